"""Heights on a grid of flat-topped cells."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from topoform.arrays import Array
from topoform.data.systems import converted
from topoform.data.tables.source import Source
from topoform.errors import DataError

MAX_CELLS = 250_000_000
OPEN = -np.inf  # the height of a cell with no building


@dataclass(eq=False)
class Grid:
    name: str
    heights: Array  # float32 metres, by row and column; NaN is no data
    origin: Array  # the outer corner of the first cell
    steps: Array  # 2 by 2: what one column, and one row, add to x and y
    crs: str | None
    degrees: bool = False
    bounded: bool = True  # False where the ground beyond its edge is known to be open

    def cells(self, places: Array, crs: str | None) -> Array:
        """The column and row of each place, with their fractions."""
        with np.errstate(invalid="ignore"):
            shifted = converted(places, crs, self.crs) - self.origin
            if self.steps[0, 1] == self.steps[1, 0] == 0:  # so that a place on a cell's edge stays on it
                return np.asarray(shifted / self.steps.diagonal())
            return np.asarray(shifted @ np.linalg.inv(self.steps))

    def places(self, cells: Array) -> Array:
        return np.asarray(self.origin + cells @ self.steps)

    def holds(self, cells: Array) -> Array:
        return np.asarray(((cells >= 0) & (cells <= self.heights.shape[::-1])).all(axis=1))

    def at(self, cells: Array) -> Array:
        inside = self.holds(cells)
        column, row = np.minimum(cells[inside].astype(np.int64), np.array(self.heights.shape[::-1]) - 1).T
        heights = np.full(len(cells), np.nan if self.bounded else OPEN)
        heights[inside] = self.heights[row, column]
        return heights

    def box(self, crs: str | None) -> Array:
        """The least and the greatest x and y that it covers."""
        corners = np.array([[0, 0], [0, 1], [1, 0], [1, 1]]) * self.heights.shape[::-1]
        places = converted(self.places(corners), self.crs, crs)
        return np.array([places.min(axis=0), places.max(axis=0)])


def refuse_large(columns: int, rows: int, source: Source) -> None:
    if columns * rows > MAX_CELLS:
        message = f"this map has {columns:,} by {rows:,} cells, and the limit is {MAX_CELLS:,}"
        raise DataError(
            message, source.name, "cut out the area that you need, with `gdal_translate -projwin`"
        )
