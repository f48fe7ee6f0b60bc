"""Logic, products and ratios: right against direct evaluation, and lowered as an expert would."""

import csv
import shlex
from contextlib import chdir
from random import Random

import numpy as np
import pytest

import topoform
from tests.compile import logic_cases as cases
from tests.specs import assert_optimum, problem_optimum, solve, spec
from topoform import SpecError
from topoform.compile.logic.inequalities import InequalityTest

NO_HEURISTICS = {"without_parts": ["heuristics"]}


def random_spec(seed):
    """A spec, and its goal's value under each assignment: infinite where that breaks a rule."""
    random = Random(seed)
    goal, values = cases.goal(random, 1 + seed % 3)
    text = f"{cases.HEAD}minimize cost: {goal}\n"
    for number in range(2):
        rule, holds = cases.rule(random, 1 + (seed + number) % 3)
        text, values = f"{text}require rule{number}: {rule}\n", np.where(holds, values, np.inf)
    return text, values


@pytest.mark.parametrize("seed", range(90))
def test_random_nests_equal_direct_evaluation(seed):
    text, values = random_spec(seed)
    best = float(values.min()) if np.isfinite(values).any() else None
    result = solve(text, {**NO_HEURISTICS, "backend": "scip" if seed % 5 == 0 else "highs"}, **cases.INPUTS)
    assert_optimum(result, best and round(best, 9))
    if best is None:
        return
    assert result.bound <= best + 1e-6
    (plan,) = result.outputs["plan"]
    is_plan = np.all([cases.AT[name] == round(value) for name, value in plan.items()], axis=0)
    assert values[is_plan] == pytest.approx([best], abs=1e-5), text
    if seed % 9 == 0:
        assert problem_optimum(spec(text).compile(**cases.INPUTS)) == pytest.approx(best, abs=1e-4)


@pytest.mark.parametrize("seed", range(100, 112))
def test_a_later_goal_holds_the_logic_of_the_first(seed):
    random = Random(seed)
    (first, x), (second, y), (rule, holds) = (
        cases.number(random, 2),
        cases.goal(random, 2),
        cases.rule(random, 1),
    )
    text = f"{cases.HEAD}require rule: {rule}\nmaximize first: {first}\nthen minimize second: {second}"
    result = solve(text, **cases.INPUTS)
    assert_optimum(result, x[holds].max() if holds.any() else None)
    if holds.any():
        assert result.objectives[1]["value"] == pytest.approx(
            y[holds & (x == x[holds].max())].min(), abs=1e-5
        )


def test_the_shared_cases(shared):
    with (shared / "language/cases.csv").open() as table, chdir(shared / "language/files"):
        for case in (row for row in csv.DictReader(table) if row["name"].startswith("logic/")):
            name, *inputs = shlex.split(case["arguments"])
            result = topoform.load(name).solve(**dict(each.split("=") for each in inputs))
            assert_optimum(result, float(case["right"]))


HEAD = "var x: real in 0..10\nvar y: real in 0..10\nvar n: int in 0..1000\nvar a: binary\nvar b: binary\n"


def added(text):
    """The helper columns and the rows of a spec."""
    size = spec(HEAD + text).compile().size
    return size["variables"] - 5, size["constraints"]


@pytest.mark.parametrize(
    ("text", "columns", "rows"),
    [
        ("require r: a or not b", 0, 1),
        ("require r: x <= 2 or y <= 3", 1, 2),
        ("require r: n != 7", 1, 2),
        ("require r: not (n <= 2 or n > 5)", 0, 2),
        ("require r: x <= 2 when a == 1 and not b", 0, 1),
        ("minimize c: n >= 3", 1, 1),
        ("maximize c: n >= 3", 1, 1),
        ("require r: a == (n >= 3)", 1, 3),
        ("minimize c: (n >= 3) + (2 * n > 5) - (n < 3)", 1, 1),
        ("minimize c: a * b + 2 * b * a", 1, 2),
        ("maximize c: a * x", 1, 2),
        ("minimize c: (n <= 2000) + a * a", 0, 0),
        ("maximize c: max(a, b)", 1, 3),
    ],
)
def test_only_what_is_needed_is_written(text, columns, rows):
    assert added(text) == (columns, rows)


def largest_coefficient(text):
    return abs(spec(text).compile()._prepared.incumbent.problem.matrices.rows.matrix).max()


def test_a_big_m_comes_from_the_bounds_that_the_rules_imply():
    head = "var x: real in 0..1e6\nvar y: real >= 0\nvar b: binary\nrequire r: x <= 2 when b\n"
    assert largest_coefficient(head) == 1e6 - 2
    assert largest_coefficient(head + "require s: x <= y\nrequire t: y <= 7.5") == 5.5


HUBS = """var at[1..4, 1..3]: binary
require one[i in 1..4]: sum(at[i, k] for k in 1..3) == 1
minimize cost: sum((1 + (i * j + k * m) % 5) * at[i, k] * at[j, m]
    for i in 1..4, j in 1..4, k in 1..3, m in 1..3)
"""


def test_products_of_two_choices_get_transport_rows_and_no_others():
    compiled = spec(HUBS).compile()
    names = {block.name for block in compiled._prepared.model.row_blocks}
    assert names == {"one", "transport.from", "transport.to", "transport.zero"}
    best = min(
        sum(1 + ((i + 1) * (j + 1) + (at[i] + 1) * (at[j] + 1)) % 5 for i in range(4) for j in range(4))
        for at in np.ndindex(3, 3, 3, 3)
    )
    assert_optimum(solve(HUBS), best)


def test_products_in_a_rule_stay_integer_so_that_the_row_is_exact():
    text = HUBS + "require budget: sum(1e7 * at[1, k] * at[2, m] for k in 1..3, m in 1..3) < 1e7"
    assert solve(text).status == "infeasible"
    assert not spec(HUBS).compile()._prepared.model.bounds()[2].all()


def test_a_rule_over_subsets_holds_its_helper_columns():
    text = """input nodes: points
graph g = {i -- j for i in nodes, j in nodes if rank(j, nodes) - rank(i, nodes) in {1, 2}}
var a[edges(g)]: binary
var b[edges(g)]: binary
let both[e in edges(g)] = min(a[e], b[e])
require forest[S in subsets(nodes) if size(S) >= 2]: sum(both[e] for e in inside(g, S)) <= size(S) - 1
maximize on: sum(a) + sum(b)
"""
    # No subset holds all nodes, so a cycle through all nine may have both.
    assert_optimum(solve(text, nodes="uniform:9"), 15 + 9)
    assert problem_optimum(spec(text).compile(nodes="uniform:9")) == 15 + 9


def test_a_rule_over_subsets_keeps_columns_that_are_never_positive():
    text = """input nodes: points
graph g = {i -- j for i in nodes, j in nodes if rank(j, nodes) - rank(i, nodes) in {1, 2}}
var minus[edges(g)]: int in -1..0
require forest[S in subsets(nodes) if size(S) >= 2]: sum(-minus[e] for e in inside(g, S)) <= size(S) - 1
minimize total: sum(minus)
"""
    assert_optimum(solve(text, {"without_parts": "heuristics"}, nodes="uniform:9"), -9)


@pytest.mark.parametrize("term", ["z[i, j] * hub[i] * 2", "2 * max(z[i, j], y[i, j])"])
def test_a_reward_through_a_helper_column_gives_no_false_bound_from_a_core(term):
    text = f"""input nodes: points
graph g = {{i -- j for i in nodes, j in nodes}}
var z[edges(g)]: binary
var y[edges(g)]: binary
var hub[nodes]: binary
require joined: connected(g, z)
minimize cost: sum(distance(i, j) * z[i, j] for (i, j) in edges(g))
    - sum({term} * distance(i, j) for (i, j) in edges(g))
"""
    complete = solve(text, {"without_parts": ["core"]}, nodes="uniform:30")
    assert_optimum(solve(text, {"parameters": {"core.min_links": 1}}, nodes="uniform:30"), complete.objective)


def test_a_plan_is_verified_on_the_rule_and_not_on_its_rows(monkeypatch):
    monkeypatch.setattr(InequalityTest, "at_most", lambda *arguments: iter(()))
    text = HEAD + "require r: x >= 5 or n >= 5\nminimize c: n + x"
    with pytest.raises(topoform.PluginError, match="it breaks `r`"):
        solve(text, NO_HEURISTICS)


@pytest.mark.parametrize(
    ("text", "best"),
    [
        ("require r: (x + 1) / (y + 2) >= 2\nmaximize c: y", 3.5),
        ("let share = x / (-1 - y)\nrequire r: 100 * share <= -200\nmaximize c: y", 4),
        ("require r: 3 / (x + 1) <= 0.5 when a\nmaximize c: 7 * a - x", 2),
        ("require r: abs(x - y) >= 4 and y >= 3\nminimize c: x + y", 4),
        ("require r: x == 0 or x >= 6\nrequire s: x + y >= 3\nminimize c: x + 4 * y", 6),
        ("require r: sum(v >= 4 for v in {1}) + (x >= 4) + (y >= 5) >= 1\nminimize c: x + y", 4),
        ("require r: x <= 1 if a else y <= 2\nmaximize c: x + y", 12),
        ("maximize c: min(x, 3) * a + max(y, 2) - 2 * y", 5),
        ("var v[1..2]: binary\nrequire r[i in 1..3]: i == 3 or v[i]\nminimize c: sum(v)", 2),
        (
            "var v[1..2]: binary\nrequire r[i in 1..3]: x <= i when i < 3 and not v[i]\n"
            "maximize c: x - 9 * sum(v)",
            1,
        ),
        (f"require r: x <= 2 when {' and '.join(['(a or b)'] * 7)}\nmaximize c: x + 5 * a", 10),
        ("require r: x <= 1 when (a and not a) or b\nrequire s: b\nmaximize c: x", 1),
        ("require r: a or not a or x <= 1\nmaximize c: x + (b or not b)", 11),
        (
            "var z: real in 0..2e6\nrequire s: z == 3000001 / 3\nrequire r: z <= 1e6 when b\n"
            "maximize c: b + a",
            1,
        ),
        ("input k: real\nrequire r: n != 3 and n <= 4 and (n >= k or x >= 11)\nsearch largest k in 1..9", 4),
    ],
)
def test_continuous_rows_ratios_and_guards(text, best):
    assert_optimum(solve(HEAD + text), best)


@pytest.mark.parametrize(
    ("text", "at", "message"),
    [
        ("require r: x < 3", "x < 3", "strict test"),
        ("require r: x != y", "x != y", "strict test"),
        ("require r: not x <= 3", "x <= 3", "tests continuous values"),
        ("require r: a when x >= 3", "x >= 3", "tests continuous values"),
        ("minimize c: 5 if x >= 3 else 0", "x >= 3", "tests continuous values"),
        ("minimize c: x >= 3", "x >= 3", "strict or negated"),
        ("require r: 0.5 * n > 3", "0.5 * n > 3", "strict or negated"),
        ("require r: x or a", "x", "is continuous"),
        ("minimize c: x * y", "x * y", "product of continuous"),
        ("minimize c: x * n", "x * n", "multiplies `x` by `n`"),
        ("minimize c: n % 3", "n % 3", "each value of `n`"),
        ("minimize c: x / y", "x / y", "dividing by a variable"),
        ("require r: x / (y - 1) >= 2", "x / (y - 1)", "between -1 and 9"),
        ("var z: real >= 0\nrequire r: z <= 1 or x <= 1", "z <= 1", "`z` has no bound"),
        ("var z: real\nrequire r: max(a * z, 1) >= 3", "max(a * z, 1)", "`z` has no bound"),
    ],
)
def test_what_cannot_be_done_gets_a_place_and_a_fix(text, at, message):
    with pytest.raises(SpecError) as caught:
        solve(HEAD + text)
    (found,) = caught.value.diagnostics
    assert (found.place.text, message in found.message, bool(found.help)) == (at, True, True), found


def test_logic_on_links_gets_no_core_and_says_so():
    text = """input nodes: points
graph g = {i -- j for i in nodes, j in nodes}
var z[edges(g)]: binary
require joined: connected(g, z)
minimize cost: sum(distance(i, j) * z[i, j] for (i, j) in edges(g))
"""
    tuning = {"parameters": {"core.min_links": 1, "core.note_links": 1}}
    hubs = "    + sum(900 * (sum(z[e] for e in incident(g, i)) >= 3) for i in nodes)"
    result = solve(text + hubs, tuning, nodes="uniform:9,seed=1")
    assert result.status == "optimal" and any("is logic on links" in note for note in result.notes)
    aside = solve(text + "    + 5 * (n != 2)\nvar n: int in 0..3", tuning, nodes="uniform:80,seed=1")
    assert "core" in {row["part"] for row in aside.stats}, aside.notes
    assert_optimum(aside, solve(text, nodes="uniform:80,seed=1").objective)
