"""The compiled scan of a path for how far the surface reaches into it.

At the fraction t of a path, the surface and the Earth's bulge stand `excess(t)` above the straight line.
Three maxima over t say all that clearance and diffraction need:

    excess / sqrt(t (1 - t)),    excess / t,    excess / (1 - t).

The first is the worst point by its Fresnel zone. The others are the slopes to the horizon from each end.
"""

from __future__ import annotations

import math

from topoform.arrays import Array
from topoform.data.geo.walk import cell_number, compiled, flat_height, smooth_height

EVEN_STEPS = 256  # of each path, besides those at which it crosses cells
HAIR = 1e-7  # of a path: a sample lies so far to each side of a flat cell's edge
SMOOTH_STEP = 0.25  # of a cell of smooth ground, between two samples


def _record(found: Array, path: Array, t: float, height: float) -> None:
    """Take one sample into a path's maxima. The fourth entry of `found` says that some height was unknown."""
    if math.isnan(height):
        found[3] = 1.0
    elif 0 < t < 1:
        excess = height + path[2] * t * (1 - t) - path[0] - path[1] * t
        found[0] = max(found[0], excess / math.sqrt(t * (1 - t)))
        found[1] = max(found[1], excess / t)
        found[2] = max(found[2], excess / (1 - t))


@compiled
def scan_level_ground(paths: Array, maxima: Array) -> None:
    """Each row of `paths` is the height at the start, the rise, and the bulge."""
    for at in range(len(paths)):
        for step in range(1, EVEN_STEPS):
            _record(maxima[at], paths[at], step / EVEN_STEPS, 0.0)


def _obstacle(
    heights: Array, smooth: bool, bounded: bool, route: Array, own: tuple[int, int], t: float
) -> float:
    """Return the height that can obstruct a path at t. The flat cells `own`, under its masts, cannot."""
    x = route[0, 0] + (route[1, 0] - route[0, 0]) * t + 4 * t * (1 - t) * route[2, 0]
    y = route[0, 1] + (route[1, 1] - route[0, 1]) * t + 4 * t * (1 - t) * route[2, 1]
    cell = cell_number(x, y, heights.shape[0], heights.shape[1])
    if cell < 0:
        return math.nan if bounded else -math.inf
    if smooth:
        return smooth_height(heights, x, y)
    return -math.inf if cell in own else flat_height(heights, x, y)


@compiled
def scan_grid(
    heights: Array, smooth: bool, bounded: bool, routes: Array, paths: Array, maxima: Array
) -> None:
    """Each of `routes` is a path's start, its end, and how far its middle strays, all in cells."""
    rows, columns = heights.shape
    step = SMOOTH_STEP if smooth else 1.0
    for at in range(len(paths)):
        route, path, found = routes[at], paths[at], maxima[at]
        own = (
            cell_number(route[0, 0], route[0, 1], rows, columns),
            cell_number(route[1, 0], route[1, 1], rows, columns),
        )
        for even in range(1, EVEN_STEPS):
            _record(
                found,
                path,
                even / EVEN_STEPS,
                _obstacle(heights, smooth, bounded, route, own, even / EVEN_STEPS),
            )
        for axis in range(2):
            start, end, size = route[0, axis], route[1, axis], columns if axis == 0 else rows
            if not math.isfinite(end - start) or start == end:
                continue
            low, high = max(min(start, end), 0.0), min(max(start, end), size)
            for edge in range(math.ceil(low / step), math.floor(high / step) + 1):
                for side in range(1 if smooth else 2):
                    t = (edge * step - start) / (end - start) + (0.0 if smooth else (2 * side - 1) * HAIR)
                    if 0 < t < 1:
                        _record(found, path, t, _obstacle(heights, smooth, bounded, route, own, t))
