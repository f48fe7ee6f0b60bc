"""Zero-half cuts: half the sum of some rows, rounded down (Caprara and Fischetti, 1996).

They include the blossoms of tours and the odd cycles of covers. Rows are combined by Gaussian elimination
modulo 2, as Koster, Zymolka and Kutschka do (2009).
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from topoform.arrays import Array, Sparse
from topoform.model.problem import Problem
from topoform.model.rows import as_rows, entry_rows, one_sided, per_row, row_sums
from topoform.plugin.backend import Rows
from topoform.plugin.parameters import parameter
from topoform.plugin.parts import CutGenerator, Search

_MOST_ENTRIES = 3_000_000  # of the rows that one round sums
_LARGEST = 1e4  # entry or side of a row that is used
_LOOSE = 0.9  # a sum with this much slack gives a cut that is violated by 0.05
_ZERO = 1e-6  # a smaller slack, or distance from an integer, is the LP's rounding
_SUMS_PER_CUT = 3  # sums of rows that are tried for each cut that may be kept


@dataclass(frozen=True)
class ZeroHalfParameters:
    most_rows: int = parameter(4000, "tightest rows that are combined")
    most_fractional: int = parameter(1500, "fractional columns past which no cut is sought")
    most_cuts: int = parameter(40, "cuts in one round")
    least_efficacy: float = parameter(2e-3, "distance by which a cut must cut off the LP solution")
    efficacy_share: float = parameter(0.3, "share of the best cut's distance that a cut must have", most=1)


class ZeroHalfCuts(CutGenerator):
    """Adds half the sum of some tight rows of integers, rounded down."""

    name = "zero-half cuts"
    delayed = True
    wants_lp = False
    parameters = ZeroHalfParameters()

    def why_not(self, problem: Problem) -> str | None:
        return None if problem.lazy or problem.networks else "there is no network, and no lazy row"

    def separate(self, x: Array, search: Search) -> Iterator[Rows]:
        """Sum tight rows so that odd entries cancel, halve and round the sums, and yield the best cuts."""
        if search.tolerance:  # at an inexact point, no row can be told to be tight
            return
        lower, upper, parameters = search.lower, search.upper, self.parameters
        is_upper = upper - x < x - lower
        ends = np.where(is_upper, upper, lower)  # each column is measured from its nearer bound
        is_bounded = np.abs(ends) < _LARGEST
        eligible, ends = search.problem.matrices.integer & is_bounded, np.where(is_bounded, ends, 0.0)
        matrix, side = _tight_integer_rows(search.lp_rows(), eligible, x, parameters.most_rows)
        distance = np.abs(x - ends)
        fractional = np.intersect1d(np.flatnonzero(distance > _ZERO), matrix.indices)
        if not 0 < len(fractional) <= parameters.most_fractional:
            return
        fractional = fractional[np.argsort(-distance[fractional], kind="stable")]
        is_odd = (matrix[:, fractional].toarray() % 2).astype(bool)
        odd_side = ((side - matrix @ ends) % 2).astype(bool)
        slack, most_sums = np.maximum(side - matrix @ x, 0), _SUMS_PER_CUT * parameters.most_cuts
        # Each row of `chosen` marks a set of rows to sum.
        chosen = _odd_sums(is_odd, odd_side, distance[fractional], slack, most_sums)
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
        best = np.argsort(-efficacy, kind="stable")[: parameters.most_cuts]
        least = max(parameters.efficacy_share * efficacy.max(initial=0), parameters.least_efficacy)
        best = best[efficacy[best] > least]
        yield as_rows(cuts[best], "<=", sides[best])


def _tight_integer_rows(rows: Rows, eligible: Array, x: Array, most: int) -> tuple[Sparse, Array]:
    """Return up to `most` rows that are nearly tight at `x`, as `matrix @ x <= side` in integers.

    A row is divided by its least entry. It is used only if all its columns are `eligible`, and one is
    fractional.
    """
    matrix, side, origin = one_sided(rows)
    matrix.eliminate_zeros()
    least = per_row(np.minimum, matrix, np.abs(matrix.data), 1.0)
    matrix.data, side = matrix.data / least[entry_rows(matrix)], np.floor(side / least + _ZERO)
    unfit = (
        ~eligible[matrix.indices] | (matrix.data != np.round(matrix.data)) | (np.abs(matrix.data) > _LARGEST)
    )
    slack = side - matrix @ x
    kept = np.flatnonzero(
        (row_sums(matrix, unfit) == 0) & (np.abs(slack) < _LOOSE) & (np.abs(side) < _LARGEST)
    )
    kept = kept[np.unique(origin[kept], return_index=True)[1]]  # one side of an equation is enough
    kept = kept[row_sums(matrix, np.abs(x - np.round(x))[matrix.indices])[kept] > _ZERO]
    kept = kept[np.lexsort([np.diff(matrix.indptr)[kept], np.round(slack[kept] / _ZERO)])[:most]]
    return matrix[kept], side[kept]


def _odd_sums(is_odd: Array, odd_side: Array, distance: Array, slack: Array, most: int) -> Sparse:
    """Find up to `most` sets of rows whose sums give violated cuts, by Gaussian elimination modulo 2.

    Such a sum has an odd side, and little slack even once each odd column's `distance` from its bound is
    added. Each row of the result marks one set, the smallest first.
    """
    count, width = is_odd.shape
    # Rows of bits, eight to a byte: each sum's odd columns and then its side, and the rows that it holds.
    parities = np.packbits(np.column_stack([is_odd, odd_side]), axis=1)
    members = np.packbits(np.eye(count, dtype=bool), axis=1)
    may_pivot = slack < _ZERO
    for column in range(width):
        rows = np.flatnonzero(parities[:, column // 8] & (128 >> column % 8))
        for pivot in rows[may_pivot[rows]][:1]:
            rows, may_pivot[pivot] = rows[rows != pivot], False
            parities[rows] ^= parities[pivot]
            members[rows] ^= members[pivot]
    reduced = np.unpackbits(parities, axis=1, count=width + 1)
    odd = np.flatnonzero(reduced[:, width])
    looseness = slack[odd] + np.einsum("ij,j", reduced[odd, :width], distance)
    sets = np.unpackbits(members[odd[looseness < _LOOSE]], axis=1, count=count)
    return sparse.csr_array(sets[np.argsort(sets.sum(axis=1), kind="stable")[:most]].astype(float))
