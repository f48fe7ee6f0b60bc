"""Rows in which an integer variable opens far more room than the other terms need, as in `f <= 1e9 * x`.

A solver takes 1e-9 for 0, so it both accepts plans that leak through such a row and cuts off true ones.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from topoform.arrays import Array, Sparse
from topoform.model.rows import (
    as_rows,
    entry_rows,
    entry_terms,
    one_sided,
    per_row,
    row_sums,
    some_rows,
    stack_rows,
)
from topoform.plugin.backend import Matrices
from topoform.solve.presolve.propagation import Infeasible, implied_bounds
from topoform.solve.presolve.scaling import scale_rows

_BIG = 2e4  # times what else matters in its row; solvers take up to 1e-5 for 0
_PASSES = 8  # of bound propagation, before each M is tightened


@dataclass(frozen=True)
class BigM:
    """The big-M rows `(small + big) @ x <= side`, and the problem without them.

    `big` has the large entries of integer columns. A row is closed where those columns make it tightest, and
    open where they make it loosest.
    """

    rest: Matrices
    small: Sparse
    big: Sparse
    side: Array
    scale: Array  # for each row: the magnitude of its other entries, or of its side when closed
    origin: Array  # the row that each came from

    @classmethod
    def of(cls, matrices: Matrices) -> BigM | None:
        """Find the big-M rows of a problem, if it has any."""
        rows, sizes = matrices.rows, np.abs(matrices.rows.matrix.data)
        if not len(sizes) or sizes.max() <= _BIG * sizes.min():
            return None
        matrix, side, origin = one_sided(rows)
        sizes, is_integer, owner = np.abs(matrix.data), matrices.integer[matrix.indices], entry_rows(matrix)
        # A row's scale is its largest continuous entry, or else its least entry; or its side when closed.
        scale = per_row(np.maximum, matrix, sizes * ~is_integer, 0.0)
        scale = np.where(scale > 0, scale, per_row(np.minimum, matrix, sizes, 1.0))
        is_big = is_integer & (sizes > _BIG * scale[owner])
        closed = row_sums(matrix, np.where(is_big, entry_terms(matrix, matrices.upper, matrices.lower), 0))
        scale = np.maximum(scale, np.abs(side - closed))
        is_big &= sizes > _BIG * scale[owner]
        if not is_big.any():
            return None
        chosen = np.isin(origin, origin[owner[is_big]])
        small, big = (_with_entries(matrix, matrix.data * part)[chosen] for part in (~is_big, is_big))
        rest = some_rows(rows, np.delete(np.arange(len(rows)), origin[chosen]))
        return cls(replace(matrices, rows=rest), small, big, side[chosen], scale[chosen], origin[chosen])

    @property
    def ratios(self) -> Array:
        """For each big entry, its magnitude divided by its row's `scale`."""
        return np.asarray(np.abs(self.big.data) / self.scale[entry_rows(self.big)])

    def tightened(self, cutoff: float) -> Matrices:
        """Return the problem with each M cut to what its row can use, for plans that cost up to `cutoff`.

        This is coefficient tightening, after bound propagation. It loses none of those plans.
        """
        rest, written = self.rest, self.small + self.big
        others, sides, _ = one_sided(rest.rows)
        matrix = sparse.vstack([others, written, sparse.csr_array(rest.cost[None])], format="csr")
        sides = np.concatenate([sides, self.side, [cutoff - rest.offset]])
        lower, upper = rest.lower, rest.upper
        try:
            for _ in range(_PASSES):
                lower, upper = implied_bounds(matrix, sides, lower, upper, rest.integer, continuous_too=True)
        except Infeasible:  # the solver will find that out for itself
            lower, upper = rest.lower, rest.upper
        bounded = replace(self, rest=replace(rest, lower=lower, upper=upper))
        closed = row_sums(self.big, entry_terms(self.big, upper, lower))
        # The most by which the small terms can exceed the side of the closed row. No M needs to be larger.
        over = row_sums(self.small, entry_terms(self.small, upper, lower)) - (self.side - closed)
        return bounded._lowered(np.maximum(over, self.scale))

    def capped(self, ratio: float) -> Matrices:
        """Return the restricted problem in which no row opens by more than `ratio` times its scale."""
        return self._lowered(ratio * self.scale)

    def within(self, lower: Array, upper: Array) -> Matrices:
        """Return the relaxation in which each row is as open as these bounds allow.

        It has no big entry. It is exact once the bounds fix the big columns.
        """
        side = self.side - row_sums(self.big, entry_terms(self.big, lower, upper))
        kept = np.flatnonzero(side < np.inf)
        return replace(self._with_rest(self.small[kept], side[kept]), lower=lower, upper=upper)

    def _lowered(self, most: Array) -> Matrices:
        """Return the problem with each row's big entries cut down to `most`. A closed row is unchanged."""
        big, lower, upper = self.big, self.rest.lower, self.rest.upper
        limit = most[entry_rows(big)]
        lowered = _with_entries(big, np.clip(big.data, -limit, limit))
        closed_side = self.side - row_sums(big, entry_terms(big, upper, lower))
        return self._with_rest(
            self.small + lowered, closed_side + row_sums(lowered, entry_terms(lowered, upper, lower))
        )

    def _with_rest(self, matrix: Sparse, side: Array) -> Matrices:
        """Return the rest of the problem together with the rows `matrix @ x <= side`, which are scaled."""
        rest, width = self.rest, len(self.rest.cost)
        rows = scale_rows(as_rows(matrix, "<=", side), np.ones(width), rest.integer)
        return replace(rest, rows=stack_rows([rest.rows, rows], width))


def _with_entries(matrix: Sparse, entries: Array) -> Sparse:
    """Copy a matrix with other entries in the same places, leaving out the zeros."""
    changed = sparse.csr_array((entries, matrix.indices, matrix.indptr), shape=matrix.shape, copy=True)
    changed.eliminate_zeros()
    return changed
