"""Pricing with cliques. Of columns that sum to at most 1, those that imply a column sum to at most that one.

These rows are never written. Their duals let one costly column absorb the gains of a whole clique at once.
"""

from __future__ import annotations

import numpy as np

from topoform.algorithms.kernels import scalar_kernel
from topoform.arrays import Array
from topoform.model.rows import one_sided, row_sums
from topoform.plugin.backend import Matrices
from topoform.solve.presolve.reduced_costs import Implications


class Cliques:
    """The rows `sum(x) <= 1` of a problem in which several columns imply others."""

    def __init__(self, matrices: Matrices, implications: Implications) -> None:
        matrix, side, _ = one_sided(matrices.rows)
        unfit = (matrix.data != 1) | (matrices.lower[matrix.indices] != 0)
        has_implied = row_sums(matrix, np.diff(implications.first)[matrix.indices] > 0) > 2
        self._rows = matrix[np.flatnonzero((side == 1) & (row_sums(matrix, unfit) == 0) & has_implied)]
        self._implications = implications

    def absorb(self, reduced: Array, outside: Array, may_pay: Array) -> None:
        """Raise the negative reduced costs of the columns `outside` the LP, in place.

        The implied columns that `may_pay` lose as much of their positive reduced costs.
        """
        rows, implications = self._rows, self._implications
        if rows.nnz:
            _absorb(
                rows.indptr, rows.indices, implications.first, implications.implied, outside, may_pay, reduced
            )


@scalar_kernel
def _absorb(
    rows: Array, members: Array, first: Array, implied: Array, outside: Array, may_pay: Array, reduced: Array
) -> None:
    """Raise, clique by clique, the dual of each implied column that several gaining members share.

    Clique `k` has `members[rows[k]:rows[k + 1]]`, and `first` and `implied` are the `Implications`. A dual
    raises the reduced costs of all the members that imply its column, and lowers that column's once.
    """
    count = len(reduced)
    seen, reached, stamp = np.zeros(count, np.int64), np.empty(count, np.int64), 0
    clique, sharers, dual = np.full(count, -1), np.zeros(count, np.int64), np.zeros(count)
    for row in range(len(rows) - 1):
        for is_paying in (False, True):  # first count the members that imply each column
            for member in members[rows[row] : rows[row + 1]]:
                if not outside[member] or reduced[member] >= 0:
                    continue
                # Find all the columns that this member implies, breadth first.
                stamp += 1
                reached[0], seen[member], size, visited = member, stamp, 1, 0
                while visited < size:
                    for entry in range(first[reached[visited]], first[reached[visited] + 1]):
                        if seen[implied[entry]] != stamp:
                            seen[implied[entry]], reached[size] = stamp, implied[entry]
                            size += 1
                    visited += 1
                for place in range(1, size):
                    other = reached[place]
                    if clique[other] != row:
                        clique[other], sharers[other], dual[other] = row, 0, 0.0
                    sharers[other] += not is_paying
                    reduced[member] += dual[other]
                if not is_paying:
                    continue
                for place in range(size - 1, 0, -1):  # the farthest are shared by most
                    other = reached[place]
                    rise = min(-reduced[member], reduced[other])
                    if rise > 0 and sharers[other] > 1 and may_pay[other]:
                        reduced[member] += rise
                        reduced[other] -= rise
                        dual[other] += rise
