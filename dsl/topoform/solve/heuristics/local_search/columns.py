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
        plain, chains = problem.matrices, [c for c in problem.facts(LevelChain) if len(c.columns)]
        left_out = problem.auxiliary | problem.derived
        self._is_indicator = np.zeros(problem.width, dtype=bool)
        self.place, self.threshold = np.full(problem.width, -1), np.ones(problem.width)
        self._steps = np.zeros(problem.width)  # what each indicator adds to its level
        is_open = left_out.copy()
        is_open[problem.surrogates] = False  # they are 0 in every plan, so their rows stay
        dropped = row_sums(plain.rows.matrix, is_open[plain.rows.matrix.indices]) > 0
        for chain in chains:
            self._is_indicator[chain.columns] = dropped[chain.rows] = True
        self._kept = kept = np.flatnonzero(~left_out & ~self._is_indicator)
        self.place[kept], count = np.arange(len(kept)), len(kept)
        for chain in chains:
            is_first = starts_run(chain.nodes)
            self.place[chain.columns] = count + np.cumsum(is_first) - 1
            self.threshold[chain.columns] = chain.heights
            self._steps[chain.columns] = np.where(is_first, chain.heights, np.diff(chain.heights, prepend=0))
            count += int(is_first.sum())
        # Rows and costs use a level only as the sum of all its steps, so one indicator shows its coefficient.
        rising = np.flatnonzero(self._steps > 0)
        shown = np.append(kept, rising[np.unique(self.place[rising], return_index=True)[1]])
        factors = 1 / np.where(self._is_indicator[shown], self._steps[shown], 1.0)
        change = sparse.csr_array((factors, (shown, self.place[shown])), shape=(problem.width, count))
        lower, upper, integer = np.zeros(count), np.zeros(count), np.zeros(count, dtype=bool)
        np.maximum.at(upper, self.place[rising], self.threshold[rising])
        lower[: len(kept)], upper[: len(kept)] = plain.lower[kept], plain.upper[kept]
        integer[: len(kept)] = plain.integer[kept]
        rows = some_rows(plain.rows, np.flatnonzero(~dropped))
        rows = Rows(sparse.csr_array(rows.matrix @ change), rows.lower, rows.upper)
        matrices = Matrices(change.T @ plain.cost, plain.offset, rows, lower, upper, integer)
        self.matrices, implied = _without_implications(matrices)
        for chain in chains:
            links = chain.links
            terms = (self.place[links.columns] >= 0) & (links.coefficients > 0)
            needed = chain.needed[links.rows[terms]]
            implied.append(
                Implied(self.place[links.columns[terms]], self.place[needed], self.threshold[needed])
            )
        self.implied = Implied(*map(np.concatenate, zip(*implied, strict=True)))

    def watch(self, values: Linear) -> Array:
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
        old, implied, kept, part = self.matrices, self.implied, np.flatnonzero(free), copy(self)
        number = np.append(np.where(free, np.cumsum(free) - 1, -1), -1)
        rows = some_rows(old.rows, np.flatnonzero(row_sums(old.rows.matrix, free[old.rows.matrix.indices])))
        fixed = rows.matrix @ np.where(free, 0.0, values)
        rows = Rows(rows.matrix[:, kept], rows.lower - fixed, rows.upper - fixed)
        inner, lower = free[implied.tails], old.lower[kept]
        held = np.flatnonzero(~inner & free[implied.heads] & (values[implied.tails] > 0))
        np.maximum.at(lower, number[implied.heads[held]], implied.least[held])
        part.matrices = Matrices(old.cost[kept], 0.0, rows, lower, old.upper[kept], old.integer[kept])
        part.implied = Implied(
            number[implied.tails[inner]], number[implied.heads[inner]], implied.least[inner]
        )
        part.place = number[self.place]
        return part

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
    tail, head = start + head_is_first, start + ~head_is_first
    # Each of these rows now reads `pushes * tail - yields * head <= side`.
    tails, heads = matrix.indices[tail], matrix.indices[head]
    pushes, yields = sign * matrix.data[tail], -sign * matrix.data[head]
    is_binary = matrices.integer & (matrices.lower == 0) & (matrices.upper == 1)
    fits = is_binary[tails] & (pushes > 0) & (yields > 0) & (side >= 0) & (matrices.lower[heads] >= 0)
    floors = (pushes - side)[fits] / yields[fits]
    floors = np.where(matrices.integer[heads[fits]], np.ceil(floors - TINY), floors)
    implied = Implied(tails[fits], heads[fits], floors)
    is_kept = (np.isfinite(lower) | np.isfinite(upper)) & (np.diff(matrix.indptr) > 0)
    is_kept[pairs[fits]] = False
    rest = some_rows(Rows(matrix, lower, upper), np.flatnonzero(is_kept))
    sizes = per_row(np.add, rest.matrix, np.abs(rest.matrix.data), 1.0) / np.diff(rest.matrix.indptr)
    rest.matrix.data /= sizes[entry_rows(rest.matrix)]
    scaled = Rows(rest.matrix, rest.lower / sizes, rest.upper / sizes)
    return replace(matrices, rows=scaled), [implied]
