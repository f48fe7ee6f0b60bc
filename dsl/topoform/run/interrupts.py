"""Turn Ctrl-C and SIGTERM into a request to stop, so that no moment of a run can lose its plan."""

from __future__ import annotations

import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

_NAMES = {signal.SIGINT: "Ctrl-C", signal.SIGTERM: "SIGTERM"}


@dataclass
class Interrupts:
    """The signals that have asked a run to stop."""

    count: int = 0
    cause: str = ""  # the name of the first

    def record(self, number: signal.Signals = signal.SIGINT) -> None:
        """Count a signal."""
        self.count += 1
        self.cause = self.cause or _NAMES[number]

    def _handle(self, number: int, frame: object) -> None:
        self.record(signal.Signals(number))
        if self.count > 1:
            raise KeyboardInterrupt


_current: ContextVar[Interrupts] = ContextVar("interrupts")


@contextmanager
def deferred_interrupts(sigterm: bool = False) -> Iterator[Interrupts]:
    """Record the first Ctrl-C during the block, and raise `KeyboardInterrupt` only for later ones.

    Nested blocks share their record. A signal that the program ignores or handles itself is left alone.
    """
    interrupts = _current.get(Interrupts())
    with ExitStack() as undo:
        undo.callback(_current.reset, _current.set(interrupts))
        if threading.current_thread() is threading.main_thread():
            for number in _NAMES if sigterm else [signal.SIGINT]:
                if signal.getsignal(number) in (signal.default_int_handler, signal.SIG_DFL):
                    # Install the handler now, and put the old one back at the end.
                    undo.callback(signal.signal, number, signal.signal(number, interrupts._handle))
        yield interrupts
