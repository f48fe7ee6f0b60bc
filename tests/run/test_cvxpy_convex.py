"""Convex models in CVXPY: the true problem, a user's own cones, logic atoms and dual values."""

import math

import cvxpy as cp
import numpy as np
import pytest

from tests.specs import assert_optimum, spec

GAINS = np.array([1.0, 4.0, 9.0])
WATER = """
input channels: set(gain: real)
var p[channels]: real in 0..5
var on[channels]: binary
require only[c in channels]: p[c] <= 5 * on[c]
require budget: sum(p) <= 3
maximize bits: sum(log(1 + c.gain * p[c]) - 0.3 * on[c] for c in channels)
"""
CONTINUOUS = "var x[1..2]: real >= 0\nrequire budget: sum(x) <= 4\nmaximize u: 3 * log(x[1]) + log(x[2])"


def water():
    return spec(WATER).compile(channels={"id": list("abc"), "gain": GAINS})


def by_enumeration(constraints=lambda p: [], objective=None):
    values = []
    for on in np.ndindex(2, 2, 2):
        p = cp.Variable(3, nonneg=True)
        goal = objective(p) if objective else cp.sum(cp.log(1 + cp.multiply(GAINS, p))) - 0.3 * sum(on)
        problem = cp.Problem(cp.Maximize(goal), [p <= 5 * np.array(on), cp.sum(p) <= 3, *constraints(p)])
        values.append(problem.solve(solver=cp.CLARABEL))
    return max(values)


def test_the_problem_holds_the_true_atoms():
    model = spec(
        "var n: int in 0..99\nvar x: real\nrequire r: x >= n + 0.5\nminimize u: (x - 3) ^ 2 + 1"
    ).compile()
    assert model.problem.is_mixed_integer() and not model.problem.is_lp()
    assert model.problem.solve(solver=cp.SCIP) == pytest.approx(1, abs=1e-5)
    assert cp.log in water().problem.atoms()


def test_a_goal_is_its_true_expression():
    model = water()
    assert model["bits"].is_concave() and not model["bits"].is_affine()
    result = model.solve([model["bits"] >= 3], cp.Minimize(cp.sum(model["p"])))
    assert result.status == "optimal"
    assert model["bits"].value == pytest.approx(3, rel=1e-6)


@pytest.mark.parametrize(
    "constraints",
    [
        lambda p: [cp.norm(p) <= 1],
        lambda p: [cp.sum_squares(p - 2) <= 4.5],
        lambda p: [cp.sum(cp.entr(p)) >= 0.2],
        lambda p: [cp.inv_pos(p[0] + 0.1) <= 0.9, cp.exp(p[2]) <= 2],
        lambda p: [cp.geo_mean(p) >= 0.99],
        lambda p: [cp.power(p[2], 2.345, approx=False) <= 0.5],
        lambda p: [cp.quad_over_lin(p[2], p[0] + 0.1) <= 1, cp.log_sum_exp(p) <= 2],
    ],
)
def test_a_users_own_convex_constraints(constraints):
    model = water()
    assert_optimum(model.solve(constraints(model["p"][:])), by_enumeration(constraints))


def test_a_users_own_convex_objective():
    model, objective = water(), lambda p: cp.sum(cp.sqrt(p + 0.1)) - cp.sum_squares(p - GAINS / 9)
    assert_optimum(
        model.solve(objective=cp.Maximize(objective(model["p"][:]))), by_enumeration(objective=objective)
    )


def test_logic_atoms_take_binaries():
    model = water()
    on = model["on"]
    result = model.solve(
        [cp.logic.Xor(on["b"], on["c"]) == 1, cp.logic.implies(on["c"], cp.logic.Not(on["a"])) == 1]
    )
    assert_optimum(result, math.log(1 + 9 * 3) - 0.3)
    assert (cp.logic.Not(on).value == [1, 1, 0]).all()
    with pytest.raises(ValueError, match="boolean"):
        cp.logic.Not(model["p"]["a"])


def test_dual_values_of_a_continuous_model():
    model = spec(CONTINUOUS).compile()
    assert_optimum(model.solve(), 3 * math.log(3))
    (budget,) = (each for each in model.problem.constraints if each.label == "budget")
    assert budget.dual_value == pytest.approx(1, rel=1e-3)
    cap = model["x"][1] <= 2
    model.solve([cap])
    assert (cap.dual_value, budget.dual_value) == pytest.approx((1, 0.5), rel=1e-3)
    assert model["x"].value == pytest.approx([2, 2], rel=1e-6)


def test_dual_values_of_a_linear_model():
    model = spec("var x: real in 0..9\nmaximize u: 3 * x").compile()
    model.solve([cap := model["x"] <= 2])
    assert cap.dual_value == pytest.approx(3)
