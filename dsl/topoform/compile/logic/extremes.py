"""A column for the `max` of some terms. A `min` and an `abs` are written as one."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from topoform.algorithms.indexing import as_mask
from topoform.arrays import Array
from topoform.compile.logic.definitions import Definition, Extent, add_helpers, register
from topoform.compile.model import Model
from topoform.compile.requirement import Requirement
from topoform.errors import Span
from topoform.model.linear import Linear

_LARGEST_INTEGER_TERM = 1e3  # with larger coefficients a `max` is continuous, so that it can be scaled


def largest(terms: Array, owners: Array, size: int) -> Array:
    """Return the largest term of each of `size` owners, or -inf for one with no terms."""
    result = np.full(size, -np.inf)
    np.maximum.at(result, owners, terms)
    return result


def first_smallest(terms: Array, owners: Array, asked: Array) -> Array:
    """Return the position of the first smallest term of each of the owners `asked`."""
    order = np.lexsort([terms, owners])
    return order[np.searchsorted(owners[order], asked)]


@dataclass(eq=False)
class Maximum(Definition):
    """Columns that each equal the largest of their terms. The rows `column >= term` are written at once."""

    terms: Linear
    owners: Array  # for each term, its entry

    def values(self, x: Array) -> Array:
        return largest(self.terms.at(x), self.owners, len(self.columns))

    def operands(self, entry: int) -> Array:
        return np.asarray(self.terms.columns[self.owners[self.terms.rows] == entry])

    def extent(self, extent_of: Extent) -> tuple[Array, Array]:
        least, most = (largest(end, self.owners, len(self.columns)) for end in extent_of(self.terms))
        return least, most

    def at_most(self, model: Model, entries: Array) -> Iterator[Requirement]:
        """Yield `column <= sum(terms)` for terms that are 0 or 1. Otherwise, a binary picks the largest."""
        size, (least, most) = len(self.columns), model.extent(self.terms)
        is_switch = self.terms.is_integer(model.bounds()[2]) & (least >= 0) & (most <= 1)
        needs_pick = (np.bincount(self.owners, ~is_switch, size) > 0) & (np.bincount(self.owners) > 1)
        plain, picking = entries[~needs_pick[entries]], entries[needs_pick[entries]]
        yield Requirement(
            self.span, plain, self.own(plain) - self.terms.summed(self.owners, size).take(plain)
        )
        if not len(rivals := np.flatnonzero(as_mask(picking, size)[self.owners])):
            return
        terms, owners = self.terms.take(rivals), self.owners[rivals]
        helpers = add_helpers(model, "pick", self.span, len(rivals))
        picks = Linear.variables(register(model, Picks(*helpers, terms, owners)))
        yield Requirement(self.span, picking, picks.summed(owners, size).take(picking) - 1, "==")
        yield Requirement(self.span, owners, self.own(owners) - terms, "<=", 1 - picks)


@dataclass(eq=False)
class Picks(Definition):
    """A binary for each term of some maxima, which is 1 for the first largest term of each."""

    terms: Linear
    owners: Array

    def values(self, x: Array) -> Array:
        terms = self.terms.at(x)
        picked = as_mask(first_smallest(-terms, self.owners, np.unique(self.owners)), len(terms))
        return np.where(np.bincount(self.owners, np.isnan(terms))[self.owners] > 0, np.nan, picked)

    def operands(self, entry: int) -> Array:
        return self.terms.columns_of(entry)


def maximum(model: Model, function: str, terms: Linear, owners: Array, size: int, span: Span) -> Linear:
    """Add a column for the largest term of each of `size` owners. `function` is what the spec called."""
    least, most = (largest(end, owners, size) for end in model.extent(terms))
    is_small = np.abs(terms.coefficients).max(initial=0) <= _LARGEST_INTEGER_TERM
    is_integer = bool(is_small and terms.is_integer(model.bounds()[2]).all())
    model.locks.add(terms, "<=")
    definition = Maximum(*add_helpers(model, function, span, size, least, most, is_integer), terms, owners)
    top, keys = Linear.variables(register(model, definition)), [np.arange(1.0, len(terms) + 1)]
    model.add_rows(definition.name, definition.owner, keys, top.take(owners) - terms, ">=")
    return top
