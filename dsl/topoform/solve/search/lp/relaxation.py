"""The LP relaxation of a subproblem. It stays loaded, with only the rows and columns that have mattered."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from topoform.arrays import Array
from topoform.model.rows import bound_from_bounds, entry_terms, row_sums, some_rows, value_of, violation
from topoform.plugin.backend import Capability, Matrices, Outcome, Relaxation, Rows, Stop
from topoform.solve.clock import OutOfTime, TimeSlice
from topoform.solve.cuts.pool import VIOLATED, CutPool
from topoform.solve.search.lp.chains import Chains, LevelRelaxation
from topoform.solve.search.lp.pricing import Pricer
from topoform.solve.search.scheduler import Scheduler
from topoform.solve.search.subproblem import LPSolution, Subproblem

_MANY_PAIRS = 500
_WATCHED_ROWS = 500  # a smaller LP is solved too soon to be worth interrupting
_MANY_ROWS = 30_000  # past this, an LP with all its rows may not be solved in time to give any bound
_MOST_POSTPONED = 7  # rounds without pricing
_FEW_ROWS = 20  # not worth deleting


class Unsolved(Exception):
    """The LP is unbounded, or the backend stopped at a limit of its own."""


class LP:
    """The backend holds the pool's rows `loaded` over the subproblem's columns `columns`, in these orders."""

    _tolerance = VIOLATED  # by which a row must be violated to be loaded
    _postponable_gain = 2.0  # of the columns that wait to enter, as a share of the LP's value

    def __init__(self, subproblem: Subproblem, scheduler: Scheduler, hint: Array | None = None) -> None:
        """`hint` is a point whose columns the LP should start with."""
        self.subproblem, self._scheduler, self._solver = subproblem, scheduler, subproblem.solver
        matrices, settings = subproblem.matrices, subproblem.solver.settings
        self.pool = CutPool(matrices.rows, subproblem.cuts)
        self.lower, self.upper = matrices.lower.copy(), matrices.upper.copy()
        self._active, self._breadth = np.ones(subproblem.width, dtype=bool), settings.first_columns
        self._pricer: Pricer | None = None
        self._postponed = 0
        bounded = bool(np.isfinite(matrices.lower).all() and np.isfinite(matrices.upper).all())
        self._waits = _seldom_binding(matrices) if bounded else np.zeros(len(matrices.rows), dtype=bool)
        is_live = self._solver.can(Capability.LIVE)
        self.chains = Chains.find(matrices, settings.chain_length) if is_live else None
        if bounded and subproblem.width > settings.pricing_columns and is_live and not self.chains:
            with self._solver.stats.call("search", "pricing"):
                self._start_pricing(hint)
        is_large = self._pricer is None and len(matrices.rows) > _MANY_ROWS
        if is_large and math.isfinite(bound_from_bounds(matrices)):
            self._waits |= _idle_at_rest(subproblem)
        self.columns = np.flatnonzero(self._active)
        self.loaded = np.append(
            self._written_rows_needed(), np.arange(self.pool.written, len(self.pool.rows))
        )
        self._load()

    def _start_pricing(self, hint: Array | None) -> None:
        subproblem, best = self.subproblem, self.subproblem.incumbent.best
        support = np.zeros(subproblem.width) if hint is None else np.abs(hint)
        if best is not None and np.count_nonzero(plan := subproblem.from_user(best[1])) < len(plan) / 4:
            support += np.abs(plan)
        pricer = Pricer(subproblem)
        active = pricer.first_columns(self._breadth, subproblem.cuts, support)
        if 0 < active.mean() < 0.5:
            self._pricer, self._active = pricer, active

    def _written_rows_needed(self) -> Array:
        """Those that the active columns can violate, less those that wait in the pool until they are."""
        if self._pricer is None:
            return np.flatnonzero(~self._waits)
        matrices = self.subproblem.matrices
        rows, lower, upper = matrices.rows, matrices.lower, matrices.upper * self._active
        least = row_sums(rows.matrix, entry_terms(rows.matrix, lower, upper))
        most = row_sums(rows.matrix, entry_terms(rows.matrix, upper, lower))
        return np.flatnonzero(~self._waits & ((least < rows.lower) | (most > rows.upper)))

    def _load(self) -> None:
        matrices, columns = self.subproblem.matrices, self.columns
        bounds = self.lower[columns], self.upper[columns]
        part = Matrices(
            matrices.cost[columns],
            matrices.offset,
            self._over_active(self.loaded),
            *bounds,
            matrices.integer[columns],
        )
        self._live = self._relaxation(part)

    def _relaxation(self, part: Matrices) -> Relaxation:
        subproblem, solver = self.subproblem, self._solver
        if len(self.loaded) > _WATCHED_ROWS:  # the other thread may find a plan that meets the bound
            solver = replace(solver, clock=TimeSlice(solver.clock, math.inf, lambda: subproblem.proven))
        chains = Chains.find(part, solver.settings.chain_length) if self.chains else None
        return solver.relax(part) if chains is None else LevelRelaxation(part, chains, solver.relax)

    def _over_active(self, numbers: Array) -> Rows:
        rows = some_rows(self.pool.rows, numbers)
        return rows if self._pricer is None else replace(rows, matrix=rows.matrix[:, self.columns])

    def set_bounds(self, lower: Array, upper: Array) -> None:
        changed = np.flatnonzero(((lower != self.lower) | (upper != self.upper))[self.columns])
        self.lower, self.upper = lower.copy(), upper.copy()
        if len(changed):
            with self._solver.blamed():
                self._live.set_bounds(changed, lower[self.columns[changed]], upper[self.columns[changed]])
        if self._pricer is not None:
            self._activate(np.flatnonzero((lower > 0) & ~self._active))

    def solve(self) -> LPSolution | None:
        """None where it is infeasible."""
        while (solution := self._solve_loaded()) is None:
            outside = ~self._active & (self.upper > 0)
            if self._pricer is None or not outside.any():
                return None
            self._breadth *= 2
            cheap = (
                self._pricer.cheapest(some_rows(self.pool.rows, self.loaded), self._breadth) & ~self._active
            )
            self._activate(np.flatnonzero(cheap if cheap.any() else outside))
        if self._pricer is None or solution.reduced is None:
            return solution
        with self._solver.stats.call("search", "pricing"):
            return self._pricer.priced(solution, self._active, self.lower, self.upper)

    @property
    def is_priced(self) -> bool:
        """Whether some columns may be out of the LP."""
        return self._pricer is not None

    def estimate(self) -> float:
        """The optimum over the loaded rows and columns alone. It is no bound if the LP `is_priced`."""
        solution = self._solve_loaded()
        return math.inf if solution is None else solution.bound

    def _solve_loaded(self) -> LPSolution | None:
        solver, matrices = self._solver, self.subproblem.matrices
        solver.clock.check()
        self._scheduler.solves_left -= 1
        if self._scheduler.solves_left < 0:
            raise OutOfTime
        outcome = self._outcome()
        if outcome.stop is Stop.INFEASIBLE:
            return None
        if outcome.stop is not Stop.OPTIMAL or outcome.x is None:
            raise OutOfTime if solver.clock.remaining < 0.01 or self.subproblem.proven else Unsolved
        y, reduced = np.zeros(len(matrices.cost)), None
        y[self.columns] = outcome.x
        if outcome.duals is not None and len(outcome.duals) == len(self.loaded):
            duals = np.zeros(len(self.pool.rows))
            duals[self.loaded] = outcome.duals
            reduced = matrices.cost - self.pool.rows.matrix.T @ duals
            reduced[np.abs(reduced) < 1e-7] = 0
        elif len(self.columns) < len(y):
            raise Unsolved  # with no duals, the columns that are out cannot be priced
        return LPSolution(y, self._bound(outcome, y), reduced)

    def _outcome(self) -> Outcome:
        solver = self._solver
        with solver.stats.call("search", "LP"), solver.blamed():
            return solver.checked(self._live.solve(solver.clock.remaining), len(self.columns))

    def _bound(self, outcome: Outcome, y: Array) -> float:
        """The bound over the loaded rows and columns."""
        return value_of(self.subproblem.matrices, y)

    def tighten(self, solution: LPSolution, separate: bool = True, thorough: bool = False) -> bool:
        """Price columns in, and load violated rows: the pool's, or else new cuts. Gives whether it did."""
        y, missed = solution.y, self.pool.visit(solution.y, self._binding())
        missed[self.loaded] = 0
        violated = np.flatnonzero(missed > self._tolerance)
        if separate and (thorough or not len(violated)):
            cuts = self._new_cuts(y, thorough)
            cuts = some_rows(cuts, np.flatnonzero(violation(cuts, y) > self._tolerance))
            violated = np.append(violated, self.pool.add(cuts))
        if len(violated):
            self._drop_slack_cuts()
            self._add_rows(violated)
            self.loaded = self.pool.forget(self.loaded, self._solver.settings.pool_nonzeros)
        # While cuts still move the duals, most of a large batch of columns would turn out to be useless.
        is_early = len(violated) > _FEW_ROWS and len(solution.entering) > len(self.columns) / 10
        # Unless they gain much of what the LP is worth: its duals then mean little without them.
        value = value_of(self.subproblem.matrices, y)
        is_early = is_early and value - solution.bound <= self._postponable_gain * abs(value)
        self._postponed = self._postponed + 1 if is_early and self._postponed < _MOST_POSTPONED else 0
        if not self._postponed:
            self._activate(solution.entering)
        return bool(len(violated) or len(solution.entering))

    def _binding(self) -> Array:
        """Rows that count as having no slack, whatever the point."""
        return self.loaded[:0]

    def _new_cuts(self, y: Array, thorough: bool) -> Rows:
        return self._scheduler.cuts(
            self.subproblem, y, rows=lambda: some_rows(self.pool.rows, self.loaded), thorough=thorough
        )

    def _add_rows(self, numbers: Array) -> None:
        with self._solver.blamed():
            self._live.add_rows(self._over_active(numbers))
        self.loaded = np.append(self.loaded, numbers)

    def _drop_slack_cuts(self) -> None:
        is_old = self.pool.age(self.loaded) >= self._solver.settings.cut_age
        old = np.flatnonzero(is_old & (self.loaded >= self.pool.written))
        if len(old) > _FEW_ROWS:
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
        """The loaded cuts that have no slack at `y`."""
        cuts = some_rows(self.pool.rows, self.loaded[self.loaded >= self.pool.written])
        return some_rows(cuts, np.flatnonzero(violation(cuts, y) > -VIOLATED))


def _seldom_binding(matrices: Matrices) -> Array:
    """Rows such as `a + b <= 1`, where there are many. They wait in the pool until they are violated."""
    rows = matrices.rows
    slack = (np.diff(rows.matrix.indptr) == 2) & (violation(rows, matrices.lower) < -VIOLATED)
    return np.asarray(slack & (slack.sum() > _MANY_PAIRS))


def _idle_at_rest(subproblem: Subproblem) -> Array:
    """Rows such as `x <= y`, and those of a formulation's own columns, that hold with every column at 0."""
    rows = subproblem.matrices.rows
    is_auxiliary = subproblem.from_user(subproblem.incumbent.problem.auxiliary.astype(float)) > 0
    is_minor = (np.diff(rows.matrix.indptr) == 2) | (
        row_sums(rows.matrix, is_auxiliary[rows.matrix.indices]) > 0
    )
    return np.asarray(is_minor & (rows.lower <= 0) & (rows.upper >= 0))
