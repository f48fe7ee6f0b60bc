"""Search near the plan for a later goal: change only the families of variables that this goal counts.

With a town's sites and homes as they are, its shortest backhaul is a small problem. In the entire model, the
rows that hold the earlier goals leave the solver hardly any move.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from topoform.plugin.parameters import parameter
from topoform.solve.clock import OutOfTime
from topoform.solve.engine import solve_problem
from topoform.solve.incumbent import DualBound, Incumbent
from topoform.solve.selection import Step
from topoform.solve.solver import Solver


@dataclass(frozen=True)
class NearPlanParameters:
    least_fixed: int = parameter(500, "integer variables that it must fix, or the entire model is as easy")
    seconds: float = parameter(30.0, "the most that it may take")
    share: float = parameter(0.7, "the most that it may take of the goal's time", 0.001, 1)


NEAR_PLAN = Step(
    "near the plan", "heuristic", "Solves a later goal with the other variables fixed.", NearPlanParameters()
)


def search_near_plan(incumbent: Incumbent, solver: Solver) -> None:
    """Solve the problem with each family of declared integers that has no cost fixed at the incumbent."""
    problem, parameters = incumbent.problem, solver.parameters(NEAR_PLAN)
    matrices, is_fixed = problem.matrices, problem.declared & problem.decisions
    for family in problem.families:
        is_fixed[family.start : family.stop] &= not matrices.cost[family.start : family.stop].any()
    is_useful = is_fixed.sum() >= parameters.least_fixed and (matrices.cost[problem.declared] != 0).any()
    why_not = None if is_useful else "the goal counts no family of variables, or nearly all"
    if incumbent.best is None or not solver.uses(NEAR_PLAN, why_not):
        return
    plan = incumbent.best[1]
    lower, upper = (np.where(is_fixed, plan, bounds) for bounds in (matrices.lower, matrices.upper))
    near = Incumbent(replace(problem, matrices=replace(matrices, lower=lower, upper=upper)))
    near.offer(plan)

    def pass_on() -> None:
        assert near.best is not None
        incumbent.offer(near.best[1])

    near.on_plan = pass_on
    briefly = solver.within_share(parameters.share, parameters.seconds)
    with solver.running(NEAR_PLAN), suppress(OutOfTime):
        solve_problem(near, DualBound(), briefly, solver.options.gap, lambda note: None)
