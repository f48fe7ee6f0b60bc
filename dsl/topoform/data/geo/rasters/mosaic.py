"""Tiles joined into one grid, over the window that some places need."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from topoform.arrays import Array
from topoform.cancellation import checkpoint
from topoform.data.generators import number
from topoform.data.geo.grid import Grid, Located, refuse_large
from topoform.data.geo.lengths import stated_unit
from topoform.data.geo.rasters.opening import open_tiles
from topoform.data.geo.rasters.tile import Tile
from topoform.data.geo.rasters.voids import blank_marks
from topoform.data.positions import middle_longitude
from topoform.data.systems import converted, geo_package, in_degrees, length_unit
from topoform.data.tables.source import Source, listing
from topoform.errors import DataError

_IMPOSSIBLE = 9000  # metres up or down: marks for no data, such as -9999, often go undeclared
_MARGIN = 0.15  # of the places' spread: room for a path's curve, and for a picture's frame
_LEAST_MARGIN = 256  # cells
_ALIGNED = 0.01  # of a cell
_SAME_HEIGHT = 2.0  # metres by which two surveys of one ground may differ
_MOST_DIFFERING = 0.05  # of the cells that two tiles share: past this, they show different things


def read_raster(source: Source, around: Sequence[Located] = ()) -> Grid | None:
    """The heights in metres round these places, or all of them if there are none. None if it is no raster."""
    tiles = open_tiles(source)
    if not tiles:
        return None
    unit, missing = stated_unit(source), source.option("missing")
    degrees = in_degrees(tiles[0].crs, source.name)
    lattice = _lattice(tiles, around, source.name)
    if not (unit or degrees or tiles[0].unit) and tiles[0].crs and "foot" in length_unit(tiles[0].crs):
        source.note(
            f"x and y are in feet, and heights are taken as metres; if not, {source.adding('unit=ft')}"
        )
    tiles = [copy for tile in tiles for copy in _copies(tile, lattice, bool(around))]
    boxes = np.array([_box(tile, lattice) for tile in tiles])
    window = _window(boxes, lattice, around, all_places=missing is not None)
    if window is None:
        if missing is not None:
            source.note("this map lies away from all the points; check the order of their axes, and `,crs=`")
        return replace(lattice, heights=np.full((1, 1), np.nan, np.float32))
    low, high = window
    columns, rows = (high - low).tolist()
    refuse_large(columns, rows, source)
    grid = replace(lattice, heights=np.full((rows, columns), np.nan, np.float32), origin=lattice.places(low))
    clashing = []
    for tile, box in sorted(zip(tiles, boxes, strict=True), key=lambda pair: _coarseness(*pair)):
        checkpoint()
        is_needed = (box[0] < high).all() and (box[1] > low).all()
        if is_needed and _paste(tile, box - low, grid, unit or tile.unit or 1.0) > _MOST_DIFFERING:
            clashing.append(os.path.basename(tile.name))
    if clashing:
        source.note(
            f"the heights of {listing(clashing, 3)} differ from those of an earlier tile in the same place, "
            "and the earlier ones count; give the tiles of one map alone"
        )
    if missing is not None:
        grid.heights[np.isnan(grid.heights)] = number(missing, "`missing`", source, least=-_IMPOSSIBLE)
    if np.isnan(grid.heights).all():
        message = f"no cell of this map{' near the points' if around else ''} has a height"
        raise DataError(message, source.name, "give a map of heights in metres that covers them")
    return grid


def _lattice(tiles: list[Tile], around: Sequence[Located], name: str) -> Grid:
    """One cell of the finest tile that holds any of the places. The mosaic's cells continue it."""

    def grid_of(tile: Tile) -> Grid:
        shape = np.broadcast_to(np.float32(np.nan), tuple(tile.size[::-1]))
        return Grid(name, shape, tile.origin, tile.steps, tile.crs, in_degrees(tile.crs, tile.name))

    by_system = {crs: _places(around, crs) for crs in {tile.crs for tile in tiles}}
    useful = [
        t for t in tiles if (grid := grid_of(t)).holds(grid.cells(by_system[t.crs], None)).any()
    ] or tiles
    finest = min((tile for tile in useful if tile.crs == useful[0].crs), key=lambda tile: tile.cell_area)
    lattice, places = grid_of(finest), by_system[finest.crs]
    corners = np.concatenate([converted(tile.corners, tile.crs, finest.crs) for tile in tiles])
    lattice.whole = np.array([corners.min(axis=0), corners.max(axis=0)])
    if lattice.degrees and len(places):  # start at the places, so that no seam of the map comes between them
        first = np.floor(lattice.cells(np.array([[middle_longitude(places[:, 0]), places[0, 1]]]), None))[0]
        return replace(lattice, heights=lattice.heights[:1, :1], origin=lattice.places(first))
    return lattice


def _places(around: Sequence[Located], crs: str | None) -> Array:
    places = np.concatenate([np.empty((0, 2)), *(converted(xy, own, crs) for xy, own in around)])
    return np.asarray(places[np.isfinite(places).all(axis=1)])


def _copies(tile: Tile, lattice: Grid, both_ways: bool) -> list[Tile]:
    """A tile in degrees, on the same turn of the Earth as the lattice. One that circles it comes thrice."""
    if not (lattice.degrees and tile.crs == lattice.crs):
        return [tile]
    longitudes = tile.corners[:, 0]
    nearest = round((lattice.middle[0] - longitudes.mean()) / 360)
    turns = (nearest, nearest - 1, nearest + 1) if both_ways and np.ptp(longitudes) > 180 else (nearest,)
    return [replace(tile, origin=tile.origin + np.array([360 * turn, 0])) for turn in turns]


def _box(tile: Tile, lattice: Grid) -> Array:
    """The least and the greatest column and row of the lattice that a tile covers."""
    if tile.crs == lattice.crs:
        cells = (tile.corners - lattice.origin) @ np.linalg.inv(lattice.steps)
    else:
        cells = lattice.cells(tile.corners, tile.crs)
    return np.array([cells.min(axis=0), cells.max(axis=0)])


def _coarseness(tile: Tile, box: Array) -> float:
    return round(float(np.ptp(box, axis=0).prod() / tile.size.prod()), 3)


def _window(boxes: Array, lattice: Grid, around: Sequence[Located], all_places: bool) -> Array | None:
    """The first cell to read, and the one past the last. Places off the map count only with `all_places`."""
    if around:
        cells = lattice.cells(_places(around, lattice.crs), None)
        if not all_places:
            held = [
                ((cells >= low - _ALIGNED) & (cells <= high + _ALIGNED)).all(axis=1) for low, high in boxes
            ]
            cells = cells[np.any(held, axis=0)]
        if not len(cells):
            return None
        margin = max(_MARGIN * np.ptp(cells, axis=0).max(), _LEAST_MARGIN)
        boxes = np.clip(boxes, cells.min(axis=0) - margin, cells.max(axis=0) + margin)
        boxes = boxes[(boxes[:, 0] < boxes[:, 1]).all(axis=1)]
    if not len(boxes):
        return None
    low, high = np.floor(boxes[:, 0].min(axis=0) + _ALIGNED), np.ceil(boxes[:, 1].max(axis=0) - _ALIGNED)
    return np.array([low, np.maximum(high, low + 1)]).astype(np.int64)


def _paste(tile: Tile, box: Array, grid: Grid, unit: float) -> float:
    """Fill the cells of `grid` that have no height yet. `box` is where the tile lies among them.

    Gives the share of the cells that had a height, and for which a tile on the same lattice has another.
    """
    first = np.round(box[0]).astype(np.int64)
    is_aligned = (
        tile.crs == grid.crs
        and np.allclose(tile.steps, grid.steps, rtol=1e-3, atol=0)
        and np.abs(box - [first, first + tile.size]).max() < _ALIGNED
    )
    low = np.maximum(first if is_aligned else np.floor(box[0]).astype(np.int64), 0)
    high = np.minimum(first + tile.size if is_aligned else np.ceil(box[1]).astype(np.int64), grid.size)
    part = grid.heights[low[1] : high[1], low[0] : high[0]]
    if not part.size:
        return 0.0
    is_empty, differing = np.isnan(part), 0.0
    if is_aligned:
        heights = _read(tile, low - first, high - first, unit)
        if not is_empty.all():
            differing = float(np.mean(np.abs(heights[~is_empty] - part[~is_empty]) > _SAME_HEIGHT))
    else:
        heights = _resampled(tile, replace(grid, heights=part, origin=grid.places(low)), unit)
    np.copyto(part, heights, where=is_empty)
    return differing


def _read(tile: Tile, low: Array, high: Array, unit: float) -> Array:
    heights = tile.read(slice(int(low[1]), int(high[1])), slice(int(low[0]), int(high[0])))
    blank_marks(heights)
    heights *= tile.scale
    heights += tile.offset
    heights[heights <= -_IMPOSSIBLE] = np.nan  # before the unit, after which -9999 feet would pass
    heights *= unit
    heights[heights >= _IMPOSSIBLE] = np.nan
    return heights


def _resampled(tile: Tile, like: Grid, unit: float) -> Array:
    """A tile's heights on the cells of another grid."""
    purpose = "joining tiles that have different cells"
    rasterio, warp = geo_package("rasterio", purpose), geo_package("rasterio.warp", purpose)
    own = (converted(like.corners, like.crs, tile.crs) - tile.origin) @ np.linalg.inv(tile.steps)
    low, high = (np.clip(end, 0, tile.size).astype(np.int64) for end in (own.min(0) - 2, own.max(0) + 3))
    heights = np.full(like.heights.shape, np.nan, np.float32)
    if (low < high).all():
        any_plane = "EPSG:3857"  # where neither names a system, both are in the same
        warp.reproject(
            _read(tile, low, high, unit),
            heights,
            src_transform=rasterio.Affine(*np.c_[tile.steps.T, tile.origin + low @ tile.steps].ravel()),
            dst_transform=rasterio.Affine(*np.c_[like.steps.T, like.origin].ravel()),
            src_crs=tile.crs or any_plane,
            dst_crs=like.crs or any_plane,
            src_nodata=np.nan,
            dst_nodata=np.nan,
            resampling=warp.Resampling.bilinear,
        )
    return heights
