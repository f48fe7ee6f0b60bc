"""Solve one problem in two ways at once, where neither is always the faster."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from topoform.plugin import Outcome, Stop, Task

_HEAD_START = 1.0  # seconds, so that a problem which the first way finds easy is never solved twice


def race(first: Task, second: Task, solve: Callable[[Task], Outcome]) -> Outcome:
    """Solve `first` in this thread and `second` in another, and return the outcome of the one that finishes.

    The loser is told to stop. If that is `second`, it is not waited for, as a solver can be slow to notice.
    If `second` fails or meets a limit, `first` goes on alone.
    """
    ended, deadline = threading.Event(), time.monotonic() + first.time_limit
    second_outcomes: list[Outcome] = []

    def solve_until_ended(task: Task) -> Outcome:
        left = max(deadline - time.monotonic(), 0.0)
        return solve(replace(task, time_limit=left, should_stop=lambda: ended.is_set() or task.should_stop()))

    def solve_second() -> None:
        with suppress(Exception):
            if not ended.wait(_HEAD_START) and (outcome := solve_until_ended(second)).stop is not Stop.LIMIT:
                second_outcomes.append(outcome)
                ended.set()

    # It is no daemon, so Python waits for it before tearing down what the solver uses.
    # The command line knows a solver's thread by this prefix, and then ends the process without a teardown.
    threading.Thread(target=solve_second, name="topoform race", daemon=False).start()
    try:
        outcome = solve_until_ended(first)
    finally:
        ended.set()
    return second_outcomes[0] if second_outcomes and outcome.stop is Stop.LIMIT else outcome
