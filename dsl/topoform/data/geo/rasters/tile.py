"""One raster file, known by its header until its heights are needed."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from topoform.arrays import Array


@dataclass(eq=False)
class Tile:
    """`read` gives the stored values in a slice of rows and one of columns: float32, and NaN for no data."""

    name: str
    size: Array  # columns and rows
    origin: Array  # the outer corner of the first cell
    steps: Array  # 2 by 2: what one column, and one row, add to x and y
    crs: str | None
    unit: float | None  # metres in one unit of height, where the file says
    read: Callable[[slice, slice], Array]
    scale: float = 1.0  # a height is the stored value times this, plus the offset
    offset: float = 0.0

    @property
    def corners(self) -> Array:
        return np.asarray(self.origin + (np.array([[0, 0], [0, 1], [1, 0], [1, 1]]) * self.size) @ self.steps)

    @property
    def cell_area(self) -> float:
        return abs(float(np.linalg.det(self.steps)))
