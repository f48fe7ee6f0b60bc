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


class _Pass(NamedTuple):
    """What one cut loop has found."""

    subproblem: Subproblem  # with its binding cuts
    solution: LPSolution  # the last point, with the best bound and its reduced costs
    fixed: tuple[Array, Array] | None  # if it stopped early: the bounds that fix most columns


class FirstOrderBound(Relaxator):
    """Runs the first rounds of cuts on a large LP by a first-order method, whose bounds are true."""

    name = FIRST_ORDER
    timing = (Timing.LP,)
    parameters = FirstOrderParameters()

    def relax(self, subproblem: Subproblem, scheduler: Scheduler) -> tuple[Subproblem, Array | None]:
        """Run the cut loop, and restart it on the columns that are left for as long as many are fixed."""
        found, hint = self._cut_loop(subproblem, scheduler), None
        with suppress(NotApplicable):  # what is left has become small
            while not subproblem.proven:
                wide, solution = found.subproblem, found.solution
                if found.fixed is None:
                    wide.require_no_surrogates(solution.y)
                    scheduler.latest = wide, solution
                    scheduler.background_turns(wide, solution)
                point = wide.to_user(np.where(np.abs(solution.y) < _NOISE, 0.0, solution.y))
                lower, upper = found.fixed or scheduler.tightened_root(wide, solution)
                subproblem = wide.narrowed(lower, upper, wide.cuts)
                hint = subproblem.from_user(point)
                if found.fixed is None or subproblem.width > self.parameters.restart_share * wide.width:
                    break
                found = self._cut_loop(subproblem, scheduler)
        return subproblem, hint

    def _bounded(self, subproblem: Subproblem) -> Subproblem:
        """Return the subproblem with finite bounds on all columns, if the method suits it."""
        rows, least = len(subproblem.matrices.rows), self.parameters.least_rows
        if not subproblem.width or rows < least:
            raise NotApplicable(f"the LP has fewer than {least:,} rows")
        if long_chains(subproblem.matrices, subproblem.solver):
            raise NotApplicable("the LP is small in exact levels")
        if rows < _WORTH_WAITING and not is_compiled():
            raise NotApplicable("its inner loop is not compiled yet")
        if (bounded := with_finite_bounds(subproblem)) is None:
            raise NotApplicable("a variable has no finite bound")
        return bounded

    def _cut_loop(self, subproblem: Subproblem, scheduler: Scheduler) -> _Pass:
        """Solve roughly and add cuts, until the bound converges or most columns can be fixed."""
        bounded = self._bounded(subproblem)
        lp, best, bounds = ApproximateLP(bounded, scheduler), None, []
        matrices, fixed = bounded.matrices, None
        highest_cost = -bound_from_bounds(replace(matrices, cost=-matrices.cost, offset=-matrices.offset))
        while True:
            solution = lp.solve()
            assert solution is not None
            if solution.bound > highest_cost:
                raise NotApplicable("there seems to be no plan, which the simplex method shows exactly")
            best = solution if best is None or solution.bound > best.bound else best
            subproblem.raise_bound(solution.bound)
            bounds.append(best.bound)
            value = value_of(matrices, solution.y)
            sizes = len(lp.loaded), len(lp.columns), len(solution.entering)
            _log.debug(
                "first-order LP %.9g, bound %.9g, with %d rows and %d columns; %d to enter",
                *(value * subproblem.unit, solution.bound * subproblem.unit, *sizes),
            )
            return_freed_memory(subproblem.width)
            scheduler.after_lp(bounded, solution, at_root=True)
            is_done = len(bounds) > self.parameters.most_rounds or (
                lp.is_nearly_feasible and self._has_converged(bounds, value, subproblem.cutoff)
            )
            if subproblem.proven or (is_done and not self._is_beyond_simplex(lp, best.bound)):
                break
            if fixed := self._restart_bounds(bounded, best, scheduler):
                break
            if len(bounds) > 1 and abs(value - solution.bound) >= (bounds[-1] - bounds[-2]) / 2:
                lp.lengthen()  # the bound lacks accuracy more than cuts
            lp.tighten(solution, thorough=True)
        with_cuts = replace(bounded, cuts=lp.binding_cuts(solution.y))
        return _Pass(with_cuts, replace(best, y=solution.y), fixed)

    def _restart_bounds(
        self, subproblem: Subproblem, solution: LPSolution, scheduler: Scheduler
    ) -> tuple[Array, Array] | None:
        """Return the bounds from reduced-cost fixing, if so few columns are left that a restart pays."""
        if subproblem.room(solution.bound) > self.parameters.fixing_gap * abs(solution.bound):
            return None
        bounds = scheduler.tightened_root(subproblem, solution)
        return bounds if is_worth_reloading(*bounds, subproblem.solver.parameters(ROOT)) else None

    def _is_beyond_simplex(self, lp: ApproximateLP, bound: float) -> bool:
        """Tell whether the exact loop would only fill the memory until the time is up."""
        subproblem, parameters = lp.subproblem, self.parameters
        is_open = subproblem.cutoff - bound > parameters.simplex_gap * abs(bound)
        is_limited = subproblem.solver.clock.remaining < math.inf
        return is_open and is_limited and len(lp.columns) > parameters.simplex_columns

    def _has_converged(self, bounds: list[float], value: float, cutoff: float) -> bool:
        """Tell whether the bound has come near the point's value, and lately closed little of the gap."""
        parameters = self.parameters
        if len(bounds) <= parameters.window:
            return False
        gap = min(cutoff - bounds[-1], parameters.widest_gap * (1 + abs(bounds[-1])))
        progress = bounds[-1] - bounds[-1 - parameters.window]
        return max(progress, abs(value - bounds[-1]) / 2) < parameters.least_progress * gap
