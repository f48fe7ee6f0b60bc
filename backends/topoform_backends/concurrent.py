"""Solve one problem in two ways at once, where neither is always the faster."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from topoform.plugin import Outcome, Stop, Task

_HEAD_START = 1.0  # seconds, so that a problem which the first way finds easy never needs a second thread


def race(first: Task, second: Task, solve: Callable[[Task], Outcome]) -> Outcome:
    """The outcome of whichever task ends by itself. The other is then stopped. The second may fail."""
    ended, deadline = threading.Event(), time.monotonic() + first.time_limit

    def run(task: Task) -> Outcome:
        left = max(deadline - time.monotonic(), 0.0)
        outcome = solve(
            replace(task, time_limit=left, should_stop=lambda: ended.is_set() or task.should_stop())
        )
        ended.set()
        return outcome

    with ThreadPoolExecutor(1) as pool:
        other = pool.submit(lambda: Outcome(Stop.LIMIT) if ended.wait(_HEAD_START) else run(second))
        try:
            own = run(first)
        finally:
            ended.set()
        return other.result() if own.stop is Stop.LIMIT and not other.exception() else own
