"""Solve one model: first plans, then the way that suits the backend and the model's numbers."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from topoform.compile.prepare import Prepared
from topoform.errors import PluginError, UsageError
from topoform.plugin.backend import Backend, Capability, Stop
from topoform.solve.big_m import BigM
from topoform.solve.exact import Ending, solve_exactly
from topoform.solve.leaks import solve_with_big_m
from topoform.solve.presolve import Infeasible, Working
from topoform.solve.rays import has_falling_ray
from topoform.solve.rows import bound_from_bounds
from topoform.solve.solver import Solver

_WARM_UP_SECONDS = 15.0


def solve_model(prepared: Prepared, solver: Solver, gap: float, ignore_cost: bool = False) -> Ending:
    """Leaves its findings in `prepared.plans`. With an infinite gap, any plan will do."""
    plans, model = prepared.plans, prepared.model
    solver.watch.check()
    with solver.watch.timing("compile"):
        matrices = prepared.matrices
    if solver.can(Capability.HEURISTIC):
        return _heuristic(prepared, solver)
    solver.watch.phase("first plans")
    plans.raise_bound(bound_from_bounds(matrices))
    if plans.bound < plans.cutoff(gap):
        plans.guess(None)
    for helper in solver.warm_ups if plans.best is None and not ignore_cost else ():
        _warm_up(prepared, solver, helper)
    if plans.bound >= plans.cutoff(gap):
        return "finished"
    if ignore_cost:
        matrices = replace(matrices, cost=np.zeros(model.width))
    if has_falling_ray(matrices, solver.watch.remaining / 2):
        return "no bound"
    guarded = np.zeros(model.width, dtype=bool)
    for structure in model.structures:
        guarded[structure.guarded()] = True
    working = Working.of(matrices, guarded)
    try:
        if rows := BigM.of(matrices):
            return solve_with_big_m(prepared, solver, working, rows, gap)
        return solve_exactly(plans, solver, working, gap)
    except Infeasible:
        plans.raise_bound(plans.value)
        return "infeasible" if plans.best is None else "finished"


def _warm_up(prepared: Prepared, solver: Solver, helper: Backend) -> None:
    """Only its plan is taken, so that a fault in it cannot spoil the chosen backend's proof."""
    seconds = min(solver.watch.remaining / 2, _WARM_UP_SECONDS)
    task = replace(solver.task(prepared.matrices), options={}, time_limit=seconds)
    try:
        x = replace(solver, backend=helper).solve(task).x
    except UsageError:  # not its kind of model
        return
    except PluginError as error:
        prepared.context.note(f"no first plan was had, as {error.diagnostics[0].message}")
        return
    if x is not None:
        prepared.plans.offer(prepared.plans.rounded(x * prepared.plans.scaled.column_units))


def _heuristic(prepared: Prepared, solver: Solver) -> Ending:
    plans = prepared.plans
    for structure in prepared.model.structures:
        if structure.lazy:
            message = f"backend `{solver.backend.name}` cannot keep the rule `{structure.owner.name}`"
            raise UsageError(message, structure.owner.span, "use an exact backend, such as `highs`")
    outcome = solver.solve(solver.task(prepared.matrices))
    if outcome.x is not None and (fault := plans.offer(plans.rounded(outcome.x * plans.scaled.column_units))):
        raise solver.failure(f"gave a plan that failed verification: {fault}")
    if outcome.bound is not None:
        if outcome.bound > plans.value + 1e-6 * abs(plans.value):
            raise solver.failure("gave a bound that a verified plan beats")
        plans.raise_bound(min(outcome.bound, plans.value))
    return "infeasible" if outcome.stop is Stop.INFEASIBLE and plans.best is None else "stopped"
