"""Small operations on arrays of indices and keys."""

from __future__ import annotations

import numpy as np

from topoform.arrays import Array


def as_mask(indices: Array | None, size: int) -> Array:
    """Return an array of `size` booleans that is true at `indices`. None stands for no index."""
    mask = np.zeros(size, dtype=bool)
    if indices is not None:
        mask[indices] = True
    return mask


def starts_run(keys: Array) -> Array:
    """Tell for each key, none of them negative, whether it is the first of a run of equal keys."""
    return np.asarray(np.diff(keys, prepend=-1) != 0)


def grouped(keys: Array, count: int) -> tuple[Array, Array]:
    """Sort positions by their key in `range(count)`. Key `k` is at `order[first[k] : first[k + 1]]`.

    Returns `first` and `order`.
    """
    order = np.argsort(keys, kind="stable")
    return np.searchsorted(keys[order], np.arange(count + 1)), order


def positions_in(known: Array, asked: Array) -> Array:
    """Return the position in `known` of each asked key, or -1 where `known` lacks it."""
    if not len(known):
        return np.full(len(asked), -1)
    order = np.argsort(known)
    nearest = order[np.minimum(np.searchsorted(known[order], asked), len(known) - 1)]
    return np.where(known[nearest] == asked, nearest, -1)


def all_pairs(rows: int, columns: int) -> tuple[Array, Array]:
    """Return the row and the column of each cell of a table of this size, row by row."""
    row, column = np.divmod(np.arange(rows * columns), max(columns, 1))
    return row, column
