"""A heuristic for `connected`: spanning and Steiner trees, by the costs alone or near the LP solution.

It knows nothing of the spec's other rules, which its plans may break. Local search is what keeps those.
"""

from __future__ import annotations

import heapq

import numpy as np

from topoform.algorithms.clusters import lightest_forest
from topoform.algorithms.kernels import scalar_kernel
from topoform.arrays import Array
from topoform.library.constraints.connected.arborescence import Powered
from topoform.model.facts import Connectivity
from topoform.plugin.parts import Heuristic, Search, Timing


class TreeHeuristic(Heuristic):
    """A minimum spanning tree, improved by exchanging edges under `power`; or shortest paths to terminals."""

    name = "light trees"
    timing = (Timing.START, Timing.LP)

    def __init__(self, fact: Connectivity, powered: Powered | None) -> None:
        self._fact, self._powered = fact, powered
        self._reach: Array | None = None  # for each arc, what its tail pays for the level that it needs

    @staticmethod
    def suits(fact: Connectivity) -> bool:
        fixed_nodes = fact.roots is not None and not len(fact.usable.rows)
        return fixed_nodes and not fact.directed and fact.links.plain is not None

    def run(self, search: Search) -> None:
        links, plan = self._fact.links.columns, np.full(search.problem.width, np.nan)
        cost, powered = search.problem.matrices.cost, self._powered
        if self._reach is None:
            self._reach = np.zeros(2 * len(links))
            if powered is not None:
                has_need = powered.needed >= 0
                self._reach[has_need] = powered.chain.cost_to_reach(cost, powered.needed[has_need])
        plan[links] = 0
        plan[links[_light_tree(self._fact, powered, self._reach, search.point, cost)]] = 1
        search.offer(plan)


def _light_tree(
    fact: Connectivity, powered: Powered | None, reach: Array, guide: Array | None, cost: Array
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
    if powered is not None and len(roots) == 1 and len(tree) == count - 1:
        return _exchange(tree, one, other, reach[:size].copy(), reach[size:].copy(), price)
    return tree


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


@scalar_kernel
def _exchange(tree: Array, one: Array, other: Array, at_one: Array, at_other: Array, price: Array) -> Array:
    """Swap an edge in and one of its cycle out, while that lowers the cost of the links and the levels."""
    count = len(tree) + 1
    top, second, top_edge = np.zeros(count), np.zeros(count), np.zeros(count, np.int64)
    parent, up, depth = np.zeros(count, np.int64), np.zeros(count, np.int64), np.zeros(count, np.int64)
    head, following, queue = (
        np.zeros(count, np.int64),
        np.zeros(2 * count, np.int64),
        np.zeros(count, np.int64),
    )
    edge, idle = 0, 0
    while idle < len(one):
        for node in range(count):
            top[node], second[node], top_edge[node], head[node] = 0.0, 0.0, -1, -1
        for slot in range(2 * len(tree)):
            held = tree[slot // 2]
            node, need = (one[held], at_one[held]) if slot % 2 else (other[held], at_other[held])
            following[slot], head[node] = head[node], slot
            second[node] = max(second[node], min(need, top[node]))
            if need > top[node]:
                top[node], top_edge[node] = need, held
        queue[0], parent[0], depth[0], end, most = 0, -1, 0, 1, 0.0
        for at in range(count):
            node = queue[at]
            slot = head[node]
            while slot >= 0:
                held = tree[slot // 2]
                child = one[held] + other[held] - node
                if child != parent[node]:
                    parent[child], up[child], depth[child], queue[end] = (
                        node,
                        slot // 2,
                        depth[node] + 1,
                        child,
                    )
                    end += 1
                    most = max(most, price[held] + top[node] - second[node] + top[child] - second[child])
                slot = following[slot]
        while idle < len(one):
            edge, idle = (edge + 1) % len(one), idle + 1
            u, v = one[edge], other[edge]
            added = price[edge] + max(at_one[edge] - top[u], 0.0) + max(at_other[edge] - top[v], 0.0)
            best, dropped, a, b = added * (1 + 1e-9) + most * 1e-12, -1, u, v
            while added < most and a != b:
                if depth[a] < depth[b]:
                    a, b = b, a
                held = tree[up[a]]
                saved = price[held]
                for node in (a, parent[a]):
                    if top_edge[node] == held:
                        floor = at_one[edge] if node == u else at_other[edge] if node == v else 0.0
                        saved += max(top[node] - max(second[node], floor), 0.0)
                if saved > best:
                    best, dropped = saved, up[a]
                a = parent[a]
            if dropped >= 0:
                tree[dropped], idle = edge, 0
                break
    return tree
