"""The functions of numbers that take variables too. `norm` is evaluated with the other aggregates."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from topoform.algorithms.indexing import first_true
from topoform.arrays import Array
from topoform.compile.convex import functions
from topoform.compile.convex.piecewise import Breakpoints
from topoform.compile.convex.piecewise import piecewise as piecewise_term
from topoform.compile.evaluate.context import Site
from topoform.compile.values.sets import Sets
from topoform.errors import DataError
from topoform.model.linear import Linear, Value

_RANGE_ROUNDING = 1e-6  # share of a `piecewise`'s range by which a plan's argument may lie outside it


def sqrt(site: Site, value: Value) -> Value:
    if isinstance(value, Linear):
        return functions.power(site.model, value, np.full(len(value), 0.5), site.span)
    return np.sqrt(value)


def exp(site: Site, value: Value) -> Value:
    return functions.exp(site.model, value, site.span) if isinstance(value, Linear) else np.exp(value)


def _logarithm(of_numbers: Callable[[Array], Array], base: float) -> Callable[[Site, Value], Value]:
    def apply(site: Site, value: Value) -> Value:
        if isinstance(value, Linear):
            return functions.log(site.model, value, site.span) * (1 / math.log(base))
        return of_numbers(value)

    return apply


log, log2, log10 = _logarithm(np.log, math.e), _logarithm(np.log2, 2), _logarithm(np.log10, 10)


def piecewise(site: Site, value: Value, points: Sets) -> Value:
    owners, pairs = points.spread(site.span)
    breakpoints = Breakpoints.of(owners, pairs.slots[0], pairs.slots[1], len(value), site.span)
    if isinstance(value, Linear):
        return piecewise_term(site.model, value, breakpoints, site.span)
    first, last = breakpoints.ranges(breakpoints.xs)
    margin = _RANGE_ROUNDING * (last - first)
    is_outside = (value < first - margin) | (value > last + margin)
    if site.context.plan is None and (row := first_true(is_outside)) is not None:
        message = (
            f"this `piecewise` runs from {first[row]:g} to {last[row]:g}, and has no value at {value[row]:g}"
        )
        raise DataError(message, site.span, "add a point beyond that")
    return np.where(is_outside, np.nan, breakpoints.at(value))
