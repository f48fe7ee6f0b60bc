"""The bundled trees, one-way power and survivable variants, against exhaustive search."""

import math
from itertools import combinations, product
from random import Random

import networkx as nx
import pytest

import topoform
from tests.specs import assert_optimum, edge_rows, random_graph, run, subsets


def places(seed, count=5):
    random = Random(seed)
    return {name: (random.randint(0, 9), random.randint(0, 9)) for name in "abcdef"[:count]}


def assignments(nodes, one_way):
    """Each choice of levels, with the links that it allows."""
    need = {(i, j): round(math.dist(nodes[i], nodes[j]) ** 2) for i in nodes for j in nodes if i != j}
    for levels in sorted(product(*({0, *(need[i, j] for j in nodes if j != i)} for i in nodes)), key=sum):
        level, graph = dict(zip(nodes, levels, strict=True)), nx.DiGraph() if one_way else nx.Graph()
        graph.add_nodes_from(nodes)
        graph.add_edges_from(
            (i, j) for i, j in need if need[i, j] <= min(level[i], math.inf if one_way else level[j])
        )
        yield levels, graph


def is_shallow(graph, hops):
    return len(nx.single_source_shortest_path_length(graph, "a", hops)) == len(graph)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("name", "inputs", "holds"),
    [
        ("broadcast", {}, lambda g: is_shallow(g, 9)),
        ("broadcast", {"max_hops": 2}, lambda g: is_shallow(g, 2)),
        ("one-way", {}, nx.is_strongly_connected),
        ("min-power", {"paths": 2}, nx.is_biconnected),
        ("min-power", {"max_hops": 2}, lambda g: is_shallow(g, 2)),
        ("min-max", {"paths": 2}, nx.is_biconnected),
        ("min-max", {"max_hops": 1}, lambda g: is_shallow(g, 1)),
    ],
)
def test_power(name, inputs, holds, seed):
    nodes = places(seed)
    plans = (levels for levels, graph in assignments(nodes, "min" not in name) if holds(graph))
    assert_optimum(
        run(f"power/{name}", nodes=nodes, **inputs),
        min(map(max, plans)) if name == "min-max" else sum(next(plans)),
    )


@pytest.mark.parametrize("seed", range(3))
def test_trees_and_dominating_sets(seed):
    graph = random_graph(random := Random(seed), 6, 11)
    trees = [
        t for t in map(graph.edge_subgraph, combinations(graph.edges, 5)) if len(t) == 6 and nx.is_tree(t)
    ]
    network = edge_rows(graph)

    def lightest(fits):
        return min((tree.size("weight") for tree in trees if fits(tree)), default=None)

    assert_optimum(
        run("classic/degree-tree", network=network, d_max=2),
        lightest(lambda t: max(d for _, d in t.degree) <= 2),
    )
    branches = lightest(lambda t: max(map(len, nx.connected_components(t.subgraph("bcdef")))) <= 2)
    assert_optimum(run("classic/capacitated-tree", network=network, root="a", capacity=2), branches)
    joined = [
        graph.subgraph(part) for part in subsets(graph) if part and nx.is_connected(graph.subgraph(part))
    ]
    assert_optimum(
        run("classic/connected-dominating-set", network=network),
        min(len(p) for p in joined if nx.is_dominating_set(graph, p)),
    )
    prize = {i: random.randint(0, 8) for i in graph}
    costs = (
        nx.minimum_spanning_tree(p).size("weight") + sum(prize[i] for i in graph if i not in p)
        for p in joined
    )
    assert_optimum(
        run("classic/prize-tree", network=network, sites={"id": list(prize), "prize": list(prize.values())}),
        min(costs),
    )


def test_network_loading():
    modules = {"id": ["small", "large"], "capacity": [10, 40], "price": [1, 2.5]}
    network = {"from": list("abb"), "to": list("bcd"), "weight": [2, 1, 1], "owned": [5, 0, 0]}
    result = run(
        "classic/network-loading", network=network, demands=[("a", "c", 35), ("a", "d", 12)], modules=modules
    )
    assert_optimum(result, 2 * 3.5 + 2.5 + 2)
    assert [row["load"] for row in result.outputs["links"]] == [47, 35, 12]


RING = {
    "sites": "g,a,b,c",
    "links": [("g", "a"), ("a", "b"), ("b", "c"), ("c", "g")],
    "sees": [("b", "t")],
    "gateways": "g",
    "d_max": 3,
}


@pytest.mark.parametrize(
    ("inputs", "cost"), [({}, 2), ({"paths": 2}, 3), ({"max_hops": 2}, 2), ({"max_hops": 1}, None)]
)
def test_backbones_with_spare_routes_and_hop_limits(inputs, cost):
    assert_optimum(run("backbone/least-cost", **RING, **inputs), cost)


def test_a_site_outside_the_backbone_needs_no_spare_route():
    inputs = RING | {"sites": "g,a,b,c,d", "links": [*RING["links"], ("g", "d")], "n_max": 4, "paths": 2}
    assert_optimum(run("backbone/placement", **inputs), 3)


def test_a_spec_that_has_its_own_paths_and_max_hops_keeps_their_meaning(tmp_path):
    text = 'use "power/min-max" with shortcuts\ninput max_hops: int = 1\nlet paths = 2\n'
    (tmp_path / "own.topo").write_text(text + "require few: sum(link) <= paths + max_hops")
    line = [(0, 0), (1, 0), (2, 0), (3, 0)]
    assert_optimum(run(topoform.load(tmp_path / "own.topo"), nodes=line), 1)
    assert_optimum(run(topoform.load(tmp_path / "own.topo"), nodes=line, max_hops_=1), 9)
