"""Which pairs of places see each other."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from topoform.arrays import Array
from topoform.data.geo.grid import Grid
from topoform.data.geo.surface import Surface
from topoform.data.pairs import distances
from topoform.data.positions import Positions
from topoform.data.systems import WGS84, converted, parsed_crs
from topoform.data.tables.source import counted, listing
from topoform.data.values import Domain
from topoform.errors import DataError

EARTH_RADIUS = 6_371_008.8
_LIGHT = 0.299792458  # metres a nanosecond, so that over GHz it is a wavelength
_PAIRS_AT_ONCE = 100_000  # bounds the memory, and the wait for Ctrl-C


@dataclass(frozen=True)
class Sight:
    clear: Array  # bool for each pair
    notes: list[str]


@dataclass(frozen=True)
class _Ends:
    """One side of the pairs, placed on the map."""

    positions: Positions
    crs: str | None
    ground: Array
    cells: list[Array]  # in each grid


def line_of_sight(
    surface: Surface,
    a: Domain,
    a_index: Array,
    b: Domain,
    b_index: Array,
    a_mast: Array,
    b_mast: Array,
    frequency: float | None = None,
    refraction: float = 4 / 3,
    clearance: float = 0.6,
) -> Sight:
    """Whether a mast at `a[a_index]` sees one at `b[b_index]`.

    Masts are metres above the surface, one for each pair or one for all. `frequency` is in GHz.
    """
    from topoform.data.geo import walk  # numba is slow to import

    _check(frequency, refraction, clearance)
    notes = list(surface.notes)
    near = _placed(surface, a, notes)
    far = near if b is a else _placed(surface, b, notes)
    starts = near.ground[a_index] + _masts(a_mast, a, a_index)
    ends = far.ground[b_index] + _masts(b_mast, b, b_index)
    lengths = _lengths(near, a_index, far, b_index)
    verdicts = np.where(np.isnan(starts + ends), walk.BLOCKED, walk.CLEAR).astype(np.uint8)
    for first in range(0, len(verdicts), _PAIRS_AT_ONCE):
        part = slice(first, first + _PAIRS_AT_ONCE)
        i, j, length = a_index[part], b_index[part], lengths[part]
        fresnel = clearance * np.sqrt(_LIGHT / (frequency or math.inf) * length)
        bulge = length**2 / (2 * refraction * EARTH_RADIUS)
        paths = np.column_stack([starts[part], ends[part] - starts[part], bulge, fresnel])
        if surface.terrain is None:
            walk.over_level_ground(paths, verdicts[part])
        for grid, from_cells, to_cells in reversed(
            list(zip(surface.grids, near.cells, far.cells, strict=True))
        ):
            here, there = from_cells[i], to_cells[j]
            bows = _bows(grid, here, there)
            walk.over_grid(grid.heights, grid.bounded, here, there, bows, paths, verdicts[part])
    if len(unknown := np.flatnonzero(verdicts == walk.UNKNOWN)):
        example = f"`{a.ids[a_index[unknown[0]]]}` to `{b.ids[b_index[unknown[0]]]}`"
        notes.append(
            f"{counted(len(unknown), 'path')} over cells with no data, such as {example}, taken as blocked;"
            " `,missing=METRES` after the map's name gives those cells a height"
        )
    return Sight(verdicts == walk.CLEAR, notes)


def _check(frequency: float | None, refraction: float, clearance: float) -> None:
    if frequency is not None and not 0 < frequency < 1000 and frequency != math.inf:
        raise DataError(f"the frequency is {frequency:g} GHz", help="give it in GHz, such as 5.8 or 60")
    if not refraction > 0:
        raise DataError(
            f"the refraction factor is {refraction:g}", help="use 4/3 for usual air, and inf for a flat Earth"
        )
    if not 0 <= clearance < math.inf:
        raise DataError(
            f"the Fresnel clearance is {clearance:g}", help="give a share of the first zone, such as 0.6"
        )


def _masts(masts: Array, domain: Domain, index: Array) -> Array:
    heights = np.broadcast_to(np.asarray(masts, dtype=float), index.shape)
    for at in np.flatnonzero(~((heights >= 0) & np.isfinite(heights)))[:1]:
        message = f"the mast at `{domain.ids[index[at]]}` is {heights[at]:g} m high"
        raise DataError(message, f"input `{domain.name}`", "give its height above the ground or the roof")
    return heights


def _placed(surface: Surface, domain: Domain, notes: list[str]) -> _Ends:
    positions = domain.positions
    if positions is None:
        raise DataError(f"`{domain.name}` has no positions", help="line of sight is between points")
    crs = surface.system(positions, domain.name)
    cells = [grid.cells(positions.flat, crs) for grid in surface.grids]
    ground = surface.heights(positions.flat, crs)
    off = np.zeros(len(domain), bool)
    for grid, found in zip(surface.grids, cells, strict=True):
        outside = ~grid.holds(found)
        if outside.all() and len(domain):
            (west, south), (east, north) = grid.box(crs)
            covers = f"{west:.8g} to {east:.8g} by {south:.8g} to {north:.8g}"
            notes.append(
                f"none of `{domain.name}` is on {grid.name}, which covers {covers} in their coordinates;"
                " check the order of the axes, and `,crs=`"
            )
        if (outside := outside & grid.bounded & ~off).any():
            notes.append(_unplaced(domain, outside, f"off the map {grid.name}"))
        off |= outside
        ground[~np.isfinite(found).all(axis=1)] = np.nan
    if (blank := np.isnan(ground) & ~off).any():
        notes.append(_unplaced(domain, blank, "on cells with no data"))
    if not positions.geographic and positions.cartesian.shape[1] > 2:
        notes.append(f"line of sight does not use the z of `{domain.name}`: masts stand on the surface")
    return _Ends(positions, crs, ground, cells)


def _unplaced(domain: Domain, which: Array, where: str) -> str:
    ids = listing(domain.ids[which], 5)
    return f"{which.sum():,} of `{domain.name}` {where}, and so in sight of nothing: {ids}"


def _lengths(near: _Ends, i: Array, far: _Ends, j: Array) -> Array:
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


def _bows(grid: Grid, here: Array, there: Array) -> Array:
    """A straight path is curved on a grid of degrees."""
    if not grid.degrees:
        return np.zeros_like(here)
    with np.errstate(invalid="ignore"):
        a, b = (Positions.on_earth(grid.places(cells)) for cells in (here, there))
        middle = a.alike((a.cartesian + b.cartesian) / 2).flat
        middle[:, 0] = (middle[:, 0] - grid.origin[0] + 180) % 360 + grid.origin[0] - 180
        bows: Array = grid.cells(middle, None) - (here + there) / 2
    return np.nan_to_num(bows, posinf=0, neginf=0)
