"""What an entry of each variable looks like in a stored plan, as far as the spec's text tells."""

from __future__ import annotations

from dataclasses import dataclass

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
    is_integer = is_integer_variable(variable)
    is_binary = variable.kind == "binary" if isinstance(variable, t.Var) else is_integer
    return Shape(keys, None if ty.is_numeric(value) else Slots.of(value), is_integer, is_binary)
