"""The LP of a subproblem under the first-order method, whose points are inexact and whose bounds are true."""

from __future__ import annotations

from dataclasses import replace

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
_NEARLY_FEASIBLE = 0.1  # a point may miss each row by this share of its largest term
_ENTRIES_PER_COLUMN = 3  # that the cuts of one round may add to the LP


def with_finite_bounds(subproblem: Subproblem) -> Subproblem | None:
    """Give each unbounded column the bounds that the rows imply. Returns None if one stays unbounded."""
    matrices = subproblem.matrices
    lower, upper = matrices.lower, matrices.upper
    if np.isfinite(lower).all() and np.isfinite(upper).all():
        return subproblem
    least, most = implied_bounds(
        *one_sided(matrices.rows)[:2], lower, upper, matrices.integer, continuous_too=True
    )
    lower, upper = np.where(np.isinf(lower), least, lower), np.where(np.isinf(upper), most, upper)
    if np.isinf(lower).any() or np.isinf(upper).any():
        return None
    return replace(subproblem, presolved=subproblem.presolved.having(lower=lower, upper=upper))


class ApproximateLP(LP):
    """An LP that is solved inexactly. Each solve goes on from the last, so it gains even with no new row."""

    _tolerance = 0.02
    _postponable_gain = 0.1
    _live: FirstOrderRelaxation

    def _relaxation(self, part: Matrices) -> FirstOrderRelaxation:
        return FirstOrderRelaxation(part, lambda: self._solver.clock.over() or self.subproblem.proven)

    def _outcome(self) -> Outcome:
        with self._solver.stats.call("bound", FIRST_ORDER):
            return self._live.solve(self._solver.clock.remaining, self.subproblem.implied_costs[self.columns])

    def _bound(self, outcome: Outcome, y: Array) -> float:
        assert outcome.bound is not None
        return outcome.bound

    @property
    def is_nearly_feasible(self) -> bool:
        """Whether the last point nearly keeps the loaded rows."""
        return self._live.violation < _NEARLY_FEASIBLE

    def increase_iterations(self) -> None:
        """Give each solve more iterations from now on, so that it is more exact."""
        self._live.increase_iterations()

    def _binding(self) -> Array:
        """Return the rows that have a dual. They bind, though an inexact point may leave them slack."""
        return np.asarray(self.loaded[self._live.duals != 0])

    def _new_cuts(self, y: Array, thorough: bool) -> Rows:
        """Separate cuts at an inexact point, and keep the most violated ones up to a limit on entries."""
        denoised = np.where(self.subproblem.matrices.integer & (np.abs(y) < _NOISE), 0.0, y)
        cuts = self._scheduler.cuts(self.subproblem, denoised, tolerance=self._tolerance)
        # An iteration costs by the entries, so the cuts that are violated most for their size come first.
        missed, sizes = violation(cuts, y), np.diff(cuts.matrix.indptr)
        order = np.argsort(-missed / (sizes + 1), kind="stable")
        order = order[missed[order] > self._tolerance]
        allowed = _ENTRIES_PER_COLUMN * len(self.columns)
        return some_rows(cuts, order[np.cumsum(sizes[order]) - sizes[order] < allowed])

    def binding_cuts(self, y: Array) -> Rows:
        """Return the loaded cuts that have a dual."""
        binding = self._binding()
        return some_rows(self.pool.rows, binding[binding >= self.pool.written])
