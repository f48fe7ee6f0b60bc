"""Helper columns that stand for the argument of a convex term."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from topoform.arrays import Array
from topoform.compile.logic.definitions import Definition, Extent, add_helpers, register
from topoform.compile.logic.products import McCormick, product_extent
from topoform.compile.model import Model
from topoform.compile.requirement import Requirement
from topoform.errors import Span
from topoform.model.linear import Linear
from topoform.model.memo import hashes, paired
from topoform.model.terms import masked, merged, term_counts

_MOST_TERMS = 4  # of a continuous argument that each of its tangents repeats


@dataclass(eq=False)
class Sum(Definition):
    """Columns that each equal a long linear expression."""

    terms: Linear

    def values(self, x: Array) -> Array:
        return self.terms.at(x)

    def operands(self, entry: int) -> Array:
        return self.terms.columns_of(entry)

    def extent(self, extent_of: Extent) -> tuple[Array, Array]:
        return extent_of(self.terms)

    def at_least(self, model: Model, entries: Array) -> Iterator[Requirement]:
        yield Requirement(self.span, entries, self.terms.take(entries) - self.own(entries))

    def at_most(self, model: Model, entries: Array) -> Iterator[Requirement]:
        yield Requirement(self.span, entries, self.own(entries) - self.terms.take(entries))


def shortened(model: Model, arguments: Linear, span: Span) -> Linear:
    """Replace each long argument that is not an integer by a column, so that its tangents are short."""
    is_long = (term_counts(arguments) > _MOST_TERMS) & ~arguments.is_integer(model.bounds()[2])
    if not len(entries := np.flatnonzero(is_long)):
        return arguments
    terms = arguments.take(entries)
    helpers = add_helpers(model, "sum", span, len(entries), *model.extent(terms), integer=False)
    columns = Linear.variables(register(model, Sum(*helpers, terms)))
    return masked(arguments, ~is_long) + columns.summed(entries, len(arguments))


@dataclass(eq=False)
class Switched(McCormick):
    """Columns that equal a linear expression where their switch is 1, and are 0 where it is 0."""

    switches: Linear
    terms: Linear

    def values(self, x: Array) -> Array:
        switches = self.switches.at(x)
        return np.where(switches == 0, 0.0, switches * self.terms.at(x))

    def operands(self, entry: int) -> Array:
        return self.terms.columns_of(entry)

    def extent(self, extent_of: Extent) -> tuple[Array, Array]:
        return product_extent(extent_of, self.terms)

    def switch_and_factor(self, entries: Array) -> tuple[Linear, Linear]:
        return self.switches.take(entries), self.terms.take(entries)


def switched_linear(model: Model, switches: Linear, terms: Linear, span: Span) -> Linear:
    """Multiply linear expressions by switches, each of which is 0 or 1.

    Unlike a `product`, each keeps its constant. So its big-M is the range of the expression, which stays
    small where large coordinates cancel.
    """
    varying = np.flatnonzero(terms.varies)
    own_switches, own_terms = merged(switches.take(varying)), merged(terms.take(varying))

    def create(new: Array) -> Array:
        ends = product_extent(model.extent, own_terms.take(new))
        helpers = add_helpers(model, "switched", span, len(new), *ends, integer=False)
        return register(model, Switched(*helpers, own_switches.take(new), own_terms.take(new)))

    columns = model.memos["switched"].columns(paired(hashes(own_switches), hashes(own_terms)), create)
    constants = switches * np.where(terms.varies, 0.0, terms.constant)
    return Linear.variables(columns).summed(varying, len(terms)) + constants
