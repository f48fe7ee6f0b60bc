"""One sheet of an Excel workbook, with the values that it last showed."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from topoform.data.formats.markup import defines_entities
from topoform.data.tables.opening import damaged, open_archive, read_member
from topoform.data.tables.sheet import from_rows
from topoform.data.tables.source import Source, counted, listing
from topoform.data.tables.spellings import singular
from topoform.data.tables.table import Table, as_text
from topoform.errors import DataError, TopoformError, suggestion
from topoform.limits import MAX_ITEMS

_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]{1,3}\d+:[A-Z]{1,3}\d+)""")
_HIDDEN = re.compile(
    rb"""<(?:\w+:)?(?:row|col)(?=\s)[^<>]*\s(?:hidden=["'](?:1|true)|(?:ht|width)=["']0(?:\.0*)?)["'][^<>]*>"""
)
_POSITION = re.compile(rb"""\s(r|min|max)=["'](\d{1,9})["']""")
_STRICT_NAMESPACES = {
    b"purl.oclc.org/ooxml/spreadsheetml/main": b"schemas.openxmlformats.org/spreadsheetml/2006/main",
    b"purl.oclc.org/ooxml/officeDocument/": b"schemas.openxmlformats.org/officeDocument/2006/",
}
_LAST_ROW = 2**20  # Excel's own


def read(raw: bytes, name: str, wide: bool, source: Source) -> Table:
    """`name` is the input's: a sheet called the same needs no option. `wide` rules out one column."""
    import openpyxl
    from defusedxml import DefusedXmlException

    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which are not read
            raw = _transitional(raw, source)
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True, keep_links=False)
            sheet = _chosen(book.worksheets, name, wide, source)
            blanks: set[str] = set()
            rows = dict(_rows(sheet, source, blanks))
            with sheet._get_source() as part:  # in read-only mode, openpyxl tells nothing of the layout
                markup = part.read()
            _fill_merged(rows, markup)
            _settle_hidden(rows, markup, source)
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


def _transitional(raw: bytes, source: Source) -> bytes:
    """Give a Strict Open XML workbook the usual namespaces, which are the only ones that openpyxl knows."""
    archive = open_archive(raw, source)
    parts = [name for name in archive.namelist() if name.endswith((".xml", ".rels"))]
    links = (read_member(archive, name, source) for name in parts if name.endswith(".rels"))
    if not any(strict in content for content in links for strict in _STRICT_NAMESPACES):
        return raw
    with zipfile.ZipFile(converted := io.BytesIO(), "w") as copy:
        for name in dict.fromkeys(parts):
            content = read_member(archive, name, source).replace(b' conformance="strict"', b"")
            for strict, usual in _STRICT_NAMESPACES.items():
                content = content.replace(strict, usual)
            copy.writestr(name, content)
    return converted.getvalue()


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
    hidden = [sheet.title for sheet in sheets if sheet.sheet_state != "visible"]
    others = f", such as the hidden {listing(hidden)}" if hidden else ""
    source.note(f"read the sheet `{filled[0].title}`; `,sheet=NAME` picks another{others}")
    return filled[0]


def _fill_merged(rows: dict[int, list[str]], markup: bytes) -> None:
    """Give each cell of a merged range its value. A title, which has its row to itself, stays one cell."""
    from openpyxl.utils import range_boundaries

    ranges = _MERGED.findall(markup)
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


def _settle_hidden(rows: dict[int, list[str]], markup: bytes, source: Source) -> None:
    """Leave out what the sheet hides, if the user asks. A filter may be a selection, or just a view."""
    from openpyxl.utils import get_column_letter

    stated = source.option("hidden", ("keep", "drop", "drop-rows"))
    width = max(map(len, rows.values()), default=0)
    hidden_rows, hidden_columns = [], set[int]()
    for tag in _HIDDEN.finditer(markup):
        attributes = {name: int(value) for name, value in _POSITION.findall(tag[0])}
        if attributes.get(b"r") in rows:
            hidden_rows.append(attributes[b"r"])
        hidden_columns.update(range(attributes.get(b"min", 1) - 1, min(attributes.get(b"max", 0), width)))
    columns = [at for at in sorted(hidden_columns) if any(any(row[at : at + 1]) for row in rows.values())]
    if hidden_rows and stated != "keep":
        which = f"{counted(len(hidden_rows), 'hidden or filtered row')} (first at row {hidden_rows[0]})"
        fix = source.adding("hidden=drop-rows", "hidden=keep")
        source.note(f"left out {which}" if stated else f"read {which} with the rest; to settle that, {fix}")
        for number in hidden_rows if stated else ():
            rows.pop(number, None)
    if columns and stated in (None, "drop"):
        letters = listing(get_column_letter(at + 1) for at in columns)
        which = f"{counted(len(columns), 'hidden column')} ({letters})"
        fix = source.adding("hidden=drop", "hidden=keep")
        source.note(f"left out {which}" if stated else f"read {which} with the rest; to settle that, {fix}")
        for number in rows if stated else ():
            rows[number] = [cell for at, cell in enumerate(rows[number]) if at not in hidden_columns]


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
