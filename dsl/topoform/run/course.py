"""The course of one run: its `search`, its goals in order, and the explanation if it has no optimum."""

from __future__ import annotations

from topoform.compile.evaluate.context import Context
from topoform.language.syntax import tree as t
from topoform.run.bisection import bisect
from topoform.run.cores import CORE
from topoform.run.goals import at_value
from topoform.run.job import Job
from topoform.run.working_sets import solve_on_working_sets
from topoform.solve.search.subproblem import NotApplicable


def run_job(job: Job, context: Context) -> None:
    """Solve the job's goals on the data of `context`, and keep its findings up to date."""
    findings = job.findings
    if job.start is not None:
        from topoform.run.judging.starting import start_from

        start_from(job, context, job.start)
    if ended := solve_on_working_sets(job, context):
        context = ended
    elif not _ends_on_a_core(job, context):
        _solve_as_written(job, context)
    if findings.verdict and job.solver.options.explain:
        from topoform.run.explain import explain

        job.solver.clock.phase("explaining")
        explain(job, context)


def _ends_on_a_core(job: Job, context: Context) -> bool:
    """Try the core reformulation. Returns whether it has solved the goals as far as time allows."""
    if not job.solver.uses(CORE):
        return False
    try:
        CORE.reformulate(job, context)
    except NotApplicable as reason:
        return job.solver.uses(CORE, str(reason))
    return True


def _solve_as_written(job: Job, context: Context) -> None:
    """Solve the job's `search`, if it has one, and its goals, on the spec's own graphs and not on a core."""
    if search := context.checked.only(t.Search):
        bisect(job, context, search)
        if (found := job.findings.goals[0].value) is not None:
            job.optimise_goals(at_value(context, search, found), 1)
    else:
        job.optimise_goals(context, 0)
