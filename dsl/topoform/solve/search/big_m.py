"""Solve a problem that has big-M rows, without taking a backend's word where it cannot be relied on."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from topoform.errors import PluginError
from topoform.model.problem import Problem
from topoform.plugin.backend import Matrices, Stop
from topoform.solve.clock import OutOfTime
from topoform.solve.incumbent import DualBound
from topoform.solve.presolve.big_m import BigM
from topoform.solve.presolve.propagation import Infeasible
from topoform.solve.presolve.scaling import cost_unit
from topoform.solve.search.big_m_branching import BigMBranching
from topoform.solve.search.exact import solve_exactly
from topoform.solve.search.scheduler import Scheduler
from topoform.solve.search.subproblem import Subproblem


def solve_with_big_m(
    whole: Subproblem, scheduler: Scheduler, given: BigM, note: Callable[[str], None]
) -> Stop:
    """Tighten each M, search the plans that need only a small one, and then prove the best by branching."""
    incumbent, settings = whole.incumbent, whole.solver.settings

    def tightened() -> tuple[Subproblem, BigM | None]:
        priced = incumbent.best is not None and whole.matrices.cost.any()
        matrices = given.tightened(incumbent.value + 1e-7 * abs(incumbent.value) if priced else math.inf)
        return _having(whole, matrices), BigM.of(matrices)

    tight, rows = tightened()
    if rows is not None:
        before = incumbent.value
        _attempt(_allowed(_having(whole, rows.capped(settings.safe_ratio)), 0.4), scheduler)
        if incumbent.value < before:  # its cost may bound more
            tight, rows = tightened()
    if rows is None:
        return solve_exactly(tight, scheduler)
    trusted = rows.ratios.max() <= settings.trusted_ratio
    stop, bound = _attempt(tight if trusted else _allowed(tight, 0.3, 5.0), scheduler)
    if stop is Stop.INFEASIBLE_OR_UNBOUNDED:
        return stop
    if trusted and stop is Stop.INFEASIBLE:
        raise Infeasible
    try:
        if not trusted or bound < incumbent.cutoff(whole.gap):
            unit = cost_unit(tight.matrices.cost, incumbent.best and incumbent.value)
            limited = replace(_allowed(tight, 1.0, settings.big_m_seconds), unit=unit)
            with suppress(OutOfTime), whole.solver.stats.call("search", "big-M branching"):
                BigMBranching(limited, scheduler, rows).search()
    finally:
        if trusted and bound <= incumbent.value + 1e-9 * abs(bound):
            whole.raise_bound(bound)
    if whole.proven:
        return Stop.OPTIMAL
    note(_advice(incumbent.problem, given))
    return Stop.LIMIT


def _having(subproblem: Subproblem, matrices: Matrices) -> Subproblem:
    return replace(subproblem, presolved=replace(subproblem.presolved, matrices=matrices))


def _allowed(subproblem: Subproblem, share: float, otherwise: float = math.inf) -> Subproblem:
    """With this share of the time that is left, or so many seconds if the run has no limit."""
    solver = subproblem.solver
    seconds = otherwise if solver.clock.remaining == math.inf else share * solver.clock.remaining
    return replace(subproblem, solver=solver.within(seconds))


def _attempt(subproblem: Subproblem, scheduler: Scheduler) -> tuple[Stop, float]:
    """Solve, and keep the plans. Why it ended, and its bound, are only handed back."""
    own = replace(subproblem, bound=DualBound())
    try:
        return solve_exactly(own, scheduler), own.bound.value
    except Infeasible:
        return Stop.INFEASIBLE, own.incumbent.value
    except OutOfTime:
        return Stop.LIMIT, own.bound.value
    except PluginError:  # the numbers are at fault; a backend that is will fail again without them
        return Stop.LIMIT, -math.inf


def _advice(problem: Problem, rows: BigM) -> str:
    """A note that names the worst M."""
    big, worst = rows.big.tocoo(), int(np.argmax(rows.ratios))
    row, column = int(rows.origin[big.row[worst]]), int(big.col[worst])
    return (
        f"`{problem.row_name(row)}` weighs `{problem.column_name(column)}` by "
        f"{abs(problem.matrices.rows.matrix[row, column]):.3g}, some {rows.ratios[worst]:.0e} times what "
        "else matters in it, which is too wide for a solver's proof; lower that number, or narrow the bounds "
        "of the row's variables"
    )
