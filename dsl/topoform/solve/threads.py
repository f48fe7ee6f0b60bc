"""Start the threads of a run, and wait for them when the run or the process ends.

Python ends a daemon thread by unwinding its stack, which aborts the process if a solver's C++ is on it.
"""

from __future__ import annotations

import atexit
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar, copy_context

_PREFIX = "topoform "
_EXIT_SECONDS = 10.0  # to wait at exit for threads that have been told to stop

_of_this_run: ContextVar[list[threading.Thread]] = ContextVar("threads")


def start(work: Callable[[], None], name: str) -> threading.Thread:
    """Start a daemon thread in a copy of this one's context, which ties it to the present run."""
    thread = threading.Thread(target=copy_context().run, args=(work,), name=_PREFIX + name, daemon=True)
    thread.start()
    _of_this_run.get([]).append(thread)
    return thread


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
