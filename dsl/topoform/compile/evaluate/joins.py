"""Find the few combinations that a loop's tests can pass, without forming the full product.

A join may give too many, as the tests are still applied to what it gives.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from topoform.arrays import Array
from topoform.compile.evaluate.context import Context
from topoform.compile.evaluate.frame import Frame
from topoform.compile.evaluate.lookups import product_names
from topoform.compile.evaluate.operators import is_distance
from topoform.compile.values.base import Ids, Value, both_ways, like, refuse_past_limit, slots, take
from topoform.compile.values.keys import KeyIndex
from topoform.errors import DataError
from topoform.language.syntax import tree as t

Matches = tuple[Array, Array]  # rows of the frame, and positions among the items
_SMALL_PRODUCT = 256
_MOST_FACTORS = 20  # of a distance; a longer product is left to the plain loop


@dataclass(frozen=True)
class Step:
    """One `for`, about to extend a frame."""

    context: Context
    clause: t.For
    frame: Frame
    key_name: str | None

    @property
    def names(self) -> list[str]:
        return [target.name for target in self.clause.targets]

    @property
    def fixed(self) -> list[int]:
        return [slot for slot, name in enumerate(self.names) if name in self.frame.names]

    @property
    def key_names(self) -> list[str]:
        if len(self.names) == 1 or self.fixed:
            return [name for name in self.names if name not in self.frame.names]
        return [self.key_name or ""]

    def columns(self, items: Value) -> dict[str, Value]:
        parts = [items] if len(self.names) == 1 else slots(items)
        named = {n: part for n, part in zip(self.names, parts, strict=False) if n not in self.frame.names}
        return {**named, self.key_name: items} if self.key_name in self.key_names and self.key_name else named

    def bind(self, rows: Array, items: Value) -> Frame:
        return self.frame.take(rows, **self.columns(items))


def held_fixed(step: Step) -> tuple[Array, Value]:
    """`(i, j) in pairs` where `i` is already bound. An edge matches either way round."""
    source, frame = step.clause.source, step.frame
    asked = []
    if source.names & frame.names:
        sets = step.context.evaluate(source, frame)
        items = both_ways(sets.table.items)
        owners = np.resize(sets.table.owners, len(items))
        known, asked = [sets.table.numbered(owners)], [sets.table.numbered(sets.which)]
    else:
        known, items = [], both_ways(step.context.evaluate(source).members)
    asked += [like(frame[step.names[slot]], items.slots[slot], source.span) for slot in step.fixed]
    index = KeyIndex([*known, *(items.slots[slot] for slot in step.fixed)])
    rows, positions = index.join(asked, step.clause.span)
    return rows, items.take(positions)


def candidates(step: Step, items: Value, tests: list[t.Node]) -> Matches | None:
    if step.frame.size * len(items) <= _SMALL_PRODUCT:
        return None
    for join in (_equal, _member, _near):
        for test in tests:
            if not (
                isinstance(test, t.Compare) and test.names & step.frame.names and test.names & set(step.names)
            ):
                continue
            try:
                found = join(step, items, test)
            except DataError:
                continue  # the plain loop reports it, unless another test guards it
            if found is not None:
                codes = np.sort(found[0] * len(items) + found[1])
                codes = codes[np.diff(codes, prepend=-1) != 0]  # np.unique hashes, which is slower
                return codes // len(items), codes % len(items)
    return None


def _alike(one: list[Value], other: list[Value]) -> bool:
    """Whether equal keys have equal codes: ids are of one set, and text does not stand for an id."""
    kinds = [[slot.domain.name if isinstance(slot, Ids) else None for slot in side] for side in (one, other)]
    return kinds[0] == kinds[1]


def _equal(step: Step, items: Value, test: t.Compare) -> Matches | None:
    for old, new in ((test.left, test.right), (test.right, test.left)) if test.operator == "==" else ():
        if not old.names & set(step.names) and not new.names & step.frame.names:
            asked = step.context.number(old, step.frame)
            known = step.context.number(new, Frame(len(items), step.columns(items)))
            directed = not getattr(asked, "edges", ()) and not getattr(known, "edges", ())
            if directed and _alike([*slots(asked)], [*slots(known)]):
                return KeyIndex(slots(known)).join(slots(asked), test.span)
    return None


def _member(step: Step, items: Value, test: t.Compare) -> Matches | None:
    """`(i, j) in pairs`, or `j in neighbors(g, i)`."""
    context, frame, new = step.context, step.frame, set(step.names)
    parts = test.left.items if isinstance(test.left, t.Tuple) else (test.left,)
    if test.operator != "in" or test.right.names & new:
        return None
    if any(part.names & new and part.names & frame.names for part in parts):
        return None
    inner = Frame(len(items), step.columns(items))
    values = [(bool(p.names & new), context.number(p, inner if p.names & new else frame)) for p in parts]
    flat = [(is_new, slot) for is_new, value in values for slot in slots(value)]
    sets = context.evaluate(test.right, frame)
    members = sets.table.items
    if getattr(test.left, "undirected", False):
        members = replace(members, edges=(0,))
    if any(getattr(value, "edges", ()) for _, value in values) and not getattr(members, "edges", ()):
        return None
    members = both_ways(members)
    if not _alike([slot for _, slot in flat], [*slots(members)]):
        return None
    own = list(zip(flat, slots(members), strict=True))
    owners = sets.table.numbered(np.resize(sets.table.owners, len(members)))
    index = KeyIndex([owners, *(column for (is_new, _), column in own if not is_new)])
    asked = [sets.table.numbered(sets.which), *(slot for is_new, slot in flat if not is_new)]
    rows, found = index.join(asked, test.span)
    wanted = [take(column, found) for (is_new, _), column in own if is_new]
    matched, positions = KeyIndex([slot for is_new, slot in flat if is_new]).join(wanted, test.span)
    return rows[matched], positions


Inverse = Callable[[Array], Array]
_UNDO: dict[str, Callable[[Array, float], Array]] = {
    "*": lambda value, number: value / number,
    "/": lambda value, number: value * number,
    "^": lambda value, number: value ** (1 / number),
}


def _rising_with_distance(
    context: Context, node: t.Node, bound: Mapping[str, str]
) -> tuple[list[str], Inverse] | None:
    """If `node` rises with the distance of two loop names: those, and the inverse of that rise."""

    def loop_names(nodes: tuple[t.Node, ...]) -> list[str] | None:
        names = [bound[n.name] for n in nodes if isinstance(n, t.Name) and n.name in bound]
        return names if len(names) == len(nodes) else None

    if isinstance(node, t.Call) and is_distance(context, node):
        ends = loop_names(node.arguments)
        return (ends, lambda limit: limit) if ends else None
    if (
        isinstance(node, t.Subscript)
        and isinstance(node.base, t.Name)
        and node.base.name not in context.fixed
    ):
        let = context.checked.scope.definitions.get(node.base.name)
        formal, actual = product_names(context, let), loop_names(node.indices)
        if isinstance(let, t.Let) and formal and actual and len(formal) == len(actual):
            return _rising_with_distance(context, let.value, dict(zip(formal, actual, strict=True)))
    if isinstance(node, t.Binary) and node.operator in _UNDO and len(t.chain(node)) <= _MOST_FACTORS:
        swap = node.operator == "*" and not node.left.names & bound.keys()
        varying, constant = (node.right, node.left) if swap else (node.left, node.right)
        inner = None if constant.names & bound.keys() else _rising_with_distance(context, varying, bound)
        if inner and 0 < (number := float(context.number(constant)[0])) < np.inf:
            undo = _UNDO[node.operator]
            return inner[0], lambda limit: inner[1](undo(limit, number))
    return None


def _near(step: Step, items: Value, test: t.Compare) -> Matches | None:
    """A limit on distance is a k-d tree query."""
    from scipy.spatial import cKDTree

    context, frame = step.context, step.frame
    if test.operator not in ("<", "<=", ">", ">=") or not isinstance(items, Ids):
        return None
    low, high = (test.left, test.right) if "<" in test.operator else (test.right, test.left)
    form = _rising_with_distance(context, low, {name: name for name in (*frame.names, *step.names)})
    old = [name for name in form[0] if name in frame.names] if form else []
    if form is None or len(old) != 1:
        return None
    limit = np.full(frame.size, np.inf)
    several = isinstance(high, t.Call) and high.name == "min" and len(high.arguments) > 1
    for part in high.arguments if several and isinstance(high, t.Call) else (high,):
        if not part.names & set(step.names):
            limit = np.minimum(limit, context.number(part, frame))
        elif not part.names & frame.names:
            limit = np.minimum(limit, context.number(part, Frame(len(items), step.columns(items))).max())
    here, there = frame[old[0]].domain.positions, items.domain.positions
    if here is None or there is None or here.cartesian.shape[1] != there.cartesian.shape[1]:
        return None
    centres, radii = here.cartesian[frame[old[0]].index], form[1](np.maximum(limit, 0)) * (1 + 1e-9)
    if not np.isfinite(radii).all():
        return None
    tree = cKDTree(there.cartesian[items.index])
    found = []
    # One query serves all the centres whose radii are within a quarter of each other.
    sizes = np.ceil(np.log(np.maximum(radii, radii.max() / 64 + 1e-300)) / np.log(1.25))
    for size in np.unique(sizes):
        rows = np.flatnonzero(sizes == size)
        near, radius = cKDTree(centres[rows]), radii[rows].max()
        if len(rows) * len(items) > 10_000_000:
            refuse_past_limit(near.count_neighbors(tree, radius) / 2, test.span)
        pairs = near.sparse_distance_matrix(tree, radius, output_type="ndarray")
        found.append((rows[pairs["i"]], pairs["j"]))
    return np.concatenate([rows for rows, _ in found]), np.concatenate([ends for _, ends in found])
