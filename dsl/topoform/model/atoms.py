"""The convex and concave functions that a model can hold, as numbers. Each is one of CVXPY's atoms."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

import numpy as np

from topoform.arrays import Array

_LONGEST_FRACTION = 32  # a power p/q with larger p or q would take many second-order cones


@dataclass(frozen=True)
class Atom:
    """A function of `dimension` numbers. Its methods take a matrix that has a row for each point.

    A power above 1 is taken of the argument's magnitude. A logarithm and the other powers take a negative
    argument for 0, as a model's rows keep it from being one.
    """

    kind: Literal["power", "exp", "log", "norm"]
    exponent: float = 0.0  # of a power; neither 0 nor 1
    dimension: int = 1

    @property
    def sign(self) -> float:
        """1 if the function is convex, and -1 if it is concave."""
        return -1.0 if self.kind == "log" or 0 < self.exponent < 1 else 1.0

    @property
    def has_pole(self) -> bool:
        """Whether the function is infinite at 0."""
        return self.kind == "log" or self.exponent < 0

    @property
    def is_one_sided(self) -> bool:
        """Whether the function has no value for a negative argument."""
        return self.has_pole or 0 < self.exponent < 1

    @property
    def is_never_zero(self) -> bool:
        """Whether the function is always positive, so that even a tiny value of it is no rounding error."""
        return self.kind == "exp" or self.exponent < 0

    @property
    def cone(self) -> Literal["second order", "exponential", "power"]:
        """The kind of cone to which CVXPY reduces the function."""
        if self.kind in ("exp", "log"):
            return "exponential"
        fraction = Fraction(self.exponent).limit_denominator(_LONGEST_FRACTION)
        is_short = float(fraction) == self.exponent and abs(fraction.numerator) <= _LONGEST_FRACTION
        return "second order" if is_short else "power"

    def at(self, points: Array) -> Array:
        """Return the value at each point."""
        if self.kind == "norm":
            return np.asarray(np.sqrt(np.square(points).sum(axis=1)))
        with np.errstate(all="ignore"):
            if self.kind == "exp":
                return np.asarray(np.exp(points[:, 0]))
            base = self._base(points)[:, 0]
            return np.asarray(np.log(base) if self.kind == "log" else base**self.exponent)

    def gradient(self, points: Array) -> Array:
        """Return the gradient at each point. That of a norm at 0 is taken as 0."""
        with np.errstate(all="ignore"):
            if self.kind == "norm":
                return np.asarray(np.nan_to_num(points / self.at(points)[:, None]))
            if self.kind == "exp":
                return np.asarray(np.exp(points))
            if self.kind == "log":
                return np.asarray(1 / self._base(points))
            slopes = self.exponent * self._base(points) ** (self.exponent - 1)
            return np.asarray(slopes * np.sign(points) if self.exponent > 1 else slopes)

    def inverse(self, values: Array) -> Array:
        """Return the argument at which a function of one number has each value. A power's is not negative."""
        with np.errstate(all="ignore"):
            if self.kind == "log":
                return np.asarray(np.exp(values))
            positive = np.maximum(values, 0)
            return np.asarray(np.log(positive) if self.kind == "exp" else positive ** (1 / self.exponent))

    def extent(self, least: Array, most: Array) -> tuple[Array, Array]:
        """Return the least and the most value in each box of arguments, given by two of its corners."""
        if self.kind == "norm" or self.exponent > 1:
            return self.at(np.clip(0, least, most)), self.at(np.maximum(-least, most))
        return (self.at(most), self.at(least)) if self.exponent < 0 else (self.at(least), self.at(most))

    def _base(self, points: Array) -> Array:
        return np.abs(points) if self.exponent > 1 else np.maximum(points, 0.0) + 0.0


SQUARE = Atom("power", 2.0)
