"""Cells to numbers, truths and words."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np

from topoform.arrays import Array
from topoform.data.tables.decimal_marks import MARKS, decimal_marks, read_number
from topoform.data.tables.source import clipped, listing
from topoform.data.tables.table import Table
from topoform.errors import DataError, suggestion
from topoform.language.declared import Column

BLANKS = frozenset({"", "-", "na", "n/a", "#n/a", "null", "none", "nan"})
TRUTHS = {
    **dict.fromkeys(
        ("true", "yes", "y", "t", "on", "x", "1", "1.0", "wahr", "vrai", "ja", "oui", "si"), True
    ),
    **dict.fromkeys(("false", "no", "n", "f", "off", "0", "0.0", "falsch", "faux", "nein", "non"), False),
}
_NUMBER = re.compile(r"[-+\u2212]?(\d[\d.,' \u00a0\u202f\u2009\u2019]*|[.,]\d+)([eE][-+]?\d+)?")
_SAMPLE = 2000


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None or cell.lower() in ("inf", "-inf", "infinity", "nan")


def holds_numbers(table: Table, column: int) -> bool:
    cells = table.columns[column]
    if not isinstance(cells, list):
        return True
    filled = [cell for cell in cells[:_SAMPLE] if cell.lower() not in BLANKS]
    return 2 * sum(map(is_number, filled)) > len(filled)


def filled_words(table: Table, column: int) -> set[str]:
    """Its distinct cells in lower case, less the blanks."""
    return {cell.lower() for cell in set(table.text(column))} - BLANKS


def numbers(table: Table, column: int) -> Array:
    """NaN stands where a cell is blank."""
    cells, stated = table.columns[column], table.source.option("decimal", ("comma", "point"))
    if not isinstance(cells, list):
        return cells.astype(float)
    joined = "\n".join(cells)
    marks = {stated} if stated else decimal_marks(table, column, joined)
    if "_" not in joined and marks in ({"point"}, {"comma"}) and not (marks == {"comma"} and "." in joined):
        simple = joined.replace(",", ".").split("\n") if marks == {"comma"} else cells
        try:
            values = np.array([cell or "nan" for cell in simple] if "" in simple else simple, dtype=float)
            if len(values) == len(cells) and np.isnan(values).sum() == cells.count(""):
                return values
        except ValueError:
            pass
    return np.array([_number(table, row, column, cell, marks) for row, cell in enumerate(cells)], dtype=float)


def _number(table: Table, row: int, column: int, cell: str, marks: set[str]) -> float:
    if cell.lower() in BLANKS:
        return np.nan
    readings = {value for mark in marks if (value := read_number(cell, mark)) is not None}
    if not readings and "decimal" not in table.source.options:
        readings = {value for mark in MARKS if (value := read_number(cell, mark)) is not None}
    if not readings or any(value != value for value in readings):
        fix = "write a number alone, such as 12.5, with no unit"
        raise DataError(f"`{clipped(cell)}` is not a number", table.place(row, column), fix)
    if len(readings) > 1:
        message = f"`{cell}` may be {min(readings):.12g} or {max(readings):.12g}"
        raise DataError(
            message, table.place(row, column), table.source.adding("decimal=comma", "decimal=point")
        )
    return readings.pop()


def absent(column: Column, count: int) -> Array:
    return np.full(count, None, object) if column.kind in ("text", "choice") else np.full(count, np.nan)


def is_absent(values: Array) -> Array:
    return np.asarray(values == None if values.dtype == object else np.isnan(values))  # noqa: E711


def typed(table: Table, at: int, column: Column) -> Array:
    """The cells as a `Domain` or `Relation` holds them."""
    if column.kind == "text":
        values = np.array([cell or None for cell in table.text(at)], dtype=object)
    elif column.kind == "choice":
        exact = {choice: choice for choice in column.choices}
        meanings = {choice.casefold(): choice for choice in column.choices} | exact
        values = np.array(_looked_up(table, at, meanings, list(column.choices)), dtype=object)
    elif column.kind == "bool":
        values = np.array(_looked_up(table, at, TRUTHS, ["yes", "no"]), dtype=float)
    else:
        values = numbers(table, at)
    if column.kind == "int":
        for row in np.flatnonzero((values != np.round(values)) & ~np.isnan(values))[:1]:
            message = f"`{column.name}` must be a whole number, but this is {values[row]:.12g}"
            raise DataError(message, table.place(row, at), "round it")
    if column.required:
        for row in np.flatnonzero(is_absent(values))[:1]:
            raise DataError(f"`{column.name}` is blank or NaN", table.place(row, at), "give it a value")
    return values


def _looked_up(table: Table, at: int, meanings: Mapping[str, object], shown: list[str]) -> list[object]:
    cells = table.text(at)
    found = {cell: meanings.get(cell, meanings.get(cell.casefold())) for cell in dict.fromkeys(cells)}
    for cell, meaning in found.items():
        if meaning is None and cell.lower() not in BLANKS:
            message = f"`{clipped(cell)}` is not one of {listing(shown)}"
            fix = suggestion(cell, shown) or "write one of them"
            raise DataError(message, table.place(cells.index(cell), at), fix)
    return list(map(found.__getitem__, cells))
