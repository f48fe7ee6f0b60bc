"""A problem without its facilities' own rows, and with one column for each kind of client.

Clients with the same cost and the same entries in all other rows are of one kind, whichever facility has
them. A column counts those that are on, and a row keeps it within what the chosen patterns hold.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from topoform.arrays import Array, Sparse
from topoform.model.rows import as_rows, first_alike, one_sided, some_rows, stack_rows
from topoform.plugin.backend import Matrices, Rows
from topoform.solve.presolve.propagation import implied_bounds
from topoform.solve.reformulations.patterns.facilities import Facility, Patterns


@dataclass(frozen=True)
class Decomposition:
    """A problem split into its facilities and the rows that link them.

    Each array has an entry for each original column, apart from `kept`.
    """

    facilities: list[Facility]
    kept: Array  # the columns that are neither facility nor client
    kinds: Array  # -1 where it is no client
    fixed: Matrices  # over the kept columns and then the kinds. The last rows are those of the kinds
    entries: Sparse  # each column's, in those rows; a pattern has its facility's
    cost: Array
    upper: Array  # on each of a facility's patterns
    labels: Array  # equal for facilities that nothing tells apart, and of which no pattern is needed twice

    @classmethod
    def of(cls, matrices: Matrices, facilities: list[Facility]) -> Decomposition:
        """Remove the facilities' own rows from a problem, and merge the clients of each kind."""
        width = len(matrices.cost)
        facility_columns = np.array([facility.column for facility in facilities])
        clients = np.concatenate([facility.clients for facility in facilities])
        own_rows = np.concatenate([facility.rows for facility in facilities])
        rows = some_rows(matrices.rows, np.delete(np.arange(len(matrices.rows)), own_rows))
        # Each column as a row, with its cost as the sides, so that `first_alike` finds the equal columns.
        columns = Rows(sparse.csr_array(rows.matrix.T), matrices.cost, matrices.cost)
        first_of_kind, kind = np.unique(first_alike(some_rows(columns, clients)), return_inverse=True)
        kinds, kept = np.full(width, -1), np.delete(np.arange(width), np.append(facility_columns, clients))
        kinds[clients], rest = kind, np.append(kept, clients[first_of_kind])
        upper = matrices.upper.copy()
        upper[clients], upper[facility_columns] = 0, np.inf
        upper[clients[first_of_kind]] = np.bincount(kind)

        # A facility is `limited` if its own bound says more than the linking rows, and so must become a row.
        matrix, side, _ = one_sided(rows)
        implied = implied_bounds(matrix, side, matrices.lower, upper, matrices.integer)[1]
        limited = facility_columns[implied[facility_columns] > matrices.upper[facility_columns]]
        once_is_enough = (matrices.cost >= 0) & (implied[clients[first_of_kind]] <= 1).all()
        once_is_enough[matrix.indices[matrix.data < 0]] = False
        labels = np.where(once_is_enough, first_alike(columns), width + np.arange(width))
        labels[limited] = width + limited

        identity = sparse.eye_array(width, format="csr")
        limits = as_rows(identity[limited], "<=", matrices.upper[limited])
        rows = stack_rows(
            [rows, limits, as_rows(identity[clients[first_of_kind]], "<=", np.zeros(len(first_of_kind)))],
            width,
        )
        entries = sparse.csr_array(rows.matrix.T)
        rows = replace(rows, matrix=sparse.csr_array(entries[rest].T))
        fixed = Matrices(
            matrices.cost[rest],
            matrices.offset,
            rows,
            matrices.lower[rest],
            upper[rest],
            matrices.integer[rest],
        )
        most = np.where(once_is_enough, np.minimum(matrices.upper, 1), matrices.upper)
        return cls(facilities, kept, kinds, fixed, entries, matrices.cost, most, labels)

    @property
    def kind_count(self) -> int:
        return len(self.fixed.cost) - len(self.kept)

    def held(self, patterns: Patterns) -> Sparse:
        """Count the clients of each kind that each pattern holds."""
        members, shape = patterns.members, (len(patterns.owners), self.kind_count)
        held = sparse.csr_array((members.data, self.kinds[members.indices], members.indptr), shape, copy=True)
        held.sum_duplicates()
        return held

    def columns(self, patterns: Patterns) -> Sparse:
        """Return the patterns' entries in the linking rows, as a matrix with a column for each pattern."""
        others = len(self.fixed.rows) - self.kind_count
        parts = [self.entries[patterns.owners][:, :others], -self.held(patterns)]
        return sparse.hstack(parts, format="csr").T

    def with_patterns(self, patterns: Patterns, upper: Array) -> Matrices:
        """Return the master problem's matrices, with an integer column up to `upper` for each pattern."""
        fixed, count = self.fixed, len(patterns.owners)
        matrix = sparse.hstack([fixed.rows.matrix, self.columns(patterns).tocsr()], format="csr")
        return Matrices(
            np.append(fixed.cost, self.cost[patterns.owners]),
            fixed.offset,
            replace(fixed.rows, matrix=matrix),
            np.append(fixed.lower, np.zeros(count)),
            np.append(fixed.upper, upper),
            np.append(fixed.integer, np.ones(count, dtype=bool)),
        )
