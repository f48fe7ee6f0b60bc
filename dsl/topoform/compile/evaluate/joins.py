"""Find the few combinations that a loop's tests can pass, without forming the full product.

A join may give too many, as the tests are still applied to what it gives.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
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
_SMALL_PRODUCT = 256  # so many combinations are tested faster than they are joined
_MOST_FACTORS = 20  # of a distance; a longer product is left to the plain loop
_RADIUS_MARGIN = 1 + 1e-9  # so that rounding loses no pair at the limit
_RADIUS_STEP = 1.25  # one k-d tree query serves all radii within this factor of each other
_RADIUS_RANGE = 64  # and one serves all that are so many times smaller than the largest
_UNCOUNTED_PAIRS = 10_000_000  # a query that could give more is first counted, against the limit on items


@dataclass(frozen=True)
class Step:
    """One `for`, about to extend a frame."""

    context: Context
    clause: t.For
    frame: Frame
    key_name: str | None  # a hidden name for the entire item, if the loop's keys are wanted

    @property
    def names(self) -> list[str]:
        return [target.name for target in self.clause.targets]

    @property
    def fixed(self) -> list[int]:
        """The slots whose name an outer loop has bound already."""
        return [slot for slot, name in enumerate(self.names) if name in self.frame.names]

    @property
    def key_names(self) -> list[str]:
        """The names whose values make up the key that this `for` adds to an index."""
        if len(self.names) == 1 or self.fixed:
            return [name for name in self.names if name not in self.frame.names]
        return [self.key_name or ""]

    def columns(self, items: Value) -> dict[str, Value]:
        """Return the value of each name that this `for` newly binds to the items."""
        parts = [items] if len(self.names) == 1 else slots(items)
        named = {n: part for n, part in zip(self.names, parts, strict=False) if n not in self.frame.names}
        return {**named, self.key_name: items} if self.key_name in self.key_names and self.key_name else named

    def bind(self, rows: Array, items: Value) -> Frame:
        """Return the frame in which each of these old rows is extended by its item."""
        return self.frame.take(rows, **self.columns(items))


def held_fixed(step: Step) -> tuple[Array, Value]:
    """Join `(i, j) in pairs` where `i` is already bound. Returns each match's old row, and its item.

    An edge matches in either order.
    """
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
    """Return the combinations of rows and items that one of the tests lets through, in order.

    Returns None if no test can be joined, or if the full product is small.
    """
    if step.frame.size * len(items) <= _SMALL_PRODUCT:
        return None
    comparisons = [test for test in tests if isinstance(test, t.Compare)]
    linking = [test for test in comparisons if test.names & step.frame.names and test.names & set(step.names)]
    for join in (_equality_join, _membership_join, _distance_join):
        for test in linking:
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
    """Tell whether two keys can be joined: in each slot, both or neither are ids of one set."""
    kinds = [[slot.domain.name if isinstance(slot, Ids) else None for slot in side] for side in (one, other)]
    return kinds[0] == kinds[1]


def _equality_join(step: Step, items: Value, test: t.Compare) -> Matches | None:
    """Join on `a == b`, where one side uses only old names and the other only new ones."""
    if test.operator != "==":
        return None
    for old, new in ((test.left, test.right), (test.right, test.left)):
        if not old.names & set(step.names) and not new.names & step.frame.names:
            asked = step.context.number(old, step.frame)
            known = step.context.number(new, Frame(len(items), step.columns(items)))
            directed = not getattr(asked, "edges", ()) and not getattr(known, "edges", ())
            if directed and _alike([*slots(asked)], [*slots(known)]):
                return KeyIndex(slots(known)).join(slots(asked), test.span)
    return None


def _membership_join(step: Step, items: Value, test: t.Compare) -> Matches | None:
    """Join on a test such as `(i, j) in pairs` or `j in neighbors(g, i)`, or return None.

    The set's members are matched first with the old names' slots, and then with the new names' slots.
    """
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
    """Recognise an expression that rises with the distance between two loop names, or return None.

    Returns the two names, and the function from the expression's value back to the distance. `bound` maps the
    names in the expression to those of the loop.
    """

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


def _distance_join(step: Step, items: Value, test: t.Compare) -> Matches | None:
    """Join on an upper limit on distance, by k-d tree queries. Returns None for any other test."""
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
    limits: Sequence[t.Node] = [high]
    if isinstance(high, t.Call) and high.name == "min" and len(high.arguments) > 1:
        limits = high.arguments
    for part in limits:
        if not part.names & set(step.names):
            limit = np.minimum(limit, context.number(part, frame))
        elif not part.names & frame.names:
            limit = np.minimum(limit, context.number(part, Frame(len(items), step.columns(items))).max())
    here, there = frame[old[0]].domain.positions, items.domain.positions
    if here is None or there is None or here.cartesian.shape[1] != there.cartesian.shape[1]:
        return None
    centres, radii = here.cartesian[frame[old[0]].index], form[1](np.maximum(limit, 0)) * _RADIUS_MARGIN
    if not np.isfinite(radii).all():
        return None
    tree = cKDTree(there.cartesian[items.index])
    found = []
    least_radius = radii.max() / _RADIUS_RANGE + np.finfo(float).tiny
    sizes = np.ceil(np.log(np.maximum(radii, least_radius)) / np.log(_RADIUS_STEP))
    for size in np.unique(sizes):
        rows = np.flatnonzero(sizes == size)
        near, radius = cKDTree(centres[rows]), radii[rows].max()
        if len(rows) * len(items) > _UNCOUNTED_PAIRS:
            refuse_past_limit(near.count_neighbors(tree, radius) / 2, test.span)
        pairs = near.sparse_distance_matrix(tree, radius, output_type="ndarray")
        found.append((rows[pairs["i"]], pairs["j"]))
    return np.concatenate([rows for rows, _ in found]), np.concatenate([ends for _, ends in found])
