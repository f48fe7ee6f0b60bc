"""The special distance test and the rows under capacities lose no optimum."""

from functools import cache
from itertools import product

import networkx as nx
import numpy as np
import pytest

from tests.solve.proofs.checks import Case, prove
from tests.solve.proofs.link_cases import random_links
from tests.specs import subsets

STEINER = """
input g: graph(weight: real)
input T: subset of g
var z[edges(g)]: binary
require joined: connected(g, z, terminals = T)
minimize cost: sum(e.weight * z[e] for e in edges(g))
"""
ALWAYS = {"special-distances.least_links": 0}


@cache
def steiner_case(seed, order=13, size=36):
    """A Steiner tree is a minimum spanning tree of terminals and some relays. Weights tie, and may be 0."""
    random = np.random.default_rng(seed)
    links = [
        (f"n{i}", f"n{j}", int(random.integers(seed % 2, 7))) for i, j in random_links(random, order, size)
    ]
    graph, terminals = nx.Graph(), {f"n{i}" for i in range(3 + seed % 4)}
    graph.add_weighted_edges_from(links)
    parts = filter(
        nx.is_connected, (graph.subgraph(terminals | relays) for relays in subsets(graph.nodes - terminals))
    )
    optimum = min(nx.minimum_spanning_tree(part).size("weight") for part in parts)
    return Case(f"steiner {seed}", STEINER, {"g": links, "T": sorted(terminals)}, optimum)


def test_special_distances_keep_an_optimum():
    cases = [steiner_case(seed) for seed in range(10)]
    assert prove(cases, parameters=ALWAYS, starts=[False])["special-distances", "fixings"] > 5 * len(cases)


@pytest.mark.parametrize(
    "rule",
    [
        "require few[i in nodes(g)]: sum(z[e] for e in incident(g, i)) <= 9",
        "require many: sum(z) >= 1",
        'require other: connected(g, z, terminals = {"n0", "n1"})',
    ],
)
def test_a_link_in_another_rule_is_not_tested(rule):
    case = steiner_case(1)
    ruled = Case(case.name, case.text + rule, case.inputs, case.optimum)
    assert prove([ruled], parameters=ALWAYS, starts=[False])["special-distances", "calls"] == 0


CONCENTRATORS = """
input sites: set(price: real, room: real)
input homes: set(load: real)
input fare: table(s in sites, h in homes, fare: real)
var open[sites]: binary
var serve[sites, homes]: binary
require one[h in homes]: sum(serve[s, h] for s in sites) == 1
require fits[s in sites]: sum(h.load * serve[s, h] for h in homes) <= s.room * open[s]
minimize cost: sum(s.price * open[s] for s in sites)
    + sum(fare[s, h] * serve[s, h] for s in sites, h in homes)
"""
# This asks for nothing, as every two sites are linked. But it gives the model lazy rows.
JOINED = "graph g = {a -- b for a in sites, b in sites}\nvar z[edges(g)]: binary\n"
JOINED += "require joined: connected(g, z, nodes = open)\nrequire cheap: sum(z) <= 9"


@cache
def concentrator_case(seed, more="", sites=4, homes=7):
    random = np.random.default_rng(seed)
    price, fare = random.integers(10, 40, sites), random.integers(1, 20, (sites, homes))
    load, room = (
        random.integers(1, 9, homes) / (1 + seed % 2 * 9),
        random.integers(14, 25, sites) / (1 + seed % 2 * 9),
    )
    serves = np.array(list(product(range(sites), repeat=homes)))[:, None] == np.arange(sites)[:, None]
    values = serves.any(axis=2) @ price + (serves * fare).sum(axis=(1, 2))
    inputs = {
        "sites": [{"id": f"s{s}", "price": int(price[s]), "room": room[s]} for s in range(sites)],
        "homes": [{"id": f"h{h}", "load": load[h]} for h in range(homes)],
        "fare": [(f"s{s}", f"h{h}", int(fare[s, h])) for s in range(sites) for h in range(homes)],
    }
    optimum = values[(serves @ load <= room + 1e-9).all(axis=1)].min()
    return Case(f"concentrators {seed}", CONCENTRATORS + more, inputs, float(optimum))


def test_the_total_capacity_keeps_the_optimum():
    cases = [concentrator_case(seed) for seed in range(6)]
    assert prove(cases, starts=[False])["total-capacity", "calls"] == len(cases)


def test_capacity_cuts_keep_the_optimum():
    cases, parameters = (
        [concentrator_case(seed, JOINED) for seed in range(6)],
        {"capacity-cuts.least_clients": 1},
    )
    assert prove(cases, ["backend-mip"], parameters, starts=[False])["capacity-cuts", "cuts"] >= len(cases)


SINR = """
input links: set(worth: real)
input heard: table(a in links, b in links, gain: real)
var {switch}[links]: binary
var p[links]: real in 0..1
require clear[a in links]: heard[a, a] * p[a] >= 1 + sum(heard[a, b] * p[b] for b in links if b != a)
    when {on}
minimize lost: sum(a.worth * (1 - ({on})) for a in links)
"""


@cache
def sinr_case(seed, count=8):
    """Some links can be on together if the powers that just meet their rows lie within the bounds."""
    random = np.random.default_rng(seed)
    gains, worth = random.integers(1, 9, (count, count)) ** 2 / 4, random.integers(1, 9, count)
    np.fill_diagonal(gains, own := random.integers(6, 16, count) + 0.37)
    margins = 2 * np.diag(own) - gains

    def is_possible(on):
        powers = np.linalg.solve(margins[np.ix_(on, on)], np.ones(len(on)))
        return ((powers > 0) & (powers <= 1)).all()

    best = max(worth[on].sum() for on in map(sorted, subsets(range(count))) if on and is_possible(on))
    inputs = {
        "links": [{"id": f"l{a}", "worth": int(worth[a])} for a in range(count)],
        "heard": [(f"l{a}", f"l{b}", gains[a, b]) for a in range(count) for b in range(count)],
    }
    text = SINR.format(switch="off", on="not off[a]") if seed % 2 else SINR.format(switch="on", on="on[a]")
    return Case(f"sinr {seed}", text, inputs, float(worth.sum() - best))


def test_conflict_pairs_keep_the_optimum():
    for case in map(sinr_case, range(8)):
        assert prove([case], starts=[False])["conflict-pairs", "cuts"] > 0
