"""Models whose numbers span more than a solver's tolerance, against searches that use no solver."""

import random
from itertools import permutations

import networkx as nx
import numpy as np
import pytest

import topoform
from tests.specs import assert_optimum, edge_rows, random_graph, run, solve, spec, subsets
from topoform import SpecError

wide = pytest.mark.parametrize("m", [1e5, 1e6, 1e9, 1e12])
seeded = pytest.mark.parametrize("seed", range(3))
on_each_backend = pytest.mark.parametrize("backend", ["highs", "scip"])

TREE = """
input g: graph(weight: real)
input m: real
var x[edges(g)]: binary
minimize cost: sum(e.weight * x[e] for e in edges(g))
"""
BY_HAND = """
var f[arcs(g)]: real >= 0
require on[(i, j) in arcs(g)]: f[i, j] <= m * x[i, j]
require fed[i in nodes(g) if i != "a"]: sum(f[j, i] - f[i, j] for j in neighbors(g, i)) == 1
"""
BY_FLOW = """
let room[e in edges(g)] = m * x[e]
flow f on g from first(nodes(g)) to nodes(g) - {first(nodes(g))} demand 1 capacity room
"""


def joined_graph(seed, nodes=4, edges=5):
    choices = random.Random(seed)
    while not nx.is_connected(graph := random_graph(choices, nodes, edges)):
        pass
    return graph


@on_each_backend
@wide
@seeded
@pytest.mark.parametrize(
    "rules", [BY_HAND, BY_HAND.replace("real", "int"), BY_FLOW], ids=["real", "int", "flow"]
)
def test_a_huge_capacity_leaks_no_flow(rules, seed, m, backend):
    graph = joined_graph(seed)
    result = run(spec(TREE + rules), backend=backend, g=graph, m=m)
    assert_optimum(result, nx.minimum_spanning_tree(graph).size("weight"))


@on_each_backend
@seeded
@pytest.mark.parametrize("small", [9600, 10])
def test_a_tiny_commodity_needs_a_module_of_its_own(small, seed, backend):
    text = """
input g: graph(weight: real)
input demands: table(s in g, t in g, volume: real)
var n[edges(g)]: int in 0..2
let room[e in edges(g)] = 40e9 * n[e]
flow f[(s, t) in demands] on g from s to t demand demands[s, t] capacity room
minimize cost: sum(e.weight * n[e] for e in edges(g))
"""
    graph, demands = joined_graph(seed, 5, 7), [("a", "c", 12e9), ("b", "d", small), ("e", "e", 0)]

    def serves(edges):
        built = nx.create_empty_copy(graph)
        built.add_weighted_edges_from(edges)
        return all(nx.has_path(built, s, t) for s, t, _ in demands)

    least = min(sum(edge[2] for edge in edges) for edges in subsets(edge_rows(graph)) if serves(edges))
    assert_optimum(run(spec(text), backend=backend, g=graph, demands=demands), least)


@on_each_backend
@seeded
@pytest.mark.parametrize("noise", [1e-9, 1e-11, 1e-13])
def test_interference_with_noise_in_watts(noise, seed, backend):
    text = """
input links: set
input gain: table(k in links, j in links, value: real)
input noise: real
var p[links]: real in 0..1
var on[links]: binary
require heard[k in links]:
    gain[k, k] * p[k] >= 10 * (noise + sum(gain[k, j] * p[j] for j in links if j != k)) when on[k]
maximize active: sum(on)
"""
    gain = 10 ** np.random.default_rng(seed).uniform(-5, -3.5, (5, 5))
    np.fill_diagonal(gain, 1e-3)

    def heard(links):
        own = gain[np.ix_(links, links)]
        powers = np.linalg.solve(11 * np.diag(np.diag(own)) - 10 * own, np.full(len(links), 10 * noise))
        return ((powers > 0) & (powers <= 1)).all()

    table = {pair: float(value) for pair, value in np.ndenumerate(gain)}
    result = run(spec(text), backend=backend, links=range(5), gain=table, noise=noise)
    assert_optimum(result, max(len(links) for links in subsets(range(5)) if links and heard(list(links))))


@on_each_backend
@wide
@seeded
def test_slots_within_very_wide_bounds(seed, m, backend):
    text = """
input jobs: set(length: real, ready: real)
input m: real
var begin[j in jobs]: real in j.ready..m
var before[i in jobs, j in jobs if i < j]: binary
require one[i in jobs, j in jobs if i < j]: begin[i] + i.length <= begin[j] when before[i, j]
require other[i in jobs, j in jobs if i < j]: begin[j] + j.length <= begin[i] when not before[i, j]
minimize waiting: sum(begin)
"""
    jobs = np.random.default_rng(seed).integers(1, 9, (4, 2)).tolist()

    def waiting(order):
        now = total = 0
        for length, ready in order:
            total, now = total + max(now, ready), max(now, ready) + length
        return total

    rows = [{"id": at, "length": length, "ready": ready} for at, (length, ready) in enumerate(jobs)]
    assert_optimum(run(spec(text), backend=backend, jobs=rows, m=m), min(map(waiting, permutations(jobs))))


@wide
@pytest.mark.parametrize(("rule", "least"), [("w >= 1", 1), ("w >= 1 and y <= 0", None)])
def test_a_wide_bound_earns_a_row_no_tolerance(m, rule, least):
    text = f"var w: real in 0..{m}\nvar y: binary\nrequire off: w == 0 when not y\nminimize cost: y\n"
    assert_optimum(solve(f"{text}var spare: int in 0..5\nrequire need: {rule}"), least)


@wide
def test_a_big_m_beside_connected(m):
    graph = joined_graph(0)
    text = TREE + BY_HAND + "require joined: connected(g, x)"
    assert_optimum(solve(text, g=graph, m=m), nx.minimum_spanning_tree(graph).size("weight"))


def test_with_the_part_switched_off_no_proof_is_taken():
    graph = joined_graph(0)
    result = spec(TREE + BY_HAND).solve(topoform.Options(without_parts=["big-M"]), g=graph, m=1e9)
    assert result.status in ("feasible", "unknown") and result.notes[-1].startswith("`on[")
    assert result.bound <= nx.minimum_spanning_tree(graph).size("weight")


def test_a_proof_that_the_numbers_prevent_names_the_row():
    options = topoform.Options(parameters={"big-M.branching_seconds": 0})
    graph = joined_graph(0)
    result = spec(TREE + BY_HAND).solve(options, g=graph, m=1e9)
    assert (result.status, result.objective) == ("feasible", nx.minimum_spanning_tree(graph).size("weight"))
    assert result.notes[-1].startswith("`on[") and "by 1e+09" in result.notes[-1]


@pytest.mark.parametrize(
    ("rule", "w", "y"),
    [
        ("w >= 1", 0, 0),
        ("w <= 1e9 * y and w >= 1", 1, 0),
        ("w <= 3 when y", 3.1, 1),
        ("w >= 1e-12 - 2e-3 * (1 - y)", 0, 1),
    ],
)
def test_verification_sees_past_a_large_term(rule, w, y):
    compiled = spec(f"var w: real in 0..1e9\nvar y: binary\nrequire a: {rule}").compile()
    assert compiled._prepared.incumbent.fault(np.array([w, y], dtype=float)).startswith("it breaks `a")


def test_bounds_so_wide_that_a_switched_row_loses_its_constant_are_refused():
    with pytest.raises(SpecError, match="so wide"):
        solve("var w: real in 0..1e18\nvar y: binary\nrequire a: w <= 3 when y")
