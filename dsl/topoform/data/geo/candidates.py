"""Candidate roofs and homes, from the outlines of buildings or a raster of their heights."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from topoform.arrays import Array
from topoform.data.geo.footprints import Footprints
from topoform.data.geo.grid import Grid
from topoform.data.geo.surface import Surface
from topoform.data.positions import Positions
from topoform.data.systems import WGS84, converted, geo_package, parsed_crs
from topoform.errors import DataError

_LEAST_HEIGHT = 2.5  # metres; a lower cell of a raster is a car or a wall
_LEAST_AREA = 30.0  # square metres of a raster that make a home
_PLOT = 25.0  # metres. A raster shows no walls between houses, so a block is cut into squares of this side
_BISECTIONS = 20  # of the spacing between roofs


@dataclass(frozen=True)
class Buildings:
    """A place on each building, and the height of its roof there, with the terrain's if there is one."""

    positions: Positions
    roofs: Array

    @classmethod
    def of(cls, surface: Surface) -> Buildings:
        """List the buildings of a surface that has some."""
        grid = surface.buildings
        assert grid is not None
        places, roofs = (
            _on_outlines(surface.footprints) if surface.footprints else _on_cells(grid, surface.terrain)
        )
        is_known = np.isfinite(roofs)
        if not is_known.any():
            fix = "give heights above the ground, in metres, of the same area as the terrain"
            raise DataError("this map shows no building", grid.name, fix)
        return cls(_positions(places[is_known], grid.crs), roofs[is_known])

    def highest(self, most: int, spacing: float | None = None) -> Array:
        """Choose up to `most` roofs, the highest first, of which no two are within `spacing` metres.

        By default the spacing is the widest that leaves so many, which spreads them over the whole map.
        """
        from scipy.spatial import cKDTree

        places, order = self.positions.cartesian, np.argsort(-self.roofs, kind="stable").tolist()
        tree = cKDTree(places)

        def spaced(metres: float) -> list[int]:
            chosen, is_near = list[int](), np.zeros(len(places), dtype=bool)
            for building in order:
                if not is_near[building] and len(chosen) < most:
                    chosen.append(building)
                    is_near[tree.query_ball_point(places[building], metres)] = True
            return chosen

        if spacing is None:
            spacing, too_wide = 0.0, float(np.linalg.norm(np.ptp(places, axis=0))) + 1
            for _ in range(_BISECTIONS):
                middle = (spacing + too_wide) / 2
                spacing, too_wide = (middle, too_wide) if len(spaced(middle)) == most else (spacing, middle)
        return np.array(spaced(spacing), dtype=np.int64)


def _positions(places: Array, crs: str | None) -> Positions:
    """Return places as latitude and longitude, unless their system lies nowhere on the Earth."""
    if crs is None or parsed_crs(crs).geodetic_crs is None:
        return Positions(places)
    return Positions.on_earth(converted(places, crs, WGS84))


def _on_outlines(footprints: Footprints) -> tuple[Array, Array]:
    """Return each outline's centroid or, if that lies outside it, a place that is inside."""
    shapely = geo_package("shapely", "finding roofs")
    outlines = shapely.make_valid(footprints.outlines.geometries)
    centroids = shapely.centroid(outlines)
    points = np.where(shapely.contains(outlines, centroids), centroids, shapely.point_on_surface(outlines))
    return shapely.get_coordinates(points), footprints.roofs.astype(float)


def _on_cells(grid: Grid, terrain: Grid | None) -> tuple[Array, Array]:
    """Return the highest cell of each part of a block of buildings."""
    from scipy import ndimage

    row, column = np.nonzero(np.isfinite(grid.heights) & ((grid.heights > 0) | (terrain is not None)))
    places, roofs = grid.places(np.column_stack([column, row]) + 0.5), grid.heights[row, column].astype(float)
    ground = 0.0 if terrain is None else terrain.at(terrain.cells(places, grid.crs))
    tall = np.flatnonzero(roofs - ground >= _LEAST_HEIGHT)
    is_built = np.zeros(grid.heights.shape, dtype=bool)
    is_built[row[tall], column[tall]] = True
    corner = _positions(grid.places(grid.size / 2 + np.array([[0, 0], [1, 0], [0, 1]])), grid.crs).cartesian
    width, depth = np.linalg.norm(corner[1:] - corner[0], axis=1)  # of a cell, in metres
    plots = [ndimage.label(is_built)[0][row, column], column * width // _PLOT, row * depth // _PLOT]
    tall = tall[np.argsort(-roofs[tall], kind="stable")]
    _, first, cells = np.unique(np.column_stack(plots)[tall], axis=0, return_index=True, return_counts=True)
    kept = tall[first[cells * width * depth >= _LEAST_AREA]]
    return places[kept], roofs[kept]
