"""Buildings as outlines with heights, from any vector map."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from topoform.arrays import Array
from topoform.data.formats.maps import layers
from topoform.data.formats.maps.features import Feature, Features
from topoform.data.generators import number
from topoform.data.geo.building_heights import building_heights
from topoform.data.geo.grid import OPEN, Grid, Located, refuse_large
from topoform.data.loading import parsed
from topoform.data.positions import middle_longitude
from topoform.data.systems import WGS84, converted, distortion, geo_package, in_degrees
from topoform.data.tables.source import Source, counted
from topoform.errors import DataError

_PURPOSE = "reading the outlines of buildings"
_CELL = 1.0  # metres, unless that would make more cells than this:
_USUAL_CELLS = 40_000_000
_MARGIN = 0.15  # of the points' spread: buildings so far beyond them are kept, for pictures
_LEAST_MARGIN = 200.0  # in the map's unit, or so many metres if that is the degree


@dataclass(eq=False)
class Footprints:
    """Flat roofs on a grid, and the outlines themselves, which say exactly who stands on a roof."""

    grid: Grid
    outlines: Any  # shapely.STRtree
    roofs: Array

    def under(self, places: Array, crs: str | None) -> Array:
        points = geo_package("shapely", _PURPOSE).points(converted(places, crs, self.grid.crs))
        point, outline = self.outlines.query(points, predicate="intersects")
        heights = np.full(len(places), OPEN)
        np.maximum.at(heights, point, self.roofs[outline])
        return heights


def read_footprints(source: Source, terrain: Grid | None, around: Sequence[Located] = ()) -> Footprints:
    """The buildings near the places `around`, or all if there are none."""
    if layers.recognises(source):
        found = layers.read(source, "buildings", "file", window=partial(_window, around))
    else:
        found = parsed(source, "buildings")
    buildings = [f for f in found.features if f.polygons] if isinstance(found, Features) else []
    if not buildings or not isinstance(found, Features):
        fix = "give polygons as GeoPackage, Shapefile, GeoJSON or KML, or a raster of heights"
        raise DataError("no buildings were found in this file", source.name, fix)
    if others := len(found.features) - len(buildings):
        source.note(f"left out {counted(others, found.unit)} with no outline")
    shapely = geo_package("shapely", _PURPOSE)
    shapes = np.array([_shape(shapely, building, found) for building in buildings], dtype=object)
    corners = shapely.get_coordinates(shapes)
    crs = found.system()
    if crs == WGS84 and "crs" not in source.options and np.abs(corners).max() > 360:
        crs = None  # GeoJSON that a program wrote in a projection, and did not say so
    if in_degrees(crs, source.name) and np.abs(corners[:, 1]).max() > 90:
        message = "these corners are not longitude and latitude"
        raise DataError(message, source.name, source.adding("crs=EPSG:CODE"))
    crs = crs or (terrain.crs if terrain else None)
    if (window := _window(around, crs)) is not None:
        near = np.flatnonzero(shapely.intersects(shapely.envelope(shapes), shapely.box(*window)))
        if len(near):
            buildings, shapes = [buildings[at] for at in near], shapes[near]
        else:
            source.note(
                "none of these buildings is near the points; check the order of the axes, and `,crs=`"
            )
    heights = building_heights(found.table(buildings), any(each.top > 0 for each in buildings))
    corners = shapely.get_coordinates(shapes)
    if crs and (in_degrees(crs, source.name) or distortion(crs, corners)):  # cells must be metres
        lonlat, own = converted(corners, crs, WGS84), crs
        lon, lat = middle_longitude(lonlat[:, 0]), np.median(lonlat[:, 1])
        crs = f"+proj=aeqd +lon_0={lon} +lat_0={lat} +datum=WGS84"
        shapes = shapely.transform(shapes, lambda places: converted(places, own, crs))
    is_absolute = source.option("heights", ("relative", "absolute")) == "absolute"
    if terrain is not None and not is_absolute:
        require_known(terrain, crs, source.name)
        heights += terrain.at(terrain.cells(shapely.get_coordinates(shapely.centroid(shapes)), crs))
    grid = _burnt(shapes, heights.astype(np.float32), shapely.total_bounds(shapes), crs, source)
    return Footprints(grid, shapely.STRtree(shapes), heights.astype(np.float32))


def _window(around: Sequence[Located], crs: str | None) -> tuple[float, ...] | None:
    """West, south, east and north of the places, with a margin. None if no one box surely holds them."""
    if not around or any((own is None) != (crs is None) for _, own in around):
        return None
    places = np.concatenate([converted(xy, own, crs) for xy, own in around])
    if not np.isfinite(places).all():
        return None
    degrees = in_degrees(crs, "buildings")
    margin = max(_MARGIN * np.ptp(places, axis=0).max(), _LEAST_MARGIN / (50_000 if degrees else 1))
    low, high = places.min(axis=0) - margin, places.max(axis=0) + margin
    return None if degrees and (low[0] < -180 or high[0] > 180) else (*low.tolist(), *high.tolist())


def require_known(grid: Grid, crs: str | None, other: str) -> None:
    if grid.crs is None and crs is not None and (crs == WGS84 or crs.startswith("+proj=aeqd")):
        message = f"this map does not name its coordinate system, and {other} is in latitude and longitude"
        fix = "add `,crs=EPSG:CODE` after the file's name; for degrees, `,crs=4326`"
        raise DataError(message, grid.name, fix)


def _shape(shapely: Any, building: Feature, found: Features) -> Any:
    if any(len(ring) < 3 or not np.isfinite(ring).all() for polygon in building.polygons for ring in polygon):
        place = f"{found.source.name}, {found.unit} {building.number}"
        raise DataError("this outline does not have three corners", place, "correct it, or remove it")
    flat = ([[corner[:2] for corner in ring] for ring in polygon] for polygon in building.polygons)
    return shapely.MultiPolygon([(outer, holes) for outer, *holes in flat])


def _burnt(shapes: Array, roofs: Array, bounds: Array, crs: str | None, source: Source) -> Grid:
    features, transform = (geo_package(f"rasterio.{name}", _PURPOSE) for name in ("features", "transform"))
    west, south, east, north = bounds
    cell = max(_CELL, math.sqrt((east - west) * (north - south) / _USUAL_CELLS))
    if stated := source.option("cell"):
        cell = max(number(stated, "`cell`", source), 0.01)
    elif cell > _CELL:
        source.note(
            f"the buildings spread so far that they are drawn on cells of {cell:.1f} m; `,cell=` sets that"
        )
    columns, rows = int((east - west) / cell) + 1, int((north - south) / cell) + 1
    refuse_large(columns, rows, source)
    order = np.argsort(roofs)  # the tallest is drawn last, and one on unknown ground after that
    numbered = features.rasterize(
        zip(shapes[order], range(1, len(order) + 1), strict=True),
        (rows, columns),
        transform=transform.Affine(cell, 0, west, 0, -cell, north),
        dtype="int32",
    )
    heights = np.r_[OPEN, roofs[order]].astype(np.float32)[numbered]
    return Grid(source.name, heights, np.array([west, north]), np.diag([cell, -cell]), crs, bounded=False)
