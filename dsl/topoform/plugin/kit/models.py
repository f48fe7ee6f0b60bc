"""The kit's models. Each optimum is plain to see, planted, or found by trying every point."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse

from topoform.arrays import Array
from topoform.plugin.backend import Matrices, Rows

INF = math.inf


@dataclass(frozen=True)
class Case:
    title: str
    matrices: Matrices
    optimum: float  # inf if infeasible, -inf if unbounded


def _spread(values: Any, count: int, kind: type = float) -> Array:
    return np.broadcast_to(np.asarray(values, dtype=kind), count).copy()


def rows(matrix: Any, at_least: Any = -INF, at_most: Any = INF) -> Rows:
    dense = np.asarray(matrix, dtype=float)
    return Rows(scipy.sparse.csr_array(dense), _spread(at_least, len(dense)), _spread(at_most, len(dense)))


def model(
    cost: Any,
    limits: Rows | None = None,
    lower: Any = 0,
    upper: Any = 1,
    integer: Any = True,
    offset: float = 0,
) -> Matrices:
    count = len(cost)
    limits = rows(np.zeros((0, count))) if limits is None else limits
    bounds = _spread(lower, count), _spread(upper, count)
    return Matrices(_spread(cost, count), float(offset), limits, *bounds, _spread(integer, count, bool))


def by_trial(title: str, matrices: Matrices) -> Case:
    """For a small model of binaries."""
    count, limits = len(matrices.cost), matrices.rows
    points = (np.arange(2**count)[:, None] >> np.arange(count)) & 1
    activity = points @ limits.matrix.toarray().T
    feasible = ((activity >= limits.lower) & (activity <= limits.upper)).all(axis=1)
    return Case(title, matrices, float((points[feasible] @ matrices.cost).min(initial=INF)) + matrices.offset)


def knapsack(seed: int, worth: float = 0, offset: float = 0) -> Case:
    """Choose 7 of 15 items, each of which is worth `worth` more than its own value."""
    random = np.random.default_rng(seed)
    weights = random.integers(20, 99, (3, 15))
    values = weights.sum(axis=0) + random.integers(0, 20, 15) + worth
    limits = rows([*weights, np.ones(15)], [-INF, -INF, -INF, 7], [*weights.sum(axis=1) * 7 // 15, 7])
    return by_trial(f"knapsack {seed}", model(-values, limits, offset=offset))


def market_split(slack: bool) -> tuple[Case, Array]:
    """A model far too hard for branching, and its planted optimum. With slack, a plan is easy to find."""
    random = np.random.default_rng(7)
    weights, planted = random.integers(0, 100, (7, 60)), random.integers(0, 2, 60).astype(float)
    shares = weights @ planted
    if not slack:
        matrices = model(np.zeros(60), rows(weights, shares, shares), offset=10)
        return Case("a hard model with no easy plan", matrices, 10), planted
    is_choice = np.arange(74) < 60
    limits = rows(np.hstack([weights, np.eye(7), -np.eye(7)]), shares, shares)
    matrices = model(~is_choice, limits, upper=np.where(is_choice, 1, INF), integer=is_choice, offset=10)
    return Case("a hard model with easy plans", matrices, 10), np.append(planted, np.zeros(14))


def choose_then_flow() -> Case:
    """Open 2 of 3 sites, which can each serve 2 of the clients that they reach."""
    site, client = np.array([0, 0, 0, 1, 1, 2, 2]), np.array([0, 1, 2, 0, 1, 1, 3])
    budget = [[1, 1, 1, *np.zeros(7)]]
    gates = np.hstack([-2 * np.eye(3), site == np.arange(3)[:, None]])
    once = np.hstack([np.zeros((4, 3)), client == np.arange(4)[:, None]])
    limits = rows([*budget, *gates, *once], at_most=[2, 0, 0, 0, 1, 1, 1, 1])
    return by_trial("choose, then a flow", model([0] * 3 + [-1] * 7, limits, offset=3))


def _optimal() -> list[Case]:
    cover = rows([[1, 1, 0], [0, 1, 1], [1, 0, 1]], at_least=1)
    mixed = model([3, 1], rows([[2, 1]], at_least=4.5), upper=[9, 0.75], integer=[True, False])
    return [
        Case("an odd cycle", model([1, 1, 1], cover), 2),
        Case("an odd cycle, relaxed", model([1, 1, 1], cover, integer=False), 1.5),
        Case("integer and continuous columns", mixed, 6.5),
        Case("a real column first", model([1, 3], rows([[1, 2]], 4.5), 0, [0.75, 9], [False, True]), 6.5),
        Case("an equality", model([1, 1], rows([[3, 5]], 14, 14), upper=9), 4),
        Case("the lower side of a range", model([1], rows([[2]], 3, 9), upper=9), 2),
        Case("the upper side of a range", model([-1], rows([[2]], 3, 9), upper=9), -4),
        Case("no objective", model([0, 0, 0], cover), 0),
        choose_then_flow(),
    ]


def _infeasible() -> list[Case]:
    crossed = rows([[1, 1], [1, -1]], [3, -INF], [INF, 0])
    return [
        Case("rows that no real point meets", model([1, 1], crossed, integer=False), INF),
        Case("rows that no point meets", model([1, 1], crossed), INF),
        Case("rows that no integer point meets", model([1, 1], rows([[2, 4]], 5, 5), upper=9), INF),
    ]


def _unbounded() -> list[Case]:
    ray = rows([[1, -1]], at_most=2)
    return [
        Case("a ray", model([-1, 0], ray, upper=INF, integer=is_integer), -INF)
        for is_integer in (True, False)
    ]


def _column_bounds() -> list[Case]:
    return [
        Case("negative bounds", model([1, -1], rows([[1, 1]], at_most=0), -7, -2), -5),
        Case("free columns", model([1, 1], rows(np.eye(2), -3.5), -INF, INF, [True, False]), -6.5),
        Case("an integer column with no upper bound", model([-1], rows([[2]], at_most=81), upper=INF), -40),
        Case("a fixed column", model([1, 1], rows([[1, 1]], 4), [3, 0], [3, 5]), 4),
        Case("a column in no row", model([0, 1, -2], rows([[0, 1, 0]], 1), upper=3), -5),
    ]


def _fractional_bounds() -> list[Case]:
    loose = rows([[1, 1]], at_most=50)
    return [
        Case("integer columns from 0.5 to 3.7", model([1, -1], loose, 0.5, 3.7), -2),
        Case("integer columns from -2.5 to -0.2", model([1, -1], loose, -2.5, -0.2), -1),
        Case("integer columns from 0.2 to 0.8", model([1, -1], loose, 0.2, 0.8), INF),
    ]


def _constants() -> list[Case]:
    # With the optimum moved near 0, a gap measured without the constant is far too wide.
    cancelled = knapsack(3, worth=1e6)
    shifted = replace(cancelled.matrices, offset=100 - cancelled.optimum)
    return [knapsack(1, offset=5000), knapsack(2, offset=-5000), Case("a large constant", shifted, 100)]


def _empty() -> list[Case]:
    return [
        Case("no rows", model([1, -1], upper=2), -2),
        Case("an empty row that holds", model([1, -1], rows([[0, 0], [1, 1]], [-1, 2], [0, 2])), 0),
        Case("an empty row that fails", model([1, -1], rows([[0, 0], [1, 1]], 1, 2)), INF),
        Case("a row with no limits", model([1, -1], rows([[1, 1], [1, 0]], [-INF, 1])), 0),
    ]


def _wide() -> list[Case]:
    plain = knapsack(4)
    limits, scale = plain.matrices.rows, np.array([2.0**-12, 1, 2.0**17, 1])
    scaled = rows(limits.matrix.toarray() * scale[:, None], limits.lower * scale, limits.upper * scale)
    gate = model([1000, -1], rows([[-1e4, 1]], at_most=0), upper=[1, 1500.125], integer=[True, False])
    thirds = model([1], rows([[3]], 1e6, 1e6), upper=INF, integer=False)
    return [
        Case("rows from 1e-3 to 1e7", replace(plain.matrices, rows=scaled), plain.optimum),
        Case("costs from 1e-3 to 1e9", model([1e-3, 1e9, 2e9], rows([[1, 1, 1]], 2)), 1e9 + 1e-3),
        Case("a large gate", gate, -500.125),
        Case("a value that needs all its digits", thirds, 1e6 / 3),
    ]


FAMILIES: dict[str, Callable[[], list[Case]]] = {
    "optimal": _optimal,
    "infeasible": _infeasible,
    "unbounded": _unbounded,
    "maximising": lambda: [knapsack(seed) for seed in range(3)],  # reaches a backend as negated costs
    "constant terms": _constants,
    "column bounds": _column_bounds,
    "fractional bounds on integers": _fractional_bounds,
    "empty rows": _empty,
    "wide coefficients": _wide,
    # Every plan is within 1e-4 of the best, which is the gap at which many solvers stop by default.
    "tight gap": lambda: [knapsack(seed, worth=4e5) for seed in range(5, 9)],
}
