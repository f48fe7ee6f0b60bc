"""Rules over subsets, separated and as flows, against the same rule with every row written out."""

from random import Random

import numpy as np
import pytest

from tests.specs import assert_optimum, edge_rows, problem_optimum, random_graph, solve, spec, subsets
from topoform import SpecError
from topoform.compile import subsets as lowering
from topoform.compile.subsets import SubsetRows

HEAD = """
input N: set
input g: graph on N (weight: real)
input T: subset of N
var x[edges(g)]: binary
var a[arcs(g)]: binary
var y[N]: binary
require few: sum(y) >= 3
"""
COST = "sum(e.weight * x[e] for e in edges(g)) + sum(g.weight[i, j] * a[i, j] for (i, j) in arcs(g))"
CUT, INSIDE = "sum(x[e] for e in cut(g, S))", "sum(x[e] for e in inside(g, S))"
RULES = [
    ("N", "", f"{CUT} >= 1"),
    ("N", "", f"4 <= 2 * {CUT}"),
    ("N", ' if "a" in S', "sum(a[e] for e in leaving(g, S)) >= 1"),
    ("N", ' if "a" not in S', "sum(a[e] for e in leaving(g, S)) >= 1"),
    ("N", "", "sum(a[e] for e in entering(g, S)) >= 1"),
    ("N", ", i in S & T, j in T - S", f"{CUT} >= 1"),
    ("N", ", i in S, j in N - S", f"{CUT} >= y[i] + y[j] - 1"),
    ("N", ', i in T if i in S and "b" not in S', f"{CUT} / 2 >= y[i] / 2"),
    ("N", "", "sum(a[i, j] for i in S, j in neighbors(g, i) if j not in S) >= 1"),
    ("N", "", "sum(a[i, j] for (i, j) in arcs(g) if i not in S and j in S) + sum(y[i] for i in S) >= 1"),
    ("T", "", f"{CUT} >= 2"),
    ("T", ", i in N - S", f"{CUT} >= 1 + y[i]"),
    ("N", "", f"-{INSIDE} >= 1 - size(S)"),
    ("N", " if size(S) >= 2", f"{INSIDE} <= size(S) - 1"),
    ("N", " if size(S) > 1", f"{INSIDE} <= size(S) - 2"),
    ("N", ", k in S", f"{INSIDE} <= sum(y[i] for i in S) - y[k]"),
    ("T", "", f"{INSIDE} <= size(S) - 1"),
    ("N", "", "sum(x[e] for e in inside(g, N - S)) <= size(N) - size(S) - 1"),
    ("N", "", f"{CUT} >= min(size(S), 2)"),
    ("N", "", f"3 * {CUT} >= size(S)"),
]


def written(ground, more, row):
    goal = f"maximize c: {COST} - 5 * sum(y)" if "inside" in row else f"minimize c: {COST} + 2 * sum(y)"
    return f"{HEAD}require r[S in subsets({ground}){more}]: {row}\n{goal}"


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("rule", RULES, ids=lambda rule: " ".join(rule))
def test_separation_and_flows_equal_enumeration(rule, seed, monkeypatch):
    random = Random(f"{rule}{seed}")
    graph = random_graph(random, 6, 11)
    inputs = {"N": list(graph), "g": edge_rows(graph), "T": random.sample(list(graph), 4)}
    text = written(*rule)
    expected = problem_optimum(spec(text).compile(**inputs))
    assert_optimum(solve(text, **inputs), expected)
    monkeypatch.setattr(lowering, "_ENUMERATED_WHEN_COMPACT", 0)
    assert problem_optimum(spec(text).compile(**inputs)) == expected


def test_enumeration_covers_each_proper_subset():
    graph = random_graph(Random(1), 5, 8)
    sides = [side for side in subsets(graph) if 0 < len(side) < 5]
    best = min(
        sum(graph.edges[e]["weight"] for e in links)
        for links in subsets(graph.edges)
        if all(sum((i in side) != (j in side) for i, j in links) >= min(len(side), 2) for side in sides)
    )
    result = solve(written("N", "", f"{CUT} >= min(size(S), 2)"), N=list(graph), g=edge_rows(graph), T=["a"])
    assert_optimum(result, best + 6)


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        (f"{CUT} == 2", "not a single"),
        (f"{CUT} <= 5", "can be negative"),
        (f"{CUT} >= min(size(S), 2)", "not a plain sum"),
    ],
)
def test_a_large_rule_with_no_exact_separator_is_refused(row, reason):
    graph = random_graph(Random(1), 20, 50)
    with pytest.raises(SpecError, match=f"each subset of 20 ids.*{reason}"):
        solve(written("N", "", row), N=list(graph), g=edge_rows(graph), T=["a"])


def test_a_proposer_cannot_make_a_rule_inexact():
    graph = random_graph(Random(2), 8, 16)
    inputs = {"N": list(graph), "g": edge_rows(graph), "T": ["a"]}
    expected = solve(written("N", "", f"{CUT} >= 1"), **inputs).objective
    for proposer in ("min_cuts(g, x)", "min_cuts(g, x, below = 0)"):
        assert_optimum(solve(written("N", f" from {proposer}", f"{CUT} >= 1"), **inputs), expected)


def test_a_point_with_many_subtours_is_checked_one_subset_at_a_time(monkeypatch):
    checked, real = [], SubsetRows._broken
    monkeypatch.setattr(SubsetRows, "_broken", lambda *given: checked.append(len(given[1])) or real(*given))
    text = """input nodes: points
graph g = {i -- j for i in nodes, j in nodes}
var z[edges(g)]: binary
require one[S in subsets(nodes)]: sum(z[e] for e in cut(g, S)) >= 1
minimize links: sum(z)
start pairs: z = {(i, j) for (i, j) in edges(g) if ceil(rank(i, nodes) / 2) == ceil(rank(j, nodes) / 2)}
"""
    result = spec(text).solve(nodes=np.random.default_rng(0).random((20, 2)))
    assert result.objective == 19 and "for the subset" in result.notes[0] and set(checked) == {1}
