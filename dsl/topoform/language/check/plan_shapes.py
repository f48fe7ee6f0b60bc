"""What an entry of each variable looks like in a stored plan, as far as the spec's text tells."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

from topoform.language.check import types as ty
from topoform.language.check.integers import is_integer_variable
from topoform.language.check.scope import Scope
from topoform.language.syntax import tree as t


@dataclass(frozen=True)
class Slots:
    """The ids, texts and numbers of a key, with every tuple opened."""

    kinds: tuple[ty.Type, ...] = ()
    pairs: tuple[int, ...] = ()  # the position of the first end of each undirected pair

    @classmethod
    def of(cls, *kinds: ty.Type) -> Slots:
        """Open these types, and set their slots side by side."""
        flat: list[ty.Type] = []
        pairs: list[int] = []
        for kind in map(ty.unpacked, kinds):
            inner = cls.of(*kind.items) if isinstance(kind, ty.Tuple) else cls((kind,))
            is_pair = ty.is_edge(kind) and len(inner) == 2
            pairs += [len(flat) + first for first in ((0,) if is_pair else inner.pairs)]
            flat += inner.kinds
        return cls(tuple(flat), tuple(pairs))

    def __len__(self) -> int:
        return len(self.kinds)


@dataclass(frozen=True)
class Shape:
    """The keys of one variable, and the kind of its values."""

    keys: Slots
    choice: Slots | None = None  # of a `one of`: what it chooses
    is_integer: bool = False  # or a choice
    is_binary: bool = False


def plan_shapes(scope: Scope, search: t.Search | None = None) -> dict[str, Shape]:
    """Return the shape of each `var`, `power`, `flow` and `path`, and of the input that a `search` finds."""
    statements = (each for each in scope.definitions.values() if isinstance(each, t.Var | t.Built))
    shapes = {each.name: shape_of(scope, each) for each in statements}
    return shapes | ({search.name: Shape(Slots())} if search else {})


def shape_of(scope: Scope, variable: t.Var | t.Built) -> Shape:
    """Return the shape of one variable."""
    kind = scope.known[variable.name].type
    keys, value = (Slots.of(*kind.index), kind.value) if isinstance(kind, ty.Family) else (Slots(), kind)
    keys = _with_ordered_pairs(scope, variable.index, keys) if isinstance(variable, t.Var) else keys
    is_integer = is_integer_variable(variable)
    is_binary = variable.kind == "binary" if isinstance(variable, t.Var) else is_integer
    return Shape(keys, None if ty.is_numeric(value) else Slots.of(value), is_integer, is_binary)


def _with_ordered_pairs(scope: Scope, index: t.Clauses, keys: Slots) -> Slots:
    """Count two ids of a key as an undirected pair also where the spec has taken an edge apart."""
    loops = [clause for clause in index if isinstance(clause, t.For)]
    names = list(dict.fromkeys(target.name for clause in loops for target in clause.targets))
    if len(loops) == 1 and len(names) <= 1:
        found = _pairs_in_set(scope, loops[0].source)
    else:
        found = _pairs_among(scope, index, names) if len(names) == len(keys) else []
    kinds = keys.kinds
    alike = [
        at for at in found if isinstance(kinds[at], ty.Member) and kinds[at + 1 : at + 2] == (kinds[at],)
    ]
    return Slots(kinds, tuple(sorted({*keys.pairs, *alike})))


def _pairs_in_set(scope: Scope, node: t.Node) -> list[int]:
    """Find the places at which a set's tuples hold two ids in the order of the data, as `(i, j, r)` may."""
    match node:
        case t.Name() if isinstance(let := scope.definitions.get(node.name), t.Let):
            return _pairs_in_set(scope, let.value)
        case t.Call(name="edges", arguments=(t.Name(name=graph),)) if graph in scope.known:
            return [] if getattr(scope.known[graph].type, "directed", True) else [0]
        case t.Call(arguments=(items, _)) if scope.calls(node, "lazy"):
            return _pairs_in_set(scope, items)
        case t.Comprehension(element=t.Tuple(items=items)) if all(
            isinstance(i, t.Name | t.Number | t.Attribute) for i in items
        ):
            return _pairs_among(scope, node.clauses, [item.span.text for item in items])
        case t.Comprehension(element=t.Name(), clauses=(t.For(targets=(_,), source=source), *_)):
            return _pairs_in_set(scope, source)
    return []


def _pairs_among(scope: Scope, clauses: t.Clauses, names: list[str]) -> list[int]:
    """Find the neighbours among some loop names that are the ends of one edge, or are ordered by `i < j`."""
    ordered = set()
    for clause in clauses:
        if isinstance(clause, t.For):
            own = [target.name for target in clause.targets]
            ordered |= {tuple(own[at : at + 2]) for at in _pairs_in_set(scope, clause.source)}
        else:
            tests = (each for each in t.conjuncts(clause.condition) if isinstance(each, t.Compare))
            ordered |= {(each.left.span.text, each.right.span.text) for each in tests if each.operator == "<"}
    return [at for at, pair in enumerate(pairwise(names)) if pair in ordered]
