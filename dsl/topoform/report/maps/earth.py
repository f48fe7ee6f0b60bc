"""Circles, longitudes and coordinate systems."""

from __future__ import annotations

import numpy as np

from topoform.arrays import Array
from topoform.data.systems import WGS84, converted
from topoform.errors import UsageError

_EQUATOR_RADIUS = 6_378_137.0
_ECCENTRICITY_SQUARED = 6.69437999014e-3
_RING_SIDES = 72


def metres_per_degree(latitude: Array | float) -> tuple[Array, Array]:
    """Eastward and northward, on the WGS 84 ellipsoid."""
    angle = np.radians(latitude)
    squashed = 1 - _ECCENTRICITY_SQUARED * np.sin(angle) ** 2
    across = np.radians(_EQUATOR_RADIUS) / np.sqrt(squashed)
    return across * np.cos(angle), across * (1 - _ECCENTRICITY_SQUARED) / squashed


def rings(centres: Array, radii: Array, geographic: bool, wedges: Array | None = None) -> Array:
    """A closed anticlockwise polygon for each circle. Longitudes run on past 180, so that none tears.

    `wedges` holds an azimuth and a width for each, in degrees. One under 360 wide starts at its centre.
    """
    turn = np.tile(np.linspace(0, 2 * np.pi, _RING_SIDES + 1), (len(radii), 1))
    turn[:, -1] = 0
    reach = np.outer(radii, np.ones(_RING_SIDES + 1))
    if wedges is not None and (is_wedge := wedges[:, 1] < 360).any():
        azimuth, width = np.radians(wedges[is_wedge]).T[:, :, None]
        turn[is_wedge, 1:-1] = np.pi / 2 - azimuth + width * np.linspace(-0.5, 0.5, _RING_SIDES - 1)
        reach[is_wedge, 0] = reach[is_wedge, -1] = 0
    east, north = reach * np.cos(turn), reach * np.sin(turn)
    x, y = centres[:, :1], centres[:, 1:2]
    if not geographic:
        return np.stack([x + east, y + north], axis=-1)
    # Walk a great circle, with the ellipsoid's own curvature in each direction at the centre.
    along_parallel, along_meridian = metres_per_degree(y)
    lat = np.radians(y)
    east, north = np.radians(east * np.cos(lat) / along_parallel), np.radians(north / along_meridian)
    arc, bearing = np.minimum(np.hypot(east, north), np.pi), np.arctan2(east, north)
    rise = np.clip(np.sin(lat) * np.cos(arc) + np.cos(lat) * np.sin(arc) * np.cos(bearing), -1, 1)
    swing = np.arctan2(np.sin(bearing) * np.sin(arc) * np.cos(lat), np.cos(arc) - np.sin(lat) * rise)
    return np.stack([x + np.degrees(swing), np.degrees(np.arcsin(rise))], axis=-1)


def to_lonlat(places: Array, crs: str) -> Array:
    """Convert an array whose last axis is x and y in the system `crs`."""
    lonlat = converted(places.reshape(-1, 2), crs, WGS84)
    if not np.isfinite(lonlat).all():
        raise UsageError(f"some positions lie outside `{crs}`", help="check the data's coordinate system")
    return lonlat.reshape(places.shape)
