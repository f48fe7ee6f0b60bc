"""The root cut loop by the first-order method, for an LP so large that the simplex method may never end.

It gives an early bound and a point for the heuristics. The exact loop then starts from its cuts, on the
columns that its reduced costs have left.
"""

from __future__ import annotations

import logging
import math
from dataclasses import replace

import numpy as np

from topoform.model.rows import bound_from_bounds, value_of
from topoform.solve.memory import return_freed_memory
from topoform.solve.presolve.reduced_costs import fixed_by_reduced_costs
from topoform.solve.search.lp.approximate import ApproximateLP, with_finite_bounds
from topoform.solve.search.lp.chains import Chains
from topoform.solve.search.lp.first_order import is_compiled
from topoform.solve.search.scheduler import Scheduler
from topoform.solve.search.subproblem import LPSolution, Subproblem

_log = logging.getLogger("topoform.solve")
_WINDOW = 6  # the rounds over which progress is judged
_MOST_ROUNDS = 300
_WORTH_WAITING = 15_000  # rows, from which the simplex method is slower than compiling this one


def approximate_root(
    subproblem: Subproblem, scheduler: Scheduler
) -> tuple[Subproblem, LPSolution, bool] | None:
    """The subproblem with its binding cuts, the solution with the best bound, and whether it has converged.

    It stops early once most columns can be fixed. None if the LP does not suit the method.
    """
    matrices, settings = subproblem.matrices, subproblem.solver.settings
    is_large = subproblem.width and len(matrices.rows) >= settings.first_order_rows
    if scheduler.in_sub_mip or not (settings.first_order and is_large):
        return None
    if Chains.find(matrices, settings.chain_length):  # in exact levels it is small
        return None
    if len(matrices.rows) < _WORTH_WAITING and not is_compiled():
        return None
    if (bounded := with_finite_bounds(subproblem)) is None:
        return None
    lp, best, bounds = ApproximateLP(bounded, scheduler), None, []
    dearest = -bound_from_bounds(
        replace(bounded.matrices, cost=-bounded.matrices.cost, offset=-bounded.matrices.offset)
    )
    is_mostly_fixed = False
    while True:
        solution = lp.solve()
        assert solution is not None
        if solution.bound > dearest:
            return None  # there is no plan, which the simplex method shows exactly
        best = solution if best is None or solution.bound > best.bound else best
        subproblem.raise_bound(solution.bound)
        bounds.append(best.bound)
        value = value_of(subproblem.matrices, solution.y)
        sizes = len(lp.loaded), len(lp.columns), len(solution.entering)
        _log.debug(
            "first-order LP %.9g, bound %.9g, with %d rows and %d columns; %d to enter",
            *(value * subproblem.unit, solution.bound * subproblem.unit, *sizes),
        )
        return_freed_memory(subproblem.width)
        scheduler.after_lp(bounded, solution, at_root=True)
        is_done = len(bounds) > _MOST_ROUNDS or (
            lp.is_nearly_feasible and _has_converged(bounds, value, subproblem.cutoff)
        )
        if subproblem.proven or (is_done and not _is_beyond_simplex(lp, best.bound)):
            break
        if is_mostly_fixed := _fixes_most(bounded, best):
            break
        if len(bounds) > 1 and abs(value - solution.bound) >= (bounds[-1] - bounds[-2]) / 2:
            lp.lengthen()  # the bound lacks accuracy more than cuts
        lp.tighten(solution, thorough=True)
    return (
        replace(bounded, cuts=lp.binding_cuts(solution.y)),
        replace(best, y=solution.y),
        not is_mostly_fixed,
    )


def _fixes_most(subproblem: Subproblem, solution: LPSolution) -> bool:
    """Whether the reduced costs leave so few columns that a fresh start on those is faster."""
    room, settings = subproblem.room(solution.bound), subproblem.solver.settings
    if (
        solution.reduced is None
        or subproblem.width < settings.reload_columns
        or room > 0.02 * abs(solution.bound)
    ):
        return False
    lower, upper = fixed_by_reduced_costs(
        subproblem.matrices, subproblem.implications, solution.reduced, room
    )
    return bool(np.mean(lower < upper) < settings.reload_share)


def _is_beyond_simplex(lp: ApproximateLP, bound: float) -> bool:
    """Whether the exact loop would only fill the memory until the time is up, as few columns can be fixed."""
    subproblem = lp.subproblem
    is_open = subproblem.cutoff - bound > 0.01 * abs(bound) and subproblem.solver.clock.remaining < math.inf
    return is_open and len(lp.columns) > subproblem.solver.settings.simplex_columns


def _has_converged(bounds: list[float], value: float, cutoff: float) -> bool:
    """Whether the bound has come near the point's value, and lately closed little of the gap."""
    if len(bounds) <= _WINDOW:
        return False
    gap = min(cutoff - bounds[-1], 0.05 * (1 + abs(bounds[-1])))
    return max(bounds[-1] - bounds[-1 - _WINDOW], abs(value - bounds[-1]) / 2) < 0.05 * gap
