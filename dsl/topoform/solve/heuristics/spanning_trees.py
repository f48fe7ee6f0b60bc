"""Spanning trees as first plans, where links are one-way or the goal is a bottleneck."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csgraph

from topoform.algorithms import csr
from topoform.algorithms.clusters import pair_keys
from topoform.arrays import Array
from topoform.model.facts import Connectivity
from topoform.model.problem import Problem
from topoform.plugin.parts import Heuristic, Search, Timing
from topoform.solve.spanning_bound import SpanningLinks


class SpanningTrees(Heuristic):
    """Tries the trees of the spanning bound. It knows nothing of the spec's other rules."""

    name = "spanning trees"
    timing = (Timing.START,)

    def why_not(self, problem: Problem) -> str | None:
        return None if problem.facts(Connectivity) else "there is no `connected`"

    def run(self, search: Search) -> None:
        for spanning in SpanningLinks.all_of(search.problem):
            if found := spanning.bottleneck():
                search.offer(_plan(spanning, found.arcs))
            elif spanning.fact.directed:
                search.offer(_plan(spanning, spanning.tree(np.add(*spanning.prices()))))


def _plan(spanning: SpanningLinks, tree: Array) -> Array:
    fact, chain, plan = spanning.fact, spanning.chain, np.full(spanning.problem.width, np.nan)
    pairs = pair_keys(fact.tails, fact.heads)
    arcs = np.flatnonzero(np.isin(pairs, pairs[tree]))
    arcs = _away_from_roots(fact, arcs) if fact.directed else arcs
    plan[spanning.links] = 0
    plan[spanning.links[arcs]] = 1
    if chain:
        levels = np.full(fact.order, -1.0)
        np.maximum.at(levels, fact.tails[arcs], spanning.needs[arcs])
        plan[chain.columns] = chain.heights <= levels[chain.nodes]
    return plan


def _away_from_roots(fact: Connectivity, arcs: Array) -> Array:
    """Of both directions of a forest's edges. Without roots, both are needed."""
    if fact.roots is None:
        return arcs
    graph = csr.from_entries(np.ones(len(arcs)), fact.tails[arcs], fact.heads[arcs], (fact.order, fact.order))
    depths = csgraph.dijkstra(graph, indices=fact.roots, min_only=True)
    return np.asarray(arcs[depths[fact.tails[arcs]] < depths[fact.heads[arcs]]])
