from itertools import product

import numpy as np
import pytest
from scipy import sparse

from topoform.model.rows import distinct
from topoform.plugin import Matrices, Rows
from topoform.solve.presolve.presolved import Presolved
from topoform.solve.presolve.propagation import Infeasible, Locks
from topoform.solve.presolve.reduced_costs import Implications

WIDTH = 7


def random_model(random):
    """Mostly the shapes that presolve looks for: orderings, sums under a column, and covers."""
    rows = []
    for _ in range(random.integers(2, 9)):
        row, (a, b, c) = np.zeros(WIDTH), random.choice(WIDTH, 3, replace=False)
        shape = random.integers(5)
        row[[a, b, c]] = [(1, -1, 0), (1, -1, 0), (1, 1, -1), (1, 1, 1), random.integers(-3, 4, 3)][shape]
        sides = [
            (-np.inf, 0),
            (0, 0),
            (-np.inf, 0),
            (1, np.inf),
            (random.integers(-3, 1), random.integers(3)),
        ]
        rows.append((row, *sides[shape]))
    matrix, lower, upper = (np.array(part, dtype=float) for part in zip(*rows, strict=True))
    low = -(random.random(WIDTH) < 0.1).astype(float)
    high = 1.0 + (random.random(WIDTH) < 0.2)
    cost = random.integers(-2, 5, WIDTH).astype(float)
    return Matrices(cost, 3.0, Rows(sparse.csr_array(matrix), lower, upper), low, high, np.ones(WIDTH, bool))


def plans_of(model):
    ranges = [range(int(low), int(high) + 1) for low, high in zip(model.lower, model.upper, strict=True)]
    points = np.array(list(product(*ranges)), dtype=float)
    activity = points @ model.rows.matrix.toarray().T
    return points[((activity >= model.rows.lower) & (activity <= model.rows.upper)).all(axis=1)]


def test_presolve_keeps_an_optimum_and_maps_every_plan_back():
    removed = infeasible = 0
    for seed in range(400):
        model = random_model(np.random.default_rng(seed))
        plans = plans_of(model)
        try:
            small = Presolved.of(model, Locks(*np.zeros((2, WIDTH), bool))).presolved()
        except Infeasible:
            assert not len(plans), seed
            infeasible += 1
            continue
        left = plans_of(small.matrices)
        assert {tuple(small.expand(y)) for y in left} <= set(map(tuple, plans)), seed
        best = (left @ small.matrices.cost).min(initial=np.inf) + small.matrices.offset
        assert best == (plans @ model.cost).min(initial=np.inf) + model.offset, seed
        removed += WIDTH - len(small.sources)
    assert removed > 400 and infeasible < 100


def test_presolve_keeps_every_plan_of_locked_columns():
    for seed in range(100):
        model = random_model(np.random.default_rng(seed))
        if len(plans := plans_of(model)):
            small = Presolved.of(model, Locks(*np.ones((2, WIDTH), bool))).presolved()
            assert {tuple(small.expand(y)) for y in plans_of(small.matrices)} == set(map(tuple, plans)), seed


def test_what_a_column_implies_costs_no_more_than_any_plan_that_uses_it():
    raised = 0
    for seed in range(100):
        model = random_model(np.random.default_rng(seed))
        costs, plans = np.abs(model.cost) * (model.lower == 0), plans_of(model)
        totals = Implications.of(model).totals(costs, np.inf)
        for column in range(WIDTH):
            assert totals[column] <= (plans[plans[:, column] >= 1] @ costs).min(initial=np.inf), seed
        raised += (totals > costs).sum()
    assert raised > 50


@pytest.mark.parametrize(
    ("second", "upper", "kept"), [([1, 2], 3, 1), ([1, 2], 4, 2), ([1, 2 + 1e-15], 3, 2)]
)
def test_only_equal_rows_are_repeats(second, upper, kept):
    rows = Rows(sparse.csr_array([[1.0, 2], second]), np.zeros(2), np.array([3.0, upper]))
    assert len(distinct(rows)) == kept
