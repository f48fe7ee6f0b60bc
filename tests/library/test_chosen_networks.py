"""`connected` with chosen roots and terminals, with a `diameter`, and under `when`; `covers` under `when`."""

from itertools import product
from random import Random

import pytest

import topoform
from tests.library.chosen_cases import WAYS, Case, assert_solved
from tests.specs import assert_optimum, parts_used, solve, spec, subsets
from topoform import DataError, SpecError

LINKS = ["paid", "paid", "none", "paid", "powered", "paid", "free"]
NEEDS = [{}, {"paths": 2}, {"paths": "each", "disjoint": "nodes"}, {"paths": 2, "disjoint": "nodes"}]
HOPS = [{"hops": 1}, {"hops": "each"}, {"hops": 2, "paths": "each"}]


def shapes(**fields):
    """Combine the values of some fields of `Case`, and leave out what `connected` refuses."""
    for values in product(*fields.values()):
        shape = dict(zip(fields, values, strict=True))
        has_anchor = shape.get("roots") or shape.get("terminals")
        if has_anchor or not (shape.get("directed") and shape.get("nodes")):
            yield shape


def name(shape):
    return "-".join(key if value is True else f"{key}={value}" for key, value in shape.items() if value)


def assert_equals_exhaustive_search(shape, needs, seed=0):
    """Solve one seeded case with no heuristics, and in one other way."""
    random = Random(f"{shape}{needs}{seed}")
    case = Case((shape, needs, seed), links=random.choice(LINKS), **shape, **needs)
    if case.directed and case.nodes and not case.roots and case.terminals == "given":
        case.columns["wants"][min(case.terminal_set)] = 1  # else no node need be joined, which is refused
    expected = case.optimum()
    for way in ("highs alone", random.choice(WAYS)):
        assert_solved(case.text, case.inputs, expected, way)


BOTH = [False, True]
CHOSEN = [
    *shapes(roots=["chosen"], directed=BOTH, nodes=BOTH, terminals=[None, "chosen"]),
    *shapes(terminals=["chosen"], roots=[None, "given"], directed=BOTH),
    *shapes(terminals=["chosen"], nodes=[True], directed=BOTH),
]
SWITCHED = [
    *shapes(switched=[True], roots=[None, "given", "chosen"], directed=BOTH),
    *shapes(switched=[True], roots=[None, "chosen"], nodes=[True], terminals=["given"]),
    *shapes(switched=[True], terminals=["chosen"], directed=BOTH),
]


@pytest.mark.parametrize("shape", [*CHOSEN, *SWITCHED], ids=name)
def test_chosen_roots_terminals_and_switches_equal_exhaustive_search(shape):
    random = Random(str(shape))
    for needs in [{}, random.choice(NEEDS[1:]), *([random.choice(HOPS)] if shape.get("roots") else [])]:
        assert_equals_exhaustive_search(shape, needs)


DIAMETERS = [{}, {"nodes": True}, {"terminals": "given"}, {"terminals": "chosen"}, {"switched": True}]


@pytest.mark.parametrize("shape", DIAMETERS, ids=name)
def test_a_diameter_equals_exhaustive_search(shape):
    for diameter in (0, 1, 2, 3, 4, 5) if shape.get("nodes") else (2, 3, 4):
        assert_equals_exhaustive_search(shape, {"diameter": diameter})


LINE = [("a", "b"), ("b", "c"), ("c", "d"), ("d", "e")]
RING = [*LINE, ("e", "a")]
GRAPH = "input g: graph\nvar z[edges(g)]: binary\nvar r[nodes(g)]: binary\n"


def test_a_root_may_be_a_one_of_variable():
    text = GRAPH + "var hub: one of nodes(g)\nrequire near: connected(g, z, roots = hub, hops = 2)\n"
    result = solve(text + "minimize links: sum(z)\noutput centre = {node: hub}", g=LINE)
    assert_optimum(result, 4)
    assert result.outputs["centre"][0]["node"] == "c"


def test_a_family_of_data_names_fixed_roots():
    text = GRAPH + 'let ends[i in nodes(g)] = i in {"a", "e"}\nminimize links: sum(z)\n'
    assert_optimum(solve(text + "require near: connected(g, z, roots = ends, hops = 2)", g=LINE), 3)


def test_chosen_roots_over_fixed_links_are_only_covering_rows():
    text = "input g: graph\nvar r[nodes(g)]: binary\nminimize count: sum(r)\n"
    result = solve(text + "require near: connected(g, roots = r, hops = 1)", g=LINE)
    assert_optimum(result, 2)
    assert (result.size["variables"], result.size["constraints"]) == (5, 5)


def test_an_indexed_rule_has_a_switch_for_each_entry():
    text = """input g: graph
var z[1..3, edges(g)]: binary
var up[1..3]: binary
require joined[k in 1..3]: connected(g, z[k]) when up[k]
require apart[e in edges(g)]: sum(z[k, e] for k in 1..3) <= 1
maximize trees: sum(up)"""
    assert_optimum(solve(text, g=[(i, j) for i in "abcd" for j in "abcd" if i < j]), 2)


def test_a_condition_with_or_is_one_switch():
    text = GRAPH + 'require joined: connected(g, z) when r["a"] or not r["b"]\n'
    assert_optimum(solve(text + 'minimize cost: sum(z) - 3 * r["a"] + 2 * r["b"]', g=LINE), 1)


@pytest.mark.parametrize(
    ("rule", "start"),
    [
        ("connected(g, z, roots = r, hops = 2)", 'r = {"c"}'),
        ("connected(g, z, roots = r, paths = 2)", 'r = {"c"}'),
        ("connected(g, z, terminals = r)", 'r = {"c", "e"}'),
        ("connected(g, z, diameter = 4)", "r = 0"),
        ("connected(g, z, terminals = r, diameter = 3)", 'r = {"a", "b", "c", "d"}'),
        ('connected(g, z, nodes = r) when z["a", "b"]', "r = 1"),
    ],
)
def test_a_start_is_completed_with_no_backend(rule, start):
    text = f"{GRAPH}require near: {rule}\nstart all: z = 1, {start}\nminimize cost: sum(z) + 3 * sum(r)"
    result = solve(text, g=RING)
    assert result.status == "optimal" and not result.notes
    assert next(row["plans"] for row in result.stats if row["part"] == "start all") == 1


@pytest.mark.parametrize(
    ("rule", "values"),
    [("roots = r, hops = 1", [2, 3]), ("diameter = 4", [0, 4]), ("terminals = r, diameter = 3", [0, 0])],
)
def test_a_later_goal_keeps_the_constraint(rule, values):
    text = (
        f"{GRAPH}require near: connected(g, z, {rule})\nminimize count: sum(r)\nthen minimize links: sum(z)"
    )
    result = solve(text, g=RING)
    assert (result.status, [goal["value"] for goal in result.objectives]) == ("optimal", values)


@pytest.mark.parametrize(
    ("rule", "links", "words"),
    [
        ("diameter = 3", LINE, "node a and node e are 4 links apart, and `diameter` allows 3"),
        ("diameter = 3", RING, "each tree that joins the nodes has two that are more than 3 links apart"),
        ("diameter = 2", [*RING, ("f", "h")], "(f, h) cannot reach the rest"),
        ("roots = few, hops = 2", LINE, "node e is 3 links from the nearest root, and `hops` allows 2"),
        ("roots = few, paths = 2", LINE, "needs 2 paths to a root that share no links"),
    ],
)
def test_no_plan_is_explained_in_the_words_of_the_spec(rule, links, words):
    text = (
        GRAPH + f'var few[i in nodes(g) if i in {{"a", "b"}}]: binary\nrequire near: connected(g, z, {rule})'
    )
    result = spec(text).solve(g=links)
    assert result.status == "infeasible"
    assert words in result.explanation["reasons"][0]["message"]


def test_a_conflict_with_another_rule_names_no_helper():
    text = GRAPH + "require near: connected(g, z, roots = r, hops = 1)\nrequire few: sum(r) <= 1"
    messages = [reason["message"] for reason in spec(text).solve(g=LINE).explanation["reasons"]]
    assert messages[0] == "near needs 2 nodes, and few allows 1"
    assert not any("near." in message or "root" in message for message in messages)


def test_a_switch_that_can_be_off_is_no_conflict():
    text = GRAPH + 'require near: connected(g, z, diameter = 2) when r["a"]\nmaximize count: sum(r)'
    assert_optimum(solve(text, g=LINE), 4)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        ('z, diameter = 2, roots = "a"', "does not go with `roots`"),
        ("z, diameter = 2, hops = 1", "does not go with `hops`"),
        ("z, diameter = 2, paths = 2", "`paths` asks for more"),
        ("w, diameter = 2", "these links are one-way"),
        ("z, diameter = 2.5", "`diameter` is 2.5"),
        ("z, diameter = -1", "`diameter` is -1"),
        ("z, roots = n", "each of the `roots` of `connected` must be on or off"),
        ("z, terminals = n", "each of the `terminals` of `connected` must be on or off"),
    ],
)
def test_a_meaningless_call_is_refused_with_place_and_fix(call, words):
    text = GRAPH + f"var w[arcs(g)]: binary\nvar n[nodes(g)]: int in 0..2\nrequire near: connected(g, {call})"
    with pytest.raises((SpecError, DataError), match=words) as raised:
        solve(text, g=RING)
    assert raised.value.diagnostics[0].place and raised.value.diagnostics[0].help


COVERS = """
input sites: set(price: real)
input sees: pairs(site in sites, target)
input times: int
input bonus: real
var built[sites]: binary
var served[sees.target]: binary
var offered: binary
require seen: covers(sees, built, times = times{covered}) when offered
maximize profit: bonus * offered + 2 * sum(served) - sum(i.price * built[i] for i in sites)
"""


@pytest.mark.parametrize("seed", range(8))
def test_covers_under_when_equals_exhaustive_search(seed):
    random, has_covered, times = Random(seed), seed % 2, 1 + seed // 4
    price, bonus = {i: random.randint(1, 5) for i in "abcd"}, random.randint(2, 12)
    seen_by = {target: set(random.sample("abcd", random.randint(1, 3))) for target in "uvw"}
    profits = [6]
    for built in subsets(price):
        served = sum(len(sites & built) >= times for sites in seen_by.values())
        if has_covered or served == 3:
            profits.append(bonus + 2 * served - sum(price[i] for i in built))
    inputs = {"sites": {"id": list(price), "price": list(price.values())}, "times": times, "bonus": bonus}
    inputs["sees"] = [(site, target) for target, sites in seen_by.items() for site in sorted(sites)]
    text = COVERS.format(covered=", covered = served" * has_covered)
    assert_solved(text, inputs, max(profits), ["default", "scip", "highs alone"][seed % 3])


def test_covers_under_when_needs_bounds():
    text = GRAPH + 'var need[nodes(g)]: int\nrequire seen: covers(edges(g), r, covered = need) when r["a"]'
    with pytest.raises(SpecError, match="for node a that has no bound") as raised:
        solve(text, g=LINE)
    assert raised.value.diagnostics[0].place and raised.value.diagnostics[0].help


def test_the_cuts_of_a_plain_connected_serve_chosen_roots():
    case = Case(1, roots="chosen", hops=2, paths=2)
    options = topoform.Options(without_parts=["heuristics"], explain=False)
    assert {"hop cuts", "disjoint-path cuts"} <= parts_used(spec(case.text).solve(options, **case.inputs))
