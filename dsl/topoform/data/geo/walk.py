"""The compiled walk of a path over the cells that it crosses.

At the fraction t of a path, the surface may reach up to

    ceiling(t) = start + rise t - bulge t (1 - t) - fresnel sqrt(t (1 - t)).

That is convex, so over one cell it is least at the point nearest to its overall minimum.
A smooth grid is walked from centre to centre, since its height is bilinear between four of them.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TypeAlias, TypeVar, cast

import numpy as np

from topoform.algorithms.kernels import Kernel
from topoform.arrays import Array

CLEAR, UNKNOWN, BLOCKED = 0, 1, 2  # a path's verdict is the greatest over its cells
_GRAZE = 1e-9  # of a path: a cell that it touches for less, as at a corner, does not count
_STRAY = 0.02  # of a cell: how far a straight leg may be from a path that bows across the grid
_TOUCH = 1e-4  # metres that smooth ground may reach over the ceiling: the noise of float32 heights
_PROBES = 8  # intervals in which smooth ground is tested, where a cell comes near the ceiling
_Four: TypeAlias = tuple[float, float, float, float]
_Function = TypeVar("_Function", bound=Callable[..., object])


def compiled(function: _Function) -> _Function:
    """Make a kernel that always runs compiled, as plain Python rounds single precision differently."""
    return cast(_Function, Kernel(function, error_model="numpy").compiled)


def _ceiling(t: float, start: float, rise: float, bulge: float, fresnel: float) -> float:
    middle = max(t * (1 - t), 0.0)
    return start + rise * t - bulge * middle - fresnel * math.sqrt(middle)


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


@compiled
def over_level_ground(paths: Array, verdicts: Array) -> None:
    """Each row of `paths` is start, rise, bulge and fresnel."""
    for at in range(len(paths)):
        start, rise, bulge, fresnel = paths[at]
        if _ceiling(_lowest(rise, bulge, fresnel), start, rise, bulge, fresnel) < 0:
            verdicts[at] = BLOCKED


def _span(origin: float, speed: float, size: int, first: float, last: float) -> tuple[float, float]:
    """The part of [first, last] in which origin + speed t is from 0 to size."""
    if speed == 0:
        return (first, last) if 0 <= origin <= size else (1.0, 0.0)
    enters, leaves = -origin / speed, (size - origin) / speed
    return max(first, min(enters, leaves)), min(last, max(enters, leaves))


def _beyond(edge: float, inner: float, innermost: float) -> float:
    """The height one cell past an edge. A slope goes on only as far as the last two steps agree."""
    outer_step, inner_step = edge - inner, inner - innermost
    if not outer_step * inner_step > 0:
        return edge
    return edge + (outer_step if abs(outer_step) < abs(inner_step) else inner_step)


def _in_row(heights: Array, row: int, column: int) -> float:
    last = heights.shape[1] - 1
    if 0 <= column <= last:
        return float(heights[row, column])
    edge, inward = (0, 1) if column < 0 else (last, -1)
    inward = inward if last >= 2 else 0
    return _beyond(heights[row, edge], heights[row, edge + inward], heights[row, edge + 2 * inward])


def _centre(heights: Array, row: int, column: int) -> float:
    """The height at a cell's centre, also for the cells just outside the grid."""
    last = heights.shape[0] - 1
    if 0 <= row <= last:
        return _in_row(heights, row, column)
    edge, inward = (0, 1) if row < 0 else (last, -1)
    inward = inward if last >= 2 else 0
    inner, innermost = _in_row(heights, edge + inward, column), _in_row(heights, edge + 2 * inward, column)
    return _beyond(_in_row(heights, edge, column), inner, innermost)


def flat_height(heights: Array, x: float, y: float) -> float:
    rows, columns = heights.shape
    return float(heights[min(max(int(y), 0), rows - 1), min(max(int(x), 0), columns - 1)])


def smooth_height(heights: Array, x: float, y: float) -> float:
    """NaN in a cell with no data. A neighbour with no data counts as level with this cell."""
    own = flat_height(heights, x, y)
    left, top = math.floor(x - 0.5), math.floor(y - 0.5)
    height = own
    for row in range(top, top + 2):
        for column in range(left, left + 2):
            step = _centre(heights, row, column) - own
            if math.isfinite(step):
                height += step * (1 - abs(x - 0.5 - column)) * (1 - abs(y - 0.5 - row))
    return height


@compiled
def smooth_heights(heights: Array, cells: Array) -> Array:
    found = np.empty(len(cells))
    for at in range(len(cells)):
        found[at] = smooth_height(heights, cells[at, 0], cells[at, 1])
    return found


def _excess(heights: Array, line: _Four, path: _Four, t: float) -> float:
    """How far smooth ground reaches over the ceiling."""
    ground = smooth_height(heights, line[0] + line[1] * t, line[2] + line[3] * t)
    return ground - _ceiling(t, path[0], path[1], path[2], path[3])


def _between_centres(heights: Array, line: _Four, path: _Four, first: float, last: float) -> int:
    """The verdict on a piece of a path that stays between the same four centres."""
    x, dx, y, dy = line
    verdict, middle = CLEAR, (first + last) / 2
    # The piece crosses at most one edge of a cell each way, and each cell may lack data.
    one = (round(x + dx * middle) - x) / dx if dx != 0 else first
    other = (round(y + dy * middle) - y) / dy if dy != 0 else first
    one, other = min(max(min(one, other), first), last), min(max(max(one, other), first), last)
    for low, high in ((first, one), (one, other), (other, last)):
        t = (low + high) / 2
        if high - low > _GRAZE and math.isnan(flat_height(heights, x + dx * t, y + dy * t)):
            verdict = UNKNOWN
    step = (last - first) / _PROBES
    best, best_t, bend, before, previous = -math.inf, first, 0.0, math.nan, math.nan
    for probe in range(_PROBES + 1):
        excess = _excess(heights, line, path, first + probe * step)
        if excess > _TOUCH:
            return BLOCKED
        if excess > best:
            best, best_t = excess, first + probe * step
        if abs(before - 2 * previous + excess) > bend:
            bend = abs(before - 2 * previous + excess)
        before, previous = previous, excess
    if best + bend > _TOUCH:  # a crest between two probes could still reach it
        low, high = max(best_t - step, first), min(best_t + step, last)
        for _ in range(24):
            left, right = (2 * low + high) / 3, (low + 2 * high) / 3
            rising = _excess(heights, line, path, left) < _excess(heights, line, path, right)
            low, high = (left, high) if rising else (low, right)
        if _excess(heights, line, path, low) > _TOUCH:
            return BLOCKED
    return verdict


def _highest_corner(heights: Array, row: int, column: int) -> float:
    """Of the four centres round the upper left corner of a cell. Infinite at an edge or by a gap."""
    if not (0 < row < heights.shape[0] and 0 < column < heights.shape[1]):
        return math.inf
    a, b = heights[row - 1, column - 1], heights[row - 1, column]
    c, d = heights[row, column - 1], heights[row, column]
    return math.inf if math.isnan(a + b + c + d) else float(max(a, b, c, d))


def _leg(
    heights: Array,
    smooth: bool,
    line: _Four,
    during: tuple[float, float],
    path: _Four,
    lowest: float,
    own: tuple[int, int],
) -> int:
    """Walk (x + dx t, y + dy t). Flat cells `own`, in which the masts stand, are no obstacle."""
    x, dx, y, dy = line
    start, rise, bulge, fresnel = path
    rows, columns = heights.shape
    t, last = _span(x, dx, columns, during[0], during[1])
    t, last = _span(y, dy, rows, t, last)
    if smooth:  # step through the squares between centres
        x, y, rows, columns = x + 0.5, y + 0.5, rows + 1, columns + 1
    column, row = min(max(int(x + dx * t), 0), columns - 1), min(max(int(y + dy * t), 0), rows - 1)
    floor = _ceiling(lowest, start, rise, bulge, fresnel)
    verdict = CLEAR
    while t < last and 0 <= column < columns and 0 <= row < rows:
        next_column = (column + (dx > 0) - x) / dx if dx != 0 else math.inf
        next_row = (row + (dy > 0) - y) / dy if dy != 0 else math.inf
        leaves = min(next_column, next_row, last)
        height = _highest_corner(heights, row, column) if smooth else heights[row, column]
        if not height <= floor and leaves - t > _GRAZE and (smooth or row * columns + column not in own):
            if math.isnan(height):
                verdict = UNKNOWN
            elif height > _ceiling(min(max(lowest, t), leaves), start, rise, bulge, fresnel):
                verdict = (
                    max(verdict, _between_centres(heights, line, path, t, leaves)) if smooth else BLOCKED
                )
                if verdict == BLOCKED:
                    return BLOCKED
        if next_column < next_row:
            column += 1 if dx > 0 else -1
        else:
            row += 1 if dy > 0 else -1
        t = leaves
    return verdict


def cell_number(x: float, y: float, rows: int, columns: int) -> int:
    if not (0 <= x <= columns and 0 <= y <= rows):
        return -1
    return min(int(y), rows - 1) * columns + min(int(x), columns - 1)


@compiled
def over_grid(
    heights: Array,
    smooth: bool,
    bounded: bool,
    a: Array,
    b: Array,
    bows: Array,
    paths: Array,
    verdicts: Array,
) -> None:
    """Paths run from `a` to `b`, in cells. `bows` is how far each one's middle strays."""
    rows, columns = heights.shape
    for at in range(len(paths)):
        if verdicts[at] == BLOCKED:
            continue
        path = (paths[at, 0], paths[at, 1], paths[at, 2], paths[at, 3])
        lowest = _lowest(path[1], path[2], path[3])
        ax, ay, bx, by, bow_x, bow_y = a[at, 0], a[at, 1], b[at, 0], b[at, 1], bows[at, 0], bows[at, 1]
        own = (cell_number(ax, ay, rows, columns), cell_number(bx, by, rows, columns))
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
            verdict = _leg(heights, smooth, line, (first, last), path, lowest, own)
            if (
                bounded
                and leg
                and cell_number(line[0] + line[1] * first, line[2] + line[3] * first, rows, columns) < 0
            ):
                verdict = max(verdict, UNKNOWN)
            verdicts[at] = max(verdicts[at], verdict)
            if verdict == BLOCKED:
                break
