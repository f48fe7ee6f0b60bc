"""A heuristic for `connected`: spanning and Steiner trees, by the costs alone or near the LP solution.

Of the spec's other rules it knows only limits on degrees, so its plans may break one.
"""

from __future__ import annotations

import heapq

import numpy as np

from topoform.algorithms.clusters import lightest_forest
from topoform.algorithms.exchange import exchanged
from topoform.algorithms.kernels import scalar_kernel
from topoform.arrays import Array
from topoform.library.constraints.connected.arborescence import Powered
from topoform.model.facts import Connectivity, degree_limits
from topoform.plugin.parts import Heuristic, Search, Timing


class TreeHeuristic(Heuristic):
    """A minimum spanning tree, improved by exchanging edges; or shortest paths to terminals."""

    name = "light trees"
    timing = (Timing.START, Timing.LP)
    wants_lp = False

    def __init__(self, fact: Connectivity, powered: Powered | None) -> None:
        self._fact, self._powered = fact, powered
        self._reach: Array | None = None  # for each arc, what its tail pays for the level that it needs
        self._most = np.full(fact.order, np.inf)  # links at each node

    @staticmethod
    def suits(fact: Connectivity) -> bool:
        fixed_nodes = fact.roots is not None and not len(fact.usable.rows)
        return fixed_nodes and not fact.directed and fact.links.plain is not None

    def run(self, search: Search) -> None:
        links, plan = self._fact.links.columns, np.full(search.problem.width, np.nan)
        cost, powered = search.problem.matrices.cost, self._powered
        if self._reach is None:
            if self._fact.must.all():
                self._most = degree_limits(search.problem.matrices, self._fact, search.problem.surrogates)[1]
            self._reach = powered.costs(cost) if powered else np.zeros(2 * len(links))
        plan[links] = 0
        plan[links[_light_tree(self._fact, powered, self._reach, self._most, search.point, cost)]] = 1
        search.offer(plan)


def _light_tree(
    fact: Connectivity, powered: Powered | None, reach: Array, most: Array, guide: Array | None, cost: Array
) -> Array:
    """The numbers of its edges."""
    assert fact.roots is not None
    links, size, count, roots = fact.links.columns, len(fact.links), fact.order, fact.roots
    has_relays = not fact.must.all()
    price = np.maximum(cost[links], 0)
    weights = price * (1 if guide is None else 1.001 - np.minimum(guide[links], 1))
    if powered is not None:
        unpaid = reach * (1 if guide is None else 1.001 - np.minimum(guide[powered.needed], 1))
        weights = weights + unpaid[:size] + unpaid[size:]
    # The roots count as one node.
    merged = np.arange(count)
    merged[roots] = roots[:1]
    one, other = merged[fact.tails[:size]], merged[fact.heads[:size]]
    edges = np.flatnonzero(one != other)
    if has_relays and len(roots):
        order = np.argsort(fact.tails, kind="stable")
        arcs = (
            np.searchsorted(fact.tails[order], np.arange(count + 1)),
            fact.heads[order],
            weights[fact.edges[order]],
        )
        reached = _nearest_first(*arcs, np.array(roots), fact.must)
        edges = edges[reached[one[edges]] & reached[other[edges]]]
        weights = price + reach[:size] + reach[size:]
    tree = edges[lightest_forest(count, one[edges], other[edges], weights[edges], parallel=len(roots) > 1)]
    if has_relays:
        return _without_idle_leaves(tree, one, other, fact.must | (merged != np.arange(count)), roots)
    if (powered is None and np.isinf(most).all()) or len(tree) != count - len(roots) or not len(roots):
        return tree
    # Free edges make one tree of the roots' forest.
    ties, most = np.column_stack([roots[1:], roots[:-1]]), most.copy()
    np.add.at(most, ties, 1)
    ends = np.vstack([np.column_stack([fact.tails[:size], fact.heads[:size]]), ties])
    needs, price = np.vstack([reach.reshape(2, -1).T, ties * 0.0]), np.append(price, np.zeros(len(ties)))
    tree = exchanged(np.append(tree, size + np.arange(len(ties))), ends, needs, price, most)
    return tree[tree < size]


def _without_idle_leaves(tree: Array, one: Array, other: Array, needed: Array, roots: Array) -> Array:
    needed[roots] = True
    while True:
        idle = (np.bincount(np.append(one[tree], other[tree]), minlength=len(needed)) == 1) & ~needed
        if not idle.any():
            return tree
        tree = tree[~idle[one[tree]] & ~idle[other[tree]]]


@scalar_kernel
def _nearest_first(first: Array, heads: Array, weights: Array, roots: Array, terminal: Array) -> Array:
    """The nodes of a tree that grows by the shortest path to the nearest terminal."""
    count = len(terminal)
    distance, before, inside = np.full(count, np.inf), np.full(count, -1), np.zeros(count, np.bool_)
    waiting = [(0.0, root) for root in roots]
    for root in roots:
        distance[root], inside[root] = 0.0, True
    while waiting:
        length, node = heapq.heappop(waiting)
        if length > distance[node]:
            continue
        if terminal[node] and not inside[node]:
            while not inside[node]:
                distance[node], inside[node] = 0.0, True
                heapq.heappush(waiting, (0.0, node))
                node = before[node]
            continue
        for arc in range(first[node], first[node + 1]):
            if length + weights[arc] < distance[heads[arc]]:
                distance[heads[arc]], before[heads[arc]] = length + weights[arc], node
                heapq.heappush(waiting, (length + weights[arc], heads[arc]))
    return inside
