"""Solve a spec with lazy sets on working sets: a few of their items at a time.

The model in which the lazy sets are empty is a relaxation. It gives the bounds, and its plan gives the first
working set. Then two solves take turns, for one goal after another. One finds the best plan that uses only
the working set. The other proposes new items: it may use a few from outside, whose rules it does not see.
Compare the kernel search of Angelelli, Mansini and Speranza, 2010.
"""

from __future__ import annotations

import logging
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace

from topoform.algorithms.loading import working_clock
from topoform.compile.evaluate.context import Context
from topoform.compile.lazy_sets import LazySet, WorkingSet, lazy_sets
from topoform.compile.plans.storing import shapes_of, stored_plan
from topoform.compile.values.base import Value
from topoform.language.syntax import tree as t
from topoform.model.plans import Plan
from topoform.plugin.backend import Capability
from topoform.plugin.parameters import parameter
from topoform.run.findings import Findings
from topoform.run.goals import Goal, hold, limit_for
from topoform.run.hints import holding
from topoform.run.job import Job
from topoform.solve.clock import OutOfTime, TimeSlice
from topoform.solve.heuristics.local_search.heuristic import LocalSearch
from topoform.solve.heuristics.neighbourhoods import RINS, FewFacilities
from topoform.solve.incumbent import DualBound
from topoform.solve.search.root import ROOT
from topoform.solve.search.tree import TREE
from topoform.solve.selection import Named, Step

_log = logging.getLogger("topoform.run")
_STOPPING_SECONDS = 1.5  # that are left at the end, as a backend may be slow to stop on these models
_TIE_WEIGHT = 0.01  # of each goal against the one before it, both as shares of their values
# A working set's LP leaves its logic undecided, so these parts would only take time from the others.
_IDLE_PARTS: tuple[Named, ...] = ROOT, TREE, RINS, FewFacilities, LocalSearch


@dataclass(frozen=True)
class WorkingSetParameters:
    least_items: int = parameter(40, "in all lazy sets; with fewer, the model is written out whole")
    relaxation_share: float = parameter(0.25, "of the time, for the relaxation", 0.001, 1)
    relaxation_seconds: float = parameter(120.0, "the most that it may take, once it has a plan")
    goal_share: float = parameter(0.9, "of the time that is left, for a goal that others follow", 0.001, 1)
    patience: float = parameter(4.0, "seconds with no better plan that end a solve, at first", 0.001)
    proposal_share: float = parameter(0.6, "of those seconds, for a proposal", 0.001, 100)
    first_outside: int = parameter(4, "new items of each set that one proposal may use at first", 1)
    growth: float = parameter(1.5, "factor on both, after a round that gains nothing", 1.01, 100)


WORKING_SETS = Step(
    "working sets", "reformulation", "Writes lazy sets out for a few items at a time.", WorkingSetParameters()
)


def solve_on_working_sets(job: Job, context: Context) -> Context | None:
    """Solve a job's goals as far as time allows, or return None to leave them to the whole model.

    Returns the context in which a verdict that there is no plan was reached.
    """
    sets, parameters = lazy_sets(context), job.solver.parameters(WORKING_SETS)
    why_not = None
    if sum(len(each.items) for each in sets) < max(parameters.least_items, 1):
        why_not = "the spec has no large lazy set"
    elif any(each.let.name in context.fixed for each in sets):
        why_not = "the lazy sets are thinned already"
    elif context.checked.only(t.Search) or job.solver.can(Capability.HEURISTIC):
        why_not = "the spec has a `search`, or the backend is a heuristic"
    if not job.solver.uses(WORKING_SETS, why_not):
        return None
    job = replace(job, dropped=job.dropped_and_shortcuts(context.checked))
    return _Search(job, context, sets, parameters).solve()


def _plan_of(findings: Findings) -> list[Plan]:
    """Return the best plan so far, if there is one."""
    if findings.prepared is None or findings.plan is None:
        return []
    return [stored_plan(findings.prepared.context.at_plan(findings.plan))]


class _Stall:
    """Tells when a goal has had no better plan for some seconds. The wait begins with its next solve."""

    def __init__(self, findings: Findings, goal: Goal, seconds: float) -> None:
        self._findings, self._goal, self._seconds = findings, goal, seconds
        self._seen, self._since = (findings.solves, goal.value), math.inf

    def __call__(self) -> bool:
        if (now := (self._findings.solves, self._goal.value)) != self._seen:
            self._seen, self._since = now, working_clock()
        return working_clock() > self._since + self._seconds


@dataclass
class _Effort:
    """How long a solve may go on without a better plan, and how many new items a proposal may use."""

    seconds: float
    outside: float


@dataclass
class _Search:
    """The solve of one job's goals. `relaxed` holds the relaxation's goals, with their values and bounds."""

    job: Job
    context: Context
    sets: list[LazySet]
    parameters: WorkingSetParameters
    relaxed: list[Goal] = field(default_factory=list)

    def solve(self) -> Context | None:
        job, findings = self.job, self.job.findings
        relaxation = WorkingSet.empty(self.sets).context(self.context, math.inf)
        found = self._relax(relaxation)
        if found.verdict == "infeasible":
            findings.conclude("infeasible", found.prepared, findings.goals[0])
            return relaxation
        if found.verdict:
            return None
        job.hints += (proposed := _plan_of(found))
        for position, goal in enumerate(findings.goals):
            if job.solver.clock.over() or (position and findings.plan is None):
                break
            if (ended := self._optimise(position, goal, proposed)) is not None:
                return ended
            proposed = []
        return self.context

    def _relax(self, relaxation: Context) -> Findings:
        """Solve all goals with no lazy item. It stops at its share of the time once it has a plan."""
        job, parameters = self.job, self.parameters
        self.relaxed = [replace(goal, value=None, bound=None, proven=False) for goal in job.findings.goals]
        seconds = min(parameters.relaxation_share * job.solver.clock.remaining, parameters.relaxation_seconds)
        job.solver.clock.phase("solving with no lazy items")
        while True:
            aside = job.aside(self.context.checked, seconds, self.relaxed, job.extend)
            aside.hints = list(job.hints)
            with job.solver.running(WORKING_SETS), suppress(OutOfTime):
                aside.optimise_goals(relaxation, 0)
            self.context.known |= {k: v for k, v in relaxation.known.items() if self._is_shared(k)}
            if aside.findings.plan is not None or aside.findings.verdict or job.solver.clock.over():
                return aside.findings
            seconds *= parameters.growth

    def _is_shared(self, name: str) -> bool:
        """Tell whether some data is the same on every working set."""
        return all(
            each.let.name not in {name, *self.context.checked.scope.usage[name].names} for each in self.sets
        )

    def _optimise(self, position: int, goal: Goal, proposed: list[Plan]) -> Context | None:
        """Improve one goal until it is proven or its time is up. Returns the context of a verdict."""
        findings, parameters, clock = self.job.findings, self.parameters, self.job.solver.clock
        seconds = parameters.goal_share * clock.remaining
        if goal is findings.goals[-1]:
            seconds = max(seconds, clock.remaining - _STOPPING_SECONDS)
        share = TimeSlice(clock, seconds)
        self._hold_earlier(position, goal)
        working = WorkingSet.empty(self.sets).with_plans([*_plan_of(findings), *proposed])
        effort = _Effort(parameters.patience, parameters.first_outside)
        while not (goal.proven or clock.over() or (share.over() and findings.plan is not None)):
            before = goal.value
            self._solve_within(working, position, effort.seconds, share)
            _log.info("a working set of %d items gives %s = %s", working.size, goal.name, goal.value)
            has_stalled = goal.ran_out_of_time
            if findings.verdict or goal.proven:
                return working.context(self.context) if findings.verdict else None
            if goal.value is None or goal.value == before:
                effort.seconds *= parameters.growth if has_stalled else 1
                effort.outside *= parameters.growth
            elif has_stalled and before is not None and clock.remaining < math.inf:
                working = WorkingSet.empty(self.sets).with_plans(_plan_of(findings))  # it has grown too hard
            if share.remaining < _STOPPING_SECONDS and findings.plan is not None:
                break
            self.job.hints[:] = self._proposal(working, position, effort, share)
            if findings.verdict:
                return working.context(self.context, math.inf)
            working = working.with_plans(self.job.hints)
        goal.ran_out_of_time = not goal.proven
        return None

    def _hold_earlier(self, position: int, goal: Goal) -> None:
        """Set the limit of the goal before this one, and take the relaxation's bound if that holds for it."""
        findings = self.job.findings
        earlier = findings.goals[:position]
        if earlier and goal.statement:
            earlier[-1].limit = limit_for(self.context, earlier[-1], goal.statement)
        # It does if the relaxation held the earlier goals no tighter than they are held now.
        if all(
            own.limit is not None and other.limit is not None and own.loss(own.limit, other.limit) <= 0
            for own, other in zip(earlier, self.relaxed, strict=False)
        ):
            findings.record_bound(goal, self.relaxed[position].bound)

    def _solve_within(self, working: WorkingSet, position: int, patience: float, share: TimeSlice) -> None:
        """Improve the findings by plans that use only the working set, until none has come for a while."""
        solver, findings = self.job.solver, self.job.findings
        for part in _IDLE_PARTS:
            solver = solver.without(part)
        stalled = _Stall(findings, findings.goals[position], patience)
        clock = TimeSlice(
            solver.clock,
            math.inf,
            lambda: stalled() or (share.over() and findings.plan is not None),
            quiet=False,
        )
        job = replace(self.job, solver=replace(solver, clock=clock))
        with suppress(OutOfTime):
            job.optimise_goal(working.context(self.context), position, None, lambda goal, model: DualBound())

    def _proposal(self, working: WorkingSet, position: int, effort: _Effort, share: TimeSlice) -> list[Plan]:
        """Return a plan with new items, if one is found. A proposal that may use any gives a bound too."""
        findings, seconds = self.job.findings, self.parameters.proposal_share * effort.seconds
        seconds = (
            seconds if findings.plan is None else min(seconds, share.remaining / 2)
        )  # there are two solves
        goal, largest = findings.goals[position], max(len(each.items) for each in self.sets)
        outside = round(min(effort.outside, largest))
        if added := self._propose_additions(working, position, seconds, outside):
            return added
        is_free = findings.plan is None or outside == largest
        found = self._propose(working, position, seconds, math.inf if is_free else outside)
        if is_free and found.goals[0].ran_out_of_time:
            effort.seconds *= self.parameters.growth
        _log.info("a proposal of up to %d new items gives %s", outside, found.goals[0].value)
        if found.verdict == "infeasible" and findings.plan is None:
            findings.conclude("infeasible", found.prepared, goal)
        elif is_free:
            findings.record_bound(goal, found.goals[0].bound)
        elif found.goals[0].proven and found.goals[0].value == goal.value:
            effort.outside = largest  # so few gain nothing
        return _plan_of(found)

    def _propose_additions(
        self, working: WorkingSet, position: int, seconds: float, most_outside: float
    ) -> list[Plan]:
        """Look for a better plan that only adds to the best one. Later goals break its ties."""
        goals, best = self.job.findings.goals, _plan_of(self.job.findings)
        if not best or not goals[position].statement:
            return []
        weights = [
            (-1 if goal.maximize else 1) * _TIE_WEIGHT**at / (abs(goal.value or 0.0) or 1.0)
            for at, goal in enumerate(self.relaxed[position:])
        ]

        def weighted(context: Context) -> Value:
            return sum(
                goal.of(context) * weight for goal, weight in zip(goals[position:], weights, strict=True)
            )

        integers = [name for name, shape in shapes_of(self.context).items() if shape.is_integer]
        keep = holding("keep", best, integers, only_on=True)
        found = self._propose(
            working, position, seconds, most_outside, Goal.added("weighted", False, weighted), keep
        )
        plans = _plan_of(found)
        _log.info("a proposal of additions has %d new items", working.with_plans(plans).size - working.size)
        return plans if working.with_plans(plans).size > working.size else []

    def _propose(
        self,
        working: WorkingSet,
        position: int,
        seconds: float,
        most_outside: float,
        goal: Goal | None = None,
        more: Callable[[Context], None] | None = None,
    ) -> Findings:
        """Solve with some items from outside the working set, which are spared their rules.

        `goal` takes the place of that at `position`, and `more` adds to the model.
        """
        job, goals = self.job, self.job.findings.goals

        def extend(context: Context) -> None:
            for each in filter(None, (job.extend, more)):
                each(context)
            hold(context, goals[:position])

        own = goals[position]
        own = Goal.added(own.name, own.maximize, own.of) if own.statement else Goal("", False)
        aside = job.aside(self.context.checked, math.inf, [goal or own], extend)
        stalled = _Stall(aside.findings, goal or own, seconds)
        aside.solver = replace(aside.solver, clock=TimeSlice(aside.solver.clock, math.inf, stalled))
        aside.hints = _plan_of(job.findings)
        with job.solver.running(WORKING_SETS), suppress(OutOfTime):
            aside.optimise_goals(working.context(self.context, most_outside), 0)
        return aside.findings
