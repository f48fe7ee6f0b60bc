"""`verify`: judge a plan, and give its goals, tables and map whether or not it is sound."""

from __future__ import annotations

from dataclasses import replace

from topoform.compile.drawing import with_faults
from topoform.compile.evaluate.context import Context
from topoform.errors import UsageError
from topoform.result import Result
from topoform.run.cores import around_plans
from topoform.run.findings import VerifiedStart
from topoform.run.goals import values_at
from topoform.run.job import Job
from topoform.run.judging.judge import Judge, Judgement, at_searched_value
from topoform.run.plans.inquiry import inquiring
from topoform.run.session import Session
from topoform.solve.options import Options


def verify(session: Session, given: object, options: Options) -> Result:
    """Return a result that is feasible if the plan keeps every rule, and otherwise lists its violations."""
    if options.keep or options.fewest_changes or options.alternatives:
        raise UsageError("`verify` changes no plan, and looks for no other", help="use `solve` for that")
    with inquiring(session, options) as inquiry:
        plan, judgements = inquiry.read(given), list[Judgement]()

        def judge(job: Job, context: Context) -> None:
            job.solver.clock.phase("verifying the plan")
            found = Judge(job, around_plans(job, at_searched_value(context, plan), [plan]), plan).judgement()
            judgements.append(found)
            if found.is_complete or found.violations:
                values = values_at(found.prepared.context.at_plan(found.x), job.findings.goals)
                job.findings.take_start(VerifiedStart(found.prepared, found.x, values))

        result = session.solve(inquiry.share(), start=plan, course=judge)
        if session.plan is None:
            return inquiry.finished(result)
        violations = judgements[0].violations
        result.violations = [each.to_dict() for each in violations]
        result.notes = [note for note in result.notes if not note.startswith("stopped ")]
        if left_open := [f"`{name}`" for name in inquiry.shapes if name not in plan]:
            how = "which the solver completed" if judgements[0].is_complete else "which stay at 0"
            result.notes.append(f"the plan does not give {', '.join(left_open)}, {how}")
        if violations:
            drawing = with_faults(result._drawing, violations)
            result = replace(result, status="infeasible", verified=False, _drawing=drawing)
        return inquiry.finished(result)
