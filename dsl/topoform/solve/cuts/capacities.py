"""Rows that a capacity times a binary implies, and that its own LP row is too weak to show.

The row `sum(size * x) <= capacity * open` lets a tenth of a site serve a client in full. Each client's own
row `x <= most * open` forbids that. There are too many to write, so they are added as they are violated.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from topoform.arrays import Array
from topoform.model.linear import Linear
from topoform.model.matrices import Rows
from topoform.model.problem import Problem
from topoform.model.rows import as_rows, entry_rows, per_row
from topoform.plugin.parameters import parameter
from topoform.plugin.parts import CutGenerator, Search
from topoform.solve.per_problem import once_per_problem
from topoform.solve.presolve.reduced_costs import switched_rows

_SMALL_SHARE = 0.9  # of a capacity; a client that can take more of it has its own row already, or nearly


@dataclass(frozen=True)
class CapacityParameters:
    least_clients: int = parameter(
        100, "rows that could be added, below which the backend is left to find them"
    )
    least_violation: float = parameter(
        0.01, "violation, as a share of the client's bound, from which one is added"
    )


@once_per_problem
def _clients_of(problem: Problem) -> tuple[Array, Array]:
    """Return the columns that are 0 unless a switch is on, and lack a row of their own; and the switches."""
    matrices, width = problem.matrices, problem.width
    matrix, switches, _ = switched_rows(matrices)
    capacities, rows = -per_row(np.minimum, matrix, matrix.data, 0.0), entry_rows(matrix)
    is_client = (matrix.data > 0) & ~problem.derived[matrix.indices]
    is_small = matrix.data * matrices.upper[matrix.indices] < _SMALL_SHARE * capacities[rows]
    pairs = matrix.indices.astype(np.int64) * width + switches[rows]
    new = pairs[is_client & is_small]
    new = np.setdiff1d(new, pairs[is_client & ~is_small]) if len(new) else new
    return new // width, new % width


class CapacityCuts(CutGenerator):
    """Adds a client's own row under a capacity."""

    name = "capacity cuts"
    parameters = CapacityParameters()

    def why_not(self, problem: Problem) -> str | None:
        if not problem.lazy:
            return "there are no lazy rows, so the backend adds these cuts itself"
        has_many = len(_clients_of(problem)[0]) >= self.parameters.least_clients
        return None if has_many else "few variables share a capacity and lack a row of their own"

    def separate(self, x: Array, search: Search) -> Iterator[Rows]:
        columns, switches = _clients_of(search.problem)
        most = search.problem.matrices.upper[columns]
        least = (self.parameters.least_violation + search.tolerance) * most
        new = np.flatnonzero(x[columns] - most * x[switches] > least)
        excess = Linear.variables(columns[new]) - Linear.variables(switches[new]) * most[new]
        yield as_rows(excess.matrix(len(x)), "<=", np.zeros(len(new)))
