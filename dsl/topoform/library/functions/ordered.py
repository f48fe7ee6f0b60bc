"""A set's size, places in its order, and its items as text."""

from __future__ import annotations

import numpy as np

from topoform.arrays import Array
from topoform.compile.evaluate.context import Site
from topoform.compile.values.base import Value, label, take, written
from topoform.compile.values.missing import with_gaps
from topoform.compile.values.sets import Sets
from topoform.errors import DataError


def size(site: Site, items: Sets) -> Array:
    return items.sizes.astype(float)


def text(site: Site, item: Value) -> Array:
    return np.array(written(item), dtype=object)


def _at(site: Site, items: Sets, places: Array, lack: str) -> Value:
    """The item at a place of each set. Past either end it is `none` in an output, and elsewhere an error."""
    held = (places >= 0) & (places < items.sizes)
    if site.context.plan is None and not held.all():
        raise DataError(lack, site.span, "leave that case out with `if`, by `size` or `rank`")
    return with_gaps(take(items.table.items, (items.table.offsets[items.which] + places)[held]), held)


def first(site: Site, items: Sets) -> Value:
    return _at(site, items, np.zeros(len(items), dtype=np.int64), "an empty set has no first item")


def last(site: Site, items: Sets) -> Value:
    return _at(site, items, items.sizes - 1, "an empty set has no last item")


def _place(site: Site, item: Value, items: Sets) -> Array:
    found = items.find(item)
    for row in np.flatnonzero(found < 0)[:1]:
        raise DataError(f"{label([item], row)} is not in this set", site.span, "test for it first, with `in`")
    return np.asarray(found - items.table.offsets[items.which])


def rank(site: Site, item: Value, items: Sets) -> Array:
    return _place(site, item, items) + 1.0


def ancestor(site: Site, item: Value, items: Sets) -> Value:
    return _at(site, items, _place(site, item, items) - 1, "the first item of a set has no ancestor")


def next_(site: Site, item: Value, items: Sets) -> Value:
    return _at(site, items, _place(site, item, items) + 1, "the last item of a set has no next")
