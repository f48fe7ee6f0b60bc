"""`sites | customers`: one set of the ids of two inputs."""

import json
from itertools import combinations
from random import Random

import networkx as nx
import pytest

from tests.specs import assert_optimum, solve, subsets
from topoform import DataError, SpecError

HEAD = """
input sites: points(cost: real = 7, tall: bool = true)
input customers: points(demand: real = 2, tall: bool = false)
input hub: one of sites = first(sites)
let places = sites | customers
graph g = {i -- j for i in places, j in places if distance(i, j) <= 4}
"""
SMALL = {"sites": {"s": (0, 0), "t": (4, 0)}, "customers": {"c": (4, 3)}}


@pytest.mark.parametrize(
    ("written", "cells"),
    [
        ("p", '["s", "t", "c"]'),
        ("p in sites", "[true, true, false]"),
        ("p == hub", "[true, false, false]"),
        ("hub < p", "[false, true, true]"),
        ("p.cost", "[7.0, 7.0, null]"),
        ("p.tall", "[true, true, false]"),
        ("p.y", "[0.0, 0.0, 3.0]"),
        ("distance(hub, p)", "[0.0, 4.0, 5.0]"),
        ("hops(g, hub, p)", "[0, 1, 2]"),
        ("hops(g, customers, p)", "[2, 1, 0]"),
        ("sites.cost[p] if p in sites else 0", "[7.0, 7.0, 0.0]"),
        ("neighbors(g, p) - customers", '["t", "s", "t"]'),
        ("sites & neighbors(g, p)", '["t", "s", "t"]'),
        ("{p} | customers | sites", '["s, c, t", "t, c, s", "c, s, t"]'),
        ("{j for c in customers, (c, j) in arcs(g)}", '["t", "t", "t"]'),
        ("edges(g) - {i -- c for i in sites, c in customers}", '["s, t", "s, t", "s, t"]'),
        ("size({i -- j for i in sites, j in sites} | {c -- i for i in sites, c in customers})", "[3, 3, 3]"),
    ],
)
def test_cells(written, cells):
    result = solve(HEAD + f"output t = {{cell: {written} for p in places}}", **SMALL)
    assert json.dumps([row["cell"] for row in result.outputs["t"]]) == cells
    assert not result.notes


def test_joins_match_ids_and_not_positions():
    text = """
let same = {(i, p) for i in customers, p in places if i == p}
let near = {(i, p) for i in customers, p in places if (i, p) in arcs(g)}
output t = {same: all(i.id == p.id for (i, p) in same), near: all(distance(i, p) <= 4 for (i, p) in near),
            sizes: size(same) + size(near) - sum(degree(g, i) for i in customers)}
"""
    given = {name: {f"{name}{n}": (3 * n, y) for n in range(20)} for y, name in enumerate(SMALL)}
    assert solve(HEAD + text, **given).outputs["t"] == [{"same": True, "near": True, "sizes": 20}]


@pytest.mark.parametrize(
    "rule",
    [
        "connected(g, z, terminals = customers, roots = hub)",
        "[S in subsets(places), c in customers if c in S and hub not in S]: "
        "sum(z[e] for e in cut(g, S)) >= 1",
    ],
)
def test_a_tree_over_both_sets(rule):
    text = f"""
var z[edges(g)]: binary
require joined{rule if rule[0] == "[" else ": " + rule}
minimize length: sum(distance(i, j) * z[i, j] for (i, j) in edges(g))
"""
    for seed in range(4):
        random = Random(seed)
        places = {name: complex(random.uniform(0, 6), random.uniform(0, 6)) for name in "stuvabc"}
        graph = nx.empty_graph(places)
        lengths = ((i, j, abs(places[i] - places[j])) for i, j in combinations(places, 2))
        graph.add_weighted_edges_from(edge for edge in lengths if edge[2] <= 4)
        parts = [graph.subgraph({*"sabc", *relays}) for relays in subsets("tuv")]
        costs = [nx.minimum_spanning_tree(part).size("weight") for part in parts if nx.is_connected(part)]
        sites, customers = ({n: (places[n].real, places[n].imag) for n in names} for names in ("stuv", "abc"))
        assert_optimum(solve(HEAD + text, sites=sites, customers=customers), min(costs, default=None))


def test_an_id_of_both_sets_is_two_things():
    text = """
graph drops = {i -> c for i in sites, c in customers}
output t = {p: p, hops: hops(drops, "sites.1", p) for p in places}
draw points "sites" = {at: i for i in sites}
draw links "drops" = {from: i, to: j for (i, j) in arcs(drops)}
"""
    result = solve(HEAD + text, sites={"1": (0, 0), "2": (1, 0)}, customers={"1": (5, 5)})
    assert [(row["p"], row["hops"]) for row in result.outputs["t"]] == [
        ("sites.1", 0),
        ("2", None),
        ("customers.1", 1),
    ]
    assert "`1` of `sites` is `sites.1` there" in result.notes[0]
    points, links = result._drawing.layers
    assert (points.domain, points.ids) == (links.domain, links.ids)


@pytest.mark.parametrize(
    ("text", "error", "message"),
    [
        (
            "minimize c: sum(p.cost for p in places)",
            DataError,
            "c is of `customers`, which has no column `cost`",
        ),
        ("var x[sites]: binary\nminimize c: sum(x[p] for p in places)", DataError, r"no entry for \[c\]"),
        (
            "graph h = {i -- j for i in sites, j in sites}\nminimize c: sum(degree(h, p) for p in places)",
            DataError,
            "c is not one of `sites`",
        ),
        ("var x[sites]: binary\nrequire r: connected(g, nodes = x)", SpecError, "cannot be the `nodes`"),
        ("var x[sites]: binary\nminimize c: sum(x[c] for c in customers)", SpecError, "indexed by `sites`"),
    ],
)
def test_mistakes(text, error, message):
    with pytest.raises(error, match=message):
        solve(HEAD + text, **SMALL)
