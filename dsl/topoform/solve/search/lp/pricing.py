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
        matrices = self._matrices = subproblem.matrices
        self._implications, self._parameters = subproblem.implications, subproblem.solver.parameters(PRICING)
        self._cliques = Cliques(matrices, self._implications)
        self._optional = (matrices.lower == 0) & (matrices.cost >= 0)
        self._price = subproblem.implied_costs
        self._rows, self._heads, _ = switched_rows(matrices, integer_heads=False)
        self._tails = sparse.csc_array(self._rows.multiply(self._rows > 0))
        self._order = _tails_first(self._tails.indptr, self._heads[self._tails.indices])

    def first_columns(self, count: int, cuts: Rows | None, plan: Array | None) -> Array:
        """Mark the columns to start with: those of `plan`, and the `count` cheapest of each long row.

        The `cuts` add their cheapest columns, and those whose price a dual ascent on them nearly uses up.
        """
        rows = self._matrices.rows
        chosen = ~self._optional if plan is None else ~self._optional | (plan != 0)
        chosen |= self.cheapest(rows, count, np.diff(rows.matrix.indptr) > count)
        if cuts is not None and len(cuts):
            matrix = cuts.matrix[np.flatnonzero(cuts.lower > 0)]
            left = _after_ascent(matrix.indptr, matrix.indices, matrix.data, self._price.copy())
            share = np.divide(left, self._price, out=np.ones(len(left)), where=self._price > 0)
            chosen |= self.cheapest(cuts, _COLUMNS_PER_CUT) | (share < self._parameters.nearly_paid)
        return self._implications.closure(chosen)

    def cheapest(self, rows: Rows, count: int, also: Array | bool = False) -> Array:
        """Mark the `count` cheapest columns of some rows, and all that those imply.

        The rows are those that the lower bounds violate, and those that `also` marks.
        """
        matrix = rows.matrix[np.flatnonzero((violation(rows, self._matrices.lower) > 0) | also)]
        group = 2 * entry_rows(matrix) + (matrix.data < 0)
        order = np.lexsort([self._price[matrix.indices], group])
        rank = np.arange(len(order)) - np.searchsorted(group[order], group[order])
        return self._implications.closure(as_mask(matrix.indices[order[rank < count]], len(self._price)))

    def priced(self, solution: LPSolution, active: Array, lower: Array, upper: Array) -> LPSolution:
        """Price the columns outside `active`, given the LP's solution over those inside.

        Returns the solution with a Lagrangian bound over all columns, and with the columns that should enter.
        """
        assert solution.reduced is not None
        given, rows, tails = solution.reduced, self._rows, self._tails
        reduced, outside = given.copy(), ~active & (upper > 0)
        self._cliques.absorb(reduced, outside, lower == 0)
        by_row, by_tail = (rows.indptr, rows.indices, rows.data), (tails.indptr, tails.indices, tails.data)
        # A column that is held above 0 is paid for already, so what it absorbed would come off the bound.
        paid = np.where(lower > 0, np.maximum(reduced, 0), 0.0)
        reduced -= paid
        wanted = _pass_on_gains(*by_row, *by_tail, self._heads, self._order, outside, upper, reduced)
        reduced += paid
        reduced[np.abs(reduced) < _GAIN] = 0

        def least(costs: Array) -> float:
            return dot(costs, np.where(costs > 0, lower, upper))

        bound = solution.bound + least(reduced) - least(np.where(active, given, 0.0))
        entering = np.flatnonzero(wanted)
        worth = -given[entering] / (self._price[entering] + _LEAST_PRICE * (1 + abs(bound)))
        most = max(self._parameters.least_entering, int(self._parameters.entering_share * active.sum()))
        chosen = as_mask(entering[np.argsort(-worth, kind="stable")[:most]], len(active))
        entering = np.flatnonzero(self._implications.closure(chosen) & ~active)
        return LPSolution(solution.y, min(bound, solution.bound), reduced, entering)


@scalar_kernel
def _after_ascent(first: Array, columns: Array, entries: Array, price: Array) -> Array:
    """Raise the dual of each covering row in turn as far as it goes, and return the reduced prices."""
    for row in range(len(first) - 1):
        rise = np.inf
        for entry in range(first[row], first[row + 1]):
            rise = min(rise, price[columns[entry]] / entries[entry] if entries[entry] > 0 else 0.0)
        for entry in range(first[row], first[row + 1]):
            price[columns[entry]] -= rise * entries[entry]
    return price


@scalar_kernel
def _tails_first(first: Array, heads: Array) -> Array:
    """Sort the columns topologically by their implications, leaving out those on or behind a cycle."""
    count = len(first) - 1
    waiting, order, size = np.zeros(count, np.int64), np.empty(count, np.int64), 0
    for head in heads:
        waiting[head] += 1
    for column in range(count):
        if waiting[column] == 0:
            order[size] = column
            size += 1
    at = 0
    while at < size:
        for entry in range(first[order[at]], first[order[at] + 1]):
            waiting[heads[entry]] -= 1
            if waiting[heads[entry]] == 0:
                order[size] = heads[entry]
                size += 1
        at += 1
    return np.asarray(order[:size], np.int64)


@scalar_kernel
def _pass_on_gains(
    row_first: Array,
    row_columns: Array,
    row_entries: Array,
    first: Array,
    rows: Array,
    entries: Array,
    heads: Array,
    order: Array,
    outside: Array,
    upper: Array,
    reduced: Array,
) -> Array:
    """Move each outside column's gain onto the columns that it implies, by changing `reduced`.

    The implication rows are given by row (`row_*`) and by tail column (`first`, `rows`, `entries`). A gain is
    shared among a column's rows by what their `heads` can absorb. Returns a mask of the outside columns whose
    gain was not absorbed.
    """
    count = len(reduced)
    absorbs = np.zeros(count)  # roughly, the gain that a column and those that it implies can take
    for at in range(len(order) - 1, -1, -1):
        column = order[at]
        absorbs[column] = max(reduced[column], 0.0) if upper[column] > 0 else _UNLIMITED
        if outside[column]:
            for entry in range(first[column], first[column + 1]):
                absorbs[column] = min(absorbs[column] + absorbs[heads[rows[entry]]], _UNLIMITED)
    passed = np.zeros(count, np.bool_)
    for column in order:
        gain, total = -reduced[column], 0.0
        if not outside[column] or gain <= _GAIN:
            continue
        for entry in range(first[column], first[column + 1]):
            total += absorbs[heads[rows[entry]]] + _LEAST_ROOM
        for entry in range(first[column], first[column + 1]):
            row, passed[column] = rows[entry], True
            dual = gain * (absorbs[heads[row]] + _LEAST_ROOM) / total / entries[entry]
            for term in range(row_first[row], row_first[row + 1]):
                reduced[row_columns[term]] += dual * row_entries[term]
    gains = np.zeros(count, np.bool_)  # for a column in the LP: it was left with a gain
    for column in range(count):
        gains[column] = reduced[column] < -_GAIN and upper[column] > 0
    for at in range(len(order) - 1, -1, -1):
        column = order[at]
        if passed[column]:
            for entry in range(first[column], first[column + 1]):
                gains[column] |= gains[heads[rows[entry]]]
    for column in range(count):
        gains[column] &= outside[column]
    return gains
