"""Small operations on rows and points."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Literal, TypeAlias

import numpy as np
from scipy import sparse

from topoform.algorithms import csr
from topoform.arrays import Array, Sparse
from topoform.model.matrices import Matrices, Rows

Sense: TypeAlias = Literal["<=", ">=", "=="]
TOLERANCE = 1e-6  # by which a plan may miss a row, relative to the row's terms


def as_rows(matrix: Sparse, sense: Sense, side: Array) -> Rows:
    """The rows `matrix @ x SENSE side`."""
    free = np.full(len(side), math.inf)
    return Rows(matrix, -free if sense == "<=" else side, free if sense == ">=" else side)


def cost_at_most(cost: Array, most: float) -> Rows:
    """The one row `cost @ x <= most`."""
    return as_rows(sparse.csr_array(cost[None, :]), "<=", np.array([most]))


def widened(matrix: Sparse, width: int) -> Sparse:
    """Add empty columns on the right of a matrix, up to `width`."""
    return csr.csr(matrix.data, matrix.indices, matrix.indptr, width)


def stack_rows(parts: Sequence[Rows], width: int) -> Rows:
    """Several sets of rows as one, over `width` columns."""
    if not parts:
        return Rows(sparse.csr_array((0, width)), np.zeros(0), np.zeros(0))
    return Rows(
        csr.stacked([part.matrix for part in parts], width),
        np.concatenate([part.lower for part in parts]),
        np.concatenate([part.upper for part in parts]),
    )


def some_rows(rows: Rows, chosen: Array) -> Rows:
    """The rows at these positions."""
    return Rows(csr.picked(rows.matrix, chosen), rows.lower[chosen], rows.upper[chosen])


def substituted(rows: Rows, step: Sparse, shift: Array) -> Rows:
    """Rows in `x` as rows in `y`, where `x = step @ y + shift`."""
    matrix, used = csr.product(rows.matrix, step), rows.matrix @ shift
    return Rows(matrix, rows.lower - used, rows.upper - used)


def dot(one: Array, other: Array) -> float:
    """The inner product. It avoids BLAS, whose idle threads would spin on the cores that the solver wants."""
    return float(np.einsum("i,i", one, other))


def value_of(matrices: Matrices, y: Array) -> float:
    """The objective at a point."""
    return dot(matrices.cost, y) + matrices.offset


def bound_from_bounds(matrices: Matrices) -> float:
    """The least objective that the columns' bounds allow, whatever the rows."""
    priced = matrices.cost != 0
    ends = np.where(matrices.cost > 0, matrices.lower, matrices.upper)
    return dot(matrices.cost[priced], ends[priced]) + matrices.offset


def violation(rows: Rows, y: Array) -> Array:
    """By how much a point violates each row. It is negative where the row has slack."""
    activity = rows.matrix @ y
    return np.asarray(np.maximum(rows.lower - activity, activity - rows.upper))


def entry_rows(matrix: Sparse) -> Array:
    """The row of each stored entry."""
    return np.arange(matrix.shape[0]).repeat(csr.lengths(matrix))


def per_row(reduce: np.ufunc, matrix: Sparse, values: Array, empty: float) -> Array:
    """Reduce `values`, one for each stored entry, over each row."""
    filled = csr.lengths(matrix).nonzero()[0]
    if 0 < len(filled) == matrix.shape[0]:
        return reduce.reduceat(values, matrix.indptr[:-1]).astype(type(empty), copy=False)
    result = np.full(matrix.shape[0], empty)
    if len(filled):
        result[filled] = reduce.reduceat(values, matrix.indptr[filled])
    return result


def entry_terms(matrix: Sparse, if_positive: Array, if_negative: Array) -> Array:
    """Each stored entry times a value of its column, which its sign chooses.

    With the lower and then the upper bounds, these are the terms of each row's least activity.
    """
    ends = np.where(matrix.data > 0, if_positive[matrix.indices], if_negative[matrix.indices])
    return np.asarray(matrix.data * ends)


def row_sums(matrix: Sparse, terms: Array) -> Array:
    """The sum over each row of `terms`, one for each stored entry."""
    return per_row(np.add, matrix, np.asarray(terms, dtype=float), 0.0)


def column_sums(matrix: Sparse, weights: Array) -> Array:
    """The sum of the rows, each times its weight."""
    terms = matrix.data * np.repeat(weights, csr.lengths(matrix))
    return np.bincount(matrix.indices, terms, matrix.shape[1]).astype(float, copy=False)


def one_sided(rows: Rows) -> tuple[Sparse, Array, Array]:
    """The rows as `matrix @ x <= side`, with the row that each came from."""
    above, below = np.flatnonzero(np.isfinite(rows.upper)), np.flatnonzero(np.isfinite(rows.lower))
    matrix = csr.picked(rows.matrix, origins := np.concatenate([above, below]))
    matrix.data[matrix.indptr[len(above)] :] *= -1
    return matrix, np.concatenate([rows.upper[above], -rows.lower[below]]), origins


def first_alike(rows: Rows) -> Array:
    """For each row, the first that equals it. A repeat is missed only if other entries have the same hash."""
    marks = row_sums(rows.matrix, rows.matrix.data * np.sin(rows.matrix.indices + 1.0))
    order, first = np.lexsort([rows.upper, rows.lower, marks]), np.arange(len(rows))
    alike = np.all([each[order[1:]] == each[order[:-1]] for each in (marks, rows.lower, rows.upper)], axis=0)
    if alike.any():
        leaders = order[np.maximum.accumulate(np.where(np.append(False, alike), 0, first))]
        earlier, later = leaders[1:][alike], order[1:][alike]
        same = csr.lengths(csr.picked(rows.matrix, earlier) != csr.picked(rows.matrix, later)) == 0
        first[later[same]] = earlier[same]
    return first


def distinct(rows: Rows) -> Rows:
    """The rows without those that repeat an earlier one."""
    kept = np.flatnonzero(first_alike(rows) == np.arange(len(rows)))
    return rows if len(kept) == len(rows) else some_rows(rows, kept)
