"""Lower and solve the goals of one run, each in a model that holds the earlier ones to their values."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from topoform.compile.evaluate.context import Context
from topoform.compile.lower import lower
from topoform.compile.prepare import Prepared, prepare, start_step
from topoform.errors import UsageError
from topoform.language.check.statements import Checked
from topoform.language.syntax import tree as t
from topoform.model.plans import Plan
from topoform.plugin.backend import Capability, Stop
from topoform.run.findings import Findings
from topoform.run.goals import Goal, carried_plan, limit_for, pose, search_rules, value_in_plan
from topoform.run.hints import offer_plan
from topoform.run.narrowing import narrowed
from topoform.run.near_plan import search_near_plan
from topoform.run.trimming import TRIMMING, trim
from topoform.solve.bounds.spanning_tree import SpanningTreeBound
from topoform.solve.clock import OutOfTime, TimeSlice
from topoform.solve.completion import completed
from topoform.solve.cuts.carried import CarriedCuts
from topoform.solve.engine import solve_problem
from topoform.solve.incumbent import DualBound
from topoform.solve.solver import Solver

_GOAL_SHARE = 0.8  # of the time that is left, for a goal that others follow
_TRIMMING_MARGIN = 2.0  # times the last trimming's seconds are kept for the next

GoalBound = Callable[[Goal, Prepared], DualBound]  # a goal's bound on the complete graph, from a core's model


def starting_from(tree_bound: DualBound, solver: Solver) -> tuple[DualBound, Solver]:
    """Return a new bound that starts at a spanning tree's, and a solver that does not compute that again."""
    bound = DualBound()
    bound.raise_to(tree_bound.value)
    return bound, solver.without(SpanningTreeBound) if bound.value > -math.inf else solver


@dataclass
class Job:
    """One run of a spec. `extend` adds to each of its models, and may bring the only objective."""

    solver: Solver
    findings: Findings
    dropped: Collection[str]  # the names of the statements that are left out
    extend: Callable[[Context], None] | None = None
    start: Plan | None = None  # the result is no worse than this plan, if it keeps the rules
    hints: list[Plan] = field(default_factory=list)  # plans that are offered to each model
    trimming_seconds: float | None = None  # that the last trimming took, once there has been one

    def prepare(self, context: Context, extra: Sequence[t.Rule] = (), compact: bool = False) -> Prepared:
        """Lower the model of the first goal, with the spec's shortcuts and starts and the `extra` rules."""
        first = self.findings.goals[0]
        extend = self._posing([], first) if first.measure else self.extend
        self.solver.clock.phase("compiling")
        with self.solver.clock.timing("compile"):
            prepared = prepare(context, self.solver, self.dropped, extra, compact, extend)
        self.offer_hints(prepared)
        return prepared

    def required_rules(self, context: Context) -> list[t.Rule]:
        """List the spec's `require` rules that the job has not left out."""
        return [
            rule for rule in context.checked.all(t.Rule) if rule.required and rule.name not in self.dropped
        ]

    def dropped_and_shortcuts(self, checked: Checked) -> set[str]:
        """Name the statements that a model with no shortcut leaves out."""
        return {*self.dropped, *(each.name for each in checked.program.statements if t.is_shortcut(each))}

    def _posing(self, earlier: Sequence[Goal], goal: Goal) -> Callable[[Context], None]:
        """Return what makes the job's additions to a model, and then poses one goal in it."""

        def extend(lowering: Context) -> None:
            if self.extend:
                self.extend(lowering)
            pose(lowering, earlier, goal)

        return extend

    def offer_hints(self, prepared: Prepared) -> None:
        """Offer a model each plan that the job was given."""
        for plan in self.hints:
            offer_plan(prepared, self.solver, plan)

    def aside(
        self, checked: Checked, seconds: float, goals: list[Goal], extend: Callable[[Context], None] | None
    ) -> Job:
        """Make a job that serves this one for so many seconds. It has no shortcut and no `start`."""
        solver = self.solver.within(seconds)
        for start in checked.all(t.Start):
            solver = solver.without(start_step(start))
        findings = Findings(solver, goals or [Goal("", False)])
        return Job(solver, findings, self.dropped_and_shortcuts(checked), extend)

    def optimise_goals(self, context: Context, first: int, full_bound: GoalBound | None = None) -> None:
        """Solve the goals in order, from position `first` on.

        A core's own bound does not hold for the complete graph. On a core, `full_bound` gives one that does.
        """
        findings, statements = self.findings, context.checked.program.statements
        has_shortcuts = any(t.is_shortcut(each) and each.name not in self.dropped for each in statements)
        carried_cuts = CarriedCuts() if len(findings.goals) > 1 else None
        for position in range(first, len(findings.goals)):
            if findings.verdict or (position and (findings.plan is None or self.solver.clock.over())):
                return
            # A shortcut is known to be right only for the first goal, and so are the cuts that lean on it.
            cuts = None if has_shortcuts and position == 0 else carried_cuts
            self.optimise_goal(context, position, cuts, full_bound)

    def optimise_goal(
        self, context: Context, position: int, carried_cuts: CarriedCuts | None, full_bound: GoalBound | None
    ) -> None:
        """Lower and solve the goal at `position`, and record a verdict if it is infeasible or unbounded.

        `carried_cuts` passes cuts from one goal to the next. With `full_bound`, the model is a core's or
        a working set's: its own bound then only ends the search, and the user is given that of `full_bound`.
        """
        findings, gap = self.findings, self.solver.options.gap
        goal = findings.goals[position]
        # A relaxation without the lazy rows can be unbounded though the model is not. In that case a second
        # pass solves the compact model, which has all rows written out.
        for compact in (False, True):
            prepared, search_bound = self._model_of(context, position, compact), DualBound()
            if not (self.extend or goal.measure or full_bound or self.solver.can(Capability.HEURISTIC)):
                prepared = self._with_narrow_ranges(context, position, compact, prepared)
            starting_plan, stop = prepared.incumbent.best, Stop.LIMIT
            reported_bound = full_bound(goal, prepared) if full_bound else search_bound
            solver = self.solver_for(goal)
            findings.follow(goal, prepared, reported_bound)
            if full_bound:
                search_bound, solver = starting_from(reported_bound, solver)
            with suppress(OutOfTime):
                if position and not solver.can(Capability.HEURISTIC):
                    search_near_plan(prepared.incumbent, solver)
                stop = self.solve(prepared, search_bound, solver, gap, carried=carried_cuts)
            goal.ran_out_of_time = solver.clock.over()
            if stop is not Stop.INFEASIBLE_OR_UNBOUNDED or not prepared.incumbent.problem.lazy:
                break
        if stop is not Stop.INFEASIBLE_OR_UNBOUNDED:
            self._trim_if_unproven(position, prepared, is_new=prepared.incumbent.best is not starting_plan)
        prepared.incumbent.on_plan = search_bound.on_change = lambda: None  # record nothing more from here
        if stop is Stop.INFEASIBLE_OR_UNBOUNDED:
            # Any plan shows that it is unbounded, and a proof of none that it is infeasible.
            stop = self.find_any_plan(prepared, ignore_cost=True)
            if prepared.incumbent.best:
                findings.conclude("unbounded", prepared, goal)
        if stop is Stop.INFEASIBLE and findings.plan is None and not position and not full_bound:
            findings.conclude("infeasible", prepared, goal)

    def _model_of(self, context: Context, position: int, compact: bool) -> Prepared:
        """Lower the model of the goal at `position`, and offer it the best plan so far."""
        findings, goal = self.findings, self.findings.goals[position]
        if position:
            prepared = self._lower_later_goal(context, position, compact)
        else:
            search = context.checked.only(t.Search)  # its value is given, as it is not the first goal
            prepared = self.prepare(context, search_rules(search) if search else (), compact)
            findings.take_model(prepared)
        goal.maximize = prepared.model.maximize
        self.carry_plan_into(prepared)
        if position and prepared.incumbent.best is None:
            # There was no time to complete the plan in this model. It stands until a better one is found.
            assert findings.prepared is not None and findings.plan is not None
            goal.value = value_in_plan(findings.prepared.context.at_plan(findings.plan), goal)
        return prepared

    def _with_narrow_ranges(self, context: Context, position: int, compact: bool, wide: Prepared) -> Prepared:
        """Lower a goal's model again if a first plan narrows its integers, and otherwise return `wide`."""
        self.findings.follow(self.findings.goals[position], wide, DualBound())
        narrow = narrowed(context, wide, self.solver)
        return wide if narrow is None else self._model_of(narrow, position, compact)

    def _lower_later_goal(self, context: Context, position: int, compact: bool) -> Prepared:
        """Lower a later goal's model, which has no shortcuts and holds each earlier goal to its limit."""
        goals, search = self.findings.goals, context.checked.only(t.Search)
        earlier = [goal for goal in goals[:position] if goal.statement]  # a `search` is held by its value
        statement = goals[position].statement
        assert statement is not None
        if earlier:
            earlier[-1].limit = limit_for(context, earlier[-1], statement)
        rules = [*self.required_rules(context), *(search_rules(search) if search else ())]

        self.solver.clock.phase(f"compiling {statement.name}")
        with self.solver.clock.timing("compile"):
            prepared = Prepared.of(
                lower(context, rules, compact, extend=self._posing(earlier, goals[position]))
            )
        self.offer_hints(prepared)
        return prepared

    def carry_plan_into(self, prepared: Prepared) -> None:
        """Offer another model the best plan so far."""
        findings = self.findings
        if findings.prepared is not None and findings.plan is not None:
            partial = carried_plan(findings.prepared, findings.plan, prepared)
            prepared.incumbent.offer(completed(prepared.incumbent, self.solver, partial))

    def _trim_if_unproven(self, position: int, prepared: Prepared, is_new: bool) -> None:
        """Remove from the plan what no goal needs, if one of several goals up to `position` is unproven.

        `is_new` says that the last solve changed the plan. An unchanged plan is trimmed only once.
        """
        clock = self.solver.clock
        goals_so_far = [goal for goal in self.findings.goals[: position + 1] if goal.statement]
        if (
            len(goals_so_far) < 2
            or all(each.proven for each in goals_so_far)
            or self.solver.can(Capability.HEURISTIC)
        ):
            return
        is_due = prepared.incumbent.best and (is_new or self.trimming_seconds is None)
        if is_due and not clock.over() and self.solver.uses(TRIMMING):
            clock.phase("trimming")
            began = clock.elapsed
            trim(prepared, goals_so_far, self.solver)
            self.trimming_seconds = clock.elapsed - began

    def solver_for(self, goal: Goal) -> Solver:
        """Return the solver with a goal's share of the time, which applies once there is a plan.

        The last goal has all that is left, unless an earlier one is unproven and the plan must be trimmed.
        """
        clock, findings = self.solver.clock, self.findings
        is_final = goal is findings.goals[-1] and all(each.proven for each in findings.goals[:-1])
        if is_final or clock.remaining == math.inf:
            return self.solver
        for_trimming = _TRIMMING_MARGIN * (self.trimming_seconds or 0.0)
        share = TimeSlice(clock, min(_GOAL_SHARE * clock.remaining, clock.remaining - for_trimming))
        goal_clock = TimeSlice(
            clock, math.inf, lambda: share.over() and findings.plan is not None, quiet=False
        )
        return replace(self.solver, clock=goal_clock)

    def solve(self, prepared: Prepared, bound: DualBound, solver: Solver, gap: float, **how: Any) -> Stop:
        """Improve a model's incumbent and `bound` until they are within `gap`. See `solve_problem`."""
        if solver.can(Capability.HEURISTIC):
            for owner in (owner for owner, handler in prepared.model.handlers if handler.lazy):
                message = f"backend `{solver.backend.name}` cannot keep the rule `{owner.name}`"
                raise UsageError(message, owner.span, "use an exact backend, such as `highs`")
        return solve_problem(prepared.incumbent, bound, solver, gap, prepared.context.note, **how)

    def find_any_plan(self, prepared: Prepared, ignore_cost: bool = False) -> Stop:
        """Search a model until it has a plan, or is shown to have none."""
        stop = self.solve(prepared, DualBound(), self.solver, math.inf, ignore_cost=ignore_cost)
        if stop is Stop.INFEASIBLE_OR_UNBOUNDED and not ignore_cost:
            return self.find_any_plan(prepared, ignore_cost=True)
        return stop
