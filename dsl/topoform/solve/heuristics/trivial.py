"""The plainest plans: every variable at one end of its range, and the LP solution rounded."""

from __future__ import annotations

import numpy as np

from topoform.model.problem import Problem
from topoform.model.rows import TOLERANCE
from topoform.plugin.parts import Heuristic, Search, Timing


class TrivialPlans(Heuristic):
    """Tries the spec's variables all off, and then its integer variables at their lower and upper bounds."""

    name = "trivial plans"
    timing = (Timing.START,)

    def why_not(self, problem: Problem) -> str | None:
        if problem.convex_terms and not problem.matrices.integer.any():
            return "there is no integer variable"
        if problem.lazy or (problem.networks and problem.matrices.integer.any()):
            return None
        return "there is no network and no lazy row, so the backend tries these plans itself"

    def run(self, search: Search) -> bool:
        """Offer the plans until one is taken. Without lazy rows, only the first is worth completing."""
        problem, matrices = search.problem, search.problem.matrices
        chosen, off = problem.declared & matrices.integer, np.clip(0, matrices.lower, matrices.upper)
        plans = [
            np.where(chosen, bounds, np.nan) for bounds in (matrices.lower, matrices.upper) if problem.lazy
        ]
        has_floor = problem.declared & np.isfinite(matrices.lower)
        if not problem.lazy or (has_floor & ~chosen).any():
            plans.insert(0, np.where(has_floor | chosen, off, np.nan))
        for plan in plans:
            if search.best is None and not np.isinf(plan).any():
                search.offer(plan)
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
