"""A status says what was verified, whatever the solver did or claimed."""

import _thread
import json
import threading
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import topoform
from tests.specs import spec
from topoform.plugin import Backend, Outcome, PluginError, Stop
from topoform_backends.highs import Highs

KNAPSACK = """
var x[1..4]: binary
require weight: sum(i * x[i] for i in 1..4) <= 5
maximize worth: sum((i + 1) * x[i] for i in 1..4)
"""
NODES = "uniform:30,side=100,seed=1"


class Scripted(Backend):
    name = "scripted"

    def __init__(self, answer):
        self.solve = answer


def altered(**changes):
    return Scripted(lambda task: replace(Highs().solve(task), **changes))


@pytest.mark.parametrize(
    ("backend", "words"),
    [
        (altered(x=np.ones(4)), "failed verification: it breaks `weight`"),
        (altered(x=np.full(4, 0.5)), "failed verification"),
        (altered(x=np.zeros(3)), "not 4 finite numbers"),
        (altered(x=np.full(4, np.nan)), "not 4 finite numbers"),
        (altered(x=None), "gave no plan"),
        (altered(bound=5.0), "a bound that its own plan beats"),
        (altered(stop=Stop.UNBOUNDED), "said `unbounded`"),
        (Scripted(lambda task: 1 / 0), "ZeroDivisionError"),
        (Scripted(lambda task: "optimal"), "no `Outcome`"),
    ],
)
def test_a_wrong_answer_names_the_backend(solve, backend, words):
    with pytest.raises(PluginError, match=f"backend `scripted`.*{words}"):
        solve(KNAPSACK, [backend], backend="scripted")


def test_infeasible_is_not_believed_of_a_model_with_a_start(solve):
    liar = Scripted(lambda task: Outcome(Stop.INFEASIBLE))
    with pytest.raises(PluginError, match="has a verified plan"):
        solve(KNAPSACK + "start empty: x = 0", [liar], backend="scripted")


def test_zeros_at_a_limit_are_no_plan(solve):
    idle = Scripted(lambda task: Outcome(Stop.LIMIT))
    result = solve(KNAPSACK + "require some: sum(x) == 2", [idle], backend="scripted")
    assert (result.status, result.objective, result.verified, result.outputs) == ("unknown", None, False, {})


def test_a_plan_with_an_open_gap_is_only_feasible(solve):
    early = Scripted(lambda task: Outcome(Stop.LIMIT, np.array([0, 0, 0, 1.0]), -8.0))
    result = solve(KNAPSACK + "require odd: x[1] + x[2] - x[4] <= 1", [early], backend="scripted")
    assert (result.status, result.objective, result.bound, result.gap) == ("feasible", 5, 8, 0.6)


def test_with_no_time_at_all_the_start_is_the_plan():
    result = topoform.load("power/min-power").solve(topoform.Options(time_limit=0), nodes=NODES)
    assert (result.status, result.verified, len(result.outputs["links"])) == ("feasible", True, 29)
    assert result.objective == pytest.approx(sum(row["power"] for row in result.outputs["powers"]))
    assert "stopped at the time limit" in result.notes
    json.loads(result.to_json())


def test_ctrl_c_gives_the_best_plan_though_the_solver_hangs():
    release = threading.Event()

    def hang(task):
        _thread.interrupt_main()
        release.wait(60)
        return Outcome(Stop.LIMIT)

    try:
        spec = topoform.load("power/min-power", [Scripted(hang)])
        # The first-order LP would prove the plan without the backend.
        result = spec.solve(topoform.Options(backend="scripted", without_parts=["bounds"]), nodes=NODES)
    finally:
        release.set()
    assert (result.status, result.verified, result.notes[-1]) == ("feasible", True, "stopped by Ctrl-C")


@pytest.mark.parametrize("backend", ["highs", "scip", "cvxpy:SCIPY"])
@pytest.mark.parametrize(
    ("text", "status", "objective"),
    [
        ("var x: real >= 0\nmaximize v: x", "unbounded", None),
        ("var x: real\nvar n: int\nrequire a: 2 * n == 1\nmaximize v: x", "infeasible", None),
        ("var x: real in 0..1\nrequire a: 1 > 2\nminimize v: x", "infeasible", None),
        ("var x: real >= 0\nvar n: int in 0..4\nmaximize v: 1e-12 * x + n", "unbounded", None),
        (
            "var x[1..2]: real >= 0\nvar n: binary\nrequire a: x[1] <= x[2] + n\nmaximize v: 1e-8 * x[1] + n",
            "unbounded",
            None,
        ),
        (
            "var x[1..2]: real >= 0\nvar n: int in 0..4\nrequire a: x[1] <= 1e9 and x[2] <= 1e-9\n"
            "require b: 1e9 * x[2] + 1e-9 * x[1] + n <= 5.5\nmaximize v: 2e9 * x[2] + 1e-9 * x[1] + 1.5 * n",
            "optimal",
            8.5,
        ),
        ("var x: int in 1..2\nvar y: int in 1..2\nminimize v: 0.1 * x + 0.2 * y - 0.3", "optimal", 0),
        ("minimize v: 7", "optimal", 7),
        ("var x: int in 0.5..3.5\nmaximize v: x - 3", "optimal", 0),
        ("var x: real >= 0\nrequire a: x >= 3e-13\nminimize v: x", "optimal", 3e-13),
        ("var x: real\nvar y: binary\nrequire a: x >= 2e16 - 1e16 * y\nminimize v: x + y", "optimal", 1e16),
        # One unit in 30 million is within the solvers' tolerance, but it breaks the row.
        ("var x[1..3]: binary\nrequire a: 1e7 * sum(x) - x[1] <= 3e7 - 2\nmaximize v: sum(x)", "optimal", 2),
        # A binary of 1e-7 would open this flow for nothing.
        (
            "var x: real >= 0\nvar y: binary\nrequire a: 1 <= x <= 1e8 * y\nminimize v: x + 9 * y",
            "optimal",
            10,
        ),
    ],
)
def test_awkward_models(solve, backend, text, status, objective):
    result = solve(text, backend=backend, explain=False)
    assert (result.status, result.objective) == (
        status,
        objective and pytest.approx(objective, rel=1e-7, abs=0),
    )


@pytest.mark.parametrize("seed", range(10))
def test_a_small_optimum_among_huge_costs(solve, seed):
    costs = np.append(np.random.default_rng(seed).integers(10, 99, 5) * 1e-4, 1e12)
    terms = " + ".join(f"{cost} * x[{i}]" for i, cost in enumerate(costs))
    rows = "var x[0..5]: binary\nrequire ring[i in 0..5]: x[i] + x[(i + 1) % 6] >= 1"
    result = solve(rows + f"\nminimize v: {terms}")
    plans = [x for x in product((0, 1), repeat=6) if all(x[i] + x[i - 1] for i in range(6))]
    assert (result.status, result.objective) == ("optimal", pytest.approx(min(costs @ x for x in plans)))


def test_the_solver_gets_what_cvxpy_itself_makes_of_the_problem():
    spec = topoform.load("backbone/flow")
    compiled = spec.compile(**spec.example)
    data, ours = compiled.problem.get_problem_data("SCIPY")[0], compiled._prepared.incumbent.scaled.matrices
    rows, point = ours.rows, np.random.default_rng(0).random(len(ours.cost))
    activity, equal = rows.matrix @ point, rows.lower == rows.upper
    assert data["c"] == pytest.approx(ours.cost)
    assert data["A"] @ point - data["b"] == pytest.approx((activity - rows.upper)[equal])
    assert data["G"] @ point - data["h"] == pytest.approx(
        np.maximum(activity - rows.upper, rows.lower - activity)[~equal]
    )


@pytest.mark.parametrize("size", [1e-12, 1e-6, 1, 1e25])
def test_the_plain_problem_has_the_optimum_whatever_the_costs(size):
    rows = "var x[2..3]: int in 0..3\nrequire a: 2 * x[2] + 3 * x[3] <= 7\n"
    compiled = spec(f"{rows}maximize v: {size} * (3 * x[2] + 4 * x[3] + 1)").compile()
    value = compiled.problem.solve(solver="HIGHS")
    assert value * compiled.objective_unit == pytest.approx(11 * size, rel=1e-9, abs=0)
    assert (compiled.objective_unit == 1) == (size == 1)
