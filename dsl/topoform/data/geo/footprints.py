"""Buildings as outlines with heights, from GeoJSON, KML or KMZ."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from topoform.arrays import Array
from topoform.data.formats.maps.features import Feature, Features
from topoform.data.generators import number
from topoform.data.geo.grid import OPEN, Grid, refuse_large
from topoform.data.geo.rasters import FOOT
from topoform.data.loading import parsed
from topoform.data.systems import WGS84, converted, geo_package, in_degrees, spelled_crs
from topoform.data.tables.cells import numbers
from topoform.data.tables.source import Source, counted
from topoform.data.tables.spellings import matching
from topoform.data.tables.table import Table
from topoform.errors import DataError

_PURPOSE = "reading the outlines of buildings"
_CELL = 1.0  # metres, unless that would make more cells than this:
_USUAL_CELLS = 40_000_000
_HEIGHTS = {"height", "hoehe", "hohe", "hauteur", "altura", "altezza"}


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


def read_footprints(source: Source, terrain: Grid | None) -> Footprints:
    found = parsed(source, "buildings")
    buildings = [f for f in found.features if f.polygons] if isinstance(found, Features) else []
    if not buildings:
        fix = "give polygons as GeoJSON, KML or KMZ, or heights as GeoTIFF or ESRI ASCII"
        raise DataError("no buildings were found in this file", source.name, fix)
    if others := len(found.features) - len(buildings):
        source.note(f"left out {counted(others, found.unit)} with no outline")
    heights = _heights(found.table(buildings))
    shapely = geo_package("shapely", _PURPOSE)
    shapes = np.array([_shape(shapely, building, found) for building in buildings], dtype=object)
    corners = shapely.get_coordinates(shapes)
    crs = spelled_crs(source.option("crs") or found.crs)
    if crs is None and np.abs(corners).max() <= 360:
        crs = WGS84
    if in_degrees(crs, source.name):
        lon, lat = np.median(corners, axis=0)
        if np.abs(corners[:, 1]).max() > 90:
            raise DataError(
                "these corners are not longitude and latitude", source.name, source.adding("crs=EPSG:CODE")
            )
        degrees, crs = crs, f"+proj=aeqd +lon_0={lon} +lat_0={lat} +datum=WGS84"
        shapes = shapely.transform(shapes, lambda places: converted(places, degrees, crs))
    crs = crs or (terrain.crs if terrain else None)
    if terrain is not None and source.option("heights", ("relative", "absolute")) != "absolute":
        require_known(terrain, crs, source.name)
        heights += terrain.at(terrain.cells(shapely.get_coordinates(shapely.centroid(shapes)), crs))
    grid = _burnt(shapes, heights.astype(np.float32), shapely.total_bounds(shapes), crs, source)
    return Footprints(grid, shapely.STRtree(shapes), heights.astype(np.float32))


def require_known(grid: Grid, crs: str | None, other: str) -> None:
    if grid.crs is None and crs is not None and (crs == WGS84 or crs.startswith("+proj=aeqd")):
        message = f"this map does not name its coordinate system, and {other} is in latitude and longitude"
        fix = "add `,crs=EPSG:CODE` after the file's name; for degrees, `,crs=4326`"
        raise DataError(message, grid.name, fix)


def _shape(shapely: Any, building: Feature, found: Features) -> Any:
    if any(len(ring) < 3 or not np.isfinite(ring).all() for polygon in building.polygons for ring in polygon):
        place = f"{found.source.name}, {found.unit} {building.number}"
        raise DataError("this outline does not have three corners", place, "correct it, or remove it")
    return shapely.MultiPolygon([(polygon[0], polygon[1:]) for polygon in building.polygons])


def _heights(table: Table) -> Array:
    source = table.source
    unit = FOOT if source.option("unit", ("m", "ft")) == "ft" else 1.0
    fallback = source.option("missing")
    at = table.chosen("height")
    candidates = matching(table.headers, _HEIGHTS) if at is None else [at]
    if len(candidates) > 1 or (not candidates and fallback is None):
        message = (
            f"{'several properties' if candidates else 'no property'} could be the height: {table.titles()}"
        )
        raise DataError(message, table.place(), source.adding("height=PROPERTY", "missing=METRES"))
    heights = np.full(len(table), np.nan)
    for at in candidates:
        table.columns[at] = [re.sub(r"\s*m$", "", cell) for cell in table.text(at)]  # as OpenStreetMap has it
        heights = numbers(table, at) * unit
    unknown = ~np.isfinite(heights) | (heights < 0)
    if unknown.any() and fallback is None:
        message = f"{counted(unknown.sum(), 'building')} with no height, and this is the first"
        raise DataError(
            message, table.place(int(unknown.argmax()), candidates[0]), source.adding("missing=METRES")
        )
    if fallback is not None:
        heights[unknown] = number(fallback, "`missing`", source)
        source.note(f"{counted(unknown.sum(), 'building')} with no height taken as {fallback} m")
    return heights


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
