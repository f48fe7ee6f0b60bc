"""The root cut loop: solve the LP, run heuristics, fix columns, add cuts, and go round again."""

from __future__ import annotations

import logging
import math
from bisect import bisect
from dataclasses import dataclass, replace

import numpy as np

from topoform.algorithms.loading import working_clock
from topoform.arrays import Array
from topoform.model.rows import bound_from_bounds, stack_rows, value_of
from topoform.plugin.parameters import parameter
from topoform.solve.presolve.propagation import Infeasible
from topoform.solve.search.lp.relaxation import LP
from topoform.solve.search.scheduler import Scheduler
from topoform.solve.search.subproblem import LPSolution, Subproblem
from topoform.solve.selection import Step

_log = logging.getLogger("topoform.solve")
_FLAT = 1e-9  # an LP value that moves by less than this share stands still


@dataclass(frozen=True)
class RootParameters:
    most_rounds: int = parameter(1_000_000, "rounds of cuts after which the loop ends in any case", 1)
    stall_rounds: int = parameter(15, "rounds over which the bound's progress is judged", 2)
    least_progress: float = parameter(0.03, "share of the gap that those rounds must close")
    widest_gap: float = parameter(0.05, "relative gap that stands in for a wider one in that test")
    flat_rounds: int = parameter(100, "rounds for which a bound may stand still; half that with no plan", 2)
    prompt_rounds: int = parameter(8, "first rounds, in which delayed generators only fill in for others")
    slowing_rounds: int = parameter(3, "rounds of little progress after which they run in every round", 1)
    patient_seconds: float = parameter(
        2.0, "with two threads, seconds after which progress is judged by time"
    )
    timed_progress: float = parameter(0.1, "share of the gap that the later half of that time must close")
    reload_share: float = parameter(0.5, "share of the columns left, below which the LP is loaded afresh")
    reload_columns: int = parameter(1500, "columns below which an LP is never loaded afresh")


ROOT = Step("root", "search", "Adds cuts to the LP until its bound stops rising.", RootParameters())


def without_dear_columns(subproblem: Subproblem, scheduler: Scheduler) -> Subproblem:
    """Fix the columns that cost more than the incumbent, with the columns that they imply."""
    matrices = subproblem.matrices
    if subproblem.incumbent.best is None or not math.isfinite(floor := bound_from_bounds(matrices)):
        return subproblem
    # With no duals, the costs themselves are reduced costs.
    lower, upper = scheduler.tightened_root(subproblem, LPSolution(matrices.lower, floor, matrices.cost))
    return subproblem.narrowed(lower, upper, subproblem.cuts)


def with_first_cuts(subproblem: Subproblem, scheduler: Scheduler) -> Subproblem:
    """Fix the columns that are too dear, and add the generators' first cuts."""
    subproblem = without_dear_columns(subproblem, scheduler)
    first = scheduler.first_cuts(subproblem)
    cuts = first if subproblem.cuts is None else stack_rows([subproblem.cuts, first], subproblem.width)
    return replace(subproblem, cuts=cuts)


def cut_root(subproblem: Subproblem, scheduler: Scheduler, hint: Array | None) -> Subproblem:
    """Raise the bound at the root, and return the smaller subproblem that is left, with its binding cuts.

    `hint` is a point near the LP's optimum, whose columns the LP starts with.
    """
    parameters = subproblem.solver.parameters(ROOT)
    lp, values = LP(subproblem, scheduler, hint), []
    times: list[float] = []  # at which each of the values was reached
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
        times.append(working_clock())
        stalled = _has_stalled(values, subproblem.cutoff, parameters)
        if scheduler.other_threads is not None:  # the clock must not decide in a run that is repeatable
            stalled = stalled or _is_too_slow(values, times, subproblem.cutoff, parameters)
        if subproblem.proven or (stalled and not len(solution.entering)):
            break
        lower, upper = scheduler.tightened_root(subproblem, solution)
        if is_worth_reloading(lower, upper, parameters):
            point = subproblem.to_user(solution.y)
            subproblem = subproblem.narrowed(lower, upper, lp.binding_cuts(solution.y))
            if not subproblem.width:
                return subproblem
            lp = LP(subproblem, scheduler, subproblem.from_user(point))
            continue
        thorough = not stalled and _is_slowing(values, subproblem.cutoff, parameters)
        if not lp.tighten(solution, separate=not stalled, thorough=thorough):
            break
    if not subproblem.proven and subproblem.is_integral(solution.y):
        subproblem.incumbent.offer(subproblem.candidate(solution.y))
    if subproblem.proven:
        return subproblem
    subproblem.require_no_surrogates(solution.y)
    cuts = lp.binding_cuts(solution.y)
    scheduler.latest = replace(subproblem, cuts=cuts), solution
    scheduler.background_turns(*scheduler.latest)
    return subproblem.narrowed(*scheduler.tightened_root(subproblem, solution), cuts)


def is_worth_reloading(lower: Array, upper: Array, parameters: RootParameters) -> bool:
    """Tell whether these bounds fix so many columns that a fresh LP on the rest beats a warm one on all."""
    return len(lower) > parameters.reload_columns and bool(np.mean(lower < upper) < parameters.reload_share)


def _is_slowing(values: list[float], cutoff: float, parameters: RootParameters) -> bool:
    """Tell whether the last rounds closed so little of the gap that costlier cuts are worth their time."""
    if len(values) <= max(parameters.prompt_rounds, parameters.slowing_rounds):
        return False
    progress = values[-1] - values[-1 - parameters.slowing_rounds]
    return 0 < progress < parameters.least_progress * (cutoff - values[-1]) < math.inf


def _is_too_slow(values: list[float], times: list[float], cutoff: float, parameters: RootParameters) -> bool:
    """Tell whether the later half of the loop's time closed so little of the gap that branching is due."""
    if times[-1] - times[0] < parameters.patient_seconds or cutoff == math.inf:
        return False
    halfway = bisect(times, (times[0] + times[-1]) / 2) - 1
    return 0 <= values[-1] - values[halfway] < parameters.timed_progress * (cutoff - values[-1])


def _has_stalled(values: list[float], cutoff: float, parameters: RootParameters) -> bool:
    """Tell whether the LP's values have stopped rising.

    A bound that creeps is nearly done. One that is flat may still jump, as its optima are cut off.
    """
    rounds = parameters.stall_rounds
    if len(values) >= parameters.most_rounds:
        return True
    if len(values) <= rounds:
        return False
    magnitude = 1 + abs(values[-1])
    if abs(values[-1] - values[-rounds // 2]) > _FLAT * magnitude:
        spread = max(values[-rounds:]) - min(values[-rounds:])  # pricing makes the values fall too
        gap = min(cutoff - values[-1], parameters.widest_gap * magnitude)
        return spread < parameters.least_progress * gap
    patience = parameters.flat_rounds if math.isfinite(cutoff) else parameters.flat_rounds // 2
    return len(values) > patience and abs(values[-1] - values[-patience]) <= _FLAT * magnitude
