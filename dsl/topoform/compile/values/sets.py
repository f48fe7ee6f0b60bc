"""Ordered sets, many at a time."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from topoform.arrays import Array
from topoform.compile.values.base import (
    Ids,
    PerRow,
    Tuples,
    Value,
    in_edge_order,
    ragged,
    slots,
    take,
    written,
)
from topoform.compile.values.keys import KeyIndex
from topoform.data.values import Domain
from topoform.errors import Span


@dataclass(frozen=True, eq=False)
class SetTable:
    """Set `k` holds `items[offsets[k]:offsets[k + 1]]`."""

    items: Value
    offsets: Array

    @cached_property
    def _numbers(self) -> Domain:
        return Domain("", np.broadcast_to(np.array(None), (len(self.offsets) - 1,)))

    def numbered(self, which: Array) -> Ids:
        """Return the numbers of some sets as ids, so that they can be a column of keys."""
        return Ids(self._numbers, which)

    @cached_property
    def owners(self) -> Array:
        """For each item, the number of its set."""
        return np.repeat(np.arange(len(self.offsets) - 1), np.diff(self.offsets))

    @cached_property
    def is_entire_domain(self) -> bool:
        """Whether it is one set, of all the ids that there are."""
        items = self.items
        is_full = len(self.offsets) == 2 and isinstance(items, Ids) and len(items) == len(items.domain)
        return bool(is_full and (items.index >= 0).all())

    @cached_property
    def index(self) -> KeyIndex:
        """An index of the items, by the number of their set and then by their own slots."""
        return KeyIndex([self.numbered(self.owners), *slots(self.items)])


@dataclass(frozen=True, eq=False)
class Sets(PerRow):
    """A set for each row: row `r` has the set `which[r]` of the table."""

    table: SetTable
    which: Array

    @classmethod
    def single(cls, items: Value) -> Sets:
        """Make one set of items that are already distinct."""
        return cls(SetTable(items, np.array([0, len(items)])), np.zeros(1, dtype=np.int64))

    @classmethod
    def grouped(cls, items: Value, owners: Array, size: int) -> Sets:
        """Make `size` sets of distinct items, given the set that owns each. Items keep their order."""
        if (owners[1:] < owners[:-1]).any():
            items = take(items, np.argsort(owners, kind="stable"))
        offsets = np.concatenate([[0], np.cumsum(np.bincount(owners, minlength=size))])
        return cls(SetTable(items, offsets), np.arange(size))

    @classmethod
    def collected(cls, items: Value, owners: Array, size: int) -> Sets:
        """Make `size` sets of items, given the set that owns each. Repeats and loop edges are dropped."""
        if isinstance(items, Tuples) and items.edges == (0,) and len(items.slots) == 2:
            proper = np.flatnonzero(items.slots[0].index != items.slots[1].index)
            items, owners = items.take(proper), owners[proper]
        sets = cls.grouped(items, owners, size)
        if (table := sets.table).index.is_rising:
            return sets
        firsts, _ = table.index.distinct()
        return cls.grouped(take(table.items, firsts), table.owners[firsts], size)

    def __len__(self) -> int:
        return len(self.which)

    def take(self, rows: Array) -> Sets:
        return Sets(self.table, take(self.which, rows))

    def with_items(self, items: Value) -> Sets:
        """Return the same sets with each item of their table replaced, such as text by ids."""
        return Sets(SetTable(items, self.table.offsets), self.which)

    @property
    def sizes(self) -> Array:
        return np.diff(self.table.offsets)[self.which]

    def spread(self, span: Span | None = None) -> tuple[Array, Value]:
        """List every member of every row's set. Returns the row of each member, and the members."""
        if len(self.which) == 1 and len(self.table.offsets) == 2:
            return np.zeros(len(self.table.items), dtype=np.int64), self.table.items
        rows, positions = ragged(self.table.offsets[self.which], self.sizes, span)
        return rows, take(self.table.items, positions)

    @property
    def members(self) -> Value:
        return self.spread()[1]

    def names(self) -> Array:
        """Name each row's set by its members, as `{a, b}`, so that it can be a key. Ids are sorted first."""
        rows, members = self.spread()
        if isinstance(members, Ids):
            members = members.take(np.lexsort([members.index, rows]))
        words, ends = written(members), np.cumsum(self.sizes).tolist()
        return np.array([f"{{{', '.join(words[a:b])}}}" for a, b in pairwise([0, *ends])], dtype=object)

    def find(self, items: Value) -> Array:
        """Return where in the table each row's set has that row's item, or ABSENT."""
        asked = in_edge_order(slots(items), getattr(self.table.items, "edges", ()))
        which = np.broadcast_to(self.which, (len(items),))
        return self.table.index.find([self.table.numbered(which), *asked])

    def holds(self, items: Value) -> Array:
        """Tell for each row whether its set holds its item. An edge may match in either order."""
        if isinstance(items, Ids) and self.table.is_entire_domain:
            return np.asarray(items.index >= 0)
        held = self.find(items) >= 0
        if getattr(items, "edges", ()) == (0,) and len(items.slots) == 2:
            held |= self.find(Tuples(items.slots[::-1])) >= 0
        return held


def as_sets(value: Sets | Ids) -> Sets:
    """Turn each id into a set of that id alone. Sets are returned as they are."""
    if isinstance(value, Sets):
        return value
    return Sets.grouped(value, np.arange(len(value)), len(value))


def as_key(value: Value) -> Value:
    """Return a value as a key of a family. A set, such as a clique, is known by its name."""
    return value.names() if isinstance(value, Sets) else value
