"""Distances, bearings, and the 1-centres of a set of points.

The smallest circle around any subset is that of one point, of two on a diameter, or of an acute triangle.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from topoform.arrays import Array
from topoform.cancellation import checkpoint
from topoform.compile.evaluate.context import Site
from topoform.compile.evaluate.lookups import positions_of
from topoform.compile.evaluate.operators import squared_distance
from topoform.compile.values.base import Ids, Places, ragged, refuse_past_limit
from topoform.compile.values.sets import Sets
from topoform.data.positions import Positions
from topoform.data.systems import WGS84, converted, crs_of
from topoform.data.values import Domain
from topoform.errors import DataError

_SLACK = 1e-9
_TRIPLES_AT_A_TIME = 1_000_000


def distance(site: Site, one: Ids, other: Ids) -> Array:
    return positions_of(one.domain, site.span).distance(np.sqrt(squared_distance(one, other, site.span)))


def bearing(site: Site, one: Ids, other: Ids) -> Array:
    squared_distance(one, other, site.span)  # refuses points of different systems
    here, there = (positions_of(ids.domain, site.span) for ids in (one, other))
    start, end = here.flat[one.index], there.flat[other.index]
    system = crs_of(here) or crs_of(there) or _system_of_maps(site)
    if system is None:
        east, north = (end - start).T
    else:
        start, end = (converted(places, system, WGS84) for places in (start, end))
        x, y, z = (Positions.on_earth(end).cartesian - Positions.on_earth(start).cartesian).T
        lon, lat = np.radians(start).T
        east = np.cos(lon) * y - np.sin(lon) * x
        north = np.cos(lat) * z - np.sin(lat) * (np.cos(lon) * x + np.sin(lon) * y)
    # Rounded first, so that a hair west of north is 0 and not 360.
    return np.asarray(np.round(np.degrees(np.arctan2(east, north + 0.0)), 7) % 360)


def _system_of_maps(site: Site) -> str | None:
    """Points that name no coordinate system are in that of the spec's maps, if it has any."""
    if not site.context.inputs.files:
        return None
    from topoform.data import geo

    return geo.system_of_maps(site.context.inputs.files)


def position(site: Site, point: Ids) -> Places:
    positions = positions_of(point.domain, site.span)
    columns = positions.flat.T[::-1] if positions.geographic else positions.cartesian.T
    axes = zip(("lat", "lon") if positions.geographic else "xyz", columns, strict=False)
    return Places({axis: np.append(column, np.nan)[point.index] for axis, column in axes})


def one_centres(site: Site, points: Sets, within: Array | None = None) -> Sets:
    members = points.members
    positions = positions_of(members.domain, site.span)
    places = positions.cartesian[members.index]
    if not positions.geographic and places.shape[1] == 3 and len(np.unique(places[:, 2])) > 1:
        message = f"1-centres are circles, but `{members.domain.name}` has points at several heights"
        raise DataError(message, site.span, "leave out the z column")
    places = places[np.sort(np.unique(places, axis=0, return_index=True)[1])]
    limit = np.inf if within is None else max(within[0], 0) * (1 + _SLACK)
    groups = list(_circles(site, places, limit))
    centres = positions.alike(np.concatenate([centre for centre, _ in groups]))
    if centres.lonlat is not None:  # a chord's middle lies under the ground
        centres = Positions.on_earth(centres.lonlat)
        centres.cartesian[: len(places)] = places
    counts = np.concatenate([np.full(len(centre), float(corners.shape[1])) for centre, corners in groups])
    corners = np.concatenate([each[:, np.arange(3) % each.shape[1]] for _, each in groups])
    straight = np.linalg.norm(places[corners] - centres.cartesian[:, None], axis=2).max(axis=1, initial=0)
    radius = positions.distance(straight)
    # A point on a circle must count as inside it, however its coordinates were rounded.
    rim = radius * (1 + _SLACK) + (radius > 0) * 8 * np.spacing(np.abs(places).max(initial=0))
    ids = np.char.add("c", np.arange(1, len(radius) + 1).astype(str)).astype(object)
    columns = {"radius": radius, "rim": rim, "points": counts}
    return Sets.single(Ids.all(Domain(f"centres@{site.span}", ids, columns, centres)))


def _circles(site: Site, places: Array, limit: float) -> Iterator[tuple[Array, Array]]:
    """Centres, with the points that settle each."""
    from scipy.spatial import cKDTree

    yield places, np.arange(len(places))[:, None]
    tree = cKDTree(places)
    refuse_past_limit(tree.count_neighbors(tree, 2 * limit) / 2, site.span)
    pairs = tree.query_pairs(2 * limit, output_type="ndarray").reshape(-1, 2)
    pairs = pairs[np.lexsort(pairs.T[::-1])]
    yield places[pairs].mean(axis=1), pairs
    later = np.searchsorted(pairs[:, 0], pairs[:, 0], side="right") - np.arange(len(pairs)) - 1
    refuse_past_limit(later.sum() / 8, site.span)  # about one such triangle in eight is acute and small
    breaks = np.flatnonzero(np.diff(np.cumsum(later) // _TRIPLES_AT_A_TIME)) + 1
    for chunk in np.split(np.arange(len(pairs)), breaks):
        checkpoint()
        which, third = ragged(chunk + 1, later[chunk])
        yield _acute(places, np.column_stack([pairs[chunk[which]], pairs[third, 1]]), limit)


def _acute(places: Array, corners: Array, limit: float) -> tuple[Array, Array]:
    origin = places[corners[:, 0]]
    u, v = places[corners[:, 1]] - origin, places[corners[:, 2]] - origin
    uu, vv, uv = (np.einsum("ij,ij->i", one, other) for one, other in ((u, u), (v, v), (u, v)))
    acute = np.flatnonzero((uv > 0) & (uv < uu) & (uv < vv))
    u, v, uu, vv, uv = (each[acute] for each in (u, v, uu, vv, uv))
    twice = 2 * (uu * vv - uv**2)
    offset = u * (vv * (uu - uv) / twice)[:, None] + v * (uu * (vv - uv) / twice)[:, None]
    small = np.linalg.norm(offset, axis=1) <= limit
    return (origin[acute] + offset)[small], corners[acute][small]
