"""The problem as the backend sees it at one stage of a search, and the way between it and the user's."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from topoform.algorithms import csr
from topoform.arrays import Array, Sparse
from topoform.model.rows import distinct, entry_rows, some_rows, stack_rows, substituted, value_of, violation
from topoform.plugin.backend import Matrices, Rows
from topoform.solve.completion import completed_by_handlers
from topoform.solve.incumbent import DualBound, Incumbent
from topoform.solve.presolve.presolved import Presolved
from topoform.solve.presolve.propagation import Infeasible
from topoform.solve.presolve.reduced_costs import Implications
from topoform.solve.presolve.scaling import scale_rows
from topoform.solve.solver import Solver

_INTEGRALITY = 1e-6  # a value this near to an integer counts as one
_ROOM_MARGIN = 1e-6  # added to `room`, so that the LP's rounding never fixes a column of a better plan
_ROOM_SHARE, _BOUND_SHARE = 1e-7, 1e-9  # of the room and of the bound, which are added too
_START_TOLERANCE = 1e-7  # by which a start may miss a scaled row, or the incumbent's value
_VOID_SIDE = 1e-9  # a cut with no entries, and a side this near to 0, always holds


class NeedsColumns(Exception):
    """The search can go no further without the columns that the problem's `Surrogates` stand for."""


class NotApplicable(Exception):
    """A reformulation or a relaxator does not suit a subproblem. The message is the reason, for `--stats`."""


@dataclass(frozen=True)
class LPSolution:
    """A solution of a subproblem's LP relaxation, in its columns and its unit of cost."""

    y: Array
    bound: float  # on the subproblem; below the LP's value while columns remain to be priced in
    reduced: Array | None = None  # the reduced costs behind `bound`, where the backend gives duals
    entering: Array = field(default_factory=lambda: np.zeros(0, dtype=np.int64))  # columns to price in


@dataclass(frozen=True, eq=False)
class Subproblem:
    """A presolved and scaled part of a problem, with the cuts found for it.

    It holds every plan of its search that beats the incumbent. A sub-MIP has a `bound` of its own, and
    shares the incumbent. Points here are called `y`, and those of the user's problem `x`.
    """

    solver: Solver
    incumbent: Incumbent
    bound: DualBound
    gap: float  # the relative gap that ends the search
    presolved: Presolved
    note: Callable[[str], None]  # adds a note to the result
    unit: float = 1.0  # what 1 of the objective here is worth to the user
    cuts: Rows | None = None

    @cached_property
    def matrices(self) -> Matrices:
        """The written rows, without the cuts."""
        matrices = self.presolved.matrices
        return replace(matrices, cost=matrices.cost / self.unit, offset=matrices.offset / self.unit)

    @property
    def width(self) -> int:
        """The number of columns."""
        return len(self.presolved.sources)

    @property
    def ignores_cost(self) -> bool:
        """Whether the problem's objective has been dropped, to learn whether there is any plan."""
        return bool(self.incumbent.problem.matrices.cost.any() and not self.matrices.cost.any())

    @cached_property
    def implications(self) -> Implications:
        """The rows by which a column above 0 forces an integer column to 1 or more."""
        return Implications.of(self.matrices)

    @cached_property
    def implied_costs(self) -> Array:
        """What it costs to raise each column from 0, with all the columns that it implies."""
        return self.implications.totals(np.maximum(self.matrices.cost, 0), math.inf)

    @cached_property
    def user_bounds(self) -> tuple[Array, Array]:
        """The bounds that this subproblem puts on the user's columns."""
        return self.to_user_bounds(self.matrices.lower, self.matrices.upper)

    @cached_property
    def substitution(self) -> tuple[Sparse, Array]:
        """The `step` and `shift` by which a point `y` is the user's `step @ y + shift`."""
        expansion, units = self.presolved.expansion, self.incumbent.units
        step = csr.with_entries(expansion, expansion.data * units[entry_rows(expansion)])
        return step, self.presolved.base * units

    @property
    def cutoff(self) -> float:
        """A bound above this, in this subproblem's unit, proves the incumbent good enough."""
        return self.incumbent.cutoff(self.gap) / self.unit

    @property
    def proven(self) -> bool:
        """Whether the bound shows that the incumbent is within the gap, or that there is no plan."""
        return self.bound.value >= self.incumbent.cutoff(self.gap)

    def raise_bound(self, bound: float) -> None:
        """Record a dual bound on this subproblem. The plans outside it are no better than the incumbent."""
        self.bound.raise_to(self.incumbent.rounded_up(min(bound * self.unit, self.incumbent.value)))

    def room(self, bound: float) -> float:
        """Return the most that a plan which beats the incumbent can cost above `bound`, with a margin."""
        incumbent = self.incumbent
        if incumbent.best is None:
            return math.inf
        value = incumbent.value
        room = (value - incumbent.least_gain(value)) / self.unit - bound
        return max(room + _ROOM_MARGIN + _ROOM_SHARE * room + _BOUND_SHARE * abs(bound), 0.0)

    def to_user(self, y: Array) -> Array:
        """Map a point to the user's problem. Derived columns are at their lower bounds."""
        return np.asarray(self.presolved.expand(y) * self.incumbent.units)

    def to_user_bounds(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        """Map bounds on this subproblem's columns to bounds on the user's."""
        problem = self.incumbent.problem
        with np.errstate(invalid="ignore"):
            least = np.fmax(self.to_user(lower), problem.matrices.lower)
            most = np.fmin(self.to_user(upper), problem.matrices.upper)
        return least, np.where(problem.derived, problem.matrices.upper, most)

    def from_user(self, x: Array) -> Array:
        """Return the point of this subproblem that is nearest to a point of the user's problem."""
        y = (x / self.incumbent.units)[self.presolved.sources]
        return np.asarray(np.clip(y, self.matrices.lower, self.matrices.upper))

    def rows_from_user(self, parts: list[Rows]) -> Rows:
        """Scale rows of the user's problem, and put them in this subproblem's columns."""
        problem = self.incumbent.problem
        scaled = scale_rows(stack_rows(parts, problem.width), self.incumbent.units, problem.matrices.integer)
        return distinct(self.presolved.rows_from(scaled))

    def is_integral(self, y: Array) -> bool:
        """Tell whether a point has an integer value in every integer column."""
        return not self.fractional(y).any()

    def fractional(self, y: Array) -> Array:
        """Return a mask of the integer columns whose values at a point are fractional."""
        return np.asarray(self.matrices.integer & (np.abs(y - np.round(y)) > _INTEGRALITY))

    def rounded(self, y: Array) -> Array:
        """Round a point's integer columns."""
        return np.where(self.matrices.integer, np.round(y), y)

    def require_no_surrogates(self, y: Array) -> None:
        """Raise `NeedsColumns` if a point has any of the problem's `Surrogates` at least half on."""
        columns = self.incumbent.problem.surrogates
        if len(columns) and self.to_user(y)[columns].max() >= 0.5:
            raise NeedsColumns

    def candidate(self, y: Array) -> Array:
        """Turn an integral point into a plan to offer: round it, and fill in its derived columns."""
        problem, x = self.incumbent.problem, self.incumbent.rounded(self.to_user(y))
        if problem.derived.any():
            x = np.nan_to_num(completed_by_handlers(problem, np.where(problem.derived, np.nan, x)))
        return x

    def start(self) -> Array | None:
        """Return the incumbent in this subproblem's columns, if the subproblem still holds it."""
        if (best := self.incumbent.best) is None:
            return None
        matrices, y = self.with_cuts(), self.from_user(best[1])
        as_good = value_of(matrices, y) <= best[0] / self.unit + _START_TOLERANCE
        return y if as_good and not (violation(matrices.rows, y) > _START_TOLERANCE).any() else None

    def with_cuts(self) -> Matrices:
        """Return the matrices with the cuts below the written rows."""
        if self.cuts is None:
            return self.matrices
        return replace(self.matrices, rows=stack_rows([self.matrices.rows, self.cuts], self.width))

    def narrowed(self, lower: Array, upper: Array, cuts: Rows | None, more: Rows | None = None) -> Subproblem:
        """Return the subproblem within tighter column bounds, with these `cuts` and `more` written rows."""
        if (lower > upper).any():
            raise Infeasible
        old = self.presolved.having(lower=lower, upper=upper)
        if more is not None:
            old = old.having(rows=stack_rows([old.matrices.rows, more], self.width))
        with np.errstate(invalid="ignore"):
            new = old.without_fixed().propagated()
        if cuts is not None:
            cuts = substituted(cuts, new.expansion[old.sources], new.base[old.sources])
            is_empty = np.diff(cuts.matrix.indptr) == 0
            is_void = is_empty & (cuts.lower <= _VOID_SIDE) & (cuts.upper >= -_VOID_SIDE)
            cuts = some_rows(cuts, np.flatnonzero(~is_void))
        return replace(self, presolved=new, cuts=cuts)
