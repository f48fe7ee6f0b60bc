"""The surface along a path, sample by sample, for pictures and for `topoform profile`."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from topoform.arrays import Array
from topoform.cancellation import checkpoint
from topoform.data.geo import sight
from topoform.data.geo.grid import OPEN, Grid
from topoform.data.geo.surface import Surface
from topoform.data.values import Domain

_EVEN_SAMPLES = np.linspace(0, 1, 257)
_HAIR = 1e-7  # of a path: a sample lies so far to each side of a cell's edge


@dataclass(frozen=True)
class Profile:
    """A vertical section between two places, in metres above the sea. NaN is no data."""

    length: float
    along: Array  # the distance of each sample from the first place
    ground: Array
    top: Array  # the ground or a roof, whichever is higher
    obstacles: Array  # as `top`, less the flat cells in which the masts stand
    start: float  # what the first mast stands on
    end: float

    def bulge(self, refraction: float = 4 / 3) -> Array:
        """How far the earth's curve raises each sample above the chord."""
        return self.along * (self.length - self.along) / (2 * refraction * sight.EARTH_RADIUS)

    def zone(self, frequency: float) -> Array:
        """The radius of the first Fresnel zone at each sample."""
        spread = np.maximum(self.along * (self.length - self.along), 0) / (self.length or 1)
        return np.asarray(np.sqrt(sight.LIGHT / frequency * spread))


def profile(surface: Surface, a: Domain, i: int, b: Domain, j: int) -> Profile:
    """The section from `a[i]` to `b[j]`."""
    return profiles(surface, a, np.array([i]), b, np.array([j]))[0]


def profiles(surface: Surface, a: Domain, a_index: Array, b: Domain, b_index: Array) -> list[Profile]:
    """A section for each pair, with a sample at every edge and centre line of a cell that it crosses."""
    near, far = sight.both_ends(surface, a, b, [])
    lengths = sight.ground_lengths(near, a_index, far, b_index)
    routes = []  # for each grid: the start, the end and the bow of every path
    for grid, from_cells, to_cells in zip(surface.grids, near.cells, far.cells, strict=True):
        here, there = from_cells[a_index], to_cells[b_index]
        routes.append(np.stack([here, there, sight.bows_of(grid, here, there)], axis=1))
    found = []
    for pair, length in enumerate(lengths.tolist()):
        checkpoint()
        paths = [(grid, route[pair]) for grid, route in zip(surface.grids, routes, strict=True)]
        t = np.unique(np.concatenate([_EVEN_SAMPLES, *(_crossings(*path) for path in paths)]))
        level = [] if surface.terrain else [(np.zeros(len(t)), np.zeros(len(t)))]
        heights, obstacles = zip(*level, *(_sampled(*path, t) for path in paths), strict=True)
        ends = float(near.ground[a_index[pair]]), float(far.ground[b_index[pair]])
        top = np.max(heights, axis=0)
        found.append(Profile(length, t * length, heights[0], top, np.max(obstacles, axis=0), *ends))
    return found


def fresnel_shares(
    section: Profile, start_mast: float, end_mast: float, frequency: float, *, refraction: float = 4 / 3
) -> Array:
    """At each sample, the room under the straight line over the radius of the first Fresnel zone."""
    near, far = section.along, section.length - section.along
    start, end = section.start + start_mast, section.end + end_mast
    with np.errstate(divide="ignore", invalid="ignore"):
        line = (start * far + end * near) / section.length
        room = line - section.bulge(refraction) - section.obstacles
        shares = room / section.zone(frequency)
    shares = np.where(near * far > 0, shares, np.inf)
    return np.where(np.isnan(shares + start + end), -np.inf, shares)


def _crossings(grid: Grid, route: Array) -> Array:
    """The fractions of a path at which the surface may have a step or a kink."""
    found = [np.empty(0)]
    for start, end, size in zip(route[0], route[1], grid.size, strict=True):
        if np.isfinite(end - start) and start != end:
            low, high = np.clip(sorted((start, end)), 0, size)
            step = 0.25 if grid.smooth else 1.0
            t = (np.arange(np.ceil(low / step), np.floor(high / step) + 1) * step - start) / (end - start)
            found += [t] if grid.smooth else [t - _HAIR, t + _HAIR]
    return np.clip(np.concatenate(found), 0, 1)


def _sampled(grid: Grid, route: Array, t: Array) -> tuple[Array, Array]:
    """A grid's heights at these fractions of a path: all of them, and those that can obstruct it."""
    start, end, bow = route
    with np.errstate(invalid="ignore"):
        cells = start + np.outer(t, end - start) + np.outer(4 * t * (1 - t), bow)
    heights = grid.at(cells)
    if grid.smooth:
        return heights, heights
    own = [(np.floor(cells) == np.floor(place)).all(axis=1) for place in (start, end)]
    return heights, np.where(own[0] | own[1], OPEN, heights)


def tilt(rise: Array, length: Array, refraction: float = 4 / 3) -> Array:
    """The degrees above the horizontal at which an antenna sees one that is `rise` metres higher."""
    return np.asarray(np.degrees(np.arctan2(rise, length) - length / (2 * refraction * sight.EARTH_RADIUS)))
