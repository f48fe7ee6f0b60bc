"""Presolve: shrink a problem before the cut loop, where a backend's own presolve cannot help.

Every step keeps an optimum of any problem, and hands back the map that undoes it.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csgraph

from topoform.algorithms import csr
from topoform.arrays import Array, Sparse
from topoform.model.rows import (
    column_sums,
    distinct,
    dot,
    entry_rows,
    one_sided,
    row_sums,
    stack_rows,
    substituted,
)
from topoform.plugin.backend import Matrices, Rows
from topoform.solve.presolve.propagation import Locks, propagated

_PASSES = 2  # of aggregation and substitution, at the most
_INTEGRALITY = 1e-9  # a bound this near to an integer is rounded to it


@dataclass(frozen=True)
class Presolved:
    """A smaller problem in `y`. The original's scaled columns are `expansion @ y + base`."""

    matrices: Matrices
    expansion: Sparse
    base: Array
    sources: Array  # for each column here, an original column that it equals
    locks: Locks

    @classmethod
    def of(cls, matrices: Matrices, locks: Locks) -> Presolved:
        """Wrap a problem that has not been reduced yet."""
        width = len(matrices.cost)
        return cls(matrices, csr.selection(np.arange(width), width), np.zeros(width), np.arange(width), locks)

    def expand(self, y: Array) -> Array:
        """Map a point of the smaller problem to the original's columns."""
        return np.asarray(self.expansion @ y + self.base)

    def rows_from(self, rows: Rows) -> Rows:
        """Rewrite rows of the original in the smaller problem's columns."""
        return substituted(rows, self.expansion, self.base)

    def having(self, **changes: object) -> Presolved:
        """Return a copy with some fields of its matrices changed."""
        return replace(self, matrices=replace(self.matrices, **changes))  # type: ignore[arg-type]

    def presolved(self) -> Presolved:
        """Apply all the reductions, and repeat them while they remove columns."""
        problem = self.dual_substituted().propagated()
        for _ in range(_PASSES):
            width = len(problem.sources)
            problem = problem.aggregated().dual_substituted()
            if len(problem.sources) == width:
                break
            problem = problem.propagated()
        return problem.having(rows=distinct(problem.matrices.rows))

    def propagated(self) -> Presolved:
        """Propagate bounds, and remove the fixed columns and the redundant rows."""
        return replace(self, matrices=propagated(self.matrices, self.locks)).without_fixed()

    def without_fixed(self) -> Presolved:
        """Remove the columns whose bounds meet."""
        matrices = self.matrices
        is_free = matrices.lower < matrices.upper
        if len(kept := np.flatnonzero(is_free)) == len(is_free):
            return self
        substitution = csr.csr(
            np.ones(len(kept)), np.arange(len(kept)), np.append(0, np.cumsum(is_free)), len(kept)
        )
        return self._mapped(substitution, np.where(is_free, 0.0, matrices.lower), kept)

    def aggregated(self) -> Presolved:
        """Merge the columns that a cycle of rows `x <= y` makes equal. This is known as aggregation."""
        old, width = self.matrices, len(self.sources)
        _, low, high = ordering_rows(*one_sided(old.rows)[:2])
        order = csr.from_entries(np.ones(len(low)), low, high, (width, width))
        count, group = csgraph.connected_components(order, connection="strong")
        if count == width:
            return self
        kept = np.sort(np.unique(group, return_index=True)[1])
        new_column = np.argsort(group[kept])[group]

        def merged(values: Array, combine: np.ufunc) -> Array:
            combined = values.copy()
            combine.at(combined, kept[new_column], values)
            return combined

        lower, upper = merged(old.lower, np.maximum), merged(old.upper, np.minimum)
        integer = merged(old.integer, np.maximum)
        lower = np.where(integer, np.ceil(lower - _INTEGRALITY), lower)
        upper = np.where(integer, np.floor(upper + _INTEGRALITY), upper)
        locks = Locks(merged(self.locks.down, np.maximum), merged(self.locks.up, np.maximum))
        substitution = csr.selection(new_column, count)
        problem = replace(self.having(lower=lower, upper=upper, integer=integer), locks=locks)
        return problem._mapped(substitution, np.zeros(width), kept)

    def dual_substituted(self) -> Presolved:
        """Substitute `sum(c * x)` for each column `z` that only the row `sum(c * x) <= z` holds up.

        Lowering such a `z` never costs more, so some optimum has it equal to the sum. This is known as dual
        substitution. The upper bound of `z` becomes a row, unless a row `z <= w` implies it.
        """
        old, width = self.matrices, len(self.sources)
        matrix, side, _ = one_sided(old.rows)
        row, columns, locks_down = entry_rows(matrix), matrix.indices, matrix.data < 0
        unfit = (old.lower[columns] != 0) | ~old.integer[columns] | (matrix.data != np.round(matrix.data))
        is_defining = (side == 0) & (row_sums(matrix, locks_down) == 1) & (row_sums(matrix, unfit) == 0)
        down_locks = np.bincount(columns[locks_down], minlength=width)
        is_held_once = (down_locks == 1) & (old.cost >= 0) & ~self.locks.down
        entries = np.flatnonzero((matrix.data == -1) & is_defining[row] & is_held_once[columns])
        # Where one such column is defined by another, only the first goes.
        chained = row_sums(matrix, ~locks_down & np.isin(columns, columns[entries])) > 0
        entries = entries[~chained[row[entries]]]
        if not len(entries):
            return self
        removed = columns[entries]
        kept = np.delete(np.arange(width), removed)
        sums = csr.picked(matrix, row[entries])
        terms = np.flatnonzero(sums.data > 0)
        old_columns = np.append(kept, removed[entry_rows(sums)[terms]])
        new_columns = np.searchsorted(kept, np.append(kept, sums.indices[terms]))
        factors = np.append(np.ones(len(kept)), sums.data[terms])
        substitution = csr.from_entries(factors, old_columns, new_columns, (width, len(kept)))
        _, low, high = ordering_rows(matrix, side)
        capped = np.setdiff1d(removed, low[old.upper[high] <= old.upper[low]])
        caps = Rows(csr.selection(capped, width), np.full(len(capped), -np.inf), old.upper[capped])
        locks = Locks(self.locks.down, self.locks.up.copy())
        # A term of a sum inherits the up-lock of the column that the sum replaces.
        locks.up[kept[new_columns[self.locks.up[old_columns]]]] = True
        problem = replace(self.having(rows=stack_rows([old.rows, caps], width)), locks=locks)
        return problem._mapped(substitution, np.zeros(width), kept)

    def _mapped(self, substitution: Sparse, shift: Array, kept: Array) -> Presolved:
        """Substitute `y = substitution @ new + shift` in the problem, where `new` are the columns `kept`."""
        old = self.matrices
        rows, offset = substituted(old.rows, substitution, shift), old.offset + dot(old.cost, shift)
        new = Matrices(
            column_sums(substitution, old.cost),
            offset,
            rows,
            old.lower[kept],
            old.upper[kept],
            old.integer[kept],
        )
        return Presolved(
            new,
            csr.product(self.expansion, substitution),
            self.expand(shift),
            self.sources[kept],
            self.locks.take(kept),
        )


def ordering_rows(matrix: Sparse, side: Array) -> tuple[Array, Array, Array]:
    """Find the rows of `matrix @ x <= side` that read `x <= y`. Returns the rows, each `x` and each `y`."""
    rows = np.flatnonzero((csr.lengths(matrix) == 2) & (side == 0))
    rows = rows[matrix.data[matrix.indptr[rows]] == -matrix.data[matrix.indptr[rows] + 1]]
    starts = matrix.indptr[rows]
    first_is_high = matrix.data[starts] < 0
    # Adding a boolean picks the row's first or second entry.
    return rows, matrix.indices[starts + first_is_high], matrix.indices[starts + ~first_is_high]
