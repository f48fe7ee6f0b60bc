"""The other ways to solve an LP, against SciPy's on the same one."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import LinearConstraint, milp

from topoform.model.rows import some_rows, stack_rows, violation
from topoform.plugin import Matrices, Rows, Stop, Task
from topoform.solve.search.lp.chains import Chains, LevelRelaxation
from topoform.solve.search.lp.first_order import FirstOrderRelaxation
from topoform_backends import concurrent, highs


def optimum(cost, rows, lower, upper):
    """None where there is no solution."""
    return milp(
        cost, constraints=LinearConstraint(rows.matrix, rows.lower, rows.upper), bounds=(lower, upper)
    ).fun


def random_rows(random, count, point):
    """Of all senses, and kept by the point."""
    entries = random.integers(-2, 5, (count, len(point))) * (random.random((count, len(point))) < 0.3)
    below, above = random.choice([0, 1, np.inf], (2, count))
    return Rows(sparse.csr_array(entries * 1.0), entries @ point - below, entries @ point + above)


@pytest.mark.parametrize("seed", range(10))
def test_a_first_order_bound_is_always_true_and_becomes_tight(seed):
    random = np.random.default_rng(seed)
    lower, upper = random.choice([0.0, -3.0], 30), random.choice([1.0, 40.0], 30)
    cost, rows = random.normal(size=30) * 10.0 ** (seed % 5), random_rows(random, 24, random.random(30))
    first = some_rows(rows, np.arange(12))
    lp = FirstOrderRelaxation(Matrices(cost, 5.0, first, lower, upper, np.zeros(30, bool)), bool)
    assert lp.solve(1).bound <= optimum(cost, first, lower, upper) + 5 + 1e-7 * np.abs(cost).sum()
    lp.add_rows(some_rows(rows, np.arange(12, 24)))
    bounds, best = [], optimum(cost, rows, lower, upper) + 5
    for _ in range(60):
        bounds.append(lp.solve(1).bound)
        lp.increase_iterations()
    assert best - 1e-2 * np.abs(cost).sum() <= max(bounds) <= best + 1e-7 * np.abs(cost).sum()


def test_the_first_order_method_stays_finite_where_there_is_no_solution():
    rows = Rows(sparse.csr_array([[1.0, 1.0]]), np.array([3.0]), np.array([np.inf]))
    lp = FirstOrderRelaxation(
        Matrices(np.ones(2), 0.0, rows, np.zeros(2), np.ones(2), np.ones(2, bool)), bool
    )
    outcomes = [lp.solve(1) for _ in range(300)]
    assert np.isfinite(outcomes[-1].x).all() and 2 < outcomes[-1].bound < np.inf


@pytest.mark.parametrize("seed", range(10))
def test_exact_levels_give_the_solution_and_duals_of_the_chains(seed):
    random, lengths = np.random.default_rng(seed), [12, 9, 15]
    count = sum(lengths) + 2  # two columns are in no chain
    steps = np.setdiff1d(np.arange(sum(lengths)), np.cumsum(lengths) - 1)
    order = sparse.csr_array(np.eye(count)[steps + 1] - np.eye(count)[steps])
    point = np.concatenate([*(-np.sort(-random.random(length)) for length in lengths), [0.5, 0.5]])
    chained = Rows(order, np.full(len(steps), -np.inf), np.zeros(len(steps)))
    rows, cost = stack_rows([random_rows(random, 3, point), chained], count), random.normal(0.5, 1, count)
    matrices = Matrices(cost, 0.0, rows, np.zeros(count), np.ones(count), np.ones(count, bool))
    lp = LevelRelaxation(matrices, Chains.find(matrices, 8), lambda part: highs.Highs().relax(Task(part)))
    for turn in range(12):
        lower, upper = (random.random(count) < 0.02) * 1.0, (random.random(count) > 0.02) * 1.0
        lp.set_bounds(np.arange(count), lower, upper := np.maximum(lower, upper))
        lp.add_rows(new := random_rows(random, 2, point))
        rows = stack_rows([rows, new], count)
        if turn % 2:
            lp.delete_rows(gone := len(rows) - np.array([4, 2]))
            rows = some_rows(rows, np.delete(np.arange(len(rows)), gone))
        outcome, best = lp.solve(10), optimum(cost, rows, lower, upper)
        assert outcome.stop is (Stop.INFEASIBLE if best is None else Stop.OPTIMAL)
        if best is not None:
            duals = np.where(np.abs(outcome.duals) < 1e-9, 0, outcome.duals)
            reduced = cost - rows.matrix.T @ duals
            sides = np.where(duals > 0, rows.lower, np.where(duals < 0, rows.upper, 0))
            bound = duals @ sides + reduced @ np.where(reduced > 0, lower, upper)
            assert violation(rows, outcome.x).max() < 1e-6
            assert (cost @ outcome.x, bound) == pytest.approx((best, best), abs=1e-5)


@pytest.mark.parametrize("threads", [1, 2])
def test_a_large_lp_goes_to_the_interior_point_method(threads, monkeypatch):
    random, methods, solve = np.random.default_rng(0), [], highs._solve

    def stalling(task, branching):
        methods.append(task.options.get("solver"))
        while "solver" not in task.options and not task.should_stop():
            pass
        return solve(task, branching) if "solver" in task.options else highs.Outcome(Stop.LIMIT)

    monkeypatch.setattr(highs, "_LARGE_LP", 10)
    monkeypatch.setattr(highs, "_solve", stalling)
    monkeypatch.setattr(concurrent, "_HEAD_START", 0)
    cost, rows, bounds = (
        random.normal(size=20),
        random_rows(random, 9, random.random(20)),
        (np.zeros(20), np.ones(20)),
    )
    outcome = highs.Highs().solve(
        Task(Matrices(cost, 0.0, rows, *bounds, np.zeros(20, bool)), threads=threads)
    )
    assert cost @ outcome.x == pytest.approx(optimum(cost, rows, *bounds))
    assert set(methods) == ({"ipm"} if threads == 1 else {None, "ipm"})


def test_costs_of_mere_rounding_do_not_set_the_first_order_steps():
    cost, rows = (
        np.append(np.full(9, 1e-17), 3.0),
        Rows(sparse.csr_array(np.eye(10)), np.ones(10), np.ones(10)),
    )
    lp = FirstOrderRelaxation(
        Matrices(cost, 0.0, rows, np.zeros(10), np.full(10, 2.0), np.ones(10, bool)), bool
    )
    assert max(lp.solve(1).bound for _ in range(3)) == pytest.approx(3, rel=1e-3)
