"""The master problem: facilities and their clients give way to patterns.

Every plan that beats the incumbent has a counterpart here that costs no more.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from topoform.arrays import Array
from topoform.model.problem import Problem
from topoform.plugin.parts import ConstraintHandler, Part
from topoform.solve.cuts.zero_half import ZeroHalfCuts
from topoform.solve.patterns.decomposition import Decomposition
from topoform.solve.patterns.dominance import stand_ins
from topoform.solve.patterns.facilities import Facility, Patterns, find_facilities
from topoform.solve.patterns.pricing import priced
from topoform.solve.search.subproblem import Subproblem

_USUAL_CLIENTS = 64
_SHARING = 3  # the clients of a kind, on average, below which the master is hardly smaller


@dataclass(frozen=True)
class Master:
    """Its columns are those of the decomposition, and then the patterns."""

    problem: Problem
    decomposition: Decomposition
    patterns: Patterns
    start: Array | None  # the incumbent's counterpart

    def plan(self, x: Array) -> Array:
        """The subproblem's point for a plan of the master."""
        kinds, kept = self.decomposition.kinds, self.decomposition.kept
        y, first_pattern = np.zeros(len(kinds)), len(x) - len(self.patterns.owners)
        y[kept], wanted = x[: len(kept)], x[len(kept) : first_pattern]
        used = np.flatnonzero(x[first_pattern:])
        np.add.at(y, self.patterns.owners[used], x[first_pattern + used])
        offered = np.unique(self.patterns.members[used].indices)
        offered = offered[np.argsort(kinds[offered], kind="stable")]
        kind = kinds[offered]
        y[offered[np.arange(len(kind)) - np.searchsorted(kind, kind) < wanted[kind]]] = 1
        return y


def reformulate(subproblem: Subproblem) -> Master | None:
    """Raise the bound by the LP over patterns, and give the master if the incumbent is still unproven.

    None too where few columns are clients, few clients are alike, or the patterns are too many.
    """
    matrices, solver, width = subproblem.matrices, subproblem.solver, subproblem.width
    settings, best = solver.settings, subproblem.incumbent.best
    if width < settings.pattern_columns:
        return None
    facilities = find_facilities(matrices)
    if _clients(facilities) <= settings.pattern_share * width:
        return None
    decomposition = Decomposition.of(matrices, facilities)
    if _clients(facilities) < _SHARING * decomposition.kind_count:
        return None
    plan = np.zeros(width) if best is None else subproblem.from_user(best[1])
    useful, reduced, room = facilities, np.zeros(width), np.inf
    is_small = len(decomposition.fixed.rows) < settings.pattern_rows
    if best and is_small and (prices := priced(decomposition, Patterns.of_plan(facilities, plan), solver)):
        subproblem.raise_bound(prices.bound)
        if subproblem.proven:
            return None
        reduced, room = prices.reduced, subproblem.room(prices.bound)
        useful = [facility for facility, least in zip(facilities, prices.least, strict=True) if least <= room]
    limit = min(settings.most_patterns, settings.patterns_per_client * _clients(facilities))
    if wide := _too_wide(useful, limit):
        facilities, useful = ([f for f in each if f.column not in wide] for each in (facilities, useful))
        if _clients(facilities) <= settings.pattern_share * width:
            return None
        decomposition = Decomposition.of(matrices, facilities)
    listed = Patterns.within(useful, reduced, room)
    return _master(decomposition, listed, None if best is None else plan)


def _clients(facilities: list[Facility]) -> int:
    return sum(len(facility.clients) for facility in facilities)


def _too_wide(facilities: list[Facility], limit: int) -> set[int]:
    """The columns of the facilities with the most patterns, without which the rest are within the limit."""
    # The work of listing a pattern grows with the square of its facility's clients.
    efforts = (
        facility.most_patterns * (1 + len(facility.clients) // _USUAL_CLIENTS) ** 2 for facility in facilities
    )
    counts = np.array([min(effort, limit + 1) for effort in efforts], dtype=np.int64)
    order = np.argsort(counts, kind="stable")
    return {facilities[at].column for at in order[np.cumsum(counts[order]) > limit]}


def _master(decomposition: Decomposition, listed: Patterns, plan: Array | None) -> Master:
    kinds = decomposition.kinds
    loads = Patterns.of_plan(decomposition.facilities, np.zeros(len(kinds)) if plan is None else plan)
    every = listed.joined(loads)
    chosen = stand_ins(decomposition.held(every), decomposition.labels[every.owners])
    distinct, number = np.unique(chosen, return_inverse=True)
    patterns = every.take(distinct)
    upper, start = decomposition.upper[patterns.owners], None
    if plan is not None:
        used = np.minimum(np.bincount(number[len(listed.owners) :], minlength=len(distinct)), upper)
        start = np.concatenate(
            [plan[decomposition.kept], np.bincount(kinds[kinds >= 0], plan[kinds >= 0]), used]
        )
    matrices = decomposition.with_patterns(patterns, upper)
    no_column, no_row = np.zeros(len(matrices.cost), dtype=bool), np.zeros(len(matrices.rows), dtype=bool)
    problem = Problem(matrices, [_PatternRows()], [], ~no_column, no_column, no_column, no_row, str, str)
    return Master(problem, decomposition, patterns, start)


class _PatternCuts(ZeroHalfCuts):
    delayed = False  # they are the reason to run a cut loop


class _PatternRows(ConstraintHandler):
    name = "patterns"

    def parts(self, problem: Problem) -> Iterator[Part]:
        yield _PatternCuts()
