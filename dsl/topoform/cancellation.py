"""Stop work that nobody waits for any more.

A thread cannot be stopped from outside, so long computations call `checkpoint` between their steps.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_conditions: ContextVar[tuple[Callable[[], bool], ...]] = ContextVar("conditions", default=())


class Cancelled(BaseException):
    """Unwinds cancelled work. Like `KeyboardInterrupt`, it passes every `except Exception`."""


def checkpoint() -> None:
    """Raise `Cancelled` if the work that this thread does has been cancelled."""
    for is_cancelled in _conditions.get():
        if is_cancelled():
            raise Cancelled


@contextmanager
def cancelled_when(condition: Callable[[], bool]) -> Iterator[None]:
    """End the block quietly at its first checkpoint at which `condition` holds.

    Threads that run in a copy of the block's context are cancelled with it.
    """
    token = _conditions.set((*_conditions.get(), condition))
    try:
        yield
    except Cancelled:
        pass
    finally:
        _conditions.reset(token)
