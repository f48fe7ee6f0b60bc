"""Begin a job with a given plan: as it is if it keeps the rules, and otherwise repaired."""

from __future__ import annotations

from collections.abc import Collection
from contextlib import suppress
from itertools import islice, zip_longest

from topoform.arrays import Array
from topoform.compile.evaluate.context import Context
from topoform.compile.plans.distance import distance_from
from topoform.compile.plans.storing import shapes_of, stored_plan
from topoform.compile.plans.violations import Violation
from topoform.compile.prepare import Prepared
from topoform.errors import SpecError
from topoform.language.syntax import tree as t
from topoform.model.plans import Plan
from topoform.run.cores import around_plans
from topoform.run.findings import VerifiedStart
from topoform.run.goals import Goal, values_at
from topoform.run.job import Job
from topoform.run.judging.judge import Judge, at_searched_value
from topoform.run.judging.steps import REPAIR
from topoform.solve.clock import OutOfTime

_COMPLETION_SHARE = 0.5  # of the run's time, for the variables that the plan leaves open
_QUOTED = 3  # violations in the note


def start_from(job: Job, context: Context, plan: Plan) -> None:
    """Give the job's findings a first plan, and its hints the same, for each of its models."""
    job.solver.clock.phase("verifying the plan")
    context = around_plans(job, at_searched_value(context, plan), [plan])
    judgement = Judge(job, context, plan, _COMPLETION_SHARE).judgement(completes_broken=False)
    if judgement.is_sound:
        _take(job, judgement.prepared, judgement.x, is_repaired=False)
    job.findings.has_judged_start, job.findings.violations = True, judgement.violations
    if not judgement.is_sound:
        _repair(job, context, plan)


def changes_goal(plan: Plan, within: t.Allowance | None = None) -> Goal:
    """Make the goal `changes`: the number of entries of a plan's integer variables that differ."""

    def measure(context: Context) -> object:
        return distance_from(context, plan, integer_names(context, plan))

    return Goal.added("changes", False, measure, within)


def integer_names(context: Context, among: Collection[str]) -> list[str]:
    """List those of some variables that are integers, choices or paths."""
    return [name for name, shape in shapes_of(context).items() if shape.is_integer and name in among]


def misfit_note(violations: list[Violation]) -> str:
    """Say what no longer fits in a plan, by the worst violations of a few rules."""
    by_rule: dict[str, list[str]] = {}
    for each in violations:
        by_rule.setdefault(each.rule, []).append(each.message)
    in_turn = (message for row in zip_longest(*by_rule.values()) for message in row if message)
    quoted = list(islice(in_turn, _QUOTED))
    more = len(violations) - len(quoted)
    rest = f"; and {more:,} more, which `topoform verify` lists" if more else ""
    return f"the given plan no longer fits: {'; '.join(quoted)}{rest}"


def _take(job: Job, prepared: Prepared, x: Array, is_repaired: bool) -> None:
    at_plan = prepared.context.at_plan(x)
    job.findings.take_start(VerifiedStart(prepared, x, values_at(at_plan, job.findings.goals), is_repaired))
    job.hints.insert(0, stored_plan(at_plan))


def _repair(job: Job, context: Context, plan: Plan) -> None:
    """Look briefly for the plan that keeps the rules with the fewest changes."""
    why_not = None if integer_names(context, plan) else "the plan has no integer variable"
    if not job.solver.uses(REPAIR, why_not):
        return
    parameters = job.solver.parameters(REPAIR)
    seconds = min(parameters.share * job.solver.clock.remaining, parameters.seconds)
    repair = job.aside(context.checked, seconds, [changes_goal(plan)], job.extend)
    repair.hints = [*job.hints, plan]
    job.solver.clock.phase("repairing the plan")
    # An integer with no bounds has no big-M to tell whether it changed.
    with job.solver.running(REPAIR), suppress(OutOfTime, SpecError):
        repair.optimise_goals(context, 0)
    if repair.findings.prepared is not None and repair.findings.plan is not None:
        _take(job, repair.findings.prepared, repair.findings.plan, is_repaired=True)
