"""How much of a path's first Fresnel zone is clear, and what the path loses where it is not."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from topoform.arrays import Array
from topoform.cancellation import checkpoint
from topoform.data.geo import sight
from topoform.data.geo.surface import Surface
from topoform.data.values import Domain

_PATHS_AT_ONCE = 20_000  # bounds the wait for Ctrl-C
_LEAST_PARAMETER = -0.78  # of a knife edge, below which it costs nothing


@dataclass(frozen=True)
class Obstruction:
    """For each path, the maxima of `obstruction.py` over the cells that have data."""

    lengths: Array
    wavelengths: Array
    worst: Array
    from_start: Array
    from_end: Array
    has_gaps: Array  # it crosses cells with no data
    is_placed: Array  # the heights of both its ends are known

    @classmethod
    def of(
        cls,
        surface: Surface,
        a: Domain,
        a_index: Array,
        b: Domain,
        b_index: Array,
        a_mast: Array | float,
        b_mast: Array | float,
        frequency: Array | float,
        refraction: float = 4 / 3,
    ) -> Obstruction:
        """Scan the path from each mast at `a[a_index]` to that at `b[b_index]`."""
        from topoform.data.geo import obstruction  # numba is slow to import

        sight.check_settings(frequency, refraction)
        near, far = sight.both_ends(surface, a, b, [])
        starts = near.ground[a_index] + sight.masts_at(np.asarray(a_mast), a, a_index)
        ends = far.ground[b_index] + sight.masts_at(np.asarray(b_mast), b, b_index)
        lengths = sight.ground_lengths(near, a_index, far, b_index)
        paths = np.column_stack([starts, ends - starts, lengths**2 / (2 * refraction * sight.EARTH_RADIUS)])
        maxima = np.tile([-np.inf, -np.inf, -np.inf, 0.0], (len(paths), 1))
        for first in range(0, len(paths), _PATHS_AT_ONCE):
            checkpoint()
            part = slice(first, first + _PATHS_AT_ONCE)
            if surface.terrain is None:
                obstruction.scan_level_ground(paths[part], maxima[part])
            for grid, from_cells, to_cells in zip(surface.grids, near.cells, far.cells, strict=True):
                here, there = from_cells[a_index[part]], to_cells[b_index[part]]
                routes = np.stack([here, there, sight.bows_of(grid, here, there)], axis=1)
                obstruction.scan_grid(
                    grid.heights, grid.smooth, grid.bounded, routes, paths[part], maxima[part]
                )
        maxima[lengths == 0, :3] = -np.inf
        worst, from_start, from_end, gaps = maxima.T
        wavelengths = sight.LIGHT / np.asarray(frequency)
        return cls(lengths, wavelengths, worst, from_start, from_end, gaps > 0, np.isfinite(starts + ends))

    def clearance(self) -> Array:
        """Return the least share of the first Fresnel zone that is clear on each path.

        It is 0 where the straight line grazes the surface, negative below that, and -inf over unknown ground.
        """
        with np.errstate(divide="ignore"):
            shares = -self.worst / np.sqrt(self.wavelengths * self.lengths)
        return np.where(self.has_gaps | ~self.is_placed, -np.inf, shares)

    def loss(self) -> Array:
        """Return the loss in dB by the Bullington method of ITU-R P.526, section 4.5.1.

        A blocked path counts as one knife edge, where the lines to the horizons of its two ends meet.
        """
        with np.errstate(divide="ignore", invalid="ignore"):
            height = np.where(self.worst > 0, np.sqrt(self.from_start * self.from_end), self.worst)
            edge = knife_edge_loss(height * np.sqrt(2 / (self.wavelengths * self.lengths)))
        loss = edge + (1 - np.exp(-edge / 6)) * (10 + 0.02 * self.lengths / 1000)
        return np.where(self.is_placed, loss, np.inf)


def knife_edge_loss(parameter: Array) -> Array:
    """Return the loss J in dB of one knife edge, from its diffraction parameter, as in ITU-R P.526."""
    shifted = np.maximum(parameter, _LEAST_PARAMETER) - 0.1
    return np.where(parameter > _LEAST_PARAMETER, 6.9 + 20 * np.log10(np.hypot(shifted, 1) + shifted), 0.0)


def clearance(
    surface: Surface,
    a: Domain,
    a_index: Array,
    b: Domain,
    b_index: Array,
    a_mast: Array | float,
    b_mast: Array | float,
    frequency: Array | float,
    refraction: float = 4 / 3,
) -> Array:
    """Return the least share of the first Fresnel zone that is clear on each path."""
    return Obstruction.of(surface, a, a_index, b, b_index, a_mast, b_mast, frequency, refraction).clearance()
