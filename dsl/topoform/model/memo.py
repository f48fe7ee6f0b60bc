"""Give equal definitions one column, by hashing them a family at a time."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from topoform.arrays import Array
from topoform.model.linear import Linear

# Each entry has two independent 64-bit hashes, one for each seed. The mixing is SplitMix64's.
_SEEDS = np.array([[0x9E3779B97F4A7C15], [0xD1B54A32D192ED03]], dtype=np.uint64)
_MIXING = ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1))


def hashes(linear: Linear) -> Array:
    """Return the two hashes of each entry of a `merged` expression, as two rows."""
    terms = paired(_hashed(linear.columns), _hashed(linear.coefficients))
    return paired(totals(terms, linear.rows, len(linear)), _hashed(linear.constant))


def paired(first: Array, second: Array) -> Array:
    """Return the hashes of ordered pairs, from those of their parts."""
    return _mixed(_mixed(first + _SEEDS) ^ second)


def totals(parts: Array, owners: Array, size: int) -> Array:
    """Return the hashes of `size` sets, from those of their members. The `owners` must be sorted."""
    running = np.hstack([np.zeros((2, 1), dtype=np.uint64), np.cumsum(parts, axis=1, dtype=np.uint64)])
    return np.diff(running[:, np.searchsorted(owners, np.arange(size + 1))], axis=1)


def _hashed(numbers: Array) -> Array:
    return _mixed((numbers + 0.0).view(np.uint64) + _SEEDS)  # adding 0.0 makes floats, and turns -0.0 to 0.0


def _mixed(bits: Array) -> Array:
    for shift, factor in _MIXING:
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    return bits


class Memo:
    """The columns of one kind of definition, by their hashes."""

    def __init__(self) -> None:
        self._hashes: Array = np.zeros((2, 0), dtype=np.uint64)
        self._columns: Array = np.zeros(0, dtype=np.int64)

    def columns(self, asked: Array, create: Callable[[Array], Array]) -> Array:
        """Return a column for each of the hashes `asked`.

        `create` gets the positions of those that are new, each once, and returns their new columns.
        """
        known, every = len(self._columns), np.hstack([self._hashes, asked])
        own = known + np.arange(asked.shape[1])
        _, firsts, group = np.unique(every[0], return_index=True, return_inverse=True)
        first = firsts[group[known:]]
        first = np.where(every[1, first] == asked[1], first, own)
        new = np.flatnonzero(first == own)
        columns = np.append(self._columns, np.zeros(len(own), dtype=np.int64))
        if len(new):
            columns[known + new] = create(new)
        self._hashes = np.hstack([self._hashes, asked[:, new]])
        self._columns = np.append(self._columns, columns[known + new])
        return np.asarray(columns[first])
