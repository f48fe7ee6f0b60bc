"""A ratio of expressions, which a comparison with data multiplies out."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from topoform.algorithms.indexing import first_true
from topoform.arrays import Array
from topoform.compile.model import Model
from topoform.compile.values.base import PerRow, Value
from topoform.errors import Span, SpecError
from topoform.model.linear import Linear


@dataclass(frozen=True, eq=False)
class Ratio(PerRow):
    """`numerator / denominator` for each row."""

    numerator: Linear
    denominator: Linear
    span: Span

    __array_ufunc__ = None  # so that `array * ratio` comes here

    def __len__(self) -> int:
        return len(self.numerator)

    def take(self, rows: Array) -> Ratio:
        return Ratio(self.numerator.take(rows), self.denominator.take(rows), self.span)

    def __mul__(self, factor: Value) -> Ratio:
        return Ratio(self.numerator * factor, self.denominator, self.span)

    __rmul__ = __mul__

    def __neg__(self) -> Ratio:
        return self * -1.0

    def above(self, model: Model, limit: Array) -> Linear:
        """Return an expression that has the sign of `ratio - limit`. The denominator must have one sign."""
        least, most = model.extent(self.denominator)
        if (row := first_true((least < 0) & (most > 0))) is not None:
            message = (
                f"the denominator of `{self.span.text}` can lie between {least[row]:g} and {most[row]:g}"
            )
            fix = "give its variables bounds that leave it one sign, as in `real >= 0`"
            raise SpecError(f"{message}, so the ratio cannot be multiplied out", self.span, fix)
        return (self.numerator - self.denominator * limit) * np.where(least < 0, -1.0, 1.0)


def difference(model: Model, left: Value, right: Value) -> Linear:
    """Return an expression that has the sign of `left - right`. One side may be a ratio, against data."""
    if isinstance(left, Ratio):
        return left.above(model, right)
    if isinstance(right, Ratio):
        return -right.above(model, left)
    with np.errstate(invalid="ignore"):
        excess: Linear = Linear.of(left) - right
    return excess
