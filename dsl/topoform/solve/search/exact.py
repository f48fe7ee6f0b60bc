"""Solve a well-scaled subproblem to the end: presolve, the root cut loop, our tree, then the backend's."""

from __future__ import annotations

import logging
import math
from contextlib import nullcontext, suppress
from dataclasses import replace

import numpy as np

from topoform.errors import PluginError
from topoform.model.rows import bound_from_bounds, distinct
from topoform.plugin.backend import Capability, Stop
from topoform.plugin.parts import Timing
from topoform.solve import threads
from topoform.solve.clock import OutOfTime
from topoform.solve.presolve.propagation import Infeasible
from topoform.solve.presolve.scaling import cost_unit
from topoform.solve.search.branch_and_cut import BranchAndCut
from topoform.solve.search.convex import with_first_tangents
from topoform.solve.search.lp.relaxation import SIMPLEX, Unsolved
from topoform.solve.search.root import ROOT, cut_root, with_first_cuts, without_dear_columns
from topoform.solve.search.row_generation import BACKEND_MIP, RowGeneration
from topoform.solve.search.scheduler import Scheduler
from topoform.solve.search.subproblem import NeedsColumns, Subproblem
from topoform.solve.search.tree import TREE
from topoform.solve.selection import Step

_log = logging.getLogger("topoform.solve")
_LEAST_VALUE = 1 / 16  # in units of cost. Below this, a solver's tolerance may have hidden a better plan
_SLOW_TO_STOP = 20_000  # nonzeros, from which a backend may take seconds to notice that it should stop
_NO_LP = "no part needs an LP, so the backend gets the problem as it is"

PRESOLVE = Step("presolve", "search", "Merges, substitutes and fixes columns before the first LP.", None)


def solve_exactly(subproblem: Subproblem, scheduler: Scheduler) -> Stop:
    """Search a subproblem, and return why that ended. Raises `Infeasible` if no plan beats the incumbent."""
    subproblem = with_first_tangents(subproblem)
    incumbent, first = subproblem.incumbent, _presolved(subproblem, scheduler)
    stop = _search_with_other_threads(first, scheduler)
    is_tiny = 0 < abs(incumbent.value) < _LEAST_VALUE * first.unit
    if stop is Stop.OPTIMAL and subproblem.gap < math.inf and is_tiny:
        subproblem.bound.value = -math.inf
        again = _presolved(subproblem, scheduler)  # in a unit that suits the incumbent
        stop = _search_with_other_threads(again, scheduler)
    return stop


def _search_with_other_threads(subproblem: Subproblem, scheduler: Scheduler) -> Stop:
    with scheduler.other_threads(subproblem) if scheduler.other_threads else nullcontext():
        return _search(subproblem, scheduler)


def solve_sub_mip(subproblem: Subproblem, scheduler: Scheduler) -> bool:
    """Search a heuristic's neighbourhood, and return whether it was searched to the end."""
    try:
        return _search(subproblem, scheduler) is Stop.OPTIMAL
    except Infeasible:
        return True
    except (OutOfTime, NeedsColumns, PluginError):  # a faulty backend will fail on the main problem too
        return False


def _presolved(subproblem: Subproblem, scheduler: Scheduler) -> Subproblem:
    """Presolve a subproblem if our own LP will run, and give it a unit of cost that suits the incumbent."""
    presolved, incumbent, solver = subproblem.presolved, subproblem.incumbent, subproblem.solver
    if solver.uses(PRESOLVE, None if scheduler.has_cuts else "there is no cut loop to presolve for"):
        with solver.running(PRESOLVE), np.errstate(invalid="ignore"):
            presolved = presolved.presolved()
        _log.info(
            "presolve left %d columns and %d rows", len(presolved.sources), len(presolved.matrices.rows)
        )
    unit = cost_unit(presolved.matrices.cost, incumbent.best and incumbent.value)
    subproblem = replace(subproblem, presolved=presolved, unit=unit)
    if scheduler.wants_lp or not presolved.matrices.integer.any():
        return subproblem
    with np.errstate(invalid="ignore"):
        subproblem = without_dear_columns(subproblem, scheduler)
    subproblem.raise_bound(bound_from_bounds(subproblem.matrices))
    return subproblem


def _search(subproblem: Subproblem, scheduler: Scheduler) -> Stop:
    """Search on our own LP as far as that pays, and leave the rest to the backend."""
    solver = subproblem.solver
    with np.errstate(invalid="ignore"):
        needs_lp = scheduler.wants_lp or not solver.selection.is_on(BACKEND_MIP)
        if solver.uses(SIMPLEX, None if needs_lp else _NO_LP):
            subproblem = _search_on_lp(subproblem, scheduler)
        elif subproblem.incumbent.best is not None and subproblem.matrices.integer.any():
            subproblem = scheduler.relax(subproblem, Timing.LP)[0]
    if subproblem.proven:
        return Stop.OPTIMAL
    if not subproblem.width:
        subproblem.require_no_surrogates(np.zeros(0))
        subproblem.incumbent.offer(subproblem.candidate(np.zeros(0)))
        raise Infeasible  # nothing else is left to try
    if not solver.uses(BACKEND_MIP):
        return Stop.LIMIT
    stop = _search_by_backend(subproblem, scheduler)
    bounded = bound_from_bounds(subproblem.matrices) > -math.inf
    if stop is Stop.INFEASIBLE or (stop is Stop.INFEASIBLE_OR_UNBOUNDED and bounded):
        raise Infeasible
    if stop is Stop.UNBOUNDED and bounded:
        raise solver.failure("said `unbounded` of a model whose variables bound its objective")
    if stop in (Stop.UNBOUNDED, Stop.INFEASIBLE_OR_UNBOUNDED):
        return Stop.INFEASIBLE_OR_UNBOUNDED
    return Stop.OPTIMAL if subproblem.proven else Stop.LIMIT


def _search_by_backend(subproblem: Subproblem, scheduler: Scheduler) -> Stop:
    """Have the backend solve the MIP. If it is large, stop waiting once another thread has the proof."""
    run = RowGeneration(subproblem, scheduler).run
    scheduler.handed_over = None if scheduler.has_lazy_rows else subproblem
    if scheduler.other_threads is None or subproblem.matrices.rows.matrix.nnz < _SLOW_TO_STOP:
        return run()
    return threads.unless(lambda: subproblem.proven, run, "backend") or Stop.OPTIMAL


def _search_on_lp(subproblem: Subproblem, scheduler: Scheduler) -> Subproblem:
    """Run the relaxators, the root cut loop and our own tree. Returns what they leave, with their cuts."""
    solver = subproblem.solver

    def is_open() -> bool:
        return subproblem.width > 0 and not subproblem.proven

    with suppress(Unsolved):  # the backend may do better on the MIP
        if is_open():
            solver.clock.phase("cutting")
            subproblem, hint = scheduler.relax(with_first_cuts(subproblem, scheduler), Timing.LP)
        if is_open() and solver.uses(ROOT):
            with solver.running(ROOT):
                subproblem = cut_root(subproblem, scheduler, hint)
        if is_open() and solver.uses(TREE, _why_no_own_tree(subproblem, scheduler)):
            solver.clock.phase("branching")
            with solver.running(TREE):
                tree = BranchAndCut(subproblem, scheduler)
                tree.search()
            subproblem = replace(subproblem, cuts=distinct(tree.useful_cuts()))
    return subproblem


def _why_no_own_tree(subproblem: Subproblem, scheduler: Scheduler) -> str | None:
    """Return why the backend should branch, or None if there are lazy rows that it cannot add as it does."""
    solver = subproblem.solver
    if not solver.selection.is_on(BACKEND_MIP):
        return None
    if not scheduler.has_lazy_rows:
        return "there are no lazy rows, so the backend branches"
    if solver.can(Capability.LAZY):
        return "the backend takes lazy rows, so it branches"
    has_only_tangents = subproblem.incumbent.problem.convex_terms and scheduler.lazy_generators == 1
    if (
        has_only_tangents
        and subproblem.bound.value <= bound_from_bounds(subproblem.matrices) * subproblem.unit
    ):
        return "the LP adds nothing to the variables' bounds, so the backend's propagation will do better"
    if solver.backend.takes_facts:
        return "the backend takes networks whole, so it branches"
    return None if solver.can(Capability.LIVE) else "the backend keeps no LP live"
