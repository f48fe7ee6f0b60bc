"""The surface as a picture's background."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from topoform.data.geo.surface import Surface
from topoform.data.positions import Positions, middle_longitude, near_longitude
from topoform.data.systems import converted
from topoform.model.result import Backdrop

_LEAST_PIXELS, _MOST_PIXELS = 100, 1000  # along one side
_MARGIN = 0.5  # of the points' spread: how much more of a wide map is shown


def backdrop(surface: Surface, like: Positions) -> Backdrop | None:
    """Heights round the points `like`, in their coordinates. None where there is no map there."""
    if not surface.grids or not len(like.flat):
        return None
    crs, first = surface.system(like, "points"), surface.grids[0]
    points, boxes = like.flat, [converted(grid.corners, grid.crs, crs) for grid in surface.grids]
    if like.geographic:  # on one side of the antimeridian
        middle = middle_longitude(points[:, 0])
        points, boxes = near_longitude(points, middle), [near_longitude(box, middle) for box in boxes]
    margin = _MARGIN * np.ptp(points, axis=0).max() or np.inf
    low = np.maximum(boxes[0].min(axis=0), points.min(axis=0) - margin)
    high = np.minimum(boxes[0].max(axis=0), points.max(axis=0) + margin)
    if not (low < high).all():
        return None
    pixel = np.min(
        [np.ptp(box, axis=0) / g.size for box, g in zip(boxes, surface.grids, strict=True)], axis=0
    )
    columns, rows = np.clip(np.round((high - low) / pixel), _LEAST_PIXELS, _MOST_PIXELS).astype(int)
    x = low[0] + (np.arange(columns) + 0.5) * (high[0] - low[0]) / columns
    y = high[1] - (np.arange(rows) + 0.5) * (high[1] - low[1]) / rows
    places = np.column_stack([np.tile(x, rows), np.repeat(y, columns)])
    heights = np.zeros(len(places)) if surface.terrain is None else first.at(first.cells(places, crs))
    if surface.buildings is not None:
        roofs = surface.buildings.at(surface.buildings.cells(places, crs))
        heights = np.where(roofs > heights, roofs, heights)
    extent = (float(low[0]), float(high[0]), float(low[1]), float(high[1]))
    return Backdrop(Path(first.name).name, heights.reshape(rows, columns), extent)
