"""Tours as plans, where the constraints ask for a tour or for two paths between all nodes."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from topoform.algorithms.tours import TourSearch
from topoform.model.facts import Connectivity, Tour
from topoform.model.problem import Problem
from topoform.plugin.parts import Heuristic, Search, Timing
from topoform.solve.spanning_bound import SpanningLinks, spanning_networks

_FEWEST_NODES = 30  # the LP finds a smaller tour sooner
_CALLS_PER_TURN = 8  # of the Lin-Kernighan kernel, at the least
_NODES_PER_CALL = 100  # a large tour has longer turns, as checking it takes time too
_KICKS_PER_NODE = 100  # in all, after which the tour seldom gains


class ShortTours(Heuristic):
    """Finds short tours by Lin-Kernighan search. It knows only what links and levels cost."""

    name = "short tours"
    timing = (Timing.START, Timing.BACKGROUND)
    wants_lp = False

    def __init__(self, problem: Problem) -> None:
        self._searches = [_NetworkTours(spanning) for spanning in _touring_networks(problem)]

    def why_not(self, problem: Problem) -> str | None:
        return None if self._searches else f"no network of {_FEWEST_NODES} nodes asks for a tour or two paths"

    def run(self, search: Search) -> bool:
        worked = [each.run(search) for each in self._searches]
        return any(worked)


def _touring_networks(problem: Problem) -> Iterator[SpanningLinks]:
    """Yield the large two-way networks whose plans are tours, or which ask for two paths."""
    tours = [tour.network for tour in problem.facts(Tour)]
    if tours or any(fact.paths.max(initial=0) == 2 for fact in problem.facts(Connectivity)):
        for spanning in spanning_networks(problem):
            fact = spanning.fact
            is_asked = fact in tours or fact.paths.max() == 2
            if is_asked and not fact.directed and fact.order >= _FEWEST_NODES:
                yield spanning


class _NetworkTours:
    """The search for a short tour of one network, which goes on from turn to turn."""

    def __init__(self, spanning: SpanningLinks) -> None:
        self._spanning, self._kicks = spanning, _KICKS_PER_NODE * spanning.fact.order
        self._tours: TourSearch | None = None

    def run(self, search: Search) -> bool:
        """Improve the tour for one turn and offer it. Returns False if there is nothing left to do."""
        spanning, matrices = self._spanning, search.problem.matrices
        fact, links = spanning.fact, spanning.fact.links.columns
        if self._kicks <= 0:
            return False
        if self._tours is None:
            # A node of a tour has two links, so each link is charged half of its ends' power levels.
            level_costs = np.bincount(fact.edges, spanning.prices()[1], len(links))
            lengths = matrices.cost[links] + level_costs / 2
            arcs = np.unique(fact.edges, return_index=True)[1]  # one for each link
            if not lengths.any():
                self._kicks = 0
                return False
            lengths[matrices.upper[links] <= 0] = np.inf
            self._tours = TourSearch(fact.order, fact.tails[arcs], fact.heads[arcs], lengths)
        for _ in range(_CALLS_PER_TURN + fact.order // _NODES_PER_CALL):
            if not search.should_stop():
                self._kicks = self._tours.improve(self._kicks, search.random)
        if len(chosen := self._tours.edges()) == fact.order:
            plan = np.full(search.problem.width, np.nan)
            plan[links] = 0
            plan[links[chosen]] = 1
            search.offer(plan)
        return True
