"""The plainest plans: every variable at one end of its range, and the LP solution rounded."""

from __future__ import annotations

import numpy as np

from topoform.model.problem import Problem
from topoform.model.rows import TOLERANCE
from topoform.plugin.parts import Heuristic, Search, Timing


class TrivialPlans(Heuristic):
    """Tries all integer variables of the spec at their lower bounds, and then all at their upper bounds."""

    name = "trivial plans"
    timing = (Timing.START,)

    def why_not(self, problem: Problem) -> str | None:
        return None if problem.lazy else "there is no lazy row, so the backend tries these plans itself"

    def run(self, search: Search) -> bool:
        problem = search.problem
        chosen = problem.declared & problem.matrices.integer
        for bounds in (problem.matrices.lower, problem.matrices.upper):
            if search.best is None and np.isfinite(bounds[chosen]).all():
                search.offer(np.where(chosen, bounds, np.nan))
        return True


class Rounding(Heuristic):
    """Rounds the spec's integer variables in the LP solution, to the nearest value and then up."""

    name = "rounding"
    wants_lp = False

    def why_not(self, problem: Problem) -> str | None:
        return None if problem.lazy or problem.networks else "there is no network, and no lazy row"

    def run(self, search: Search) -> bool:
        """Offer both roundings of the LP solution. The other columns are left to be completed."""
        problem, point = search.problem, search.point
        chosen = problem.decisions
        if point is None or not chosen.any():
            return False
        for rounded in (np.round(point), np.ceil(point - TOLERANCE)):
            search.offer(np.where(chosen, rounded, np.nan))
        return True
