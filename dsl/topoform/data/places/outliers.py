"""Notes on places that lie so far from the rest that they are likely mistakes."""

from __future__ import annotations

import numpy as np

from topoform.arrays import Array
from topoform.data.positions import Positions
from topoform.data.tables.table import Table

_FAR = 1_000_000  # metres
_SPREADS = 20  # times the usual distance from the middle


def note_outliers(table: Table, positions: Positions) -> None:
    lonlat = positions.flat
    zero = (lonlat == 0).all(axis=1)
    if zero.any() and np.median(np.abs(lonlat).max(axis=1)) > 1:
        where = _rows(table, np.flatnonzero(zero))
        table.source.note(f"{where}: latitude 0, longitude 0 is far from the rest, and may mean unknown")
    if len(lonlat) < 3:
        return
    middle = np.median(positions.cartesian, axis=0)
    away, swapped = (
        positions.distance(np.linalg.norm(places.cartesian - middle, axis=1))
        for places in (positions, Positions.on_earth(lonlat[:, ::-1]))
    )
    limit = max(_FAR, _SPREADS * float(np.median(away)))
    rows = np.flatnonzero((away > limit) & ~zero)
    if len(rows):
        why = "are latitude and longitude swapped?" if swapped[rows[0]] < limit else "check the position"
        table.source.note(f"{_rows(table, rows)}: {away[rows[0]] / 1000:,.0f} km from the rest; {why}")


def _rows(table: Table, rows: Array) -> str:
    return f"{table.unit} {table.rows[rows[0]]}" + f" and {len(rows) - 1} more" * (len(rows) > 1)
