"""A first bound from one row alone, for a goal that must pay for what an earlier goal has reached."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from topoform.arrays import Array
from topoform.model.problem import Problem
from topoform.model.rows import bound_from_bounds, one_sided
from topoform.plugin.parameters import parameter
from topoform.plugin.parts import Timing
from topoform.solve.presolve.propagation import implied_bounds
from topoform.solve.search.scheduler import Relaxator, Scheduler
from topoform.solve.search.subproblem import NotApplicable, Subproblem

_MARGIN = 1e-9  # relative, for rounding


@dataclass(frozen=True)
class KnapsackParameters:
    least_columns: int = parameter(20_000, "with fewer, the LP comes as soon")
    rows: int = parameter(8, "that are tried, the longest first", 1)


class KnapsackBound(Relaxator):
    """Bounds a large problem by the continuous knapsack of one long row, before any LP."""

    name = "knapsack"
    timing = (Timing.START,)
    parameters = KnapsackParameters()

    def why_not(self, problem: Problem) -> str | None:
        return None if problem.width >= self.parameters.least_columns else "the problem is small"

    def relax(self, subproblem: Subproblem, scheduler: Scheduler) -> tuple[Subproblem, None]:
        matrices, cost = subproblem.matrices, subproblem.matrices.cost
        if subproblem.ignores_cost or (free := bound_from_bounds(matrices)) == -np.inf:
            raise NotApplicable("any plan will do, or the variables' bounds give no bound")
        with subproblem.solver.running(self):
            matrix, sides, _ = one_sided(matrices.rows)
            alone = np.flatnonzero(np.diff(matrix.indptr) == 1)  # such as the row that holds a goal
            lower, upper = implied_bounds(
                matrix[alone],
                sides[alone],
                matrices.lower,
                matrices.upper,
                matrices.integer,
                continuous_too=True,
            )
            for row in np.argsort(-np.diff(matrix.indptr), kind="stable")[: self.parameters.rows]:
                own = slice(matrix.indptr[row], matrix.indptr[row + 1])
                columns = matrix.indices[own]
                extra = _least_extra(
                    matrix.data[own], sides[row], cost[columns], lower[columns], upper[columns]
                )
                subproblem.raise_bound(free + extra * (1 - _MARGIN))
        return subproblem, None


def _least_extra(terms: Array, side: float, cost: Array, lower: Array, upper: Array) -> float:
    """Return what `terms @ x <= side` adds to the least cost within the bounds, or 0 if that is not known."""
    cheapest = np.where((cost > 0) | ((cost == 0) & (terms > 0)), lower, upper)
    excess = terms @ cheapest - side
    movable = np.flatnonzero(cost * terms < 0)  # moving these off their cheapest bound helps the row
    if not (np.isfinite(excess) and excess > 0):
        return 0.0
    prices = -cost[movable] / terms[movable]
    order = np.argsort(prices)
    gains = np.minimum((np.abs(terms) * (upper - lower))[movable][order], excess)
    return float(prices[order] @ np.diff(np.minimum(np.cumsum(gains), excess), prepend=0))
