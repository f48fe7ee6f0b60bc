"""A heuristic for `connected`: spanning and Steiner trees, by the costs alone or near the LP solution.

Of the spec's other rules it knows only limits on degrees, so its plans may break one.
"""

from __future__ import annotations

import heapq

import numpy as np

from topoform.algorithms.clusters import lightest_forest
from topoform.algorithms.exchange import exchanged
from topoform.algorithms.indexing import as_mask, grouped
from topoform.algorithms.kernels import scalar_kernel
from topoform.arrays import Array
from topoform.library.constraints.connected.arborescence import Powered
from topoform.model.facts import Connectivity, degree_limits
from topoform.model.problem import Problem
from topoform.plugin.parts import Heuristic, Search, Timing

_LEAST_SHARE = 0.001  # of its cost, that a column still weighs when the LP uses it fully


class TreeHeuristic(Heuristic):
    """Builds a minimum spanning tree and exchanges its edges, or a Steiner tree of shortest paths."""

    name = "light trees"
    timing = (Timing.START, Timing.LP)
    wants_lp = False

    def __init__(self, fact: Connectivity, powered: Powered | None) -> None:
        self._fact, self._powered = fact, powered
        self._level_costs: Array | None = None  # for each arc, what its tail pays for the level that it needs
        self._most_degree = np.full(fact.order, np.inf)

    def why_not(self, problem: Problem) -> str | None:
        if self._fact.roots is None or len(self._fact.usable.rows) or len(self._fact.wanted.rows):
            return "the plan chooses the nodes"
        if self._fact.directed or self._fact.links.plain is None:
            return "the links are not two-way, with one variable each"
        return None

    def run(self, search: Search) -> None:
        """Offer the links of one light tree as a plan, and leave the other columns to be filled in."""
        problem, links = search.problem, self._fact.links.columns
        cost, powered = problem.matrices.cost, self._powered
        if self._level_costs is None:
            self._level_costs = powered.costs(cost) if powered else np.zeros(2 * len(links))
            if self._fact.must.all():
                self._most_degree = degree_limits(problem.matrices, self._fact, problem.surrogates)[1]
        plan = np.full(problem.width, np.nan)
        plan[links] = 0
        plan[links[self._tree(np.maximum(cost[links], 0), self._level_costs, search.point)]] = 1
        search.offer(plan)

    def _tree(self, prices: Array, level_costs: Array, point: Array | None) -> Array:
        """Return the edges of a light tree, given each edge's price and each arc's level cost.

        A column weighs less the more of it the LP solution `point` has.
        """
        fact, powered = self._fact, self._powered
        assert fact.roots is not None
        # The arcs `e` and `size + e` are the two directions of edge `e`.
        size, count, roots, has_relays = len(prices), fact.order, fact.roots, not fact.must.all()
        weights = prices * _unpaid_share(point, fact.links.columns)
        if powered is not None:
            unpaid = level_costs * _unpaid_share(point, powered.needed)
            weights = weights + unpaid[:size] + unpaid[size:]
        merged = np.arange(count)  # the roots count as one node
        merged[roots] = roots[:1]
        one, other = merged[fact.tails[:size]], merged[fact.heads[:size]]
        edges = np.flatnonzero(one != other)
        if has_relays and len(roots):
            first, order = grouped(fact.tails, count)
            arc_weights = weights[fact.edges[order]]
            reached = _shortest_path_heuristic(first, fact.heads[order], arc_weights, roots.copy(), fact.must)
            # Only the Steiner tree's nodes are kept. They are spanned anew, by the true costs.
            edges = edges[reached[one[edges]] & reached[other[edges]]]
            weights = prices + level_costs[:size] + level_costs[size:]
        tree = edges[
            lightest_forest(count, one[edges], other[edges], weights[edges], parallel=len(roots) > 1)
        ]
        if has_relays:
            return _pruned(tree, one, other, fact.must | as_mask(roots, count))
        is_spanning = len(roots) > 0 and len(tree) == count - len(roots)
        if is_spanning and (powered is not None or np.isfinite(self._most_degree).any()):
            return self._exchanged(tree, roots, prices, level_costs)
        return tree

    def _exchanged(self, forest: Array, roots: Array, prices: Array, level_costs: Array) -> Array:
        """Improve a spanning forest by edge exchanges, which count power levels and keep degree limits."""
        fact, size = self._fact, len(prices)
        # Free edges between the roots make one tree of the forest.
        root_edges, most_degree = np.column_stack([roots[1:], roots[:-1]]), self._most_degree.copy()
        np.add.at(most_degree, root_edges, 1)
        ends = np.vstack([np.column_stack([fact.tails[:size], fact.heads[:size]]), root_edges])
        needs = np.vstack([level_costs.reshape(2, -1).T, np.zeros(root_edges.shape)])
        tree = np.append(forest, size + np.arange(len(root_edges)))
        tree = exchanged(tree, ends, needs, np.append(prices, np.zeros(len(root_edges))), most_degree)
        return tree[tree < size]


def _unpaid_share(point: Array | None, columns: Array) -> Array | float:
    """Return the share of each column's cost that the LP solution `point` does not pay."""
    return 1.0 if point is None else 1 + _LEAST_SHARE - np.minimum(point[columns], 1)


def _pruned(tree: Array, one: Array, other: Array, needed: Array) -> Array:
    """Remove leaves that are not `needed` from a tree, until it has none.

    `tree` holds the numbers of its edges, and edge `e` joins `one[e]` and `other[e]`.
    """
    while True:
        idle = (np.bincount(np.append(one[tree], other[tree]), minlength=len(needed)) == 1) & ~needed
        if not idle.any():
            return tree
        tree = tree[~idle[one[tree]] & ~idle[other[tree]]]


@scalar_kernel
def _shortest_path_heuristic(
    first: Array, heads: Array, weights: Array, roots: Array, terminal: Array
) -> Array:
    """Grow a Steiner tree by the shortest path to the nearest terminal (Takahashi and Matsuyama).

    The arcs out of node `v` are `first[v]` to `first[v + 1]`. Returns a mask of the tree's nodes.
    """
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
