"""The cut pool: all rows known for a subproblem, of which the LP holds those that have lately mattered."""

from __future__ import annotations

import numpy as np

from topoform.arrays import Array
from topoform.model.rows import some_rows, stack_rows, violation
from topoform.plugin.backend import Rows

VIOLATED = 1e-6  # a scaled row that is missed by more is violated, and one with less slack is tight
_SPARE_CUTS = 2000  # that the pool may hold beyond twice the rows of the LP


class CutPool:
    """The written rows, and then the cuts. Rows keep their numbers until `forget`."""

    def __init__(self, written: Rows, cuts: Rows | None) -> None:
        self.written = len(written)
        self.rows = written if cuts is None else stack_rows([written, cuts], written.matrix.shape[1])
        self._round = 0
        self._last_tight = np.zeros(len(self.rows), dtype=np.int64)  # the round in which each had no slack
        self._times_tight = np.zeros(len(self.rows))

    def visit(self, y: Array, binding: Array) -> Array:
        """Record which rows are tight at an LP solution or are `binding`, and return each row's violation."""
        missed = violation(self.rows, y)
        self._round += 1
        self._last_tight[missed > -VIOLATED] = self._last_tight[binding] = self._round
        self._times_tight += missed > -VIOLATED
        return missed

    def age(self, rows: Array) -> Array:
        """Return, for each of these rows, the number of visits since it was last tight."""
        return np.asarray(self._round - self._last_tight[rows])

    def add(self, cuts: Rows) -> Array:
        """Append new cuts to the pool, and return their row numbers."""
        numbers = len(self.rows) + np.arange(len(cuts))
        if len(cuts):
            self.rows = stack_rows([self.rows, cuts], cuts.matrix.shape[1])
            self._last_tight = np.append(self._last_tight, np.full(len(cuts), self._round))
            self._times_tight = np.append(self._times_tight, np.zeros(len(cuts)))
        return numbers

    def most_used(self, count: int) -> Array:
        """Return the row numbers of the `count` cuts that were most often tight."""
        return self.written + np.argsort(-self._times_tight[self.written :], kind="stable")[:count]

    def forget(self, loaded: Array, most_nonzeros: int) -> Array:
        """Drop the older half of the cuts that are not `loaded` in the LP, if the pool is too large.

        Returns the new row numbers of the `loaded` rows.
        """
        matrix = self.rows.matrix
        few_rows = len(self.rows) - self.written < 2 * len(loaded) + _SPARE_CUTS
        if few_rows and matrix.nnz - matrix.indptr[self.written] < most_nonzeros:
            return loaded
        unloaded = np.setdiff1d(np.arange(self.written, len(self.rows)), loaded)
        oldest = unloaded[np.argsort(self._last_tight[unloaded], kind="stable")][: (len(unloaded) + 1) // 2]
        kept = np.delete(np.arange(len(self.rows)), oldest)
        self.rows = some_rows(self.rows, kept)
        self._last_tight, self._times_tight = self._last_tight[kept], self._times_tight[kept]
        return np.searchsorted(kept, loaded)
