"""What a run has found so far. Its worker keeps this up to date, and the caller may take it at any time."""

from __future__ import annotations

import logging
import math
import threading
from dataclasses import dataclass, field
from typing import Any

from topoform.arrays import Array
from topoform.compile.plans.violations import Violation
from topoform.compile.prepare import Prepared
from topoform.model.result import Status
from topoform.plugin.backend import Capability
from topoform.run.goals import Goal, values_at
from topoform.solve.clock import relative_gap
from topoform.solve.incumbent import DualBound
from topoform.solve.solver import Solver

_log = logging.getLogger("topoform.run")


@dataclass(frozen=True)
class VerifiedStart:
    """A plan that a run starts from, and its value in each goal."""

    prepared: Prepared
    plan: Array
    values: list[float]
    is_repaired: bool = False


@dataclass
class Findings:
    """The best plan, each goal's value and bound, or else the verdict that there is no optimum."""

    solver: Solver
    goals: list[Goal] = field(default_factory=list)  # a `search` is one, and so is having none
    prepared: Prepared | None = None  # the model that holds the best plan, or else the latest
    plan: Array | None = None
    verdict: Status | None = None  # where there is no optimum
    failed_goal: Goal | None = None  # the one that the verdict is about
    explanation: dict[str, Any] | None = None
    start: VerifiedStart | None = None
    has_judged_start: bool = False  # the plan that the job was given is known to be sound, or not
    violations: list[Violation] = field(default_factory=list)  # of that plan
    solves: int = 0  # of one goal in one model, that have begun
    has_started: bool = False  # any `start` has had its chance
    size: dict[str, int] = field(
        default_factory=lambda: dict.fromkeys(("variables", "constraints", "nonzeros"), 0)
    )
    _lock: threading.RLock = field(default_factory=threading.RLock)  # held while they change
    _is_closed: bool = False

    @property
    def status(self) -> Status:
        if self.verdict or self.plan is None:
            return self.verdict or "unknown"
        proven = all(goal.proven for goal in self.goals) and not self.solver.can(Capability.HEURISTIC)
        return "optimal" if proven else "feasible"

    def close(self) -> None:
        """Keep the findings as they are from now on, whatever a late worker still finds."""
        with self._lock:
            if self.start and not self.verdict and self._is_as_good(self.start):
                self.prepared, self.plan = self.start.prepared, self.start.plan
            self._is_closed = True

    def take_start(self, start: VerifiedStart) -> None:
        """Record a first plan. It stays the result, unless another is better by the goals in their order."""
        with self._lock:
            if not self._is_closed:
                self.start, self.prepared, self.plan = start, start.prepared, start.plan
                self.size = start.prepared.size
                self._record(self.goals[0], start.values[0], None)
                self.solver.clock.show(start.values[0], None)

    def record_bound(self, goal: Goal, bound: float | None) -> None:
        """Record a bound on a goal that comes from a relaxation of the whole job."""
        with self._lock:
            if bound is not None and (goal.bound is None or goal.loss(bound, goal.bound) > 0):
                is_past = goal.value is not None and goal.loss(goal.value, bound) <= 0
                self._record(goal, goal.value, goal.value if is_past else bound)

    def _is_as_good(self, start: VerifiedStart) -> bool:
        """Tell whether the start is no worse than the plan. A goal with an allowance counts by its limit."""
        if self.prepared is None or self.plan is None or self.plan is start.plan:
            return True
        values = values_at(self.prepared.context.at_plan(self.plan), self.goals)
        for goal, own, other in zip(self.goals, start.values, values, strict=True):
            if goal.limit is not None and goal.limit != goal.value:
                if goal.loss(own, goal.limit) > 0:
                    return False
            elif loss := goal.loss(own, other):
                return loss < 0
        return True

    def take_model(self, prepared: Prepared) -> None:
        """Record a model of the first goal, whose size the result gives."""
        with self._lock:
            if not self._is_closed:
                self.size = prepared.size
                if self.plan is None:
                    self.prepared = prepared

    def follow(self, goal: Goal, prepared: Prepared, bound: DualBound) -> None:
        """Keep the findings up to date with the incumbent and the bound of one goal's solve."""
        incumbent, sign = prepared.incumbent, -1.0 if goal.maximize else 1.0
        # What a smaller model of the same goal has found still holds.
        earlier_value = math.inf if goal.value is None else sign * goal.value
        earlier_bound = -math.inf if goal.bound is None else sign * goal.bound

        def user_bound(dual_bound: float, value: float) -> float | None:
            """Return a dual bound in the goal's own sign. One near or past `value` becomes that value."""
            dual_bound = min(max(dual_bound, earlier_bound), value)
            if math.isfinite(value) and value - dual_bound <= incumbent.tolerance(value):
                dual_bound = value
            return sign * dual_bound + 0.0 if math.isfinite(dual_bound) else None  # + 0.0 turns -0.0 into 0.0

        def publish() -> None:
            """Record the incumbent and the bound in the goal's own sign, and show them."""
            with self._lock:
                value, x = incumbent.best or (math.inf, None)
                if x is not None and value <= earlier_value and not self._is_closed:
                    self.prepared, self.plan = prepared, x
                value = min(value, earlier_value)
                objective = None if value == math.inf else sign * value + 0.0
                self._record(goal, objective, user_bound(bound.value, value))
                self.solver.clock.show(objective, user_bound(max(bound.value, bound.reported), value))

        def on_plan() -> None:
            self.solver.stats.count(plans=1)
            _log.info("%s found a plan of %.9g", self.solver.stats.running_part(), sign * incumbent.value)
            publish()

        self.solver.clock.goal = goal.name if len(self.goals) > 1 else ""
        self.has_started, self.solves = True, self.solves + 1
        incumbent.on_plan, bound.on_change = on_plan, publish
        publish()

    def record_trial(self, prepared: Prepared, value: float | None, bound: float | None) -> None:
        """Record where a `search` stands, after it has tried the value that `prepared` is the model of."""
        with self._lock:
            if self.plan is None:
                self.take_model(prepared)
            if (best := prepared.incumbent.best) and not self._is_closed:
                self.prepared, self.plan, self.size = prepared, best[1], prepared.size
            self._record(self.goals[0], value, bound)
            self.solver.clock.show(value, bound)

    def conclude(self, verdict: Status, prepared: Prepared | None, goal: Goal) -> None:
        """End with no plan, on account of this goal."""
        with self._lock:
            if not self._is_closed:
                self.verdict, self.prepared, self.plan, self.failed_goal = verdict, prepared, None, goal
            for each in self.goals:
                self._record(each, None, None)
            self.solver.clock.show(None, None)

    def _record(self, goal: Goal, value: float | None, bound: float | None) -> None:
        """Set a goal's value and bound, and whether they close the gap, unless the findings are closed."""
        if not self._is_closed:
            gap = relative_gap(value, bound)
            goal.value, goal.bound = value, bound
            goal.proven = gap is not None and gap <= self.solver.options.gap
