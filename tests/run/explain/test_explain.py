import itertools
import json
import math
import textwrap

import networkx as nx
import numpy as np
import pytest

import topoform
from tests import specs
from topoform.run.explain.trials import Trials
from topoform.solve.clock import OutOfTime

# A path from the gateway g. Covering t1 and t2 takes a, b and c; t1 alone takes a.
TOWN = {
    "sites": ["g", "a", "b", "c"],
    "links": [("g", "a"), ("a", "b"), ("b", "c")],
    "sees": [("a", "t1"), ("c", "t2")],
    "gateways": ["g"],
    "d_max": 2,
    "n_max": 3,
}


def solve(spec, backend=None, **inputs):
    result = topoform.load(spec).solve(topoform.Options(backend=backend, time_limit=60), **inputs)
    json.loads(result.to_json())
    return result


def messages(result):
    return [reason["message"] for reason in result.explanation["reasons"]]


def relaxations(result):
    return {r["input"]: (r["value"], r["proven"]) for r in result.explanation["relaxations"]}


@pytest.fixture
def written(tmp_path):
    def write(text):
        (tmp_path / "s.topo").write_text(text)
        return tmp_path / "s.topo"

    return write


def test_a_target_that_nobody_sees():
    result = solve("backbone/placement", **TOWN, targets=["t1", "t2", "t17"])
    (reason,) = result.explanation["reasons"]
    assert (reason["message"], reason["rule"]) == ("target t17 is seen by no site", "covered")
    assert reason["source"].startswith("require covered") and "placement.topo:" in reason["place"]
    assert relaxations(result) == {}


def test_nodes_out_of_reach():
    nodes = np.array([[0, 0], [1, 0], [2, 0], [3, 0], [40, 0], [41, 0], [42, 0]])
    result = solve("power/min-power", nodes=nodes, max_power=500)
    assert messages(result)[0].startswith("these 3 nodes (")
    assert messages(result)[0].endswith("cannot reach the rest within max_power = 500")
    assert relaxations(result) == {"max_power": (37**2, True)}
    assert not result.notes


@pytest.mark.parametrize("spec", ["power/min-power", "power/mgb", "power/min-max"])
def test_the_least_power_is_the_spanning_trees_heaviest_link(spec):
    nodes = np.random.default_rng(len(spec)).uniform(0, 100, (6, 2))
    graph = nx.Graph()
    graph.add_weighted_edges_from(
        (i, j, math.dist(nodes[i], nodes[j]) ** 2) for i, j in itertools.combinations(range(6), 2)
    )
    heaviest = max(weight for *_, weight in nx.minimum_spanning_tree(graph).edges(data="weight"))
    value, proven = relaxations(solve(spec, nodes=nodes, max_power=heaviest / 3))["max_power"]
    assert proven and value == pytest.approx(heaviest, rel=1e-14)
    assert solve(spec, nodes=nodes, max_power=value).status == "optimal"
    assert solve(spec, nodes=nodes, max_power=math.nextafter(value, 0)).status == "infeasible"


@pytest.mark.parametrize("backend", ["highs", "scip", "cvxpy:SCIPY"])
def test_a_budget_that_falls_short(backend):
    result = solve("backbone/placement", backend, **{**TOWN, "n_max": 2})
    assert messages(result)[0] == "covered and joined need 3 sites, and budget allows 2"
    assert result.explanation["reasons"][1]["proven"]
    assert relaxations(result) == {"n_max": (3, True)}


def test_a_conflict_narrows_to_rows():
    result = solve("backbone/placement", **{**TOWN, "d_max": 1})
    rows = {reason["rule"]: reason["rows"] for reason in result.explanation["reasons"] if "rows" in reason}
    assert rows["covered"] == ["covered[t2]"] and rows["degree"] in (["degree[a]"], ["degree[b]"])
    assert "need 2 links, and degree[" in messages(result)[0]
    assert relaxations(result) == {"d_max": (2, True)}


def test_a_target_whose_sites_are_cut_off():
    result = solve("backbone/placement", **{**TOWN, "links": [("g", "a"), ("b", "c")]})
    assert messages(result)[0] == "target t2 must be covered, but joined allows no site for it"


def test_rows_that_their_bounds_rule_out(written):
    result = solve(written("var x[1..3]: binary\nrequire high[i in 1..3]: x[i] >= i"))
    assert messages(result) == [
        "high[2] and high[3] cannot hold: the terms of high[2] come to at most 1, against 2"
    ]


PICK = """
input money: real = 1 {guard}
input quota: int = 2
var x[1..3]: binary
require enough: sum(x) >= quota
require budget: sum((i + 0.37) * x[i] for i in 1..3) <= money
"""


def test_a_real_right_hand_side_and_one_that_must_fall(written):
    result = solve(written(PICK.format(guard="")))
    assert messages(result)[0] == "enough needs a total of 3.74, and budget allows 1"
    assert relaxations(result) == {"money": (3.74, True), "quota": (0, True)}


@pytest.mark.parametrize(("guard", "expected"), [(3, None), (3.8, (3.74, True))])
def test_a_relaxation_keeps_to_the_guard(written, guard, expected):
    assert relaxations(solve(written(PICK.format(guard=f"where money <= {guard}")))).get("money") == expected


def test_a_variables_bound(written):
    result = solve(written("input cap: real = 1\nvar x: real in 0..cap\nrequire high: 4 * x >= 11"))
    assert relaxations(result) == {"cap": (2.75, True)}


def test_a_flows_demand_is_named(written):
    spec = written(
        "input g: graph\ninput a: subset of g\ninput b: subset of g\ninput width: real = 1\n"
        "flow f on g from a to b demand 2.5 capacity width"
    )
    result = solve(spec, g=[("p", "q"), ("q", "r")], a=["p"], b=["r"])
    assert any("f.demand[r]" in reason.get("rows", ()) for reason in result.explanation["reasons"])
    assert relaxations(result) == {"width": (2.5, True)}


def test_a_wrong_shortcut_is_blamed(written):
    spec = written("var x: binary\nrequire on: x >= 1\nstrengthen fine: x <= 1\nstrengthen wrong: x <= 0")
    assert [reason["rule"] for reason in solve(spec).explanation["reasons"]] == ["wrong"]


def test_a_search_is_explained_at_its_easiest_value():
    result = solve("classic/p-center", distances=[("c1", "s1", 4), ("c2", "s2", 7)], p=1)
    assert messages(result)[0].endswith("radius = 7")
    assert messages(result)[1] == "in_reach needs 2 sites, and budget allows 1"
    assert relaxations(result) == {"p": (2, True)}


def test_an_infinite_search(written):
    result = solve(written("input v: real\nvar x: binary\nsearch largest v in {1, inf} such that x >= 1"))
    assert result.status == "unbounded" and "v = inf" in messages(result)[0]


def test_an_unbounded_model_names_the_variable(written):
    spec = written("var x[1..3]: real >= 0\nrequire cap[i in {1, 3}]: x[i] <= 4\nmaximize gain: sum(x)")
    (reason,) = solve(spec).explanation["reasons"]
    assert reason["variable"] == "x[2]" and reason["source"].startswith("var x")


@pytest.mark.parametrize("allowed", [0, 3])
def test_running_out_of_time_keeps_the_verdict_and_claims_no_proof(monkeypatch, allowed):
    lower, calls = Trials.lower, itertools.count()

    def limited(*arguments, **keywords):
        if next(calls) >= allowed:
            raise OutOfTime
        return lower(*arguments, **keywords)

    monkeypatch.setattr(Trials, "lower", limited)
    result = solve("backbone/placement", **{**TOWN, "n_max": 2})
    assert result.status == "infeasible" and messages(result)
    assert not any(reason.get("proven") for reason in result.explanation["reasons"])


def test_a_row_over_subsets_is_named_by_its_subset(written):
    spec = written(
        "input g: graph\nvar z[edges(g)]: binary\n"
        "require cuts[S in subsets(nodes(g))]: sum(z[e] for e in cut(g, S)) >= 2"
    )
    result = solve(spec, g=[("a", "b"), ("b", "c"), ("c", "d"), ("d", "b")])
    assert messages(result)[0].startswith("cuts[{a}] cannot hold")


@pytest.mark.parametrize(
    ("flow", "words"),
    [
        ('f on g from "p" to "r" demand 5 capacity 2', "f must bring 5 to r, but q -- r can carry at most 2"),
        ('f on g from "p" to "r" supply 3 demand 5', "f must bring 5 to r, but p can send at most 3"),
        ('f on g from "p" to "t" demand 5', "f must bring 5 to t, but no source has a path there"),
        (
            'f[k in {"r"}] on g from "q" to k demand 9 capacity room',
            "f must bring 9 to r (as f[r]), but q -- r can carry at most 8",
        ),
        (
            'f on g from "q" to "r" demand 5 capacity room\nrequire few[e in edges(g)]: n[e] <= 1',
            "f must bring 5 to r, but q -- r can carry only what the other rules allow",
        ),
    ],
)
def test_a_flow_is_told_in_amounts(written, flow, words):
    head = "input g: graph\nvar n[edges(g)]: int in 0..2\nlet room[e in edges(g)] = 4 * n[e]\n"
    found = messages(solve(written(f"{head}flow {flow}"), g=[("p", "q"), ("q", "r"), ("s", "t")]))
    assert words in found and "balance" not in " ".join(found), found


def test_two_rules_in_conflict(written):
    result = solve(written("var x: int in 0..9\nrequire low: x <= 2\nrequire high: x >= 4"))
    assert "low and high cannot hold together, though each can alone" in messages(result)


@pytest.mark.parametrize(
    ("test", "given", "words", "value"),
    [("50 <= r", 70, "below 50", 49.9), ("r <= 50", 20, "above 50", 50.1), ("r <= 0", -3, "above 0", 0.01)],
)
def test_a_strict_threshold_comes_with_a_value_that_works(written, test, given, words, value):
    spec = written(f"input r: real\nvar x: binary\nrequire on[k in 1..1 if {test}]: x >= 2")
    (found,) = solve(spec, r=given).explanation["relaxations"]
    assert found["message"] == f"r {words} allows a plan, such as r = {value} (it is {given} now)"
    assert found["value"] == value and solve(spec, r=value).status == "optimal"
    assert solve(spec, r=found["beyond"]).status == "infeasible"


def test_an_exponent_that_rounds_every_need_to_one_is_no_relaxation():
    nodes = [{"id": name, "x": x, "y": 0, "max_power": 1} for name, x in (("a", 0), ("b", 5))]
    assert "kappa" not in relaxations(solve("power/min-power", nodes=nodes))


def test_a_long_threshold_is_worded_short_on_the_side_that_works(written):
    spec = written("input reach: real = 1\nvar x: binary\nrequire far: x >= 1 and x <= (reach >= sqrt(2))")
    (found,) = solve(spec).explanation["relaxations"]
    assert found["value"] == math.sqrt(2) and found["message"].startswith("reach = 1.4142136 allows")


@pytest.mark.parametrize(
    ("rules", "words"),
    [
        (
            "a: x >= y + 1; b: y >= z + 1; c: z >= x",
            "b and c keep `x` at least 2 below `y + 1`, which a forbids",
        ),
        ("a: x + y + 10 <= 12; b: x + y >= 5", "b keeps `x + y + 10` at least 3 above `12`, which a forbids"),
        ("a: 9 - x - y >= 7; b: x + y >= 5", "b keeps `9 - x - y` at least 3 below `7`, which a forbids"),
        ("a: 2 >= x + y; b: 5 <= x + y", "a allows at most a total of 2, and b needs 5"),
        ("a: x <= 2 when on; b: x >= 5; c: on >= 1", "a and c allow at most a total of 2, and b needs 5"),
        ("a: 12 <= x", "a cannot hold: its terms come to at most 9, against 12"),
        ("a: x >= y + 12", "a cannot hold: the variables' bounds keep `x` at least 3 below `y + 12`"),
        ("a: 0 <= spare <= 5", "a.2 cannot hold: the variables' bounds keep `spare` at least 6 above `5`"),
    ],
)
def test_a_conflict_has_the_specs_own_numbers(written, rules, words):
    lines = [f"var {name}: int in 0..9" for name in "xyz"] + ["var on: binary", "let spare = 20 - x"]
    lines += [f"require {rule}" for rule in rules.split("; ")]
    assert messages(solve(written("\n".join(lines))))[0] == words


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("var a: int in 0.2..0.8", "no whole number lies within the bounds of a"),
        ("var a[i in 1..4]: real in i..2", "no number lies within the bounds of a[3] and a[4]"),
    ],
)
def test_bounds_that_leave_no_value(written, text, words):
    assert messages(solve(written(text))) == [words]


def test_an_input_is_not_raised_to_thousands_of_networks(monkeypatch):
    tried, at = [], Trials.at
    monkeypatch.setattr(
        Trials, "at", lambda self, changes: tried.extend(changes.values()) or at(self, changes)
    )
    text = """
        input g: graph
        input k: int = 2
        var on[1..k, nodes(g)]: binary
        require joined[d in 1..k]: connected(g, nodes = on[d])
        require each[d in 1..k]: sum(on[d]) >= 2
        require apart[i in nodes(g)]: sum(on[d, i] for d in 1..k) <= 1
    """
    result = specs.spec(textwrap.dedent(text)).solve(g=[("a", "b"), ("b", "c")])
    assert relaxations(result) == {"k": (1, True)}
    assert 100 < max(tried) < 1000
