"""Latitudes and longitudes as people write them: `53°28'11,36"`, `122.4194° W`, `N 40 26.767`."""

from __future__ import annotations

import re

import numpy as np

from topoform.arrays import Array
from topoform.data.tables.cells import BLANKS, is_number
from topoform.data.tables.source import clipped
from topoform.data.tables.spellings import words
from topoform.data.tables.table import Table
from topoform.data.tables.units import unit_of
from topoform.errors import DataError

_PART = r"(\d+(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"""([NSEW])?\s*([-+\u2212])?\s*{_PART}
    (?:(?:\s*(?:[°º˚:D]|DEG|-(?=\d+-\d|[\d.,]+[NSEW]))\s*|\s+)
        (?:{_PART}(?:(?:\s*['\u2032\u2019\u00b4:M]\s*|-(?=\d)|\s+)(?:{_PART}\s*(?:["\u2033\u201d]|['\u2032\u2019]{{2}})?)?)?)?
    )?\s*([NSEW])?""",
    re.VERBOSE,
)
_SECONDS_LETTER = re.compile(r"(m\s*[\d.,]+)s")  # the last letter of `43d15m45s` is no hemisphere
_RUN_TOGETHER = re.compile(r"(?<![a-z])d{2,3}\.?mm(\.?ss+(\.s+)?|\.?m+)?(?![a-z.])", re.IGNORECASE)
_DEGREES_IN = {"rad": 180 / np.pi, "gon": 0.9}
_SIDES = {"lat": "NS", "lon": "EW"}
WORDS = {"lat": "latitude", "lon": "longitude"}


def degrees(table: Table, column: int, axis: str) -> Array:
    """NaN stands where a cell is blank. No angle reaches a thousand, so a comma is a decimal mark."""
    cells = table.columns[column]
    if not isinstance(cells, list):
        return cells.astype(float)
    try:
        return np.array(cells, dtype=float)
    except ValueError:
        pass
    values = np.full(len(cells), np.nan)
    for row, cell in enumerate(cells):
        value = np.nan if cell.lower() in BLANKS else _angle(cell, _SIDES[axis])
        if value is None:
            fix = f"write it as 43.2627 or as 43°15'45.7\"{_SIDES[axis][0]}"
            raise DataError(f"`{clipped(cell)}` is not a {WORDS[axis]}", table.place(row, column), fix)
        values[row] = value
    return values


def in_stated_unit(table: Table, column: int, values: Array) -> Array:
    """Convert to degrees the numbers under a heading such as `lat (rad)` or `Lat (DD.MMSS)`."""
    header, title = table.headers[column], table.title(column)
    if (unit := unit_of(header)) in _DEGREES_IN:
        return values * _DEGREES_IN[unit]
    form = _RUN_TOGETHER.search(header)
    if (form or "dms" in words(header)) and all(is_number(c) or not c for c in table.text(column)):
        if form:
            return _parted(table, column, values, form[0].lower())
        table.source.note(f"`{title}` is read as decimal degrees; if it is not, call it `{title} (DD.MMSS)`")
    return values


def _parted(table: Table, column: int, values: Array, form: str) -> Array:
    """Read numbers whose digits are degrees, minutes and perhaps seconds, as `form` lays them out."""
    before_point = form.partition(".")[0]
    digits_after_degrees = 2 * ("m" in before_point) + 2 * ("s" in before_point)
    integer, rest = np.divmod(np.round(np.abs(values) * 10.0 ** (4 - digits_after_degrees), 6), 10_000)
    minutes, seconds = np.divmod(rest, 100) if "s" in form else (rest / 100, 0 * rest)
    for row in np.flatnonzero((minutes >= 60) | (seconds > 60))[:1]:
        message = f"`{table.text(column)[row]}` does not have the form {form.upper()}"
        raise DataError(message, table.place(row, column), "correct it, or the heading")
    table.source.note(f"`{table.title(column)}` is read as degrees and minutes, run together")
    return np.asarray(np.copysign(integer + minutes / 60 + seconds / 3600, values))


def is_angle(cell: str) -> bool:
    return "°" in cell and _ANGLE.fullmatch(cell.upper()) is not None


def _angle(cell: str, sides: str) -> float | None:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        match = _ANGLE.fullmatch(_SECONDS_LETTER.sub(r'\1"', cell).upper())
    if match is None:
        return None
    before, sign, *written, after = match.groups()
    side = before or after
    parts = [float(part.replace(",", ".")) for part in written if part]
    if (before and after) or (side and (side not in sides or (sign and side == sides[0]))):
        return None
    if any(part > 60 for part in parts[1:]) or any(part % 1 for part in parts[:-1]):
        return None
    size: float = sum(part / 60**place for place, part in enumerate(parts))
    return -size if side == sides[1] or sign in ("-", "\u2212") else size
