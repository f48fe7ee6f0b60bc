"""Rows that must hold, always or under a condition, and the locks that rows put on helper columns."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from topoform.arrays import Array
from topoform.errors import Span
from topoform.language.syntax import tree as t
from topoform.model.linear import Linear
from topoform.model.rows import Sense


@dataclass(frozen=True)
class Requirement:
    """The rows `excess SENSE 0`. With `off`, a row must hold only where that is 0; it is never negative."""

    span: Span
    entries: Array  # for each row, the entry of the rule or the definition that it belongs to
    excess: Linear
    sense: Sense = "<="
    off: Linear | None = None
    when_off: Linear | None = None  # what the excess equals where `off` is 1, if that gives a tighter big-M
    comparison: t.Compare | None = None  # the spec's own, if these are its rows as written

    def unless(self, off: Linear | None) -> Iterator[Requirement]:
        """Yield these rows, switched off where `off` is positive. `off` has a value for each entry."""
        if off is None:
            yield self
            return
        own = off.take(self.entries)
        for sign in {"<=": [1.0], ">=": [-1.0], "==": [1.0, -1.0]}[self.sense]:
            total = own if self.off is None else own + self.off
            yield Requirement(self.span, self.entries, self.excess * sign, "<=", total)

    def within(self, entries: Array) -> Requirement:
        """Return rows that were made for some `entries` of a loop as rows of the entire loop."""
        return replace(self, entries=entries[self.entries])


class Locks:
    """For each helper column, whether raising or lowering it can violate a row or worsen the goal.

    A column with an up-lock must be kept at or above its true value, and one with a down-lock at or below.
    """

    def __init__(self) -> None:
        self.first_helper: float = math.inf  # earlier columns are not tracked
        self._masks = np.zeros((2, 0), dtype=bool)

    def add(self, excess: Linear, sense: Sense) -> None:
        """Record the rows `excess SENSE 0`. A goal to minimise counts as `<=`."""
        if self.first_helper == math.inf or (last := excess.columns.max(initial=-1)) < self.first_helper:
            return
        matrix, (up, down) = excess.matrix(last + 1), self._widened(last + 1)
        positive, negative = matrix.indices[matrix.data > 0], matrix.indices[matrix.data < 0]
        if sense != ">=":
            up[positive] = down[negative] = True
        if sense != "<=":
            up[negative] = down[positive] = True

    def of(self, columns: Array) -> tuple[Array, Array]:
        """Return the masks of the up-locks and the down-locks of some columns."""
        up, down = self._widened(columns.max(initial=-1) + 1)
        return up[columns], down[columns]

    def _widened(self, width: int) -> Array:
        if (missing := width - self._masks.shape[1]) > 0:
            self._masks = np.pad(self._masks, ((0, 0), (0, missing)))
        return self._masks
