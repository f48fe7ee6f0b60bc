"""Proving optimality with a solver that stops at a gap of its own, often 1e-4, and gives no bound.

Such a solver's "optimal" shows only that it has a plan. So the model is solved again with a row that
demands a cheaper plan. If that is infeasible, the row's right-hand side is a bound.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

import numpy as np

from topoform.plugin import Array, Matrices, Outcome, Rows, Stop

_SMALLEST_MARGIN = 1e-7
_MOST_WIDENINGS = 6


def prove(model: Matrices, x: Array, gap: float, solve: Callable[[Matrices], Outcome]) -> Outcome:
    """Improve the plan `x` until it is proven to be within `gap`, or until `solve` stops at a limit."""
    if not model.integer.any() or not model.cost.any():
        return Outcome(Stop.OPTIMAL, x, _value(model, x))
    step, widenings = _objective_step(model), 0
    while widenings <= _MOST_WIDENINGS:
        value = _value(model, x)
        margin = max(gap * abs(value), step / 2, _SMALLEST_MARGIN) * 10**widenings
        cheaper = solve(_costing_at_most(model, value - margin))
        if cheaper.stop in (Stop.INFEASIBLE, Stop.INFEASIBLE_OR_UNBOUNDED):
            bound = value if margin < step else value - margin
            return Outcome(Stop.LIMIT if widenings else Stop.OPTIMAL, x, bound)
        if cheaper.x is None:
            break
        if _value(model, cheaper.x) < value - margin / 2:
            x = cheaper.x
        else:
            widenings += 1  # the margin is within the solver's tolerance, so it gave the same plan again
    return Outcome(Stop.LIMIT, x)


def _value(model: Matrices, x: Array) -> float:
    return float(model.cost @ np.where(model.integer, np.round(x), x)) + model.offset


def _objective_step(model: Matrices) -> float:
    """A number of which the difference between any two plans' values is a multiple, or 0."""
    if model.cost[~model.integer].any():
        return 0.0
    costs = [Fraction(cost) for cost in np.unique(model.cost).tolist()]
    denominator = math.lcm(*(cost.denominator for cost in costs))
    return math.gcd(*(int(cost * denominator) for cost in costs)) / denominator


def _costing_at_most(model: Matrices, value: float) -> Matrices:
    import scipy.sparse

    rows = model.rows
    matrix = scipy.sparse.vstack([rows.matrix, scipy.sparse.csr_array(model.cost[None])], format="csr")
    sides = np.append(rows.lower, -np.inf), np.append(rows.upper, value - model.offset)
    return replace(model, rows=Rows(matrix, *sides))
