"""A family of linear expressions, as sparse triplets."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from topoform.algorithms import csr
from topoform.arrays import Array, Sparse
from topoform.errors import DataError
from topoform.limits import MAX_TERMS
from topoform.model import decimals

Value: TypeAlias = Any  # a `Linear`, an array of numbers or one number
_NONE = np.zeros(0, dtype=np.int64)


@dataclass(frozen=True, eq=False)
class Linear:
    """Entry `r` is `constant[r]` plus `coefficients * x[columns]` summed where `rows == r`."""

    rows: Array
    columns: Array
    coefficients: Array
    constant: Array

    __array_ufunc__ = None  # so that `array + linear` comes here

    @classmethod
    def variables(cls, columns: Array) -> Linear:
        """One entry for each of these columns."""
        size = len(columns)
        return cls(np.arange(size), columns, np.ones(size), np.zeros(size))

    @classmethod
    def of(cls, value: Value) -> Linear:
        """Constants as expressions. A `Linear` is given back as it is."""
        if isinstance(value, Linear):
            return value
        return cls(_NONE, _NONE, np.zeros(0), np.asarray(value, dtype=float))

    def __len__(self) -> int:
        return len(self.constant)

    @cached_property
    def plain(self) -> Array | None:
        """The column of each entry, if each is just one variable."""
        size = len(self)
        if len(self.rows) != size or self.constant.any() or (self.coefficients != 1).any():
            return None
        return self.columns if (self.rows == np.arange(size)).all() else None

    @cached_property
    def varies(self) -> Array:
        """For each entry, whether it has a variable."""
        return np.asarray(np.bincount(self.rows, self.coefficients != 0, len(self)) > 0)

    @cached_property
    def single(self) -> Array:
        """For each entry, its column if it is just one variable, and otherwise -1."""
        terms = np.flatnonzero(self.coefficients != 0)
        alone = (np.bincount(self.rows[terms], minlength=len(self)) == 1) & (self.constant == 0)
        terms = terms[alone[self.rows[terms]] & (self.coefficients[terms] == 1)]
        columns = np.full(len(self), -1)
        columns[self.rows[terms]] = self.columns[terms]
        return columns

    def matrix(self, width: int) -> Sparse:
        """The coefficients, with a row for each entry. The constants are left out."""
        terms, places = self.coefficients, (self.rows, self.columns, (len(self), width))
        built = csr.from_entries(terms, *places)
        if len(built.data) < len(terms) and (terms != np.rint(terms)).any():  # terms may have cancelled
            built.data = decimals.without_residues(built.data, csr.from_entries(np.abs(terms), *places).data)
        built.eliminate_zeros()
        return built

    @cached_property
    def _by_row(self) -> Sparse:
        return self.matrix(int(self.columns.max(initial=0)) + 1)

    def columns_of(self, entry: int) -> Array:
        """Return the columns that one of the expressions holds."""
        return np.asarray(self.columns[self.rows == entry])

    def take(self, rows: Array) -> Linear:
        """The entries at these positions, in their order."""
        if self.plain is not None:
            return Linear.variables(self.plain[rows])
        counts = csr.lengths(self._by_row)[rows]
        if counts.sum() > MAX_TERMS:
            message = f"the model would have over {MAX_TERMS:,} terms, which is the limit"
            raise DataError(message, help="give a long sum that many rows repeat a `var` of its own")
        picked = csr.picked(self._by_row, rows)
        columns = picked.indices.astype(np.int64)
        return Linear(np.repeat(np.arange(len(rows)), counts), columns, picked.data, self.constant[rows])

    def __add__(self, other: Value) -> Linear:
        if not isinstance(other, Linear):
            return Linear(self.rows, self.columns, self.coefficients, decimals.add(self.constant, other))
        return Linear(
            np.concatenate([self.rows, other.rows]),
            np.concatenate([self.columns, other.columns]),
            np.concatenate([self.coefficients, other.coefficients]),
            decimals.add(self.constant, other.constant),
        )

    __radd__ = __add__

    def __neg__(self) -> Linear:
        return Linear(self.rows, self.columns, -self.coefficients, -self.constant)

    def __sub__(self, other: Value) -> Linear:
        return self.__add__(-other)

    def __rsub__(self, other: Value) -> Linear:
        return (-self).__add__(other)

    def __mul__(self, factor: Value) -> Linear:
        each = factor[self.rows] if np.ndim(factor) else factor
        return Linear(self.rows, self.columns, self.coefficients * each, self.constant * factor)

    __rmul__ = __mul__

    def summed(self, into: Array, size: int) -> Linear:
        """Add each entry to the one that `into` names, of `size` new ones."""
        constant = decimals.totals(self.constant, into, size) if self.constant.any() else np.zeros(size)
        return Linear(into[self.rows], self.columns, self.coefficients, constant)

    def at(self, x: Array) -> Array:
        """The value of each entry at the point `x`."""
        terms: Array = np.bincount(self.rows, self.coefficients * x[self.columns], len(self))
        return np.asarray(terms + self.constant)

    def extent(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        """The least and the most of each entry within the variables' bounds."""
        merged = self._by_row
        rows = np.repeat(np.arange(len(self)), csr.lengths(merged))
        ends = merged.data * lower[merged.indices], merged.data * upper[merged.indices]
        least = decimals.totals(np.minimum(*ends), rows, len(self))
        most = decimals.totals(np.maximum(*ends), rows, len(self))
        return decimals.add(least, self.constant), decimals.add(most, self.constant)

    def is_integer(self, integer: Array) -> Array:
        """Mark the entries that are integers in every plan, given a mask of the integer columns."""
        broken = ~integer[self.columns] | (self.coefficients != np.round(self.coefficients))
        has_integer_terms = np.bincount(self.rows, broken, len(self)) == 0
        return np.asarray(has_integer_terms & (self.constant == np.round(self.constant)))

    whole = is_integer  # released plugins call it by this name


def stacked(parts: list[Value]) -> Linear:
    """Expressions one after another."""
    linears = [Linear.of(part) for part in parts]
    starts = np.cumsum([0, *map(len, linears)])
    return Linear(
        np.concatenate([part.rows + start for part, start in zip(linears, starts, strict=False)]),
        np.concatenate([part.columns for part in linears]),
        np.concatenate([part.coefficients for part in linears]),
        np.concatenate([part.constant for part in linears]),
    )


def summed(value: Value, into: Array, size: int) -> Value:
    if isinstance(value, Linear):
        return value.summed(into, size)
    return decimals.totals(value, into, size)
