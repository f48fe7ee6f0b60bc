"""The compiled walk of a path over the cells that it crosses.

At the fraction t of a path, the surface may reach up to

    ceiling(t) = start + rise t - bulge t (1 - t) - fresnel sqrt(t (1 - t)).

That is convex, so over one cell it is least at the point nearest to its overall minimum.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TypeVar, cast

import numba

from topoform.arrays import Array

CLEAR, UNKNOWN, BLOCKED = 0, 1, 2  # a path's verdict is the greatest over its cells
_GRAZE = 1e-9  # of a path: a cell that it touches for less, as at a corner, does not count
_STRAY = 0.02  # of a cell: how far a straight leg may be from a path that bows across the grid
_Function = TypeVar("_Function", bound=Callable[..., object])


def _compiled(function: _Function) -> _Function:
    try:
        return cast(_Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
    except RuntimeError:  # nowhere to keep the cache
        return cast(_Function, numba.njit(nogil=True, error_model="numpy")(function))


@_compiled
def _ceiling(t: float, start: float, rise: float, bulge: float, fresnel: float) -> float:
    middle = max(t * (1 - t), 0.0)
    return start + rise * t - bulge * middle - fresnel * math.sqrt(middle)


@_compiled
def _lowest(rise: float, bulge: float, fresnel: float) -> float:
    if fresnel == 0:
        return min(max(0.5 - rise / (2 * bulge), 0.0), 1.0) if bulge > 0 else 0.0 if rise > 0 else 1.0
    low, high = 0.0, 1.0
    for _ in range(30):
        t = (low + high) / 2
        if rise > (1 - 2 * t) * (bulge + fresnel / (2 * math.sqrt(t * (1 - t)))):
            high = t
        else:
            low = t
    return (low + high) / 2


@_compiled
def over_level_ground(paths: Array, verdicts: Array) -> None:
    """Each row of `paths` is start, rise, bulge and fresnel."""
    for at in range(len(paths)):
        start, rise, bulge, fresnel = paths[at]
        if _ceiling(_lowest(rise, bulge, fresnel), start, rise, bulge, fresnel) < 0:
            verdicts[at] = BLOCKED


@_compiled
def _span(origin: float, speed: float, size: int, first: float, last: float) -> tuple[float, float]:
    """The part of [first, last] in which origin + speed t is from 0 to size."""
    if speed == 0:
        return (first, last) if 0 <= origin <= size else (1.0, 0.0)
    enters, leaves = -origin / speed, (size - origin) / speed
    return max(first, min(enters, leaves)), min(last, max(enters, leaves))


@_compiled
def _leg(
    heights: Array,
    line: tuple[float, float, float, float],
    during: tuple[float, float],
    path: tuple[float, float, float, float],
    lowest: float,
    own: tuple[int, int],
) -> int:
    """Walk (x + dx t, y + dy t). The cells `own`, in which the masts stand, are no obstacle."""
    x, dx, y, dy = line
    start, rise, bulge, fresnel = path
    rows, columns = heights.shape
    t, last = _span(x, dx, columns, during[0], during[1])
    t, last = _span(y, dy, rows, t, last)
    column, row = min(max(int(x + dx * t), 0), columns - 1), min(max(int(y + dy * t), 0), rows - 1)
    floor = _ceiling(lowest, start, rise, bulge, fresnel)
    verdict = CLEAR
    while t < last and 0 <= column < columns and 0 <= row < rows:
        next_column = (column + (dx > 0) - x) / dx if dx != 0 else math.inf
        next_row = (row + (dy > 0) - y) / dy if dy != 0 else math.inf
        leaves = min(next_column, next_row, last)
        height = heights[row, column]
        if not height <= floor and leaves - t > _GRAZE and row * columns + column not in own:
            if math.isnan(height):
                verdict = UNKNOWN
            elif height > _ceiling(min(max(lowest, t), leaves), start, rise, bulge, fresnel):
                return BLOCKED
        if next_column < next_row:
            column += 1 if dx > 0 else -1
        else:
            row += 1 if dy > 0 else -1
        t = leaves
    return verdict


@_compiled
def _cell(x: float, y: float, rows: int, columns: int) -> int:
    if not (0 <= x <= columns and 0 <= y <= rows):
        return -1
    return min(int(y), rows - 1) * columns + min(int(x), columns - 1)


@_compiled
def over_grid(
    heights: Array, bounded: bool, a: Array, b: Array, bows: Array, paths: Array, verdicts: Array
) -> None:
    """Paths run from `a` to `b`, in cells. `bows` is how far each one's middle strays."""
    rows, columns = heights.shape
    for at in range(len(paths)):
        if verdicts[at] == BLOCKED:
            continue
        path = (paths[at, 0], paths[at, 1], paths[at, 2], paths[at, 3])
        lowest = _lowest(path[1], path[2], path[3])
        ax, ay, bx, by, bow_x, bow_y = a[at, 0], a[at, 1], b[at, 0], b[at, 1], bows[at, 0], bows[at, 1]
        own = (_cell(ax, ay, rows, columns), _cell(bx, by, rows, columns))
        legs = 1 + int(math.sqrt(math.hypot(bow_x, bow_y) / _STRAY))
        for leg in range(legs):
            first, last = leg / legs, (leg + 1) / legs
            offset, slope = 4 * first * last, 4 * (1 - first - last)  # the chord of 4 t (1 - t)
            line = (
                ax + offset * bow_x,
                bx - ax + slope * bow_x,
                ay + offset * bow_y,
                by - ay + slope * bow_y,
            )
            verdict = _leg(heights, line, (first, last), path, lowest, own)
            if (
                bounded
                and leg
                and _cell(line[0] + line[1] * first, line[2] + line[3] * first, rows, columns) < 0
            ):
                verdict = max(verdict, UNKNOWN)
            verdicts[at] = max(verdicts[at], verdict)
            if verdict == BLOCKED:
                break
