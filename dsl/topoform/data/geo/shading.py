"""The surface as a picture's background."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from topoform.arrays import Array
from topoform.data.geo.grid import Grid
from topoform.data.geo.surface import Surface
from topoform.data.positions import Positions
from topoform.model.result import Backdrop

_MOST_PIXELS = 1000  # along one side
_MARGIN = 0.5  # of the points' spread: how much more of a wide map is shown


def backdrop(surface: Surface, like: Positions) -> Backdrop | None:
    """Heights round the points `like`, in their coordinates. None where there is no map there."""
    if not surface.grids or not len(like.flat):
        return None
    crs, first = surface.system(like, "points"), surface.grids[0]
    low, high = first.box(crs)
    margin = _MARGIN * np.ptp(like.flat, axis=0).max() or np.inf
    low, high = (
        np.maximum(low, like.flat.min(axis=0) - margin),
        np.minimum(high, like.flat.max(axis=0) + margin),
    )
    if not (low < high).all():
        return None
    pixel = np.min(
        [np.ptp(grid.box(crs), axis=0) / grid.heights.shape[::-1] for grid in surface.grids], axis=0
    )
    columns, rows = np.clip(np.round((high - low) / pixel), 2, _MOST_PIXELS).astype(int)
    x = low[0] + (np.arange(columns) + 0.5) * (high[0] - low[0]) / columns
    y = high[1] - (np.arange(rows) + 0.5) * (high[1] - low[1]) / rows
    places = np.column_stack([np.tile(x, rows), np.repeat(y, columns)])
    heights = np.zeros(len(places)) if surface.terrain is None else _smooth(first, first.cells(places, crs))
    if surface.buildings is not None:
        roofs = surface.buildings.at(surface.buildings.cells(places, crs))
        heights = np.where(roofs > heights, roofs, heights)
    extent = (float(low[0]), float(high[0]), float(low[1]), float(high[1]))
    return Backdrop(Path(first.name).name, heights.reshape(rows, columns), extent)


def _smooth(grid: Grid, cells: Array) -> Array:
    """Between the cells' centres, since steps would show as stripes in the shading."""
    from scipy.ndimage import map_coordinates

    plain = grid.at(cells)
    between = map_coordinates(grid.heights, np.nan_to_num(cells.T[::-1]) - 0.5, order=1, mode="nearest")
    return np.where(np.isnan(between + plain), plain, between)
