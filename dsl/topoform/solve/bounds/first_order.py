"""The root cut loop by a first-order method, for an LP so large that the simplex method may never end.

It gives an early bound and a point for the heuristics. The exact loop then starts from its cuts, on the
columns that its reduced costs have left.
"""

from __future__ import annotations

import logging
import math
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from topoform.arrays import Array
from topoform.model.rows import bound_from_bounds, value_of
from topoform.plugin.parameters import parameter
from topoform.plugin.parts import Timing
from topoform.solve.memory import return_freed_memory
from topoform.solve.search.lp.approximate import FIRST_ORDER, ApproximateLP, with_finite_bounds
from topoform.solve.search.lp.chains import long_chains
from topoform.solve.search.lp.first_order import is_compiled
from topoform.solve.search.root import ROOT, is_worth_reloading
from topoform.solve.search.scheduler import Relaxator, Scheduler
from topoform.solve.search.subproblem import LPSolution, NotApplicable, Subproblem

_log = logging.getLogger("topoform.solve")
_WORTH_WAITING = 15_000  # rows, from which the simplex method is slower than compiling this one
_NOISE = 1e-3  # a column below this is at 0 in the point that the exact LP starts from


@dataclass(frozen=True)
class FirstOrderParameters:
    least_rows: int = parameter(600, "rows from which an LP is first solved roughly")
    most_rounds: int = parameter(300, "rounds of cuts after which the loop counts as converged")
    window: int = parameter(6, "rounds over which progress is judged", 1)
    least_progress: float = parameter(0.05, "share of the gap that those rounds must close")
    widest_gap: float = parameter(0.05, "relative gap that stands in for a wider one in that test")
    fixing_gap: float = parameter(0.02, "relative gap below which reduced costs are tried for a restart")
    restart_share: float = parameter(0.9, "share of the columns left, above which there is no restart")
    simplex_columns: int = parameter(200_000, "under a time limit, a wider LP stays with this method")
    simplex_gap: float = parameter(0.01, "relative gap below which it goes to the simplex method anyway")


class _LoopResult(NamedTuple):
    """What one cut loop has found."""

    subproblem: Subproblem  # with its binding cuts
    solution: LPSolution  # the last point, with the best bound and its reduced costs
    fixed: tuple[Array, Array] | None  # if it stopped early: the column bounds that fix most columns


class FirstOrderBound(Relaxator):
    """Runs the first rounds of cuts on a large LP by a first-order method, whose bounds are true."""

    name = FIRST_ORDER
    timing = (Timing.LP,)
    parameters = FirstOrderParameters()

    def relax(self, subproblem: Subproblem, scheduler: Scheduler) -> tuple[Subproblem, Array | None]:
        """Run the cut loop, and restart it on the columns that are left for as long as many are fixed."""
        result, hint = self._cut_loop(subproblem, scheduler), None
        with suppress(NotApplicable):  # what is left has become small
            while not subproblem.proven:
                unfixed, solution = result.subproblem, result.solution
                if result.fixed is None:
                    unfixed.require_no_surrogates(solution.y)
                    scheduler.latest = unfixed, solution
                    scheduler.background_turns(unfixed, solution)
                point = unfixed.to_user(np.where(np.abs(solution.y) < _NOISE, 0.0, solution.y))
                lower, upper = result.fixed or scheduler.tightened_root(unfixed, solution)
                subproblem = unfixed.narrowed(lower, upper, unfixed.cuts)
                hint = subproblem.from_user(point)
                if result.fixed is None or subproblem.width > self.parameters.restart_share * unfixed.width:
                    break
                result = self._cut_loop(subproblem, scheduler)
        return subproblem, hint

    def _checked_and_bounded(self, subproblem: Subproblem) -> Subproblem:
        """Return the subproblem with finite column bounds. Raises `NotApplicable` if it does not suit."""
        rows, least = len(subproblem.matrices.rows), self.parameters.least_rows
        if not subproblem.width or rows < least:
            raise NotApplicable(f"the LP has fewer than {least:,} rows")
        if subproblem.incumbent.problem.convex_terms:
            raise NotApplicable("tangents need an exact LP")
        if long_chains(subproblem.matrices, subproblem.solver):
            raise NotApplicable("the LP is small in exact levels")
        if rows < _WORTH_WAITING and not is_compiled():
            raise NotApplicable("its inner loop is not compiled yet")
        if (bounded := with_finite_bounds(subproblem)) is None:
            raise NotApplicable("a variable has no finite bound")
        return bounded

    def _cut_loop(self, subproblem: Subproblem, scheduler: Scheduler) -> _LoopResult:
        """Solve the LP roughly and add cuts, until the dual bound converges or most columns can be fixed."""
        bounded = self._checked_and_bounded(subproblem)
        lp, best = ApproximateLP(bounded, scheduler), None
        best_bounds: list[float] = []  # the best dual bound after each round
        matrices, column_bounds = bounded.matrices, None
        # No point within the columns' bounds costs more, so a dual bound above this means infeasibility.
        highest_cost = -bound_from_bounds(replace(matrices, cost=-matrices.cost, offset=-matrices.offset))
        while True:
            solution = lp.solve()
            assert solution is not None
            if solution.bound > highest_cost:
                raise NotApplicable("there seems to be no plan, which the simplex method shows exactly")
            best = solution if best is None or solution.bound > best.bound else best
            subproblem.raise_bound(solution.bound)
            best_bounds.append(best.bound)
            value = value_of(matrices, solution.y)
            sizes = len(lp.loaded), len(lp.columns), len(solution.entering)
            _log.debug(
                "first-order LP %.9g, bound %.9g, with %d rows and %d columns; %d to enter",
                *(value * subproblem.unit, solution.bound * subproblem.unit, *sizes),
            )
            return_freed_memory(subproblem.width)
            scheduler.after_lp(bounded, solution, at_root=True)
            is_done = len(best_bounds) > self.parameters.most_rounds or (
                lp.is_nearly_feasible and self._has_converged(best_bounds, value, subproblem.cutoff)
            )
            if subproblem.proven or (is_done and not self._is_beyond_simplex(lp, best.bound)):
                break
            if column_bounds := self._restart_bounds(bounded, best, scheduler):
                break
            duality_gap = abs(value - solution.bound)
            if len(best_bounds) > 1 and duality_gap >= (best_bounds[-1] - best_bounds[-2]) / 2:
                lp.increase_iterations()  # the dual bound lacks accuracy more than cuts
            lp.tighten(solution, thorough=True)
        with_cuts = replace(bounded, cuts=lp.binding_cuts(solution.y))
        return _LoopResult(with_cuts, replace(best, y=solution.y), column_bounds)

    def _restart_bounds(
        self, subproblem: Subproblem, solution: LPSolution, scheduler: Scheduler
    ) -> tuple[Array, Array] | None:
        """Return the column bounds from reduced-cost fixing, if they fix so many that a restart pays."""
        if subproblem.room(solution.bound) > self.parameters.fixing_gap * abs(solution.bound):
            return None
        column_bounds = scheduler.tightened_root(subproblem, solution)
        root_parameters = subproblem.solver.parameters(ROOT)
        return column_bounds if is_worth_reloading(*column_bounds, root_parameters) else None

    def _is_beyond_simplex(self, lp: ApproximateLP, bound: float) -> bool:
        """Tell whether the LP is too wide, at too large a gap, for the simplex method in the time limit."""
        subproblem, parameters = lp.subproblem, self.parameters
        is_open = subproblem.cutoff - bound > parameters.simplex_gap * abs(bound)
        is_limited = subproblem.solver.clock.remaining < math.inf
        return is_open and is_limited and len(lp.columns) > parameters.simplex_columns

    def _has_converged(self, best_bounds: list[float], value: float, cutoff: float) -> bool:
        """Tell whether the bound has come near the point's value, and lately closed little of the gap."""
        parameters = self.parameters
        if len(best_bounds) <= parameters.window:
            return False
        gap = min(cutoff - best_bounds[-1], parameters.widest_gap * (1 + abs(best_bounds[-1])))
        progress = best_bounds[-1] - best_bounds[-1 - parameters.window]
        return max(progress, abs(value - best_bounds[-1]) / 2) < parameters.least_progress * gap
