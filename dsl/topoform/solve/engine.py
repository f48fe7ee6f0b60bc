"""Solve one problem: find first plans and bounds, try each reformulation, and otherwise search."""

from __future__ import annotations

import logging
import math
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial

import numpy as np

from topoform.model.rows import bound_from_bounds
from topoform.plugin.backend import Capability, Matrices, Rows, Stop
from topoform.solve.completion import remove_slack
from topoform.solve.convex.rays import unbounded_direction
from topoform.solve.cuts.carried import CarriedCuts
from topoform.solve.heuristic_backends import WarmUp, solve_heuristically
from topoform.solve.incumbent import DualBound, Incumbent
from topoform.solve.memory import return_freed_memory
from topoform.solve.presolve.presolved import Presolved
from topoform.solve.presolve.propagation import Infeasible, Locks
from topoform.solve.search.background import background_heuristics
from topoform.solve.search.concurrent import ConcurrentBackend
from topoform.solve.search.exact import solve_exactly, solve_sub_mip
from topoform.solve.search.parts import gather_parts
from topoform.solve.search.scheduler import Scheduler
from topoform.solve.search.subproblem import Subproblem
from topoform.solve.solver import Solver

_log = logging.getLogger("topoform.solve")


def solve_problem(
    incumbent: Incumbent,
    bound: DualBound,
    solver: Solver,
    gap: float,
    note: Callable[[str], None],
    ignore_cost: bool = False,
    carried: CarriedCuts | None = None,
) -> Stop:
    """Improve `incumbent` and `bound` until they are within `gap`. With an infinite gap, any plan will do.

    `INFEASIBLE_OR_UNBOUNDED` says that the objective has no bound, whether or not there is a plan.
    """
    solver.clock.check()
    root = Subproblem(solver, incumbent, bound, gap, _unpresolved(incumbent, ignore_cost), note)
    if solver.can(Capability.HEURISTIC):
        return solve_heuristically(root)
    try:
        stop = _solve(root, carried)
        if stop is Stop.OPTIMAL and incumbent.best is None:  # another thread has shown that there is none
            raise Infeasible
    except Infeasible:
        bound.raise_to(incumbent.value)
        stop = Stop.INFEASIBLE if incumbent.best is None else Stop.OPTIMAL
    finally:
        if gap < math.inf:
            remove_slack(incumbent, solver)
        return_freed_memory(incumbent.problem.width)
    _log.info("the search ended: %s", stop)
    return stop


def unstarted_search(incumbent: Incumbent, solver: Solver) -> tuple[Subproblem, Scheduler]:
    """Return the state before a search begins, in which its parts can be tried one by one."""
    unpresolved = _unpresolved(incumbent, ignore_cost=False)
    root = Subproblem(solver, incumbent, DualBound(), gap=0.0, presolved=unpresolved, note=lambda note: None)
    return root, _scheduler(root, thread=0, inline=True)


def _solve(root: Subproblem, carried: CarriedCuts | None) -> Stop:
    """Run the first heuristics, and then a reformulation or else the search."""
    solver = root.solver
    solver.clock.phase("first plans")
    root.raise_bound(bound_from_bounds(root.incumbent.scaled.matrices))
    scheduler = _scheduler(root, thread=0, inline=True, carried=carried)
    scheduler.at_start(root)
    if root.proven:
        return Stop.OPTIMAL
    if unbounded_direction(root.incumbent, root.matrices, solver) is not None:
        return Stop.INFEASIBLE_OR_UNBOUNDED
    if (cores := solver.options.threads or _processors()) > 1:
        scheduler.other_threads = partial(_other_threads, scheduler, cores)
    stop = scheduler.reformulate(root) or solve_exactly(scheduler.presolved_root(root), scheduler)
    if stop is Stop.INFEASIBLE_OR_UNBOUNDED and root.incumbent.problem.convex_terms:
        return _without_verdict(root)
    return stop


def _without_verdict(root: Subproblem) -> Stop:
    """End a search whose tangents left the LP unbounded, which the problem itself need not be."""
    if root.incumbent.best is None:
        stop = solve_problem(root.incumbent, DualBound(), root.solver, math.inf, root.note, ignore_cost=True)
        if stop is Stop.INFEASIBLE:
            raise Infeasible
    root.note("no bound on the goal was found, and it may have none; give the variables of its terms bounds")
    return Stop.LIMIT


@contextmanager
def _other_threads(main: Scheduler, cores: int, subproblem: Subproblem) -> Iterator[None]:
    """Run the concurrent backends and the background heuristics beside the search of a subproblem."""
    solver, main.latest, main.handed_over = subproblem.solver, (subproblem, None), None
    new_scheduler = partial(_scheduler, subproblem, inline=False)
    rivals = [ConcurrentBackend(backend, subproblem, cores) for backend in solver.concurrent]
    with ExitStack() as stack:
        for rival in rivals:
            stack.enter_context(rival.running(partial(new_scheduler, 2)))
        if main.has_background_work and solver.can(Capability.THREADSAFE):
            main.inline = False
            stack.enter_context(
                background_heuristics(
                    solver, main, partial(new_scheduler, 1), lambda: any(each.takes_core for each in rivals)
                )
            )
        yield


def _processors() -> int:
    """Count the processors that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _scheduler(root: Subproblem, thread: int, inline: bool, carried: CarriedCuts | None = None) -> Scheduler:
    """Make a scheduler with parts of its own, so that no two threads share one."""
    solver = root.solver
    parts = gather_parts(root.incumbent.problem, solver, [WarmUp(each, root) for each in solver.warm_ups])
    if carried is not None:
        parts = list(carried.recording(parts))
    random = np.random.default_rng([solver.options.seed, thread])
    return Scheduler(parts, solver, random, solve_sub_mip, inline)


def _unpresolved(incumbent: Incumbent, ignore_cost: bool) -> Presolved:
    """Return the scaled problem, with derived columns held at their lower bounds and implied rows free."""
    problem, scaled = incumbent.problem, incumbent.scaled.matrices
    rows = scaled.rows
    # Copies, so that no backend can change what its plan is verified against.
    sides = np.where(problem.implied, -math.inf, rows.lower), np.where(problem.implied, math.inf, rows.upper)
    matrices = Matrices(
        np.zeros(problem.width) if ignore_cost else scaled.cost.copy(),
        scaled.offset,
        Rows(rows.matrix.copy(), *sides),
        scaled.lower.copy(),
        np.where(problem.derived, scaled.lower, scaled.upper),
        scaled.integer.copy(),
    )
    down, up = np.zeros((2, problem.width), dtype=bool)
    for handler in problem.handlers:
        locked_down, locked_up = handler.locks()
        down[locked_down] = up[locked_up] = True
    return Presolved.of(matrices, Locks(down, up))
