"""Whether the point in `1.200`, or the comma in `1,200`, is a decimal mark or sets off thousands."""

from __future__ import annotations

import re
from collections.abc import Sequence

from topoform.data.tables.table import Table

_TIDY = str.maketrans({"\u2212": "-", "\u2013": "-", "\u221e": "inf"})
_SPACED_THOUSANDS = re.compile(r"(?<=\d)[ \u00a0\u202f\u2009'\u2019\u02bc\u00b4](?=\d{3}(?!\d))")
# Numbers with their thousands set off, by decimal mark. In India, the higher digits go in twos.
_GROUPED = {
    "point": re.compile(r"[-+]?[1-9](\d{0,2}(,\d{3})+|\d?(,\d\d)+,\d{3})(\.\d*)?"),
    "comma": re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
MARKS = tuple(_GROUPED)
_EITHER = re.compile(r"[-+\u2212]?[1-9]\d{0,2}[.,]\d{3}")
_SMALL_INTEGER = re.compile(r"[-+\u2212]?[1-9]\d{0,2}")
_CERTAIN_POINT = re.compile(r"\.(?:\d{0,2}(?!\d)|\d{4}|(?<=\d{4}\.)|(?<=(?<![\d.])0\.))")
_SPREADSHEET_SEPARATORS = (";", "\t", "|")  # those of countries that write a decimal comma
_COLUMN_SAMPLE = 2000  # cells of the column itself
_TABLE_SAMPLE = 100  # cells of each other column


def read_number(cell: str, mark: str) -> float | None:
    """Read a cell with this decimal mark, if it can be read so."""
    text = _SPACED_THOUSANDS.sub("", cell.translate(_TIDY))
    grouping = "," if mark == "point" else "."
    if "_" in text or (grouping in text and not _GROUPED[mark].fullmatch(text)):
        return None
    try:
        return float(text.replace(grouping, "").replace(",", "."))
    except ValueError:
        return None


def decimal_marks(table: Table, column: int, joined: str) -> set[str]:
    """Find the decimal marks that a column may use. `joined` is its cells, one on each line.

    A cell that can be read in only one way settles it: first in this column, and then in the others.
    """
    if "," not in joined and ("." not in joined or _CERTAIN_POINT.search(joined)):
        return {"point"}
    cells = table.text(column, _COLUMN_SAMPLE)
    if seen := _evidence(cells):
        return seen
    usual = "comma" if "," in joined else "point"
    seen = _evidence([c for other in table.columns if isinstance(other, list) for c in other[:_TABLE_SAMPLE]])
    if "comma" in seen and usual == "point" and table.separator in _SPREADSHEET_SEPARATORS:
        return set(MARKS)  # 1.234 beside decimal commas
    if usual == "comma" and (seen or table.separator != ";"):
        return seen or set(MARKS)
    return _by_style(table, column, cells, usual, seen)


def _by_style(table: Table, column: int, cells: list[str], usual: str, seen: set[str]) -> set[str]:
    """Take the usual decimal mark, unless the numbers look like thousands. Other columns use those `seen`."""
    doubtful = [cell for cell in cells if _EITHER.fullmatch(cell)]
    if not doubtful or table.source.path is None:
        return {usual}
    has_integers = any(map(_SMALL_INTEGER.fullmatch, cells))
    ends_in_zero = [cell.endswith("0") for cell in doubtful]
    # A program that pads 1.2 to `1.200` would also write `850.000`.
    is_grouped = has_integers and any(ends_in_zero)
    is_open = table.separator in _SPREADSHEET_SEPARATORS and not seen
    if is_grouped and is_open:
        return set(MARKS)
    is_odd = is_open and (has_integers or (usual == "point" and table.separator == ";"))
    if is_grouped or is_odd or (usual not in seen and (seen or all(ends_in_zero))):
        other = "comma" if usual == "point" else "point"
        table.source.note(
            f"`{doubtful[0]}` in column `{table.title(column)}` is read with a decimal {usual}; "
            f"if the {usual} sets off thousands, {table.source.adding(f'decimal={other}')}"
        )
    return {usual}


def _evidence(cells: Sequence[str]) -> set[str]:
    marked = (cell for cell in cells if "." in cell or "," in cell)
    readable = ([mark for mark in MARKS if read_number(cell, mark) is not None] for cell in marked)
    return {marks[0] for marks in readable if len(marks) == 1}
