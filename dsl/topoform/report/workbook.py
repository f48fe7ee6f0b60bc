"""A result as an Excel workbook: a sheet for each table, and one for the verdict and the inputs."""

from __future__ import annotations

import io
import math
import re
from collections.abc import Sequence
from typing import Any

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from topoform.errors import UsageError
from topoform.model.result import Cell, ResultData
from topoform.report import text as words
from topoform.report.answers import price_words, with_answers

_MOST_ROWS, _LONGEST_TITLE = 1_048_575, 31  # Excel's limits
_BOLD = Font(bold=True)


def workbook(result: ResultData) -> bytes:
    result = with_answers(result)
    book, tables, units = Workbook(write_only=True), words.shown_tables(result), words.units(result)
    names = [re.sub(r"[][*?:/\\']", "_", words.plain(name)) for name in [*tables, "run"]]
    *titles, last = words.distinct_names(names, _LONGEST_TITLE, taken=["history"])
    for title, (name, headings) in zip(titles, tables.items(), strict=True):
        rows = result.outputs.get(name, [])
        if len(rows) > _MOST_ROWS:
            raise UsageError(f"the table `{name}` has more rows than a sheet holds", help="write it as .csv")
        formats = [
            f"{0:.{words.decimals(rows, column)}f}" if column in units else "General" for column in headings
        ]
        cells = [[row.get(column) for column in headings] for row in rows]
        _fill(book.create_sheet(title), list(headings.values()), cells, formats)
    _fill(book.create_sheet(last), ["what", "value", "file", "sha256"], _run(result), ["General"] * 4)
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def _run(result: ResultData) -> list[list[Cell]]:
    reasons = [item["message"] for items in words.explained(result).values() for item in items]
    said: dict[Cell, Sequence[Cell]] = {
        "goal": words.goals(result),
        "price": price_words(result),
        "note": [*reasons, *result.notes],
    }
    return [
        ["spec", result.spec],
        ["verdict", ", ".join([words.headline(result), *words.standing(result)])],
        *([what, line] for what, lines in said.items() for line in lines),
        *([row.get(key) for key in ("name", "value", "file", "sha256")] for row in result.inputs),
    ]


def _fill(sheet: Any, headings: list[str], rows: Sequence[Sequence[Cell]], formats: list[str]) -> None:
    sheet.freeze_panes = "A2"
    for place, heading in enumerate(headings):
        sample = [row[place] for row in rows[:200] if place < len(row)]
        longest = max([len(heading), 9, *(len(cell) for cell in sample if isinstance(cell, str))])
        sheet.column_dimensions[get_column_letter(place + 1)].width = min(longest + 3, 70)
    head = [_cell(sheet, heading, "General") for heading in headings]
    for cell in head:
        cell.font = _BOLD
    sheet.append(head)
    for row in rows:
        sheet.append([_cell(sheet, value, form) for value, form in zip(row, formats, strict=False)])


def _cell(sheet: Any, value: Cell, form: str) -> Any:
    if isinstance(value, str):
        cell = WriteOnlyCell(sheet, words.plain(value))
        cell.data_type = "s"  # or else `=1+1` would be a formula, and `#N/A` an error
        return cell
    cell = WriteOnlyCell(sheet, value if value is not None and math.isfinite(value) else None)
    cell.number_format = form
    return cell
