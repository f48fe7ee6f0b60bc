"""Where things stand, in the plane, in space or on the WGS 84 ellipsoid."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from topoform.arrays import Array

_EQUATOR_RADIUS = 6_378_137.0
_ECCENTRICITY_SQUARED = 6.69437999014e-3
_MEAN_RADIUS = 6_371_008.8


@dataclass(eq=False)
class Positions:
    """Cartesian coordinates, which are Earth-centred metres where `lonlat` is set.

    Distance grows with the straight line between two rows and is never shorter,
    so one k-d tree serves both kinds.
    """

    cartesian: Array  # n by 2 or n by 3
    lonlat: Array | None = None  # n by 2, degrees
    crs: str | None = None  # of plane coordinates, where the user named it
    written_at: Callable[[int], str] | None = field(default=None, repr=False)  # a point's file and row

    @classmethod
    def on_earth(cls, lonlat: Array) -> Positions:
        lon, lat = np.radians(lonlat).T
        normal = _EQUATOR_RADIUS / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(lat) ** 2)
        ring = normal * np.cos(lat)
        height = normal * (1 - _ECCENTRICITY_SQUARED) * np.sin(lat)
        return cls(np.column_stack([ring * np.cos(lon), ring * np.sin(lon), height]), lonlat)

    @property
    def geographic(self) -> bool:
        return self.lonlat is not None

    @property
    def flat(self) -> Array:
        """The two coordinates that a map shows."""
        return self.cartesian[:, :2] if self.lonlat is None else self.lonlat

    def alike(self, cartesian: Array) -> Positions:
        """Other places in the same system, such as the centres of circles through these."""
        if self.lonlat is None:
            return Positions(cartesian, crs=self.crs)
        x, y, z = cartesian.T
        lat = np.arctan2(z, (1 - _ECCENTRICITY_SQUARED) * np.hypot(x, y))
        return Positions(cartesian, np.degrees(np.column_stack([np.arctan2(y, x), lat])))

    def distance(self, straight: Array) -> Array:
        """The distance between places whose coordinates are `straight` apart."""
        if self.lonlat is None:
            return straight
        along: Array = 2 * _MEAN_RADIUS * np.arcsin(np.minimum(straight / (2 * _MEAN_RADIUS), 1.0))
        return along


def near_longitude(lonlat: Array, middle: Array | float) -> Array:
    """Shift each longitude by full turns, to within half a turn of `middle`."""
    moved = np.array(lonlat, dtype=float)
    moved[..., 0] -= 360 * np.round((moved[..., 0] - middle) / 360)
    return moved


def middle_longitude(longitudes: Array) -> float:
    """The middle of the shortest stretch that holds them all, which may cross the antimeridian."""
    ordered = np.sort(longitudes % 360)
    gaps = np.diff(ordered, append=ordered[0] + 360)
    widest = int(np.argmax(gaps))
    return float((ordered[widest] + gaps[widest] / 2) % 360 - 180)
