"""The search as its parts see it: the public `Search`, in the user's columns and units."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from topoform.arrays import Array
from topoform.model.problem import Problem
from topoform.model.rows import dot
from topoform.plugin.backend import Rows
from topoform.solve.completion import completed, completed_by
from topoform.solve.incumbent import DualBound
from topoform.solve.presolve.propagation import Infeasible
from topoform.solve.search.subproblem import LPSolution, Subproblem

_LEAST_GAIN = 1e-12  # relative. A plan that beats the incumbent by less only differs by rounding
_PLAINLY_VIOLATED = 1e-5  # relative, and well past the tolerance of the feasibility check


@dataclass(eq=False)
class SearchView:
    """One moment of a search. See `topoform.plugin.Search` for what each member means."""

    subproblem: Subproblem
    random: np.random.Generator
    solve_sub_mip: Callable[[Subproblem], bool]
    solution: LPSolution | None = None
    rows: Callable[[], Rows] | None = None  # of the LP, in the subproblem's columns
    node_bounds: tuple[Array, Array] | None = None  # for a propagator in the tree
    tolerance: float = 0.0

    @property
    def problem(self) -> Problem:
        return self.subproblem.incumbent.problem

    @cached_property
    def _bounds(self) -> tuple[Array, Array]:
        subproblem = self.subproblem
        return subproblem.to_user_bounds(*self.node_bounds) if self.node_bounds else subproblem.user_bounds

    @property
    def lower(self) -> Array:
        return self._bounds[0]

    @property
    def upper(self) -> Array:
        return self._bounds[1]

    @cached_property
    def point(self) -> Array | None:
        return None if self.solution is None else self.subproblem.to_user(self.solution.y)

    @cached_property
    def reduced_costs(self) -> Array | None:
        """The LP's reduced costs, in the user's columns and units."""
        if self.solution is None or self.solution.reduced is None:
            return None
        subproblem, reduced = self.subproblem, np.zeros(self.problem.width)
        reduced[subproblem.presolved.sources] = self.solution.reduced * subproblem.unit
        return np.asarray(reduced / subproblem.incumbent.units)

    @property
    def room(self) -> float:
        subproblem = self.subproblem
        return math.inf if self.solution is None else subproblem.room(self.solution.bound) * subproblem.unit

    @property
    def best(self) -> Array | None:
        best = self.subproblem.incumbent.best
        return None if best is None else best[1].copy()

    @property
    def best_value(self) -> float:
        return self.subproblem.incumbent.value

    @property
    def near_miss(self) -> Array | None:
        return self.subproblem.incumbent.near_miss

    def lp_rows(self) -> Rows:
        """Return the LP's rows in the user's columns and units."""
        subproblem = self.subproblem
        rows = self.rows() if self.rows else subproblem.with_cuts().rows
        columns = subproblem.presolved.sources[rows.matrix.indices]
        entries = rows.matrix.data / subproblem.incumbent.units[columns]
        shape = len(rows), self.problem.width
        return replace(rows, matrix=sparse.csr_array((entries, columns, rows.matrix.indptr), shape=shape))

    def should_stop(self) -> bool:
        return self.subproblem.solver.clock.over() or self.subproblem.proven

    def offer(self, partial: Array) -> bool:
        """Complete a partial plan and offer it, in steps that stop as soon as it cannot be the best."""
        incumbent, matrices = self.subproblem.incumbent, self.problem.matrices
        x = np.asarray(partial, dtype=float)
        if x.shape != matrices.cost.shape:
            raise ValueError(f"a plan has {len(matrices.cost)} entries, and this has the shape {x.shape}")
        before = incumbent.value
        # What follows at once from a plan, such as its levels, mostly settles its cost.
        tightening = [handler for handler in self.problem.handlers if handler.tightens]
        for handlers in (tightening, self.problem.handlers):
            if not self._may_improve(x := completed_by(handlers, x)):
                return False
        if np.isnan(x).any():
            if self._breaks_settled_rows(x):
                return False
            x = completed(incumbent, self.subproblem.solver, x)
        if incumbent.offer(x) is None:
            return incumbent.cost(x) < before
        # Once there is an LP solution, the local search can start near that.
        if self.solution is None and np.isfinite(x).all():
            near_miss = incumbent.near_miss
            is_cheapest = near_miss is None or incumbent.cost(x) < incumbent.cost(near_miss)
            if is_cheapest and not any(handler.check(x) for handler in self.problem.handlers):
                incumbent.near_miss = x
        return False

    def _may_improve(self, partial: Array) -> bool:
        """Tell whether a partial plan would beat the incumbent, if its open columns cost their least."""
        matrices = self.problem.matrices
        with_cost = np.flatnonzero(matrices.cost)
        cost, values = matrices.cost[with_cost], partial[with_cost]
        cheapest = np.where(cost > 0, matrices.lower[with_cost], matrices.upper[with_cost])
        least = dot(cost, np.where(np.isnan(values), cheapest, values)) + matrices.offset
        return least < self.best_value - _LEAST_GAIN * abs(least) or least == -math.inf

    def _breaks_settled_rows(self, partial: Array) -> bool:
        """Tell whether a row with no open column is plainly violated, so that no completion can help."""
        rows = self.problem.matrices.rows
        activity = rows.matrix @ partial
        slack = _PLAINLY_VIOLATED * (1 + np.abs(activity))
        return bool(((activity < rows.lower - slack) | (activity > rows.upper + slack)).any())

    def solve_within(self, lower: Array, upper: Array) -> bool:
        """Map the user's bounds to the subproblem, and solve the sub-MIP that they leave."""
        subproblem, units = self.subproblem, self.subproblem.incumbent.units
        presolved, matrices = subproblem.presolved, subproblem.matrices
        # Presolve has already ruled out some values, and a neighbourhood must not insist on those.
        lower, upper = (np.clip(bounds, *subproblem.user_bounds) for bounds in (lower, upper))
        upper[self.problem.surrogates] = 0
        tighter = (lower > subproblem.user_bounds[0]) | (upper < subproblem.user_bounds[1])
        tighter[presolved.sources] = False  # these become bounds, and the others rows
        eliminated = np.flatnonzero(tighter & ~self.problem.derived)
        rows = Rows(
            presolved.expansion[eliminated],
            *((bounds / units - presolved.base)[eliminated] for bounds in (lower, upper)),
        )
        lower, upper = ((bounds / units)[presolved.sources] for bounds in (lower, upper))
        lower, upper = (np.clip(bounds, matrices.lower, matrices.upper) for bounds in (lower, upper))
        try:
            neighbourhood = subproblem.narrowed(lower, upper, subproblem.cuts, rows)
        except Infeasible:
            return True
        return self.solve_sub_mip(replace(neighbourhood, bound=DualBound()))
