"""Complete a partial plan, in which NaN marks the open columns: by the handlers, and then by the backend."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from topoform.algorithms.indexing import as_mask
from topoform.arrays import Array
from topoform.errors import PluginError
from topoform.model.handler import Handler
from topoform.model.problem import Problem
from topoform.model.rows import stack_rows
from topoform.plugin.backend import Matrices, Outcome, Rows, Stop
from topoform.solve.convex.clarabel import CLARABEL, as_plan, solve_continuous
from topoform.solve.convex.lines import first_tangents
from topoform.solve.feasibility import with_true_helpers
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


def best_completion(incumbent: Incumbent, solver: Solver, partial: Array) -> Array | None:
    """Return the best point that the written and the convex rows allow a partial plan, if one is found."""
    x = _solve_open(incumbent, solver, partial).x
    plan = None if x is None else completed_by_handlers(incumbent.problem, x)
    return plan if plan is not None and np.isfinite(plan).all() else None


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
    if not best or not (best[1][~integer & ~problem.derived] % 1).any():
        return
    if (integer.any() or problem.convex_terms) and solver.uses(POLISHING):
        with solver.running(POLISHING), suppress(PluginError):
            if integer.any():
                polish(incumbent, solver, best[1], replace=True)
            if problem.convex_terms:
                _move_to_vertex(incumbent, solver)


def _move_to_vertex(incumbent: Incumbent, solver: Solver) -> None:
    """Solve the LP that is left once the convex terms are fixed, as Clarabel spreads flow over all paths."""
    assert incumbent.best is not None
    problem, (value, x) = incumbent.problem, incumbent.best
    is_fixed = problem.matrices.integer | _convex_columns(problem)
    if (~is_fixed & (problem.declared | problem.auxiliary)).any():
        vertex = _solve_linear(incumbent, solver, np.where(is_fixed, x, np.nan)).x
        if vertex is not None:
            plan = with_true_helpers(problem, completed_by_handlers(problem, vertex))
            if np.isfinite(plan).all() and incumbent.cost(plan) <= value + incumbent.tolerance(value):
                incumbent.offer(plan, replacing=x)


def _convex_columns(problem: Problem) -> Array:
    """Mark the columns that are in a convex row."""
    columns = [np.append(terms.rows.operands, terms.columns) for terms in problem.convex_terms]
    return as_mask(np.concatenate(columns), problem.width)


def _seconds(solver: Solver) -> float:
    return min(_MOST_SECONDS, max(solver.clock.remaining, _LEAST_SECONDS))


def _solve_open(incumbent: Incumbent, solver: Solver, partial: Array) -> Outcome:
    """Solve the written and the convex rows for the columns that are NaN in `partial`.

    Beside convex terms, open integers are chosen by a few tangents, so the answer may not be the best.
    """
    problem = incumbent.problem
    if not problem.convex_terms:
        return _solve_linear(incumbent, solver, partial)
    partial, integer = with_true_helpers(problem, partial), problem.matrices.integer
    if np.isinf(partial).any():
        return Outcome(Stop.INFEASIBLE)
    if not np.isnan(partial[_convex_columns(problem)]).any():
        return _solve_linear(incumbent, solver, partial)
    is_exact = not np.isnan(partial[integer & ~problem.derived]).any() and solver.uses(CLARABEL)
    if not is_exact:
        rough = _solve_linear(incumbent, solver, partial, first_tangents(problem, incumbent.units))
        if rough.x is None or not solver.uses(CLARABEL):
            return Outcome(Stop.INFEASIBLE if rough.stop is Stop.INFEASIBLE else Stop.LIMIT, rough.x)
        partial = np.where(integer, rough.x, partial)
    outcome = solve_continuous(incumbent, solver, partial, _seconds(solver))
    plan = (
        None
        if outcome.x is None
        else as_plan(incumbent, outcome.x, lambda x: completed_by_handlers(problem, x))
    )
    return Outcome(outcome.stop if is_exact else Stop.LIMIT, plan)


def _solve_linear(incumbent: Incumbent, solver: Solver, partial: Array, more: Rows | None = None) -> Outcome:
    """Solve the written rows, and `more`, for the NaN columns of `partial`. Derived columns stay NaN."""
    problem, scaled, units = incumbent.problem, incumbent.scaled.matrices, incumbent.units
    written, is_implied = scaled.rows, problem.implied
    if more is not None:
        written = stack_rows([written, scale_rows(more, units, scaled.integer)], problem.width)
        is_implied = np.pad(is_implied, (0, len(more)))
    free, settled = np.flatnonzero(np.isnan(partial) & ~problem.derived), np.nan_to_num(partial)
    if not len(free):
        return Outcome(Stop.OPTIMAL, partial)
    matrix, settled_activity = written.matrix[:, free], written.matrix @ (settled / units)
    kept = np.flatnonzero((np.diff(matrix.indptr) > 0) & ~is_implied)
    lower, upper = written.lower - settled_activity, written.upper - settled_activity
    rows = Rows(matrix[kept], lower[kept], upper[kept])
    rows = scale_rows(rows, np.ones(len(free)), scaled.integer[free])  # a large term may have gone
    cost = scaled.cost[free] * (_LARGEST_COST / (np.abs(scaled.cost[free]).max() or 1))
    rest = Matrices(cost, 0.0, rows, scaled.lower[free], scaled.upper[free], scaled.integer[free])
    outcome = solver.solve_aside(rest, _seconds(solver))
    if outcome.x is None:
        return outcome
    settled[free] = outcome.x * units[free]
    plan = partial.copy()
    plan[free] = incumbent.rounded(settled)[free]
    return Outcome(outcome.stop, plan)
