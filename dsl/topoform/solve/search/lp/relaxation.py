"""The LP relaxation of a subproblem. It stays loaded, with only the rows and columns that have mattered."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from topoform.arrays import Array
from topoform.model.rows import bound_from_bounds, entry_terms, row_sums, some_rows, value_of, violation
from topoform.plugin.backend import Capability, Matrices, Outcome, Relaxation, Rows, Stop
from topoform.plugin.parameters import parameter
from topoform.solve.clock import OutOfTime, TimeSlice
from topoform.solve.cuts.pool import VIOLATED, CutPool
from topoform.solve.search.lp.chains import EXACT_LEVELS, LevelRelaxation, long_chains
from topoform.solve.search.lp.pricing import PRICING, Pricer
from topoform.solve.search.scheduler import Scheduler
from topoform.solve.search.subproblem import LPSolution, Subproblem
from topoform.solve.selection import Step

_ZERO_COST = 1e-7  # a smaller reduced cost is the solver's rounding
_LAST_SECONDS = 0.01  # an LP that stops with less time left has run out of it


@dataclass(frozen=True)
class LPParameters:
    cut_age: int = parameter(4, "rounds for which a cut may have slack before it leaves the LP")
    few_rows: int = parameter(20, "rows that are too few to be worth deleting, or postponing columns for")
    pool_nonzeros: int = parameter(4_000_000, "nonzeros past which the pool forgets cuts outside the LP")
    many_pairs: int = parameter(500, "rows such as a + b <= 1, past which they wait until they are violated")
    many_rows: int = parameter(30_000, "rows past which those that hold at 0 wait until they are violated")
    watched_rows: int = parameter(500, "rows past which a solve stops if the other thread closes the gap")


SIMPLEX = Step("LP", "search", "Solves the LP relaxation, for the root and the tree.", LPParameters())


class Unsolved(Exception):
    """The LP is unbounded, or the backend stopped at a limit of its own."""


class LP:
    """An LP that holds only some of a subproblem's rows and columns, and brings in others as they matter.

    The backend has the pool's rows `loaded` and the subproblem's columns `columns`, in these orders.
    """

    _tolerance = VIOLATED  # by which a row must be violated to be loaded
    _postponable_gain = 2.0  # of the columns that wait to enter, as a share of the LP's value

    def __init__(self, subproblem: Subproblem, scheduler: Scheduler, hint: Array | None = None) -> None:
        """Choose the rows and columns that the LP starts with, and load them.

        `hint` is a point whose columns should be among them.
        """
        self.subproblem, self._scheduler, self._solver = subproblem, scheduler, subproblem.solver
        matrices, solver = subproblem.matrices, subproblem.solver
        self._parameters, self._pricing = solver.parameters(SIMPLEX), solver.parameters(PRICING)
        self.pool = CutPool(matrices.rows, subproblem.cuts)
        self.lower, self.upper = matrices.lower.copy(), matrices.upper.copy()
        self._active = np.ones(subproblem.width, dtype=bool)  # the columns that are in the LP
        self._columns_per_row = self._pricing.first_columns
        self._pricer: Pricer | None = None
        self._postponed = 0  # rounds in a row in which entering columns have waited for cuts
        bounded = bool(np.isfinite(matrices.lower).all() and np.isfinite(matrices.upper).all())
        # The written rows that are loaded only once they are violated. Without them, an LP with an infinite
        # column bound might be unbounded.
        self._stays_in_pool = _seldom_binding(matrices, self._parameters.many_pairs) & bounded
        self.chains = long_chains(matrices, solver)
        if solver.uses(PRICING, self._why_no_pricing(bounded)):
            with solver.running(PRICING):
                self._start_pricing(hint)
        is_large = self._pricer is None and len(matrices.rows) > self._parameters.many_rows
        if is_large and math.isfinite(bound_from_bounds(matrices)):
            self._stays_in_pool |= _satisfied_at_zero(subproblem)
        self.columns = np.flatnonzero(self._active)
        self.loaded = np.append(
            self._written_rows_needed(), np.arange(self.pool.written, len(self.pool.rows))
        )
        self._load()

    def _why_no_pricing(self, bounded: bool) -> str | None:
        """Return why the LP must hold all its columns from the start, or None if they can be priced in."""
        if self.subproblem.width <= self._pricing.least_columns:
            return f"the LP has at most {self._pricing.least_columns:,} columns"
        if not self._solver.can(Capability.LIVE):
            return "the backend keeps no LP live"
        if self.chains:
            return "the LP is solved in exact levels"
        return None if bounded else "a variable has no finite bound"

    def _start_pricing(self, hint: Array | None) -> None:
        """Choose the first columns: the hint's, a sparse incumbent's, and the cheapest of each row."""
        subproblem, best, pricing = self.subproblem, self.subproblem.incumbent.best, self._pricing
        support = np.zeros(subproblem.width) if hint is None else np.abs(hint)
        if best is not None and np.mean((plan := subproblem.from_user(best[1])) != 0) < pricing.sparse_share:
            support += np.abs(plan)
        pricer = Pricer(subproblem)
        active = pricer.first_columns(self._columns_per_row, subproblem.cuts, support)
        if 0 < active.mean() < pricing.most_first_share:
            self._pricer, self._active = pricer, active

    def _written_rows_needed(self) -> Array:
        """Return the written rows that the active columns can violate, less those that wait in the pool."""
        if self._pricer is None:
            return np.flatnonzero(~self._stays_in_pool)
        matrices = self.subproblem.matrices
        rows, lower, upper = matrices.rows, matrices.lower, matrices.upper * self._active
        least = row_sums(rows.matrix, entry_terms(rows.matrix, lower, upper))
        most = row_sums(rows.matrix, entry_terms(rows.matrix, upper, lower))
        return np.flatnonzero(~self._stays_in_pool & ((least < rows.lower) | (most > rows.upper)))

    def _load(self) -> None:
        """Give the backend a new LP of the loaded rows and the active columns."""
        matrices, columns = self.subproblem.matrices, self.columns
        bounds = self.lower[columns], self.upper[columns]
        restricted = Matrices(
            matrices.cost[columns],
            matrices.offset,
            self._active_part(self.loaded),
            *bounds,
            matrices.integer[columns],
        )
        self._live = self._relaxation(restricted)

    def _relaxation(self, part: Matrices) -> Relaxation:
        """Load an LP into the method that solves it."""
        subproblem, solver = self.subproblem, self._solver
        if len(self.loaded) > self._parameters.watched_rows:
            solver = replace(solver, clock=TimeSlice(solver.clock, math.inf, lambda: subproblem.proven))
        if not self.chains or (chains := long_chains(part, solver)) is None:
            return solver.relax(part)
        with solver.running(EXACT_LEVELS):
            return LevelRelaxation(part, chains, solver.relax)

    def _active_part(self, numbers: Array) -> Rows:
        """Return some rows of the pool, restricted to the columns that are in the LP."""
        rows = some_rows(self.pool.rows, numbers)
        return rows if self._pricer is None else replace(rows, matrix=rows.matrix[:, self.columns])

    def set_bounds(self, lower: Array, upper: Array) -> None:
        """Set the bounds of all columns, and activate those that can no longer be 0."""
        changed = np.flatnonzero(((lower != self.lower) | (upper != self.upper))[self.columns])
        self.lower, self.upper = lower.copy(), upper.copy()
        if len(changed):
            with self._solver.blamed():
                self._live.set_bounds(changed, lower[self.columns[changed]], upper[self.columns[changed]])
        if self._pricer is not None:
            self._activate(np.flatnonzero((lower > 0) & ~self._active))

    def solve(self) -> LPSolution | None:
        """Solve the LP, with more columns for as long as it is infeasible. Returns None if it stays so."""
        while (solution := self._solve_loaded()) is None:
            outside = ~self._active & (self.upper > 0)
            if self._pricer is None or not outside.any():
                return None
            self._columns_per_row *= 2
            cheap = (
                self._pricer.cheapest(some_rows(self.pool.rows, self.loaded), self._columns_per_row)
                & ~self._active
            )
            self._activate(np.flatnonzero(cheap if cheap.any() else outside))
        if self._pricer is None or solution.reduced is None:
            return solution
        with self._solver.running(PRICING):
            return self._pricer.priced(solution, self._active, self.lower, self.upper)

    @property
    def is_priced(self) -> bool:
        """Whether some columns may be out of the LP."""
        return self._pricer is not None

    def estimate(self) -> float:
        """Return the optimum over the loaded rows and columns. It is no bound if the LP `is_priced`."""
        solution = self._solve_loaded()
        return math.inf if solution is None else solution.bound

    def _solve_loaded(self) -> LPSolution | None:
        """Solve over the loaded rows and columns, and compute the reduced costs of all columns."""
        solver, matrices = self._solver, self.subproblem.matrices
        solver.clock.check()
        self._scheduler.solves_left -= 1
        if self._scheduler.solves_left < 0:
            raise OutOfTime
        outcome = self._outcome()
        if outcome.stop is Stop.INFEASIBLE:
            return None
        if outcome.stop is not Stop.OPTIMAL or outcome.x is None:
            raise OutOfTime if solver.clock.remaining < _LAST_SECONDS or self.subproblem.proven else Unsolved
        y, reduced = np.zeros(len(matrices.cost)), None
        y[self.columns] = outcome.x
        if outcome.duals is not None and len(outcome.duals) == len(self.loaded):
            duals = np.zeros(len(self.pool.rows))
            duals[self.loaded] = outcome.duals
            reduced = matrices.cost - self.pool.rows.matrix.T @ duals
            reduced[np.abs(reduced) < _ZERO_COST] = 0
        elif len(self.columns) < len(y):
            raise Unsolved  # with no duals, the columns that are out cannot be priced
        return LPSolution(y, self._bound(outcome, y), reduced)

    def _outcome(self) -> Outcome:
        """Have the backend solve the loaded LP."""
        solver = self._solver
        with solver.running(SIMPLEX), solver.blamed():
            return solver.checked(self._live.solve(solver.clock.remaining), len(self.columns))

    def _bound(self, outcome: Outcome, y: Array) -> float:
        """Return the bound that a solve gives over the loaded rows and columns."""
        return value_of(self.subproblem.matrices, y)

    def tighten(self, solution: LPSolution, separate: bool = True, thorough: bool = False) -> bool:
        """Load the rows that a solution violates and the columns that it prices in. Returns whether any came.

        With `separate`, new cuts are sought if the pool has no violated row, or if the search is `thorough`.
        """
        y, violations = solution.y, self.pool.visit(solution.y, self._binding())
        violations[self.loaded] = 0
        violated = np.flatnonzero(violations > self._tolerance)
        if separate and (thorough or not len(violated)):
            violated = np.append(violated, self.pool.add(self._new_cuts(y, thorough)))
        if len(violated):
            self._drop_slack_cuts()
            self._add_rows(violated)
            self.loaded = self.pool.forget(self.loaded, self._parameters.pool_nonzeros)
        if len(violated) > self._parameters.few_rows and self._may_postpone_pricing(solution):
            self._postponed += 1
        else:
            self._postponed = 0
            self._activate(solution.entering)
        return bool(len(violated) or len(solution.entering))

    def _may_postpone_pricing(self, solution: LPSolution) -> bool:
        """Tell whether a large batch of columns can wait, as most are useless once cuts have moved the duals.

        It cannot if the columns gain much of what the LP is worth: the duals then mean little without them.
        """
        value = value_of(self.subproblem.matrices, solution.y)
        return (
            len(solution.entering) > self._pricing.batch_share * len(self.columns)
            and value - solution.bound <= self._postponable_gain * abs(value)
            and self._postponed < self._pricing.most_postponed
        )

    def _binding(self) -> Array:
        """Return the rows that count as having no slack, whatever the point."""
        return self.loaded[:0]

    def _new_cuts(self, y: Array, thorough: bool) -> Rows:
        """Call the cut generators, and return those of their cuts that `y` violates."""
        cuts = self._scheduler.cuts(
            self.subproblem, y, rows=lambda: some_rows(self.pool.rows, self.loaded), thorough=thorough
        )
        return some_rows(cuts, np.flatnonzero(violation(cuts, y) > self._tolerance))

    def _add_rows(self, numbers: Array) -> None:
        """Load some rows of the pool into the LP."""
        with self._solver.blamed():
            self._live.add_rows(self._active_part(numbers))
        self.loaded = np.append(self.loaded, numbers)

    def _drop_slack_cuts(self) -> None:
        """Delete from the LP the cuts that have had slack for several rounds. They stay in the pool."""
        is_old = self.pool.age(self.loaded) >= self._parameters.cut_age
        old = np.flatnonzero(is_old & (self.loaded >= self.pool.written))
        if len(old) > self._parameters.few_rows:
            with self._solver.blamed():
                self._live.delete_rows(old)
            self.loaded = np.delete(self.loaded, old)

    def _activate(self, new: Array) -> None:
        """Bring columns into the LP, with the written rows that they can violate."""
        if not len(new):
            return None
        self._active[new], self.columns = True, np.append(self.columns, new)
        needed = np.setdiff1d(self._written_rows_needed(), self.loaded)
        if not hasattr(self._live, "add_columns"):
            self.loaded = np.append(self.loaded, needed)
            return self._load()
        entries = sparse.csc_array(self.pool.rows.matrix[self.loaded][:, new])
        with self._solver.blamed():
            self._live.add_columns(
                self.subproblem.matrices.cost[new], self.lower[new], self.upper[new], entries
            )
        return self._add_rows(needed) if len(needed) else None

    def binding_cuts(self, y: Array) -> Rows:
        """Return the loaded cuts that have no slack at `y`."""
        cuts = some_rows(self.pool.rows, self.loaded[self.loaded >= self.pool.written])
        return some_rows(cuts, np.flatnonzero(violation(cuts, y) > -VIOLATED))


def _seldom_binding(matrices: Matrices, many: int) -> Array:
    """Mark the rows such as `a + b <= 1`, if there are more than `many`."""
    rows = matrices.rows
    slack = (np.diff(rows.matrix.indptr) == 2) & (violation(rows, matrices.lower) < -VIOLATED)
    return np.asarray(slack & (slack.sum() > many))


def _satisfied_at_zero(subproblem: Subproblem) -> Array:
    """Mark the rows such as `x <= y`, and those of auxiliary columns, that hold with every column at 0."""
    rows = subproblem.matrices.rows
    is_auxiliary = subproblem.from_user(subproblem.incumbent.problem.auxiliary.astype(float)) > 0
    is_minor = (np.diff(rows.matrix.indptr) == 2) | (
        row_sums(rows.matrix, is_auxiliary[rows.matrix.indices]) > 0
    )
    return np.asarray(is_minor & (rows.lower <= 0) & (rows.upper >= 0))
