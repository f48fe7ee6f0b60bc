"""Row generation: hand the MIP to the backend, again with more rows while its answer violates one."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import sparse

from topoform.algorithms.loading import working_clock
from topoform.arrays import Array
from topoform.errors import PluginError
from topoform.model.rows import as_rows, distinct, stack_rows, value_of, violation
from topoform.plugin.backend import Capability, Outcome, Rows, Stop
from topoform.solve.completion import polish
from topoform.solve.cuts.pool import VIOLATED
from topoform.solve.feasibility import violated_rows
from topoform.solve.search.convex import cones_for_backend
from topoform.solve.search.facts import facts_in
from topoform.solve.search.scheduler import Scheduler
from topoform.solve.search.subproblem import LPSolution, Subproblem
from topoform.solve.selection import Named, Step

_SOLVER_TOLERANCE = 1e-4  # past this, a violation is the backend's fault and not rounding
_BOUND_TOLERANCE = 1e-5  # relative. A bound that is further above a plan is false
_MOST_EXCLUSIONS = 50  # no-good rows, after which the run gives up its proof
_GAP_SHARE = 0.5  # of the user's gap that the backend gets, so that its rounding leaves the proof standing
_ANY_GAP = 1e9  # stands for an infinite gap, which solvers refuse
_PATIENCE = 2  # failed turns of the background heuristics between two solves

BACKEND_MIP = Step("backend MIP", "search", "Hands the MIP to the backend, with the cuts so far.", None)


class RowGeneration:
    """The backend's MIP solves of one subproblem. A backend that takes lazy rows needs only one."""

    def __init__(self, subproblem: Subproblem, scheduler: Scheduler, step: Named = BACKEND_MIP) -> None:
        self.subproblem, self.scheduler, self._step = subproblem, scheduler, step
        self.incumbent, self.solver = subproblem.incumbent, subproblem.solver
        self.matrices = subproblem.with_cuts()
        self._found: list[Rows] = []  # for the next solve
        self._exclusions = 0  # no-good rows so far, which may cut off the incumbent
        self._known_value = math.inf  # of the best plan that the running solve has found or been given
        self.found_value = math.inf  # of the best plan that the backend has found itself
        self.found_at = -math.inf  # when one of its plans last became the incumbent, by `working_clock`
        self.reported_bound = -math.inf  # the latest of its progress events
        self._heed_reports = True  # stop the backend once its reported bound would prove the incumbent

    def run(self) -> Stop:
        """Solve the MIP until its answer is a plan, and return why the last solve ended."""
        subproblem = self.subproblem
        self.solver.clock.phase("branching")
        while True:
            outcome, interrupted = self._solve()
            if outcome.stop not in (Stop.OPTIMAL, Stop.LIMIT) or subproblem.proven:
                return outcome.stop
            if interrupted:  # its final bound fell short of what it had reported
                self._heed_reports = False
            elif outcome.stop is Stop.LIMIT or not self._found:
                return outcome.stop
            if outcome.x is not None:
                self.scheduler.background_turns(subproblem, LPSolution(outcome.x, -math.inf), _PATIENCE)
            if subproblem.proven:
                return outcome.stop
            cuts, self._found = distinct(stack_rows(self._found, subproblem.width)), []
            self.matrices = replace(
                self.matrices, rows=stack_rows([self.matrices.rows, cuts], subproblem.width)
            )

    def _solve(self) -> tuple[Outcome, bool]:
        """Solve the MIP once. Also returns whether we stopped it for the bound that it reported."""
        subproblem, solver, start = self.subproblem, self.solver, self.subproblem.start()
        convex, has_all_cones = cones_for_backend(subproblem)
        needs_cuts = self.scheduler.has_cuts and not (has_all_cones and self.scheduler.lazy_generators == 1)
        lazy = needs_cuts and solver.can(Capability.LAZY)
        task = solver.task(
            self.matrices,
            gap=min(_GAP_SHARE * subproblem.gap, _ANY_GAP),
            start=start if solver.can(Capability.START) else None,
            separate=(lambda y, integral: self.scheduler.cuts(subproblem, y, integral)) if lazy else None,
            report=self._report,
            should_stop=lambda: solver.clock.over() or subproblem.proven or self._reported_enough(),
            facts=facts_in(subproblem) if solver.backend.takes_facts else (),
            better_plan=self._better_plan,
            note=(lambda text: None) if self.scheduler.in_sub_mip else subproblem.note,
            convex=convex,
        )
        self._known_value = math.inf if start is None else self.incumbent.value
        try:
            with solver.running(self._step):
                outcome = solver.solve(task)
                interrupted = outcome.stop is Stop.LIMIT and self._reported_enough()
                if outcome.stop in (Stop.OPTIMAL, Stop.LIMIT):
                    self._take(outcome, task.gap, None if self._exclusions else start)
        finally:
            subproblem.bound.report(solver.backend.name, -math.inf)
        if start is not None and outcome.stop is Stop.INFEASIBLE and not self._exclusions:
            raise solver.failure("said `infeasible` of a model that has a verified plan")
        return outcome, interrupted

    def _better_plan(self) -> Array | None:
        """Return the incumbent, if it is better than any plan that the running backend knows."""
        if self._exclusions or not (value := self.incumbent.value) < self._known_value:
            return None
        self._known_value = value
        return self.subproblem.start()

    def _reported_enough(self) -> bool:
        """Tell whether the bound that the running backend reports would prove the incumbent."""
        return self._heed_reports and self.subproblem.bound.reported >= self.incumbent.cutoff(
            self.subproblem.gap
        )

    def _report(self, x: Array | None = None, bound: float | None = None) -> None:
        """Take a progress event. Its plan is verified, but its bound counts only once the solve has ended."""
        if bound is not None and math.isfinite(bound):
            self.reported_bound = self.incumbent.rounded_up(bound * self.subproblem.unit)
            self.subproblem.bound.report(self.solver.backend.name, self.reported_bound)
        if x is None or np.shape(x) != self.matrices.cost.shape or not np.isfinite(x).all():
            return
        fault = self._consider(y := np.asarray(x, dtype=float))
        if fault and self.solver.can(Capability.THREADSAFE):  # the repair is a solve within this solve
            self._repair(self.subproblem.candidate(y))

    def _repair(self, x: Array) -> None:
        """Solve again for the real columns of a good answer that is a plan only within the tolerance."""
        if self.incumbent.cost(x) < self.incumbent.value and not self.matrices.integer.all():
            with suppress(PluginError):
                polish(self.incumbent, self.solver, x)

    def _consider(self, y: Array) -> str | None:
        """Offer an answer, and keep the lazy rows that it violates. Returns any other fault that it has."""
        fault = self.incumbent.offer(x := self.subproblem.candidate(y))
        # Beside convex terms, an answer may be a plan and yet be worth less than the backend thinks.
        has_terms = bool(self.incumbent.problem.convex_terms)
        if not fault and not has_terms and self.incumbent.cost(x) < self._known_value:
            self._known_value = self.found_value = self.incumbent.cost(x)
            self.found_at = working_clock() if self.found_value <= self.incumbent.value else self.found_at
        if (fault or has_terms) and self.scheduler.has_lazy_rows:
            rounded = self.subproblem.rounded(y)
            cuts = self.scheduler.cuts(self.subproblem, rounded, integral=True)
            if (violation(cuts, y) > VIOLATED).any():
                self._found.append(cuts)
                self.scheduler.after_mip(self.subproblem, rounded)
                return None
        return fault

    def _take(self, outcome: Outcome, gap: float, start: Array | None) -> None:
        """Check the outcome of a solve, and keep its plan and its dual bound.

        `gap` is the one that the backend was given, and `start` a verified plan that no true bound can
        exceed.
        """
        subproblem, y, bound = self.subproblem, outcome.x, outcome.bound
        if y is not None:
            self._require_feasible(y)
            value = value_of(self.matrices, y)
            if bound is None and outcome.stop is Stop.OPTIMAL:
                bound = value - gap * abs(value) * self.matrices.integer.any()  # an LP has no gap
            if bound is not None and bound > value + _BOUND_TOLERANCE * (1 + abs(value)):
                raise self.solver.failure("gave a bound that its own plan beats")
        if bound is not None:
            start_value = math.inf if start is None else value_of(self.matrices, start)
            if bound > start_value + _BOUND_TOLERANCE * (1 + abs(bound)):
                raise self.solver.failure("gave a bound that a verified plan beats")
            subproblem.raise_bound(bound)
        if y is None:
            return
        self._found, earlier = [], self._found
        fault = self._consider(y)
        if self._found:
            self._found += earlier
            return
        if not subproblem.proven:
            subproblem.require_no_surrogates(y)
        if fault or (outcome.stop is Stop.OPTIMAL and not subproblem.proven):
            self._exclude(y, fault)

    def _require_feasible(self, y: Array) -> None:
        """Blame the backend for an answer that is far from keeping the rows that it was given."""
        matrices = self.matrices
        sizes = 1 + abs(matrices.rows.matrix) @ np.abs(y)
        bound_violation = np.maximum(matrices.lower - y, y - matrices.upper) / (1 + np.abs(y))
        fractional = np.abs(y - np.round(y))[matrices.integer]
        worst = max(
            part.max(initial=0) for part in (violation(matrices.rows, y) / sizes, bound_violation, fractional)
        )
        if worst > _SOLVER_TOLERANCE:
            fault = self.incumbent.fault(self.subproblem.to_user(y)) or "it breaks a row that it was given"
            raise self.solver.failure(f"gave a plan that failed verification: {fault}")

    def _exclude(self, y: Array, fault: str | None) -> None:
        """Cut off by a no-good row an answer that is a plan only within the solver's tolerance.

        The best true plan with the same integer values is offered first.
        """
        x = self.subproblem.candidate(y)
        is_exhausted = polish(self.incumbent, self.solver, x)
        if self.subproblem.proven:
            return
        columns = self._columns_of_violated_row(x)
        if columns is None and is_exhausted:
            columns = np.flatnonzero(self.matrices.integer)
        if columns is not None and self._are_binary(columns) and self._exclusions < _MOST_EXCLUSIONS:
            self._exclusions += 1
            on = y[columns] > 0.5
            row = sparse.csr_array((np.where(on, -1.0, 1.0), columns, [0, len(columns)]), shape=(1, len(y)))
            self._found.append(as_rows(row, ">=", np.array([1.0 - on.sum()])))
        elif self.incumbent.best is None:
            raise self.solver.failure(f"gave a plan that failed verification: {fault}")

    def _columns_of_violated_row(self, x: Array) -> Array | None:
        """Return the subproblem's columns in a row of integer variables that `x` violates, if there is one.

        No plan gives these columns the values that they have in `x`.
        """
        problem = self.incumbent.problem
        for row in violated_rows(problem.matrices, self.incumbent.units, x):
            entries = problem.matrices.rows.matrix[[row]].indices
            if problem.matrices.integer[entries].all() and not problem.derived[entries].any():
                return np.unique(self.subproblem.presolved.expansion[entries].indices)
        return None

    def _are_binary(self, columns: Array) -> bool:
        """Tell whether there are any columns, and all lie between 0 and 1."""
        lower, upper = self.matrices.lower[columns], self.matrices.upper[columns]
        return bool(len(columns) and (lower >= 0).all() and (upper <= 1).all())
