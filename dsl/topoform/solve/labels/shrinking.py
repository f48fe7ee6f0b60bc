"""Orbital shrinking (Fischetti and Liberti, 2012): add the columns of all labels together.

The small problem that results is a relaxation. In wavelength routing, it is routing with the least
congestion. Its optimum also says which columns a good plan needs, so only those get labels in a sub-MIP.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from topoform.algorithms import csr
from topoform.arrays import Array, Sparse
from topoform.errors import PluginError
from topoform.model.matrices import Matrices
from topoform.model.rows import cost_at_most, distinct, dot, stack_rows
from topoform.plugin.backend import Stop
from topoform.plugin.parameters import parameter
from topoform.plugin.parts import Timing
from topoform.solve.clock import OutOfTime
from topoform.solve.incumbent import DualBound
from topoform.solve.labels.symmetry import Labels, labels_of
from topoform.solve.presolve.big_m import BigM
from topoform.solve.presolve.propagation import Infeasible
from topoform.solve.presolve.scaling import cost_unit
from topoform.solve.search.concurrent import solver_with
from topoform.solve.search.row_generation import RowGeneration
from topoform.solve.search.scheduler import Relaxator, Scheduler
from topoform.solve.search.subproblem import NotApplicable, Subproblem

_BOUND_MARGIN = 1e-7  # relative, for the backend's tolerance


@dataclass(frozen=True)
class ShrinkingParameters:
    least_labels: int = parameter(4, "labels below which the problem would hardly shrink", 2)
    least_nonzeros: int = parameter(10_000, "nonzeros below which the problem is solved as it is")
    seconds: float = parameter(4.0, "the most that each of its solves may take")
    share: float = parameter(0.5, "the most that each may take of the time that is left", 0.001, 1)


class OrbitalShrinking(Relaxator):
    """Solves the problem with all labels added together, and then gives labels to that solution."""

    name = "orbital shrinking"
    timing = (Timing.START,)
    parameters = ShrinkingParameters()

    def relax(self, subproblem: Subproblem, scheduler: Scheduler) -> tuple[Subproblem, None]:
        """Raise the bound, and look for a plan that meets it."""
        labels = self._labels(subproblem)
        with subproblem.solver.running(self), suppress(OutOfTime, PluginError):
            unit = cost_unit(subproblem.matrices.cost, None)
            shrunk, averages = _shrunk(replace(subproblem, unit=unit).matrices, labels)
            solver = self._time_limited(subproblem).solver
            outcome = solver.solve(solver.task(shrunk, options={}))
            if outcome.stop is Stop.INFEASIBLE:
                raise Infeasible
            if outcome.bound is not None:
                subproblem.raise_bound(unit * (outcome.bound - _BOUND_MARGIN * abs(outcome.bound)))
            if outcome.x is not None and not subproblem.incumbent.problem.lazy:
                solver = self._time_limited(subproblem).solver
                sparser = solver.solve(solver.task(_least_in_use(shrunk, outcome.x), options={})).x
                self._label(
                    subproblem, scheduler, labels, averages @ (outcome.x if sparser is None else sparser)
                )
        return subproblem, None

    def _labels(self, subproblem: Subproblem) -> Labels:
        """Return the labels to add together, or raise `NotApplicable`."""
        parameters, matrices = self.parameters, subproblem.matrices
        if matrices.rows.matrix.nnz < parameters.least_nonzeros:
            raise NotApplicable(f"the problem has fewer than {parameters.least_nonzeros:,} nonzeros")
        labels = labels_of(subproblem.incumbent.problem)
        if labels is None or labels.count < parameters.least_labels:
            raise NotApplicable(f"fewer than {parameters.least_labels} labels are interchangeable")
        if len(labels.items):
            raise NotApplicable("each item takes one label, so the sums over labels say nothing")
        if BigM.of(matrices) is not None:
            raise NotApplicable("a row has a large big-M")
        return labels

    def _time_limited(self, subproblem: Subproblem) -> Subproblem:
        solver = subproblem.solver.within_share(self.parameters.share, self.parameters.seconds)
        return replace(subproblem, solver=solver)

    def _label(self, root: Subproblem, scheduler: Scheduler, labels: Labels, average: Array) -> None:
        """Solve the sub-MIP in which only the columns that `average` uses may leave their lower bounds."""
        matrices, columns = root.matrices, labels.columns.ravel()
        upper = matrices.upper.copy()
        unused = columns[np.isclose(average[columns], matrices.lower[columns])]
        upper[unused] = matrices.lower[unused]
        bound = DualBound()
        bound.raise_to(root.bound.value)
        with suppress(Infeasible):
            small = self._time_limited(replace(root, bound=bound).narrowed(matrices.lower, upper, None))
            small = replace(small, unit=cost_unit(small.matrices.cost, None))
            solvers = (
                solver_with(each, small, small.solver.options.threads) for each in small.solver.concurrent
            )
            solver = next(filter(None, solvers), small.solver)
            if small.width:
                RowGeneration(replace(small, solver=solver), scheduler, self).run()


def _shrunk(matrices: Matrices, labels: Labels) -> tuple[Matrices, Sparse]:
    """Return the problem in the sums over labels, and the matrix that maps its points to their averages.

    The average of a plan over all orders of its labels keeps every row, and has the plan's sums.
    """
    width = len(matrices.cost)
    first, counts = np.arange(width), np.ones(width)
    first[labels.columns], counts[labels.columns] = labels.columns[:, :1], labels.count
    kept, new = np.unique(first, return_inverse=True)
    averages = csr.csr(1 / counts, new, np.arange(width + 1), len(kept))
    # Rows times the count of labels keep their integer coefficients.
    sums, rows = csr.with_entries(averages, labels.count / counts), matrices.rows
    rows = replace(
        rows,
        matrix=csr.product(rows.matrix, sums),
        lower=rows.lower * labels.count,
        upper=rows.upper * labels.count,
    )
    bounds = (matrices.lower * counts)[kept], (matrices.upper * counts)[kept]
    return Matrices(
        matrices.cost[kept], matrices.offset, distinct(rows), *bounds, matrices.integer[kept]
    ), averages


def _least_in_use(shrunk: Matrices, y: Array) -> Matrices:
    """Return the problem of a solution that costs no more than `y`, and has the least sum of its columns."""
    cost = dot(shrunk.cost, y)
    limit = cost_at_most(shrunk.cost, cost + _BOUND_MARGIN * abs(cost))
    rows = stack_rows([shrunk.rows, limit], len(y))
    return replace(shrunk, cost=(shrunk.lower > -math.inf) * 1.0, offset=0.0, rows=rows)
