"""The work of one run: its `search` and its goals. Another thread may take its findings at any time."""

from __future__ import annotations

import logging
import math
import threading
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from topoform.arrays import Array
from topoform.compile.evaluate.context import Context
from topoform.compile.lower import lower
from topoform.compile.prepare import Prepared, prepare
from topoform.errors import DataError, UsageError
from topoform.language.syntax import tree as t
from topoform.model.result import Status
from topoform.plugin.backend import Capability, Stop
from topoform.run.cores import ends_on_a_core
from topoform.run.goals import Goal, at_value, carried_plan, limit_for, pose, search_rules
from topoform.run.trimming import TRIMMING, trim
from topoform.solve.clock import OutOfTime, TimeSlice, relative_gap
from topoform.solve.completion import completed
from topoform.solve.cuts.carried import CarriedCuts
from topoform.solve.engine import solve_problem
from topoform.solve.incumbent import DualBound
from topoform.solve.solver import Solver

_log = logging.getLogger("topoform.run")
_NOISE = 2e-9  # a relative gap below this is the solver's arithmetic
_GOAL_SHARE = 0.8  # of the time that is left, for a goal that others follow

KnownBound = Callable[[Goal, Prepared], DualBound]


@dataclass
class Job:
    """One run of a spec. `extend` adds to each of its models, and may bring the only objective."""

    solver: Solver
    dropped: Collection[str]
    extend: Callable[[Context], None] | None = None
    has_own_objective: bool = False
    order: Sequence[t.Objective] = ()  # the spec's goals in another order; `extend` must pose the first
    goals: list[Goal] = field(default_factory=list)  # a `search` is one, and so is having none
    prepared: Prepared | None = None  # the model that holds the best plan, or else the latest
    plan: Array | None = None
    verdict: Status | None = None  # where there is no optimum
    failed_goal: Goal | None = None  # the one that the verdict is about
    started: bool = False  # any start has had its chance
    trimming_seconds: float | None = None  # that the last trimming took, once there has been one
    explanation: dict[str, Any] | None = None
    size: dict[str, int] = field(
        default_factory=lambda: dict.fromkeys(("variables", "constraints", "nonzeros"), 0)
    )
    lock: threading.RLock = field(default_factory=threading.RLock)  # held while the findings change
    closed: bool = False  # the findings have been taken, and must stay as they are

    @property
    def status(self) -> Status:
        if self.verdict or self.plan is None:
            return self.verdict or "unknown"
        proven = all(goal.proven for goal in self.goals) and not self.solver.can(Capability.HEURISTIC)
        return "optimal" if proven else "feasible"

    def run(self, context: Context) -> None:
        if search := context.checked.only(t.Search):
            self._bisect(context, search)
            if self.plan is not None and (found := self.goals[0].value) is not None:
                self.optimise_goals(at_value(context, search, found), 1)
        else:
            statements = [] if self.has_own_objective else self.order or context.checked.all(t.Objective)
            self.goals = [Goal(s.name, s.maximize, s) for s in statements] or [Goal("", False)]
            if not ends_on_a_core(self, context):
                self.optimise_goals(context, 0)
        if self.verdict and self.solver.options.explain:
            from topoform.run.explain import explain

            self.solver.clock.phase("explaining")
            explain(self, context)

    def prepare(self, context: Context, extra: Sequence[t.Rule] = (), compact: bool = False) -> Prepared:
        self.solver.clock.phase("compiling")
        with self.solver.clock.timing("compile"):
            return prepare(context, self.solver, self.dropped, extra, compact, self.extend)

    def optimise_goals(self, context: Context, first: int, known: KnownBound | None = None) -> None:
        """From this position on. On a core, only what is `known` bounds a goal, and not its search."""
        shortcuts = [
            s for s in context.checked.program.statements if t.is_shortcut(s) and s.name not in self.dropped
        ]
        carried = CarriedCuts() if len(self.goals) > 1 else None
        for position, goal in list(enumerate(self.goals))[first:]:
            if self.verdict or (position and self.plan is None):
                return

            def lowered(compact: bool, position: int = position) -> Prepared:
                return (
                    self._later(context, position, compact)
                    if position
                    else self.prepare(context, compact=compact)
                )

            # A shortcut is known to be right only for the first goal, and so are the cuts that lean on it.
            self._optimise(goal, lowered, None if shortcuts and not position else carried, known)

    def _later(self, context: Context, position: int, compact: bool) -> Prepared:
        """The model of a later goal, with no shortcuts."""
        earlier = [
            goal for goal in self.goals[:position] if goal.statement
        ]  # a `search` is held by its value
        statement, search = self.goals[position].statement, context.checked.only(t.Search)
        assert statement is not None
        for previous in earlier[-1:]:
            previous.limit = limit_for(context, previous, statement)
        rules = [
            rule for rule in context.checked.all(t.Rule) if rule.required and rule.name not in self.dropped
        ]
        rules += search_rules(search) if search else []

        def extend(lowering: Context) -> None:
            if self.extend:
                self.extend(lowering)
            pose(lowering, earlier, statement)

        self.solver.clock.phase(f"compiling {statement.name}")
        with self.solver.clock.timing("compile"):
            return Prepared.of(lower(context, rules, compact, extend=extend))

    def carry_plan_into(self, prepared: Prepared) -> None:
        """Offer another model the best plan so far."""
        if self.prepared is not None and self.plan is not None:
            partial = carried_plan(self.prepared, self.plan, prepared)
            prepared.incumbent.offer(completed(prepared.incumbent, self.solver, partial))

    def _optimise(
        self,
        goal: Goal,
        lowered: Callable[[bool], Prepared],
        carried: CarriedCuts | None,
        known: KnownBound | None,
    ) -> None:
        for compact in (False, True):
            prepared, bound = lowered(compact), DualBound()
            self.carry_plan_into(prepared)
            goal.maximize = prepared.model.maximize
            if goal is self.goals[0]:
                self.size, self.prepared = prepared.size, self.prepared if self.plan is not None else prepared
            self.follow(goal, prepared, known(goal, prepared) if known else bound)
            self.started, stop, carried_in = True, Stop.LIMIT, prepared.incumbent.best
            with suppress(OutOfTime):
                stop = self.solve(
                    prepared, bound, self.solver_for(goal), self.solver.options.gap, carried=carried
                )
            if stop is not Stop.INFEASIBLE_OR_UNBOUNDED or not prepared.incumbent.problem.lazy:
                break  # otherwise the lazy rows may be what bounds it
        if stop is not Stop.INFEASIBLE_OR_UNBOUNDED:
            self._trim(goal, prepared, is_new=prepared.incumbent.best is not carried_in)
        prepared.incumbent.on_plan = bound.on_change = lambda: None
        if stop is Stop.INFEASIBLE_OR_UNBOUNDED:
            stop = self._any_plan(prepared, ignore_cost=True)
            if prepared.incumbent.best:
                self._conclude("unbounded", prepared, goal)
        if stop is Stop.INFEASIBLE and goal is self.goals[0]:
            self._conclude("infeasible", prepared, goal)

    def _trim(self, goal: Goal, prepared: Prepared, is_new: bool) -> None:
        """Where goals in order are unproven, take out of the plan what none of them needs."""
        clock, so_far = (
            self.solver.clock,
            [g for g in self.goals[: self.goals.index(goal) + 1] if g.statement],
        )
        if len(so_far) < 2 or all(each.proven for each in so_far) or self.solver.can(Capability.HEURISTIC):
            return
        is_due = prepared.incumbent.best and (is_new or self.trimming_seconds is None)
        if is_due and not clock.over() and self.solver.uses(TRIMMING):
            clock.phase("trimming")
            began = clock.elapsed
            trim(prepared, so_far, self.solver)
            self.trimming_seconds = clock.elapsed - began

    def solver_for(self, goal: Goal) -> Solver:
        """A goal that others follow stops at its share of the time, once there is a plan.

        So does the last, if an earlier one is unproven, so that there is time to trim the plan.
        """
        clock = self.solver.clock
        is_final = goal is self.goals[-1] and all(each.proven for each in self.goals[:-1])
        if is_final or clock.remaining == math.inf:
            return self.solver
        share = TimeSlice(
            clock, min(_GOAL_SHARE * clock.remaining, clock.remaining - 2 * (self.trimming_seconds or 0.0))
        )
        own = TimeSlice(clock, math.inf, lambda: share.over() and self.plan is not None, quiet=False)
        return replace(self.solver, clock=own)

    def solve(self, prepared: Prepared, bound: DualBound, solver: Solver, gap: float, **how: Any) -> Stop:
        if solver.can(Capability.HEURISTIC):
            for owner in (owner for owner, handler in prepared.model.handlers if handler.lazy):
                message = f"backend `{solver.backend.name}` cannot keep the rule `{owner.name}`"
                raise UsageError(message, owner.span, "use an exact backend, such as `highs`")
        return solve_problem(prepared.incumbent, bound, solver, gap, prepared.context.note, **how)

    def _any_plan(self, prepared: Prepared, ignore_cost: bool = False) -> Stop:
        stop = self.solve(prepared, DualBound(), self.solver, math.inf, ignore_cost=ignore_cost)
        return (
            self._any_plan(prepared, True)
            if stop is Stop.INFEASIBLE_OR_UNBOUNDED and not ignore_cost
            else stop
        )

    def follow(self, goal: Goal, prepared: Prepared, bound: DualBound) -> None:
        """Keep the findings up to date with the incumbent and the bound of one goal's solve."""
        incumbent, sign = prepared.incumbent, -1.0 if goal.maximize else 1.0
        # What a smaller model of the same goal has found still holds.
        earlier_value = math.inf if goal.value is None else sign * goal.value
        earlier_bound = -math.inf if goal.bound is None else sign * goal.bound

        def in_user_terms(least: float, value: float) -> float | None:
            least = min(max(least, earlier_bound), value)
            least = 0.0 if value == 0 and least >= -incumbent.noise else least
            return sign * least + 0.0 if math.isfinite(least) else None

        def publish() -> None:
            with self.lock:
                value, x = incumbent.best or (math.inf, None)
                if x is not None and value <= earlier_value and not self.closed:
                    self.prepared, self.plan = prepared, x
                value = min(value, earlier_value)
                objective = None if value == math.inf else sign * value + 0.0
                self._record(goal, objective, in_user_terms(bound.value, value))
                self.solver.clock.show(objective, in_user_terms(max(bound.value, bound.reported), value))

        def on_plan() -> None:
            self.solver.stats.count(plans=1)
            _log.info("%s found a plan of %.9g", self.solver.stats.running_part(), sign * incumbent.value)
            publish()

        self.solver.clock.goal = goal.name if len(self.goals) > 1 else ""
        incumbent.on_plan, bound.on_change = on_plan, publish
        publish()

    def _record(self, goal: Goal, value: float | None, bound: float | None) -> None:
        gap = relative_gap(value, bound)
        if not self.closed:
            goal.value, goal.bound = value, value if gap is not None and gap <= _NOISE else bound
            goal.proven = gap is not None and gap <= max(self.solver.options.gap, _NOISE)

    def _conclude(self, verdict: Status, prepared: Prepared | None, goal: Goal) -> None:
        """End with no plan, on account of this goal."""
        with self.lock:
            if not self.closed:
                self.verdict, self.prepared, self.plan, self.failed_goal = verdict, prepared, None, goal
            for each in self.goals:
                self._record(each, None, None)
            self.solver.clock.show(None, None)

    def _bisect(self, context: Context, search: t.Search) -> None:
        """A value is taken to be possible whenever a more demanding one is."""
        with self.solver.clock.timing("compile"):
            values = np.unique(context.evaluate(search.values).members)[:: 1 if search.largest else -1]
        if not len(values):
            raise DataError("there is no value to try", search.values.span, "check the data behind this set")
        goal, later = Goal(search.name, search.largest), context.checked.all(t.Objective)
        self.goals, self.started = [goal, *(Goal(s.name, s.maximize, s) for s in later)], True
        possible, impossible, proven = -1, len(values), len(values)
        while impossible - possible > 1:
            middle = (possible + impossible) // 2
            prepared = self.prepare(at_value(context, search, values[middle]), search_rules(search))
            self.solver.clock.phase(f"trying {search.name} = {values[middle]:.6g}")
            stop, best = self._any_plan(prepared), prepared.incumbent.best
            if best:
                possible = middle
            else:
                impossible, proven = middle, middle if stop is Stop.INFEASIBLE else proven
            ends = [
                float(values[at]) if at >= 0 and np.isfinite(values[at]) else None
                for at in (possible, proven - 1)
            ]
            with self.lock:
                if (best or possible < 0) and not self.closed:
                    self.prepared, self.size = prepared, prepared.size
                    self.plan = best[1] if best else None
                self._record(goal, *ends)
                self.solver.clock.show(goal.value, goal.bound)
        if proven == 0 or (possible >= 0 and np.isinf(values[possible])):
            self._conclude("infeasible" if proven == 0 else "unbounded", self.prepared, goal)
