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


def positions_in_sorted(known: Array, asked: Array) -> Array:
    """Return the position in the sorted array `known` of each asked key, or -1 where `known` lacks it."""
    if not len(known):
        return np.full(len(asked), -1)
    nearest = np.minimum(np.searchsorted(known, asked), len(known) - 1)
    return np.where(known[nearest] == asked, nearest, -1)


def positions_in(known: Array, asked: Array) -> Array:
    """Return the position in `known` of each asked key, or -1 where `known` lacks it."""
    order = np.argsort(known)
    return np.append(order, -1)[positions_in_sorted(known[order], asked)]


def all_pairs(rows: int, columns: int) -> tuple[Array, Array]:
    """Return the row and the column of each cell of a table of this size, row by row."""
    return np.repeat(np.arange(rows), columns), np.tile(np.arange(columns), rows)


def first_true(mask: Array) -> int | None:
    """Return the first position at which a mask is true, or None if there is none."""
    return int(np.argmax(mask)) if mask.any() else None
