"""Families: a value for each key of a sparse index."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from topoform.arrays import Array
from topoform.compile.values.base import (
    Ids,
    Tuples,
    Value,
    in_edge_order,
    joined,
    label,
    like,
    take,
    unpacked,
)
from topoform.compile.values.graph import Graph
from topoform.compile.values.keys import KeyIndex
from topoform.errors import DataError, Span, TopoformError

# A computed family of at most so many entries is stored, once one look-up asks for this share of them.
_MOST_KEPT, _KEPT_SHARE = 20_000, 0.4
_SYMMETRY_TOLERANCE = 1e-12  # the share by which an edge's two directions may differ


class Family:
    """A value for each of its keys. `parts` are the values of its attributes, as in `flow.sent`."""

    def __init__(self, name: str, keys: Tuples, values: Value, parts: Mapping[str, Value] | None = None):
        self.name = name
        self.parts = parts or {}
        self._content = keys, values

    def content(self) -> tuple[Tuples, Value]:
        """Return all keys, and the value of each."""
        return self._content

    @property
    def undirected(self) -> bool:
        return bool(self.content()[0].edges)

    @cached_property
    def _index(self) -> KeyIndex:
        return KeyIndex(self.content()[0].slots)

    def find(self, keys: Tuples, span: Span) -> Array:
        """Return the position of each key in the family, or ABSENT."""
        own = self.content()[0]
        return self._index.find(in_edge_order(like(keys, own, span).slots, own.edges))

    def has(self, keys: Tuples, span: Span) -> Array:
        return self.find(keys, span) >= 0

    def _get(self, keys: Tuples, span: Span) -> Value:
        """Return the value at each key, in the order given. A key that the family lacks is an error."""
        own, values = self.content()
        if _are_same_ids(keys, own):  # as in a loop over the family's own index
            return values
        rows = self.find(keys, span)
        self._require(rows >= 0, keys, span)
        return take(values, rows)

    def _require(self, present: Array, keys: Tuples, span: Span) -> None:
        """Raise a `DataError` for the first key that is not `present`."""
        if not present.all():
            message = f"`{self.name}` has no entry for [{label([keys], int(np.argmin(present)))}]"
            raise DataError(message, span, f"loop over the set that indexes `{self.name}`, or test with `if`")

    def at(self, key: Value, span: Span) -> Value:
        """Return the value at each key. A family over arcs answers for an edge if its directions agree."""
        keys = joined([key])
        keys = unpacked(keys) if len(keys.slots) == 1 else keys  # its one id may stand for an edge
        if keys.edges != (0,) or len(keys.slots) != 2 or self.undirected:
            return self._get(keys, span)
        # An edge has no direction, so the answer must not depend on which end the data lists first.
        forward, backward = Tuples(keys.slots), Tuples(keys.slots[::-1])
        one = self._get(_either(forward, backward, self.has(forward, span)), span)
        other = self._get(_either(backward, forward, self.has(backward, span)), span)
        if isinstance(one, np.ndarray) and (one != other).any():
            same = (
                one == other
                if one.dtype == object
                else np.isclose(one, other, rtol=_SYMMETRY_TOLERANCE, atol=0)
            )
            if not same.all():
                edge = label([keys], int(np.argmin(same)))
                message = f"`{self.name}` differs by direction on the edge {edge}"
                fix = f"loop over `(i, j)`, and combine `{self.name}[i, j]` with `{self.name}[j, i]`"
                raise DataError(message, span, fix)
        return one

    def slices(self, first: Tuples, count: int, span: Span) -> tuple[Array, Array]:
        """Find the entries whose first `count` slots equal each of some keys. Returns keys and entries."""
        keys = self.content()[0]
        head = Tuples(keys.slots[:count])
        if count not in self._slice_indexes:
            self._slice_indexes[count] = KeyIndex(head.slots)
        asked = in_edge_order(like(first, head, span).slots, [e for e in keys.edges if e < count])
        return self._slice_indexes[count].join(asked, span)

    @cached_property
    def _slice_indexes(self) -> dict[int, KeyIndex]:
        return {}

    def below(self, first: Tuples, count: int, span: Span) -> Family:
        """Return the family over the remaining slots, for one value of the first `count`."""
        (keys, values), rows = self.content(), self.slices(first, count, span)[1]
        rest = Tuples(keys.slots[count:], tuple(e - count for e in keys.edges if e >= count))
        wide = {
            n: p for n, p in self.parts.items() if isinstance(p, Family) and len(p.content()[0].slots) > count
        }
        parts = {name: part.below(first, count, span) for name, part in wide.items()}
        return Family(self.name, rest.take(rows), take(values, rows), parts)

    def turned(self) -> Family:
        """Return a family over arcs with each arc reversed, and its value kept."""
        keys, values = self.content()
        return Family(self.name, Tuples(keys.slots[::-1]), values)

    def mapped(self, change: Callable[[Value], Value]) -> Family:
        """Return the family with `change` applied to its values, and to those of its parts."""
        keys, values = self.content()
        parts = {n: p.mapped(change) if isinstance(p, Family) else change(p) for n, p in self.parts.items()}
        return Family(self.name, keys, change(values), parts)


def _are_same_ids(one: Tuples, other: Tuples) -> bool:
    """Tell whether two keys of several rows hold the same ids in the same order."""
    if not len(one) == len(other) > 1 or len(one.slots) != len(other.slots):
        return False
    return all(
        isinstance(a, Ids)
        and isinstance(b, Ids)
        and a.domain is b.domain
        and np.array_equal(a.index, b.index)
        for a, b in zip(one.slots, other.slots, strict=True)
    )


def _either(first: Tuples, second: Tuples, use_first: Array) -> Tuples:
    """Take each row's ids from `first` where `use_first` is true, and from `second` elsewhere."""
    if use_first.all():
        return first
    ends = zip(first.slots, second.slots, strict=True)
    return Tuples(tuple(type(a)(a.domain, np.where(use_first, a.index, b.index)) for a, b in ends))


class PartialFamily(Family):
    """A family that lists only some entries of a `full` one, and can still look up the others."""

    def __init__(self, keys: Tuples, values: Value, full: Family) -> None:
        super().__init__(full.name, keys, values)
        self._full = full

    def _get(self, keys: Tuples, span: Span) -> Value:
        return self._full._get(keys, span)


class GraphFamily(Family):
    """A graph for each key. A library call asks for one of them at a time."""

    def __init__(self, name: str, keys: Tuples, graphs: list[Graph]) -> None:
        super().__init__(name, keys, np.arange(len(keys)))
        self._graphs = graphs

    def at(self, key: Value, span: Span) -> Graph:
        numbers = np.unique(super().at(key, span))
        if len(numbers) > 1:
            fix = "pass it to a function such as `edges`, and take the columns of each edge"
            raise DataError(f"the graph `{span.text}` cannot vary with a loop here", span, fix)
        return self._graphs[int(numbers.sum())]


class ComputedFamily(Family):
    """A formula over a full product, such as all pairs of nodes. Only what is asked for is computed.

    A small one is computed in full, and kept, once a good part of it is asked for.
    """

    def __init__(
        self,
        name: str,
        has: Callable[[Tuples, Span], Array],
        compute: Callable[[Tuples, Span], Value],
        compute_all: Callable[[], tuple[Tuples, Value]],
        size: int,
    ) -> None:
        self.name, self.parts, self._size = name, {}, size
        self._kept: Family | None = None
        self._may_keep = size <= _MOST_KEPT
        self._has, self._compute, self._compute_all = has, compute, compute_all

    def content(self) -> tuple[Tuples, Value]:
        if not hasattr(self, "_content"):
            self._content = self._compute_all()
        return self._content

    @property
    def undirected(self) -> bool:
        return False

    def has(self, keys: Tuples, span: Span) -> Array:
        return self._has(keys, span)

    def _get(self, keys: Tuples, span: Span) -> Value:
        """Compute the value at each key. A small family is stored in full once many keys are asked for."""
        if self._may_keep and len(keys) >= _KEPT_SHARE * self._size:
            self._may_keep = False
            with suppress(TopoformError):  # the fault may be in an entry that is never asked for
                self._kept = Family(self.name, *self.content())
        if self._kept is not None:
            return self._kept._get(keys, span)
        self._require(self._has(keys, span), keys, span)
        return self._compute(keys, span)


class Slices(NamedTuple):
    """For each row of a loop, the slice of a family whose first indices are that row's `keys`."""

    family: Family
    keys: Tuples

    def at(self, rows: Array, rest: Value, span: Span) -> Value:
        """Return the entry at each of the keys `rest`, in the slice of each of some rows."""
        return per_key(self.family, joined([self.keys.take(rows), rest]), span)


def per_key(value: Value, keys: Value, span: Span) -> Value:
    """Return the value at each key, of an argument that is a family or one number for all keys."""
    if isinstance(value, Family):
        value = value.at(keys, span)
    else:
        value = take(value, np.zeros(len(keys), dtype=np.int64))
    return value.astype(float) if isinstance(value, np.ndarray) else value
