"""The feasibility check: whether a point is a plan, in the user's units.

Integer variables are exact, so their terms move to the constant side first. A big-M then earns a row no
tolerance: what is left is judged by the continuous variables' own terms.
"""

from __future__ import annotations

import numpy as np

from topoform.algorithms import csr
from topoform.arrays import Array, Sparse
from topoform.model.problem import Problem
from topoform.model.rows import TOLERANCE, per_row
from topoform.plugin.backend import Matrices

_ROUNDING = 1e-12  # of a sum of fractional coefficients, relative to its terms
_CANCELLING = 1e-14  # of a few large terms that cancel
_LARGEST_EXACT = 2.0**53  # past this, a sum of integers may be rounded
_INFLATION = 100  # continuous terms that cancel widen the tolerance by no more than this


def fault(problem: Problem, units: Array, x: Array) -> str | None:
    """Return why `x` is no plan, or None. Checks the bounds, the unscaled rows, and then each handler."""
    plain = problem.matrices
    inside = (x >= plain.lower) & (x <= plain.upper) & np.isfinite(x)
    for column in np.flatnonzero(~inside | (plain.integer & (x != np.round(x))))[:1]:
        return f"`{problem.column_name(column)}` cannot be {x[column]:g}"
    for row in violated_rows(plain, units, x)[:1]:
        return f"it breaks `{problem.row_name(row)}`"
    return next(filter(None, (handler.check(x) for handler in problem.handlers)), None)


def violated_rows(plain: Matrices, units: Array, x: Array) -> Array:
    """Return the rows that `x` misses by more than their tolerance. `units` are the columns' sizes.

    A row of integers may be missed only by rounding. Any other may be missed by `TOLERANCE` times its
    continuous terms.
    """
    rows = plain.rows
    activity = rows.matrix @ x
    missed = np.maximum(rows.lower - activity, activity - rows.upper)
    suspects = np.flatnonzero(~(missed <= 0))
    if not len(suspects):
        return suspects
    part, missed = csr.picked(rows.matrix, suspects), missed[suspects]
    side = np.where(activity > rows.upper, rows.upper, rows.lower)[suspects]
    integer_part = np.where(plain.integer, x, 0)
    sizes = csr.with_entries(part, np.abs(part.data))
    exact_terms, continuous_terms = (
        sizes @ np.abs(integer_part) + np.abs(side),
        sizes @ np.abs(x - integer_part),
    )
    least_unit, largest_unit = _continuous_units(part, units, plain.integer)
    fractional = (per_row(np.maximum, part, part.data % 1, 0.0) > 0) | (side % 1 > 0)
    ordinary = _INFLATION * np.maximum(np.abs(side - part @ integer_part), largest_unit)
    allowed = np.where(
        largest_unit > 0,
        TOLERANCE * np.minimum(continuous_terms, ordinary) + _CANCELLING * (exact_terms + continuous_terms),
        _ROUNDING * exact_terms * (fractional | (exact_terms > _LARGEST_EXACT)),
    )
    # Terms near 0 would allow no error at all, so the problem's smallest amount sets a floor.
    if ((missed > allowed) & (missed <= TOLERANCE * least_unit)).any():
        allowed = np.maximum(allowed, TOLERANCE * least_unit * _smallest_amount(plain, units, integer_part))
    return np.asarray(suspects[~(missed <= allowed)])


def _continuous_units(matrix: Sparse, units: Array, integer: Array) -> tuple[Array, Array]:
    """Return the least and the most that one unit of a continuous variable adds to each row, or 0."""
    sizes = np.abs(matrix.data) * (units * ~integer)[matrix.indices]
    largest = per_row(np.maximum, matrix, sizes, 0.0)
    least = per_row(np.minimum, matrix, np.where(sizes > 0, sizes, np.inf), 0.0)
    return np.minimum(least, largest), largest


def _smallest_amount(plain: Matrices, units: Array, integer_part: Array) -> float:
    """Return the least nonzero amount that a row or a bound sets for a continuous variable, in its unit.

    The result is at most 1. The integer variables are taken at `integer_part`.
    """
    rows, continuous = plain.rows, ~plain.integer
    largest = _continuous_units(rows.matrix, units, plain.integer)[1]
    settled, terms = rows.matrix @ integer_part, abs(rows.matrix) @ np.abs(integer_part)
    amounts = [np.abs(ends / units)[continuous & (ends != 0)] for ends in (plain.lower, plain.upper)]
    for side in (rows.lower, rows.upper):
        left = np.abs(side - settled)
        telling = (largest > 0) & (left > _CANCELLING * (terms + np.abs(side)))
        amounts.append(left[telling] / largest[telling])
    return float(np.concatenate(amounts).min(initial=1))
