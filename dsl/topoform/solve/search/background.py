"""The second thread, which looks for plans while the first raises the bound."""

from __future__ import annotations

import math
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import replace

import numpy as np

from topoform.algorithms.kernels import Kernel
from topoform.algorithms.loading import working_clock
from topoform.plugin.backend import Capability
from topoform.plugin.parts import Timing
from topoform.solve import threads
from topoform.solve.clock import Clock, OutOfTime, TimeSlice
from topoform.solve.memory import return_freed_memory
from topoform.solve.presolve.propagation import Infeasible
from topoform.solve.search.branch_and_cut import BranchAndCut
from topoform.solve.search.lp.relaxation import SIMPLEX, Unsolved
from topoform.solve.search.root import ROOT, cut_root
from topoform.solve.search.scheduler import Scheduler
from topoform.solve.search.subproblem import NeedsColumns, Subproblem
from topoform.solve.search.tree import TREE
from topoform.solve.solver import Solver

_IDLE_SECONDS = 0.02  # that the thread rests when no heuristic has anything to do
_JOIN_SECONDS = 0.5  # that the search waits for the thread to end
_SWITCH_SECONDS = 2e-4  # each return from a solver waits this long for the GIL, in place of Python's 5 ms


def background_heuristics(
    solver: Solver, main: Scheduler, own: Callable[[], Scheduler], shares_core: Callable[[], bool]
) -> AbstractContextManager[None]:
    """Run the background heuristics in a second thread for the length of the block.

    That thread makes its own scheduler by `own()`, and works from the latest LP solution of `main`.
    While it `shares_core()` with a concurrent backend, or the backend branches, it rests after failures.
    """
    usual_switch = sys.getswitchinterval()

    def work(own_solver: Solver) -> None:
        one_thread = replace(own_solver, options=replace(solver.options, threads=1))
        sys.setswitchinterval(_SWITCH_SECONDS)
        try:
            _take_turns(one_thread, main, own(), shares_core)
        finally:
            sys.setswitchinterval(usual_switch)

    return beside(solver, main.parameters.thread_delay, work, "heuristics")


@contextmanager
def beside(solver: Solver, delay: float, work: Callable[[Solver], None], name: str) -> Iterator[None]:
    """Do `work` in another thread, if the block lasts for `delay` seconds. Its errors are raised afterwards.

    It gets a solver whose clock is over when the block ends.
    """
    ended, errors = threading.Event(), []

    def guarded() -> None:
        try:
            with suppress(OutOfTime):
                if not ended.wait(delay):
                    work(replace(solver, clock=TimeSlice(solver.clock, math.inf, ended.is_set)))
        except BaseException as error:
            errors.append(error)

    thread = threads.start(guarded, name)
    try:
        yield
    finally:
        ended.set()
        thread.join(_JOIN_SECONDS)
        if errors:
            raise errors[0]


def _take_turns(solver: Solver, main: Scheduler, own: Scheduler, shares_core: Callable[[], bool]) -> None:
    """Give the background heuristics one turn after another, until the search ends."""
    main_subproblem: Subproblem | None = None
    failing_seconds, parameters = 0.0, own.parameters
    while not solver.clock.over():
        if (handed_over := main.handed_over) is not None:
            main.handed_over = None
            _race_the_backend(replace(handed_over, solver=solver), main, own, shares_core)
        assert main.latest is not None
        latest, solution = main.latest
        if latest is not main_subproblem:
            main_subproblem, own_subproblem = latest, replace(latest, solver=solver)
        # Plain Python in two threads is no faster than in one.
        should_rest, began = (
            Kernel.any_is_slow() and own_subproblem.incumbent.best is not None,
            working_clock(),
        )
        found = None if should_rest else own.background_turn(own.view(own_subproblem, solution))
        spent = working_clock() - began
        failing_seconds = 0.0 if found else failing_seconds + spent
        if found is None:
            rest(solver.clock, _IDLE_SECONDS)
        elif shares_core() or not main.has_lazy_rows:
            rest(
                solver.clock,
                spent * min(failing_seconds / parameters.resting_seconds, parameters.longest_rest),
            )
        return_freed_memory(own_subproblem.width)


def _race_the_backend(
    subproblem: Subproblem, main: Scheduler, own: Scheduler, shares_core: Callable[[], bool]
) -> None:
    """Solve the LP for the heuristics, and branch on it for as long as that keeps ahead of the backend.

    Where few branchings close the gap, a plain tree is done before the backend has left its root.
    """
    solver, bound = subproblem.solver, subproblem.bound
    if not subproblem.matrices.integer.any() or not solver.can(Capability.LIVE) or not solver.uses(SIMPLEX):
        return
    assert main.latest is not None
    own.latest, hint = main.latest, None
    try:
        with suppress(Unsolved, OutOfTime, NeedsColumns), np.errstate(invalid="ignore"):
            if main.latest[1] is None:
                own.inline = True  # that may take long, so the heuristics get turns meanwhile
                subproblem, hint = own.relax(subproblem, Timing.LP)
                own.inline = False
            if not main.wants_lp and subproblem.width and not subproblem.proven:
                with solver.running(ROOT):
                    subproblem = cut_root(subproblem, own, hint)
            if not subproblem.proven:  # a tree prunes little without a good plan
                own.background_turn(own.view(replace(own.latest[0], solver=solver), own.latest[1]))
            patience = TimeSlice(solver.clock, own.parameters.racing_seconds)
            clock = TimeSlice(
                solver.clock,
                math.inf,
                lambda: shares_core() or (patience.over() and bound.value < bound.reported),
            )
            if subproblem.width and not subproblem.proven and solver.uses(TREE):
                with solver.running(TREE):
                    BranchAndCut(replace(subproblem, solver=replace(solver, clock=clock)), own).search()
    except Infeasible:
        subproblem.raise_bound(math.inf)
    own.inline, main.latest = False, own.latest


def rest(clock: Clock, seconds: float) -> None:
    """Wait for so many seconds, or until the clock's time is up."""
    pause = TimeSlice(clock, seconds)
    while not pause.over():
        time.sleep(min(_IDLE_SECONDS, pause.remaining))
