"""The feasibility check: whether a point is a plan, in the user's units.

Integer variables are exact, so their terms move to the constant side first. A big-M then earns a row no
tolerance: what is left is judged by the continuous variables' own terms.
"""

from __future__ import annotations

import numpy as np

from topoform.algorithms import csr
from topoform.arrays import Array, Sparse
from topoform.model.facts import HelperColumns
from topoform.model.linear import Linear, stacked
from topoform.model.problem import Problem
from topoform.model.rows import TOLERANCE, per_row
from topoform.plugin.backend import Matrices

_ROUNDING = 1e-12  # of a sum of fractional coefficients, relative to its terms
_CANCELLING = 1e-14  # of a few large terms that cancel
_LARGEST_EXACT = 2.0**53  # past this, a sum of integers may be rounded
_INFLATION = 100  # continuous terms that cancel widen the tolerance by no more than this
NEAR_POLE = 1e-5  # share of its size below which the argument of a logarithm or a reciprocal is next to 0


def fault(problem: Problem, units: Array, x: Array) -> str | None:
    """Return why `x` is no plan, or None. Checks the bounds, the unscaled rows, and then each handler.

    The rows must also hold with each helper column at its true value. So a plan keeps the rules as they were
    written, whatever the rows that linearise them allow.
    """
    matrices = problem.matrices
    is_inside = (x >= matrices.lower) & (x <= matrices.upper) & np.isfinite(x)
    for column in np.flatnonzero(~is_inside | (matrices.integer & (x != np.round(x))))[:1]:
        return f"`{problem.column_name(column)}` cannot be {x[column]:g}"
    exact = with_true_helpers(problem, x)
    if not np.isfinite(exact).all():
        return next(
            filter(None, (each.check(exact) for each in problem.handlers)), "a term has no finite value"
        )
    has_floor = not _has_tiny_terms(problem, units, exact)
    for point in (x,) if exact is x or np.array_equal(exact, x) else (exact, x):
        for row in violated_rows(matrices, units, point, has_floor)[:1]:
            return f"it breaks `{problem.row_name(row)}`"
    return next(filter(None, (handler.check(exact) for handler in problem.handlers)), None)


def with_true_helpers(problem: Problem, x: Array) -> Array:
    """Return `x` with each helper column at the value of the test, product or `max` that it stands for."""
    if not (helpers := problem.facts(HelperColumns)):
        return x
    exact = x.copy()
    for each in helpers:
        each.set_true_values(exact)
    return exact


def _has_tiny_terms(problem: Problem, units: Array, x: Array) -> bool:
    """Tell whether an amount that cannot be 0 is next to it, so that no tolerance may hide or invent it."""
    if not problem.convex_terms:
        return False
    positive = (terms.columns for terms in problem.convex_terms if terms.rows.atom.is_never_zero)
    is_tiny = any((x[columns] < NEAR_POLE * units[columns]).any() for columns in positive)
    return is_tiny or bool((pole_arguments(problem, units).at(x) < NEAR_POLE).any())


def pole_arguments(problem: Problem, units: Array) -> Linear:
    """Return the arguments of logarithms and reciprocals that the bounds allow to be 0, over their sizes."""
    bounds, parts = (problem.matrices.lower, problem.matrices.upper), [Linear.of(np.zeros(0))]
    for rows in (terms.rows for terms in problem.convex_terms if terms.rows.atom.has_pole):
        arguments = rows.arguments * (1 / rows.sizes(units, *bounds))
        parts.append(arguments.take(np.flatnonzero(arguments.extent(*bounds)[0] <= 0)))
    return stacked(parts)


def violated_rows(matrices: Matrices, units: Array, x: Array, has_floor: bool = True) -> Array:
    """Return the rows that `x` misses by more than their tolerance.

    A row of integers may be missed only by rounding. Any other may be missed by `TOLERANCE` times its
    continuous terms. `units` holds each column's typical magnitude, as scaling found it.
    With `has_floor`, a row whose terms are all near 0 has a small tolerance too.
    """
    rows = matrices.rows
    activity = rows.matrix @ x
    violation = np.maximum(rows.lower - activity, activity - rows.upper)
    suspects = np.flatnonzero(~(violation <= 0))  # negated, so that NaN counts as violated
    if not len(suspects):
        return suspects
    suspect_matrix, violation = csr.picked(rows.matrix, suspects), violation[suspects]
    side = np.where(activity > rows.upper, rows.upper, rows.lower)[suspects]
    integer_part = np.where(matrices.integer, x, 0)
    magnitudes = csr.with_entries(suspect_matrix, np.abs(suspect_matrix.data))
    integer_terms = magnitudes @ np.abs(integer_part) + np.abs(side)
    continuous_terms = magnitudes @ np.abs(x - integer_part)
    least_unit, largest_unit = _continuous_units(suspect_matrix, units, matrices.integer)
    has_fractions = (per_row(np.maximum, suspect_matrix, suspect_matrix.data % 1, 0.0) > 0) | (side % 1 > 0)
    continuous_limit = _INFLATION * np.maximum(np.abs(side - suspect_matrix @ integer_part), largest_unit)
    cancellation = _CANCELLING * (integer_terms + continuous_terms)
    is_inexact = has_fractions | (integer_terms > _LARGEST_EXACT)
    allowed = np.where(
        largest_unit > 0,  # the row has a continuous variable
        TOLERANCE * np.minimum(continuous_terms, continuous_limit) + cancellation,
        _ROUNDING * integer_terms * is_inexact,  # 0 where the sum is exact
    )
    # Terms near 0 would allow no error at all, so the problem's smallest amount sets a floor.
    if has_floor and ((violation > allowed) & (violation <= TOLERANCE * least_unit)).any():
        floor = TOLERANCE * least_unit * _smallest_amount(matrices, units, integer_part)
        allowed = np.maximum(allowed, floor)
    return np.asarray(suspects[~(violation <= allowed)])


def _continuous_units(matrix: Sparse, units: Array, integer: Array) -> tuple[Array, Array]:
    """Return the least and the most that one unit of a continuous variable adds to each row, or 0."""
    per_unit = np.abs(matrix.data) * (units * ~integer)[matrix.indices]
    largest = per_row(np.maximum, matrix, per_unit, 0.0)
    least = per_row(np.minimum, matrix, np.where(per_unit > 0, per_unit, np.inf), 0.0)
    return np.minimum(least, largest), largest


def _smallest_amount(matrices: Matrices, units: Array, integer_part: Array) -> float:
    """Return the least nonzero amount that a row or a bound sets for a continuous variable, in its unit.

    The result is at most 1. The integer variables are taken at `integer_part`.
    """
    rows, continuous = matrices.rows, ~matrices.integer
    largest_unit = _continuous_units(rows.matrix, units, matrices.integer)[1]
    integer_activity, integer_terms = rows.matrix @ integer_part, abs(rows.matrix) @ np.abs(integer_part)
    amounts = [
        np.abs(bounds / units)[continuous & (bounds != 0)] for bounds in (matrices.lower, matrices.upper)
    ]
    for side in (rows.lower, rows.upper):
        remainder = np.abs(side - integer_activity)
        sets_amount = (largest_unit > 0) & (remainder > _CANCELLING * (integer_terms + np.abs(side)))
        amounts.append(remainder[sets_amount] / largest_unit[sets_amount])
    return float(np.concatenate(amounts).min(initial=1))
