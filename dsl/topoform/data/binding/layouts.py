"""Whether a table of two keys is a matrix or a row for each entry, and which way round a matrix lies."""

from __future__ import annotations

from collections.abc import Sequence

from topoform.data.binding.id_index import IdIndex
from topoform.data.tables.cells import TRUTHS, filled_words, holds_numbers
from topoform.data.tables.ends import stated_ends
from topoform.data.tables.id_spellings import loosely
from topoform.data.tables.spellings import plain
from topoform.data.tables.table import Table
from topoform.errors import DataError
from topoform.language.declared import Declared

_ORDERLY = 8  # so many rows are not in order by chance


def is_turned(table: Table, names: list[str], indexes: Sequence[IdIndex]) -> bool:
    """Whether, as a matrix, its rows would be the second key."""
    if indexes[0] is indexes[1] or not table.columns:
        return False
    if not table.named:
        return not _fits(table, indexes) and _fits(table, indexes[::-1])
    labels = (table.text(0), table.headers[1:])
    straight, turned = (all(map(_knows, order, labels)) for order in (indexes, indexes[::-1]))
    return turned and (not straight or plain(table.headers[0]) == plain(names[1]))


def is_labelled_matrix(table: Table, names: list[str], indexes: Sequence[IdIndex]) -> bool:
    across = table.headers[1:]
    if indexes[1].position_of:
        return 2 * sum(header in indexes[1] for header in across) > len(across)
    if not across or table.find(names[1]) is not None:
        return False
    if sorted(across) == sorted(table.text(0)) or (not table.headers[0] and not stated_ends(table)):
        return True
    return has_its_rows_as_headings(table) or (
        len(across) > 3
        and not stated_ends(table)
        and all(_is_filled_in(table, at + 1) for at in range(len(across)))
    )


def has_its_rows_as_headings(table: Table) -> bool:
    """Whether most headings are also cells of the first column, as in a matrix over one set."""
    down, across = set(map(loosely, table.text(0, len(table.headers)))), table.headers[1:]
    return 2 * sum(loosely(header) in down for header in across if header) > max(len(across), 2)


def is_bare_matrix(table: Table, declared: Declared, names: list[str], indexes: Sequence[IdIndex]) -> bool:
    """For a table with no headings. Refuses one that could as well be either."""
    width, most = len(table.columns), 2 + len(declared.columns)
    if not len(table) or not all(_is_filled_in(table, at) for at in range(width)):
        return False
    same, square = indexes[0] is indexes[1], len(table) == width
    fits = (square or not same) and (_fits(table, indexes) or _fits(table, indexes[::-1]))
    valued = bool(declared.columns) or all(_holds_truths(table, at) for at in range(width))
    has_ids = width > 1 and all(_could_be_ids(table.text(at), index) for at, index in enumerate(indexes))
    if width > most:
        # A file's edge list may have further columns. An array's are never passed over.
        listing = table.tuples or table.unit != "index"
        return not (listing and (has_ids or not fits)) or (fits and (valued or square))
    if not (fits and valued) or (width == 1 and not indexes[1].position_of):
        return False
    if not has_ids or width < 2 + sum(column.required for column in declared.columns):
        return True
    if same and _has_a_diagonal(table):
        return True
    if table.tuples or declared.kind != "table" or _lists_pairs(table):
        return False
    if table.unit == "index" and all(index.position_of for index in indexes):
        return True
    raise _either(table, declared, names, indexes)


def _either(table: Table, declared: Declared, names: list[str], indexes: Sequence[IdIndex]) -> DataError:
    row = ", ".join([*names, *(column.name for column in declared.columns)][: len(table.columns)])
    message = f"these numbers may be a {len(table)} by {len(table.columns)} matrix, or rows of ({row})"
    fix = table.source.adding("form=matrix", "form=long")
    if not table.source.path:
        sets = list(dict.fromkeys(f"`{index.domain.name}`" for index in indexes))
        matrix = f"also give {' and '.join(sets)}"
        if any("." in name for name in sets):
            matrix = "give `dict(numpy.ndenumerate(array))`"
        fix = f"for a matrix, {matrix}; for rows, give tuples: `list(map(tuple, array))`"
    return DataError(message, table.place(), fix)


def _fits(table: Table, indexes: Sequence[IdIndex]) -> bool:
    shape = (len(table), len(table.columns))
    return all(len(index.position_of) in (0, size) for index, size in zip(indexes, shape, strict=True))


def _knows(index: IdIndex, ids: list[str]) -> bool:
    return not index.position_of or all(map(index.spelled, ids))


def _could_be_ids(cells: list[str], index: IdIndex) -> bool:
    if not index.open:
        return _knows(index, cells)
    distinct = set(cells)
    are_integers = all(cell.removeprefix("-").isdecimal() for cell in distinct)
    return are_integers or ("" not in distinct and 2 * len(distinct) <= len(cells) >= _ORDERLY)


def _is_filled_in(table: Table, at: int) -> bool:
    return holds_numbers(table, at) or _holds_truths(table, at)


def _holds_truths(table: Table, at: int) -> bool:
    return filled_words(table, at) <= TRUTHS.keys()


def _has_a_diagonal(table: Table) -> bool:
    """One of zeros or blanks, or any constant about which the rest is symmetric."""
    cells = [table.text(at) for at in range(len(table.columns))]
    diagonal = {column[at] for at, column in enumerate(cells)}
    symmetric = cells == [list(row) for row in zip(*cells, strict=True)]
    return diagonal <= {"0", "0.0", ""} or (len(diagonal) == 1 and symmetric)


def _lists_pairs(table: Table) -> bool:
    """Whether the first two columns run through pairs, as measurements would not."""
    first, second = table.text(0), table.text(1)
    counts = len(set(first)), len(set(second))
    if len(set(zip(first, second, strict=True))) < len(table) or min(counts) < 2:
        return False
    runs = [1 + sum(map(str.__ne__, cells, cells[1:])) for cells in (first, second)]
    grouped = any(run == count <= len(table) / 2 for run, count in zip(runs, counts, strict=True))
    return counts[0] * counts[1] == len(table) or (grouped and len(table) >= _ORDERLY)
