"""`run --alternatives`: several good plans, each as far from the others as can be found.

Each new plan maximises its least distance from the earlier ones, among the plans whose goals are within the
allowance. No shortcut is used for that, as one may cut off a good plan. That search starts from a Lagrangian
heuristic: the spec's own problem, with a penalty on each entry that an earlier plan has on.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cmp_to_key
from typing import Any

import numpy as np

from topoform.compile.evaluate.context import Context
from topoform.compile.logic.extremes import maximum
from topoform.compile.model import Owner
from topoform.compile.plans.distance import distance_from
from topoform.compile.plans.storing import stored_plan
from topoform.compile.values.base import Value
from topoform.errors import UsageError
from topoform.language.syntax import tree as t
from topoform.model.linear import stacked
from topoform.model.plans import Plan, changes_between
from topoform.result import Result
from topoform.run.cores import around_plans
from topoform.run.course import run_job
from topoform.run.goals import Goal, at_value, goals_of, hold, span_of, values_at
from topoform.run.hints import holding
from topoform.run.job import Job
from topoform.run.judging.steps import PENALTIES
from topoform.run.plans.inquiry import Inquiry, allowance, inquiring
from topoform.run.plans.replanning import keeping, solve_from_plan, with_changes
from topoform.run.session import Session
from topoform.solve.clock import OutOfTime, TimeSlice, relative_gap
from topoform.solve.options import Options

_DEFAULT_WITHIN = "5%"
_FIRST_SHARE = 0.4  # of a time limit, for the best plan
_SEARCH_SHARE = 0.8  # of one alternative's time, for its distance; the rest is for its goals
_LEAST_SECONDS = 0.2  # with no limit, each search has this or the time of the first solve, once it has a plan
_PENALISED_SHARE = 0.7  # of a search's time, for that heuristic
_FIRST_PENALTY = 10.0  # on all of one plan's entries together, in allowances
_PENALTY_STEP = 2.0  # by which it falls after a plan outside the allowance, and rises after a timid one
_TIMID = 0.3  # share of the allowance, below which a plan could have gone farther
_PENALISED_TRIES = 4
_PENALISED_GAP = 0.2  # of the allowance
_DIFFERENT = Owner("different", span_of("different"), "require")


def find_alternatives(session: Session, options: Options) -> Result:
    """Solve, and list the best plan and up to so many others in the result's `alternatives`."""
    assert options.alternatives is not None
    within = allowance(_DEFAULT_WITHIN if options.within is None else options.within)
    with inquiring(session, options) as inquiry:
        integers = [name for name, shape in inquiry.shapes.items() if shape.is_integer]
        inquiry.variables(options.vary, "--vary", integers, "its values are real numbers")
        if not integers:
            raise UsageError(
                "alternatives differ in integer variables, and the spec has none", help="solve it once"
            )
        first = solve_from_plan(inquiry, _FIRST_SHARE if options.alternatives > 1 else 1.0)
        search = _Search(inquiry, list(options.vary or integers), within, [first] * first.verified)
        search.patience, best_plan = max(inquiry.elapsed, _LEAST_SECONDS), session.plan
        while search.results and len(search.results) < options.alternatives and search.add_one():
            pass
        session.plan = best_plan
        result = search.answer() if search.results else replace(first, alternatives=[])
        return inquiry.finished(with_changes(inquiry, result))


@dataclass
class _Search:
    """The plans that have been found, and the search for one more."""

    inquiry: Inquiry
    varied: list[str]
    within: t.Allowance
    results: list[Result]
    patience: float = 0.0  # seconds for each search, where there is no time limit
    penalty: float = _FIRST_PENALTY
    penalty_stats: list[dict[str, Any]] = field(default_factory=list)  # a row for each search

    @property
    def _plans(self) -> list[Plan]:
        return [result.plan or {} for result in self.results]

    def _limited_goals(self, best: Result) -> list[Goal]:
        """Return the spec's goals, each with the worst value that the allowance leaves it."""
        assert isinstance(self.within.amount, t.Number)
        goals = goals_of(self.inquiry.session.spec._checked)
        for goal, row in zip(goals, best.objectives, strict=True):
            amount = self.within.amount.value * (abs(row["value"]) / 100 if self.within.percent else 1)
            goal.value, goal.limit = row["value"], row["value"] + (-amount if goal.maximize else amount)
        return goals

    def _restricting(self, more: Callable[[Context], None]) -> Callable[[Context], None]:
        """Return what holds a model to the allowance and to `--keep`, and then adds `more`."""
        goals, keep = self._limited_goals(self.results[0]), keeping(self.inquiry)

        def extend(context: Context) -> None:
            hold(context, [goal for goal in goals if goal.statement])
            if keep:
                keep(context)
            more(context)

        return extend

    def add_one(self) -> bool:
        """Look for one more plan. If there is none, or no time to find one, say so and return False."""
        inquiry, session, count = self.inquiry, self.inquiry.session, len(self.results)
        assert inquiry.options.alternatives is not None
        seconds = inquiry.remaining / (inquiry.options.alternatives - count)
        seconds = _SEARCH_SHARE * seconds if math.isfinite(seconds) else self.patience
        far = self._farthest(seconds) if inquiry.remaining else None
        self.penalty_stats += (row for row in (far.stats if far else ()) if row["part"] == PENALTIES.name)
        if far is None or far.plan is None:
            is_all = far is not None and far.status == "infeasible"
            why = "no other plan is" if is_all else "there was no time to find another plan"
            inquiry.notes.append(f"{why} {self.within.span.text} of the best")
            return False
        extend = self._restricting(holding("alternative", [far.plan], self.varied))
        seconds = min(seconds * (1 - _SEARCH_SHARE) / _SEARCH_SHARE, inquiry.remaining)
        limit = None if inquiry.options.time_limit is None and not inquiry.interrupts.count else seconds
        options = inquiry.share(time_limit=limit, shortcuts=False, explain=False)
        fixed = {name: far.plan[name] for name in self.varied}

        def course(job: Job, context: Context) -> None:
            run_job(job, around_plans(job, context, [fixed]))  # no other link can be on

        result = session.solve(options, extend, start=far.plan, course=course)
        self.results += [result] * result.verified
        return result.verified

    def _farthest(self, seconds: float) -> Result:
        """Maximise the least distance from the plans so far. It stops after `seconds` once it has a plan."""
        plans, goals = self._plans, self._limited_goals(self.results[0])

        def least_distance(context: Context) -> Value:
            distances = [distance_from(context, plan, self.varied) for plan in plans]
            if (model := context.model) is None:
                return np.min(distances, axis=0)
            each = stacked(distances)
            model.locks.add(each, ">=")
            model.add_rows(_DIFFERENT.name, _DIFFERENT, [np.arange(1.0, len(plans) + 1)], each - 1, ">=")
            owners = np.zeros(len(plans), dtype=np.int64)
            return each if len(plans) == 1 else -maximum(model, "min", -each, owners, 1, _DIFFERENT.span)

        def course(job: Job, context: Context) -> None:
            if search := context.checked.only(t.Search):
                context = at_value(context, search, _least_demanding(context, search, goals[0]))
            job.solver.clock.phase(f"alternative {len(plans) + 1}")
            share, near = TimeSlice(job.solver.clock, seconds), around_plans(job, context, plans)
            job.hints += self._penalised(job, near, _PENALISED_SHARE * seconds)
            clock = TimeSlice(
                job.solver.clock, math.inf, lambda: share.over() and job.findings.plan is not None
            )
            # Only all links can show that there is no other plan.
            replace(job, solver=replace(job.solver, clock=clock)).optimise_goals(
                near if job.hints else context, 0
            )

        goal, options = Goal.added("distance", True, least_distance), self.inquiry.share(shortcuts=False)
        return self.inquiry.session.solve(options, self._restricting(lambda _: None), [goal], course=course)

    def _penalised(self, job: Job, context: Context, seconds: float) -> list[Plan]:
        """Look for a new plan within the allowance by penalising the old ones. Returns one, or none."""
        plans, limited = (
            self._plans,
            [goal for goal in self._limited_goals(self.results[0]) if goal.statement],
        )
        allowances = [abs((goal.limit or 0.0) - (goal.value or 0.0)) for goal in limited]
        on = sum(len(plan[name]) for plan in plans for name in self.varied)
        if not (on and limited and all(allowances) and job.solver.uses(PENALTIES)):
            return []

        def penalised(context: Context) -> Value:
            """Sum the goals, each in its allowances, and the penalty on what the plans so far have on."""
            shared = on - sum(distance_from(context, plan, self.varied, only_on=True) for plan in plans)
            losses = (
                goal.of(context) * ((-1 if goal.maximize else 1) / allowance)
                for goal, allowance in zip(limited, allowances, strict=True)
            )
            return sum(losses, shared * (self.penalty / on))

        size = sum(
            abs(goal.value or 0.0) / allowance for goal, allowance in zip(limited, allowances, strict=True)
        )
        for _ in range(_PENALISED_TRIES):
            attempt = job.aside(
                context.checked, seconds, [Goal.added("penalised", False, penalised)], keeping(self.inquiry)
            )
            options = replace(attempt.solver.options, gap=_PENALISED_GAP / max(size, 1))
            attempt.solver, attempt.hints = replace(attempt.solver, options=options), plans[:1]
            with job.solver.running(PENALTIES), suppress(OutOfTime):
                attempt.optimise_goals(context, 0)
            if attempt.findings.prepared is None or attempt.findings.plan is None:
                break
            found = attempt.findings.prepared.context.at_plan(attempt.findings.plan)
            rows = zip(limited, values_at(found, limited), allowances, strict=True)
            used = max(goal.loss(value, goal.value or 0.0) / allowance for goal, value, allowance in rows)
            is_new = all(distance_from(found, plan, self.varied)[0] for plan in plans)
            if used > 1:
                self.penalty /= _PENALTY_STEP
            elif used < _TIMID or not is_new:
                self.penalty *= _PENALTY_STEP
            if used <= 1 and is_new:
                return [stored_plan(found)]
        return []

    def answer(self) -> Result:
        """Return the result of the best plan, with all plans as its alternatives, the best first."""
        first, goals = self.results[0], goals_of(self.inquiry.session.spec._checked)

        def order(one: Result, other: Result) -> int:
            rows = zip(goals, one.objectives, other.objectives, strict=True)
            return int(np.sign(next(filter(None, (g.loss(a["value"], b["value"]) for g, a, b in rows)), 0)))

        # A proven first plan is the best, even if a `within` of the spec lets another beat it in one goal.
        kept = int(first.status == "optimal")
        best, *others = [*self.results[:kept], *sorted(self.results[kept:], key=cmp_to_key(order))]
        limited = self._limited_goals(best)
        others = [
            each
            for each in others
            if all(
                g.loss(row["value"], g.limit or 0.0) <= 0
                for g, row in zip(limited, each.objectives, strict=True)
            )
        ]
        ranked = [best, *others]
        if best is not first:
            best = _with_bound_of(best, first)
        best.alternatives = [self._summary(each, ranked) for each in ranked]
        best.stats = [*first.stats, *self.penalty_stats]
        best._other_drawings = [each._drawing for each in others]
        return best

    def _summary(self, result: Result, ranked: list[Result]) -> dict[str, object]:
        others = (each.plan or {} for each in ranked if each is not result)
        distances = (len(changes_between(plan, result.plan or {}, self.varied)) for plan in others)
        return {
            "objective": result.objective,
            "objectives": [{"name": row["name"], "value": row["value"]} for row in result.objectives],
            "distance": min(distances, default=None),
            "plan": result.plan,
            "outputs": result.outputs,
        }


def _least_demanding(context: Context, search: t.Search, goal: Goal) -> float:
    """Return the least demanding value of a `search` that is within its goal's limit."""
    values = context.evaluate(search.values).members
    return float(values[values >= goal.limit].min() if search.largest else values[values <= goal.limit].max())


def _with_bound_of(better: Result, first: Result) -> Result:
    """Give a plan that beats the first one the first goal's bound. Its own holds only for its own choices."""
    rows = [{**row, "bound": None, "gap": None} for row in better.objectives]
    rows[0] |= {"bound": first.bound, "gap": relative_gap(better.objective, first.bound)}
    return replace(
        better, status="feasible", objectives=rows, bound=first.bound, gap=rows[0]["gap"], notes=first.notes
    )
