"""Solve a `search`: find by bisection the most demanding value of an input that still has a plan."""

from __future__ import annotations

import numpy as np

from topoform.algorithms.indexing import first_true
from topoform.compile.evaluate.context import Context
from topoform.errors import DataError
from topoform.language.syntax import tree as t
from topoform.plugin.backend import Stop
from topoform.run.goals import at_value, search_rules
from topoform.run.job import Job


def bisect(job: Job, context: Context, search: t.Search) -> None:
    """Solve the job's first goal, a `search`. A value is taken to have a plan if a more demanding one has."""
    findings, clock = job.findings, job.solver.clock
    with clock.timing("compile"):
        ascending = np.unique(context.evaluate(search.values).members)
    values = ascending if search.largest else ascending[::-1]  # from the least demanding
    if not len(values):
        raise DataError("there is no value to try", search.values.span, "check the data behind this set")

    def value_at(position: int) -> float | None:
        return float(values[position]) if position >= 0 and np.isfinite(values[position]) else None

    findings.has_started = True
    # Positions in `values`. A value is unsolved if no plan was found, and infeasible if none can exist.
    last_solved, first_unsolved, first_infeasible = -1, len(values), len(values)
    if findings.start and (started := first_true(values == findings.start.values[0])) is not None:
        last_solved = started
        findings.record_trial(findings.start.prepared, value_at(last_solved), value_at(len(values) - 1))
    while first_unsolved - last_solved > 1:
        middle = (last_solved + first_unsolved) // 2
        prepared = job.prepare(at_value(context, search, values[middle]), search_rules(search))
        clock.phase(f"trying {search.name} = {values[middle]:.6g}")
        stop = job.find_any_plan(prepared)
        if prepared.incumbent.best:
            last_solved = middle
        else:
            first_unsolved = middle
            if stop is Stop.INFEASIBLE:
                first_infeasible = middle
        findings.record_trial(prepared, value_at(last_solved), value_at(first_infeasible - 1))
    if first_infeasible == 0:
        findings.conclude("infeasible", findings.prepared, findings.goals[0])
    elif last_solved >= 0 and np.isinf(values[last_solved]):
        findings.conclude("unbounded", findings.prepared, findings.goals[0])
