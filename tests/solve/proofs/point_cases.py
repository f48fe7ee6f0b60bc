"""Seeded cases on the complete graph of some clustered points. They have no start.

A plan must use long links between the clusters, which a core lacks and which need high levels.
"""

from functools import cache

import numpy as np

from tests.solve.proofs.checks import Case

HEAD = """
input nodes: points
let need[i in nodes, j in nodes] = distance(i, j) ^ 2
graph g = {i -- j for i in nodes, j in nodes}
"""
BROADCAST = """var z[arcs(g)]: binary
power level[nodes] reaches z at need
require joined: connected(g, z, roots = first(nodes))
minimize cost: sum(level)
"""


def clustered(seed, count, clusters=3):
    """Return the points, and the distance of each pair."""
    random = np.random.default_rng(seed)
    points = (
        random.uniform(0, 25, (count, 2)) + random.uniform(0, 100, (clusters, 2))[np.arange(count) % clusters]
    )
    return points, np.linalg.norm(points[:, None] - points, axis=2)


@cache
def broadcast_case(seed, count=12):
    """Reach all points from the first. The search finds the least power that reaches each set of points."""
    points, lengths = clustered(seed, count, clusters=2)
    within = (lengths[:, None, :] <= lengths[:, :, None]) @ (1 << np.arange(count))  # [i, j]: i's range to j
    least = np.full(2**count, np.inf)
    least[1] = 0
    for reached in range(1, 2**count, 2):  # a set comes after all its subsets
        if least[reached] < np.inf:
            senders = (reached >> np.arange(count) & 1).astype(bool)
            np.minimum.at(least, reached | within[senders], least[reached] + lengths[senders] ** 2)
    return Case(f"broadcast on points {seed}", HEAD + BROADCAST, {"nodes": points}, least[-1])
