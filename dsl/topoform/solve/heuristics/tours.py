"""Tours as plans: where the rules ask for one, and where all nodes need two paths, which one gives them."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from topoform.algorithms.tours import TourSearch
from topoform.model.facts import Connectivity, Tour
from topoform.model.problem import Problem
from topoform.plugin.parts import Heuristic, Search, Timing

_FEWEST_NODES = 30  # the LP finds a smaller tour sooner
_CALLS_PER_TURN = 8
_KICKS_PER_NODE = 100  # in all, after which the tour seldom gains


class ShortTours(Heuristic):
    """It knows only the links' costs, so a tour that breaks another rule is of no use."""

    name = "short tours"
    timing = (Timing.START, Timing.BACKGROUND)

    def __init__(self, fact: Connectivity) -> None:
        self._fact, self._kicks = fact, _KICKS_PER_NODE * fact.order
        self._tours: TourSearch | None = None

    @classmethod
    def all_for(cls, problem: Problem) -> Iterator[ShortTours]:
        tours = [tour.network for tour in problem.facts(Tour)]
        for fact in problem.facts(Connectivity):
            links = fact.links.plain
            if links is None or fact.directed or fact.order < _FEWEST_NODES or not fact.must.all():
                continue
            if problem.matrices.cost[links].any() and (fact in tours or (fact.paths == 2).all()):
                yield cls(fact)

    def run(self, search: Search) -> bool:
        fact, links = self._fact, self._fact.links.columns
        if self._kicks <= 0:
            return False
        if self._tours is None:
            arcs, matrices = np.unique(fact.edges, return_index=True)[1], search.problem.matrices
            lengths = np.where(matrices.upper[links] > 0, matrices.cost[links], np.inf)
            self._tours = TourSearch(fact.order, fact.tails[arcs], fact.heads[arcs], lengths)
        for _ in range(_CALLS_PER_TURN):
            if not search.should_stop():
                self._kicks = self._tours.improve(self._kicks, search.random)
        if len(chosen := self._tours.edges()) == fact.order:
            plan = np.full(search.problem.width, np.nan)
            plan[links] = 0
            plan[links[chosen]] = 1
            search.offer(plan)
        return True
