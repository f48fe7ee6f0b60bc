"""A live relaxation in SCIP's own LP solver."""

from __future__ import annotations

import time

import numpy as np
from pyscipopt import LP, SCIP_LPPARAM

from topoform.plugin import Array, Outcome, Rows, Stop, Task
from topoform_backends.scip.search import Search

# `LP.solve` holds the GIL and cannot be interrupted, so it runs a few iterations at a time.
_ITERATIONS = 500
_TOLERANCE = 1e-7


class LiveRelaxation:
    """A task's LP relaxation, kept loaded so that each solve starts from the last basis."""

    def __init__(self, task: Task) -> None:
        self._task, matrices = task, task.matrices
        self._lp = lp = LP()
        lp.setIntParam(SCIP_LPPARAM.PRESOLVING, 0)  # it would discard the basis between runs
        lp.setRealParam(SCIP_LPPARAM.FEASTOL, _TOLERANCE)
        lp.setRealParam(SCIP_LPPARAM.DUALFEASTOL, _TOLERANCE)
        costs = matrices.cost.tolist()
        lp.addCols([[]] * len(costs), costs, *self._limits(matrices.lower, matrices.upper))
        self.add_rows(matrices.rows)

    def add_rows(self, rows: Rows) -> None:
        if len(rows):
            entries = [list(zip(*row[:2], strict=True)) for row in Search.unpack_rows(rows)]
            self._lp.addRows(entries, *self._limits(rows.lower, rows.upper))

    def delete_rows(self, positions: Array) -> None:
        for run in reversed(np.split(positions, np.flatnonzero(np.diff(positions) > 1) + 1)):
            if len(run):
                self._lp.delRows(int(run[0]), int(run[-1]))

    def set_bounds(self, columns: Array, lower: Array, upper: Array) -> None:
        for change in zip(columns.tolist(), *self._limits(lower, upper), strict=True):
            self._lp.chgBound(*change)

    def solve(self, time_limit: float) -> Outcome:
        lp, deadline = self._lp, time.monotonic() + time_limit
        iterations = _ITERATIONS
        while time.monotonic() < deadline and not self._task.should_stop():
            lp.setIntParam(SCIP_LPPARAM.LPITLIM, iterations)
            try:
                value = lp.solve()
            except Exception:  # PySCIPOpt's word for numerical trouble; SCIP's own search has remedies
                break
            if lp.isOptimal():
                bound = value + self._task.matrices.offset
                return Outcome(Stop.OPTIMAL, np.array(lp.getPrimal()), bound, np.array(lp.getDual()))
            if lp.getDualRay() is not None:
                return Outcome(Stop.INFEASIBLE)
            if lp.getPrimalRay() is not None:
                return Outcome(Stop.INFEASIBLE_OR_UNBOUNDED)
            if lp.getNIterations() < iterations:
                break
            iterations += _ITERATIONS // 10  # so that a stall which each new run repeats is outlasted
        return Outcome(Stop.LIMIT)

    def _limits(self, lower: Array, upper: Array) -> list[list[float]]:
        """Bounds as lists, with the LP solver's own value for infinity."""
        infinity = self._lp.infinity()
        limits: list[list[float]] = np.clip([lower, upper], -infinity, infinity).tolist()
        return limits
