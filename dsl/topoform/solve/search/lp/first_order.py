"""A first-order LP solver: the restarted Halpern primal-dual hybrid gradient method (PDHG).

It follows Lu and Yang (2024), with the diagonal steps of Pock and Chambolle (2011). An iteration costs two
products with the matrix and no factorisation, so it nears the optimum of LPs that are too large for the
simplex method. Its points are only nearly feasible, but any duals give a true bound.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from topoform.algorithms import csr
from topoform.algorithms.kernels import kernel
from topoform.arrays import Array, Sparse
from topoform.model.rows import dot, per_row, some_rows, stack_rows, violation
from topoform.plugin.backend import Matrices, Outcome, Rows, Stop

_RESTARTS = 2  # in each solve
_FIRST_ITERATIONS, _MOST_ITERATIONS, _GROWTH = 60, 500, 1.25  # between two restarts
_SMALL_ENTRIES = 10_000  # with fewer, a round of cuts costs more than its iterations
_SMALL_RESTARTS, _SMALL_ITERATIONS = 4, 40  # for such a small LP
_STEP = 0.99  # of the longest that is stable
_DUAL_RANGE = 1e6  # the most that a row may gain in weight
_WEIGHT_RANGE = 1e4  # each way from the first primal weight. An infeasible LP would drive it to overflow
_WEIGHT_DAMPING, _WEIGHT_STEP = 0.25, 2  # it moves by this power of the imbalance, up to this factor
_NEGLIGIBLE_COST = 1e-6  # share of the mean cost. Near ties give costs of mere rounding
_LEAST_TERM, _TINY = 1e-12, 1e-30  # against dividing by 0


class FirstOrderRelaxation:
    """A `Relaxation` with finite bounds, whose `solve` only goes on for a while from where the last ended."""

    def __init__(self, matrices: Matrices, should_stop: Callable[[], bool]) -> None:
        """Start at the point nearest to 0, and choose the iterations and the primal weight."""
        self._cost, self._offset, self._rows = matrices.cost, matrices.offset, matrices.rows
        self._lower, self._upper = matrices.lower.copy(), matrices.upper.copy()
        self._should_stop = should_stop
        # About how large each column gets. An integer one is seldom far from its least, whatever its bounds.
        self._sizes = np.where(matrices.integer, 1.0, _ranges(self._lower, self._upper))
        self.violation = 0.0  # the most by which `x` misses a row, in the row's largest term
        self.x, self.duals = np.clip(0, self._lower, self._upper), np.zeros(len(self._rows))
        is_small = self._rows.matrix.nnz < _SMALL_ENTRIES
        self._restarts = _SMALL_RESTARTS if is_small else _RESTARTS
        self._iterations = float(_SMALL_ITERATIONS if is_small else _FIRST_ITERATIONS)
        cost_terms = np.abs(self._cost * self._sizes)[self._cost != 0]
        cost_terms = cost_terms[cost_terms > _NEGLIGIBLE_COST * cost_terms.sum() / max(len(cost_terms), 1)]
        self._first_weight = float(np.median(cost_terms)) if len(cost_terms) else 1.0
        self._weight = self._first_weight  # the primal weight: dual step sizes against primal ones

    def add_rows(self, rows: Rows) -> None:
        self._rows = stack_rows([self._rows, rows], len(self.x))
        self.duals = np.append(self.duals, np.zeros(len(rows)))

    def add_columns(self, cost: Array, lower: Array, upper: Array, entries: Sparse) -> None:
        matrix = sparse.hstack([self._rows.matrix, sparse.csr_array(entries)], format="csr")
        self._rows, self._cost = Rows(matrix, self._rows.lower, self._rows.upper), np.append(self._cost, cost)
        self._lower, self._upper = np.append(self._lower, lower), np.append(self._upper, upper)
        self.x = np.append(self.x, np.clip(0, lower, upper))
        self._sizes = np.append(self._sizes, _ranges(lower, upper))

    def delete_rows(self, positions: Array) -> None:
        kept = np.delete(np.arange(len(self._rows)), positions)
        self._rows, self.duals = some_rows(self._rows, kept), self.duals[kept]

    def set_bounds(self, columns: Array, lower: Array, upper: Array) -> None:
        self._lower[columns], self._upper[columns] = lower, upper

    def solve(self, time_limit: float, prices: Array | None = None) -> Outcome:
        """Run a few restarts of PDHG. The outcome is called optimal, and has the true bound of its duals.

        A row's dual is expected to be about the least of its columns' `prices`. Where those span many orders
        of magnitude, as between a town's outliers and its centre, duals would take long to grow that far.
        """
        rows, transposed = self._rows, csr.transposed(self._rows.matrix)
        steps = _Steps(rows.matrix, transposed, self._sizes)
        by_column, by_row = _compact(transposed), _compact(rows.matrix)
        expected = 0.0 if prices is None else _cheapest(rows.matrix, prices) * steps.factors
        for _ in range(self._restarts):
            primal_step, dual_step = steps.for_duals(
                np.maximum(np.abs(self.duals), expected) / self._first_weight
            )
            columns = _single(self.x, primal_step / self._weight, self._lower, self._upper, self._cost)
            sides = _single(self.duals, dual_step * self._weight, rows.lower, rows.upper)
            arguments: list[Any] = [*by_column, *by_row, *columns, *sides, int(self._iterations)]
            x, duals = _iterate.compiled(*arguments)
            if np.isfinite(x).all() and np.isfinite(duals).all():  # single precision can overflow
                self.x, self.duals = np.clip(x, self._lower, self._upper), duals.astype(float)
            bound, imbalance = self._assess(transposed)
            factor = min(max(imbalance**_WEIGHT_DAMPING, 1 / _WEIGHT_STEP), _WEIGHT_STEP)
            change = self._weight / self._first_weight * factor
            self._weight = self._first_weight * min(max(change, 1 / _WEIGHT_RANGE), _WEIGHT_RANGE)
            if self._should_stop():
                break
        self.violation = float((violation(rows, self.x) * steps.factors).max(initial=0))
        return Outcome(Stop.OPTIMAL, self.x, bound, self.duals)

    def increase_iterations(self) -> None:
        """Give each solve more iterations from now on."""
        self._iterations = min(self._iterations * _GROWTH, _MOST_ITERATIONS)

    def _assess(self, transposed: Sparse) -> tuple[float, float]:
        """Return the Lagrangian bound of the duals, and the imbalance of the duality gap.

        The imbalance is the part of the gap that comes from the rows, divided by the part from the columns.
        """
        duals, rows = self.duals, self._rows
        sides = np.where(duals > 0, rows.lower, np.where(duals < 0, rows.upper, 0))
        reduced = self._cost - transposed @ duals
        ends = np.where(reduced > 0, self._lower, self._upper)
        of_rows = dot(np.abs(duals), np.abs(rows.matrix @ self.x - sides))
        of_columns = dot(reduced, self.x - ends)
        return dot(duals, sides) + dot(reduced, ends) + self._offset, (of_rows + _TINY) / (of_columns + _TINY)


def is_compiled() -> bool:
    """Tell whether the method's inner loop is compiled. If not, another process starts to compile it."""
    sample = _compact(csr.selection(np.arange(1), 1))
    # Only the types matter: two matrices, nine vectors and the number of iterations.
    return _iterate.is_ready(*sample, *sample, *_single(*np.zeros((9, 1))), 1)


def _cheapest(matrix: Sparse, prices: Array) -> Array:
    """Return, for each row, the least positive price among its columns, or 0."""
    least = per_row(np.minimum, matrix, np.where(prices > 0, prices, np.inf)[matrix.indices], np.inf)
    return np.where(least < np.inf, least, 0.0)


def _ranges(lower: Array, upper: Array) -> Array:
    """Return the width of each column's range, or 1 for a fixed column."""
    return np.where(upper > lower, upper - lower, 1.0)


class _Steps:
    """The diagonal preconditioner: step sizes that are stable for any positive weights of the rows."""

    def __init__(self, matrix: Sparse, transposed: Sparse, ranges: Array) -> None:
        sizes, self._by_column = (csr.with_entries(each, np.abs(each.data)) for each in (matrix, transposed))
        largest = per_row(np.maximum, sizes, sizes.data * ranges[sizes.indices], 1.0)
        self.factors = 1 / np.maximum(largest, _LEAST_TERM)  # that give each row a largest term of 1
        self._ranges, self._of_rows = ranges, sizes @ ranges

    def for_duals(self, duals: Array) -> tuple[Array, Array]:
        """Return the step sizes of the columns and of the rows. A row with a large dual weighs more."""
        weights = self.factors + np.minimum(duals, _DUAL_RANGE * self.factors)
        of_columns, of_rows = (
            np.where(sums > 0, sums, 1.0) for sums in (self._by_column @ weights, self._of_rows)
        )
        return _STEP * self._ranges / of_columns, _STEP * weights / of_rows


def _compact(matrix: Sparse) -> tuple[Array, Array, Array]:
    """Return a CSR matrix's arrays in 32-bit types, which halve memory traffic and have no sign to test."""
    return matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), matrix.data.astype(np.float32)


def _single(*vectors: Array) -> list[Array]:
    """Convert vectors to single precision."""
    return [vector.astype(np.float32) for vector in vectors]


@kernel
def _iterate(
    column_first: Array,
    column_rows: Array,
    column_entries: Array,
    row_first: Array,
    row_columns: Array,
    row_entries: Array,
    x_start: Array,
    primal_step: Array,
    lower: Array,
    upper: Array,
    cost: Array,
    y_start: Array,
    dual_step: Array,
    row_lower: Array,
    row_upper: Array,
    iterations: int,
) -> tuple[Array, Array]:
    """Run Halpern iterations of PDHG from `x_start` and `y_start`, and return the last plain step.

    Each iterate is the reflection of a plain step, pulled less and less towards the start. The matrix is
    given twice, by columns and by rows.
    """
    x, y, reflected, zero = x_start.copy(), y_start.copy(), x_start.copy(), np.float32(0)
    x_step, y_step = x_start.copy(), y_start.copy()
    column_sums, row_sums = np.empty_like(x), np.empty_like(y)
    for iteration in range(iterations):
        pull = np.float32(1 / (iteration + 2))
        _multiply(column_first, column_rows, column_entries, y, column_sums)
        for j in range(len(x)):
            x_step[j] = min(max(x[j] - primal_step[j] * (cost[j] - column_sums[j]), lower[j]), upper[j])
            reflected[j] = x_step[j] + x_step[j] - x[j]
            x[j] = reflected[j] + pull * (x_start[j] - reflected[j])
        _multiply(row_first, row_columns, row_entries, reflected, row_sums)
        for i in range(len(y)):
            rise = y[i] + dual_step[i] * (row_lower[i] - row_sums[i])
            fall = y[i] + dual_step[i] * (row_upper[i] - row_sums[i])
            y_step[i] = max(rise, zero) + min(fall, zero)
            mirrored = y_step[i] + y_step[i] - y[i]
            y[i] = mirrored + pull * (y_start[i] - mirrored)
    return x_step, y_step


def _multiply(first: Array, columns: Array, entries: Array, vector: Array, product: Array) -> None:
    """Multiply a CSR matrix by `vector`, into `product`."""
    for row in range(len(product)):
        total = np.float32(0)
        for entry in range(first[row], first[row + 1]):
            total += entries[entry] * vector[columns[entry]]
        product[row] = total
