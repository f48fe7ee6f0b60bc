"""Cut lines and rings at longitude 180, as RFC 7946 asks. Their longitudes come in running on past it."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from topoform.arrays import Array


def pieces(outline: Array) -> list[Array]:
    """The parts of a line of two points, or of a closed ring, each within -180 to 180."""
    is_ring = len(outline) > 2
    outline = _closed_at_pole(outline) if is_ring else outline
    found = []
    for turn in (0, -360, 360):
        part = _west_of(_west_of((outline + np.array([turn, 0])) * (-1, 1), 180) * (-1, 1), 180)
        if len(part) and (np.ptp(part[:, 0]) > 0 or np.ptp(outline[:, 0]) == 0):
            found.append(np.vstack([part, part[:1]]) if is_ring and (part[0] != part[-1]).any() else part)
    return found[:1] if np.ptp(outline[:, 0]) == 0 else found


def anticlockwise(ring: Array) -> Array:
    x, y = (ring - ring[0]).T
    return ring if (x[:-1] * y[1:] - y[:-1] * x[1:]).sum() >= 0 else ring[::-1]


def _closed_at_pole(ring: Array) -> Array:
    """A ring round a pole goes once round the earth, and is closed along the map's edge."""
    longitudes = np.unwrap(ring[:, 0], period=360)
    if abs(longitudes[-1] - longitudes[0]) < 180:
        return ring
    pole, unwrapped = np.copysign(90, ring[:, 1].mean()), np.column_stack([longitudes, ring[:, 1]])
    return np.vstack([unwrapped, [(longitudes[-1], pole), (longitudes[0], pole)], unwrapped[:1]])


def _west_of(points: Array, limit: float) -> Array:
    """Sutherland and Hodgman's clipping, against one meridian."""
    kept = [point for point in points[:1] if point[0] <= limit]
    for start, end in pairwise(points):
        if (start[0] - limit) * (end[0] - limit) < 0:
            kept.append(
                np.array([limit, start[1] + (end[1] - start[1]) * (limit - start[0]) / (end[0] - start[0])])
            )
        if end[0] <= limit:
            kept.append(end)
    return np.array(kept).reshape(-1, 2)
