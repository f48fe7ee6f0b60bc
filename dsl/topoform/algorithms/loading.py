"""What a solve may spend on waiting for compiled kernels, and the account of what it did spend."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

_RESERVED_SHARE = 1 / 3  # of a time limit, which is never spent on waiting for a kernel by choice
_NOTICED_SECONDS = 2.0  # a shorter delay gets no note


class _Stopwatch:
    """Adds up the time during which at least one thread is inside `running`."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._seconds = self._read_at = 0.0

    def read(self, new_users: int = 0) -> tuple[float, float]:
        """Return the time by `perf_counter`, and the seconds counted up to then."""
        with self._lock:
            now = time.perf_counter()
            if self._users:
                self._seconds += now - self._read_at
            self._read_at = now
            self._users += new_users
            return now, self._seconds

    @contextmanager
    def running(self) -> Iterator[None]:
        """Count the time of a block, unless another thread is already counting it."""
        self.read(new_users=1)
        try:
            yield
        finally:
            self.read(new_users=-1)


loading_time = _Stopwatch()  # spent on importing Numba, and on loading, compiling and awaiting kernels


def working_clock() -> float:
    """Read a clock, in seconds, that stands still while a kernel is loaded, compiled or waited for."""
    now, loading = loading_time.read()
    return now - loading


@dataclass
class KernelAccount:
    """The terms on which one solve uses kernels, and what those that were not in the cache have cost it."""

    remaining: Callable[[], float] = lambda: math.inf  # the seconds that the solve has left
    reserved_seconds: float = 0.0  # it stops waiting for kernels when only these are left
    is_repeatable: bool = False  # it waits for kernels, so that the state of the cache changes no choice
    has_ended: bool = False

    waited_seconds: float = 0.0  # for the compiler
    plain_seconds: float = 0.0  # in kernels that ran as plain Python for want of machine code
    has_gone_without: bool = False  # it asked for a kernel, and went on without it
    lacks_cache: bool = False  # it needed a kernel that cannot be kept for later runs

    def can_wait(self, seconds: float = 0.0) -> bool:
        """Tell whether the solve can spare this long for the compiler."""
        return not self.has_ended and self.remaining() - seconds > self.reserved_seconds

    @contextmanager
    def waiting(self) -> Iterator[None]:
        """Count the block as time spent on waiting for the compiler."""
        began = time.perf_counter()
        try:
            with loading_time.running():
                yield
        finally:
            self.waited_seconds += time.perf_counter() - began

    def notes(self) -> list[str]:
        """Word the notes on what the missing kernels cost, and on whether later runs will be spared that."""
        notes = []
        if self.lacks_cache:
            notes.append(
                "compiled inner loops cannot be kept for later runs: "
                "set NUMBA_CACHE_DIR to a folder that is writable and has free space"
            )
        elif self.waited_seconds > _NOTICED_SECONDS:
            notes.append(
                f"a further {self.waited_seconds:.0f} s went on compiling inner loops, to keep on disk"
            )
        elif self.plain_seconds > _NOTICED_SECONDS:
            notes.append("inner loops are being compiled in the background, so later runs will be faster")
        if self.is_repeatable and self.has_gone_without:
            notes.append(
                "the time limit was too short to wait for inner loops to be compiled, "
                "so the same seed may give another plan next time"
            )
        return notes


_account: ContextVar[KernelAccount] = ContextVar("account")


def current_account() -> KernelAccount:
    """Return the account of the solve that this thread works for, or a blank one outside any solve."""
    return _account.get(None) or KernelAccount()


@contextmanager
def kernel_account(remaining: Callable[[], float], is_repeatable: bool) -> Iterator[KernelAccount]:
    """Open the account of a solve, for this thread and for those that run in a copy of its context."""
    limit = remaining()
    account = KernelAccount(remaining, _RESERVED_SHARE * limit if limit < math.inf else 0.0, is_repeatable)
    token = _account.set(account)
    try:
        yield account
    finally:
        account.has_ended = True
        _account.reset(token)
