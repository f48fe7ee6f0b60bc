"""Single-linkage clusters that lie well apart from all other nodes."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from topoform.arrays import Array

_FEWEST_NODES = 4
_MOST_CLUSTERS = 40


def far_clusters(count: int, one: Array, other: Array, weights: Array) -> list[Array]:
    """Of a minimum spanning forest: the sets whose lightest edge out is far heavier than any within."""
    if not len(weights):
        return []
    members = [[node] for node in range(count)]  # shared by all nodes of a set, and only ever added to
    heaviest, least_gap, found = [0.0] * count, 2 * float(weights.mean()), []
    order = np.argsort(weights, kind="stable")
    for u, v, weight in zip(*(part[order].tolist() for part in (one, other, weights)), strict=True):
        small, large = sorted((members[u], members[v]), key=len)
        for nodes in (small, large):
            if len(nodes) >= _FEWEST_NODES and (gap := weight - heaviest[nodes[0]]) > least_gap:
                found.append((gap, nodes, len(nodes)))
        large += small
        heaviest[large[0]] = weight
        for node in small:
            members[node] = large
    found.sort(key=lambda entry: -entry[0])
    return [np.array(nodes[:size]) for _, nodes, size in found[:_MOST_CLUSTERS]]


def nearest_outside(places: Array, members: Array) -> tuple[Array, Array]:
    """For each member of a set of points: its distance from the nearest other point, and that point."""
    others = np.delete(np.arange(len(places)), members)
    distances, nearest = cKDTree(places[others]).query(places[members])
    return distances, others[nearest]
