"""Values at run time. Each holds one entry for every row of the loop that it was evaluated in.

Numbers, truths and text are NumPy arrays. Graphs, families and files do not vary with a loop.
"""

from __future__ import annotations

from collections.abc import Sequence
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
ABSENT = -1


class PerRow:
    """A value with an entry for each row."""

    def __len__(self) -> int:
        raise NotImplementedError

    def take(self, rows: Array) -> PerRow:
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class Ids(PerRow):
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
        return self.axes.get(axis, np.full(len(self), np.nan))


@dataclass(frozen=True, eq=False)
class Tuples(PerRow):
    slots: tuple[Value, ...]  # ids, numbers or text; never tuples
    edges: tuple[int, ...] = ()  # the first slot of each undirected pair, which holds the lower end
    origin: str | None = None  # the input whose columns these have

    def __len__(self) -> int:
        return len(self.slots[0])

    def take(self, rows: Array) -> Tuples:
        return Tuples(tuple(take(slot, rows) for slot in self.slots), self.edges, self.origin)


def take(value: Value, rows: Array) -> Value:
    if isinstance(value, np.ndarray):
        if len(value) == 1 or (len(value) and value.strides == (0,)):
            return np.broadcast_to(value[:1], rows.shape)
        return value[rows]
    return value.take(rows) if isinstance(value, PerRow | Linear) else value


def repeat(value: Value, size: int) -> Value:
    """A single entry, for each of `size` rows."""
    return value if size == 1 else take(value, np.broadcast_to(np.int64(0), (size,)))


def slots(value: Value) -> tuple[Value, ...]:
    return value.slots if isinstance(value, Tuples) else (value,)


def joined(parts: Sequence[Value]) -> Tuples:
    flat: list[Value] = []
    edges: list[int] = []
    for part in parts:
        edges += [len(flat) + first for first in getattr(part, "edges", ())]
        flat += slots(part)
    return Tuples(tuple(flat), tuple(edges))


def in_edge_order(columns: Sequence[Value], edges: Sequence[int]) -> tuple[Value, ...]:
    ordered = list(columns)
    for first in edges:
        one, other = ordered[first : first + 2]
        ordered[first] = Ids(one.domain, np.minimum(one.index, other.index))
        ordered[first + 1] = Ids(one.domain, np.maximum(one.index, other.index))
    return tuple(ordered)


def concatenate(parts: Sequence[Value]) -> Value:
    """Keys or plain values, one after another."""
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
    """`value`, with ids of the same set as `model` wherever that has ids.

    Text is read as an id. An id of a union that `model`'s set lacks becomes ABSENT, which matches nothing.
    """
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


def is_absent(value: Value) -> Array:
    """Which rows are `none`, or hold it."""
    if isinstance(value, Tuples):
        return np.asarray(np.any([is_absent(slot) for slot in value.slots], axis=0))
    if isinstance(value, Ids):
        return np.asarray(value.index == ABSENT)
    return np.asarray(np.equal(value, np.array(None)) if value.dtype == object else np.isnan(value))


def both_ways(items: Value) -> Value:
    """Each undirected pair in both its orders."""
    for first in getattr(items, "edges", ()):
        turned = list(items.slots)
        turned[first : first + 2] = turned[first + 1], turned[first]
        items = concatenate([items, replace(items, slots=tuple(turned))])
    return replace(items, edges=()) if isinstance(items, Tuples) else items


def texts(column: Value) -> list[str]:
    if isinstance(column, Ids):
        return ["none" if at == ABSENT else str(column.domain.ids[at]) for at in column.index.tolist()]
    return [item if isinstance(item, str) else f"{item:.12g}" for item in column.tolist()]


def labels(keys: Sequence[Value], rows: Array) -> list[str]:
    """Some rows of an index, in the user's ids."""
    columns = [texts(take(slot, rows)) for key in keys for slot in slots(key)]
    return [", ".join(row) for row in zip(*columns, strict=True)] if columns else [""] * len(rows)


def written(item: Value) -> list[str]:
    """Each row of a key as a table shows it: `a`, `a -- b` or `a, 2`."""
    is_edge = isinstance(item, Tuples) and item.edges == (0,) and len(item.slots) == 2
    return list(map((" -- " if is_edge else ", ").join, zip(*map(texts, slots(item)), strict=True)))


def label(keys: Sequence[Value], row: int) -> str:
    return labels(keys, np.array([row]))[0]


def ragged(starts: Array, counts: Array, span: Span | None = None) -> tuple[Array, Array]:
    """For runs of `counts` positions from `starts`: the run and the position of each."""
    total = int(counts.sum())
    refuse_past_limit(total, span)
    run = np.repeat(np.arange(len(counts)), counts)
    return run, np.arange(total) + np.repeat(starts - (np.cumsum(counts) - counts), counts)


def refuse_many_flows(count: int, span: Span | None) -> None:
    if count > MAX_ITEMS:
        message = (
            f"written out as flows, this rule would need over {MAX_ITEMS:,} variables, which is the limit"
        )
        raise DataError(
            message, span, "thin the graph, or solve it with `topoform run`, which uses cuts by default"
        )


def refuse_past_limit(size: float, span: Span | None) -> None:
    if size > MAX_ITEMS:
        message = f"this would hold {size:,.0f} items, and the limit is {MAX_ITEMS:,}"
        raise DataError(message, span, "thin it with an `if`, such as a limit on distance")
