"""Seeded cases that choose nodes or sites, each solved by trying every choice."""

from functools import cache

import numpy as np

from tests.solve.proofs.checks import Case, best_two
from tests.solve.proofs.link_cases import all_subsets, random_links, weighted

DOMINATING = """
input N: set(price: real, given: real)
input g: graph on N
var y[N]: binary
require near[i in N]: y[i] + sum(y[j] for j in neighbors(g, i)) >= 1
require joined: connected(g, nodes = y)
start second: y[i in N] = i.given
minimize cost: sum(i.price * y[i] for i in N)
"""
FACILITIES = """
input sites: set(price: real, capacity: real, given: real)
input homes: set(load: real, worth: real)
input near: table(s in sites, h in homes, given: real)
var open[sites]: binary
var serve[near]: binary
let served[h in homes] = sum(serve[s, h] for (s, h) in near)
require once[h in homes]: served[h] <= 1
require fits[s in sites]: sum(h.load * serve[s, h] for (s, h) in near) <= s.capacity * open[s]
start second: open[s in sites] = s.given, serve[(s, h) in near] = near[s, h]
minimize loss: sum(s.price * open[s] for s in sites) - sum(h.worth * served[h] for h in homes)
"""


@cache
def dominating_case(seed, order=14, size=24):
    """Find the cheapest connected set of nodes that has every other node as a neighbour."""
    random = np.random.default_rng(seed)
    links, chosen = random_links(random, order, size), all_subsets(order)
    price = random.integers(5, 10, order) + seed % 2 * random.random(order)
    arcs = [*links, *((j, i) for i, j in links)]
    covered, reached = chosen.copy(), chosen & (chosen.cumsum(axis=0) == 1)
    for i, j in arcs:
        covered[j] |= chosen[i]
    for i, j in arcs * order:
        reached[j] |= reached[i] & chosen[j]
    values = np.where((covered & (reached == chosen)).all(axis=0), weighted(price, chosen), np.inf)
    best, second = best_two(values)
    nodes = {"id": [f"n{i}" for i in range(order)], "price": price, "given": 1.0 * chosen[:, second]}
    inputs = {"N": nodes, "g": [(f"n{i}", f"n{j}") for i, j in links]}
    return Case(f"dominating {seed}", DOMINATING, inputs, values[best], values[second])


@cache
def facility_case(seed, sites=5, homes=8, sites_per_home=3):
    """Open sites and give them homes. Sites of equal price let one's patterns dominate another's."""
    random = np.random.default_rng(seed)
    price, capacity = random.choice([6, 6, 8], sites), random.integers(4, 9, sites)
    load, worth = random.integers(1, 5, homes), random.integers(3, 9, homes) + seed % 2 * random.random(homes)
    near = np.array([random.choice(sites, sites_per_home, replace=False) for _ in range(homes)])
    choices = np.indices([sites_per_home + 1] * homes).reshape(homes, -1)
    site_of = np.take_along_axis(np.column_stack([near, np.full(homes, -1)]), choices, axis=1)
    loads = np.array([weighted(load, site_of == site) for site in range(sites)])
    losses = weighted(price, loads > 0) - weighted(worth, site_of >= 0)
    values = np.where((loads <= capacity[:, None]).all(axis=0), losses, np.inf)
    best, second = best_two(values)
    is_open = 1.0 * (loads[:, second] > 0)
    inputs = {
        "sites": {
            "id": [f"s{s}" for s in range(sites)],
            "price": price,
            "capacity": capacity,
            "given": is_open,
        },
        "homes": {"id": [f"h{h}" for h in range(homes)], "load": load, "worth": worth},
        "near": [(f"s{s}", f"h{h}", float(site_of[h, second] == s)) for h in range(homes) for s in near[h]],
    }
    return Case(f"facilities {seed}", FACILITIES, inputs, values[best], values[second])
