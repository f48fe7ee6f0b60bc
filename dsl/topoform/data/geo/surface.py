"""The ground and what stands on it. Each keeps its own grid, so neither is resampled to the other."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from topoform.arrays import Array
from topoform.data.geo.footprints import Footprints, read_footprints, require_known
from topoform.data.geo.grid import OPEN, Grid, Located
from topoform.data.geo.rasters.mosaic import read_raster
from topoform.data.geo.rasters.opening import open_tiles
from topoform.data.positions import Positions
from topoform.data.systems import crs_of, distortion, in_degrees
from topoform.data.tables.source import Source, open_source
from topoform.errors import DataError

_ROWS_AT_ONCE = 256
_LEVEL = 0.5  # metres within which a surface model is taken to show the ground itself


@dataclass(eq=False)
class Surface:
    terrain: Grid | None = None  # None is a smooth Earth at height 0
    buildings: Grid | None = None  # the heights of roofs above the terrain's zero
    footprints: Footprints | None = None
    notes: list[str] = field(default_factory=list)
    roofs_above_sea: bool = False  # the buildings were given with `heights=absolute`
    trees: Grid | None = None  # the heights of their crowns, which block paths and carry no mast

    @property
    def grids(self) -> list[Grid]:
        return [grid for grid in (self.terrain, self.buildings, self.trees) if grid is not None]

    def system(self, positions: Positions, name: str) -> str | None:
        """The coordinate system of these points. Those that name none are in the map's."""
        crs = crs_of(positions)
        for grid in self.grids:
            require_known(grid, crs, f"`{name}`")
        if crs is not None or not self.grids:
            return crs
        first = self.grids[0]
        if first.degrees or (first.crs or "").startswith("+proj=aeqd"):
            message = f"`{name}` has x and y, but this map is in latitude and longitude"
            fix = f"add `,crs=EPSG:CODE` to the file of `{name}`; if x and y are degrees, `,crs=4326`"
            raise DataError(message, first.name, fix)
        if first.crs and (why := distortion(first.crs, first.corners)):
            message = f"`{name}` names no system, and that of this map {why}"
            code = first.crs if first.crs.startswith("EPSG:") else "EPSG:CODE"
            fix = f"add `,crs={code}` to the file of `{name}`, so that distances are in metres"
            raise DataError(message, first.name, fix)
        return first.crs

    def is_above_sea(self, feet: Array) -> Array:
        """For each row of masts' feet, whether all their heights count from the sea, not from the ground."""
        if self.terrain is not None:
            return np.ones(len(feet), dtype=bool)
        return np.asarray((feet > 0).all(axis=1) & self.roofs_above_sea)

    def heights(self, places: Array, crs: str | None) -> Array:
        """The ground or roof at each place; NaN off the map, and where there is no data."""
        tops = [grid.at(grid.cells(places, crs)) for grid in self.grids if grid is not self.trees]
        if self.terrain is None:
            tops.append(np.zeros(len(places)))
        if self.footprints is not None:
            tops.append(self.footprints.under(places, crs))
        return np.asarray(np.max(tops, axis=0))


def load_surface(
    terrain: os.PathLike[str] | str | None,
    buildings: os.PathLike[str] | str | None,
    around: Sequence[Positions] = (),
    trees: os.PathLike[str] | str | None = None,
) -> Surface:
    """Options follow a path as for any file: `roofs.geojson,height=H`.

    Only the part of each map that holds the points `around` is read; with none, all of it.
    """
    surface = Surface()
    located: list[Located] = [(each.flat, crs_of(each)) for each in around if len(each.flat)]
    if terrain is not None:
        source = open_source(terrain, tiles=True)
        surface.terrain = ground = read_raster(source, located)
        if ground is None:
            fix = "give GeoTIFF, SRTM .hgt, VRT or ESRI ASCII; `gdal_translate` converts others"
            raise DataError("this is not a map of heights", source.name, fix)
        ground.smooth = source.option("smooth", ("yes", "no")) != "no"
        source.refuse_unused()
        surface.notes += source.notes
        located = [(places, crs or ground.crs) for places, crs in located]
    if buildings is not None:
        source = _source_over(buildings, surface.terrain)
        if (grid := read_raster(source, located)) is not None:
            surface.buildings = _roofs(grid, surface.terrain, source)
        else:
            surface.footprints = read_footprints(source, surface.terrain, located)
            surface.buildings = surface.footprints.grid
        surface.roofs_above_sea = source.option("heights") == "absolute"
        source.refuse_unused()
        surface.notes += source.notes
    if trees is not None:
        source = _source_over(trees, surface.terrain)
        surface.trees = _crowns(source, surface.terrain, located)
        source.refuse_unused()
        surface.notes += source.notes
    return surface


def _source_over(file: os.PathLike[str] | str, terrain: Grid | None) -> Source:
    """Open a map of what stands on the terrain. If it names no coordinate system, it has the terrain's."""
    source = open_source(file, tiles=True)
    if terrain and terrain.crs and _names_no_system(source):
        source.options.setdefault("crs", terrain.crs)
    return source


def _crowns(source: Source, terrain: Grid | None, located: Sequence[Located]) -> Grid:
    """Read a raster of canopy heights. No tree stands where it has no data, or beyond its edge."""
    if (grid := read_raster(source, located)) is None:
        fix = "give the heights of the canopy as GeoTIFF or ESRI ASCII"
        raise DataError("this is not a map of heights", source.name, fix)
    grid.heights[np.isnan(grid.heights)] = OPEN
    grid = _roofs(grid, terrain, source)
    grid.bounded = False
    return grid


def system_of_maps(files: Iterable[os.PathLike[str]]) -> str | None:
    """The first plane system that a raster among these names, which points that name none are in."""
    tiles = (tile for file in files for tile in open_tiles(open_source(file, tiles=True)))
    return next((tile.crs for tile in tiles if tile.crs and not in_degrees(tile.crs, tile.name)), None)


def _names_no_system(source: Source) -> bool:
    """Whether this is a raster that names no coordinate system. Its notes are left to the later reading."""
    return not all(tile.crs for tile in open_tiles(replace(source, notes=[])))


def _roofs(grid: Grid, terrain: Grid | None, source: Source) -> Grid:
    kind = source.option("heights", ("relative", "absolute"))
    grid.bounded = source.option("missing") is None
    if terrain is None:
        return grid
    require_known(terrain, grid.crs, source.name)
    level = known = 0
    for first in range(0, len(grid.heights), _ROWS_AT_ONCE):
        strip = grid.heights[first : first + _ROWS_AT_ONCE]
        row, column = np.nonzero(np.isfinite(strip) if kind == "absolute" else strip > 0)
        ground = terrain.at(
            terrain.cells(grid.places(np.column_stack([column, row + first]) + 0.5), grid.crs)
        )
        is_level = np.abs(strip[row, column] - ground) < _LEVEL
        level += int(is_level.sum())
        known += int((~np.isnan(strip)).sum())
        if kind == "absolute":  # bare ground is left to the terrain, or its flat cells would block a slope
            strip[row[is_level], column[is_level]] = OPEN
        else:
            strip[strip <= 0] = OPEN
            strip[row, column] += ground
    if kind is None and level > known / 5:
        message = "much of this map equals the terrain, so its heights may be above the sea, not the ground"
        raise DataError(message, source.name, source.adding("heights=absolute", "heights=relative"))
    return grid
