"""Graphs of edges or tuples, families of graphs, cliques, small subsets and slices."""

from itertools import combinations
from random import Random

import networkx as nx
import pytest

from tests.specs import assert_optimum, edge_rows, random_graph, solve, spec, subsets
from topoform import DataError, SpecError

GRAPH = "input g: graph(weight: real)\n"
CONFLICT = GRAPH + "graph conflict = {e -- f for i in nodes(g), e in incident(g, i), f in incident(g, i)}\n"
KITE = [("a", "b", 1), ("a", "c", 2), ("b", "c", 3), ("c", "d", 4), ("x", "y", 5)]


@pytest.mark.parametrize(
    "text",
    [
        "var on[nodes(conflict)]: binary\nrequire r[(e, f) in edges(conflict)]: not (on[e] and on[f])\n"
        "maximize w: sum(e.weight * on[e] for e in edges(g))",
        "var on[edges(g)]: binary\nrequire r[Q in cliques(conflict)]: sum(on[e] for e in Q) <= 1\n"
        "maximize w: sum(e.weight * on[e] for e in nodes(conflict))",
        "var on[edges(g)]: binary\n"
        "require r[e in edges(g)]: sum(on[f] for f in neighbors(conflict, e)) == 0 when on[e]\n"
        "maximize w: sum(g.weight[j, i] * on[j, i] for (i, j) in nodes(conflict))",
        "var on[edges(g)]: binary\n"
        "require r[e in edges(g), f in edges(g) if (e, f) in edges(conflict)]: on[e] + on[f] <= 1\n"
        "maximize w: sum(e.weight * on[e] for e in edges(g))",
    ],
)
@pytest.mark.parametrize("seed", range(2))
def test_an_independent_set_of_the_line_graph_is_a_matching(text, seed):
    graph = random_graph(Random(seed), 7, 8)
    best = sum(graph.edges[edge]["weight"] for edge in nx.max_weight_matching(graph))
    assert_optimum(solve(CONFLICT + text, g=edge_rows(graph)), best)


def test_every_edge_is_a_node_and_is_shown_as_an_edge():
    text = (
        CONFLICT + "output o = {link: e, others: degree(conflict, e), w: e.weight for e in nodes(conflict)}"
    )
    rows = [tuple(row.values()) for row in solve(text, g=KITE).outputs["o"]]
    assert rows == [("a -- b", 2, 1), ("a -- c", 3, 2), ("b -- c", 3, 3), ("c -- d", 2, 4), ("x -- y", 0, 5)]


def test_a_family_over_edges_switches_the_nodes_of_their_graph():
    text = CONFLICT + (
        'var on[edges(g)]: binary\nrequire ends: on["a", "b"] and on["c", "d"]\n'
        "require joined: connected(conflict, nodes = on)\nminimize w: sum(e.weight * on[e] for e in edges(g))"
    )
    assert_optimum(solve(text, g=KITE), 1 + 2 + 4)


def test_a_flow_on_a_graph_that_is_expanded_over_time():
    text = (
        GRAPH + "input origin: one of g\ninput target: one of g\n"
        "graph timed = {(i, t) -> (j, t + 1) for (i, j) in arcs(g), t in 0..2}\n"
        "    | {(i, t) -> (i, t + 1) for i in nodes(g), t in 0..2}\n"
        "let room[(i, t, j, u) in arcs(timed)] = 99 if i == j else g.weight[i, j]\n"
        "flow f on timed from (origin, 0) to (target, 3) capacity room\nmaximize sent: total(f)\n"
        "output late = {amount: f.received[target, 3]}"
    )
    result = solve(text, g=KITE, origin="a", target="d")
    assert_optimum(result, 2 + 2 + 1)  # twice by a, c, d; once by a, b, c, d
    assert result.outputs["late"] == [{"amount": 5}]


FAMILY = GRAPH + "graph light[w in {2, 4}] = {e for e in edges(g) if e.weight <= w}\n"


def test_each_graph_of_a_family_goes_wherever_a_graph_does():
    text = FAMILY + (
        "var z[w in {2, 4}, e in edges(light[w])]: binary\n"
        "graph used[w in {2, 4}] = subgraph(light[w], z[w])\n"
        'require joined[w in {2, 4}]: connected(light[w], z[w], terminals = reachable(light[w], "a"))\n'
        "minimize cost: sum(e.weight * z[w, e] for w in {2, 4}, e in edges(light[w]))\n"
        "output o = {w: w, i: i, d: degree(light[w], i), n: sum(z[w]), used: size(edges(used[w])),\n"
        '    on: size(edges(subgraph(g, z[w]))) for i in nodes(g), w in {4, 2} if i == "b" or i == "c"}'
    )
    result = solve(text, g=KITE)
    assert_optimum(result, 3 + 7)
    rows = [tuple(row.values()) for row in result.outputs["o"]]
    assert rows == [(4, "b", 2, 3, 3, 3), (2, "b", 1, 2, 2, 2), (4, "c", 3, 3, 3, 3), (2, "c", 1, 2, 2, 2)]


def test_each_slice_is_the_capacity_of_its_own_commodities():
    text = GRAPH + (
        "var x[1..2, edges(g)]: int in 0..9\n"
        'flow f[k in 1..2, copy in 1..2] on g from "a" to "d" demand k capacity x[k]\n'
        "minimize cost: sum(e.weight * x[k, e] for k in 1..2, e in edges(g))\n"
        "output o = {k: k, sent: total(f[k]) for k in 1..2}"
    )
    result = solve(text, g=KITE)
    assert_optimum(result, (2 + 4) * 6)
    assert [row["sent"] for row in result.outputs["o"]] == [2, 4]


def test_commodities_share_a_slice_by_its_key():
    text = GRAPH + (
        "var x[0..1, edges(g)]: int in 0..9\n"
        'flow f[k in 1..4] on g from "x" to "y" demand 1 capacity x[k % 2]\n'
        "minimize cost: sum(x)"
    )
    assert_optimum(solve(text, g=KITE), 4)


def test_a_slice_may_cut_the_rows_of_a_table():
    text = "input d: table(s, t, amount: real)\noutput o = {total: sum(d[s]) for s in d.s}"
    rows = solve(text, d=[("a", "x", 1), ("b", "x", 2), ("a", "y", 4)]).outputs["o"]
    assert [row["total"] for row in rows] == [5, 2]


def test_a_family_over_the_nodes_of_a_line_graph_is_one_over_edges():
    text = CONFLICT + (
        'var x[nodes(conflict)]: real >= 0\nlet ends = {"x", "y"}\n'
        "flow f[(s, t) in arcs(g) if s in ends] on g from s to t demand 1 capacity x\nminimize cost: sum(x)"
    )
    assert_optimum(solve(text, g=KITE), 2)


def test_commodities_that_share_a_capacity_may_each_have_a_slice_of_demands():
    text = GRAPH + (
        'var x[edges(g)]: int in 0..9\nlet asked[k in 1..2, i in nodes(g)] = k if i == "d" else 1\n'
        'flow f[k in 1..2] on g from "c" to {"b", "d"} demand asked[k] capacity x\n'
        "minimize cost: sum(e.weight * x[e] for e in edges(g))"
    )
    assert_optimum(solve(text, g=KITE), 2 * 3 + 3 * 4)


@pytest.mark.parametrize("seed", range(3))
def test_variables_may_be_indexed_by_cliques(seed):
    graph = random_graph(Random(seed), 6, 8)
    graph.remove_nodes_from(list(nx.isolates(graph)))
    text = GRAPH + (
        "var use[cliques(g)]: binary\nminimize count: sum(use)\noutput o = {n: size(cliques(g))}\n"
        "require r[i in nodes(g)]: any(use[Q] for Q in cliques(g) if i in Q)"
    )
    cliques = [frozenset(clique) for clique in nx.find_cliques(graph)]
    result = solve(text, g=edge_rows(graph))
    assert_optimum(result, min(len(some) for some in subsets(cliques) if set().union(*some) == set(graph)))
    assert result.outputs["o"] == [{"n": len(cliques)}]


ROBUST = """input items: set(peak: real)
var take[items]: binary
require room[S in subsets(items) if {}]: sum(take) + max(0, sum(i.peak * take[i] for i in S)) <= 30
maximize count: sum(take)
"""
ITEMS = [{"id": f"i{k}", "peak": k} for k in range(30)]


@pytest.mark.parametrize("limit", ["size(S) <= 2", "3 > size(S)", "size(S) == 2"])
def test_small_subsets_of_a_large_set_are_written_out(limit):
    best = max(n for n in range(2, 30) if n + max(map(sum, combinations(range(n), 2))) <= 30)
    assert_optimum(solve(ROBUST.format(limit), items=ITEMS), best)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (FAMILY + "let n = size(edges(light[3]))\nrequire r: n >= 0", r"`light` has no entry for \[3\]"),
        (CONFLICT + "var y[arcs(g)]: binary\nrequire r[e in nodes(conflict)]: y[e]", "each direction"),
        (CONFLICT + "var y[(i, j, k, m) in edges(conflict)]: binary", "no first end"),
        (FAMILY + "require r: connected(light)", "cannot be the `graph`"),
        (GRAPH + "let s = {e -- f for e in edges(g), f in edges(g)}", "only a `graph` statement"),
        (
            FAMILY + 'flow f[w in {2, 4}] on light[w] from "a" to "c" capacity 1',
            "share this `capacity` must have the same `graph`",
        ),
    ],
)
def test_mistakes(text, message):
    with pytest.raises((SpecError, DataError), match=message):
        solve(text, g=KITE)


def test_too_many_small_subsets_are_refused():
    with pytest.raises(SpecError, match="1,000,000 subsets"):
        spec(ROBUST.format("size(S) <= 9")).compile(items=ITEMS)
