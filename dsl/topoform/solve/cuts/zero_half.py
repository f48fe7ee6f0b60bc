"""Zero-half cuts: half the sum of some rows, rounded down (Caprara and Fischetti, 1996).

They include the blossoms of tours and the odd cycles of covers. Rows are combined by Gaussian elimination
modulo 2, as Koster, Zymolka and Kutschka do (2009).
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from topoform.arrays import Array, Sparse
from topoform.model.problem import Problem
from topoform.model.rows import as_rows, entry_rows, one_sided, per_row, row_sums
from topoform.plugin.backend import Rows
from topoform.plugin.parts import CutGenerator, Search

_MOST_ROWS, _MOST_FRACTIONAL, _MOST_CUTS = 4000, 1500, 40
_MOST_ENTRIES = 3_000_000  # of the rows that one round sums
_LARGEST = 1e4  # entry or side of a row that is used
_LOOSE = 0.9  # a sum with this much slack gives a cut that is violated by 0.05


class ZeroHalfCuts(CutGenerator):
    """Adds half the sum of some tight rows of integers, rounded down."""

    name = "zero-half cuts"
    delayed = True
    wants_lp = False

    def why_not(self, problem: Problem) -> str | None:
        return None if problem.lazy or problem.networks else "there is no network, and no lazy row"

    def separate(self, x: Array, search: Search) -> Iterator[Rows]:
        if search.tolerance:  # at an inexact point, no row can be told to be tight
            return
        lower, upper = search.lower, search.upper
        is_upper = upper - x < x - lower
        ends = np.where(is_upper, upper, lower)  # each column is measured from its nearer bound
        matrix, side = _whole_rows(
            search.lp_rows(), search.problem.matrices.integer & (np.abs(ends) < _LARGEST), x
        )
        ends = np.where(np.abs(ends) < _LARGEST, ends, 0.0)
        distance = np.abs(x - ends)
        fractional = np.intersect1d(np.flatnonzero(distance > 1e-6), matrix.indices)
        if not 0 < len(fractional) <= _MOST_FRACTIONAL:
            return
        fractional = fractional[np.argsort(-distance[fractional], kind="stable")]
        is_odd = (matrix[:, fractional].toarray() % 2).astype(bool)
        odd_side = ((side - matrix @ ends) % 2).astype(bool)
        chosen = _odd_sums(is_odd, odd_side, distance[fractional], np.maximum(side - matrix @ x, 0))
        entries = np.cumsum(chosen @ np.diff(matrix.indptr))
        chosen = chosen[: 1 + np.searchsorted(entries, _MOST_ENTRIES)]
        total = sparse.csr_array(chosen @ matrix)
        # An odd entry is made even by the column's bound.
        change = total.copy()
        change.data = (total.data % 2) * np.where(is_upper[total.indices], 1.0, -1.0)
        cuts = sparse.csr_array((total + change) / 2)
        cuts.eliminate_zeros()
        sides = np.floor((chosen @ side + change @ ends) / 2)
        efficacy = (cuts @ x - sides) / np.sqrt(1 + row_sums(cuts, cuts.data**2))
        best = np.argsort(-efficacy, kind="stable")[:_MOST_CUTS]
        best = best[efficacy[best] > max(0.3 * efficacy.max(initial=0), 2e-3)]
        yield as_rows(cuts[best], "<=", sides[best])


def _whole_rows(rows: Rows, eligible: Array, x: Array) -> tuple[Sparse, Array]:
    """The rows with little slack that are whole multiples of their least entry, as `matrix @ x <= side`."""
    matrix, side, origin = one_sided(rows)
    matrix.eliminate_zeros()
    least = per_row(np.minimum, matrix, np.abs(matrix.data), 1.0)
    matrix.data, side = matrix.data / least[entry_rows(matrix)], np.floor(side / least + 1e-6)
    unfit = (
        ~eligible[matrix.indices] | (matrix.data != np.round(matrix.data)) | (np.abs(matrix.data) > _LARGEST)
    )
    slack = side - matrix @ x
    kept = np.flatnonzero(
        (row_sums(matrix, unfit) == 0) & (np.abs(slack) < _LOOSE) & (np.abs(side) < _LARGEST)
    )
    kept = kept[np.unique(origin[kept], return_index=True)[1]]  # one side of an equation is enough
    kept = kept[row_sums(matrix, np.abs(x - np.round(x))[matrix.indices])[kept] > 1e-6]
    kept = kept[np.lexsort([np.diff(matrix.indptr)[kept], np.round(slack[kept], 6)])[:_MOST_ROWS]]
    return matrix[kept], side[kept]


def _odd_sums(is_odd: Array, odd_side: Array, distance: Array, slack: Array) -> Sparse:
    """Sets of rows whose sum has an odd side, and little slack even with its odd columns' distances."""
    count, width = is_odd.shape
    entries = np.packbits(np.column_stack([is_odd, odd_side]), axis=1)
    members = np.packbits(np.eye(count, dtype=bool), axis=1)
    may_pivot = slack < 1e-6
    for column in range(width):
        rows = np.flatnonzero(entries[:, column // 8] & (128 >> column % 8))
        for pivot in rows[may_pivot[rows]][:1]:
            rows, may_pivot[pivot] = rows[rows != pivot], False
            entries[rows] ^= entries[pivot]
            members[rows] ^= members[pivot]
    left = np.unpackbits(entries, axis=1, count=width + 1)
    odd = np.flatnonzero(left[:, width])
    looseness = slack[odd] + np.einsum("ij,j", left[odd, :width], distance)
    sets = np.unpackbits(members[odd[looseness < _LOOSE]], axis=1, count=count)
    return sparse.csr_array(sets[np.argsort(sets.sum(axis=1), kind="stable")[: 3 * _MOST_CUTS]].astype(float))
