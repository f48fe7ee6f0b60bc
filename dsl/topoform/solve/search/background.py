"""The second thread, which looks for plans while the first raises the bound."""

from __future__ import annotations

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

from topoform.algorithms.kernels import Kernel
from topoform.solve import threads
from topoform.solve.clock import OutOfTime, TimeSlice
from topoform.solve.memory import return_freed_memory
from topoform.solve.search.scheduler import Scheduler
from topoform.solve.search.subproblem import Subproblem
from topoform.solve.solver import Solver

_IDLE_SECONDS = 0.05  # that the thread rests when no heuristic has anything to do
_JOIN_SECONDS = 0.5  # that the search waits for the thread to end
_SWITCH_SECONDS = 2e-4  # each return from a solver waits this long for the GIL, in place of Python's 5 ms


@contextmanager
def background_heuristics(solver: Solver, main: Scheduler, own: Callable[[], Scheduler]) -> Iterator[None]:
    """Run the background heuristics in a second thread for the length of the block.

    That thread makes its own scheduler by `own()`, and works from the latest LP solution of `main`.
    """
    ended, errors = threading.Event(), []
    clock = TimeSlice(solver.clock, float("inf"), ended.is_set)
    solver = replace(solver, clock=clock, options=replace(solver.options, threads=1))
    usual_switch = sys.getswitchinterval()

    def work() -> None:
        """Run the heuristics after a delay, and keep any error for the main thread."""
        if ended.wait(main.parameters.thread_delay):
            return
        sys.setswitchinterval(_SWITCH_SECONDS)
        try:
            with suppress(OutOfTime):
                _take_turns(solver, main, own(), ended)
        except BaseException as error:
            errors.append(error)
        finally:
            sys.setswitchinterval(usual_switch)

    thread = threads.start(work, "heuristics")
    try:
        yield
    finally:
        ended.set()
        thread.join(_JOIN_SECONDS)
        if errors:
            raise errors[0]


def _take_turns(solver: Solver, main: Scheduler, own: Scheduler, ended: threading.Event) -> None:
    """Give the background heuristics one turn after another, until the search ends."""
    main_subproblem: Subproblem | None = None
    while not solver.clock.over():
        assert main.latest is not None
        latest, solution = main.latest
        if latest is not main_subproblem:
            main_subproblem, own_subproblem = latest, replace(latest, solver=solver)
        # Plain Python in two threads is no faster than in one.
        should_rest = Kernel.any_is_slow() and own_subproblem.incumbent.best is not None
        if should_rest or own.background_turn(own.view(own_subproblem, solution)) is None:
            ended.wait(_IDLE_SECONDS)
        return_freed_memory(own_subproblem.width)
