"""`one of`, `int in SET`, lookups and `distinct`."""

from itertools import permutations, product
from math import dist
from random import Random

import cvxpy
import pytest

import topoform
from tests.specs import assert_optimum, solve, spec
from topoform import DataError, SpecError

SITES = {"s": (0, 0), "t": (8, 0), "u": (4, 6)}
CLIENTS = {"a": (1, 1), "b": (2, 0), "c": (7, 1), "d": (0, 2)}
DATA = {"sites": SITES, "clients": CLIENTS}
HEAD = "input sites: points\ninput clients: points\nvar server[clients]: one of sites\n"
NEAREST = HEAD + "minimize cost: sum(distance(c, server[c]) ^ 2 for c in clients)\n"


def least(allowed):
    plans = (dict(zip(CLIENTS, sites, strict=True)) for sites in product(SITES, repeat=len(CLIENTS)))
    return min(
        sum(dist(CLIENTS[c], SITES[s]) ** 2 for c, s in plan.items()) for plan in plans if allowed(plan)
    )


@pytest.mark.parametrize(
    ("rule", "allowed"),
    [
        ('r: server["a"] != server["b"]', lambda p: p["a"] != p["b"]),
        ('r: server["a"] == server["c"]', lambda p: p["a"] == p["c"]),
        ("r[c in clients]: server[c].x >= c.x", lambda p: all(SITES[p[c]][0] >= CLIENTS[c][0] for c in p)),
        ("r[s in sites]: any(server[c] == s for c in clients)", lambda p: len(set(p.values())) == 3),
        ('r: distinct(server[c] for c in clients if c != "c")', lambda p: len({p[c] for c in "abd"}) == 3),
        ('r: distance(server["a"], server["d"]) >= 7.5', lambda p: {p["a"], p["d"]} == {"s", "t"}),
        (
            'r: distinct(server[c] for c in clients if c.x < 2) when server["c"] == "t"',
            lambda p: p["c"] != "t" or p["a"] != p["d"],
        ),
    ],
)
def test_rules_on_chosen_ids(rule, allowed):
    assert_optimum(solve(f"{NEAREST}require {rule}", **DATA), least(allowed))


def test_a_table_shows_the_id_and_no_helper():
    result = solve(NEAREST + 'require r: server["a"] != server["b"]', **DATA)
    assert list(result.outputs) == ["server"]
    assert {row["clients"]: row["value"] for row in result.outputs["server"]} == dict(
        zip("abcd", "usts", strict=True)
    )


def test_the_set_may_depend_on_the_index():
    text = """input sites: points
input clients: points
var server[c in clients]: one of {s for s in sites if distance(c, s) >= 2}
var level[c in clients]: int in {v for v in {2, 3, 7, 11} if v >= c.x}
minimize cost: sum(distance(c, server[c]) + level[c] for c in clients)
"""
    far = sum(min(d for s in SITES.values() if (d := dist(c, s)) >= 2) for c in CLIENTS.values())
    assert_optimum(solve(text, **DATA), far + 2 + 2 + 7 + 2)


def test_a_test_guards_a_lookup_in_a_sparse_table():
    text = HEAD + (
        "let price[c in clients, s in sites if distance(c, s) < 3] = 1\n"
        "require r: distinct(server[c] for c in clients if c.x < 3)\n"
        "minimize cost: sum(price[c, server[c]] if distance(c, server[c]) < 3 else 10 for c in clients)"
    )
    assert_optimum(solve(text, **DATA), 22)


@pytest.mark.parametrize(
    ("text", "best"),
    [
        ("require r[i in 1..3]: f[i] >= (f[i - 1] if i > 1 else 0) + 2\nminimize c: sum(f)", 2 + 5 + 9),
        ("require r[i in 1..3]: i + 3 <= f[i] <= wide\nminimize c: wide", 9),
        ("maximize c: (f[1] == 2) * wide - f[1]", 4998),
        ("let price[k in 1..4] = k - 3\nminimize c: price[n] if n > 0 else 0", -2),
        ("minimize c: 12 / (n + 1) + n", 6),
        ("let up(v) = v > 2\nmaximize c: n\noutput o = {i: i for i in 1..3 by up(f[i])}", 4),
    ],
)
def test_choices_beside_other_integers(text, best):
    head = "var f[1..3]: int in {2, 3, 5, 9}\nvar wide: int in 0..5000\nvar n: int in 0..4\n"
    assert_optimum(solve(head + text), best)


def test_one_of_some_edges():
    text = "input g: graph(weight: real)\nvar cut: one of edges(g)\nmaximize w: cut.weight\n"
    text += "output o = {edge: cut}"
    result = solve(text, g=[("a", "b", 1), ("b", "c", 5), ("a", "c", 2)])
    assert (result.objective, result.outputs["o"]) == (5, [{"edge": "b -- c"}])


@pytest.mark.parametrize("bounds", ["1..4", "0..999"])
@pytest.mark.parametrize("seed", range(3))
def test_distinct_integers_with_few_values_and_with_many(bounds, seed):
    weights = [Random(seed + 10 * k).randint(-9, 9) for k in range(4)]
    text = (
        f"var q[1..4]: int in {bounds}\nrequire within[i in 1..4]: 1 <= q[i] <= 4\n"
        "require r: distinct(q) and distinct(q[i] + i for i in 1..4)\n"
        f"minimize c: {' + '.join(f'{w} * q[{i}]' for i, w in enumerate(weights, 1))}"
    )
    plans = [q for q in permutations(range(1, 5)) if len({v + i for i, v in enumerate(q)}) == 4]
    assert_optimum(solve(text), min(sum(w * v for w, v in zip(weights, q, strict=True)) for q in plans))


def test_a_start_and_a_later_goal_carry_choices():
    text = NEAREST + (
        "var f: int in {3, 9}\n"
        "start near: server[c in clients] = argmin(distance(c, s) for s in sites), f = 3\n"
        "then maximize high: f"
    )
    result = solve(text, **DATA)
    assert [goal["value"] for goal in result.objectives] == pytest.approx([least(lambda plan: True), 9])
    assert any(row["part"] == "start near" and row["plans"] for row in result.stats) and not result.notes


def test_cvxpy_gets_the_indicators_of_a_choice():
    model = spec(NEAREST + 'let both = server["a"] == server["b"]').compile(**DATA)
    with pytest.raises(topoform.UsageError, match="holds logic"):
        model["both"]
    result = model.solve([model["server"]["a", "u"] == 1])
    assert_optimum(result, least(lambda plan: plan["a"] == "u"))
    assert model.problem.solve(solver=cvxpy.HIGHS) == pytest.approx(least(lambda plan: True))


def test_all_pairs_that_differ_are_one_block_of_rows():
    text = "var c[1..300]: int in 1..3\nrequire r[i in 1..300, j in 1..300 if i < j]: c[i] != c[j]"
    model = spec(text).compile()._prepared.model
    assert [block.size for block in model.row_blocks] == [300, 300, 3 * 300 * 299 // 2]


def explained(text, **inputs):
    result = spec(text).solve(**inputs)
    assert result.status == "infeasible"
    return [reason["message"] for reason in result.explanation["reasons"]]


def test_a_conflict_names_the_entries_of_the_rule():
    text = "input g: graph\nvar channel[nodes(g)]: int in 1..2\n"
    text += "require differ[(i, j) in edges(g)]: channel[i] != channel[j]"
    told = explained(text, g=[("a", "b"), ("b", "c"), ("a", "c"), ("c", "d")])
    assert "differ[a, b], differ[b, c] and differ[a, c] must hold" in told


def test_conflicts_of_choices_are_told_in_the_specs_terms():
    assert "r needs 4 different values, and there are only 3" in explained(
        HEAD + "require r: distinct(server)", **DATA
    )
    empty = HEAD.replace(
        "[clients]: one of sites", "[c in clients]: one of {s for s in sites if s.x > c.x + 2}"
    )
    assert "server[c] has nothing to choose from" in explained(empty, **DATA)


def test_a_conflict_keeps_the_rule_that_bounds_a_big_m():
    text = "var x: real\nrequire low: 2 <= x <= 3\nrequire either: x <= 1 or x >= 4\nrequire idle: x <= 9"
    assert any("low and either cannot hold together" in message for message in explained(text))


@pytest.mark.parametrize(
    ("text", "message", "fix"),
    [
        ("var v: one of {1, 2}", "cannot choose from", "`int in {1, 2}`"),
        ("var v: int in sites", "cannot choose from", "`one of sites`"),
        ("var v: int in {0.5, 1}", "cannot be 0.5", "whole numbers"),
        ("var v: real in {0, 1, 2}", "takes no set", "`int in SET`"),
        ('minimize c: server["a"]', "not a number", "columns"),
        (
            'minimize c: sum(1 for c in clients if server[c] == "s")',
            "depends on a variable",
            "multiply a term",
        ),
        (
            'require r: (server["a"], server["b"]) == (server["c"], server["d"])',
            "too many variables",
            "one or two",
        ),
        ("start s: server[c in clients] = 1", "does not fit", "a site"),
    ],
)
def test_mistakes(text, message, fix):
    with pytest.raises((SpecError, DataError)) as caught:
        solve(HEAD + text, **DATA)
    (found,) = caught.value.diagnostics
    assert message in found.message and fix in found.help


def test_the_new_words_may_still_be_names():
    text = (
        "var path: binary\nvar distinct: binary\nvar hops: binary\nvar one: int in 0..2\nlet cliques = 2\n"
        "require r: hops <=\n    path when distinct\nmaximize c: cliques * hops - path + distinct + one"
    )
    assert_optimum(solve(text), 4)
