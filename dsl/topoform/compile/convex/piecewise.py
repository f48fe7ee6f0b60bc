"""Piecewise linear functions: by their segments' lines where that is convex, and otherwise with binaries."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from topoform.algorithms.indexing import as_mask, first_true, starts_run
from topoform.arrays import Array
from topoform.compile.logic.definitions import Definition, Extent, add_helpers, register
from topoform.compile.logic.extremes import largest
from topoform.compile.model import Model, require_finite
from topoform.compile.requirement import Requirement
from topoform.errors import DataError, Span
from topoform.model.linear import Linear

_STRAIGHT = 1e-12  # relative. Slopes that differ by less are equal but for rounding


@dataclass(frozen=True, eq=False)
class Breakpoints:
    """The points of some piecewise linear functions, sorted by the function that owns them and then by x."""

    owners: Array
    xs: Array
    ys: Array

    @classmethod
    def of(cls, owners: Array, xs: Array, ys: Array, size: int, span: Span) -> Breakpoints:
        """Sort the points of `size` functions, and refuse those that describe no function."""
        if not np.isfinite([xs, ys]).all():
            raise DataError("a point of this `piecewise` is not finite", span, "give finite numbers")
        if not np.bincount(owners, minlength=size).all():
            raise DataError("this `piecewise` has no points", span, "give at least one, or test with `if`")
        order = np.lexsort([xs, owners])
        points = cls(owners[order], xs[order], ys[order])
        if (segment := first_true(points.widths == 0)) is not None:
            message = f"this `piecewise` has two values at {points.xs[points.starts[segment]]:g}"
            raise DataError(message, span, "for a jump, add a fixed cost times a `binary`")
        return points

    @cached_property
    def firsts(self) -> Array:
        """The first point of each function."""
        return np.flatnonzero(starts_run(self.owners))

    @cached_property
    def starts(self) -> Array:
        """The point at which each segment starts. It ends at the next."""
        return np.flatnonzero(self.owners[1:] == self.owners[:-1])

    @cached_property
    def widths(self) -> Array:
        return np.asarray(self.xs[self.starts + 1] - self.xs[self.starts])

    @cached_property
    def rises(self) -> Array:
        return np.asarray(self.ys[self.starts + 1] - self.ys[self.starts])

    def ranges(self, numbers: Array) -> tuple[Array, Array]:
        """Return the least and the most of each function's `xs` or `ys`."""
        size = len(self.firsts)
        return -largest(-numbers, self.owners, size), largest(numbers, self.owners, size)

    def take(self, functions: Array) -> Breakpoints:
        """Return the points of some functions, which are given in rising order."""
        kept = as_mask(functions, len(self.firsts))[self.owners]
        return Breakpoints(np.searchsorted(functions, self.owners[kept]), self.xs[kept], self.ys[kept])

    def fills(self, arguments: Array) -> Array:
        """Return the share of each segment that lies below its function's argument."""
        below = arguments[self.owners[self.starts]] - self.xs[self.starts]
        return np.asarray(np.clip(below / self.widths, 0, 1))

    def at(self, arguments: Array) -> Array:
        """Return each function's value at its argument. Beyond its range, that is its value at the end."""
        rises = np.bincount(self.owners[self.starts], self.fills(arguments) * self.rises, len(arguments))
        return np.where(np.isnan(arguments), np.nan, self.ys[self.firsts] + rises)

    def bends(self, sign: float) -> Array:
        """Mark the functions whose slope somewhere rises, for a `sign` of 1, or falls, for -1."""
        slopes, owners = sign * self.rises / self.widths, self.owners[self.starts]
        is_bend = (owners[1:] == owners[:-1]) & (np.diff(slopes) > _STRAIGHT * np.abs(slopes[1:]))
        return as_mask(owners[1:][is_bend], len(self.firsts))


@dataclass(eq=False)
class Piecewise(Definition):
    """Columns that each equal a piecewise linear function of their argument."""

    points: Breakpoints
    arguments: Linear
    is_exact: Array  # for each entry: it has binaries, which hold it from both sides

    def values(self, x: Array) -> Array:
        return self.points.at(self.arguments.at(x))

    def operands(self, entry: int) -> Array:
        return self.arguments.columns_of(entry)

    def extent(self, extent_of: Extent) -> tuple[Array, Array]:
        return self.points.ranges(self.points.ys)

    def at_least(self, model: Model, entries: Array) -> Iterator[Requirement]:
        return self._held(model, entries, 1.0)

    def at_most(self, model: Model, entries: Array) -> Iterator[Requirement]:
        return self._held(model, entries, -1.0)

    def _held(self, model: Model, entries: Array, sign: float) -> Iterator[Requirement]:
        """Yield the rows by which `sign * column` is at least its true value."""
        entries = entries[~self.is_exact[entries]]
        is_bent = self.points.bends(-sign)[entries]
        plain, bent = entries[~is_bent], entries[is_bent]
        points = self.points.take(plain)
        owners, starts = plain[points.owners[points.starts]], points.starts
        lines = (self.arguments.take(owners) - points.xs[starts]) * (points.rises / points.widths)
        yield Requirement(self.span, owners, (lines + points.ys[starts] - self.own(owners)) * sign)
        if len(bent):
            self.is_exact[bent] = True
            points = self.points.take(bent)
            yield from interpolated(model, self.span, points, self.arguments.take(bent), self.own(bent))


@dataclass(eq=False)
class Fills(Definition):
    """For each segment, the share that lies below its argument. With `is_binary`, 1 if all of it does."""

    points: Breakpoints
    arguments: Linear
    segments: Array
    is_binary: bool

    def values(self, x: Array) -> Array:
        fills = self.points.fills(self.arguments.at(x))[self.segments]
        return np.floor(fills) if self.is_binary else fills

    def operands(self, entry: int) -> Array:
        owner = self.points.owners[self.points.starts[self.segments[entry]]]
        return self.arguments.columns_of(owner)


def interpolated(
    model: Model, span: Span, points: Breakpoints, arguments: Linear, values: Linear
) -> Iterator[Requirement]:
    """Yield the incremental model, which fills the segments in order (Markowitz and Manne, 1957)."""
    owners, size = points.owners[points.starts], len(arguments)
    inner = np.flatnonzero(owners[1:] == owners[:-1])  # the segments that another follows

    def columns(kind: str, segments: Array, is_binary: bool) -> Linear:
        helpers = add_helpers(model, kind, span, len(segments), integer=is_binary)
        return Linear.variables(register(model, Fills(*helpers, points, arguments, segments, is_binary)))

    fills, is_full = columns("fill", np.arange(len(owners)), False), columns("full", inner, True)
    for total, steps, ends in ((arguments, points.widths, points.xs), (values, points.rises, points.ys)):
        excess = total - (fills * steps).summed(owners, size) - ends[points.firsts]
        yield Requirement(span, np.arange(size), excess, "==")
    yield Requirement(span, inner, is_full - fills.take(inner))
    yield Requirement(span, inner, fills.take(inner + 1) - is_full)


def piecewise(model: Model, arguments: Linear, points: Breakpoints, span: Span) -> Linear:
    """Add a column for each function's value, and rows that keep its argument within its range."""
    require_finite(arguments, span.text, span, [], constant_too=True)
    size = len(arguments)
    if not size:
        return arguments
    helpers = add_helpers(model, "piecewise", span, size, *points.ranges(points.ys), integer=False)
    definition = Piecewise(*helpers, points, arguments, np.zeros(size, dtype=bool))
    (first, last), (least, most) = points.ranges(points.xs), model.extent(arguments)
    for side, excess, can_pass in (
        ("from", first - arguments, least < first),
        ("to", arguments - last, most > last),
    ):
        entries = np.flatnonzero(can_pass)
        model.locks.add(excess.take(entries), "<=")
        model.add_rows(
            f"{definition.name}.{side}", definition.owner, [entries + 1.0], excess.take(entries), "<="
        )
    return Linear.variables(register(model, definition))
