"""The threads that call solvers. A run does not wait for one that is slow to stop, but the process must.

Python ends a daemon thread by unwinding its stack, which aborts the process if a solver's C++ is on it.
"""

from __future__ import annotations

import atexit
import threading
import time
from collections.abc import Callable
from contextvars import copy_context

_PREFIX = "topoform "
_EXIT_SECONDS = 10.0  # for those that have been told to stop


def start(work: Callable[[], None], name: str) -> threading.Thread:
    # The context holds the account that tells kernels which solve they work for.
    thread = threading.Thread(target=copy_context().run, args=(work,), name=_PREFIX + name, daemon=True)
    thread.start()
    return thread


def running() -> list[threading.Thread]:
    return [thread for thread in threading.enumerate() if thread.name.startswith(_PREFIX)]


@atexit.register
def _wait_at_exit() -> None:
    deadline = time.monotonic() + _EXIT_SECONDS
    while (left := running()) and time.monotonic() < deadline:
        left[0].join(deadline - time.monotonic())
