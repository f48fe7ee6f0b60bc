"""Do a run's work in threads, so that its deadline and Ctrl-C hold whatever a solver is doing."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from topoform.cancellation import cancelled_when
from topoform.run.interrupts import Interrupts, deferred_interrupts
from topoform.solve import threads
from topoform.solve.clock import OutOfTime

_POLL_SECONDS = 0.05
_JOIN_SECONDS = 2.0  # for cancelled work to reach its next checkpoint
_STACK_BYTES = 64 * 2**20  # for the deepest spec that the limits allow; Windows refuses 256 MiB


@dataclass
class Supervisor:
    """Starts the work of one run, and waits for it in the caller's thread."""

    interrupts: Interrupts

    @property
    def is_hurried(self) -> bool:
        """Whether a second Ctrl-C has asked to wait for nothing more."""
        return self.interrupts.count > 1

    def run(self, work: Callable[[], None], is_late: Callable[[], bool], grace: Callable[[], float]) -> None:
        """Do `work` in a new thread, and raise what it raises.

        Once `is_late()`, the work has `grace()` more seconds. Then it is cancelled, and this returns.
        """
        failures: list[BaseException] = []
        done, abandoned = threading.Event(), threading.Event()

        def guarded() -> None:
            """Do the work, keep any error for the waiting thread, and signal the end."""
            try:
                with cancelled_when(abandoned.is_set), suppress(OutOfTime):
                    work()
            except BaseException as error:
                failures.append(error)
            finally:
                done.set()

        old_stack_size = threading.stack_size(_STACK_BYTES)
        try:
            threads.start(guarded, "worker")
        finally:
            threading.stack_size(old_stack_size)
        try:
            self._wait(done, is_late)
            late_since = time.monotonic()
            self._wait(done, lambda: time.monotonic() >= late_since + grace())
        finally:
            abandoned.set()
        if failures:
            raise failures[0]

    def _wait(self, done: threading.Event, gives_up: Callable[[], bool]) -> None:
        """Wait until `done` is set, `gives_up()` holds, or the user is in a hurry."""
        while True:
            try:
                if done.wait(_POLL_SECONDS) or gives_up() or self.is_hurried:
                    return
            except KeyboardInterrupt:  # a later Ctrl-C, or the first if the program has its own handler
                self.interrupts.record()


@contextmanager
def supervised() -> Iterator[Supervisor]:
    """Supervise the block as one run: defer Ctrl-C, and at the end wait for the run's threads to stop."""
    with deferred_interrupts() as interrupts, threads.collected() as started:
        supervisor = Supervisor(interrupts)
        try:
            yield supervisor
        finally:
            with suppress(KeyboardInterrupt):
                is_needless = supervisor.is_hurried or threads.ends_with_process.is_set()
                threads.join(started, 0.0 if is_needless else _JOIN_SECONDS)
