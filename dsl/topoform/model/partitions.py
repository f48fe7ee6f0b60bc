"""Find the rows which say that just one of some binaries is on, however the spec came to write them."""

from __future__ import annotations

import numpy as np

from topoform.algorithms import csr
from topoform.arrays import Array, Sparse
from topoform.model.matrices import Matrices, Rows
from topoform.model.rows import entry_rows, row_sums


def binaries(matrices: Matrices) -> Array:
    """Mark the integer columns that lie between 0 and 1."""
    return np.asarray(matrices.integer & (matrices.lower >= 0) & (matrices.upper <= 1))


def partitions(rows: Rows, is_binary: Array) -> Sparse:
    """Return the rows `sum(binaries) == 1` that share no column. A column goes to the first that has it."""
    equations = np.flatnonzero(rows.lower == rows.upper)
    matrix, sides = csr.picked(rows.matrix, equations), rows.upper[equations]
    is_unfit = ~is_binary[matrix.indices] | (matrix.data != sides[entry_rows(matrix)])
    matrix = csr.picked(matrix, np.flatnonzero((row_sums(matrix, is_unfit) == 0) & (csr.lengths(matrix) > 1)))
    owners, first_owner = entry_rows(matrix), np.full(len(is_binary), matrix.shape[0])
    np.minimum.at(first_owner, matrix.indices, owners)
    return csr.picked(matrix, np.flatnonzero(row_sums(matrix, first_owner[matrix.indices] != owners) == 0))
