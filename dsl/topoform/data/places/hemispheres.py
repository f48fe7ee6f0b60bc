"""Columns that hold the sign of an angle, as in `lat,NS,lon,EW`."""

from __future__ import annotations

import numpy as np

from topoform.arrays import Array
from topoform.data.tables.cells import BLANKS, filled_words, holds_numbers
from topoform.data.tables.source import clipped
from topoform.data.tables.spellings import AXES, plain, words
from topoform.data.tables.table import Table
from topoform.errors import DataError

_SIGNS = {
    "lat": {"n": 1, "north": 1, "s": -1, "south": -1},
    "lon": {"e": 1, "east": 1, "w": -1, "west": -1},
}
_HEADINGS = {"lat": ("ns", "sn", "nors", "northsouth"), "lon": ("ew", "we", "eorw", "eastwest")}


def holds_sides(table: Table, at: int, axis: str | None = None) -> bool:
    is_text = at < len(table.columns) and isinstance(table.columns[at], list)
    filled = filled_words(table, at) if is_text else set()
    return bool(filled) and any(filled <= _SIGNS[each].keys() for each in ([axis] if axis else _SIGNS))


def signed(table: Table, columns: dict[str, int], values: Array) -> Array:
    """Longitudes and latitudes, with the signs that their hemispheres give."""
    for which, axis in enumerate(columns):
        at = _column(table, columns, axis)
        if at is None:
            continue
        cells, (up, _, down, _) = table.text(at), map(str.upper, _SIGNS[axis])
        signs = np.array([_SIGNS[axis].get(cell.lower(), 0) for cell in cells])
        for row in np.flatnonzero(signs == 0).tolist():
            if cells[row].lower() not in BLANKS:
                message = f"`{clipped(cells[row])}` is not a hemisphere"
                raise DataError(message, table.place(row, at), f"write {up} or {down}")
        for row in np.flatnonzero((signs > 0) & (values[:, which] < 0))[:1]:
            message = f"this is `{cells[row]}`, but `{table.title(columns[axis])}` is negative"
            raise DataError(message, table.place(row, at), f"write {down}, or drop the sign")
        values[:, which] = np.where(signs < 0, -np.abs(values[:, which]), values[:, which])
        table.source.note(f"column `{table.title(at)}` gives the sign of `{table.title(columns[axis])}`")
    return values


def _column(table: Table, columns: dict[str, int], axis: str) -> int | None:
    """Letters alone do not do, since a mast may face S."""
    for at, header in enumerate(table.headers):
        if plain(header) in _HEADINGS[axis] and not holds_numbers(table, at):
            return at
        hinted = any(word in AXES[axis] or word.startswith("hem") for word in words(header))
        if hinted and holds_sides(table, at, axis):
            return at
    both_follow = all(holds_sides(table, at + 1, each) for each, at in columns.items())
    return columns[axis] + 1 if both_follow else None
