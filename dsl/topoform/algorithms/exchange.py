"""Improve a spanning tree by exchanging edges, where each node pays for the costliest of its edges."""

from __future__ import annotations

import numpy as np

from topoform.algorithms.kernels import scalar_kernel
from topoform.arrays import Array

_FIRST_PENALTY = 1 / 8  # for an edge too many at a node, as a share of the mean cost of the tree's edges
_LEAST_GAIN, _ROUNDING = 1e-9, 1e-12  # relative to the new edge, and to the largest saving; against cycling


def exchanged(tree: Array, ends: Array, needs: Array, price: Array, most: Array) -> Array:
    """Swap edges into a spanning tree until no swap lowers its cost, and return the new tree's edges.

    Each edge has two `ends`, what it `needs` at each, and a `price`. The cost is the sum of the prices and of
    each node's largest need. Before any cost, it lowers the number of edges by which nodes exceed their
    `most`.
    """
    ends, needs, is_on = ends.ravel(), needs.ravel(), np.zeros(len(price), dtype=bool)
    is_on[tree] = True
    by_node = np.lexsort([-needs, ends])
    first = np.searchsorted(ends[by_node], np.arange(len(most) + 1))
    room = np.floor(most) - np.bincount(ends[np.repeat(is_on, 2)], minlength=len(most))
    # The penalty rises step by step, so that the cheapest ways to mend a degree are taken first.
    costliest, penalty = 2 * needs.max(initial=0) + price.max(initial=0), 0.0
    while True:
        _exchange(is_on, ends, needs, price, first, by_node, room, penalty)
        if penalty > costliest or (room >= 0).all():
            return np.flatnonzero(is_on)
        penalty = (
            2 * penalty or float(np.mean(price[tree] + needs[2 * tree])) * _FIRST_PENALTY or costliest or 1.0
        )


@scalar_kernel
def _exchange(
    is_on: Array,
    ends: Array,
    needs: Array,
    price: Array,
    first: Array,
    by_node: Array,
    room: Array,
    penalty: float,
) -> None:
    """Add each edge in turn to the tree `is_on`, if dropping one from its cycle then lowers the cost.

    Edge `e` has entries `2e` and `2e + 1` of `ends` and `needs`. Node `v` lists its entries in `by_node` from
    `first[v]`, the largest need first. It has `room[v]` for more edges, and pays `penalty` for each beyond
    that. Both `is_on` and `room` are changed.
    """
    count = len(first) - 1
    up, parent = np.full(count, -1), np.full(count, -1)
    queue = np.zeros(max(count, 4), np.int64)  # an exchange lists four ends, which may repeat
    size = 1
    for at in range(count):  # root the tree at node 0, with `up` as each node's edge to its parent
        node = queue[at]
        for entry in by_node[first[node] : first[node + 1]]:
            if is_on[entry // 2] and entry // 2 != up[node]:
                child = ends[entry ^ 1]
                up[child], parent[child], queue[size] = entry // 2, node, child
                size += 1
    # Each node's largest and second largest need in the tree, and the edge of the largest.
    top, second, top_edge = np.zeros(count), np.zeros(count), np.full(count, -1)
    seen, stamp = np.zeros(count, np.int64), 0
    edge, idle, limit = 0, 0, 0.0  # dropping an edge never saves more than `limit`
    while idle < len(is_on):
        for node in queue[:size]:  # those whose edges have changed
            top[node], second[node], top_edge[node] = 0.0, 0.0, -1
            for entry in by_node[first[node] : first[node + 1]]:
                if is_on[entry // 2] and top_edge[node] >= 0:
                    second[node] = needs[entry]
                    break
                if is_on[entry // 2]:
                    top[node], top_edge[node] = needs[entry], entry // 2
        for node in queue[:size]:
            for entry in by_node[first[node] : first[node + 1]]:
                if is_on[entry // 2]:
                    far = ends[entry ^ 1]
                    saved = price[entry // 2] + top[node] - second[node] + top[far] - second[far]
                    limit = max(limit, saved + 2 * penalty)
        size = 0
        while idle < len(is_on) and not size:
            edge, idle = (edge + 1) % len(is_on), idle + 1
            u, v = ends[2 * edge], ends[2 * edge + 1]
            added = price[edge] + max(needs[2 * edge] - top[u], 0.0) + max(needs[2 * edge + 1] - top[v], 0.0)
            added += penalty * ((room[u] <= 0) + (room[v] <= 0))
            if is_on[edge] or added >= limit:
                continue
            # The two ends climb in turn, until they meet at their lowest common ancestor.
            stamp, meeting, waiting = stamp + 1, u, v
            while meeting < 0 or seen[meeting] != stamp:
                if meeting >= 0:
                    seen[meeting], meeting = stamp, parent[meeting]
                meeting, waiting = waiting, meeting
            best, below, start = added * (1 + _LEAST_GAIN) + limit * _ROUNDING, -1, u
            for end in (u, v):
                child = end
                while child != meeting:
                    saved = price[up[child]]
                    for node in (child, parent[child]):
                        saved += penalty if room[node] < (node in (u, v)) else 0.0
                        if top_edge[node] == up[child]:
                            kept = needs[2 * edge + (node == v)] if node in (u, v) else 0.0
                            saved += max(top[node] - max(second[node], kept), 0.0)
                    if saved > best:
                        best, below, start = saved, child, end
                    child = parent[child]
            if below >= 0:  # the path from the new edge up to the dropped one is reversed
                is_on[up[below]], is_on[edge], idle, size = False, True, 0, 3
                for node, change in ((u, -1), (v, -1), (below, 1), (parent[below], 1)):
                    room[node] += change
                queue[0], queue[1], queue[2] = u + v - start, below, parent[below]
                if start != below:
                    queue[3], size = start, 4
                node, above, joining = start, u + v - start, edge
                while above != below:
                    following, leaving = parent[node], up[node]
                    parent[node], up[node] = above, joining
                    node, above, joining = following, node, leaving
