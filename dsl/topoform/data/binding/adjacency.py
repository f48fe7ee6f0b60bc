"""Which cells of an adjacency matrix are the links of a graph."""

from __future__ import annotations

import numpy as np

from topoform.arrays import Array
from topoform.data.binding.gaps import infinite_means_no_way, note_infinite
from topoform.data.tables.cells import BLANKS, TRUTHS, is_absent
from topoform.data.tables.source import Source, counted
from topoform.language.declared import Declared

_VARIED = 3  # with fewer distinct values, two nodes can have the same row by chance
_NO_LINK = {*BLANKS, "inf", *(word for word, truth in TRUTHS.items() if not truth)}


def links_in(matrix: Array, rows: Array, columns: Array, declared: Declared, source: Source) -> Array:
    """A mask of the cells that are links. `rows` and `columns` hold the position of each one's node.

    Of two equal mirror cells in an undirected graph, only one is marked.
    """
    undirected, off_diagonal = declared.kind == "graph", rows[:, None] != columns
    mirror = _mirror_image(rows, columns)
    present = off_diagonal & ~is_absent(matrix)

    def pairs(cells: Array) -> Array:
        """The marked cells or, where direction does not count, one cell of each pair with no link."""
        if not undirected or mirror is None:
            return cells
        lacking = ~present[mirror]
        return np.asarray(cells & lacking & ((rows[:, None] < columns) | ~cells[mirror]))

    if not declared.columns:
        present &= (matrix != 0) & np.isfinite(matrix)
    elif declared.columns[0].kind == "text" and not declared.columns[0].required:
        # The column may be absent, so this may be a plain matrix of ones and zeros.
        present &= np.vectorize(lambda cell: str(cell).casefold() not in _NO_LINK, otypes=[bool])(matrix)
    elif declared.columns[0].kind in ("real", "int"):
        if infinite_means_no_way(declared, declared.columns[0], source):
            infinite = present & np.isposinf(matrix)
            present &= ~infinite
            if count := int(pairs(infinite).sum()):
                note_infinite(count, source)
        marks_gaps = bool(pairs(off_diagonal & ~present).any())
        zeros = present & (matrix == 0)
        stated = source.option("zeros", ("drop", "keep"))
        dropping = stated == "drop" if stated else not (marks_gaps or _coincide(matrix, zeros, rows, columns))
        if dropping:
            present &= ~zeros
        if not stated and (count := int((pairs(zeros) if dropping else zeros).sum())):
            _note_zeros(count, dropping, source)
    if not undirected or mirror is None:
        return np.asarray(present)
    one_way = present & ~present[mirror]
    if one_way.any() and (present & present[mirror]).any():
        source.note(
            f"this matrix is not the same both ways: {counted(one_way.sum(), 'link')} in one direction only "
            "is read as an edge with no direction"
        )
    same = matrix == matrix[mirror] if matrix.dtype == object else np.isclose(matrix, matrix[mirror], 1e-9, 0)
    repeated = (rows[:, None] > columns) & present[mirror] & (same | (not declared.columns))
    return np.asarray(present & ~repeated)


def _mirror_image(rows: Array, columns: Array) -> tuple[Array, ...] | None:
    """An index that gives the cell of (b, a) at that of (a, b), if both sides list the same nodes."""
    if sorted(rows.tolist()) != sorted(columns.tolist()):
        return None
    row_of_column = np.argsort(rows)[np.argsort(np.argsort(columns))]
    column_of_row = np.argsort(columns)[np.argsort(np.argsort(rows))]
    return row_of_column[None, :], column_of_row[:, None]


def _coincide(matrix: Array, zeros: Array, rows: Array, columns: Array) -> bool:
    """Whether these are distances, in which each 0 is between two points at the same place."""
    row_of = {node: at for at, node in enumerate(rows.tolist())}
    for row, column in zip(*np.nonzero(zeros), strict=True):
        if columns[column] not in row_of:
            return False
        one, other = matrix[row], matrix[row_of[columns[column]]]
        if ((one != other) & ~np.isnan(one + other)).any():
            return False
    return bool(zeros.any()) and len(np.unique(matrix[matrix > 0])) >= _VARIED


def _note_zeros(count: int, dropped: bool, source: Source) -> None:
    zeros = counted(count, "zero")
    if dropped:
        fix = source.adding("zeros=keep") if source.path else "write `inf` or NaN for no link, or give rows"
        source.note(f"{zeros} off the diagonal read as no link; for links whose value is 0, {fix}")
    else:
        fix = source.adding("zeros=drop") if source.path else "write NaN in their place"
        source.note(f"{zeros} off the diagonal read as links whose value is 0; for no link, {fix}")
