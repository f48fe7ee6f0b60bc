"""Spanning trees as first plans, where links are one-way or the goal is a bottleneck."""

from __future__ import annotations

import numpy as np

from topoform.algorithms.breadth_first import breadth_first_forest
from topoform.algorithms.clusters import pair_keys
from topoform.arrays import Array
from topoform.model.facts import set_levels
from topoform.model.problem import Problem
from topoform.plugin.parts import Heuristic, Search, Timing
from topoform.solve.spanning_bound import SpanningLinks, spanning_networks


class SpanningTrees(Heuristic):
    """Offers a minimum spanning tree as a first plan, for one-way links or a bottleneck objective."""

    name = "spanning trees"
    timing = (Timing.START,)

    def why_not(self, problem: Problem) -> str | None:
        return None if spanning_networks(problem) else "no `connected` joins all nodes by binary links"

    def run(self, search: Search) -> None:
        """Offer each network's bottleneck tree or, for one-way links, its tree by link and level costs."""
        for spanning in spanning_networks(search.problem):
            if found := spanning.bottleneck:
                search.offer(_plan(spanning, found.arcs))
            elif spanning.fact.directed:
                search.offer(_plan(spanning, spanning.tree(np.add(*spanning.prices()))))


def _plan(spanning: SpanningLinks, tree: Array) -> Array:
    """Make the partial plan that has a tree's links, and the levels that they need."""
    fact, plan = spanning.fact, np.full(len(spanning.matrices.cost), np.nan)
    pairs = pair_keys(fact.tails, fact.heads)
    arcs = np.flatnonzero(np.isin(pairs, pairs[tree]))  # in both directions
    if fact.directed and fact.roots is not None:  # only the arcs that lead away from the roots are needed
        parents = breadth_first_forest(fact.order, fact.tails[arcs], fact.heads[arcs], fact.roots)[1]
        arcs = arcs[parents[fact.heads[arcs]] == fact.tails[arcs]]
    plan[spanning.links] = 0
    plan[spanning.links[arcs]] = 1
    if spanning.chain:
        set_levels(spanning.chain, plan, spanning.indicators[arcs])
    return plan
