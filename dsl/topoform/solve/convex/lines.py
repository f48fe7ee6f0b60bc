"""The linear rows that a convex row implies: its tangents, or its secants for an integer argument."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from topoform.arrays import Array
from topoform.model.convex import ConvexTerms
from topoform.model.linear import Linear
from topoform.model.matrices import Rows
from topoform.model.problem import Problem
from topoform.model.rows import as_rows, per_row, stack_rows

# A row is scaled so that its function's value is this, and the LP's tolerance then hides 1e-8 of that.
_SCALED_VALUE = 256.0
_LARGEST_MIDDLE = 1024.0  # geometric mean of a row's extreme entries, past which it would be scaled down
_LEAST_VALUE = 1e-3  # share of its unit that a smaller value counts as
_LEAST_SHARE = 1e-3  # a switch that is on by less has no perspective that numbers could hold
_INTEGRALITY = 1e-6  # an argument this near to an integer counts as one
_ROUNDING = 1e-10  # share of a value that is taken for a rounding error
_REACH = 16.0  # a tangent is at most this factor beyond where the function has the LP's value
_NEAREST_TO_POLE = 1e-12  # share of an argument's size. A tangent nearer to 0 would be too steep for the LP
_FIRST_POINTS = 1 / 4, 1.0, 4.0  # times an argument's size
_RANGE_POINTS = 0.25, 0.5, 1.0  # shares of a finite range
_NEAR_STEP = 0.3  # share of an argument by which the tangents beside an optimum are moved
_SIDES = 8  # of the polygon that first stands for a circle
_WIDEST_FIRST = 1e4  # factor by which a first tangent's value may exceed its unit


class Lines:
    """Makes the linear rows of one block of convex terms, in the user's units."""

    def __init__(self, terms: ConvexTerms, problem: Problem, units: Array) -> None:
        matrices = problem.matrices
        self.terms, self._units = terms, units
        self.sizes = terms.rows.sizes(units, matrices.lower, matrices.upper)
        self._range = [
            terms.rows.by_row(end) for end in terms.rows.arguments.extent(matrices.lower, matrices.upper)
        ]
        self._value_units = units[terms.columns]

    @property
    def is_bounded(self) -> bool:
        """Whether every argument has a finite range."""
        return bool(np.isfinite(self._range).all())

    def tight_at(self, point: Array, x: Array | None = None, least_share: float = 0.0) -> Rows:
        """Return for each entry the row that is tight at a point, or a less steep one that cuts it off.

        With `x`, only the rows are returned that it misses by more than a share of their values.
        """
        rows, atom, (points, shares) = self.terms.rows, self.terms.rows.atom, self._lifted_points(point)
        if atom.kind != "norm":
            anchored = np.where(shares < 1, (1 - shares) * atom.at(self.terms.anchors), 0.0)
            values = (rows.values.at(point) - anchored) / shares / rows.scales_at(point)
            points = self._moderated(points[:, 0], values)[:, None]
        excess, magnitudes = self._lines(slice(None), points)
        kept = np.flatnonzero(magnitudes > 0 if x is None else excess.at(x) > least_share * magnitudes)
        return self._scaled(excess.take(kept), magnitudes[kept])

    def first(self) -> Iterator[Rows]:
        """Yield tangents at a few points that span each argument's likely values."""
        rows, (least, most) = self.terms.rows, self._range
        atom, everything = rows.atom, np.arange(len(rows))
        if atom.kind == "norm":
            for direction in _first_directions(atom.dimension):
                yield self._rows(everything, np.tile(direction, (len(rows), 1)) * self.sizes[:, None])
            return
        if rows.scales is not None:
            yield from (self._rows(everything, np.full((len(rows), 1), point)) for point in (-1.0, 1.0))
            return
        sizes, start = self.sizes[:, None], np.maximum(least, 0) if atom.is_one_sided else least
        if atom.kind == "exp":
            near = [sizes + np.log(factor) for factor in _FIRST_POINTS]
        else:
            signs = [1, -1] if atom.exponent > 1 else [1]
            near = [sizes * factor * sign for factor in _FIRST_POINTS for sign in signs]
        for points in (*near, *(start + share * (most - start) for share in _RANGE_POINTS)):
            values = atom.at(points)
            is_useful = (least <= points)[:, 0] & (points <= most)[:, 0] & np.isfinite(points[:, 0])
            is_useful &= np.abs(values) <= _WIDEST_FIRST * self._value_units
            is_useful &= np.isfinite(atom.gradient(points)[:, 0])
            yield self._rows(np.flatnonzero(is_useful), points[is_useful])

    def around(self, x: Array, is_bounded: bool) -> Iterator[Rows]:
        """Yield the tangents at an optimum `x`, and on either side of it.

        Those are far from it unless the LP `is_bounded` without them, and otherwise near.
        """
        rows, atom = self.terms.rows, self.terms.rows.atom
        yield self.tight_at(x)
        if atom.kind != "norm":
            points = rows.points_at(x)
            sizes = (
                np.abs(points)
                if is_bounded or atom.is_one_sided
                else np.maximum(np.abs(points), self.sizes[:, None])
            )
            for step in (_NEAR_STEP, -_NEAR_STEP):
                moved = points + step * (1.0 if atom.kind == "exp" else sizes)
                usable = np.flatnonzero(
                    np.isfinite(atom.gradient(moved)[:, 0])
                    & (np.abs(moved[:, 0]) > _NEAREST_TO_POLE**0.5 * self.sizes)
                )
                yield self._rows(usable, moved[usable])

    def _lifted_points(self, x: Array) -> tuple[Array, Array]:
        """Return the points of the perspective at `x`, and the share to which each switch is on."""
        points, anchors = self.terms.rows.points_at(x), self.terms.anchors
        shares = np.clip(self.terms.switches.at(x), 0, 1)
        shares = np.where(shares > _LEAST_SHARE, shares, 1.0)
        lifted = np.clip(anchors + (points - anchors) / shares[:, None], *self._range)
        return np.where((shares < 1)[:, None], lifted, points), shares

    def _moderated(self, points: Array, values: Array) -> Array:
        """Move far steeper points towards those at which the function has the LP's `values`."""
        rows, atom, sizes = self.terms.rows, self.terms.rows.atom, self.sizes
        if atom.sign < 0:
            return np.maximum(points, np.maximum(atom.inverse(values) / _REACH, _NEAREST_TO_POLE * sizes))
        steepest = atom.inverse(_REACH * np.maximum(values, rows.value_sizes(sizes)))
        if atom.exponent < 0:
            return np.maximum(points, np.maximum(steepest, _NEAREST_TO_POLE * sizes))
        return np.minimum(points, steepest) if atom.kind == "exp" else np.clip(points, -steepest, steepest)

    def _rows(self, entries: Array, points: Array) -> Rows:
        return self._scaled(*self._lines(entries, points))

    def _lines(self, entries: Array | slice, points: Array) -> tuple[Linear, Array]:
        """Return the excess of each entry's tangent or secant at its point, lifted by its switch.

        Also returns the magnitudes relative to which the errors of these entries are measured.
        """
        rows, switches, atom = self.terms.rows, self.terms.switches, self.terms.rows.atom
        if not isinstance(entries, slice):
            rows, switches = rows.take(entries), switches.take(entries)
        slopes = atom.gradient(points)
        if (is_integer := self.terms.is_integer[entries, None]).any():
            left = np.floor(points + _INTEGRALITY)
            left = np.maximum(left, 1.0 * atom.has_pole) if atom.is_one_sided else left
            points = np.where(is_integer, left, points)
            slopes = np.where(is_integer, (atom.at(points + 1) - atom.at(points))[:, None], slopes)
        excess, values, anchors = rows.lines(points, slopes), atom.at(points), self.terms.anchors[entries]
        least = (_NEAREST_TO_POLE**2 if atom.is_never_zero else _LEAST_VALUE) * self._value_units[entries]
        magnitudes = np.ones(len(values)) if atom.kind == "log" else np.maximum(np.abs(values), least)
        if switches.varies.any():  # while a switch is off, the function lies this far from the line
            gaps = atom.sign * (atom.at(anchors) - values - (slopes * (anchors - points)).sum(axis=1))
            excess += (1 - switches) * np.where(gaps > _ROUNDING * magnitudes, gaps, 0.0)
        return excess, magnitudes

    def _scaled(self, excess: Linear, magnitudes: Array) -> Rows:
        """Return the rows `excess <= 0`, scaled so that a solver's tolerance hides little of each value."""
        matrix = excess.matrix(len(self._units))
        sizes = np.abs(matrix.data) * self._units[matrix.indices]
        middles = np.sqrt(per_row(np.maximum, matrix, sizes, 1.0) * per_row(np.minimum, matrix, sizes, 1.0))
        factors = np.minimum(_SCALED_VALUE / magnitudes, _LARGEST_MIDDLE / middles)
        matrix.data *= np.repeat(factors, np.diff(matrix.indptr))
        return as_rows(matrix, "<=", -excess.constant * factors)


def _first_directions(dimension: int) -> Array:
    """Return the directions of a norm's first tangents: a polygon in the plane, and otherwise the axes."""
    if dimension == 2:
        angles = 2 * np.pi * np.arange(_SIDES) / _SIDES
        return np.round(np.column_stack([np.cos(angles), np.sin(angles)]), 12)
    return np.vstack([np.eye(dimension), -np.eye(dimension)]) if dimension < 4 else np.zeros((0, dimension))


def first_tangents(problem: Problem, units: Array) -> Rows:
    """Return a few tangents of each of a problem's convex terms."""
    with np.errstate(invalid="ignore"):
        rows = [each for terms in problem.convex_terms for each in Lines(terms, problem, units).first()]
    return stack_rows(rows, problem.width)
