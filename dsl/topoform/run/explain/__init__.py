"""Why there is no plan, and what would allow one."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

from topoform.compile.convex.terms import terms_of_model
from topoform.compile.evaluate.context import Context
from topoform.language.syntax import tree as t
from topoform.run.explain.conflict import Conflict
from topoform.run.explain.domains import term_without_value
from topoform.run.explain.evident import evident_faults
from topoform.run.explain.limits import adjustable, within
from topoform.run.explain.relax import InputSearch
from topoform.run.explain.trials import Trials
from topoform.run.explain.unbounded import why_unbounded
from topoform.run.explain.words import Finding, finding, shown
from topoform.run.job import Job

_RULES_SHARE = 0.4  # of the time, for finding the rules that conflict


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
        conflict = Conflict(trials, model, report)
        faults = evident_faults(model, trials.checked, trials.statement, partial(within, trials))
        undefined = None if faults or not terms_of_model(model) else term_without_value(trials)
        if faults:
            report([finding(text, statement, proven=True, rows=rows) for statement, text, rows in faults])
            culprits = [faults[0].statement]
        elif undefined:
            report([undefined])
            culprits = conflict.members
        else:
            with trials.share(_RULES_SHARE):
                conflict.among_rules()
            culprits = conflict.members
        if not culprits:
            return
        for found in _relaxations(trials, culprits, spared_shares=0 if faults or undefined else 1):
            relaxations.append(found)
            publish()
        if not faults and not undefined:
            conflict.among_rows()


def _relaxations(trials: Trials, culprits: list[t.Statement], spared_shares: int) -> Iterator[Finding]:
    """Yield each change of one input that allows a plan.

    The inputs that are limits are tried first, and the other numbers only if no limit helps. Each input gets
    an equal share of the time, and `spared_shares` more are left over for the caller.
    """
    limits, others = adjustable(trials, culprits)
    for names in (limits, others):
        has_helped = False
        for position, name in enumerate(names):
            search = InputSearch(trials, name)
            with trials.share(1 / (len(names) - position + spared_shares)):
                search.run()
            if (relaxation := search.finding()) and (names is limits or not search.by_rounding):
                has_helped = True
                yield relaxation
        if has_helped:
            return
