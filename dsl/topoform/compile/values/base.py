"""Values at run time. Each holds one entry for every row of the loop that it was evaluated in.

Numbers, truths and text are NumPy arrays. Graphs, families and files do not vary with a loop.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from topoform.arrays import Array
from topoform.compile.values.unions import moved, overlap
from topoform.data.values import Domain
from topoform.errors import DataError, Span, suggestion
from topoform.limits import MAX_ITEMS
from topoform.model.linear import Linear

Value: TypeAlias = Any  # the checker has settled which kind it is
ABSENT = -1  # the index of `none`, and of a key that was not found


class PerRow:
    """A value with an entry for each row."""

    def __len__(self) -> int:
        raise NotImplementedError

    def take(self, rows: Array) -> PerRow:
        raise NotImplementedError


class Planned(PerRow):
    """A value that is no number, and that only a plan settles."""

    def at(self, x: Array) -> Value:
        """Return the value in the plan `x`."""
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class Ids(PerRow):
    """An id of one domain for each row, by its position in the domain."""

    domain: Domain
    index: Array  # ABSENT stands for `none`

    @classmethod
    def all(cls, domain: Domain) -> Ids:
        return cls(domain, np.arange(len(domain)))

    def __len__(self) -> int:
        return len(self.index)

    def take(self, rows: Array) -> Ids:
        return Ids(self.domain, take(self.index, rows))


@dataclass(frozen=True, eq=False)
class Places(PerRow):
    """What `position` gives: an output shows it as coordinates."""

    axes: dict[str, Array]  # NaN stands for `none`

    def __len__(self) -> int:
        return len(next(iter(self.axes.values())))

    def take(self, rows: Array) -> Places:
        return Places({axis: column[rows] for axis, column in self.axes.items()})

    def along(self, axis: str) -> Array:
        """Return the coordinates on one axis, or NaN if the places have no such axis."""
        return self.axes.get(axis, np.full(len(self), np.nan))


@dataclass(frozen=True, eq=False)
class Tuples(PerRow):
    """A tuple for each row, stored as a column for each slot."""

    slots: tuple[Value, ...]  # ids, numbers or text; never tuples
    edges: tuple[int, ...] = ()  # the first slot of each undirected pair, which holds the lower end
    origin: str | None = None  # the input whose columns these have

    def __len__(self) -> int:
        return len(self.slots[0])

    def take(self, rows: Array) -> Tuples:
        return Tuples(tuple(take(slot, rows) for slot in self.slots), self.edges, self.origin)


@dataclass(eq=False, kw_only=True)
class TupleDomain(Domain):
    """Ids that each stand for an edge or a tuple, such as the nodes of a conflict graph."""

    items: Tuples
    find: Callable[[Sequence[Value]], Array]  # the id of each row of some slots, or ABSENT


def stands_for_tuples(value: Value) -> bool:
    """Tell whether a value is ids of a `TupleDomain`, or tuples that hold such ids."""
    return any(isinstance(slot, Ids) and isinstance(slot.domain, TupleDomain) for slot in slots(value))


def unpacked(value: Value) -> Value:
    """Replace each id that stands for an edge or a tuple by that edge or tuple."""
    if not stands_for_tuples(value):
        return value
    if isinstance(value, Tuples):
        return joined([unpacked(slot) for slot in value.slots])
    items: Tuples = value.domain.items
    if (value.index == ABSENT).any():
        return replace(items, slots=tuple(_or_none(slot, value.index) for slot in items.slots))
    return items.take(value.index)


def _or_none(column: Value, rows: Array) -> Value:
    """Return a column's entries at these rows, and `none` where the row is ABSENT."""
    if isinstance(column, Ids):
        return Ids(column.domain, np.append(column.index, ABSENT)[rows])
    return np.append(column, np.array([np.nan if column.dtype == float else None]))[rows]


def take(value: Value, rows: Array) -> Value:
    """Return a value's entries at these rows. A value that is the same in every row stays so."""
    if isinstance(value, np.ndarray):
        if len(value) == 1 or (len(value) and value.strides == (0,)):
            return np.broadcast_to(value[:1], rows.shape)
        return value[rows]
    return value.take(rows) if isinstance(value, PerRow | Linear) else value


def repeat(value: Value, size: int) -> Value:
    """Repeat a value's single entry for `size` rows, without copying it."""
    return value if size == 1 else take(value, np.broadcast_to(np.int64(0), (size,)))


def slots(value: Value) -> tuple[Value, ...]:
    """Return the columns of a tuple, or any other value as the only column."""
    return value.slots if isinstance(value, Tuples) else (value,)


def joined(parts: Sequence[Value]) -> Tuples:
    """Join keys side by side into one flat tuple, which keeps track of their undirected pairs."""
    flat: list[Value] = []
    edges: list[int] = []
    for part in parts:
        edges += [len(flat) + first for first in getattr(part, "edges", ())]
        flat += slots(part)
    return Tuples(tuple(flat), tuple(edges))


def in_edge_order(columns: Sequence[Value], edges: Sequence[int]) -> tuple[Value, ...]:
    """Put the lower end first in each undirected pair. `edges` holds the first column of each pair."""
    ordered = list(columns)
    for first in edges:
        one, other = ordered[first : first + 2]
        ordered[first] = Ids(one.domain, np.minimum(one.index, other.index))
        ordered[first + 1] = Ids(one.domain, np.maximum(one.index, other.index))
    return tuple(ordered)


def concatenate(parts: Sequence[Value]) -> Value:
    """Join keys or plain values of one kind, one after another."""
    first = parts[0]
    if isinstance(first, Ids):
        return Ids(first.domain, np.concatenate([part.index for part in parts]))
    if isinstance(first, Places):
        axes = dict.fromkeys(axis for part in parts for axis in part.axes)
        return Places({axis: np.concatenate([part.along(axis) for part in parts]) for axis in axes})
    if isinstance(first, Tuples):
        return replace(first, slots=tuple(map(concatenate, zip(*(p.slots for p in parts), strict=True))))
    return np.concatenate(parts)


def like(value: Value, model: Value, span: Span) -> Value:
    """Convert `value` to ids of the same set as `model`, wherever that has ids.

    Text is read as an id. An id of a union that `model`'s set lacks becomes ABSENT, which matches nothing.
    """
    if (stands_for_tuples(value) or stands_for_tuples(model)) and _domains(value) != _domains(model):
        return _repacked(unpacked(value), model, span)
    if isinstance(value, Tuples):
        pairs = zip(value.slots, slots(model), strict=True)
        return Tuples(tuple(like(slot, other, span) for slot, other in pairs), value.edges, value.origin)
    if isinstance(value, Ids) and isinstance(model, Ids) and value.domain is model.domain:
        return value
    if isinstance(value, Ids) and isinstance(model, Ids) and overlap(value.domain, model.domain):
        return Ids(model.domain, moved(value.index, value.domain, model.domain))
    if not isinstance(model, Ids) or isinstance(value, Ids):
        return value
    positions = {name: position for position, name in enumerate(model.domain.ids)}
    for name in set(value) - positions.keys():
        fix = suggestion(name, positions) or "use an id that the data has"
        raise DataError(f"`{model.domain.name}` has no id `{name}`", span, fix)
    return Ids(model.domain, np.array([positions[name] for name in value], dtype=np.int64))


def _domains(value: Value) -> list[Domain | None]:
    return [slot.domain if isinstance(slot, Ids) else None for slot in slots(value)]


def _repacked(value: Tuples, model: Value, span: Span) -> Value:
    """Convert plain tuples to the form of `model`, in which an id may stand for several of their slots."""
    if not stands_for_tuples(model):
        return like(value, model, span)
    left, packed = list(value.slots), []
    for wanted in slots(model):
        if not stands_for_tuples(wanted):
            packed.append(like(left.pop(0), wanted, span))
            continue
        items = wanted.domain.items
        own = like(Tuples(tuple(left.pop(0) for _ in items.slots)), items, span)
        packed.append(Ids(wanted.domain, wanted.domain.find(in_edge_order(own.slots, items.edges))))
    return Tuples(tuple(packed)) if isinstance(model, Tuples) else packed[0]


def is_absent(value: Value) -> Array:
    """Tell for each row whether it is `none`, or is a tuple that holds `none`."""
    if isinstance(value, Tuples):
        return np.asarray(np.any([is_absent(slot) for slot in value.slots], axis=0))
    if isinstance(value, Ids):
        return np.asarray(value.index == ABSENT)
    return np.asarray(np.equal(value, np.array(None)) if value.dtype == object else np.isnan(value))


def both_ways(items: Value) -> Value:
    """List each undirected pair of the items in both its orders."""
    for first in getattr(items, "edges", ()):
        turned = list(items.slots)
        turned[first : first + 2] = turned[first + 1], turned[first]
        items = concatenate([items, replace(items, slots=tuple(turned))])
    return replace(items, edges=()) if isinstance(items, Tuples) else items


def texts(column: Value) -> list[str]:
    """Format each id, number or text of a column as the user would write it."""
    if isinstance(column, Ids):
        return ["none" if at == ABSENT else str(column.domain.ids[at]) for at in column.index.tolist()]
    return [item if isinstance(item, str) else f"{item:.12g}" for item in column.tolist()]


def labels(keys: Sequence[Value], rows: Array) -> list[str]:
    """Format these rows of an index in the user's ids, such as `a, b`."""
    columns = [texts(take(slot, rows)) for key in keys for slot in slots(key)]
    return [", ".join(row) for row in zip(*columns, strict=True)] if columns else [""] * len(rows)


def written(item: Value) -> list[str]:
    """Format each row of a key as a table shows it: `a`, `a -- b` or `a, 2`."""
    is_edge = isinstance(item, Tuples) and item.edges == (0,) and len(item.slots) == 2
    return list(map((" -- " if is_edge else ", ").join, zip(*map(texts, slots(item)), strict=True)))


def label(keys: Sequence[Value], row: int) -> str:
    """Format one row of an index in the user's ids, such as `a, b`."""
    return labels(keys, np.array([row]))[0]


def ragged(starts: Array, counts: Array, span: Span | None = None) -> tuple[Array, Array]:
    """Expand runs of `counts` consecutive positions from `starts`. Returns runs and positions.

    For example, starts `[5, 9]` and counts `[2, 1]` give the runs `[0, 0, 1]` and the positions `[5, 6, 9]`.
    """
    total = int(counts.sum())
    refuse_past_limit(total, span)
    run = np.repeat(np.arange(len(counts)), counts)
    return run, np.arange(total) + np.repeat(starts - (np.cumsum(counts) - counts), counts)


def refuse_many_flows(count: int, span: Span | None) -> None:
    """Raise a `DataError` if a compact formulation would need too many flow variables."""
    if count > MAX_ITEMS:
        message = f"written out as flows, this rule would need over {MAX_ITEMS:,} variables"
        fix = "thin the graph, or solve it with `topoform run`, which uses cuts by default"
        raise DataError(f"{message}, which is the limit", span, fix)


def refuse_past_limit(size: float, span: Span | None) -> None:
    """Raise a `DataError` if a set, a loop or a model would have too many items."""
    if size > MAX_ITEMS:
        message = f"this would hold {size:,.0f} items, and the limit is {MAX_ITEMS:,}"
        raise DataError(message, span, "thin it with an `if`, such as a limit on distance")
