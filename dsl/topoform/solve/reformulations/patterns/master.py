"""The master problem: patterns replace the facilities and their clients.

Every plan that beats the incumbent has a counterpart here that costs no more.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from topoform.arrays import Array
from topoform.model.problem import Problem
from topoform.plugin.parameters import parameter
from topoform.plugin.parts import ConstraintHandler, Part
from topoform.solve.cuts.zero_half import ZeroHalfCuts
from topoform.solve.reformulations.patterns.decomposition import Decomposition
from topoform.solve.reformulations.patterns.dominance import stand_ins
from topoform.solve.reformulations.patterns.facilities import Facility, Patterns, find_facilities
from topoform.solve.reformulations.patterns.pricing import priced
from topoform.solve.search.subproblem import NotApplicable, Subproblem
from topoform.solve.selection import Tunable

_USUAL_CLIENTS = 64  # past this, listing one pattern of a facility takes noticeably longer


@dataclass(frozen=True)
class PatternParameters:
    least_columns: int = parameter(300, "columns below which a problem is solved as it is")
    least_share: float = parameter(0.5, "share of the columns that patterns must replace")
    least_sharing: float = parameter(3.0, "facilities that can serve a client, on average, at the least")
    pricing_rows: int = parameter(2500, "rows left, past which patterns are listed with no LP solved first")
    most_patterns: int = parameter(2_000_000, "past this, the facilities with the most keep their columns")
    patterns_per_client: int = parameter(30, "the same limit, for each column that patterns replace")


@dataclass(frozen=True)
class Master:
    """The master problem, and the way back. Its columns are the decomposition's, and then the patterns."""

    problem: Problem
    decomposition: Decomposition
    patterns: Patterns
    start: Array | None  # the incumbent's counterpart

    def invert(self, x: Array) -> Array:
        """Map a plan of the master problem back to a point of the subproblem."""
        kinds, kept = self.decomposition.kinds, self.decomposition.kept
        y, first_pattern = np.zeros(len(kinds)), len(x) - len(self.patterns.owners)
        y[kept], count_of_kind = x[: len(kept)], x[len(kept) : first_pattern]
        used = np.flatnonzero(x[first_pattern:])
        np.add.at(y, self.patterns.owners[used], x[first_pattern + used])
        # Of the clients that the chosen patterns hold, switch on as many of each kind as the plan counts.
        covered = np.unique(self.patterns.members[used].indices)
        covered = covered[np.argsort(kinds[covered], kind="stable")]
        kind = kinds[covered]
        y[covered[np.arange(len(kind)) - np.searchsorted(kind, kind) < count_of_kind[kind]]] = 1
        return y


def master_problem(subproblem: Subproblem, part: Tunable[PatternParameters]) -> Master | None:
    """Raise the bound by the LP over patterns, and return the master problem unless that is a proof.

    Raises `NotApplicable` where few columns are clients, few clients are alike, or patterns are too many.
    """
    matrices, width, parameters = subproblem.matrices, subproblem.width, part.parameters
    if width < parameters.least_columns:
        raise NotApplicable(f"the problem has fewer than {parameters.least_columns:,} columns")
    facilities = find_facilities(matrices)
    if _client_count(facilities) <= parameters.least_share * width:
        raise NotApplicable("few of the columns assign a client to a facility with a capacity")
    decomposition = Decomposition.of(matrices, facilities)
    if _client_count(facilities) < parameters.least_sharing * decomposition.kind_count:
        raise NotApplicable("a client does not count the same at every facility")
    with subproblem.solver.running(part):
        return _listed(subproblem, decomposition, parameters)


def _listed(
    subproblem: Subproblem, decomposition: Decomposition, parameters: PatternParameters
) -> Master | None:
    """List the patterns whose reduced costs are within the gap. Returns None if the LP closes the gap."""
    facilities, width, best = decomposition.facilities, subproblem.width, subproblem.incumbent.best
    plan = np.zeros(width) if best is None else subproblem.from_user(best[1])
    useful, reduced, room, prices = facilities, np.zeros(width), np.inf, None
    if best and len(decomposition.fixed.rows) < parameters.pricing_rows:
        prices = priced(decomposition, Patterns.of_plan(facilities, plan), subproblem.solver)
    if prices:
        subproblem.raise_bound(prices.bound)
        if subproblem.proven:
            return None
        reduced, room = prices.reduced, subproblem.room(prices.bound)
        useful = [facility for facility, least in zip(facilities, prices.least, strict=True) if least <= room]
    limit = min(parameters.most_patterns, parameters.patterns_per_client * _client_count(facilities))
    if wide := _too_wide(useful, limit):
        facilities, useful = ([f for f in each if f.column not in wide] for each in (facilities, useful))
        if _client_count(facilities) <= parameters.least_share * width:
            raise NotApplicable(f"there would be over {limit:,} patterns")
        decomposition = Decomposition.of(subproblem.matrices, facilities)
    listed = Patterns.within(useful, reduced, room)
    return _master(decomposition, listed, None if best is None else plan)


def _client_count(facilities: list[Facility]) -> int:
    """Count the clients of all these facilities."""
    return sum(len(facility.clients) for facility in facilities)


def _too_wide(facilities: list[Facility], limit: int) -> set[int]:
    """Return the columns of the facilities to leave out, so that the rest have at most `limit` patterns."""
    # The work of listing a pattern grows with the square of its facility's clients.
    efforts = (
        facility.most_patterns * (1 + len(facility.clients) // _USUAL_CLIENTS) ** 2 for facility in facilities
    )
    counts = np.array([min(effort, limit + 1) for effort in efforts], dtype=np.int64)
    order = np.argsort(counts, kind="stable")
    return {facilities[at].column for at in order[np.cumsum(counts[order]) > limit]}


def _master(decomposition: Decomposition, listed: Patterns, plan: Array | None) -> Master:
    """Build the master problem from the undominated patterns among those `listed` and those of `plan`."""
    kinds = decomposition.kinds
    of_plan = Patterns.of_plan(decomposition.facilities, np.zeros(len(kinds)) if plan is None else plan)
    every = listed.joined(of_plan)
    chosen = stand_ins(decomposition.held(every), decomposition.labels[every.owners])
    distinct, new_index = np.unique(chosen, return_inverse=True)
    patterns = every.take(distinct)
    upper, start = decomposition.upper[patterns.owners], None
    if plan is not None:
        used = np.minimum(np.bincount(new_index[len(listed.owners) :], minlength=len(distinct)), upper)
        start = np.concatenate(
            [plan[decomposition.kept], np.bincount(kinds[kinds >= 0], plan[kinds >= 0]), used]
        )
    matrices = decomposition.with_patterns(patterns, upper)
    no_column, no_row = np.zeros(len(matrices.cost), dtype=bool), np.zeros(len(matrices.rows), dtype=bool)
    # Every column is declared, none is auxiliary or derived, no row is implied, and names are numbers.
    problem = Problem(matrices, [_PatternRows()], [], ~no_column, no_column, no_column, no_row, str, str)
    return Master(problem, decomposition, patterns, start)


class _PatternCuts(ZeroHalfCuts):
    """Zero-half cuts on the clients' rows, which are the reason to run a cut loop on the master problem."""

    delayed = False
    wants_lp = True

    def why_not(self, problem: Problem) -> None:
        return None


class _PatternRows(ConstraintHandler):
    """Brings the zero-half cuts to the master problem, which has no other handler."""

    name = "patterns"

    def parts(self, problem: Problem) -> Iterator[Part]:
        yield _PatternCuts()
