"""The root cut loop: solve the LP, run heuristics, fix columns, add cuts, and go round again."""

from __future__ import annotations

import logging
import math
from dataclasses import replace

import numpy as np

from topoform.arrays import Array
from topoform.model.rows import bound_from_bounds, stack_rows, value_of
from topoform.solve.presolve.propagation import Infeasible
from topoform.solve.search.approximate_root import approximate_root
from topoform.solve.search.lp.relaxation import LP
from topoform.solve.search.scheduler import Scheduler
from topoform.solve.search.subproblem import LPSolution, Subproblem
from topoform.solve.settings import Settings

_log = logging.getLogger("topoform.solve")


def cut_root(subproblem: Subproblem, scheduler: Scheduler) -> Subproblem:
    """Raise the bound at the root. Gives the smaller subproblem that is left, with its binding cuts."""
    subproblem.solver.clock.phase("cutting")
    subproblem, hint = roughly_cut(_prepared(subproblem, scheduler), scheduler)
    if not subproblem.width or subproblem.proven:
        return subproblem
    settings = subproblem.solver.settings
    lp, values = LP(subproblem, scheduler, hint), []
    while True:
        if (solution := lp.solve()) is None:
            raise Infeasible
        subproblem.raise_bound(solution.bound)
        values.append(value_of(subproblem.matrices, solution.y))
        if not scheduler.in_sub_mip:
            sizes = len(lp.loaded), len(lp.columns), subproblem.width, len(solution.entering)
            _log.debug(
                "LP %.9g, with %d rows and %d of %d columns; %d to enter",
                values[-1] * subproblem.unit,
                *sizes,
            )
        scheduler.after_lp(subproblem, solution, at_root=True)
        stalled = _stalled(values, subproblem.cutoff, settings)
        if subproblem.proven or (stalled and not len(solution.entering)):
            break
        lower, upper = _tightened(subproblem, scheduler, solution)
        if subproblem.width > settings.reload_columns and np.mean(lower < upper) < settings.reload_share:
            point = subproblem.to_user(solution.y)
            subproblem = subproblem.narrowed(lower, upper, lp.binding_cuts(solution.y))
            if not subproblem.width:
                return subproblem
            lp = LP(subproblem, scheduler, subproblem.from_user(point))
        elif not lp.tighten(
            solution, separate=not stalled, thorough=not stalled and _slowing(values, subproblem.cutoff)
        ):
            break
    whole = solution.y[subproblem.matrices.integer]
    if not subproblem.proven and (np.abs(whole - np.round(whole)) < 1e-6).all():
        subproblem.incumbent.offer(subproblem.candidate(solution.y))
    if subproblem.proven:
        return subproblem
    subproblem.require_no_surrogates(solution.y)
    cuts = lp.binding_cuts(solution.y)
    scheduler.latest = replace(subproblem, cuts=cuts), solution
    scheduler.background_turns(*scheduler.latest, patience=3)
    return subproblem.narrowed(*_tightened(subproblem, scheduler, solution), cuts)


def roughly_cut(subproblem: Subproblem, scheduler: Scheduler) -> tuple[Subproblem, Array | None]:
    """What the first-order method leaves of a large subproblem, and a point near its LP's optimum."""
    hint = None
    while (found := approximate_root(subproblem, scheduler)) is not None and not subproblem.proven:
        wide, solution, has_converged = found
        if has_converged:
            wide.require_no_surrogates(solution.y)
            scheduler.latest = wide, solution
            scheduler.background_turns(wide, solution, patience=3)
        point = wide.to_user(np.where(np.abs(solution.y) < 1e-3, 0.0, solution.y))
        subproblem = wide.narrowed(*_tightened(wide, scheduler, solution), wide.cuts)
        hint = subproblem.from_user(point)
        if has_converged or subproblem.width > 0.9 * wide.width:
            break
    return subproblem, hint


def _prepared(subproblem: Subproblem, scheduler: Scheduler) -> Subproblem:
    """With the columns fixed that cost more than the incumbent by themselves, and with the first cuts."""
    matrices, cuts = subproblem.matrices, subproblem.cuts
    if subproblem.incumbent.best is not None and math.isfinite(floor := bound_from_bounds(matrices)):
        # With no duals, the costs themselves are reduced costs.
        bounds = _tightened(subproblem, scheduler, LPSolution(matrices.lower, floor, matrices.cost))
        subproblem = subproblem.narrowed(*bounds, cuts)
    first = scheduler.first_cuts(subproblem)
    cuts = first if subproblem.cuts is None else stack_rows([subproblem.cuts, first], subproblem.width)
    return replace(subproblem, cuts=cuts)


def _tightened(subproblem: Subproblem, scheduler: Scheduler, solution: LPSolution) -> tuple[Array, Array]:
    """Bounds that every better plan keeps. So does the incumbent, as a backend is faster with a start."""
    matrices = subproblem.matrices
    lower, upper = scheduler.tightened(subproblem, solution, matrices.lower, matrices.upper, at_root=True)
    if (best := subproblem.incumbent.best) is None:
        return lower, upper
    y = subproblem.from_user(best[1])
    return np.minimum(lower, y), np.maximum(upper, y)


def _slowing(values: list[float], cutoff: float) -> bool:
    """Whether the last few rounds closed little of the gap, so that costlier cuts are worth their time."""
    return len(values) > 8 and 0 < values[-1] - values[-4] < 0.03 * (cutoff - values[-1]) < math.inf


def _stalled(values: list[float], cutoff: float, settings: Settings) -> bool:
    """Whether the LP's values have stopped rising.

    A bound that creeps is nearly done. One that is flat may still jump, as its optima are cut off.
    """
    rounds = settings.stall_rounds
    if len(values) <= rounds:
        return False
    size = 1 + abs(values[-1])
    if abs(values[-1] - values[-rounds // 2]) > 1e-9 * size:
        spread = max(values[-rounds:]) - min(values[-rounds:])  # pricing makes the values fall too
        return spread < 0.03 * min(cutoff - values[-1], 0.05 * size)
    patience = settings.flat_rounds if math.isfinite(cutoff) else settings.flat_rounds // 2
    return len(values) > patience and abs(values[-1] - values[-patience]) <= 1e-9 * size
