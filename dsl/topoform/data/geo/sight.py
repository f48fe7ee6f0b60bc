"""Which pairs of places see each other."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from topoform.arrays import Array
from topoform.cancellation import checkpoint
from topoform.data.geo.grid import Grid
from topoform.data.geo.surface import Surface
from topoform.data.pairs import distances
from topoform.data.positions import Positions
from topoform.data.systems import WGS84, converted, distortion, in_degrees, parsed_crs
from topoform.data.tables.source import counted, listing
from topoform.data.values import Domain
from topoform.errors import DataError

EARTH_RADIUS = 6_371_008.8
LIGHT = 0.299792458  # metres a nanosecond, so that over GHz it is a wavelength
CLEAR_SHARE = 0.6  # of the first Fresnel zone, which a link keeps clear unless it is told otherwise
_PAIRS_AT_ONCE = 100_000  # bounds the memory, and the wait for Ctrl-C


@dataclass(frozen=True)
class Sight:
    clear: Array  # bool for each pair
    notes: list[str]


@dataclass(frozen=True)
class Ends:
    """One side of the pairs, placed on the map."""

    positions: Positions
    crs: str | None
    ground: Array  # what a mast there stands on; NaN where that is not known
    cells: list[Array]  # in each grid


def line_of_sight(
    surface: Surface,
    a: Domain,
    a_index: Array,
    b: Domain,
    b_index: Array,
    a_mast: Array,
    b_mast: Array,
    frequency: Array | float | None = None,
    refraction: float = 4 / 3,
    clearance: float = CLEAR_SHARE,
) -> Sight:
    """Whether a mast at `a[a_index]` sees one at `b[b_index]`.

    Masts are metres above the surface, and `frequency` is in GHz: one for each pair, or one for all.
    """
    from topoform.data.geo import walk  # numba is slow to import

    check_settings(frequency, refraction, clearance)
    notes = list(surface.notes)
    near, far = both_ends(surface, a, b, notes)
    starts = near.ground[a_index] + masts_at(a_mast, a, a_index)
    ends = far.ground[b_index] + masts_at(b_mast, b, b_index)
    lengths = ground_lengths(near, a_index, far, b_index)
    wavelengths = np.broadcast_to(0.0 if frequency is None else LIGHT / np.asarray(frequency), lengths.shape)
    verdicts = np.where(np.isnan(starts + ends), walk.BLOCKED, walk.CLEAR).astype(np.uint8)
    for first in range(0, len(verdicts), _PAIRS_AT_ONCE):
        checkpoint()
        part = slice(first, first + _PAIRS_AT_ONCE)
        i, j, length = a_index[part], b_index[part], lengths[part]
        fresnel = clearance * np.sqrt(wavelengths[part] * length)
        bulge = length**2 / (2 * refraction * EARTH_RADIUS)
        paths = np.column_stack([starts[part], ends[part] - starts[part], bulge, fresnel])
        if surface.terrain is None:
            walk.over_level_ground(paths, verdicts[part])
        for grid, from_cells, to_cells in reversed(
            list(zip(surface.grids, near.cells, far.cells, strict=True))
        ):
            here, there = from_cells[i], to_cells[j]
            bows = bows_of(grid, here, there)
            walk.over_grid(grid.heights, grid.smooth, grid.bounded, here, there, bows, paths, verdicts[part])
    if len(unknown := np.flatnonzero(verdicts == walk.UNKNOWN)):
        example = f"`{a.ids[a_index[unknown[0]]]}` to `{b.ids[b_index[unknown[0]]]}`"
        notes.append(
            f"{counted(len(unknown), 'path')} over cells with no data, such as {example}, taken as blocked;"
            " `,missing=METRES` after the map's name gives those cells a height"
        )
    return Sight(verdicts == walk.CLEAR, notes)


def check_settings(frequency: Array | float | None, refraction: float, clearance: float = 0.0) -> None:
    given = np.atleast_1d(math.inf if frequency is None else frequency)
    for wrong in given[~((given > 0) & ((given < 1000) | (given == math.inf)))][:1]:
        raise DataError(f"the frequency is {wrong:g} GHz", help="give it in GHz, such as 5.8 or 60")
    if not refraction > 0:
        raise DataError(
            f"the refraction factor is {refraction:g}", help="use 4/3 for usual air, and inf for a flat Earth"
        )
    if not 0 <= clearance < math.inf:
        raise DataError(
            f"the Fresnel clearance is {clearance:g}", help="give a share of the first zone, such as 0.6"
        )


def masts_at(masts: Array, domain: Domain, index: Array) -> Array:
    heights = np.broadcast_to(np.asarray(masts, dtype=float), index.shape)
    for at in np.flatnonzero(~((heights >= 0) & np.isfinite(heights)))[:1]:
        message = f"the mast at `{domain.ids[index[at]]}` is {heights[at]:g} m high"
        raise DataError(message, f"input `{domain.name}`", "give its height above the ground or the roof")
    return heights


def both_ends(surface: Surface, a: Domain, b: Domain, notes: list[str]) -> tuple[Ends, Ends]:
    """Points that a map does not cover get a note. If it covers none at all, it is refused."""
    near = _placed(surface, a, notes)
    far = near if b is a else _placed(surface, b, notes)
    for grid, here, there in zip(surface.grids, near.cells, far.cells, strict=True):
        if grid.bounded and len(a) and not (grid.holds(here).any() or grid.holds(there).any()):
            x, y = near.positions.flat[0]
            message = (
                f"none of `{a.name}` is on {grid.name}, which covers {_coverage(grid, near.crs)} in their "
                f"coordinates; `{a.ids[0]}` is at {x:.8g}, {y:.8g}"
            )
            fix = "give a map of this area, or check the order of the axes, and `,crs=` on both files"
            raise DataError(message, _row(a, 0), fix)
    return near, far


def _placed(surface: Surface, domain: Domain, notes: list[str]) -> Ends:
    positions = domain.positions
    if positions is None:
        raise DataError(f"`{domain.name}` has no positions", help="line of sight is between points")
    crs = surface.system(positions, domain.name)
    cells = [grid.cells(positions.flat, crs) for grid in surface.grids]
    ground = surface.heights(positions.flat, crs)
    off = np.zeros(len(domain), bool)
    for grid, found in zip(surface.grids, cells, strict=True):
        if (outside := ~grid.holds(found) & grid.bounded & ~off).any():
            fix = f"it covers {_coverage(grid, crs)}, so give a larger map, or check the position"
            if grid is surface.buildings:
                fix += ", or add `,missing=0` after its name if no building stands beyond it"
            notes.append(_unplaced(domain, outside, f"off the map {grid.name}", fix))
        off |= outside
        ground[~np.isfinite(found).all(axis=1)] = np.nan
    if (blank := np.isnan(ground) & ~off).any():
        fix = "add the tile that is lacking, or `,missing=METRES` after the map's name"
        notes.append(_unplaced(domain, blank, "on cells with no data", fix))
    if not positions.geographic and positions.cartesian.shape[1] > 2:
        notes.append(f"line of sight does not use the z of `{domain.name}`: masts stand on the surface")
    return Ends(positions, crs, ground, cells)


def _coverage(grid: Grid, crs: str | None) -> str:
    box = converted(grid.corners if grid.whole is None else grid.whole, grid.crs, crs)
    (west, south), (east, north) = box.min(axis=0), box.max(axis=0)
    digits = 4 if in_degrees(crs, grid.name) else 0
    return f"{west:.{digits}f} to {east:.{digits}f} by {south:.{digits}f} to {north:.{digits}f}"


def _row(domain: Domain, at: int) -> str:
    written_at = domain.positions and domain.positions.written_at
    return written_at(at) if written_at else f"input `{domain.name}`"


def _unplaced(domain: Domain, which: Array, where: str, fix: str) -> str:
    ids, first = listing(domain.ids[which], 5), _row(domain, int(which.argmax()))
    return f"{first}: {which.sum():,} of `{domain.name}` {where}, and so in sight of nothing: {ids}; {fix}"


def ground_lengths(near: Ends, i: Array, far: Ends, j: Array) -> Array:
    """Metres along the ground."""
    if near.crs == far.crs and near.crs in (None, WGS84):
        a, b = (ends.positions if ends.crs else Positions(ends.positions.flat) for ends in (near, far))
    elif near.crs is None or far.crs is None:
        fix = "give both as latitude and longitude, or add `,crs=EPSG:CODE` to the file with x and y"
        raise DataError("the two sets of points are in different kinds of coordinates", help=fix)
    elif parsed_crs(near.crs).geodetic_crs is None:  # a site's own grid
        a, b = (Positions(ends.positions.flat) for ends in (near, far))
    else:  # a projection may be in feet, or stretch as Mercator's does
        with np.errstate(invalid="ignore"):
            a, b = (
                Positions.on_earth(converted(ends.positions.flat, ends.crs, WGS84)) for ends in (near, far)
            )
    parts = range(0, len(i), _PAIRS_AT_ONCE)
    return np.concatenate(
        [[], *(distances(a, i[k : k + _PAIRS_AT_ONCE], b, j[k : k + _PAIRS_AT_ONCE]) for k in parts)]
    )


def bows_of(grid: Grid, here: Array, there: Array) -> Array:
    """How far the middle of each path strays, in cells. In degrees or Mercator, a straight path curves."""
    if not (grid.degrees or (grid.crs and distortion(grid.crs, grid.corners))):
        return np.zeros_like(here)
    crs = None if grid.degrees else WGS84
    with np.errstate(invalid="ignore"):
        a, b = (Positions.on_earth(converted(grid.places(cells), grid.crs, crs)) for cells in (here, there))
        middle = a.alike((a.cartesian + b.cartesian) / 2).flat
        bows: Array = grid.cells(middle, crs) - (here + there) / 2
    return np.nan_to_num(bows, posinf=0, neginf=0)
