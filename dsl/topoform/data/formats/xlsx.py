"""One sheet of an Excel workbook, with the values that it last showed."""

from __future__ import annotations

import io
import re
import warnings
from collections.abc import Iterator
from typing import Any

from topoform.data.formats.markup import defines_entities
from topoform.data.tables.opening import damaged
from topoform.data.tables.sheet import from_rows
from topoform.data.tables.source import Source, listing
from topoform.data.tables.spellings import singular
from topoform.data.tables.table import Table, as_text
from topoform.errors import DataError, TopoformError, suggestion
from topoform.limits import MAX_ITEMS

_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]{1,3}\d+:[A-Z]{1,3}\d+)""")
_LAST_ROW = 2**20  # Excel's own


def read(raw: bytes, name: str, wide: bool, source: Source) -> Table:
    """`name` is the input's: a sheet called the same needs no option. `wide` rules out one column."""
    import openpyxl
    from defusedxml import DefusedXmlException

    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which are not read
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True, keep_links=False)
            sheet = _chosen(book.worksheets, name, wide, source)
            blanks: set[str] = set()
            rows = dict(_rows(sheet, source, blanks))
            _fill_merged(rows, sheet)
            if blanks:
                formulas = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, keep_links=False)
                _refuse_formulas(formulas[sheet.title], blanks, source)
    except TopoformError:
        raise
    except Exception as error:  # openpyxl lets through whatever a damaged part raises
        if isinstance(error.__cause__ or error, DefusedXmlException):
            raise defines_entities(source) from None
        raise damaged(source, error) from None
    if len(book.worksheets) > 1:
        source.name += f", sheet {sheet.title}"
    return from_rows(source, list(rows.values()), list(rows))


def _chosen(sheets: list[Any], name: str, wide: bool, source: Source) -> Any:
    titles = [sheet.title for sheet in sheets]
    stated = source.option("sheet")
    if stated is not None:
        for sheet in sheets:
            if sheet.title.strip().casefold() == stated.casefold():
                return sheet
        if stated.isdecimal() and 1 <= int(stated) <= len(sheets):
            return sheets[int(stated) - 1]
        fix = suggestion(stated, titles) or f"the sheets are {listing(titles, 20)}"
        raise DataError(f"there is no sheet `{stated}`", source.name, fix)
    if len(sheets) == 1:
        return sheets[0]
    filled = [
        sheet for sheet in sheets if sheet.sheet_state == "visible" and next(_rows(sheet, source), None)
    ]
    filled = [sheet for sheet in filled if singular(sheet.title) == singular(name)] or filled or sheets[:1]
    if wide and len(filled) > 1:  # a sheet of remarks has one cell in each row
        filled = [
            sheet for sheet in filled if any(sum(map(bool, row)) > 1 for _, row in _rows(sheet, source))
        ] or filled
    if len(filled) > 1:
        message = f"this workbook has {len(filled)} sheets: {listing((sheet.title for sheet in filled), 20)}"
        raise DataError(message, source.name, source.adding(f"sheet={filled[0].title}"))
    source.note(f"read the sheet `{filled[0].title}`; `,sheet=NAME` picks another")
    return filled[0]


def _fill_merged(rows: dict[int, list[str]], sheet: Any) -> None:
    """Give each cell of a merged range its value. A title, which has its row to itself, stays one cell."""
    from openpyxl.utils import range_boundaries

    with sheet._get_source() as part:  # in read-only mode, openpyxl does not list the ranges
        ranges = _MERGED.findall(part.read())
    width, last = max(map(len, rows.values()), default=0), max(rows, default=0)
    budget = 4 * width * len(rows)  # ranges that overlap, which no spreadsheet writes, cannot cost more
    for left, top, right, bottom in (range_boundaries(found.decode()) for found in ranges):
        row, right = rows.get(top, []), min(right, width)
        budget -= (min(bottom, last) - top + 1) * (right - left + 1)
        if len(row) < left or budget < 0 or (left == 1 < right and sum(map(bool, row)) == 1):
            continue
        for cells in filter(None, map(rows.get, range(top, min(bottom, last) + 1))):
            cells += [""] * (right - len(cells))
            cells[left - 1 : right] = [row[left - 1]] * (right - left + 1)


def _refuse_formulas(sheet: Any, blanks: set[str], source: Source) -> None:
    """A program that writes a formula need not work it out, and the cell would pass for blank."""
    sheet.reset_dimensions()
    for cell in (cell for row in sheet.iter_rows() for cell in row):
        if cell.data_type == "f" and cell.coordinate in blanks:
            place = f"{source.name}, sheet {sheet.title}, cell {cell.coordinate}"
            fix = "open the workbook in a spreadsheet and save it, or write the value itself"
            raise DataError("this formula was saved without its value", place, fix)


def _rows(sheet: Any, source: Source, blanks: set[str] | None = None) -> Iterator[tuple[int, list[str]]]:
    """`blanks` gains the cells that are written but hold no value."""
    sheet.reset_dimensions()  # some programs state a size of one cell
    seen = 0
    for number, row in enumerate(sheet.iter_rows(), 1):
        seen += len(row)
        if number > _LAST_ROW or seen > MAX_ITEMS:
            message = f"this sheet expands past the limit of {_LAST_ROW:,} rows or {MAX_ITEMS:,} cells"
            raise DataError(message, source.name, "save the part that you need as CSV")
        if blanks is not None:
            unset = (cell for cell in row if cell.value is None and cell.data_type == "n")
            blanks.update(cell.coordinate for cell in unset if hasattr(cell, "coordinate"))
        cells = ["" if cell.value is None else _shown(cell) for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield number, cells


def _shown(cell: Any) -> str:
    text = as_text(cell.value)
    if cell.data_type == "n" and text.isdecimal() and set(cell.number_format) == {"0"}:
        return text.zfill(len(cell.number_format))  # 7 under the format 000 is the id 007
    return text
