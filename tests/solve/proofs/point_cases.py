"""Seeded cases on the complete graph of some clustered points. They have no start.

A plan must use long links between the clusters, which a core lacks and which need high levels.
"""

from functools import cache
from itertools import permutations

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
JOINED = "require joined: connected(g, z)\n"
DEGREE = "require degree[i in nodes]: sum(z[e] for e in incident(g, i)) {}\n"
LENGTH = "minimize cost: sum(distance(i, j) * z[i, j] for (i, j) in edges(g))\n"
POWER = "power level[nodes] reaches z at need\nminimize cost: sum(level)\n"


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


@cache
def all_paths(count):
    """Return the two ends of each path's links, as tables with a row for each path."""
    orders = np.array(list(permutations(range(count))))
    return orders[:, :-1], orders[:, 1:]


@cache
def all_tours(count):
    orders = np.array([(0, *rest) for rest in permutations(range(1, count))])
    return orders, np.roll(orders, 1, axis=1)


@cache
def all_matchings(count):
    def paired(nodes):
        if not nodes:
            return [()]
        return [
            (nodes[0], mate, *rest)
            for mate in nodes[1:]
            for rest in paired([n for n in nodes[1:] if n != mate])
        ]

    orders = np.array(paired(range(count)))
    return orders[:, ::2], orders[:, 1::2]


def total_length(lengths, one, other):
    return lengths[one, other].sum(axis=1)


def total_power(lengths, one, other):
    needs = lengths[one, other] ** 2
    return sum((needs * ((one == node) | (other == node))).max(axis=1) for node in range(len(lengths)))


# For each kind: its number of points, its statements, its plans and their costs.
ON_CORES = {
    "path": (8, JOINED + DEGREE.format("<= 2") + LENGTH, all_paths, total_length),
    "path under power": (8, JOINED + DEGREE.format("<= 2") + POWER, all_paths, total_power),
    "tour": (9, JOINED + DEGREE.format("== 2") + LENGTH, all_tours, total_length),
    "matching": (12, DEGREE.format("== 1") + LENGTH, all_matchings, total_length),
}


@cache
def core_case(kind, seed):
    """Make a case of one of the kinds in `ON_CORES`."""
    count, statements, plans, cost = ON_CORES[kind]
    points, lengths = clustered(seed, count, clusters=4)
    text = f"{HEAD}var z[edges(g)]: binary\n{statements}"
    return Case(f"{kind} on points {seed}", text, {"nodes": points}, cost(lengths, *plans(count)).min())
