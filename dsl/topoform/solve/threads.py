"""Start the threads of a run, and wait for them when the run or the process ends.

Python ends a daemon thread by unwinding its stack, which aborts the process if a solver's C++ is on it.
"""

from __future__ import annotations

import atexit
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from typing import TypeVar

T = TypeVar("T")
_PREFIX = "topoform "
_POLL_SECONDS = 0.05
_EXIT_SECONDS = 10.0  # to wait at exit for threads that have been told to stop

ends_with_process = threading.Event()  # the process exits after its run, which then waits for no thread
_of_this_run: ContextVar[list[threading.Thread]] = ContextVar("threads")


def start(work: Callable[[], None], name: str) -> threading.Thread:
    """Start a daemon thread in a copy of this one's context, which ties it to the present run."""
    thread = threading.Thread(target=copy_context().run, args=(work,), name=_PREFIX + name, daemon=True)
    thread.start()
    _of_this_run.get([]).append(thread)
    return thread


def unless(is_needless: Callable[[], bool], work: Callable[[], T], name: str) -> T | None:
    """Do `work` in a new thread, and return its result. Return None without it once `is_needless()`.

    This is for work that is slow to notice that it should stop.
    """
    result: Future[T] = Future()

    def guarded() -> None:
        try:
            result.set_result(work())
        except BaseException as error:
            result.set_exception(error)

    start(guarded, name)
    while not wait([result], _POLL_SECONDS).done:
        if is_needless():
            return None
    return result.result()


@contextmanager
def collected() -> Iterator[list[threading.Thread]]:
    """List the threads that the block starts, and those that they start in turn."""
    token = _of_this_run.set([])
    try:
        yield _of_this_run.get()
    finally:
        _of_this_run.reset(token)


def running() -> list[threading.Thread]:
    """Return the live threads of all runs."""
    return [thread for thread in threading.enumerate() if thread.name.startswith(_PREFIX)]


def join(threads: Sequence[threading.Thread], seconds: float) -> None:
    """Wait until the threads have ended, but for no longer than `seconds` in all."""
    deadline = time.monotonic() + seconds
    for thread in threads:
        thread.join(max(deadline - time.monotonic(), 0.0))


atexit.register(lambda: join(running(), _EXIT_SECONDS))
