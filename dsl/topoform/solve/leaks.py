"""Solve a model that has big-M rows, without taking a solver's word where it cannot be relied on."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from topoform.compile.prepare import Prepared
from topoform.compile.scaling import cost_unit
from topoform.errors import PluginError
from topoform.solve.big_m import BigM
from topoform.solve.exact import Ending, solve_exactly
from topoform.solve.plans import Plans
from topoform.solve.presolve import Infeasible, Working
from topoform.solve.solver import Solver
from topoform.solve.stage import Stage
from topoform.solve.switches import Switches
from topoform.solve.watch import Allowance, OutOfTime

_SAFE = 1e3  # an M up to this many times its row's scale is one that solvers get right
_TRUSTED = 2e6  # up to this, their proof is taken, once the plans with a safe M have been searched too
_BRANCHING_SECONDS = 20.0  # where the run has no limit


def solve_with_big_m(prepared: Prepared, solver: Solver, working: Working, given: BigM, gap: float) -> Ending:
    plans = prepared.plans

    def tightened() -> tuple[Working, BigM | None]:
        priced = plans.best is not None and working.matrices.cost.any()
        matrices = given.tightened(plans.value + 1e-7 * abs(plans.value) if priced else math.inf)
        return replace(working, matrices=matrices), BigM.of(matrices)

    tight, rows = tightened()
    if rows is not None:
        before = plans.value
        _attempt(plans, _allowed(solver, 0.4), replace(tight, matrices=rows.capped(_SAFE)), gap)
        if plans.value < before:  # its cost may bound more
            tight, rows = tightened()
    if rows is None:
        return solve_exactly(plans, solver, tight, gap)
    trusted = rows.ratios.max() <= _TRUSTED
    ending, bound = _attempt(plans, solver if trusted else _allowed(solver, 0.3, 5.0), tight, gap)
    if ending == "no bound":
        return ending
    if trusted and ending == "infeasible":
        raise Infeasible
    try:
        if not trusted or bound < plans.cutoff(gap):
            unit = cost_unit(tight.matrices.cost, plans.best and plans.value)
            stage = Stage(_allowed(solver, 1.0, _BRANCHING_SECONDS), plans, tight, unit, gap)
            with suppress(OutOfTime):
                Switches(stage, rows).branch()
    finally:
        if trusted and bound <= plans.value + 1e-9 * abs(bound):
            plans.raise_bound(min(bound, plans.value))
    if plans.bound >= plans.cutoff(gap):
        return "finished"
    prepared.context.note(_advice(prepared, given))
    return "stopped"


def _allowed(solver: Solver, share: float, otherwise: float = math.inf) -> Solver:
    watch = solver.watch
    seconds = otherwise if watch.deadline == math.inf else share * watch.remaining
    return replace(solver, watch=Allowance(watch, seconds))


def _attempt(plans: Plans, solver: Solver, working: Working, gap: float) -> tuple[Ending, float]:
    """Its plans are kept. Its ending and its bound are only handed back."""
    own = Plans(plans.model, plans.scaled)
    own.best = plans.best

    def share() -> None:
        if own.value < plans.value:
            plans.best = own.best
            plans.changed()

    own.changed = share
    try:
        return solve_exactly(own, solver, working, gap), own.bound
    except Infeasible:
        return "infeasible", own.value
    except OutOfTime:
        return "stopped", own.bound
    except PluginError:  # the numbers are at fault; a backend that is will fail again without them
        return "stopped", -math.inf


def _advice(prepared: Prepared, rows: BigM) -> str:
    big, worst = rows.big.tocoo(), int(np.argmax(rows.ratios))
    row, column = int(rows.origin[big.row[worst]]), int(big.col[worst])
    model = prepared.model
    return (
        f"`{model.row_name(row)}` weighs `{model.column_name(column)}` by "
        f"{abs(model.matrices.rows.matrix[row, column]):.3g}, some {rows.ratios[worst]:.0e} times what else "
        "matters in it, which is too wide for a solver's proof; lower that number, or narrow the bounds "
        "of the row's variables"
    )
