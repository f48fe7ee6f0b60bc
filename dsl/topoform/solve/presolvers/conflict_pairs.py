"""Find two binaries whose big-M rows cannot hold together, such as two links that drown each other out.

The LP does not see that, as a binary just short of 1 switches its row off. So two rows are added up with the
weights that eliminate a real variable. If the bounds cannot meet that sum, one of the two must be off.
These are the combinatorial Benders cuts (Codato and Fischetti, 2006) of size two.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from topoform.algorithms import csr
from topoform.arrays import Array, Sparse
from topoform.model.linear import Linear
from topoform.model.matrices import Matrices
from topoform.model.partitions import binaries
from topoform.model.problem import Problem
from topoform.model.rows import as_rows, distinct, entry_rows, entry_terms, one_sided, row_sums
from topoform.plugin.parameters import parameter
from topoform.solve.search.scheduler import Presolver
from topoform.solve.search.subproblem import NotApplicable, Subproblem

_MARGIN = 1e-9  # relative to the size of its terms, by which a sum of two rows must be violated


@dataclass(frozen=True)
class ConflictParameters:
    most_nonzeros: int = parameter(20_000_000, "nonzeros of all sums of two rows, past which none is formed")


class _Switched(NamedTuple):
    """The rows `matrix @ x <= sides` on real columns, each of which holds where its literal is 1."""

    matrix: Sparse
    sides: Array
    sizes: Array  # of the numbers that each side was computed from
    literals: Linear  # a binary, or 1 less a binary


class ConflictPairs(Presolver):
    """Adds a row against each two binaries whose rows on real variables contradict each other."""

    name = "conflict pairs"
    parameters = ConflictParameters()

    def why_not(self, problem: Problem) -> str | None:
        return "there is no real variable" if problem.matrices.integer.all() else None

    def presolve_root(self, root: Subproblem) -> Subproblem:
        matrices = root.matrices
        if not len((rows := _switched(matrices)).sides):
            raise NotApplicable("no row has one binary and several real variables")
        with root.solver.running(self):
            one, other = _conflicts(rows, matrices, self.parameters.most_nonzeros)
            if not len(one):
                return root
            both = rows.literals.take(one) + rows.literals.take(other)
            new = distinct(as_rows(both.matrix(root.width), "<=", 1 - both.constant))
            root.solver.stats.count(cuts=len(new))
            return root.narrowed(matrices.lower, matrices.upper, root.cuts, new)


def _switched(matrices: Matrices) -> _Switched:
    """Find the rows with several real columns and one binary, as they are where that binary tightens them."""
    matrix, sides, _ = one_sided(matrices.rows)
    is_real, is_binary = ~matrices.integer[matrix.indices], binaries(matrices)[matrix.indices]
    has_one_binary = (row_sums(matrix, is_binary) == 1) & (row_sums(matrix, ~is_real) == 1)
    kept = np.flatnonzero(has_one_binary & (row_sums(matrix, is_real) > 1))
    matrix, sides = csr.picked(matrix, kept), sides[kept]
    is_switch = matrices.integer[matrix.indices]
    big, switches = matrix.data[is_switch], matrix.indices[is_switch].astype(np.int64)
    literals = Linear.variables(switches) * np.where(big > 0, 1.0, -1.0) + 1.0 * (big <= 0)
    reals = csr.with_entries(matrix, matrix.data * ~is_switch)
    return _Switched(reals, sides - np.maximum(big, 0), np.abs(sides) + np.abs(big), literals)


def _conflicts(rows: _Switched, matrices: Matrices, most_nonzeros: int) -> tuple[Array, Array]:
    """Return the pairs of rows that no point within the bounds keeps together."""
    positive, negative = (sparse.csr_array((sign * rows.matrix).maximum(0).T) for sign in (1, -1))
    count = csr.lengths(positive) @ csr.lengths(negative).astype(float)
    if 2 * count * csr.lengths(rows.matrix).max() > most_nonzeros:
        raise NotApplicable("there are too many pairs of rows")
    # Pair each positive entry of a column with each negative one.
    partners = csr.picked(negative, entry_rows(positive))
    own = entry_rows(partners)
    pairs = np.column_stack([positive.indices[own], partners.indices])
    weights = np.column_stack([partners.data, positive.data[own]])
    sums = csr.csr(weights.ravel(), pairs.ravel(), 2 * np.arange(len(own) + 1), len(rows.sides))
    summed = sparse.csr_array(sums @ rows.matrix)
    summed.eliminate_zeros()
    least = row_sums(summed, entry_terms(summed, matrices.lower, matrices.upper))
    largest = np.abs(np.nan_to_num([matrices.lower, matrices.upper], posinf=0, neginf=0)).max(axis=0)
    margins = _MARGIN * (abs(rows.matrix) @ largest + rows.sizes)
    one, other = pairs[least > sums @ (rows.sides + margins)].T
    return one, other
