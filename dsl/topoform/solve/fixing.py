"""Fix columns that no better plan can use, by their reduced costs and those of all that they imply."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from topoform.algorithms.kernels import kernel
from topoform.arrays import Array
from topoform.plugin.backend import Matrices
from topoform.solve.rows import one_sided, owners

if TYPE_CHECKING:
    from topoform.solve.stage import Stage


@dataclass(frozen=True)
class Implications:
    """Column `j` at 1 or more puts each of `implied[first[j]:first[j + 1]]` at 1 or more."""

    first: Array
    implied: Array

    @classmethod
    def of(cls, matrices: Matrices) -> Implications:
        matrix, side, _ = one_sided(matrices.rows)
        owner, columns = owners(matrix), matrix.indices
        holds_up = matrix.data < 0
        unfit = (matrices.lower[columns] != 0) | (holds_up & ~matrices.integer[columns])
        simple = (
            (side == 0)
            & (np.bincount(owner, holds_up, len(side)) == 1)
            & (np.bincount(owner, unfit, len(side)) == 0)
        )
        head = np.zeros(len(side), dtype=np.int64)
        head[owner[holds_up]] = columns[holds_up]
        entries = np.flatnonzero(simple[owner] & ~holds_up)
        entries = entries[np.argsort(columns[entries], kind="stable")]
        return cls(np.searchsorted(columns[entries], np.arange(len(matrices.cost) + 1)), head[owner[entries]])

    def totals(self, costs: Array, enough: float) -> Array:
        """Each column's cost with those of all that it implies. Adding stops past `enough`."""
        return _totals(self.first, self.implied, costs, enough) if len(self.implied) else costs


def tightened(stage: Stage, lower: Array, upper: Array, reduced: Array, bound: float) -> tuple[Array, Array]:
    """Bounds that every plan better than the best one keeps."""
    integer, implications = stage.matrices.integer, stage.implications
    room = (
        ((stage.plans.value - stage.plans.step) / stage.unit - bound) * (1 + 1e-7) + 1e-6 + 1e-9 * abs(bound)
    )
    room = max(room, 0.0)
    with np.errstate(divide="ignore", invalid="ignore"):
        steps = np.floor(room / np.abs(reduced) + 1e-9)
        new_upper = np.where(integer & (reduced > 0), np.fmin(upper, lower + steps), upper)
        new_lower = np.where(integer & (reduced < 0), np.fmax(lower, upper - steps), lower)
    totals = implications.totals(np.where(lower == 0, np.maximum(reduced, 0), 0.0), room)
    new_upper[integer & (new_lower == 0) & (totals > room)] = 0
    return new_lower, new_upper


@kernel
def _totals(first: Array, implied: Array, costs: Array, enough: float) -> Array:
    totals, seen, stack = np.zeros(len(costs)), np.full(len(costs), -1), np.empty(len(costs), np.int64)
    for column in range(len(costs)):
        stack[0], seen[column], size = column, column, 1
        while size and totals[column] <= enough:
            size -= 1
            at = stack[size]
            totals[column] += costs[at]
            for other in implied[first[at] : first[at + 1]]:
                if seen[other] != column:
                    seen[other], stack[size] = column, other
                    size += 1
    return totals
