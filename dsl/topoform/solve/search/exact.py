"""Solve a well-scaled subproblem to the end: presolve, the root cut loop, our tree, then the backend's."""

from __future__ import annotations

import logging
import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from topoform.errors import PluginError
from topoform.model.rows import bound_from_bounds, distinct
from topoform.plugin.backend import Capability, Stop
from topoform.solve.clock import OutOfTime
from topoform.solve.presolve.propagation import Infeasible
from topoform.solve.presolve.scaling import cost_unit
from topoform.solve.search.branch_and_cut import BranchAndCut
from topoform.solve.search.lp.relaxation import Unsolved
from topoform.solve.search.root import cut_root, roughly_cut
from topoform.solve.search.row_generation import RowGeneration
from topoform.solve.search.scheduler import Scheduler
from topoform.solve.search.subproblem import NeedsColumns, Subproblem

_log = logging.getLogger("topoform.solve")


def solve_exactly(subproblem: Subproblem, scheduler: Scheduler) -> Stop:
    """Raises `Infeasible` where no plan beats the incumbent."""
    incumbent, first = subproblem.incumbent, _presolved(subproblem, scheduler)
    stop = _search(first, scheduler)
    if stop is Stop.OPTIMAL and subproblem.gap < math.inf and 0 < abs(incumbent.value) < first.unit / 16:
        # The plan is so far below the costs that the solver's tolerance hid them.
        subproblem.bound.value = -math.inf
        stop = _search(_presolved(subproblem, scheduler), scheduler)
    return stop


def solve_sub_mip(subproblem: Subproblem, scheduler: Scheduler) -> bool:
    """Search a neighbourhood with limited effort. Gives whether it was searched to the end."""
    solver = subproblem.solver
    seconds = min(solver.clock.remaining / 2, solver.settings.sub_mip_seconds)
    try:
        return _search(replace(subproblem, solver=solver.within(seconds)), scheduler) is Stop.OPTIMAL
    except Infeasible:
        return True
    except (
        OutOfTime,
        NeedsColumns,
        PluginError,
    ):  # a backend that is at fault will fail on the whole problem too
        return False


def _presolved(subproblem: Subproblem, scheduler: Scheduler) -> Subproblem:
    """Presolved if our own cut loop will run, and with a unit of cost that suits the incumbent."""
    presolved, incumbent = subproblem.presolved, subproblem.incumbent
    if scheduler.has_cuts:
        with subproblem.solver.stats.call("search", "presolve"), np.errstate(invalid="ignore"):
            presolved = presolved.presolved()
        _log.info(
            "presolve left %d columns and %d rows", len(presolved.sources), len(presolved.matrices.rows)
        )
    unit = cost_unit(presolved.matrices.cost, incumbent.best and incumbent.value)
    return replace(subproblem, presolved=presolved, unit=unit)


def _search(subproblem: Subproblem, scheduler: Scheduler) -> Stop:
    solver = subproblem.solver
    if scheduler.has_cuts and subproblem.width:
        with suppress(Unsolved), np.errstate(invalid="ignore"):
            with solver.stats.call("search", "root"):
                subproblem = cut_root(subproblem, scheduler)
            if _needs_own_tree(subproblem, scheduler):
                solver.clock.phase("branching")
                with solver.stats.call("search", "tree"):
                    tree = BranchAndCut(subproblem, scheduler)
                    tree.search()
                subproblem = replace(subproblem, cuts=distinct(tree.useful_cuts()))
    elif subproblem.incumbent.best is not None and subproblem.matrices.integer.any():
        with solver.stats.call("search", "root"), np.errstate(invalid="ignore"):
            subproblem = roughly_cut(subproblem, scheduler)[0]
    if subproblem.proven:
        return Stop.OPTIMAL
    if not subproblem.width:
        subproblem.require_no_surrogates(np.zeros(0))
        subproblem.incumbent.offer(subproblem.candidate(np.zeros(0)))
        raise Infeasible  # nothing else is left to try
    stop = RowGeneration(subproblem, scheduler).run()
    bounded = bound_from_bounds(subproblem.matrices) > -math.inf
    if stop is Stop.INFEASIBLE or (stop is Stop.INFEASIBLE_OR_UNBOUNDED and bounded):
        raise Infeasible
    if stop is Stop.UNBOUNDED and bounded:
        raise solver.failure("said `unbounded` of a model whose variables bound its objective")
    if stop in (Stop.UNBOUNDED, Stop.INFEASIBLE_OR_UNBOUNDED):
        return Stop.INFEASIBLE_OR_UNBOUNDED
    return Stop.OPTIMAL if subproblem.proven else Stop.LIMIT


def _needs_own_tree(subproblem: Subproblem, scheduler: Scheduler) -> bool:
    """Whether there are lazy rows that the backend could not add while it branches."""
    solver = subproblem.solver
    suits = solver.settings.own_tree and solver.can(Capability.LIVE) and not solver.can(Capability.LAZY)
    return suits and scheduler.has_lazy_rows and subproblem.width > 0 and not subproblem.proven
