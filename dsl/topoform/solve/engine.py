"""Solve one problem: gather the parts, find first plans, and pick the search that suits its numbers."""

from __future__ import annotations

import logging
import math
import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import replace

import numpy as np

from topoform.errors import PluginError, UsageError
from topoform.model.facts import Connectivity, Flow
from topoform.model.rows import bound_from_bounds
from topoform.plugin.backend import Backend, Capability, Matrices, Rows, Stop
from topoform.plugin.parts import Part
from topoform.solve.completion import polish
from topoform.solve.cuts.carried import CarriedCuts
from topoform.solve.cuts.zero_half import ZeroHalfCuts
from topoform.solve.heuristics.local_search.heuristic import LocalSearch
from topoform.solve.heuristics.local_search.networks import requirements
from topoform.solve.heuristics.local_search.windows import WindowSearch
from topoform.solve.heuristics.neighbourhoods import FewFacilities, InUse, NearRelaxation, Region
from topoform.solve.heuristics.spanning_trees import SpanningTrees
from topoform.solve.heuristics.tours import ShortTours
from topoform.solve.heuristics.trivial import Rounding, TrivialPlans
from topoform.solve.incumbent import DualBound, Incumbent
from topoform.solve.memory import return_freed_memory
from topoform.solve.patterns.master import reformulate
from topoform.solve.presolve.big_m import BigM
from topoform.solve.presolve.presolved import Presolved
from topoform.solve.presolve.propagation import Infeasible, Locks
from topoform.solve.presolve.rays import improving_ray
from topoform.solve.presolve.scaling import cost_unit
from topoform.solve.search.background import background_heuristics
from topoform.solve.search.big_m import solve_with_big_m
from topoform.solve.search.exact import solve_exactly, solve_sub_mip
from topoform.solve.search.scheduler import Scheduler
from topoform.solve.search.subproblem import Subproblem
from topoform.solve.solver import Solver
from topoform.solve.spanning_bound import spanning_bound

_log = logging.getLogger("topoform.solve")


def general_parts(incumbent: Incumbent, solver: Solver) -> Iterator[Part]:
    """The parts that no handler brings, each for the problems that it suits."""
    problem = incumbent.problem
    networks: list[Connectivity | Flow] = [*problem.facts(Flow), *problem.facts(Connectivity)]
    if problem.facts(Connectivity):
        yield SpanningTrees()
    if problem.lazy:
        yield TrivialPlans()
    if problem.lazy or networks:
        yield Rounding()
    if (problem.lazy or networks) and not solver.can(
        Capability.LAZY
    ):  # a backend that takes lazy rows has its own
        yield ZeroHalfCuts()
    yield from ShortTours.all_for(problem)
    if found := requirements(problem):
        yield LocalSearch(incumbent, found)
        if WindowSearch.suits(found):
            yield WindowSearch(problem, found)
    if problem.decisions.any():
        yield NearRelaxation(problem)
        yield FewFacilities(problem)
    if networks:
        yield InUse(problem)
        yield Region(problem, networks[0])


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
    whole = Subproblem(solver, incumbent, bound, gap, _unpresolved(incumbent, ignore_cost))
    if solver.can(Capability.HEURISTIC):
        return _ask_heuristic_backend(whole)
    try:
        stop = _solve(whole, note, ignore_cost, carried)
    except Infeasible:
        bound.raise_to(incumbent.value)
        stop = Stop.INFEASIBLE if incumbent.best is None else Stop.OPTIMAL
    finally:
        _remove_slack(whole)
        return_freed_memory(incumbent.problem.width)
    _log.info("the search ended: %s", stop)
    return stop


def whole_search(incumbent: Incumbent, solver: Solver) -> tuple[Subproblem, Scheduler]:
    """The state before a search begins, in which its parts can be tried one by one."""
    whole = Subproblem(solver, incumbent, DualBound(), 0.0, _unpresolved(incumbent, False))
    return whole, _scheduler(whole, 0, inline=True)


def _solve(
    whole: Subproblem, note: Callable[[str], None], ignore_cost: bool, carried: CarriedCuts | None
) -> Stop:
    solver, incumbent = whole.solver, whole.incumbent
    solver.clock.phase("first plans")
    whole.raise_bound(bound_from_bounds(incumbent.scaled.matrices))
    if not ignore_cost and not len(incumbent.problem.surrogates):  # a core's own tree may be too heavy
        with solver.stats.call("search", "spanning tree"):
            whole.raise_bound(spanning_bound(incumbent.problem))
    two_threads = (solver.options.threads or _cores()) > 1
    scheduler = _scheduler(whole, 0, inline=not two_threads, carried=carried)
    scheduler.at_start(whole)
    for helper in solver.warm_ups if incumbent.best is None and not ignore_cost else ():
        _warm_up(whole, helper, note)
    if whole.proven:
        return Stop.OPTIMAL
    if improving_ray(whole.matrices, solver) is not None:
        return Stop.INFEASIBLE_OR_UNBOUNDED
    if rows := BigM.of(whole.matrices):
        return solve_with_big_m(whole, scheduler, rows, note)
    if _ends_on_patterns(whole, note):
        return Stop.OPTIMAL if whole.proven else Stop.LIMIT
    second_thread: AbstractContextManager[None] = nullcontext()
    if two_threads and scheduler.has_background_work and solver.can(Capability.THREADSAFE):
        second_thread = background_heuristics(solver, scheduler, lambda: _scheduler(whole, 1, inline=False))
    else:
        scheduler.inline = True
    with second_thread:
        return solve_exactly(whole, scheduler)


def _ends_on_patterns(whole: Subproblem, note: Callable[[str], None]) -> bool:
    """Solve the master problem, if there is one. Gives whether nothing is left to do."""
    solver, incumbent = whole.solver, whole.incumbent
    if incumbent.problem.lazy or not (solver.settings.patterns and solver.can(Capability.LIVE)):
        return False
    whole = replace(whole, unit=cost_unit(whole.matrices.cost, incumbent.best and incumbent.value))
    with solver.stats.call("search", "patterns"):
        if (master := reformulate(whole)) is None:
            return whole.proven
    _log.info("facilities gave way to %d patterns", len(master.patterns.owners))
    theirs, bound, last_bound = Incumbent(master.problem), DualBound(), -math.inf
    if master.start is not None:
        theirs.offer(master.start)

    def on_plan() -> None:
        assert theirs.best is not None
        incumbent.offer(whole.candidate(master.plan(theirs.best[1])))

    def on_bound() -> None:
        nonlocal last_bound
        if bound.value < last_bound:  # the search began again, in a finer unit of cost
            whole.bound.value = -math.inf
        whole.raise_bound(last_bound := bound.value)
        whole.bound.report(bound.reported * whole.unit)

    theirs.on_plan, bound.on_change = on_plan, on_bound
    alone = replace(solver, warm_ups=(), settings=replace(solver.settings, patterns=False))
    stop = solve_problem(theirs, bound, alone, whole.gap, note)
    if stop is Stop.INFEASIBLE:
        raise Infeasible
    return whole.proven or stop is Stop.LIMIT


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _scheduler(whole: Subproblem, thread: int, inline: bool, carried: CarriedCuts | None = None) -> Scheduler:
    """A scheduler with parts of its own, so that no two threads share one."""
    problem = whole.incumbent.problem
    parts = [part for handler in problem.handlers for part in handler.parts(problem)]
    parts = parts if carried is None else list(carried.recording(parts))
    random = np.random.default_rng([whole.solver.options.seed, thread])
    return Scheduler([*parts, *general_parts(whole.incumbent, whole.solver)], random, solve_sub_mip, inline)


def _unpresolved(incumbent: Incumbent, ignore_cost: bool) -> Presolved:
    """The scaled problem, with its derived columns held at their lower bounds and its implied rows free."""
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


def _remove_slack(whole: Subproblem) -> None:
    """Solve for the incumbent's real variables again, so that no solver's tolerance reaches the user."""
    best, integer = whole.incumbent.best, whole.matrices.integer
    shown = ~integer & ~whole.incumbent.problem.derived
    if best is not None and integer.any() and (best[1][shown] % 1).any() and whole.gap < math.inf:
        with whole.solver.stats.call("heuristic", "polishing"), suppress(PluginError):
            polish(whole.incumbent, whole.solver, best[1], replace=True)


def _warm_up(whole: Subproblem, helper: Backend, note: Callable[[str], None]) -> None:
    """Ask a heuristic backend for a first plan. Its bound is ignored, so that it cannot spoil a proof."""
    solver = whole.solver
    seconds = min(solver.clock.remaining / 2, solver.settings.warm_up_seconds)
    task = solver.task(whole.matrices, options={}, time_limit=seconds)
    with solver.stats.call("heuristic", f"backend {helper.name}"):
        try:
            y = replace(solver, backend=helper).solve(task).x
        except UsageError:  # not its kind of model
            return
        except PluginError as error:
            note(f"no first plan was had, as {error.diagnostics[0].message}")
            return
        if y is not None:
            whole.incumbent.offer(whole.candidate(y))


def _ask_heuristic_backend(whole: Subproblem) -> Stop:
    """The whole solve, where the user chose a backend that proves nothing."""
    solver, incumbent = whole.solver, whole.incumbent
    outcome = solver.solve(solver.task(whole.matrices))
    if outcome.x is not None and (fault := incumbent.offer(whole.candidate(outcome.x))):
        raise solver.failure(f"gave a plan that failed verification: {fault}")
    if outcome.bound is not None:
        if outcome.bound > incumbent.value + 1e-6 * abs(incumbent.value):
            raise solver.failure("gave a bound that a verified plan beats")
        whole.raise_bound(outcome.bound)
    return Stop.INFEASIBLE if outcome.stop is Stop.INFEASIBLE and incumbent.best is None else Stop.LIMIT
