"""Run a job in a thread, so that the deadline and Ctrl-C hold whatever the solver is doing."""

from __future__ import annotations

import threading
from collections.abc import Callable

from topoform.errors import DataError
from topoform.solve import threads
from topoform.solve.clock import Clock, OutOfTime

_GRACE_SECONDS = 1.0  # for a solver to notice, and hand over its best plan
_STACK_BYTES = 64 * 2**20  # for the deepest spec that the limits allow; Windows refuses 256 MiB


def supervise(work: Callable[[], None], clock: Clock, has_started: Callable[[], bool]) -> None:
    """Return when the work ends, or soon after it should have. A second Ctrl-C does not wait.

    Work that has not `started`, as its start is still being built, gets a second period of grace.
    """
    failures: list[BaseException] = []
    done = threading.Event()

    def guarded() -> None:
        try:
            work()
        except OutOfTime:
            pass
        except MemoryError:
            failures.append(
                DataError("the model does not fit in memory", help="thin its sets with `if` or `reduce`")
            )
        except BaseException as error:
            failures.append(error)
        finally:
            done.set()

    usual = threading.stack_size(_STACK_BYTES)
    try:
        threads.start(guarded, "solver")
    finally:
        threading.stack_size(usual)
    while not done.is_set():
        try:
            if not clock.over():
                done.wait(min(clock.remaining, 0.1))
            elif not done.wait(_GRACE_SECONDS) and (has_started() or not done.wait(_GRACE_SECONDS)):
                return
        except KeyboardInterrupt:
            if clock.interrupted:
                raise
            clock.interrupted = True
    if failures:
        raise failures[0]
