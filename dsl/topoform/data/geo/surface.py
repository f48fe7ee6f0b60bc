"""The ground and what stands on it. Each keeps its own grid, so neither is resampled to the other."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from topoform.arrays import Array
from topoform.data.geo.footprints import Footprints, read_footprints, require_known
from topoform.data.geo.grid import OPEN, Grid
from topoform.data.geo.rasters import read_raster
from topoform.data.positions import Positions
from topoform.data.systems import crs_of, length_unit, needs_degrees
from topoform.data.tables.source import Source, open_source
from topoform.errors import DataError

_ROWS_AT_ONCE = 256


@dataclass(eq=False)
class Surface:
    terrain: Grid | None = None  # None is a smooth Earth at height 0
    buildings: Grid | None = None  # the heights of roofs above the terrain's zero
    footprints: Footprints | None = None
    notes: list[str] = field(default_factory=list)

    @property
    def grids(self) -> list[Grid]:
        return [grid for grid in (self.terrain, self.buildings) if grid is not None]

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
        if first.crs and needs_degrees(first.crs):  # ranges would be in one unit, and masts in another
            message = f"`{name}` names no system, and that of this map is in the {length_unit(first.crs)}"
            code = first.crs if first.crs.startswith("EPSG:") else "EPSG:CODE"
            fix = f"add `,crs={code}` to the file of `{name}`, so that distances are in metres"
            raise DataError(message, first.name, fix)
        return first.crs

    def heights(self, places: Array, crs: str | None) -> Array:
        """The top of whatever is at each place; NaN off the map, and where there is no data."""
        tops = [grid.at(grid.cells(places, crs)) for grid in self.grids]
        if self.terrain is None:
            tops.append(np.zeros(len(places)))
        if self.footprints is not None:
            tops.append(self.footprints.under(places, crs))
        return np.asarray(np.max(tops, axis=0))


def load_surface(terrain: os.PathLike[str] | str | None, buildings: os.PathLike[str] | str | None) -> Surface:
    """Options follow a path as for any file: `roofs.geojson,height=H`."""
    surface = Surface()
    if terrain is not None:
        source = open_source(terrain)
        surface.terrain = read_raster(source)
        if surface.terrain is None:
            fix = "give a GeoTIFF or an ESRI ASCII grid; `gdal_translate` converts others"
            raise DataError("this is not a map of heights", source.name, fix)
        source.refuse_unused()
        surface.notes += source.notes
    if buildings is not None:
        source = open_source(buildings)
        if (grid := read_raster(source)) is not None:
            surface.buildings = _roofs(grid, surface.terrain, source)
        else:
            surface.footprints = read_footprints(source, surface.terrain)
            surface.buildings = surface.footprints.grid
        source.refuse_unused()
        surface.notes += source.notes
    return surface


def system_of_maps(files: Iterable[os.PathLike[str]]) -> str | None:
    """The first plane system that a raster among these names, which points that name none are in."""
    grids = (read_raster(open_source(file)) for file in files)
    return next((grid.crs for grid in grids if grid and grid.crs and not grid.degrees), None)


def _roofs(grid: Grid, terrain: Grid | None, source: Source) -> Grid:
    kind = source.option("heights", ("relative", "absolute"))
    grid.bounded = source.option("missing") is None
    if terrain is None:
        return grid
    if grid.crs is None:
        grid.crs, grid.degrees = terrain.crs, terrain.degrees
    require_known(terrain, grid.crs, source.name)
    if kind == "absolute":
        return grid
    rows = len(grid.heights)
    level = known = 0
    for first in range(0, rows, _ROWS_AT_ONCE):
        strip = grid.heights[first : first + _ROWS_AT_ONCE]
        row, column = np.nonzero(strip > 0)
        ground = terrain.at(
            terrain.cells(grid.places(np.column_stack([column, row + first]) + 0.5), grid.crs)
        )
        level += int((np.abs(strip[row, column] - ground) < 0.5).sum())
        known += int((~np.isnan(strip)).sum())
        strip[strip <= 0] = OPEN
        strip[row, column] += ground
    if kind is None and level > known / 5:
        message = "much of this map equals the terrain, so its heights may be above the sea, not the ground"
        raise DataError(message, source.name, source.adding("heights=absolute", "heights=relative"))
    return grid
