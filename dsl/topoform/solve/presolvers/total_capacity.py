"""The row that all open capacities together must hold all clients.

The LP implies it. But a backend derives cover cuts from it, which count how many sites must be open.
"""

from __future__ import annotations

import numpy as np

from topoform.algorithms import csr
from topoform.model.matrices import Matrices, Rows
from topoform.model.partitions import binaries, partitions
from topoform.model.rows import as_rows, column_sums, per_row
from topoform.solve.presolve.reduced_costs import switched_rows
from topoform.solve.search.scheduler import Presolver
from topoform.solve.search.subproblem import NotApplicable, Subproblem

_ROUNDING = 1e-12  # relative error of the total demand


class TotalCapacity(Presolver):
    """Adds the row that the open capacities together hold all clients that must be served."""

    name = "total capacity"

    def presolve_root(self, root: Subproblem) -> Subproblem:
        if root.incumbent.problem.lazy:
            raise NotApplicable("there are lazy rows, so the backend's cuts come late")
        if (total := _total_row(root.matrices)) is None:
            raise NotApplicable("no clients that must be served share capacities")
        with root.solver.running(self):
            return root.narrowed(root.matrices.lower, root.matrices.upper, root.cuts, total)


def _total_row(matrices: Matrices) -> Rows | None:
    """Add up the rows `sum(size * x) <= capacity * open`, and count each client where it is smallest."""
    if not (choices := partitions(matrices.rows, binaries(matrices))).nnz:
        return None
    matrix = switched_rows(matrices)[0]
    largest = per_row(np.maximum, matrix, matrix.data * matrices.upper[matrix.indices], 0.0)
    shared = csr.picked(matrix, np.flatnonzero(largest < -per_row(np.minimum, matrix, matrix.data, 0.0)))
    terms = column_sums(shared, np.ones(shared.shape[0]))
    demand = per_row(np.minimum, choices, np.maximum(terms, 0)[choices.indices], 0.0).sum()
    if not demand or len(supply := np.flatnonzero(terms < 0)) < 2:
        return None
    total = csr.csr(-terms[supply], supply, np.array([0, len(supply)]), len(terms))
    return as_rows(total, ">=", np.array([demand if demand % 1 == 0 else demand * (1 - _ROUNDING)]))
