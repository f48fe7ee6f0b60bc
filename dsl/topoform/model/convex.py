"""Convex rows: a column is at least a convex function of linear arguments, or at most a concave one."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from topoform.arrays import Array, Sparse
from topoform.model.atoms import Atom
from topoform.model.linear import Linear
from topoform.model.terms import substituted

LEAST_SCALE = 1e-9  # a smaller scale counts as this, so that its perspective has a value


@dataclass(frozen=True, eq=False)
class ConvexRows:
    """The rows `atom(arguments) <= values`, or `>=` for a concave atom.

    With `scales`, each is the row of the atom's perspective, `scale * atom(arguments / scale)`.
    """

    atom: Atom
    arguments: Linear  # `atom.dimension` entries for each row
    values: Linear
    scales: Linear | None = None

    def __len__(self) -> int:
        return len(self.values)

    @property
    def operands(self) -> Array:
        """The columns that the functions depend on."""
        return np.append(self.arguments.columns, [] if self.scales is None else self.scales.columns).astype(
            np.int64
        )

    def by_row(self, numbers: Array) -> Array:
        """Arrange a number for each argument as a matrix, with a row for each of these rows."""
        return numbers.reshape(-1, self.atom.dimension)

    def take(self, rows: Array) -> ConvexRows:
        """Return the rows at these positions."""
        arguments = self.arguments.take(self.by_row(np.arange(len(self.arguments)))[rows].ravel())
        scales = None if self.scales is None else self.scales.take(rows)
        return ConvexRows(self.atom, arguments, self.values.take(rows), scales)

    def substituted(self, step: Sparse, shift: Array) -> ConvexRows:
        """Return the rows in `y`, where `x = step @ y + shift`."""
        arguments, values = (substituted(each, step, shift) for each in (self.arguments, self.values))
        scales = None if self.scales is None else substituted(self.scales, step, shift)
        return ConvexRows(self.atom, arguments, values, scales)

    def scales_at(self, x: Array) -> Array:
        """Return the scale of each row at the point `x`."""
        return np.ones(len(self)) if self.scales is None else np.maximum(self.scales.at(x), LEAST_SCALE)

    def points_at(self, x: Array) -> Array:
        """Return what the atom is applied to in each row, at the point `x`."""
        return np.asarray(self.by_row(self.arguments.at(x)) / self.scales_at(x)[:, None])

    def true_values(self, x: Array) -> Array:
        """Return the function's value in each row, at the point `x`."""
        return np.asarray(self.scales_at(x) * self.atom.at(self.points_at(x)))

    def lines(self, points: Array, slopes: Array) -> Linear:
        """Return the excess over each row's value of the line that has these slopes at the function's point.

        With the gradient as `slopes`, that is the tangent, and every plan has `excess <= 0`.
        """
        owners = np.repeat(np.arange(len(self)), self.atom.dimension)
        intercepts = self.atom.at(points) - (slopes * points).sum(axis=1)
        if self.atom.kind == "norm":  # exactly, and not but for rounding
            intercepts = np.zeros(len(self))
        terms = (self.arguments * slopes.ravel()).summed(owners, len(self))
        line = terms + (intercepts if self.scales is None else self.scales * intercepts)
        excess: Linear = (line - self.values) * self.atom.sign
        return excess

    def secants(self, left: Array) -> Linear:
        """Return the excess of the line through the function at the integers `left` and `left + 1`."""
        points = left[:, None]
        return self.lines(points, (self.atom.at(points + 1) - self.atom.at(points))[:, None])

    def sizes(self, units: Array, lower: Array, upper: Array) -> Array:
        """Estimate the magnitude of each row's arguments from the columns' units and bounds.

        For `exp` it is the argument itself that is estimated, as it is shifted and not scaled.
        """
        arguments, (least, most) = self.arguments, self.arguments.extent(lower, upper)
        if self.atom.kind == "exp":
            return np.asarray(np.clip(0.0, least, most))
        terms = np.bincount(
            arguments.rows, np.abs(arguments.coefficients) * units[arguments.columns], len(arguments)
        )
        sizes = np.minimum(terms + np.abs(arguments.at(np.clip(0, lower, upper))), np.maximum(-least, most))
        return np.asarray(self.by_row(np.where(sizes > 0, sizes, 1.0)).max(axis=1))

    def value_sizes(self, sizes: Array) -> Array:
        """Return the magnitude of each row's value where its arguments have these `sizes`."""
        if self.atom.kind in ("log", "norm"):
            return np.ones(len(self)) if self.atom.kind == "log" else sizes
        return self.atom.at(sizes[:, None])

    def normalised(self, sizes: Array) -> ConvexRows:
        """Return the same rows, rewritten so that arguments of these `sizes` give numbers near 1."""
        if self.scales is not None:
            return self
        if self.atom.kind == "exp":
            return replace(self, arguments=self.arguments - sizes, values=self.values * np.exp(-sizes))
        arguments = self.arguments * np.repeat(1 / sizes, self.atom.dimension)
        if self.atom.kind == "log":
            return replace(self, arguments=arguments, values=self.values - np.log(sizes))
        return replace(self, arguments=arguments, values=self.values * (1 / self.value_sizes(sizes)))


@dataclass(frozen=True, eq=False)
class ConvexTerms:
    """The fact that a plan keeps some convex rows, in which each value is a column of its own."""

    rows: ConvexRows
    is_integer: Array  # for each row: it has one argument, which is an integer in every plan
    # For each row, an integer that is never negative. Where it is 0, the arguments equal the row's `anchors`.
    switches: Linear
    anchors: Array
    is_implied: bool = False  # by other convex rows, so that only its tangents are of use

    @property
    def columns(self) -> Array:
        """The column of each row's value."""
        return self.rows.values.columns
