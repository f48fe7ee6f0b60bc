"""Minimum spanning forests, and single-linkage clusters: the sets that Kruskal's method joins on its way."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csgraph

from topoform.algorithms import csr
from topoform.arrays import Array

_FEWEST_NODES = 4  # of a far cluster
_MOST_CLUSTERS = 40  # far clusters that are returned, those with the widest gaps first
_FAR = 2  # a cluster is far if its gap is so many times the forest's mean edge
_GROWTH = 1.3  # factor by which a nested cluster must grow before it is listed again
_TIE_DIGITS = 5  # to which the relative remoteness of two nodes must agree for them to tie


def pair_keys(one: Array, other: Array) -> Array:
    """Return one integer for each pair of nodes, which is the same in either order."""
    return np.asarray(np.minimum(one, other).astype(np.int64) << 32 | np.maximum(one, other))


def lightest_forest(count: int, one: Array, other: Array, weights: Array, parallel: bool = False) -> Array:
    """Return the positions of the edges of a minimum spanning forest. Ties go to the earlier edge.

    The edges are `one -- other`, over `count` nodes. With `parallel`, there may be loops, and several edges
    between two nodes.
    """
    order = np.argsort(weights, kind="stable")
    if parallel:
        order = order[np.sort(np.unique(pair_keys(one[order], other[order]), return_index=True)[1])]
        order = order[one[order] != other[order]]
    ranks = csr.from_entries(np.arange(1.0, len(order) + 1), one[order], other[order], (count, count))
    return np.sort(order[csgraph.minimum_spanning_tree(ranks, overwrite=True).data.astype(np.int64) - 1])


def _merged(count: int, one: Array, other: Array, weights: Array) -> Iterator[tuple[list[int], int, float]]:
    """Run Kruskal's method on a forest's edges, and yield both sets that each edge is about to join.

    Each comes as its nodes, the size of the union, and its gap: by how much the joining edge outweighs those
    within it. The list of nodes grows afterwards.
    """
    members, heaviest = [[node] for node in range(count)], [0.0] * count
    order = np.argsort(weights, kind="stable")
    for u, v, weight in zip(*(part[order].tolist() for part in (one, other, weights)), strict=True):
        small, large = sorted((members[u], members[v]), key=len)
        for nodes in (small, large):
            yield nodes, len(small) + len(large), weight - heaviest[nodes[0]]
        large += small
        heaviest[large[0]] = weight
        for node in small:
            members[node] = large


def far_clusters(count: int, one: Array, other: Array, weights: Array) -> list[Array]:
    """Find the clusters of a minimum spanning forest whose lightest edge out far outweighs any within."""
    least_gap = _FAR * float(weights.mean()) if len(weights) else 0.0
    found = [
        (gap, nodes, len(nodes))
        for nodes, _, gap in _merged(count, one, other, weights)
        if len(nodes) >= _FEWEST_NODES and gap > least_gap
    ]
    found.sort(key=lambda entry: -entry[0])
    return [np.array(nodes[:size]) for _, nodes, size in found[:_MOST_CLUSTERS]]


def nested_clusters(count: int, one: Array, other: Array, weights: Array) -> tuple[Array, Array]:
    """List the single-linkage clusters of a minimum spanning forest: all their nodes, and each one's start.

    A cluster has two or more nodes. One that grows slowly is listed only now and then, so that a node is in
    about log(count) of them.
    """
    listed, starts, last_size = [], [0], [1] * count
    for nodes, union, _ in _merged(count, one, other, weights):
        if len(nodes) > 1 and union >= _GROWTH * last_size[nodes[0]]:
            listed += nodes
            starts.append(len(listed))
            last_size[nodes[0]] = len(nodes)
    return np.array(listed, dtype=np.int64), np.array(starts)


def remoteness(one: Array, other: Array, weights: Array, ties: Array) -> Array:
    """Rank the nodes of a minimum spanning forest by the sum of their bottlenecks to all other nodes.

    The bottleneck between two nodes is the heaviest edge on their path. Rank 0 lies in the middle of the
    largest cluster. `ties` has a number for each node, to order equals.
    """
    count = len(ties)
    top, sizes = list(range(count)), [1] * count  # each set is a node of the dendrogram
    parents, sums = list(range(count)), [0.0] * count
    order = np.argsort(weights, kind="stable")
    for u, v, weight in zip(*(part[order].tolist() for part in (one, other, weights)), strict=True):
        while top[u] != u:
            top[u] = u = top[top[u]]
        while top[v] != v:
            top[v] = v = top[top[v]]
        top[u] = top[v] = parents[u] = parents[v] = len(top)
        sums[u], sums[v] = weight * sizes[v], weight * sizes[u]
        for values, value in ((parents, len(top)), (top, len(top)), (sizes, sizes[u] + sizes[v]), (sums, 0)):
            values.append(value)
    for node in reversed(range(len(top))):
        if parents[node] != node:
            sums[node] += sums[parents[node]]
    totals = np.array(sums[:count])
    near_ties = np.round((totals - totals.min(initial=np.inf)) / (totals.max(initial=0) or 1.0), _TIE_DIGITS)
    return np.argsort(np.lexsort([ties, near_ties]))


def off_centre(places: Array) -> Array:
    """Return each point's squared distance from the mean of all."""
    return np.asarray(((places - places.mean(axis=0)) ** 2).sum(axis=1))


def nearest_outside(places: Array, members: Array) -> tuple[Array, Array]:
    """Return, for each of some `members`, the distance to the nearest point outside them, and that point."""
    from scipy.spatial import cKDTree

    others = np.delete(np.arange(len(places)), members)
    distances, nearest = cKDTree(places[others]).query(places[members])
    return distances, others[nearest]
