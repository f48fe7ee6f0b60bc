"""Solve for the continuous variables of a convex problem with Clarabel, by way of CVXPY's reductions."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from topoform.algorithms import csr
from topoform.arrays import Array
from topoform.model.convex import ConvexRows
from topoform.model.matrices import Matrices, Rows
from topoform.model.rows import as_rows, column_sums, dot, per_row, stack_rows, substituted
from topoform.plugin.backend import Outcome, Stop
from topoform.plugin.parameters import parameter
from topoform.solve.clock import Clock
from topoform.solve.convex.poles import forced_to_zero
from topoform.solve.feasibility import with_true_helpers
from topoform.solve.incumbent import Incumbent
from topoform.solve.presolve.presolved import Presolved
from topoform.solve.presolve.propagation import Infeasible, Locks
from topoform.solve.selection import Step
from topoform.solve.solver import Solver

_TOLERANCE = 1e-9  # Clarabel's, on the gap and the residuals
_CLOSED = 5e-8  # a relative error that needs no other round
_ROUGH = 1e-6  # an answer with a larger error is not called optimal, and gives no bound
_RESCALED = 1e4  # factor by which one round may change a column's unit or an argument's size
_SNAPPING = 1e-7  # share of its unit within which a value is tried at its bound


@dataclass(frozen=True)
class ClarabelParameters:
    rounds: int = parameter(5, "solves of one problem, each scaled by the answer of the one before", 1)


CLARABEL = Step(
    "Clarabel", "search", "Solves for the continuous variables beside convex terms.", ClarabelParameters()
)


def solve_continuous(
    incumbent: Incumbent, solver: Solver, partial: Array, seconds: float, with_cost: bool = True
) -> Outcome:
    """Solve the written and the convex rows for the columns that are NaN in `partial`, as if continuous.

    The outcome is in the user's units, and its derived columns are at their lower bounds.
    """
    clock = Clock(seconds)
    with solver.running(CLARABEL), np.errstate(all="ignore"):
        try:
            program = _Program.of(incumbent, partial, with_cost)
        except Infeasible:
            return Outcome(Stop.INFEASIBLE)
        best, least_error = Outcome(Stop.LIMIT), math.inf
        for _ in range(solver.parameters(CLARABEL).rounds):
            outcome = program.solve(clock.remaining)
            if (error := _error(incumbent, program, outcome)) < least_error or best.x is None:
                best, least_error = outcome, error
            if outcome.x is None or clock.over() or error <= _CLOSED:
                break
            program = program.rescaled(outcome.x)
        if best.stop is not Stop.INFEASIBLE and len(forced_to_zero(incumbent, solver, partial, best.x)):
            return Outcome(Stop.INFEASIBLE)
    is_rough = best.x is not None and least_error > _ROUGH
    return Outcome(Stop.LIMIT, best.x) if is_rough else best


def _error(incumbent: Incumbent, program: _Program, outcome: Outcome) -> float:
    """Return the share by which an answer misses a convex row, or its bound misses its true value."""
    if outcome.x is None or outcome.bound is None:
        return math.inf
    exact, misses = outcome.x.copy(), []
    for rows in program.convex:
        own, true = rows.values.columns, rows.true_values(exact)
        misses.append(rows.atom.sign * (true - exact[own]) / np.maximum(np.abs(true), program.units[own]))
        exact[own] = true
    value, size = dot(program.cost, exact) + program.offset, dot(np.abs(program.cost), np.abs(exact))
    # Clarabel's tolerance is absolute, so it hides more of an objective that is small beside its unit.
    gap = max(abs(value - outcome.bound), _TOLERANCE * program.cost_unit)
    gap = np.float64(gap) / max(size, incumbent.tolerance(value) / _CLOSED) if program.cost.any() else 0.0
    return float(np.nan_to_num(np.concatenate([*misses, [gap]]), nan=math.inf).max())


@dataclass(frozen=True)
class _Program:
    """A convex program in the user's units, with the scales at which Clarabel gets it."""

    presolved: Presolved  # of the user's columns
    convex: list[ConvexRows]  # in the user's columns
    cost: Array
    offset: float
    units: Array  # of the user's columns
    sizes: list[Array]  # of the arguments of each of `convex`
    cost_unit: float

    @classmethod
    def of(cls, incumbent: Incumbent, partial: Array, with_cost: bool) -> _Program:
        """Fix the settled columns, and those that they force. Raises `Infeasible` if that shows no plan."""
        problem, scaled, units = incumbent.problem, incumbent.scaled.matrices, incumbent.units
        matrices, is_open = problem.matrices, np.isnan(partial) & ~problem.derived
        settled = np.where(problem.derived, matrices.lower, partial)
        ends = [np.where(is_open, end, settled) for end in (matrices.lower, matrices.upper)]
        sides = np.where(problem.implied, [[-math.inf], [math.inf]], [scaled.rows.lower, scaled.rows.upper])
        continuous = np.zeros(problem.width, dtype=bool)
        own = Matrices(
            scaled.cost, 0.0, Rows(scaled.rows.matrix, *sides), ends[0] / units, ends[1] / units, continuous
        )
        presolved = Presolved.of(own, Locks(~continuous, ~continuous)).propagated()
        convex = [terms.rows for terms in problem.convex_terms if not terms.is_implied]
        cost = matrices.cost * with_cost
        sizes = [rows.sizes(units, *ends) for rows in convex]
        cost_unit = float(np.abs(cost * units)[presolved.sources].max(initial=0)) or 1.0
        return cls(_in_user_units(presolved, units), convex, cost, matrices.offset, units, sizes, cost_unit)

    def rescaled(self, x: Array) -> _Program:
        """Return the program with the scales that suit a point near its optimum."""
        units = np.clip(np.abs(x), self.units / _RESCALED, self.units * _RESCALED)
        sizes = []
        for rows, old in zip(self.convex, self.sizes, strict=True):
            points = rows.points_at(x)
            if rows.atom.kind == "exp":
                sizes.append(np.clip(points[:, 0], old - np.log(_RESCALED), old + np.log(_RESCALED)))
            else:
                sizes.append(np.clip(np.abs(points).max(axis=1), old / _RESCALED, old * _RESCALED))
            if rows.scales is None:
                units[rows.values.columns] = rows.value_sizes(sizes[-1])
        size = dot(np.abs(self.cost), np.abs(x))
        return replace(
            self, units=units, sizes=sizes, cost_unit=size if 0 < size < math.inf else self.cost_unit
        )

    def solve(self, seconds: float) -> Outcome:
        """Scale the program, and have Clarabel solve it once."""
        presolved, old = self.presolved, self.presolved.matrices
        units, origin = self.units[presolved.sources], np.clip(0, old.lower, old.upper)
        scaling = sparse.csr_array(sparse.diags_array(units))
        step, shift = csr.product(presolved.expansion, scaling), presolved.expand(origin)
        cost, cost_unit = column_sums(step, self.cost), self.cost_unit
        rows = _equilibrated(substituted(old.rows, scaling, origin))
        lower, upper = (old.lower - origin) / units, (old.upper - origin) / units
        convex = []
        for each, sizes in zip(self.convex, self.sizes, strict=True):
            own = each.substituted(step, shift).normalised(sizes)
            varies = own.by_row(own.arguments.varies).any(axis=1) | (own.scales is not None)
            linear = _of_constants(own.take(np.flatnonzero(~varies)), len(cost))
            if linear is None:
                return Outcome(Stop.INFEASIBLE)
            rows = stack_rows([rows, linear], len(cost))
            convex += [own.take(np.flatnonzero(varies))] if varies.any() else []
        matrices = Matrices(cost / cost_unit, 0.0, rows, lower, upper, old.integer)
        outcome = _call_clarabel(matrices, convex, seconds) if len(cost) else Outcome(Stop.OPTIMAL, cost, 0.0)
        if outcome.x is None:
            return outcome
        constant = dot(self.cost, shift) + self.offset
        bound = None if outcome.bound is None else outcome.bound * cost_unit + constant
        return Outcome(outcome.stop, step @ np.clip(outcome.x, lower, upper) + shift, bound)


def _in_user_units(presolved: Presolved, units: Array) -> Presolved:
    """Undo the scaling of the columns of a presolved problem, whose expansion only picks columns."""
    old, own = presolved.matrices, units[presolved.sources]
    matrix = csr.with_entries(old.rows.matrix, old.rows.matrix.data / own[old.rows.matrix.indices])
    rows = Rows(matrix, old.rows.lower, old.rows.upper)
    return replace(
        presolved.having(rows=rows, lower=old.lower * own, upper=old.upper * own), base=presolved.base * units
    )


def _equilibrated(rows: Rows) -> Rows:
    """Divide each row by its largest entry."""
    factors = 1 / per_row(np.maximum, rows.matrix, np.abs(rows.matrix.data), 1.0)
    matrix = csr.with_entries(rows.matrix, rows.matrix.data * np.repeat(factors, csr.lengths(rows.matrix)))
    return Rows(matrix, rows.lower * factors, rows.upper * factors)


def _of_constants(rows: ConvexRows, width: int) -> Rows | None:
    """Return convex rows whose arguments are constant as linear ones, or None if one has no finite value."""
    values = rows.atom.at(rows.by_row(rows.arguments.constant))
    if not np.isfinite(values).all():
        return None
    excess = ((values - rows.values) * rows.atom.sign).take(np.flatnonzero(rows.values.varies))
    return as_rows(excess.matrix(width), "<=", -excess.constant)


def _call_clarabel(matrices: Matrices, convex: list[ConvexRows], seconds: float) -> Outcome:
    """Solve a well-scaled program. Its bound is the dual's value, less what its residuals could hide."""
    import cvxpy

    from topoform.model.cvxpy_atoms import reduced
    from topoform.model.cvxpy_model import build

    model = build(matrices, convex=convex)
    settings = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), _TOLERANCE)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the outcome says what they would
            data, chain = reduced(model.problem)
            raw: Any = chain.solve_via_data(
                model.problem, data, False, False, {**settings, "time_limit": seconds}
            )
    except (cvxpy.SolverError, ValueError):  # numbers that are not finite
        return Outcome(Stop.LIMIT)
    status, v = str(raw.status), np.array(raw.x)
    if status == "PrimalInfeasible":
        return Outcome(Stop.INFEASIBLE)
    if "Infeasible" in status or not np.isfinite(v).all():
        return Outcome(Stop.LIMIT)
    own_id = model.variables[0][1].id
    first = data["param_prob"].var_id_to_col[chain.compose_var_id_map().get(own_id, [own_id])[0]]
    y = v[first : first + len(matrices.cost)]
    if status not in ("Solved", "AlmostSolved"):
        return Outcome(Stop.LIMIT, y)
    residuals = data["c"] + data["A"].T @ np.array(raw.z)
    return Outcome(Stop.OPTIMAL, y, min(raw.obj_val, raw.obj_val_dual) - dot(np.abs(residuals), np.abs(v)))


def as_plan(incumbent: Incumbent, x: Array, complete: Callable[[Array], Array]) -> Array:
    """Turn Clarabel's answer into a plan, whose derived columns `complete` fills in.

    An interior-point method leaves values next to their bounds. They are put on those, if that does no harm.
    """
    problem = incumbent.problem
    raw, neat = (
        with_true_helpers(problem, complete(np.where(problem.derived, np.nan, incumbent.rounded(each))))
        for each in (x, _snapped(incumbent, x))
    )
    if not np.isfinite(raw).all() or incumbent.fault(neat) is not None:
        return raw
    value = incumbent.cost(raw)
    return (
        neat if incumbent.cost(neat) <= value + max(_CLOSED * abs(value), incumbent.tolerance(value)) else raw
    )


def _snapped(incumbent: Incumbent, x: Array) -> Array:
    matrices, near = incumbent.problem.matrices, _SNAPPING * incumbent.units
    return np.where(
        x - matrices.lower < near, matrices.lower, np.where(matrices.upper - x < near, matrices.upper, x)
    )
