"""OR-Tools' CP-SAT, the strongest open solver for labels, schedules and logic.

It runs in a process of its own, as OR-Tools carries a HiGHS that cannot be loaded beside highspy's.
`integers` restates a task in integers, `process` talks to that process, and `worker` is the process.
"""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import replace
from importlib import metadata

from topoform.plugin import Backend, Capability, Matrices, Outcome, Relaxation, Stop, Task
from topoform_backends.common import is_within_gap, without_columns
from topoform_backends.cpsat import process
from topoform_backends.cpsat.integers import Encoding, NotInteger
from topoform_backends.cpsat.messages import Answer, Request
from topoform_backends.highs import Highs

_OLDEST_VERSION = 9, 15


class CpSat(Backend):
    """Solves models of bounded integers by CP-SAT. LPs, and models that need real numbers, go to HiGHS."""

    name = "cpsat"
    capabilities = frozenset(
        {Capability.LIVE, Capability.START, Capability.PROGRESS, Capability.INTERRUPT, Capability.THREADSAFE}
    )
    install = "pip install --upgrade ortools"
    note = "LPs, and models that need real numbers, go to HiGHS"
    limit_options = {  # noqa: RUF012
        "max_number_of_conflicts": "count",
        "max_time_in_seconds": "seconds",
        "relative_gap_limit": "gap",
        "absolute_gap_limit": "gap",
    }
    takes_facts = is_concurrent = True

    def version(self) -> str:
        version = metadata.version("ortools")  # raises an ImportError if it is missing
        if tuple(map(int, version.split(".")[:2])) < _OLDEST_VERSION:
            raise ImportError(f"OR-Tools {version} is too old")
        return version

    def check_options(self, options: Mapping[str, str]) -> None:
        if options:
            process.check_options(self.name, options)

    def why_not(self, matrices: Matrices) -> str | None:
        try:
            Encoding.of(matrices)
        except NotInteger as reason:
            return str(reason)
        return process.why_unavailable()

    def solve(self, task: Task) -> Outcome:
        if not len(task.matrices.cost):
            return without_columns(task.matrices)
        if not task.matrices.integer.any():
            return Highs().solve(replace(task, options={}))
        try:
            encoding = Encoding.of(task.matrices)
        except NotInteger as reason:
            task.note(f"HiGHS took the place of CP-SAT, as {reason}")
            return Highs().solve(replace(task, options={}))
        return _solve(task, encoding)

    def relax(self, task: Task) -> Relaxation:
        return Highs().relax(replace(task, options={}))

    def close(self) -> None:
        process.end_idle()


def _solve(task: Task, encoding: Encoding) -> Outcome:
    """Have CP-SAT solve a task in integers, and map its plans and bounds back."""
    objective = encoding.objective()
    request = Request(
        encoding.model(objective, task.facts),
        None if task.start is None else encoding.encoded(task.start),
        task.gap,
        task.threads or os.cpu_count() or 1,
        task.seed,
        dict(task.options),
    )
    outcome = Outcome(Stop.LIMIT, task.start)

    def take(answer: Answer) -> None:
        """Keep and report a plan or a bound. Each of CP-SAT's bounds is proven when it is reported."""
        nonlocal outcome
        if answer.values is not None:
            outcome = replace(outcome, x=encoding.decoded(answer.values))
            task.report(x=outcome.x)
        if answer.bound is not None:
            outcome = replace(outcome, bound=objective.decoded(answer.bound))
            task.report(bound=outcome.bound)

    status = process.solve(request, take, task.time_limit, task.should_stop)
    if status == "INFEASIBLE":
        return Outcome(Stop.INFEASIBLE)
    return replace(outcome, stop=Stop.OPTIMAL) if is_within_gap(task, outcome) else outcome
