"""A first plan by fix-and-propagate: give one variable after another a value, and propagate the rows.

The choice with the fewest values left goes first, and takes its cheapest value. On graph colouring that is
Brélaz's DSATUR. A choice that ends a dive goes earlier in the next.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from topoform.algorithms import csr
from topoform.algorithms.kernels import kernel
from topoform.arrays import Array, Sparse
from topoform.model.partitions import binaries, partitions
from topoform.model.problem import Problem
from topoform.model.rows import entry_rows, entry_terms, one_sided, per_row, row_sums
from topoform.plugin.parameters import parameter
from topoform.plugin.parts import Heuristic, Search, Timing

_FAR = 1e7  # stands for an infinite bound
_TOLERANCE = 1e-9  # relative to a row's terms, by which it may be missed
_INTEGRALITY = 1e-6
_SUCCESS, _FAILURE = -1, -2  # a dive returns one of these, or the choice that it left no value


@dataclass(frozen=True)
class DiveParameters:
    least_nonzeros: int = parameter(20_000, "nonzeros below which the backend finds a first plan sooner")
    attempts: int = parameter(20, "dives, at the most", 1)
    work: float = parameter(40.0, "steps for all dives together, for each nonzero", 1)


class _Rows(NamedTuple):
    """The rows `matrix @ x <= side`, by row and by column."""

    row_starts: Array
    columns: Array
    row_entries: Array
    column_starts: Array
    rows: Array
    column_entries: Array
    largest_ranges: Array  # for each row: with more slack than this, it tightens no bound


class _Domains(NamedTuple):
    """What a dive changes. The trail lists the old bounds of each change, so that it can be undone."""

    lower: Array
    upper: Array
    slack: Array  # of each row, with all its terms at their least
    values_left: Array  # of each choice
    trail: Array  # each row has a column, its lower bound and its upper bound
    is_queued: Array  # for each row
    queue: Array
    counts: Array  # of the trail, of the queue, and of the steps left


class _Choices(NamedTuple):
    """The binaries of which just one is on, each choice's in the order in which they are tried."""

    starts: Array
    options: Array
    owners: Array  # for each column: its choice, or -1
    priorities: Array  # among choices with as many values left, the highest goes first
    failures: Array


class PropagationDive(Heuristic):
    """Fixes choices and other integers one by one, with bound propagation after each."""

    name = "propagation dive"
    timing = (Timing.START,)
    parameters = DiveParameters()

    def why_not(self, problem: Problem) -> str | None:
        matrices, least = problem.matrices, self.parameters.least_nonzeros
        if problem.lazy or problem.networks:
            return "it would not see the rules of a network"
        if matrices.rows.matrix.nnz < least:
            return f"the problem has fewer than {least:,} nonzeros"
        has_ranges = (problem.declared & matrices.integer & (matrices.upper - matrices.lower > 1)).any()
        has_choices = has_ranges or partitions(matrices.rows, binaries(matrices)).nnz
        return None if has_choices else "no variable chooses among several values"

    def run(self, search: Search) -> None:
        """Dive until a plan is found, or the work is used up."""
        matrices = search.problem.matrices
        lower, upper = np.maximum(search.lower, -_FAR), np.minimum(search.upper, _FAR)
        matrix, sides, _ = one_sided(matrices.rows)
        by_column, sizes = csr.transposed(matrix), np.abs(matrix.data)
        ranges = per_row(
            np.maximum, matrix, sizes * ((upper - lower) * matrices.integer)[matrix.indices], 0.0
        )
        rows = _Rows(*_arrays(matrix), *_arrays(by_column), ranges)
        slack = (
            sides + _TOLERANCE * row_sums(matrix, sizes) - row_sums(matrix, entry_terms(matrix, lower, upper))
        )
        choices = _choices_of(search, csr.lengths(by_column))
        values_left = np.bincount(
            choices.owners[choices.options], upper[choices.options], len(choices.failures)
        )
        work = int(self.parameters.work * matrix.nnz)
        for _ in range(self.parameters.attempts):
            # An integer with a range may change its bounds many times.
            trail, counts = np.empty((2 * len(lower) + matrix.nnz, 3)), np.array([0, len(sides), work])
            all_rows = np.ones(len(sides), dtype=bool), np.arange(len(sides))
            domains = _Domains(
                lower.copy(), upper.copy(), slack.copy(), values_left.copy(), trail, *all_rows, counts
            )
            outcome, work = _dive(rows, domains, choices, matrices.integer, matrices.cost), int(counts[2])
            if outcome == _SUCCESS:
                search.offer(np.where(matrices.integer, domains.lower, np.nan))
            if outcome < 0 or search.should_stop():
                break
            choices.failures[outcome] += 1


def _arrays(matrix: Sparse) -> tuple[Array, Array, Array]:
    return matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data


def _choices_of(search: Search, column_lengths: Array) -> _Choices:
    """Find a problem's choices, and order the options of each by their cost."""
    matrices = search.problem.matrices
    members = partitions(matrices.rows, binaries(matrices))
    starts, options, _ = _arrays(members)
    owners = np.full(len(matrices.cost), -1)
    owners[options] = entry_rows(members)
    options = options[np.lexsort([options, matrices.cost[options], owners[options]])]
    priorities = row_sums(members, column_lengths[members.indices]) / csr.lengths(members)
    return _Choices(starts, options, owners, priorities, np.zeros(len(priorities)))


@kernel
def _dive(rows: _Rows, domains: _Domains, choices: _Choices, integer: Array, cost: Array) -> int:
    """Fix all choices, and then the other integer columns, each at the bound that its cost prefers."""
    lower, upper = domains.lower, domains.upper
    if not _propagate(rows, domains, choices.owners, integer):
        return _FAILURE
    choice = _most_constrained(domains, choices)
    while choice >= 0:
        position = choices.starts[choice]
        while upper[choices.options[position]] == 0:
            position += 1
        if not _fix_or_exclude(rows, domains, choices.owners, integer, choices.options[position], True):
            return choice if domains.counts[2] > 0 else _FAILURE
        choice = _most_constrained(domains, choices)
    for column in range(len(lower)):
        while integer[column] and lower[column] < upper[column]:
            if not _fix_or_exclude(rows, domains, choices.owners, integer, column, cost[column] < 0):
                return _FAILURE
    return _SUCCESS


def _most_constrained(domains: _Domains, choices: _Choices) -> int:
    """Return the open choice with the fewest values left for its failures, or -1 if none is open."""
    best, least = -1, np.inf
    domains.counts[2] -= len(choices.failures) // 4
    for choice in range(len(choices.failures)):
        if domains.values_left[choice] > 1:
            score = domains.values_left[choice] / (1 + choices.failures[choice])
            if score < least or (score == least and choices.priorities[choice] > choices.priorities[best]):
                best, least = choice, score
    return best


def _fix_or_exclude(
    rows: _Rows, domains: _Domains, owners: Array, integer: Array, column: int, at_upper: bool
) -> bool:
    """Fix a column at one of its bounds or, if that fails, exclude that value. False if both fail."""
    lower, upper, mark = domains.lower[column], domains.upper[column], domains.counts[0]
    value = upper if at_upper else lower
    _tighten(rows, domains, owners, column, value, value)
    if _propagate(rows, domains, owners, integer):
        return True
    while domains.counts[0] > mark:
        domains.counts[0] -= 1
        old = domains.trail[domains.counts[0]]
        _set_bounds(rows, domains, owners, int(old[0]), old[1], old[2])
    _tighten(rows, domains, owners, column, lower + (0 if at_upper else 1), upper - (1 if at_upper else 0))
    return _propagate(rows, domains, owners, integer)


def _tighten(rows: _Rows, domains: _Domains, owners: Array, column: int, lower: float, upper: float) -> None:
    """Change a column's bounds, and note the old ones on the trail. A full trail ends the dive."""
    if domains.counts[0] == len(domains.trail):
        domains.counts[2] = 0
        return
    old = domains.trail[domains.counts[0]]
    old[0], old[1], old[2] = column, domains.lower[column], domains.upper[column]
    domains.counts[0] += 1
    _set_bounds(rows, domains, owners, column, lower, upper)


def _set_bounds(
    rows: _Rows, domains: _Domains, owners: Array, column: int, lower: float, upper: float
) -> None:
    """Set a column's bounds, update the slack of its rows, and queue those that may now tighten others."""
    rise, fall = lower - domains.lower[column], upper - domains.upper[column]
    domains.lower[column], domains.upper[column] = lower, upper
    if owners[column] >= 0:
        domains.values_left[owners[column]] += fall
    domains.counts[2] -= rows.column_starts[column + 1] - rows.column_starts[column]
    for entry in range(rows.column_starts[column], rows.column_starts[column + 1]):
        row, coefficient = rows.rows[entry], rows.column_entries[entry]
        used = coefficient * (rise if coefficient > 0 else fall)
        domains.slack[row] -= used
        if used > 0 and domains.slack[row] < rows.largest_ranges[row] and not domains.is_queued[row]:
            domains.is_queued[row], domains.queue[domains.counts[1]] = True, row
            domains.counts[1] += 1


def _propagate(rows: _Rows, domains: _Domains, owners: Array, integer: Array) -> bool:
    """Tighten the integer columns of the queued rows. Returns False if one fails, or the work is used up."""
    is_feasible = True
    while domains.counts[1]:
        domains.counts[1] -= 1
        row = domains.queue[domains.counts[1]]
        domains.is_queued[row], slack = False, domains.slack[row]
        is_feasible = is_feasible and slack >= 0 and domains.counts[2] > 0
        if not is_feasible:
            continue
        domains.counts[2] -= rows.row_starts[row + 1] - rows.row_starts[row]
        for entry in range(rows.row_starts[row], rows.row_starts[row + 1]):
            column, coefficient = rows.columns[entry], rows.row_entries[entry]
            lower, upper = domains.lower[column], domains.upper[column]
            if integer[column] and abs(coefficient) * (upper - lower) > slack:
                steps = np.floor(slack / abs(coefficient) + _INTEGRALITY)
                if steps < upper - lower and coefficient > 0:
                    _tighten(rows, domains, owners, column, lower, lower + steps)
                elif steps < upper - lower:
                    _tighten(rows, domains, owners, column, upper - steps, upper)
    return is_feasible and domains.counts[2] > 0
