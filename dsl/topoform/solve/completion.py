"""Complete a partial plan, in which NaN marks the open columns: by the handlers, and then by the backend."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from topoform.arrays import Array
from topoform.errors import PluginError
from topoform.model.handler import Handler
from topoform.model.problem import Problem
from topoform.plugin.backend import Matrices, Outcome, Rows, Stop
from topoform.solve.incumbent import Incumbent
from topoform.solve.presolve.scaling import scale_rows
from topoform.solve.selection import Step
from topoform.solve.solver import Solver

_LEAST_SECONDS = 0.5  # so that a run with no time left still completes its start, and polishes its plan
_MOST_SECONDS = 20.0  # to fill in the columns that a partial plan leaves open
_LARGEST_COST = 1e4  # to which the open columns' costs are scaled

POLISHING = Step("polishing", "heuristic", "Solves for the last plan's continuous variables again.", None)


def completed_by_handlers(problem: Problem, partial: Array) -> Array:
    """Fill in all that follows from a partial plan by the problem's handlers. What is open stays NaN."""
    return completed_by(problem.handlers, partial)


def completed_by(handlers: Sequence[Handler], partial: Array) -> Array:
    """Fill in all that follows from a partial plan by these handlers. What is open stays NaN."""
    x, open_before = partial.copy(), math.inf
    while 0 < (open_count := np.isnan(x).sum()) < open_before:
        open_before = open_count
        for handler in handlers:
            handler.complete(x)
    return x


def completed(incumbent: Incumbent, solver: Solver, partial: Array) -> Array:
    """Fill in a partial plan by the handlers, and then with the backend's best values, if it finds any."""
    problem = incumbent.problem
    x = completed_by_handlers(problem, partial)
    open_columns = np.isnan(x)
    if not open_columns.any() or (filled := _solve_open(incumbent, solver, x).x) is None:
        return x
    # The backend saw no lazy rows, so the handlers choose their own columns again.
    again = completed_by_handlers(problem, np.where(open_columns & ~problem.declared, np.nan, filled))
    return completed_by_handlers(problem, np.where(np.isnan(again), filled, again))


def polish(incumbent: Incumbent, solver: Solver, x: Array, replace: bool = False) -> bool:
    """Offer the best plan with the integer values of `x`. Returns whether no better plan has these values.

    With `replace`, `x` is the incumbent. It is replaced even if it was cheaper by the solver's tolerance.
    """
    problem = incumbent.problem
    outcome = _solve_open(incumbent, solver, np.where(problem.matrices.integer, x, np.nan))
    if outcome.x is None:
        return outcome.stop is Stop.INFEASIBLE
    plan = completed_by_handlers(problem, outcome.x)
    is_best = outcome.stop is Stop.OPTIMAL
    return incumbent.offer(plan, x if replace and is_best else None) is None and is_best


def remove_slack(incumbent: Incumbent, solver: Solver) -> None:
    """Solve for the incumbent's continuous variables again, so that no tolerance reaches the user."""
    problem, best = incumbent.problem, incumbent.best
    integer = problem.matrices.integer
    if best and integer.any() and (best[1][~integer & ~problem.derived] % 1).any() and solver.uses(POLISHING):
        with solver.running(POLISHING), suppress(PluginError):
            polish(incumbent, solver, best[1], replace=True)


def _solve_open(incumbent: Incumbent, solver: Solver, partial: Array) -> Outcome:
    """Solve the written rows for the columns that are NaN in `partial`. Derived columns stay NaN."""
    problem, scaled, units = incumbent.problem, incumbent.scaled.matrices, incumbent.units
    free, settled = np.flatnonzero(np.isnan(partial) & ~problem.derived), np.nan_to_num(partial)
    if not len(free):
        return Outcome(Stop.OPTIMAL, partial)
    matrix, settled_activity = scaled.rows.matrix[:, free], scaled.rows.matrix @ (settled / units)
    kept = np.flatnonzero((np.diff(matrix.indptr) > 0) & ~problem.implied)
    lower, upper = scaled.rows.lower - settled_activity, scaled.rows.upper - settled_activity
    rows = Rows(matrix[kept], lower[kept], upper[kept])
    rows = scale_rows(rows, np.ones(len(free)), scaled.integer[free])  # a large term may have gone
    cost = scaled.cost[free] * (_LARGEST_COST / (np.abs(scaled.cost[free]).max() or 1))
    rest = Matrices(cost, 0.0, rows, scaled.lower[free], scaled.upper[free], scaled.integer[free])
    seconds = min(_MOST_SECONDS, max(solver.clock.remaining, _LEAST_SECONDS))
    outcome = solver.solve_aside(rest, seconds)
    if outcome.x is None:
        return outcome
    settled[free] = outcome.x * units[free]
    plan = partial.copy()
    plan[free] = incumbent.rounded(settled)[free]
    return Outcome(outcome.stop, plan)
