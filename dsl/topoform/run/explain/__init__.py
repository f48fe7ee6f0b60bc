"""Why there is no plan, and what would allow one."""

from __future__ import annotations

from topoform.compile.evaluate.context import Context
from topoform.language.syntax import tree as t
from topoform.run.explain.conflict import Conflict
from topoform.run.explain.facts import plain_facts
from topoform.run.explain.limits import adjustable, within
from topoform.run.explain.relax import Relaxing
from topoform.run.explain.trials import Trials
from topoform.run.explain.unbounded import why_unbounded
from topoform.run.explain.words import Finding, finding, shown
from topoform.run.job import Job


def explain(job: Job, context: Context) -> None:
    """Refine the job's explanation until time is up. Each version is complete, as it may be the last."""
    if job.findings.verdict == "unbounded":
        job.findings.explanation = {"reasons": [why_unbounded(job.findings, context)], "relaxations": []}
        return
    trials = Trials(job, context)
    reasons = [finding("no reason was found in the time allowed; a longer `--time-limit` may find one")]
    relaxations: list[Finding] = []
    preface: list[Finding] = []

    def publish() -> None:
        job.findings.explanation = {"reasons": [*preface, *reasons], "relaxations": list(relaxations)}

    def report(found: list[Finding]) -> None:
        reasons[:] = found
        publish()

    publish()
    with trials.share(1.0):
        if search := context.checked.only(t.Search):
            easiest = shown(trials.at({}).value(search.name)[0])
            message = f"no value can be met, not even the least demanding, {search.name} = {easiest}"
            preface.append(finding(message, search))
        model = trials.lower()
        facts = plain_facts(
            model, trials.checked, trials.statement, lambda owner: within(trials, trials.statement(owner))
        )
        conflict = Conflict(trials, model, report)
        if facts:
            report(
                [
                    finding(message, trials.statement(owner), proven=True, rows=rows)
                    for owner, message, rows in facts
                ]
            )
            culprits = [trials.statement(facts[0][0])]
        else:
            with trials.share(0.4):
                conflict.among_rules()
            culprits = conflict.members
        limits, others = adjustable(trials, culprits) if culprits else ([], [])
        for names in (limits, others):
            for position, name in enumerate(() if relaxations else names):
                relaxing = Relaxing(trials, name)
                with trials.share(1 / (len(names) - position + (not facts))):
                    relaxing.run()
                if names is limits or not relaxing.by_rounding:
                    relaxations += relaxing.findings()
                publish()
        if not facts and culprits:
            conflict.among_rows()
