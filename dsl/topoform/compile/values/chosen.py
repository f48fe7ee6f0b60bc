"""Choices: variables with a binary *indicator* for each of their values."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from topoform.algorithms.indexing import starts_run
from topoform.arrays import Array
from topoform.compile.values.base import ABSENT, Ids, Planned, Value, ragged, take
from topoform.compile.values.keys import KeyIndex
from topoform.data.values import Domain
from topoform.errors import Span
from topoform.model import decimals
from topoform.model.linear import Linear, stacked
from topoform.model.terms import merged, only_terms


class Options(NamedTuple):
    """The values that some choices can take, one choice after another."""

    rows: Array  # for each option, which of those choices it belongs to
    values: Value
    on: Linear  # 1 if it is the one that is chosen


class ChoiceTable:
    """All choices of a model, numbered from 0. A value is an integer, or the position of an id."""

    def __init__(self) -> None:
        self._starts: Array = np.zeros(1, dtype=np.int64)  # of each choice's options, and their end
        self._values: Array = np.zeros(0)
        self._on = Linear.of(np.zeros(0))
        self._of_integer: Array = np.zeros(0, dtype=np.int64)  # for each column, the choice that it equals
        self._of_indicator: Array = np.zeros(0, dtype=np.int64)  # and the choice that it is an option of

    def add(self, options: Options, count: int, integers: Array | None = None) -> Array:
        """Add `count` choices, and return their numbers. `integers` are the columns that they equal."""
        numbers = len(self._starts) - 1 + np.arange(count)
        ends = self._starts[-1] + np.cumsum(np.bincount(options.rows, minlength=count))
        self._starts, self._values = np.append(self._starts, ends), np.append(self._values, options.values)
        self._on = stacked([self._on, options.on])
        if integers is not None:
            self._of_integer = _with_entries(self._of_integer, integers, numbers)
        if options.on.plain is not None:  # and not a binary that is its own indicator
            self._of_indicator = _with_entries(self._of_indicator, options.on.plain, numbers[options.rows])
        return numbers

    def of_integers(self, columns: Array) -> Array:
        """Return the choice that each integer column equals, or ABSENT."""
        return _entries(self._of_integer, columns)

    def of_indicators(self, columns: Array) -> Array:
        """Return the choice that each column is an indicator of, or ABSENT."""
        return _entries(self._of_indicator, columns)

    def sizes(self, choices: Array) -> Array:
        """Count the values of each of some choices."""
        return np.asarray(self._starts[choices + 1] - self._starts[choices])

    def options(self, choices: Array, span: Span | None = None) -> Options:
        """List every value of some choices."""
        rows, positions = ragged(self._starts[choices], self.sizes(choices), span)
        return Options(rows, self._values[positions], self._on.take(positions))

    def indicators(self, choices: Array, values: Array) -> Linear:
        """Return the indicator of a value for each of some choices, or 0 where it has no such value."""
        starts, sizes = self._starts[choices], self.sizes(choices)
        padded = np.append(self._values, np.nan)
        # Most choices are over a range, where a value's position follows from the first value.
        offsets = np.clip(np.nan_to_num(values - padded[starts]), 0, np.maximum(sizes - 1, 0))
        positions = starts + offsets.astype(np.int64)
        if len(missed := np.flatnonzero((padded[positions] != values) | (sizes == 0))):
            owners = np.repeat(np.arange(len(self._starts) - 1), np.diff(self._starts))
            positions[missed] = KeyIndex([owners, self._values]).find([choices[missed], values[missed]])
        found = np.flatnonzero(positions >= 0)
        return self._on.take(positions[found]).summed(found, len(choices))

    def extent(self, linear: Linear, lower: Array, upper: Array) -> tuple[Array, Array]:
        """Return the least and the most of each entry, given that each choice has just one indicator on."""
        if not len(self._of_indicator) or (self.of_indicators(linear.columns) < 0).all():
            return linear.extent(lower, upper)
        linear = merged(linear)
        choices = self.of_indicators(linear.columns)
        is_option = choices >= 0
        least, most = only_terms(linear, ~is_option).extent(lower, upper)
        if not is_option.any():
            return least, most
        rows, choices, coefficients = (
            linear.rows[is_option],
            choices[is_option],
            linear.coefficients[is_option],
        )
        firsts = np.flatnonzero(
            starts_run(rows) | starts_run(choices)
        )  # of the terms of one choice in one entry
        has_all = np.diff(firsts, append=len(rows)) == self.sizes(choices[firsts])
        low, high = np.minimum.reduceat(coefficients, firsts), np.maximum.reduceat(coefficients, firsts)
        low, high = np.where(has_all, low, np.minimum(low, 0)), np.where(has_all, high, np.maximum(high, 0))
        low, high = (decimals.totals(end, rows[firsts], len(linear)) for end in (low, high))
        return decimals.add(least, low), decimals.add(most, high)


def _with_entries(table: Array, positions: Array, entries: Array) -> Array:
    """Return a copy of a table with these entries set, lengthened with ABSENT if need be."""
    table = np.append(table, np.full(max(positions.max(initial=-1) + 1 - len(table), 0), ABSENT))
    table[positions] = entries
    return table


def _entries(table: Array, positions: Array) -> Array:
    """Look up positions in a table. Those past its end give ABSENT."""
    return np.asarray(np.append(table, ABSENT)[np.minimum(positions, len(table))])


@dataclass(frozen=True, eq=False)
class Chosen(Planned):
    """An entry of a `one of` variable for each row."""

    domain: Domain
    table: ChoiceTable
    choices: Array  # for each row, its number in the table

    def __len__(self) -> int:
        return len(self.choices)

    def take(self, rows: Array) -> Chosen:
        return replace(self, choices=take(self.choices, rows))

    def options(self, span: Span | None = None) -> Options:
        """List the ids that each row can take."""
        rows, positions, on = self.table.options(self.choices, span)
        return Options(rows, Ids(self.domain, positions.astype(np.int64)), on)

    def at(self, x: Array) -> Ids:
        rows, ids, on = self.options()
        is_on, index = on.at(x) > 0.5, np.full(len(self), ABSENT)
        index[rows[is_on]] = ids.index[is_on]
        return Ids(self.domain, index)
