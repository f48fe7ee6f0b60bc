"""Convert keys between the evaluator's values and the plain cells of a stored plan."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from topoform.compile.values.base import ABSENT, Ids, Tuples, Value, in_edge_order, joined, unpacked


def key_cells(keys: Sequence[Value]) -> list[list[Any]]:
    """Return the ids, texts and numbers of each row of some keys, which must not be empty."""
    columns = [plain_cells(slot) for slot in joined([unpacked(key) for key in keys]).slots]
    return list(map(list, zip(*columns, strict=True)))


def plain_cells(column: Value) -> list[Any]:
    """Return a column as Python values, with whole numbers as integers."""
    if isinstance(column, Ids):
        return list(np.append(column.domain.ids, np.array([None]))[column.index])
    if column.dtype == object:
        return list(column)
    return [int(value) if value.is_integer() else value for value in column.astype(float).tolist()]


def keys_like(rows: Sequence[Sequence[Any]], model: Value, pairs: Sequence[int] = ()) -> Tuples:
    """Convert rows of cells to keys with the slots of `model`. An id that its set lacks becomes ABSENT.

    Each of the undirected `pairs` is put in the order of the data.
    """
    own, columns = joined([unpacked(model)]), list[Value]()
    for at, slot in enumerate(own.slots):
        cells = [row[at] for row in rows]
        if isinstance(slot, Ids):
            position = {name: place for place, name in enumerate(slot.domain.ids)}
            index = np.array([position.get(cell, ABSENT) for cell in cells], dtype=np.int64)
            columns.append(Ids(slot.domain, index))
        else:
            columns.append(np.array(cells, dtype=object if slot.dtype == object else float))
    return Tuples(in_edge_order(columns, pairs), own.edges)
