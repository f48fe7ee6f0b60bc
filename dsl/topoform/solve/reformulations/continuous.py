"""A convex problem with no integer variable goes straight to Clarabel."""

from __future__ import annotations

from functools import partial

import numpy as np

from topoform.model.problem import Problem
from topoform.plugin.backend import Stop
from topoform.solve.completion import completed_by_handlers
from topoform.solve.convex.clarabel import CLARABEL, as_plan, solve_continuous
from topoform.solve.presolve.propagation import Infeasible
from topoform.solve.search.scheduler import Reformulation, Scheduler
from topoform.solve.search.subproblem import NotApplicable, Subproblem

_EXCESS = 1e-6  # relative, by which a plan within the tolerances may beat a true bound


class ContinuousReformulation(Reformulation):
    """Gives a problem with convex terms and no integer variable to Clarabel."""

    name = "continuous model"

    def why_not(self, problem: Problem) -> str | None:
        if not problem.convex_terms:
            return "there is no convex term"
        return "there are integer variables" if problem.matrices.integer.any() else None

    def reformulate(self, root: Subproblem, scheduler: Scheduler) -> Stop:
        """Solve the problem. If its answer is no proven plan, the tangent cuts go on from there."""
        incumbent, solver, problem = root.incumbent, root.solver, root.incumbent.problem
        if not solver.uses(CLARABEL):
            raise NotApplicable("Clarabel was switched off")
        solver.clock.phase("solving")
        with solver.running(self):
            nothing = np.full(problem.width, np.nan)
            outcome = solve_continuous(
                incumbent, solver, nothing, solver.clock.remaining, not root.ignores_cost
            )
            if outcome.stop is Stop.INFEASIBLE and incumbent.best is None:
                raise Infeasible
            if outcome.x is not None:
                incumbent.offer(as_plan(incumbent, outcome.x, partial(completed_by_handlers, problem)))
        # A bound that a verified plan beats shows that Clarabel's numbers have failed.
        has_bound = outcome.bound is not None and incumbent.best is not None and not root.ignores_cost
        if (
            has_bound
            and outcome.bound is not None
            and outcome.bound <= incumbent.value + _EXCESS * abs(incumbent.value)
        ):
            root.raise_bound(outcome.bound)
        if not root.proven:
            raise NotApplicable("Clarabel did not close the gap")
        return Stop.OPTIMAL
