"""Look for an improving ray: a direction in which the objective falls for ever.

A solver misses one whose cost is small beside the others, and some misname what they find.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import sparse

from topoform.arrays import Array
from topoform.model.rows import bound_from_bounds, dot, violation
from topoform.plugin.backend import Matrices, Rows
from topoform.solve.presolve.scaling import scale_rows
from topoform.solve.solver import Solver

_ROUNDING = 1e-9  # relative to its terms, by which a ray may miss a row, and must lower the cost
_LARGEST_COST = 1e6  # to which the costs are scaled, so that the solver misses no small one


def improving_ray(matrices: Matrices, solver: Solver) -> Array | None:
    """Return a direction that keeps all rows and lowers the objective for ever, or None if none is found.

    It solves an LP over the recession cone, and checks the answer against the rows.
    """
    if bound_from_bounds(matrices) > -math.inf:
        return None
    unbounded = np.flatnonzero(np.isinf(matrices.lower) | np.isinf(matrices.upper))
    cost, rows, is_integer = matrices.cost[unbounded], matrices.rows, np.zeros(len(unbounded), dtype=bool)
    matrix = sparse.csr_array(rows.matrix[:, unbounded])
    kept = np.flatnonzero(np.diff(matrix.indptr))
    sides = (np.where(np.isinf(side), side, 0.0)[kept] for side in (rows.lower, rows.upper))
    cone = scale_rows(Rows(matrix[kept], *sides), np.ones(len(unbounded)), is_integer)
    # A ray may move a column by up to 1, and only in a direction in which it has no bound.
    lower, upper = -1.0 * np.isinf(matrices.lower[unbounded]), 1.0 * np.isinf(matrices.upper[unbounded])
    steepest = Matrices(cost * (_LARGEST_COST / np.abs(cost).max()), 0.0, cone, lower, upper, is_integer)
    found = solver.solve_aside(steepest, solver.clock.remaining / 2).x
    if found is None:
        return None
    found = np.clip(found, lower, upper)
    keeps_rows = (violation(cone, found) <= _ROUNDING * (abs(cone.matrix) @ np.abs(found))).all()
    if not keeps_rows or dot(cost, found) >= -_ROUNDING * dot(np.abs(cost), np.abs(found)):
        return None
    ray = np.zeros(len(matrices.cost))
    ray[unbounded] = found
    return ray
