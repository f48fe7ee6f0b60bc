"""Heights on a grid of cells."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from topoform.arrays import Array
from topoform.data.positions import near_longitude
from topoform.data.systems import converted
from topoform.data.tables.source import Source
from topoform.errors import DataError

MAX_CELLS = 250_000_000
OPEN = -np.inf  # the height of a cell with no building

Located: TypeAlias = tuple[Array, str | None]  # rows of x and y, and their coordinate system


@dataclass(eq=False)
class Grid:
    """A map in memory. Its cells are flat on top, unless it is `smooth`."""

    name: str
    heights: Array  # float32 metres, by row and column; NaN is no data
    origin: Array  # the outer corner of the first cell
    steps: Array  # 2 by 2: what one column, and one row, add to x and y
    crs: str | None
    degrees: bool = False
    bounded: bool = True  # False where the ground beyond its edge is known to be open
    smooth: bool = False  # heights are bilinear between the cells' centres
    whole: Array | None = None  # the least and greatest x and y of the map that this is a window of

    @property
    def size(self) -> Array:
        return np.array(self.heights.shape[::-1])

    @property
    def corners(self) -> Array:
        return self.places(np.array([[0, 0], [0, 1], [1, 0], [1, 1]]) * self.size)

    @property
    def middle(self) -> Array:
        return self.places(self.size / 2)

    def cells(self, places: Array, crs: str | None) -> Array:
        """The column and row of each place, with their fractions."""
        with np.errstate(invalid="ignore"):
            own = converted(places, crs, self.crs)
            shifted = (near_longitude(own, self.middle[0]) if self.degrees else own) - self.origin
            if self.steps[0, 1] == self.steps[1, 0] == 0:  # so that a place on a cell's edge stays on it
                return np.asarray(shifted / self.steps.diagonal())
            return np.asarray(shifted @ np.linalg.inv(self.steps))

    def places(self, cells: Array) -> Array:
        return np.asarray(self.origin + cells @ self.steps)

    def holds(self, cells: Array) -> Array:
        return np.asarray(((cells >= 0) & (cells <= self.size)).all(axis=1))

    def at(self, cells: Array) -> Array:
        inside = self.holds(cells)
        heights = np.full(len(cells), np.nan if self.bounded else OPEN)
        if self.smooth:
            from topoform.data.geo import walk  # numba is slow to import

            heights[inside] = walk.smooth_heights(self.heights, np.ascontiguousarray(cells[inside], float))
        else:
            column, row = np.minimum(cells[inside].astype(np.int64), self.size - 1).T
            heights[inside] = self.heights[row, column]
        return heights


def refuse_large(columns: int, rows: int, source: Source) -> None:
    if columns * rows > MAX_CELLS:
        message = f"this needs {columns:,} by {rows:,} cells of the map, and the limit is {MAX_CELLS:,}"
        fix = "plan a smaller area, or make the cells larger, with `gdal_translate -tr`"
        raise DataError(message, source.name, fix)
