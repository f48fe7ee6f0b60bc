from random import Random

import networkx as nx
import pytest

from tests.specs import assert_optimum, edge_rows, random_graph, solve, subsets
from topoform import DataError


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ["graph", "digraph"])
def test_flows_equal_networkx(kind, seed):
    graph = random_graph(Random(seed), 7, 18, kind == "digraph")
    head, inputs = (
        f"input N: set\ninput g: {kind} on N (weight: real)\n",
        {"N": list(graph), "g": edge_rows(graph)},
    )
    most = head + 'flow f on g from "a" to "g" capacity g.weight\nmaximize v: total(f)'
    assert_optimum(solve(most, **inputs), nx.maximum_flow_value(graph, "a", "g", capacity="weight"))
    cheapest = head + (
        'flow f[k in N - {"a"}] on g from "a" to k demand 2\n'
        'minimize v: sum(a.weight * f[k, a] for k in N - {"a"}, a in arcs(g))'
    )
    lengths = nx.single_source_dijkstra_path_length(graph, "a")
    assert_optimum(solve(cheapest, **inputs), 2 * sum(lengths.values()) if len(lengths) == 7 else None)


@pytest.mark.parametrize("kind", ["graph", "digraph"])
@pytest.mark.parametrize(("index", "expected"), [("{i -- j for (i, j) in arcs(g)}", 5), ("arcs(g)", 10)])
def test_a_capacity_over_edges_holds_both_directions_together(kind, index, expected):
    text = f"""input g: {kind}
let room[{index}] = 5
flow f[(s, t) in arcs(g)] on g from s to t capacity room
maximize v: total(f)"""
    assert_optimum(solve(text, g=[("a", "b"), ("b", "a")]), expected)


def test_supplies_and_demands_may_be_variables():
    text = """input g: graph
var built[nodes(g)]: binary
let gives[i in nodes(g)] = 3 * built[i]
flow f on g from nodes(g) - {"hub"} to "hub" supply gives demand 7
minimize v: sum(built)
output t = {got: f.received["hub"], sent: sum(f.sent)}"""
    result = solve(text, g=[(name, "hub") for name in "abcd"])
    assert (result.objective, result.outputs["t"]) == (3, [{"got": 7, "sent": 7}])


def test_a_node_cannot_be_both_source_and_sink():
    with pytest.raises(DataError, match="b is both a source and a sink"):
        solve('input g: graph\nflow f on g from nodes(g) to "b"', g=[("a", "b")])


@pytest.mark.parametrize("seed", range(4))
def test_covers_equals_exhaustive_search(seed):
    random = Random(seed)
    sees = [(site, target) for target in "uvwxy" for site in random.sample("abcdef", 3)]
    times = {target: random.randint(1, 3) for target in "uvwxy"}
    head = (
        "input T: set(k: int)\ninput S: set\ninput sees: pairs(site in S, target in T)\nvar on[S]: binary\n"
    )
    inputs = {"T": {"id": list(times), "k": list(times.values())}, "S": list("abcdef"), "sees": sees}

    def met(chosen):
        return sum(sum((site, target) in sees for site in chosen) >= k for target, k in times.items())

    least = solve(head + "require c: covers(sees, on, times = T.k)\nminimize v: sum(on)", **inputs)
    assert_optimum(least, min(len(chosen) for chosen in subsets("abcdef") if met(chosen) == 5))
    most = "var ok[T]: binary\nrequire c: covers(sees, on, T.k, covered = ok)"
    most += " and sum(on) <= 3\nmaximize v: sum(ok)"
    assert_optimum(solve(head + most, **inputs), max(map(met, subsets("abcdef", 3))))


def test_an_exact_supply_and_a_factor_on_capacity():
    text = """
input g: graph
var units[edges(g)]: int >= 0
let room[e in edges(g)] = 4 * units[e]
flow f[k in 1..2] on g from "a" to "c" supply == 3 factor k capacity room
minimize cost: sum(units)
"""
    assert_optimum(solve(text, g=[("a", "b"), ("b", "c")]), 6)  # a load of 3 + 6 on both links
    assert_optimum(solve(text.replace("supply ==", "supply"), g=[("a", "b"), ("b", "c")]), 0)
    assert_optimum(solve(text.replace("supply ==", "demand").replace("r k", "r k / 4"), g=[("a", "c")]), 1)
