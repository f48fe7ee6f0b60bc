"""Seeded cases of tours and vehicle routes, each solved by trying every order of the stops."""

from functools import cache
from itertools import pairwise, permutations

import numpy as np

from tests.solve.proofs.checks import Case

HEAD = """
input N: set(prize: real, load: real)
input far: table(i in N, j in N, length: real)
input limit: real
"""
OPTIONAL = """
graph g = {i -- j for i in N, j in N}
var z[edges(g)]: binary
var seen[N]: binary
require through[i in N]: sum(z[e] for e in incident(g, i)) == 2 * seen[i]
let length = sum((far[i, j] + far[j, i]) * z[i, j] for (i, j) in edges(g))
let missed = sum(i.prize * (1 - seen[i]) for i in N)
"""
ROOTED = 'require tour: seen["n0"] == 1 and connected(g, z, nodes = seen, roots = {"n0"})\n'
ONE_WAY = """
graph g = {i -> j for i in N, j in N}
var z[arcs(g)]: binary
let out[i in N] = sum(z[a] for a in leaving(g, {i}))
require kept[i in N]: out[i] == sum(z[a] for a in entering(g, {i}))
let length = sum(far[a] * z[a] for a in arcs(g))
"""
KINDS = {
    "orienteering": OPTIONAL + ROOTED + "require range: length <= limit\nminimize cost: missed",
    "quota": OPTIONAL + ROOTED + "require quota: missed <= 60\nminimize cost: length",
    "free cycle": OPTIONAL + "require tour: connected(g, z, nodes = seen)\nminimize cost: length + missed",
    "one way": ONE_WAY
    + "require once[i in N]: out[i] == 1\nrequire tour: connected(g, z)\nminimize cost: length",
    "loads": ONE_WAY
    + """require once[i in N - {"n0"}]: out[i] == 1
require fleet: out["n0"] <= 3
let hold[a in arcs(g)] = 12 * z[a]
flow cargo on g from "n0" to N - {"n0"} demand N.load capacity hold
minimize cost: length""",
}


def _best_routes(far, loads):
    """The least length of up to three routes from node 0, each with a load of at most 12."""
    count, best = len(far), np.inf
    for order in permutations(range(1, count)):
        for first in range(count):
            for second in range(first, count):
                routes = order[:first], order[first:second], order[second:]
                if all(loads[list(route)].sum() <= 12 for route in routes):
                    best = min(best, sum(far[a] for route in routes for a in pairwise((0, *route, 0))))
    return best


@cache
def route_case(kind, seed, order=7):
    random = np.random.default_rng(seed)
    points = random.integers(0, 12, (order, 2)) + 30 * (np.arange(order) > 3)[:, None] * (seed % 2)
    far = np.abs(points[:, None] - points).sum(axis=2) + random.integers(1, 4, (order, order))
    np.fill_diagonal(far, 0)
    prizes, loads, limit = random.integers(5, 60, order), random.integers(1, 6, order), 110
    cycles = [
        (),
        *(c for size in range(3, order + 1) for c in permutations(range(order), size) if c[0] == min(c)),
    ]
    ahead, back = (np.array([sum(f[a] for a in pairwise(c + c[:1])) for c in cycles]) for f in (far, far.T))
    missed = np.array([prizes.sum() - prizes[list(cycle)].sum() for cycle in cycles])
    length, is_rooted = ahead + back, np.array([0 in cycle for cycle in cycles])
    optimum = {
        "orienteering": lambda: missed[is_rooted & (length <= limit)].min(),
        "quota": lambda: length[is_rooted & (missed <= 60)].min(),
        "free cycle": lambda: (length + missed).min(),
        "one way": lambda: ahead[missed == 0].min(),
        "loads": lambda: _best_routes(far, loads),
    }[kind]()
    inputs = {
        "N": [{"id": f"n{i}", "prize": int(prizes[i]), "load": int(loads[i])} for i in range(order)],
        "far": [(f"n{i}", f"n{j}", int(far[i, j])) for i in range(order) for j in range(order)],
        "limit": limit,
    }
    return Case(f"{kind} {seed}", HEAD + KINDS[kind], inputs, float(optimum))
