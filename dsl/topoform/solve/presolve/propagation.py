"""Bound propagation: the bounds that rows imply, and the columns that locks allow to be fixed."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from topoform.algorithms import csr
from topoform.arrays import Array, Sparse
from topoform.model.rows import entry_rows, entry_terms, one_sided, row_sums, some_rows
from topoform.plugin.backend import Matrices

_ROUNDS = 12  # of propagation, at the most
_TOLERANCE = 1e-9  # relative to its side, by which a row may be missed
_SUM_ROUNDING = 1e-12  # of a row's activity, relative to its terms
_INFEASIBLE_FACTOR = 1e3  # a row proves infeasibility if it is missed by so many times its tolerance
_INTEGRALITY = 1e-6  # a bound this near to an integer is rounded to it


class Infeasible(Exception):
    """The problem at hand has no plan that beats the incumbent."""


@dataclass(frozen=True)
class Locks:
    """For each column, whether lowering it (`down`) or raising it (`up`) can violate a lazy row."""

    down: Array
    up: Array

    def take(self, columns: Array) -> Locks:
        """Return the locks of some columns."""
        return Locks(self.down[columns], self.up[columns])


def implied_bounds(
    matrix: Sparse, side: Array, lower: Array, upper: Array, integer: Array, continuous_too: bool = False
) -> tuple[Array, Array]:
    """Tighten the columns' bounds by one round of activity-based propagation on `matrix @ x <= side`.

    The bounds of continuous columns change only with `continuous_too`, or where a row holds all its terms at
    0. Raises `Infeasible` if bounds cross.
    """
    row, columns, entries = entry_rows(matrix), matrix.indices, matrix.data
    least_terms = entry_terms(matrix, lower, upper)
    is_infinite = np.isinf(least_terms)
    least_terms[is_infinite] = 0
    infinite_terms = row_sums(matrix, is_infinite)
    noise = _SUM_ROUNDING * (np.abs(side) + row_sums(matrix, np.abs(least_terms)))
    # The side and every least term are 0, so the row holds each term at 0.
    is_forcing = (noise == 0) & (infinite_terms == 0)
    noise += 0.0 if continuous_too else _TOLERANCE * (1 + np.abs(side))
    slack = side + noise - row_sums(matrix, least_terms)
    if ((slack < -_INFEASIBLE_FACTOR * noise) & (infinite_terms == 0)).any():
        raise Infeasible
    slack = np.where(infinite_terms == 0, np.maximum(slack, 0), slack) * ~is_forcing  # 0 if forcing
    term_range = np.abs(entries) * (upper - lower)[columns]
    # A term gets a limit only if no other term of its row is unbounded below.
    can_tighten = (
        (term_range > slack[row])
        & (infinite_terms[row] == is_infinite)
        & (continuous_too | integer[columns] | is_forcing[row])
    )
    columns, entries = columns[can_tighten], entries[can_tighten]
    limits = (slack[row[can_tighten]] + least_terms[can_tighten]) / np.abs(entries)
    limits = np.where(integer[columns], np.floor(limits + _INTEGRALITY), limits)
    lower, upper, is_positive = lower.copy(), upper.copy(), entries > 0
    np.minimum.at(upper, columns[is_positive], limits[is_positive])
    np.maximum.at(lower, columns[~is_positive], -limits[~is_positive])
    if (lower > upper).any():
        raise Infeasible
    return lower, upper


def propagated(old: Matrices, locks: Locks) -> Matrices:
    """Propagate bounds, fix the columns that no row locks, and drop redundant rows, until nothing changes."""
    matrix, side, origin = one_sided(old.rows)
    lower, upper = old.lower, old.upper
    if (lower > upper).any():
        raise Infeasible
    for _ in range(_ROUNDS):
        before = lower, upper
        lower, upper = implied_bounds(matrix, side, lower, upper, old.integer)
        max_activity = row_sums(matrix, entry_terms(matrix, before[1], before[0]))
        kept = np.flatnonzero(max_activity > side + _TOLERANCE * (1 + np.abs(side)))
        if len(kept) < len(side):
            matrix, side, origin = csr.picked(matrix, kept), side[kept], origin[kept]
        # Dual fixing: a column goes to the bound that its cost prefers, if no row objects.
        down, up = locks.down.copy(), locks.up.copy()
        down[matrix.indices[matrix.data < 0]] = up[matrix.indices[matrix.data > 0]] = True
        upper = np.where(~down & (old.cost >= 0) & np.isfinite(lower), lower, upper)
        lower = np.where(~up & (old.cost <= 0) & np.isfinite(upper), upper, lower)
        if (lower == before[0]).all() and (upper == before[1]).all():
            break
    return replace(old, rows=some_rows(old.rows, np.unique(origin)), lower=lower, upper=upper)
