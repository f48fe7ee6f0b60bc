"""The time that a solve is not charged for: importing Numba, and loading or compiling kernels."""

from __future__ import annotations

import threading
import time
from functools import cache
from importlib import import_module
from types import SimpleNamespace
from typing import Any


class _EventTimer:
    """A Numba listener that adds up the time during which one kind of event is open, in any thread."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._open_events = 0  # they nest, and those of two threads overlap
        self._opened_at = 0.0
        self._seconds = 0.0

    def notify(self, event: Any) -> None:
        with self._lock:
            now = time.perf_counter()
            if self._open_events:
                self._seconds += now - self._opened_at
            self._opened_at = now
            self._open_events = max(self._open_events + (1 if event.is_start else -1), 0)

    def read(self) -> tuple[float, float]:
        """The time by `perf_counter`, and the seconds spent in events up to then."""
        with self._lock:
            now = time.perf_counter()
            return now, self._seconds + (now - self._opened_at if self._open_events else 0.0)


_loading = _EventTimer()  # compiling a kernel, or reading it from the cache
_compiling = _EventTimer()  # compiling alone


@cache
def load_numba() -> Any:
    """Import Numba, which a small model never needs, and start to time it."""
    _loading.notify(SimpleNamespace(is_start=True))
    try:
        events = import_module("numba.core.event")
    finally:
        _loading.notify(SimpleNamespace(is_start=False))
    events.Listener.register(_EventTimer)
    events.register("numba:compiler_lock", _loading)
    events.register("numba:compile", _compiling)
    return import_module("numba")


def compiling_seconds() -> float:
    """The time that this process has spent compiling kernels. Reading one from the cache does not count."""
    return _compiling.read()[1]


def working_clock() -> float:
    """A clock, in seconds, that stands still while a kernel is compiled or read from the cache."""
    now, loading = _loading.read()
    return now - loading
