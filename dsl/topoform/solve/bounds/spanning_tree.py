"""The minimum spanning tree as a first bound."""

from __future__ import annotations

from topoform.model.problem import Problem
from topoform.plugin.parts import Timing
from topoform.solve.search.scheduler import Relaxator, Scheduler
from topoform.solve.search.subproblem import NotApplicable, Subproblem
from topoform.solve.spanning_bound import spanning_bound, spanning_networks


class SpanningTreeBound(Relaxator):
    """Bounds a network that joins all nodes by its minimum spanning tree, before any LP."""

    name = "spanning tree"
    timing = (Timing.START,)

    def why_not(self, problem: Problem) -> str | None:
        if not spanning_networks(problem):
            return "no `connected` joins all nodes by binary links"
        if len(problem.surrogates):
            return "the core's own tree may be heavier than the complete graph's"
        return None

    def relax(self, subproblem: Subproblem, scheduler: Scheduler) -> tuple[Subproblem, None]:
        if subproblem.ignores_cost:
            raise NotApplicable("any plan will do")
        with subproblem.solver.running(self):
            subproblem.raise_bound(spanning_bound(subproblem.incumbent.problem))
        return subproblem, None
