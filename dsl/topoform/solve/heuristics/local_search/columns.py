"""The problem as the local search sees it: fewer columns, each level as one, and implications apart."""

from __future__ import annotations

from copy import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from topoform.algorithms.indexing import starts_run
from topoform.arrays import Array
from topoform.model.facts import LevelChain
from topoform.model.linear import Linear
from topoform.model.problem import Problem
from topoform.model.rows import entry_rows, entry_terms, per_row, row_sums, some_rows, stack_rows
from topoform.plugin.backend import Matrices, Rows
from topoform.solve.heuristics.local_search.state import TINY
from topoform.solve.per_problem import once_per_problem


class Implied(NamedTuple):
    """Whenever a column of `tails` is above 0, its column of `heads` is at least `least`."""

    tails: Array
    heads: Array
    least: Array


class SearchColumns:
    """The columns and rows of the local search, and the maps to and from the problem's.

    The columns that handlers fill in are left out, with their rows. One continuous column stands for all the
    indicators of a node's power level. The problem's column `j` is on while column `place[j]` here is at
    least `threshold[j]`.
    """

    def __init__(self, problem: Problem) -> None:
        """Number the kept columns and then the levels, rewrite the rows in them, and find implications."""
        original, chains = problem.matrices, [c for c in problem.facts(LevelChain) if len(c.columns)]
        left_out = problem.auxiliary | problem.derived
        self._is_indicator = np.zeros(problem.width, dtype=bool)
        self.place, self.threshold = np.full(problem.width, -1), np.ones(problem.width)
        self._steps = np.zeros(problem.width)  # what each indicator adds to its level
        drops_rows = left_out.copy()
        drops_rows[problem.surrogates] = False  # they are 0 in every plan, so their rows stay
        dropped = row_sums(original.rows.matrix, drops_rows[original.rows.matrix.indices]) > 0
        for chain in chains:
            self._is_indicator[chain.columns] = dropped[chain.rows] = True
        self._kept = kept = np.flatnonzero(~left_out & ~self._is_indicator)
        self.place[kept], count = np.arange(len(kept)), len(kept)
        for chain in chains:  # a new column for each node's level
            is_first = starts_run(chain.nodes)
            self.place[chain.columns] = count + np.cumsum(is_first) - 1
            self.threshold[chain.columns] = chain.heights
            self._steps[chain.columns] = np.where(is_first, chain.heights, np.diff(chain.heights, prepend=0))
            count += int(is_first.sum())
        # Rows and costs use a level only as the sum of all its steps, so one indicator shows its coefficient.
        with_step = np.flatnonzero(self._steps > 0)
        representatives = np.append(kept, with_step[np.unique(self.place[with_step], return_index=True)[1]])
        factors = 1 / np.where(self._is_indicator[representatives], self._steps[representatives], 1.0)
        substitution = sparse.csr_array(
            (factors, (representatives, self.place[representatives])), shape=(problem.width, count)
        )
        lower, upper, integer = np.zeros(count), np.zeros(count), np.zeros(count, dtype=bool)
        np.maximum.at(upper, self.place[with_step], self.threshold[with_step])
        lower[: len(kept)], upper[: len(kept)] = original.lower[kept], original.upper[kept]
        integer[: len(kept)] = original.integer[kept]
        rows = some_rows(original.rows, np.flatnonzero(~dropped))
        rows = Rows(sparse.csr_array(rows.matrix @ substitution), rows.lower, rows.upper)
        matrices = Matrices(substitution.T @ original.cost, original.offset, rows, lower, upper, integer)
        self.matrices, implied = _without_implications(matrices)
        for chain in chains:  # a link implies the level that it needs
            links = chain.links
            terms = (self.place[links.columns] >= 0) & (links.coefficients > 0)
            needed = chain.needed[links.rows[terms]]
            implied.append(
                Implied(self.place[links.columns[terms]], self.place[needed], self.threshold[needed])
            )
        self.implied = Implied(*map(np.concatenate, zip(*implied, strict=True)))

    def add_tracking_rows(self, values: Linear) -> Array:
        """Add a free row for each of `values`, so that its activity tracks that value. Returns the rows."""
        count, old = len(self.matrices.cost), self.matrices.rows
        terms = self.place[values.columns] >= 0
        entries = values.coefficients[terms], (values.rows[terms], self.place[values.columns[terms]])
        free = np.full(len(values), np.inf)
        new = Rows(sparse.csr_array(entries, shape=(len(values), count)), -free, free)
        self.matrices = replace(self.matrices, rows=stack_rows([old, new], count))
        return len(old) + np.arange(len(values))

    def within(self, free: Array, values: Array) -> SearchColumns:
        """Restrict the search to the `free` columns, which imply no others. The rest keep their `values`."""
        old, implied, kept, restricted = self.matrices, self.implied, np.flatnonzero(free), copy(self)
        # The extra entry maps a `place` of -1 to -1.
        new_index = np.append(np.where(free, np.cumsum(free) - 1, -1), -1)
        rows = some_rows(old.rows, np.flatnonzero(row_sums(old.rows.matrix, free[old.rows.matrix.indices])))
        fixed_activity = rows.matrix @ np.where(free, 0.0, values)
        rows = Rows(rows.matrix[:, kept], rows.lower - fixed_activity, rows.upper - fixed_activity)
        has_free_tail, lower = free[implied.tails], old.lower[kept]
        # A fixed column that is on puts a lower bound on the free columns that it implies.
        forced = np.flatnonzero(~has_free_tail & free[implied.heads] & (values[implied.tails] > 0))
        np.maximum.at(lower, new_index[implied.heads[forced]], implied.least[forced])
        restricted.matrices = Matrices(old.cost[kept], 0.0, rows, lower, old.upper[kept], old.integer[kept])
        restricted.implied = Implied(
            new_index[implied.tails[has_free_tail]],
            new_index[implied.heads[has_free_tail]],
            implied.least[has_free_tail],
        )
        restricted.place = new_index[self.place]
        return restricted

    def from_problem(self, x: Array, is_integral: bool = True) -> Array:
        """Map a point of the problem to these columns. An integral one gets each level exactly."""
        values, indicators = np.zeros(len(self.matrices.cost)), np.flatnonzero(self._is_indicator & (x > 0))
        values[: len(self._kept)] = x[self._kept]
        if is_integral:
            np.maximum.at(values, self.place[indicators], self.threshold[indicators])
        else:
            np.add.at(values, self.place[indicators], (self._steps * x)[indicators])
        return values

    def to_problem(self, values: Array) -> Array:
        """Map a point of these columns to a partial plan of the problem."""
        x, indicators = np.full(len(self.place), np.nan), self._is_indicator
        x[self._kept] = values[: len(self._kept)]
        x[indicators] = values[self.place[indicators]] >= self.threshold[indicators]
        return x


search_columns = once_per_problem(SearchColumns)


def _without_implications(matrices: Matrices) -> tuple[Matrices, list[Implied]]:
    """Split off the rows in which a binary puts a floor under one other column, as implications.

    Rows that always hold are dropped. The others are scaled so that their entries are 1 on average.
    """
    rows, matrix = matrices.rows, matrices.rows.matrix
    least = row_sums(matrix, entry_terms(matrix, matrices.lower, matrices.upper))
    most = row_sums(matrix, entry_terms(matrix, matrices.upper, matrices.lower))
    lower = np.where(least >= rows.lower, -np.inf, rows.lower)
    upper = np.where(most <= rows.upper, np.inf, rows.upper)
    pairs = np.flatnonzero((np.diff(matrix.indptr) == 2) & (np.isinf(lower) != np.isinf(upper)))
    sign = np.where(np.isinf(lower[pairs]), 1.0, -1.0)
    side, start = np.where(sign > 0, upper[pairs], -lower[pairs]), matrix.indptr[pairs]
    head_is_first = sign * matrix.data[start] < 0
    # Adding a boolean picks the row's first or second entry.
    tail, head = start + head_is_first, start + ~head_is_first
    # Each of these rows now reads `tail_factor * tail - head_factor * head <= side`.
    tails, heads = matrix.indices[tail], matrix.indices[head]
    tail_factor, head_factor = sign * matrix.data[tail], -sign * matrix.data[head]
    is_binary = matrices.integer & (matrices.lower == 0) & (matrices.upper == 1)
    is_implication = (
        is_binary[tails] & (tail_factor > 0) & (head_factor > 0) & (side >= 0) & (matrices.lower[heads] >= 0)
    )
    floors = (tail_factor - side)[is_implication] / head_factor[is_implication]
    floors = np.where(matrices.integer[heads[is_implication]], np.ceil(floors - TINY), floors)
    implied = Implied(tails[is_implication], heads[is_implication], floors)
    is_kept = (np.isfinite(lower) | np.isfinite(upper)) & (np.diff(matrix.indptr) > 0)
    is_kept[pairs[is_implication]] = False
    rest = some_rows(Rows(matrix, lower, upper), np.flatnonzero(is_kept))
    sizes = per_row(np.add, rest.matrix, np.abs(rest.matrix.data), 1.0) / np.diff(rest.matrix.indptr)
    rest.matrix.data /= sizes[entry_rows(rest.matrix)]
    scaled = Rows(rest.matrix, rest.lower / sizes, rest.upper / sizes)
    return replace(matrices, rows=scaled), [implied]
