"""Pricing: keep most columns of a large LP at 0 and out of it, and bring in those that would improve it.

A column that is out can have a negative reduced cost and still be useless, because the columns that it
implies are costly. The rows that say so are out of the LP too, with duals of 0. Raising those duals moves
the column's gain onto the implied columns, and it enters only if they cannot absorb it.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from topoform.algorithms.indexing import as_mask
from topoform.algorithms.kernels import scalar_kernel
from topoform.arrays import Array
from topoform.model.rows import dot, entry_rows, violation
from topoform.plugin.backend import Rows
from topoform.plugin.parameters import parameter
from topoform.solve.presolve.reduced_costs import switched_rows
from topoform.solve.search.lp.cliques import Cliques
from topoform.solve.search.subproblem import LPSolution, Subproblem
from topoform.solve.selection import Step

_GAIN = 1e-7  # a column whose reduced cost is above minus this gains nothing
_COLUMNS_PER_CUT = 2  # cheapest columns of each first cut that the LP starts with
_LEAST_PRICE = 1e-9  # relative to the bound, against dividing by the price of a free column
_LEAST_ROOM, _UNLIMITED = 1e-12, 1e30  # what any column can absorb, and what a fixed one can


@dataclass(frozen=True)
class PricingParameters:
    least_columns: int = parameter(4000, "columns past which an LP starts with few, and prices the rest in")
    first_columns: int = parameter(6, "cheapest columns of each covering row that it starts with", 1)
    nearly_paid: float = parameter(0.1, "share of its cost left by dual ascent, below which a column starts")
    sparse_share: float = parameter(0.25, "share of the columns below which those of the incumbent start")
    most_first_share: float = parameter(0.5, "share of first columns past which all columns are loaded")
    least_entering: int = parameter(200, "columns that may enter in one round, at the least", 1)
    entering_share: float = parameter(1 / 16, "share of the active columns that may enter in one round")
    batch_share: float = parameter(0.1, "share of the active columns past which a batch waits for cuts")
    most_postponed: int = parameter(7, "rounds for which such a batch may wait")


PRICING = Step("pricing", "search", "Keeps most columns out of a large LP.", PricingParameters())


class Pricer:
    """Chooses the active columns of one subproblem, whose bounds are all finite."""

    def __init__(self, subproblem: Subproblem) -> None:
        """Index the implication rows `sum(c * tail) <= d * head` by row and by tail, and order the tails."""
        matrices = self._matrices = subproblem.matrices
        self._implications, self._parameters = subproblem.implications, subproblem.solver.parameters(PRICING)
        self._cliques = Cliques(matrices, self._implications)
        self._optional = (matrices.lower == 0) & (matrices.cost >= 0)
        self._price = subproblem.implied_costs
        self._rows, self._heads, _ = switched_rows(matrices, integer_heads=False)
        self._tails = sparse.csc_array(self._rows.multiply(self._rows > 0))
        self._order = _topological_order(self._tails.indptr, self._heads[self._tails.indices])

    def first_columns(self, count: int, cuts: Rows | None, plan: Array | None) -> Array:
        """Mark the columns to start with: those of `plan`, and the `count` cheapest of each long row.

        The `cuts` add their cheapest columns, and those whose price a dual ascent on them nearly uses up.
        """
        rows = self._matrices.rows
        chosen = ~self._optional if plan is None else ~self._optional | (plan != 0)
        chosen |= self.cheapest(rows, count, np.diff(rows.matrix.indptr) > count)
        if cuts is not None and len(cuts):
            matrix = cuts.matrix[np.flatnonzero(cuts.lower > 0)]
            left = _prices_after_ascent(matrix.indptr, matrix.indices, matrix.data, self._price.copy())
            share = np.divide(left, self._price, out=np.ones(len(left)), where=self._price > 0)
            chosen |= self.cheapest(cuts, _COLUMNS_PER_CUT) | (share < self._parameters.nearly_paid)
        return self._implications.closure(chosen)

    def cheapest(self, rows: Rows, count: int, also: Array | bool = False) -> Array:
        """Mark the `count` cheapest columns of some rows, and all that those imply.

        The rows are those that the lower bounds violate, and those that `also` marks.
        """
        matrix = rows.matrix[np.flatnonzero((violation(rows, self._matrices.lower) > 0) | also)]
        # A row's positive entries are ranked apart from its negative ones.
        group = 2 * entry_rows(matrix) + (matrix.data < 0)
        order = np.lexsort([self._price[matrix.indices], group])
        rank = np.arange(len(order)) - np.searchsorted(group[order], group[order])
        return self._implications.closure(as_mask(matrix.indices[order[rank < count]], len(self._price)))

    def priced(self, solution: LPSolution, active: Array, lower: Array, upper: Array) -> LPSolution:
        """Price the columns outside `active`, given the LP's solution over those inside.

        Returns the solution with a Lagrangian bound over all columns, and with the columns that should enter.
        """
        assert solution.reduced is not None
        lp_reduced, rows, tails = solution.reduced, self._rows, self._tails
        reduced, outside = lp_reduced.copy(), ~active & (upper > 0)
        self._cliques.absorb(reduced, outside, lower == 0)
        by_row, by_tail = (rows.indptr, rows.indices, rows.data), (tails.indptr, tails.indices, tails.data)
        # A column that is held above 0 is paid for already, so what it absorbed would come off the bound.
        paid = np.where(lower > 0, np.maximum(reduced, 0), 0.0)
        reduced -= paid
        is_improving = _pass_on_gains(*by_row, *by_tail, self._heads, self._order, outside, upper, reduced)
        reduced += paid
        reduced[np.abs(reduced) < _GAIN] = 0

        def least(costs: Array) -> float:
            """Return the least value of `costs @ y` within the column bounds."""
            return dot(costs, np.where(costs > 0, lower, upper))

        bound = solution.bound + least(reduced) - least(np.where(active, lp_reduced, 0.0))
        entering = np.flatnonzero(is_improving)
        gain_per_cost = -lp_reduced[entering] / (self._price[entering] + _LEAST_PRICE * (1 + abs(bound)))
        most = max(self._parameters.least_entering, int(self._parameters.entering_share * active.sum()))
        chosen = as_mask(entering[np.argsort(-gain_per_cost, kind="stable")[:most]], len(active))
        entering = np.flatnonzero(self._implications.closure(chosen) & ~active)
        return LPSolution(solution.y, min(bound, solution.bound), reduced, entering)


@scalar_kernel
def _prices_after_ascent(first: Array, columns: Array, entries: Array, price: Array) -> Array:
    """Raise the dual of each covering row in turn as far as it goes, and return the reduced prices."""
    for row in range(len(first) - 1):
        rise = np.inf
        for entry in range(first[row], first[row + 1]):
            rise = min(rise, price[columns[entry]] / entries[entry] if entries[entry] > 0 else 0.0)
        for entry in range(first[row], first[row + 1]):
            price[columns[entry]] -= rise * entries[entry]
    return price


@scalar_kernel
def _topological_order(first: Array, heads: Array) -> Array:
    """Sort the columns topologically by their implications, leaving out those on or behind a cycle."""
    count = len(first) - 1
    in_degree, order, size = np.zeros(count, np.int64), np.empty(count, np.int64), 0
    for head in heads:
        in_degree[head] += 1
    for column in range(count):
        if in_degree[column] == 0:
            order[size] = column
            size += 1
    visited = 0
    while visited < size:
        for entry in range(first[order[visited]], first[order[visited] + 1]):
            in_degree[heads[entry]] -= 1
            if in_degree[heads[entry]] == 0:
                order[size] = heads[entry]
                size += 1
        visited += 1
    return np.asarray(order[:size], np.int64)


@scalar_kernel
def _pass_on_gains(
    row_first: Array,
    row_columns: Array,
    row_entries: Array,
    tail_first: Array,
    tail_rows: Array,
    tail_entries: Array,
    heads: Array,
    order: Array,
    outside: Array,
    upper: Array,
    reduced: Array,
) -> Array:
    """Raise the duals of implication rows, to cancel the negative reduced costs of columns outside the LP.

    A column's gain is minus its reduced cost. A row `sum(c * tail) <= d * head` moves gain from its tails to
    its head, and `reduced` is changed to match. The rows are given twice: by row (`row_*`) and by tail column
    (`tail_*`). `order` has each tail before its heads.

    Returns a mask of the `outside` columns whose gain nothing could absorb, which should enter the LP.
    """
    count = len(reduced)
    # Heads first: estimate the gain that each column, with those that it implies, can absorb.
    capacity = np.zeros(count)
    for position in range(len(order) - 1, -1, -1):
        column = order[position]
        capacity[column] = max(reduced[column], 0.0) if upper[column] > 0 else _UNLIMITED
        if outside[column]:
            for entry in range(tail_first[column], tail_first[column + 1]):
                capacity[column] = min(capacity[column] + capacity[heads[tail_rows[entry]]], _UNLIMITED)
    # Tails first: share each gain among the column's rows, in proportion to their heads' capacities.
    was_passed_on = np.zeros(count, np.bool_)
    for column in order:
        gain, total_capacity = -reduced[column], 0.0
        if not outside[column] or gain <= _GAIN:
            continue
        for entry in range(tail_first[column], tail_first[column + 1]):
            total_capacity += capacity[heads[tail_rows[entry]]] + _LEAST_ROOM
        for entry in range(tail_first[column], tail_first[column + 1]):
            row, was_passed_on[column] = tail_rows[entry], True
            dual = gain * (capacity[heads[row]] + _LEAST_ROOM) / total_capacity / tail_entries[entry]
            for term in range(row_first[row], row_first[row + 1]):
                reduced[row_columns[term]] += dual * row_entries[term]
    # Heads first: a column improves the LP if it, or a column that took its gain, is left with a gain.
    is_improving = np.zeros(count, np.bool_)
    for column in range(count):
        is_improving[column] = reduced[column] < -_GAIN and upper[column] > 0
    for position in range(len(order) - 1, -1, -1):
        column = order[position]
        if was_passed_on[column]:
            for entry in range(tail_first[column], tail_first[column + 1]):
                is_improving[column] |= is_improving[heads[tail_rows[entry]]]
    for column in range(count):
        is_improving[column] &= outside[column]
    return is_improving
