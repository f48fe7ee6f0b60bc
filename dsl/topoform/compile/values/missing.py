"""`none`, which a value may be only in a plan's tables and drawings."""

from __future__ import annotations

import numpy as np

from topoform.arrays import Array
from topoform.compile.values.base import ABSENT, Ids, Places, Tuples, Value, concatenate, take
from topoform.compile.values.sets import Sets


def none_like(value: Value, size: int) -> Value:
    """Return `size` rows of `none`, of the same kind as `value`. For a set, that is the empty set."""
    if isinstance(value, Ids):
        return Ids(value.domain, np.full(size, ABSENT))
    if isinstance(value, Places):
        return Places({axis: np.full(size, np.nan) for axis in value.axes})
    if isinstance(value, Tuples):
        return Tuples(tuple(none_like(slot, size) for slot in value.slots), value.edges)
    if isinstance(value, Sets):
        nothing: Array = np.zeros(0, dtype=np.int64)
        return Sets.grouped(take(value.table.items, nothing), nothing, size)
    return np.full(size, np.nan) if value.dtype == float else np.full(size, None, dtype=object)


def with_gaps(value: Value, known: Array) -> Value:
    """Spread the entries of `value` over the rows where `known` is true, with `none` in the others."""
    if known.all():
        return value
    if isinstance(value, Sets):
        rows, members = value.spread()
        return Sets.grouped(members, np.flatnonzero(known)[rows], len(known))
    padded = concatenate([value, none_like(value, 1)])
    return take(padded, np.where(known, np.cumsum(known) - 1, len(value)))
