"""For a goal such as the least largest power: a spanning tree whose heaviest link is lightest."""

from __future__ import annotations

import numpy as np

from topoform.algorithms.clusters import pair_keys
from topoform.plugin.parts import Heuristic, Search, Timing
from topoform.solve.spanning_bound import SpanningLinks


class BottleneckTree(Heuristic):
    """Its links are on in both directions. It knows nothing of the spec's other rules."""

    name = "bottleneck tree"
    timing = (Timing.START,)

    def run(self, search: Search) -> None:
        for spanning in SpanningLinks.all_of(search.problem):
            if (found := spanning.bottleneck()) is None:
                continue
            fact, chain, plan = spanning.fact, spanning.chain, np.full(search.problem.width, np.nan)
            pairs = pair_keys(fact.tails, fact.heads)
            is_on = np.isin(pairs, pairs[found.arcs])
            plan[spanning.links] = 0
            plan[spanning.links[is_on]] = 1
            if chain:
                levels = np.full(fact.order, -1.0)
                np.maximum.at(levels, fact.tails[is_on], spanning.needs[is_on])
                plan[chain.columns] = chain.heights <= levels[chain.nodes]
            search.offer(plan)
