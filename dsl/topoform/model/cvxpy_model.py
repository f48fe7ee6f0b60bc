"""The one builder of CVXPY problems: for `compile().problem`, and for backends that go through CVXPY."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from topoform.arrays import Array
from topoform.model.convex import ConvexRows
from topoform.model.cvxpy_atoms import constraint
from topoform.model.linear import Linear
from topoform.model.matrices import Matrices


@dataclass(frozen=True)
class CvxpyModel:
    """A `cvxpy.Problem`, and each of its variables with the columns that it stands for."""

    problem: Any
    variables: Sequence[tuple[Array, Any]]

    def values(self) -> Array | None:
        """What CVXPY holds for the variables, by column, or None if one has no value."""
        x = np.zeros(sum(len(columns) for columns, _ in self.variables))
        for columns, variable in self.variables:
            if variable.value is None:
                return None
            x[columns] = variable.value
        return x


def variable_for(matrices: Matrices, name: str, columns: Array) -> Any:
    """Make one bounded CVXPY variable for columns that are all integer or all continuous."""
    lower, upper = (ends[columns] for ends in _bounds(matrices))
    bounds = [lower, np.where(lower > upper, np.inf, upper)]  # CVXPY raises on crossed bounds
    return cp.Variable(len(columns), name, integer=bool(matrices.integer[columns[0]]), bounds=bounds)


def build(
    matrices: Matrices,
    variables: Sequence[tuple[Array, Any]] | None = None,
    row_families: Sequence[tuple[str, Array]] | None = None,
    factor: float = 1.0,
    convex: Sequence[ConvexRows] = (),
) -> CvxpyModel:
    """Build the CVXPY problem, with the objective times `factor`. A negative factor maximises it.

    `variables` cover the columns; by default, one holds the integer columns and one the continuous ones.
    Each named family of rows becomes a labelled constraint, and each of the `convex` rows an atom.
    """
    rows, (lower, upper) = matrices.rows, _bounds(matrices)
    if variables is None:
        kinds = {"integer": np.flatnonzero(matrices.integer), "continuous": np.flatnonzero(~matrices.integer)}
        variables = [(own, variable_for(matrices, name, own)) for name, own in kinds.items() if len(own)]
    order = np.concatenate([np.zeros(0, dtype=np.int64), *(columns for columns, _ in variables)])
    x = cp.hstack([variable for _, variable in variables]) if variables else None
    matrix = rows.matrix if (order == np.arange(len(order))).all() else rows.matrix[:, order]
    constraints = []
    for name, family in row_families or [("", np.arange(len(rows)))]:
        low, high = rows.lower[family], rows.upper[family]
        kinds = {
            "==": low == high,
            "<=": (low != high) & np.isfinite(high),
            ">=": (low != high) & np.isfinite(low),
        }
        for sense, kind in kinds.items():
            if kind.any():
                left = (
                    cp.Constant(np.zeros(kind.sum())) if x is None else cp.Constant(matrix[family[kind]]) @ x
                )
                row = (
                    left == high[kind]
                    if sense == "=="
                    else left <= high[kind]
                    if sense == "<="
                    else left >= low[kind]
                )
                constraints.append(row.set_label(name) if name else row)
    if len(crossed := np.flatnonzero((lower > upper)[order])):
        constraints.append(x[crossed] <= upper[order[crossed]])  # type: ignore[index]

    def expression(linear: Linear) -> Any:
        if not linear.varies.any():
            return cp.Constant(linear.constant)
        return cp.Constant(linear.matrix(len(order))[:, order]) @ x + linear.constant

    constraints += [constraint(each, expression) for each in convex]
    value = cp.Constant(0.0) if x is None else cp.Constant(factor * matrices.cost[order]) @ x
    value = value + factor * matrices.offset if matrices.offset else value
    return CvxpyModel(
        cp.Problem(cp.Maximize(value) if factor < 0 else cp.Minimize(value), constraints), variables
    )


def _bounds(matrices: Matrices) -> tuple[Array, Array]:
    integer = matrices.integer
    lower = np.where(integer, np.ceil(matrices.lower), matrices.lower)
    return lower, np.where(integer, np.floor(matrices.upper), matrices.upper)
