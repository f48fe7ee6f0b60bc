"""A sheet of cells as people lay it out: titles above, a heading row or none, blank rows between."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Container, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest

import numpy as np

from topoform.data.tables.alignment import aligned
from topoform.data.tables.cells import BLANKS, holds_numbers, is_number
from topoform.data.tables.decimal_marks import MARKS, read_number
from topoform.data.tables.ends import clearly_named_ends
from topoform.data.tables.headings import completes, continues, joined
from topoform.data.tables.source import Source, clipped, counted
from topoform.data.tables.spellings import AXES, ENDS, HEADINGS, plain, words
from topoform.data.tables.table import Cells, Table, from_columns
from topoform.data.tables.units import is_unit
from topoform.errors import DataError, UsageError

_TOP = 40  # rows in which titles and headings are sought
_UNIT = re.compile(r"\(.*\)|\[.*\]")
_RULED = re.compile(r"[-\u2013\u2014=:]*")  # no unit, or a line drawn under a heading
_TOTAL = re.compile(r"(grand )?(totals?|sum|summe|gesamt|totale|итого):?", re.IGNORECASE)


@dataclass(frozen=True)
class Expected:
    """What tells a heading from data: the spec's names for columns, and the ids already known."""

    names: frozenset[str] = frozenset()
    ids: Sequence[Container[str]] = ()
    matrix: bool = False
    recurring: frozenset[str] = frozenset()  # in several rows, as a node called `source` would be

    def is_id(self, cell: str) -> bool:
        return any(cell in known for known in self.ids)

    def is_heading(self, cell: str) -> bool:
        if self.is_id(cell) or cell in self.recurring or any(letter.isdigit() for letter in cell):
            return False
        parts = words(cell)
        return plain(cell) in self.names or plain(cell) in HEADINGS or (len(parts) == 2 and parts[1] == "id")


def from_rows(source: Source, rows: Sequence[Sequence[str]], numbers: Sequence[int]) -> Table:
    width = max(map(len, rows), default=0)
    if width * len(rows) > 100 * sum(map(len, rows)) + 10_000_000:
        longest = numbers[[len(row) for row in rows].index(width)]
        message = f"this row has {width:,} cells, far more than the others"
        raise DataError(message, f"{source.name}, row {longest}", "remove it")
    columns: list[Cells] = [list(map(str.strip, cells)) for cells in zip_longest(*rows, fillvalue="")]
    return from_columns(source, columns, np.array(numbers, dtype=np.int64))


def headed(sheet: Table, expected: Expected) -> Table:
    """The table in a sheet: below its titles, under its headings."""
    sheet = _without_blanks(sheet)
    top = [list(row) for row in zip(*(cells[:_TOP] for cells in sheet.columns), strict=True)]
    start, has_heading = _stated(sheet) or _guessed(top, expected)
    if not (start or has_heading or "header" in sheet.source.options):
        start = int(_skips_sizes(sheet, top, expected))
    second = None  # the lower of two rows of headings
    if has_heading and start + 2 < len(top) and continues(top[start], top[start + 1], top[start + 2 :]):
        second = start + 1
    elif (
        has_heading
        and 0 < start < len(top)
        and "header" not in sheet.source.options
        and completes(top[start - 1])
        and not all(top[start])
    ):
        start, second = start - 1, start
    if start:
        first = clipped(" ".join(top[0]))
        sheet.source.note(f"skipped {counted(start, 'title row')} (`{first}`)")
    if top and not has_heading and not any(is_number(c) or expected.is_id(c) for c in top[start]):
        number = sheet.rows[start]
        if "header" not in sheet.source.options:
            sheet.source.note(f"row {number} is read as data; if it is a heading, add `,header={number}`")
    body = start + has_heading if second is None else second + 1
    headers = [str(cells[start]) if has_heading else "" for cells in sheet.columns]
    if second is not None:
        headers = joined(headers, top[second], expected.names)
        sheet.source.note(
            f"rows {sheet.rows[start]} and {sheet.rows[second]} are read as one row of headings"
        )
    kept = [at for at, cells in enumerate(sheet.columns) if headers[at] or any(cells[body:])]
    table = replace(
        sheet,
        headers=[" ".join(headers[at].split()) for at in kept],
        columns=[sheet.columns[at][body:] for at in kept],
        rows=sheet.rows[body:],
        named=has_heading,
    )
    if has_heading:
        table = _without_repeated_headings(table)
    if has_heading and second is None:
        table = aligned(table, sheet.rows[start], expected.is_heading)
    table.lines = ()
    if not len(table):
        sheet.source.note("there are no rows under the headings")
    return _without_margins(table) if has_heading and len(table) > 1 else table


def _without_repeated_headings(table: Table) -> Table:
    """Leave out the headings where they come again, as in files that were joined or printed in pages."""
    if len(table.columns) < 2 or any(map(is_number, table.headers)) or table.headers[0] not in table.text(0):
        return table
    cells = zip(*map(table.text, range(len(table.columns))), strict=True)
    repeats = np.array([list(row) == table.headers for row in cells])
    if not repeats.any():
        return table
    first = table.rows[repeats.argmax()]
    table.source.note(
        f"skipped {counted(repeats.sum(), 'repetition')} of the headings (first at row {first})"
    )
    return table.take(np.flatnonzero(~repeats))


def _without_margins(table: Table) -> Table:
    """Less a row of units under the headings, and a row of totals at the foot."""
    first, last = ([str(cells[row]) for cells in table.columns] for row in (0, -1))
    body = table.take(np.arange(1, min(len(table), _TOP)))
    numeric = [at for at in range(len(first)) if holds_numbers(body, at)]
    units = any(_UNIT.fullmatch(first[at]) or is_unit(first[at]) for at in numeric)
    units = (units and not any(map(is_number, first))) or all(map(_RULED.fullmatch, first))
    if units:  # they count as if the headings had them
        stated = [
            f" ({cell.strip('()[] ')})" * bool(is_unit(cell) or _UNIT.fullmatch(cell)) for cell in first
        ]
        headers = [h + stated[at] if h and at in numeric else h for at, h in enumerate(table.headers)]
        table = replace(table, headers=headers)
    label = _TOTAL.fullmatch(next(filter(None, last), ""))
    totals = label and any(_adds_up(table.text(at), mark) for at in numeric for mark in MARKS)
    if label and not totals:
        table.source.note(f"row {table.rows[-1]} (`{label[0]}`) is read as data; if it is a total, remove it")
    for row, what in [(0, "units")] * units + [(-1, "totals")] * bool(totals):
        table.source.note(f"skipped row {table.rows[row]}, which holds {what}")
    return table.take(np.arange(units, len(table) - bool(totals))) if units or totals else table


def without_total_column(matrix: Table) -> Table:
    """Leave out a matrix's last column, if it holds the total of each row."""
    if not matrix.named or not len(matrix) or not _TOTAL.fullmatch(title := matrix.headers[-1]):
        return matrix
    rows = zip(*map(matrix.text, range(1, len(matrix.columns))), strict=True)
    if title in matrix.text(0) or not any(_adds_up(list(row), mark) for row in rows for mark in MARKS):
        matrix.source.note(f"column `{title}` is read as data; if it is a total, remove it")
        return matrix
    matrix.source.note(f"skipped column `{title}`, which holds totals")
    return replace(matrix, headers=matrix.headers[:-1], columns=matrix.columns[:-1])


def _adds_up(cells: list[str], mark: str) -> bool:
    values = [
        value for cell in cells if (value := read_number(cell, mark)) is not None and math.isfinite(value)
    ]
    return (
        len(values) > 2 and is_number(cells[-1]) and math.isclose(sum(values[:-1]), values[-1], rel_tol=1e-4)
    )


def _without_blanks(sheet: Table) -> Table:
    if not sheet.columns or not all("" in cells for cells in sheet.columns):
        return sheet
    filled = np.fromiter(map(any, zip(*sheet.columns, strict=True)), bool, len(sheet))
    return sheet if filled.all() else sheet.take(np.flatnonzero(filled))


def _stated(sheet: Table) -> tuple[int, bool] | None:
    setting = sheet.source.option("header")
    if setting is None:
        return None
    if setting.lower() in ("no", "none", "false", "0"):
        return 0, False
    if setting.lower() in ("yes", "true") and len(sheet):
        return 0, True
    if not setting.isdecimal() or int(setting) not in sheet.rows:
        fix = "give the number of the row that holds the headings, or `header=no`"
        raise UsageError(f"`header={setting}` names no row with text in it", sheet.place(), fix)
    return int(np.searchsorted(sheet.rows, int(setting))), True


def _guessed(top: list[list[str]], expected: Expected) -> tuple[int, bool]:
    if not top:
        return 0, False
    filled = [[cell for cell in row if cell] for row in top]
    times = Counter(cell for row in set(map(tuple, filled)) for cell in set(row))
    expected = replace(expected, recurring=frozenset(cell for cell in times if times[cell] > 1))
    usual = sorted(map(len, filled))[len(filled) * 3 // 4]
    for at, cells in enumerate(filled):
        if _names_columns(cells, expected, usual) or _names_ends(cells, filled[at + 1 :], expected):
            return at, True
        if len(cells) >= usual and (any(map(is_number, cells)) or expected.is_id(cells[0])):
            break
    start = 0
    while start < len(top) - 1 and _is_title(filled[start], usual, expected):
        start += 1
    return start, _is_heading(top[start], top[start + 1 :], expected)


def _skips_sizes(sheet: Table, top: list[list[str]], expected: Expected) -> bool:
    """Whether the first row is `COUNT` or `NODES EDGES ...`, as benchmark files often begin."""
    cells, following = [cell for cell in top[0] if cell] if len(top) > 2 else [], len(sheet) - 1
    if not all(map(str.isdecimal, cells)) or str(following) not in cells[:2]:
        return False
    if len(cells) < min(sum(map(bool, row)) for row in top[1:]):
        return True
    numbers = [*cells[2:], *(cell for row in top[1:] for cell in row[:2])]
    if not (expected.matrix and len(cells) in (2, 3) and cells[1] == str(following)):
        return False
    if not all(cell.isdecimal() and float(cell) <= float(cells[0]) for cell in numbers):
        return False
    if following < _TOP:  # few enough links for the numbers to fit by chance
        fix = sheet.source.adding(f"header={sheet.rows[0]}")
        sheet.source.note(f"row {sheet.rows[0]} is read as data; if it counts the nodes and links, {fix}")
        return False
    if len(cells) == 3:  # OR-Library's form, in which a repeated edge replaces the earlier one
        sheet.source.options.setdefault("repeats", "last")
        sheet.source.asked.add("repeats")
    return True


def _names_columns(cells: list[str], expected: Expected, usual: int) -> bool:
    if any(map(is_number, cells)) or 2 * len(cells) < usual:
        return False
    spelled = {word for cell in cells for word in words(cell)[:3] if not expected.is_id(cell)}
    axes = sum(bool(spelled & spellings) for spellings in AXES.values())
    return len(cells) >= axes >= 2 or sum(map(expected.is_heading, cells)) >= min(2, usual)


def _names_ends(cells: list[str], below: list[list[str]], expected: Expected) -> bool:
    """Whether two cells are headings such as `Site A` and `Site B`, and not two ids like those below."""
    if not (expected.matrix and below) or any(is_number(cell) or expected.is_id(cell) for cell in cells):
        return False
    own = {word for at in clearly_named_ends(cells) or () for word in words(cells[at]) if len(word) > 1}
    return bool(own) and own.isdisjoint(word for row in below for cell in row for word in words(cell))


def _is_title(cells: list[str], usual: int, expected: Expected) -> bool:
    return (
        len(cells) == 1 < usual
        and not is_number(cells[0])
        and not expected.is_id(cells[0])
        and (not expected.matrix or " " in cells[0])
    )


def _is_heading(row: list[str], below: list[list[str]], expected: Expected) -> bool:
    cells = [cell for cell in row if cell]
    if expected.matrix and len(row) > 2 and not row[0] and any(other[0] for other in below):
        return True
    if any(map(expected.is_heading, cells)):
        down = {other[0] for other in below}
        numbered = len(cells) > 3 or all(expected.is_id(cell) or cell in down for cell in cells[1:])
        return not any(map(is_number, cells)) or (expected.matrix and numbered and not expected.is_id(row[0]))
    if any(map(is_number, cells)):
        return False
    for at, cell in enumerate(row):
        under = [other[at] for other in below if other[at].lower() not in BLANKS]
        if cell.lower() not in BLANKS and not expected.is_id(cell) and under and all(map(is_number, under)):
            return True
    if len(cells) < 2 or any(map(expected.is_id, cells)):
        return False
    for first, second in ENDS if expected.matrix else ():
        stems = {first.rstrip("1"), second.rstrip("2")}
        ids_alike = first == "a" or any(
            stems.intersection(words(cell)) for other in below for cell in other[:2]
        )
        if (
            all(
                name in (plain(cell), *words(cell))
                for name, cell in zip((first, second), cells, strict=False)
            )
            and not ids_alike
        ):
            return True
    return bool(below) and sum(map(expected.is_id, below[0])) >= 2
