"""The course of one run: its `search`, its goals in order, and the explanation if it has no optimum."""

from __future__ import annotations

from topoform.compile.evaluate.context import Context
from topoform.language.syntax import tree as t
from topoform.run.bisection import bisect
from topoform.run.cores import ends_on_a_core
from topoform.run.goals import at_value
from topoform.run.job import Job


def run_job(job: Job, context: Context) -> None:
    """Solve the job's goals on the data of `context`, and keep its findings up to date."""
    findings = job.findings
    if search := context.checked.only(t.Search):
        bisect(job, context, search)
        if (found := findings.goals[0].value) is not None:
            job.optimise_goals(at_value(context, search, found), 1)
    elif not ends_on_a_core(job, context):
        job.optimise_goals(context, 0)
    if findings.verdict and job.solver.options.explain:
        from topoform.run.explain import explain

        job.solver.clock.phase("explaining")
        explain(job, context)
