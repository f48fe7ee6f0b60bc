"""The place that stands for an outline. Shapely is not used, so that GeoJSON and KML need no extra."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from topoform.arrays import Array
from topoform.data.formats.maps.features import Place, Polygon

_LEAST_DEPTH = 0.01  # of the root of a polygon's area: a centroid nearer the edge counts as on it
_SCAN_LINES = 16  # across a polygon, on which a place inside it is sought


def inner_point(polygons: Sequence[Polygon]) -> Array:
    """The centroid if the outline holds it, or else a place well inside the largest polygon."""
    origin = np.array(polygons[0][0][0][:2])  # small numbers keep the areas precise
    sides = [_sides(polygon, origin) for polygon in polygons]
    areas = [_areas(each) for each in sides]
    sizes = np.array([each.sum() for each in areas])
    if not sizes.sum() > 0:
        return np.asarray(np.mean([corner[:2] for polygon in polygons for corner in polygon[0]], axis=0))
    moment = sum(each @ own.sum(axis=1) for each, own in zip(areas, sides, strict=True))
    centroid = moment / (3 * sizes.sum())
    for own, size in zip(sides, sizes, strict=True):
        if _is_inside(own, centroid) and _depth(own, centroid) > _LEAST_DEPTH * np.sqrt(abs(size)):
            return np.asarray(origin + centroid)
    largest = sides[sizes.argmax()]
    places = _middles_of_spans(largest) or [centroid]
    return np.asarray(origin + max(places, key=lambda place: _depth(largest, place)))


def encloses(ring: list[Place], place: Array) -> bool:
    return _is_inside(_sides([ring], place), np.zeros(2))


def is_clockwise(ring: list[Place]) -> bool:
    return bool(_areas(_ring_sides(ring, np.array(ring[0][:2]))).sum() < 0)


def _ring_sides(ring: list[Place], origin: Array) -> Array:
    corners = np.array([*ring, ring[0]])[:, :2] - origin
    return np.stack([corners[:-1], corners[1:]], axis=1)


def _sides(polygon: Polygon, origin: Array) -> Array:
    """The start and end of each side: anticlockwise round the outer ring, and clockwise round the holes."""
    rings = [_ring_sides(ring, origin) for ring in polygon]
    return np.concatenate(
        [ring if (_areas(ring).sum() > 0) == (at == 0) else ring[:, ::-1] for at, ring in enumerate(rings)]
    )


def _areas(sides: Array) -> Array:
    """The signed area of the triangle that each side makes with the origin."""
    return np.asarray((sides[:, 0, 0] * sides[:, 1, 1] - sides[:, 0, 1] * sides[:, 1, 0]) / 2)


def _crossings(sides: Array, y: float) -> Array:
    """The x at which each side crosses a level line, from west to east."""
    (x0, y0), (x1, y1) = sides[(sides[:, 0, 1] > y) != (sides[:, 1, 1] > y)].transpose(1, 2, 0)
    crossings: Array = x0 + (y - y0) * (x1 - x0) / (y1 - y0)
    return np.sort(crossings)


def _is_inside(sides: Array, place: Array) -> bool:
    return bool((_crossings(sides, place[1]) < place[0]).sum() % 2)


def _depth(sides: Array, place: Array) -> float:
    """The distance from a place to the nearest side."""
    step, offset = sides[:, 1] - sides[:, 0], place - sides[:, 0]
    share = (offset * step).sum(axis=1) / np.maximum((step**2).sum(axis=1), np.finfo(float).tiny)
    return float(np.linalg.norm(offset - np.clip(share, 0, 1)[:, None] * step, axis=1).min())


def _middles_of_spans(sides: Array) -> list[Array]:
    """On each of some level lines, the middle of the widest span that lies inside the polygon."""
    levels = np.unique(sides[:, 0, 1])
    between = (levels[:-1] + levels[1:]) / 2  # these find an arm too thin for evenly spaced lines
    evenly = np.linspace(levels[0], levels[-1], _SCAN_LINES + 1)[1:-1]
    middles = []
    for y in [*between[:: len(between) // _SCAN_LINES + 1], *evenly]:
        if len(spans := _crossings(sides, y).reshape(-1, 2)):
            middles.append(np.array([spans[np.ptp(spans, axis=1).argmax()].mean(), y]))
    return middles
