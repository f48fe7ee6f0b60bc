"""The heuristics for labels and for several networks, each as the only source of plans."""

import networkx as nx
import pytest

import topoform
from tests.solve.proofs.checks import HEURISTICS
from tests.solve.proofs.label_cases import label_case
from tests.specs import parts_used, solve, spec

COLOURING = """
input g: graph
var channel[nodes(g)]: int in 1..size(nodes(g))
require differ[(i, j) in edges(g)]: channel[i] != channel[j]
minimize channels: max(channel)
"""
ESCORTS = """
input g: graph
var at[1..4, nodes(g)]: binary
var moved[2..4, nodes(g)]: binary
require fleet[t in 1..4]: sum(at[t]) == 5
require linked[t in 1..4]: connected(g, nodes = at[t])
require leave[t in 2..4, i in nodes(g)]: moved[t, i] >= at[t - 1, i] - at[t, i]
require slow: sum(moved) <= 1
maximize seen: sum(t * rank(i, nodes(g)) % 7 * at[t, i] for t in 1..4, i in nodes(g))
"""


def edges(graph):
    return [(f"n{i}", f"n{j}") for i, j in nx.convert_node_labels_to_integers(graph).edges]


def first_plan(text, part, parameters=None, **inputs):
    """Solve until there is any plan, with one heuristic, and check that the plan is that one's."""
    others = [name for name in HEURISTICS if name != part.replace(" ", "-")]
    options = topoform.Options(without_parts=others, parameters=parameters or {}, threads=1, gap=1e9)
    result = spec(text).solve(options, **inputs)
    assert result.verified and [row["part"] for row in result.stats if row["plans"]] == [part]
    return result


@pytest.mark.parametrize("seed", range(3))
def test_the_dive_colours_a_bipartite_graph_with_two(seed):
    """DSATUR is exact on these graphs, where first fit is not."""
    graph = nx.bipartite.random_graph(15, 15, 0.25, seed=seed)
    shuffled = sorted(edges(graph), key=lambda edge: hash((int(edge[0][1:]), int(edge[1][1:]))))
    result = first_plan(COLOURING, "propagation dive", {"propagation-dive.least_nonzeros": 0}, g=shuffled)
    assert result.objective == 2


def test_the_dive_keeps_side_rows():
    case = label_case("top and clashes", 0)
    text = case.text.replace("start second", "# ")
    parameters = {"propagation-dive.least_nonzeros": 0}
    assert first_plan(text, "propagation dive", parameters, **case.inputs).objective >= case.optimum


def test_standing_still_is_a_first_plan():
    first_plan(ESCORTS, "standing still", g=edges(nx.grid_2d_graph(5, 5)))


@pytest.mark.parametrize("kind", ["districts", "districts with roots"])
def test_recombination_finds_a_partition(kind):
    for case in filter(None, (label_case(kind, seed) for seed in range(4))):
        text = case.text.replace("start second", "# ")
        assert first_plan(text, "recombination", **case.inputs).objective >= case.optimum


def test_a_first_plan_narrows_a_wide_range():
    graph = edges(nx.cycle_graph(301))
    wide = solve(COLOURING, {"without_parts": "narrow-ranges", "gap": 1e9}, g=graph)
    result = solve(COLOURING, {"parameters": {"propagation-dive.least_nonzeros": 0}}, g=graph)
    assert (result.status, result.objective) == ("optimal", 3)
    assert {"narrow ranges", "label ordering"} <= parts_used(result) - parts_used(wide)


def test_a_narrow_range_holds_for_its_own_goal_alone():
    text = "var a[1..3]: int in 0..999\nrequire apart: distinct(a)\nrequire odd: a[1] != 2 * a[2] + 1\n"
    text += "minimize top: max(a)\nthen maximize total within 500: sum(a)"
    result = solve(text)
    assert [goal["value"] for goal in result.objectives] == [502, 502 + 501 + 500]


def test_a_later_goal_is_first_solved_near_the_plan():
    text = """input nodes: points
graph g = {i -- j for i in nodes, j in nodes}
var on[nodes]: binary
var z[edges(g)]: binary
require joined: connected(g, z, nodes = on)
require enough: sum(on) >= 6
minimize count: sum(on)
then minimize length: sum(distance(i, j) * z[i, j] for (i, j) in edges(g))
"""
    result = solve(
        text, {"parameters": {"near-the-plan.least_fixed": 1}, "threads": 1}, nodes="uniform:12,seed=1"
    )
    plain = solve(text, {"without_parts": "near-the-plan"}, nodes="uniform:12,seed=1")
    assert "near the plan" in parts_used(result) and result.status == "optimal"
    assert result.objectives[1]["value"] == pytest.approx(plain.objectives[1]["value"])


@pytest.mark.parametrize("seed", range(3))
def test_commodities_whose_demands_vary_move_as_one(seed):
    text = """input g: graph
let pairs = {(s, t) for s in nodes(g), t in nodes(g) if rank(s, nodes(g)) <= 2 and s != t}
var more[edges(g)]: binary
var rate[pairs]: real in 0..3
let room[e in edges(g)] = 2 + 3 * more[e]
flow route[(s, t) in pairs] on g from s to t demand rate[s, t] capacity room
require budget: sum(more) <= 2
maximize worth: sum(rank(t, nodes(g)) * rate[s, t] for (s, t) in pairs)
"""
    graph = edges(nx.connected_watts_strogatz_graph(7, 4, 0.5, seed=seed))
    merged, apart = solve(text, g=graph), solve(text + "require idle: sum(route) <= 1e4", g=graph)
    assert merged.size["variables"] > apart.size["variables"]  # it has a flow for each source too
    assert (merged.status, merged.objective) == ("optimal", pytest.approx(apart.objective))


def test_a_poor_first_plan_does_not_keep_the_greedy_backend_out():
    options = topoform.Options(threads=1, parameters={"propagation-dive.least_nonzeros": 0})
    result = topoform.load("mobile/stationary").solve(
        options, nodes="uniform:40,side=100,seed=1", k=6, tau_min=3e-4
    )
    plans = {row["part"]: row["plans"] for row in result.stats}
    assert plans["propagation dive"] == plans["backend greedy"] == 1
