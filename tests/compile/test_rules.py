"""Extremes, `when`, bounds, starts, reductions and searches."""

from itertools import product

import pytest

from tests.specs import assert_optimum, problem_optimum, solve, spec
from topoform import DataError, SpecError

HEAD = "input w: real = 2\nvar a: int in -3..3\nvar b: int in -2..4\nvar s: binary\n"
POINTS = [{"a": a, "b": b, "s": s, "w": 2} for a, b, s in product(range(-3, 4), range(-2, 5), (0, 1))]


@pytest.mark.parametrize(
    ("sense", "goal", "row", "when"),
    [
        ("minimize", "max(a, b, 1 - a - b)", "a + b >= 3", None),
        ("maximize", "min(a, 2 * b, 4 - a - b)", "a - b <= 1", None),
        ("minimize", "abs(a - 1) + w * abs(b + a) - a / 2", "abs(b) <= 1", None),
        ("minimize", "max(abs(a + 2), max(b, -a) + 1, -min(a, b))", "b >= 1 - a", None),
        ("maximize", "-max(w * abs(a), b) + 3 * b", "min(a, b) >= 1", None),
        ("maximize", "a + b + 4 * s", "a + b <= 4", "s"),
        ("maximize", "a + b - 9 * s", "-1 <= a - 2 * b <= 0", "not s"),
        ("minimize", "a - b - 6 * s", "a == b - 2", "s"),
        ("minimize", "a - b - 5 * s", "max(-a, b) <= 1", "s"),
        ("maximize", "a + 5 * s", "w > 3", "s"),
        ("maximize", "a + s", "a <= -9", "1 - s"),
        ("maximize", "a", "w >= 3", None),
        ("maximize", "a + 0.5", "a - a <= 1 and b <= 1e999", None),
    ],
)
def test_small_models_equal_exhaustive_search(sense, goal, row, when):
    text = f"{HEAD}{sense} goal: {goal}\nrequire r: {row}{f' when {when}' if when else ''}"
    values = [eval(goal, at) for at in POINTS if not eval(when or "1", at) or eval(row, at)]
    expected = (min if sense == "minimize" else max)(values, default=None)
    assert_optimum(solve(text), expected)
    assert problem_optimum(spec(text).compile()) == expected


@pytest.mark.parametrize(
    "goal", ["w * abs(a)", "max(w * abs(a), b - 9)", "-min(-w * max(a, b), 9)", "abs(w * max(a, b) - 20)"]
)
def test_a_negative_factor_may_turn_an_extreme(goal):
    best = min(eval(goal, at | {"w": -1}) for at in POINTS)
    assert_optimum(solve(f"{HEAD}minimize goal: {goal}", w=-1), best)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("var v: real >= 0\nrequire r: v <= 3 when s", "`v` has no bound"),
        ("minimize goal: a / (w - 2)", "not a finite number"),
        ("require r: a <= sqrt(-w)", "is not a number"),
        ("var v[1..3]: binary\nrequire r[n in 1..3]: v[n + 1] <= s", r"`v` has no entry for \[4\]"),
        ("minimize goal: max(n * a for n in 1..0)", "nothing to choose from"),
        ("input top: optional real\nrequire r: a <= top", "`top` is needed here"),
        ("var v[1..1e9]: binary", "the limit is 50,000,000"),
        ("var v[1..1e5, 1..1e5]: binary", "the limit is 50,000,000"),
        ("require r[i in 1..1e5, j in 1..1e5 if i + j < 5]: a <= i", "the limit is"),
        ("let t = sum(n * a for n in 1..inf)\nrequire r: t <= 1", "the limit is"),
    ],
)
def test_faults_that_need_data_are_explained(text, message):
    with pytest.raises((SpecError, DataError), match=message) as caught:
        solve(HEAD + text)
    assert "test.topo:" in str(caught.value) and "help: " in str(caught.value)


def test_statuses_of_odd_models():
    assert solve("var v: real >= 0\nmaximize goal: v").status == "unbounded"
    assert solve("var v: int in 0.2..0.8\nmaximize goal: v").status == "infeasible"
    assert_optimum(solve("minimize goal: 3"), 3)
    assert_optimum(
        solve("var v[1..0]: binary\nrequire r[n in 1..0]: v[n] >= 2\nminimize goal: sum(v) + 1"), 1
    )
    result = solve("var v: binary\nrequire r: v >= 1")
    assert (result.status, result.objective, result.outputs) == ("optimal", None, {"v": [{"value": 1}]})


PICK = """
let items = 1..6
var take[items]: binary
require two: sum(take) == 2
minimize cost: sum(n * take[n] for n in items)
reduce dear: keep n in items if n < guess
"""


def test_a_start_bounds_a_reduce():
    result = solve(PICK + "start guess: take = {1, 3}")
    assert (result.objective, result.size["variables"]) == (3, 4)


def test_a_start_that_breaks_a_rule_is_dropped_and_bounds_nothing():
    result = solve(PICK + "start guess: take[n in items] = n == 1")
    assert (result.objective, result.size["variables"]) == (3, 6)
    assert result.notes == ["the start `guess` was dropped: it breaks `two`"]


@pytest.mark.parametrize(
    ("search", "expected"),
    [
        ("largest w in {n / 2 for n in 0..30} such that a + b >= w", 7),
        ("smallest w in {9, -4.5, -7, 1} such that a + b <= w", -4.5),
        ("largest w in {8, 9} such that a + b >= w", None),
        ("largest w in {1} such that a >= w and b >= w", 1),
    ],
)
def test_search(search, expected):
    assert_optimum(solve(f"{HEAD}search {search}"), expected)
