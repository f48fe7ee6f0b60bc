"""The `path` statement: its optima against all simple paths, its outputs, its errors and its explanations."""

from collections import Counter
from itertools import pairwise, product
from random import Random

import networkx as nx
import pytest

from tests.library.chosen_cases import assert_solved
from tests.specs import assert_optimum, edge_rows, parts_used, random_graph, solve, spec
from topoform import DataError

WAYS = ["default", "scip", "compact", "scip alone"]
ROUTING = """
input N: set(price: real)
input g: {kind} on N (weight: real)
input demands: table(s in N, t in N, limit: real)
input hubs: subset of N
var hub[demands]: one of hubs
path way[(s, t) in demands] on g from {source} to {target}{hops}
require room[(i, j) in arcs(g)]: sum(way[s, t, i, j] for (s, t) in demands) <= 1
minimize cost: sum(g.weight[i, j] * way[s, t, i, j] for (s, t) in demands, (i, j) in arcs(g))
    + sum(hub[s, t].price for (s, t) in demands)
"""
ENDS = {"fixed": ("s", "t"), "chosen target": ("s", "hub[s, t]"), "chosen source": ("hub[s, t]", "t")}


def simple_paths(graph, source, target, limit):
    """List the arcs of each simple path. The only one from a node to itself is empty."""
    if source == target:
        return [[]]
    paths = (list(pairwise(nodes)) for nodes in nx.all_simple_paths(graph, source, target))
    return [arcs for arcs in paths if len(arcs) <= limit]


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("has_hops", [False, True])
@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("ends", ENDS)
def test_paths_equal_exhaustive_search_though_cycles_would_pay(ends, directed, has_hops, seed):
    random = Random(f"{ends}{directed}{has_hops}{seed}")
    graph = random_graph(random, 6, 15 if directed else 9, directed, weights=(-4, 5))
    price, hubs = {i: random.randint(0, 4) for i in graph}, sorted(random.sample(list(graph), 3))
    pairs = random.sample(list(product(graph, graph)), 2)
    limits = [random.randint(1, 5) if has_hops else len(graph) for _ in pairs]
    options = [
        [
            (price[hub] + sum(graph.edges[arc]["weight"] for arc in arcs), arcs)
            for hub in hubs
            for arcs in simple_paths(
                graph, hub if ends == "chosen source" else s, hub if ends == "chosen target" else t, limit
            )
        ]
        for (s, t), limit in zip(pairs, limits, strict=True)
    ]
    costs = [one + other for (one, arcs), (other, others) in product(*options) if not set(arcs) & set(others)]
    source, target = ENDS[ends]
    kind, hops = "digraph" if directed else "graph", " hops demands[s, t]" * has_hops
    text = ROUTING.format(kind=kind, source=source, target=target, hops=hops)
    inputs = {"N": {"id": list(price), "price": list(price.values())}, "g": edge_rows(graph), "hubs": hubs}
    inputs["demands"] = [(*pair, limit) for pair, limit in zip(pairs, limits, strict=True)]
    for way in ("highs alone", random.choice(WAYS)):
        assert_solved(text, inputs, min(costs, default=None), way)


COMPLETE = [(i, j) for i in "abcdefgh" for j in "abcdefgh" if i < j]
LONGEST = (
    'input g: graph\ninput limit: real\npath way on g from "a" to "b" hops limit\nmaximize links: sum(way)'
)


@pytest.mark.parametrize(("limit", "has_cuts"), [(3, False), (7, True), (float("inf"), True)])
def test_a_short_hop_limit_needs_no_cuts(limit, has_cuts):
    result = solve(LONGEST, g=COMPLETE, limit=limit)
    assert_optimum(result, min(limit, 7))
    assert ("cycle cuts" in parts_used(result)) == has_cuts


LINE = [("a", "b"), ("b", "c"), ("c", "d")]
WAYS_BETWEEN = """
input g: graph
input demands: pairs(s in g, t in g)
input limit: int = 9
path way[(s, t) in demands] on g from s to t hops limit
"""


def test_the_nodes_of_a_path_are_listed_in_order():
    text = WAYS_BETWEEN + "output stops = {start: s, node: i for (s, t) in demands, i in way.nodes[s, t]}"
    rows = solve(text, g=LINE, demands=[("d", "b"), ("a", "c"), ("c", "c")]).outputs["stops"]
    stops = {start: "".join(row["node"] for row in rows if row["start"] == start) for start in "dac"}
    assert stops == {"d": "dcb", "a": "abc", "c": "c"}


def test_a_path_with_no_index_has_its_nodes_too():
    text = 'input g: graph\npath way on g from "d" to "a"\noutput stops = {node: i for i in way.nodes}'
    assert [row["node"] for row in solve(text, g=LINE).outputs["stops"]] == list("dcba")


def test_a_spec_with_no_output_shows_the_arcs():
    rows = solve(WAYS_BETWEEN, g=LINE, demands=[("d", "b")]).outputs["way"]
    assert Counter(tuple(row.values())[2:] for row in rows) == Counter([("d", "c", 1), ("c", "b", 1)])


def test_an_index_may_be_empty():
    text = 'input g: graph\npath way[i in nodes(g) if i.id == "z"] on g from i to "a"\nminimize n: sum(way)'
    assert_optimum(solve(text, g=LINE), 0)


def test_a_rule_that_only_a_cycle_could_meet_has_no_plan():
    text = 'input g: graph\npath way on g from "a" to "b"\nrequire long: sum(way) >= 2'
    inputs = {"g": [*LINE, ("d", "b")]}
    assert solve(text, **inputs).status == "infeasible"
    assert_solved(text, inputs, None, "compact")


@pytest.mark.parametrize("limit", [3, 9])
def test_a_start_and_a_later_goal_keep_the_paths(limit):
    text = (
        WAYS_BETWEEN
        + """var z[edges(g)]: binary
require built[(s, t) in demands, (i, j) in arcs(g)]: way[s, t, i, j] <= z[i, j]
start all: z = 1
minimize links: sum(z)
then maximize length: sum(way)"""
    )
    result = solve(text, g=COMPLETE, demands=[("a", "b"), ("b", "c"), ("c", "a")], limit=limit)
    assert (result.status, [goal["value"] for goal in result.objectives]) == ("optimal", [2, 4])
    assert not result.notes


def reasons(text, **inputs):
    result = spec(text).solve(**inputs)
    assert result.status == "infeasible"
    return [reason["message"] for reason in result.explanation["reasons"]], result.explanation["relaxations"]


def test_a_target_out_of_reach_is_named():
    messages, _ = reasons(WAYS_BETWEEN, g=[*LINE, ("e", "f")], demands=[("a", "d"), ("b", "f")])
    assert messages[0].startswith("way[b, f] must lead from b to f, but the graph has no such path")


def test_a_hop_limit_that_is_too_short_is_named_with_one_that_would_do():
    messages, relaxations = reasons(WAYS_BETWEEN, g=LINE, demands=[("a", "b"), ("a", "d")], limit=2)
    assert messages[0].startswith("way[a, d] needs 3 links to lead from a to d, and `hops` allows 2")
    assert relaxations[0]["value"] == 3


def test_a_conflict_with_a_rule_names_only_the_entries_in_it():
    text = WAYS_BETWEEN + "require room[(i, j) in arcs(g)]: sum(way[s, t, i, j] for (s, t) in demands) <= 1"
    messages, _ = reasons(text, g=LINE, demands=[("a", "c"), ("d", "a"), ("b", "d")])
    assert "way[a, c] must lead from a to c within 9 links; way[b, d] must lead from b to d" in " ".join(
        messages
    )
    assert not any("way." in message or "way[d, a]" in message for message in messages)


@pytest.mark.parametrize("limit", [-1, 1.5])
def test_a_hop_limit_must_count_links(limit):
    with pytest.raises(DataError, match=f"`hops` is {limit}") as raised:
        solve(LONGEST, g=LINE, limit=limit)
    assert raised.value.diagnostics[0].place and raised.value.diagnostics[0].help
