"""The LP of a subproblem under the first-order method, whose points are inexact and whose bounds are true."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from topoform.arrays import Array
from topoform.model.rows import one_sided, some_rows, violation
from topoform.plugin.backend import Matrices, Outcome, Rows
from topoform.solve.presolve.propagation import implied_bounds
from topoform.solve.search.lp.first_order import FirstOrderRelaxation
from topoform.solve.search.lp.relaxation import LP
from topoform.solve.search.subproblem import Subproblem

FIRST_ORDER = "first-order LP"  # the part that these solves are charged to
_NOISE = 0.01  # a column below this is taken for 0 in the search for cuts
_NEARLY = 0.1
_ENTRIES_PER_COLUMN = 3  # of the cuts of one round


def with_finite_bounds(subproblem: Subproblem) -> Subproblem | None:
    """The same, with the bounds that its rows imply for columns that lack one. None if one still does."""
    matrices = subproblem.matrices
    lower, upper = matrices.lower, matrices.upper
    if np.isfinite(lower).all() and np.isfinite(upper).all():
        return subproblem
    least, most = implied_bounds(*one_sided(matrices.rows)[:2], lower, upper, matrices.integer, real_too=True)
    lower, upper = np.where(np.isinf(lower), least, lower), np.where(np.isinf(upper), most, upper)
    if np.isinf(lower).any() or np.isinf(upper).any():
        return None
    return replace(subproblem, presolved=subproblem.presolved.having(lower=lower, upper=upper))


class ApproximateLP(LP):
    """Each solve goes on from the last, so it gains even where no row or column has come in."""

    _tolerance = 0.02
    _postponable_gain = 0.1
    _live: FirstOrderRelaxation

    def _relaxation(self, part: Matrices) -> FirstOrderRelaxation:
        return FirstOrderRelaxation(part, lambda: self._solver.clock.over() or self.subproblem.proven)

    def _outcome(self) -> Outcome:
        with self._solver.stats.call("bound", FIRST_ORDER):
            return self._live.solve(self._solver.clock.remaining, self._prices[self.columns])

    def _bound(self, outcome: Outcome, y: Array) -> float:
        assert outcome.bound is not None
        return outcome.bound

    @property
    def is_nearly_feasible(self) -> bool:
        """Whether the last point nearly keeps the loaded rows."""
        return self._live.violation < _NEARLY

    def lengthen(self) -> None:
        """Solve more exactly from now on."""
        self._live.lengthen()

    @cached_property
    def _prices(self) -> Array:
        """What each column costs, with all that it implies."""
        return self.subproblem.implications.totals(np.maximum(self.subproblem.matrices.cost, 0), np.inf)

    def _binding(self) -> Array:
        """A row with a dual binds, though an inexact point may leave it some slack."""
        return np.asarray(self.loaded[self._live.duals != 0])

    def _new_cuts(self, y: Array, thorough: bool) -> Rows:
        denoised = np.where(self.subproblem.matrices.integer & (np.abs(y) < _NOISE), 0.0, y)
        cuts = self._scheduler.cuts(self.subproblem, denoised, tolerance=self._tolerance)
        # An iteration costs by the entries, so the cuts that are violated most for their size come first.
        missed, sizes = violation(cuts, y), np.diff(cuts.matrix.indptr)
        order = np.argsort(-missed / (sizes + 1), kind="stable")
        order = order[missed[order] > self._tolerance]
        allowed = _ENTRIES_PER_COLUMN * len(self.columns)
        return some_rows(cuts, order[np.cumsum(sizes[order]) - sizes[order] < allowed])

    def binding_cuts(self, y: Array) -> Rows:
        binding = self._binding()
        return some_rows(self.pool.rows, binding[binding >= self.pool.written])
