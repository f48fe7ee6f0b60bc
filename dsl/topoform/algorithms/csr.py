"""Make and cut sparse matrices without SciPy's checks of their format.

Those take some tens of microseconds a call, which is a third of the time of a small solve or a sub-MIP.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from topoform.arrays import Array, Sparse

_SMALL = 5000  # entries; with more, SciPy's loops gain more than its checks cost
_EMPTY = vars(sparse.csr_array((0, 0)))
_FIELDS = {name: _EMPTY[name] for name in _EMPTY if "_has_" not in name}  # not whether it is sorted


def csr(entries: Array, columns: Array, starts: Array, width: int) -> Sparse:
    """Make the matrix whose row `r` has the entries from `starts[r]` on. Indices must fit 32 bits."""
    parts = entries, columns.astype(np.int32, copy=False), starts.astype(np.int32, copy=False)
    shape = len(starts) - 1, int(width)
    if "_shape" not in _FIELDS:  # a SciPy that keeps it in another way
        return sparse.csr_array(parts, shape=shape)
    matrix = object.__new__(sparse.csr_array)
    vars(matrix).update(_FIELDS, data=parts[0], indices=parts[1], indptr=parts[2], _shape=shape)
    return matrix


def with_entries(matrix: Sparse, entries: Array) -> Sparse:
    """Make a matrix with other entries in the same places. It shares the index arrays."""
    return csr(entries, matrix.indices, matrix.indptr, matrix.shape[1])


def from_entries(entries: Array, rows: Array, columns: Array, shape: tuple[int, int]) -> Sparse:
    """Make a matrix from each entry's row and column. Entries in the same place are added."""
    if (rows[1:] >= rows[:-1]).all():
        entries, columns = entries.copy(), columns.astype(np.int32)
    elif len(entries) <= _SMALL:
        order = np.argsort(rows, kind="stable")
        entries, columns = entries[order], columns[order]
    else:
        return sparse.csr_array((entries, (rows.astype(np.int32), columns.astype(np.int32))), shape=shape)
    matrix = csr(entries, columns, _starts(np.bincount(rows, minlength=shape[0])), shape[1])
    matrix.sum_duplicates()
    return matrix


def lengths(matrix: Sparse) -> Array:
    """Count the entries in each row."""
    return np.asarray(matrix.indptr[1:] - matrix.indptr[:-1])


def picked(matrix: Sparse, rows: Array) -> Sparse:
    """Return the rows of a matrix at these positions."""
    if len(rows) > _SMALL or (starts := _starts(counts := lengths(matrix)[rows]))[-1] > _SMALL:
        return matrix[np.ascontiguousarray(rows)]
    places = np.arange(starts[-1]) + (matrix.indptr[:-1][rows] - starts[:-1]).repeat(counts)
    return csr(matrix.data[places], matrix.indices[places], starts, matrix.shape[1])


def product(one: Sparse, other: Sparse) -> Sparse:
    """Return `one @ other`, with each row's columns in order."""
    if len(one.data) > _SMALL:
        matrix = one @ other
        matrix.sort_indices()
        return matrix
    terms = picked(other, one.indices)
    entries = terms.data * one.data.repeat(lengths(terms))
    matrix = csr(entries, terms.indices, terms.indptr[one.indptr], other.shape[1])
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix


def stacked(parts: Sequence[Sparse], width: int) -> Sparse:
    """Stack the rows of several matrices, none of them wider than `width`."""
    entries, columns = (
        np.concatenate([getattr(part, name) for part in parts]) for name in ("data", "indices")
    )
    starts, row, entry = np.zeros(1 + sum(part.shape[0] for part in parts), dtype=np.int32), 1, 0
    for part in parts:
        np.add(part.indptr[1:], entry, out=starts[row : row + part.shape[0]], casting="unsafe")
        row, entry = row + part.shape[0], entry + len(part.data)
    return csr(entries, columns, starts, width)


def transposed(matrix: Sparse) -> Sparse:
    """Return the transpose, again stored by rows."""
    by_column = matrix.tocsc()
    return csr(by_column.data, by_column.indices, by_column.indptr, matrix.shape[0])


def selection(columns: Array, width: int) -> Sparse:
    """Make the matrix that picks these columns out of a vector: some rows of the identity."""
    return csr(np.ones(len(columns)), columns, np.arange(len(columns) + 1), width)


def _starts(counts: Array) -> Array:
    """Return where each row starts, and where the last ends, from the rows' lengths."""
    starts = np.zeros(len(counts) + 1, dtype=np.int64)
    counts.cumsum(out=starts[1:])
    return starts
