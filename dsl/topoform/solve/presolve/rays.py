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

_ROUNDING = 1e-9


def improving_ray(matrices: Matrices, solver: Solver) -> Array | None:
    """Such a direction, checked against the rows, or None if none was found."""
    if bound_from_bounds(matrices) > -math.inf:
        return None
    endless = np.flatnonzero(np.isinf(matrices.lower) | np.isinf(matrices.upper))
    cost, rows, real = matrices.cost[endless], matrices.rows, np.zeros(len(endless), dtype=bool)
    matrix = sparse.csr_array(rows.matrix[:, endless])
    kept = np.flatnonzero(np.diff(matrix.indptr))
    sides = (np.where(np.isinf(side), side, 0.0)[kept] for side in (rows.lower, rows.upper))
    cone = scale_rows(Rows(matrix[kept], *sides), np.ones(len(endless)), real)
    lower, upper = -1.0 * np.isinf(matrices.lower[endless]), 1.0 * np.isinf(matrices.upper[endless])
    steepest = Matrices(cost * (1e6 / np.abs(cost).max()), 0.0, cone, lower, upper, real)
    found = solver.solve_aside(steepest, solver.clock.remaining / 2).x
    if found is None:
        return None
    found = np.clip(found, lower, upper)
    keeps_rows = (violation(cone, found) <= _ROUNDING * (abs(cone.matrix) @ np.abs(found))).all()
    if not keeps_rows or dot(cost, found) >= -_ROUNDING * dot(np.abs(cost), np.abs(found)):
        return None
    ray = np.zeros(len(matrices.cost))
    ray[endless] = found
    return ray
