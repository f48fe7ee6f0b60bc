"""How a spec is spelt changes neither its optimum nor its route, and a missed core is explained."""

import random
from functools import cache

import pytest

import topoform
from tests.compile.test_near_pairs import COUNTED, HEAD, RELAXED, SPANNING, WHOLE, layout, on_small_cores
from tests.specs import parts_used, spec

# The spellings in each list mean the same. `<name>` stands for any spelling of another list.
SPELLINGS = {
    "graph": [
        "{i -- j for i in nodes, j in nodes}",
        "{b -- a for a in nodes, b in nodes if a != b}",
        "{i -- j for i in nodes, j in nodes - {i}}",
        "{i -- j for i in points, j in nodes if rank(i, nodes) < rank(j, nodes)}",
    ],
    "links": ["edges(g)", "links"],
    "binary": ["binary", "int in 0..1", "int in 0..one"],
    "length": ["distance(i, j)", "distance(j, i)", "span[i, j]", "sqrt((i.x - j.x) ^ 2 + (i.y - j.y) ^ 2)"],
    "square": [
        "<length> ^ 2",
        "square(<length>)",
        "<length> * <length>",
        "((i.x - j.x) ^ 2 + (i.y - j.y) ^ 2)",
        "10 ^ (20 * log10(<length>) / 10)",
        "exp(2 * log(<length>))",
    ],
    "decibels": ["(20 * log10(<length>) - 10)", "(10 * log10(<square> / 10))", "loss(<length>)"],
    "price": [
        "sum(w[i, j] * z[i, j] for (i, j) in <links>)",
        "sum(z[e] * w[e] for e in <links>)",
        "sum(w[i, j] * z[j, i] / 2 for i in nodes, j in neighbors(g, i))",
        "sum(sum(w[e] * z[e] for e in incident(g, i)) for i in nodes) / 2",
        "sum(w[i, j] * z[i, j] for i in nodes, j in nodes if rank(i, nodes) < rank(j, nodes))",
        "sum((w[e] + 3) * z[e] for e in <links>) - 3 * sum(z)",
        "sum(paid)",
    ],
    "degree": [
        "sum(z[e] for e in incident(g, i))",
        "sum(z[i, j] for j in neighbors(g, i))",
        "sum(z[j, i] for j in nodes if j != i)",
        "sum(z[e] for e in cut(g, {i}))",
        "sum(z[a, b] for (a, b) in <links> if a == i or b == i)",
        "deg[i]",
    ],
    "at most 3": ["<degree> <= 3", "3 >= <degree>", "6 - 2 * <degree> >= 0", "max(<degree>, 1) <= 3"],
    "exactly 2": [
        "<degree> == 2",
        "2 == <degree>",
        "0 == 1 - <degree> / 2",
        "2 <= <degree> and <degree> <= 2",
    ],
    "joined": ["connected(g, z)", "connected(links = z, graph = g)", "connected(g, z, paths = one)"],
    "levels": ["sum(level)", "sum(level[i] for i in nodes)", "sum(2 * level[i] for i in nodes) / 2"],
    "ends on": [
        "z[i, j] <= y[i] and z[i, j] <= y[j]",
        "y[i] + y[j] - 2 * z[j, i] >= 0",
        "z[i, j] <= min(y[i], y[j])",
        "y[i] + y[j] >= 2 when z[i, j]",
    ],
    "cut": ["<across> >= 2", "2 - <across> <= 0", "1 <= <across> / 2"],
    "across": ["sum(z[e] for e in cut(g, S))", "sum(z[i, j] for (i, j) in cut(g, S))"],
    "worst": [
        "minimize total: max(level[i] for i in nodes)",
        "var top: real >= 0\nrequire below[i in nodes]: top >= level[i]\nminimize total: top",
    ],
    "on": ["z[i, j]", "z[i, j] != 0", "0.5 < z[j, i]", "not z[i, j] == 0", "round(z[i, j]) == one"],
    "output": [
        "output used = {from: i, to: j for (i, j) in <links> if <on>}",
        "output all = {from: i, to: j, on: z[i, j] for (i, j) in <links>}",
        "output counts = {links: size(edges(g)), least: min(z)}",
        'draw links "off" = {from: i, to: j for (i, j) in <links> if not z[i, j]}',
    ],
}
COMMON = """input nodes: points
let one = 1
let points = {p for p in nodes}
let links = edges(g)
let square(d) = d * d
let loss(d) = 20 * log(d) / log(10) - 10
let span[i in nodes, j in nodes] = distance(i, j)
let paid[(i, j) in edges(g)] = w[i, j] * z[i, j]
let deg[i in nodes] = sum(z[e] for e in incident(g, i))
graph g = <graph>
var z[<links>]: <binary>
<output>
"""
WEIGHTS = "let w[i in nodes, j in nodes if i != j] = {}\n"
LENGTHS, SQUARES = WEIGHTS.format("<length>"), WEIGHTS.format("<square>")
POWER = SQUARES + "power level[nodes] reaches z at w\nrequire joined: <joined>\n"
LP, TREE = {"core", "core bound"}, {"core", "spanning tree"}
PROBLEMS = {
    "power": (POWER + "minimize total: <levels>", LP | TREE),
    "worst power": (POWER + "<worst>", TREE),
    "tree in decibels": (
        WEIGHTS.format("<decibels>")
        + "require joined: <joined>\nrequire few[i in nodes]: <at most 3>\nminimize total: <price>",
        LP | TREE,
    ),
    "ring": (
        LENGTHS + "require joined: <joined>\nrequire two[i in nodes]: <exactly 2>\nminimize total: <price>",
        LP | TREE,
    ),
    "subtours": (
        LENGTHS
        + "require two[i in nodes]: <exactly 2>\nrequire cuts[S in subsets(nodes)]: <cut>\n"
        + "minimize total: <price>",
        LP,
    ),
    "prizes": (
        LENGTHS
        + "var y[nodes]: <binary>\nrequire ends[(i, j) in <links>]: <ends on>\n"
        + "require joined: connected(g, z, nodes = y)\nminimize total: <price> - 25 * sum(y)",
        LP,
    ),
}
NODES = layout("uniform", 12)[:10]


def spelt(text, choose):
    while found := [name for name in SPELLINGS if f"<{name}>" in text]:
        text = text.replace(f"<{found[0]}>", choose(SPELLINGS[found[0]]), 1)
    return text


def solve(text, nodes=NODES, without=(), **changes):
    options = topoform.Options(threads=1, without_parts=without, parameters=on_small_cores(**changes))
    return spec(text).solve(options, nodes=nodes)


def reasons(result):
    return {row["part"]: row["reason"] for row in result.unused_parts}


@cache
def optimum(problem):
    return solve(spelt(COMMON + PROBLEMS[problem][0], lambda each: each[0]), without=["core"]).objective


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("problem", PROBLEMS)
def test_a_respelt_spec_keeps_its_optimum_and_its_route(problem, seed):
    template, route = PROBLEMS[problem]
    text = spelt(COMMON + template, random.Random(f"{problem} {seed}").choice)
    result = solve(text, first_neighbours=3)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum(problem), rel=3e-6)), text
    assert route <= parts_used(result), (text, reasons(result))
    assert ("core bound" in route) == ("core bound" in parts_used(result)) and not result.notes, text


@pytest.mark.parametrize("square", SPELLINGS["square"][1:])
def test_a_respelt_square_gives_a_model_of_the_same_size(square):
    texts = HEAD.replace("distance(i, j) ^ 2", spelt(square, min)) + "let square(d) = d * d\n", HEAD
    options, nodes = topoform.Options(gap=0.5), layout("uniform", 152)
    ours, plain = (spec(text + RELAXED["power"]).solve(options, nodes=nodes) for text in texts)
    assert ours.size == plain.size and ours.bound == pytest.approx(plain.bound)
    assert parts_used(ours) >= LP


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("problem", ["ring", "subtours"])
def test_a_respelt_ring_is_still_seen_as_a_tour(problem, seed):
    text = spelt(COMMON + PROBLEMS[problem][0], random.Random(seed).choice)
    result = spec(text).solve(topoform.Options(gap=0.5, threads=1), nodes=layout("uniform", 152))
    assert parts_used(result) >= {*LP, "short tours"}, text
    assert result.size["variables"] < 10 * 152, text  # with no parent arcs


def test_outputs_read_the_complete_graph():
    outputs = """output all = {from: i, to: j, on: z[i, j] for (i, j) in edges(g)}
output used = {from: i, to: j, saved: longest - distance(i, j) for (i, j) in edges(g) if z[i, j] != 0}
output nodes_ = {node: i, links: degree(g, i), off: sum(1 - z[i, j] for j in nodes if j != i) for i in nodes}
output counts = {links: size(edges(g)), used: sum(z), least: min(z), ends: z[first(nodes), last(nodes)]}
let longest = max(distance(i, j) for (i, j) in edges(g))
"""
    text, nodes = HEAD + RELAXED["tree"] + outputs, layout("uniform", 16)
    on_core, complete = solve(text, nodes, first_neighbours=3), solve(text, nodes, ["core"])
    assert on_core.size["variables"] < complete.size["variables"] and "core" in parts_used(on_core)
    assert on_core.outputs == complete.outputs and len(on_core.outputs["all"]) == 120


def test_a_pair_that_is_no_link_is_still_an_error():
    text = HEAD + RELAXED["tree"] + "require loops[i in nodes]: z[i, i] == 0\n"
    with pytest.raises(topoform.TopoformError, match="`z` has no entry"):
        solve(text)


def test_a_large_model_without_a_core_is_told_the_line():
    text = HEAD + WHOLE["unused"]
    result, reason = solve(text, note_links=45), "this loop counts links that are off (test.topo:6:21)"
    assert reasons(result)["core"] == reason
    assert result.notes == [f"all 45 links of `g` were built, with no core: {reason}"]
    assert solve(text, note_links=46).notes == []


def test_a_large_model_without_a_bound_is_told_the_line():
    result = solve(HEAD + SPANNING["one long link"], note_links=0)
    assert reasons(result)["core bound"].endswith("no plain count of them (test.topo:6:14)")
    assert result.notes == [f"the LP of a core of `g` gives no bound: {reasons(result)['core bound']}"]


@pytest.mark.parametrize(("part", "route"), [("core", set()), ("core-bound", {"core"})])
def test_the_core_and_its_bound_can_be_switched_off(part, route):
    result = solve(HEAD + COUNTED["ring"], without=[part])
    assert parts_used(result) & LP == route and result.status == "optimal"
    assert reasons(result)[part.replace("-", " ")] == "it was switched off"


def test_the_spanning_tree_of_a_core_is_found_once():
    result = solve(
        HEAD + SPANNING["worst"], layout("uniform", 32), without=["heuristics"], first_neighbours=3
    )
    assert [row["calls"] for row in result.stats if row["part"] == "spanning tree"] == [1]


def test_prices_that_there_is_no_time_to_test_give_no_bound():
    text = HEAD.replace("distance(i, j) ^ 2", "exp(2 * log(distance(i, j)))") + RELAXED["power"]
    options = topoform.Options(time_limit=600, parameters=on_small_cores(test_share=0))
    result = spec(text).solve(options, nodes=NODES)
    assert reasons(result)["core bound"].startswith("there was no time")
