"""Reduced-cost fixing, in which a column also pays for all the columns that it implies."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from topoform.algorithms import csr
from topoform.algorithms.indexing import grouped
from topoform.algorithms.kernels import scalar_kernel
from topoform.arrays import Array, Sparse
from topoform.model.rows import entry_rows, one_sided, row_sums
from topoform.plugin.backend import Matrices

_ROUNDING = 1e-9  # so that a column keeps a step that costs just the room


def switched_rows(matrices: Matrices, integer_heads: bool = True) -> tuple[Sparse, Array, Array]:
    """Find the rows `sum(c * x) - d * z <= 0`, with positive numbers and lower bounds of 0.

    Returns their matrix, the head `z` of each, and the row that each came from. With `integer_heads`, `z`
    must be an integer column.
    """
    matrix, side, origins = one_sided(matrices.rows)
    columns, is_head = matrix.indices, matrix.data < 0
    unfit = (matrices.lower[columns] != 0) | (integer_heads & is_head & ~matrices.integer[columns])
    kept = np.flatnonzero((side == 0) & (row_sums(matrix, is_head) == 1) & (row_sums(matrix, unfit) == 0))
    matrix = csr.picked(matrix, kept)
    return matrix, matrix.indices[matrix.data < 0].astype(np.int64), origins[kept]


@dataclass(frozen=True)
class Implications:
    """Column `j` above 0 puts each of `implied[first[j]:first[j + 1]]` at 1 or more."""

    first: Array
    implied: Array

    @classmethod
    def of(cls, matrices: Matrices) -> Implications:
        """Read a problem's implications off its `switched_rows`."""
        matrix, heads, _ = switched_rows(matrices)
        entries = np.flatnonzero(matrix.data > 0)
        first, order = grouped(matrix.indices[entries], len(matrices.cost))
        return cls(first, heads[entry_rows(matrix)[entries[order]]])

    def totals(self, costs: Array, enough: float) -> Array:
        """Add to each column's cost the costs of all that it implies. Adding stops past `enough`."""
        return _totals(self.first, self.implied, costs, enough) if len(self.implied) else costs

    def closure(self, chosen: Array) -> Array:
        """Mark the `chosen` columns and all that they imply."""
        return _closure(self.first, self.implied, chosen.copy()) if len(self.implied) else chosen


def fixed_by_reduced_costs(
    matrices: Matrices, implications: Implications, reduced: Array, room: float
) -> tuple[Array, Array]:
    """Return the column bounds that a plan keeps if it costs at most `room` more than the LP's dual bound."""
    lower, upper, integer = matrices.lower, matrices.upper, matrices.integer
    with np.errstate(divide="ignore", invalid="ignore"):
        steps = np.floor(room / np.abs(reduced) + _ROUNDING)
        new_upper = np.where(integer & (reduced > 0), np.fmin(upper, lower + steps), upper)
        new_lower = np.where(integer & (reduced < 0), np.fmax(lower, upper - steps), lower)
    totals = implications.totals(np.where(lower == 0, np.maximum(reduced, 0), 0.0), room)
    new_upper[integer & (new_lower == 0) & (totals > room)] = 0
    return new_lower, new_upper


@scalar_kernel
def _totals(first: Array, implied: Array, costs: Array, enough: float) -> Array:
    """Sum the costs of the columns that each column reaches in the implication graph, depth first."""
    totals, seen, stack = np.zeros(len(costs)), np.full(len(costs), -1), np.empty(len(costs), np.int64)
    for column in range(len(costs)):
        stack[0], seen[column], size = column, column, 1
        while size and totals[column] <= enough:
            size -= 1
            current = stack[size]
            totals[column] += costs[current]
            for entry in range(first[current], first[current + 1]):
                other = implied[entry]
                if seen[other] != column:
                    seen[other], stack[size] = column, other
                    size += 1
    return totals


@scalar_kernel
def _closure(first: Array, implied: Array, chosen: Array) -> Array:
    """Mark in `chosen` all that its columns reach in the implication graph, depth first."""
    stack = np.empty(len(chosen), np.int64)
    for column in range(len(chosen)):
        stack[0], size = column, int(chosen[column])
        while size:
            size -= 1
            current = stack[size]
            for entry in range(first[current], first[current + 1]):
                if not chosen[implied[entry]]:
                    chosen[implied[entry]], stack[size] = True, implied[entry]
                    size += 1
    return chosen
