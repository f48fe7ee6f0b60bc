"""Products in which one factor is made of binaries, by McCormick's inequalities."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from topoform.algorithms.indexing import first_true
from topoform.arrays import Array
from topoform.compile.logic.choices import as_choices, can_be_choices
from topoform.compile.logic.definitions import Definition, Extent, add_helpers, register
from topoform.compile.model import Model, require_finite
from topoform.compile.requirement import Requirement
from topoform.errors import Span, SpecError
from topoform.language.check.logic import PRODUCT_FIX
from topoform.limits import MAX_CHOICE_VALUES
from topoform.model.linear import Linear
from topoform.model.memo import hashes
from topoform.model.terms import either, masked, merged, term_counts, terms_of


class McCormick(Definition):
    """Columns that McCormick's inequalities hold to a switch, which is 0 or 1, times a linear factor."""

    @abstractmethod
    def switch_and_factor(self, entries: Array) -> tuple[Linear, Linear]:
        """Return the two expressions whose product some entries are."""

    def at_least(self, model: Model, entries: Array) -> Iterator[Requirement]:
        yield from self._held(entries, -1.0)

    def at_most(self, model: Model, entries: Array) -> Iterator[Requirement]:
        yield from self._held(entries, 1.0)

    def _held(self, entries: Array, sign: float) -> Iterator[Requirement]:
        """Yield the rows by which `sign * product` is at most its true value, with the switch off and on."""
        switch, factor = self.switch_and_factor(entries)
        product, factor = self.own(entries) * sign, factor * sign
        yield Requirement(self.span, entries, product, "<=", switch, when_off=factor)
        yield Requirement(self.span, entries, product - factor, "<=", 1 - switch, when_off=-factor)


@dataclass(eq=False)
class Product(McCormick):
    """Columns that equal a binary column, the *switch*, times a linear *factor* that has no constant."""

    switches: Array
    factors: Linear
    is_of_binaries: bool  # each factor is one binary column too

    def values(self, x: Array) -> Array:
        return np.asarray(x[self.switches] * self.factors.at(x))

    def operands(self, entry: int) -> Array:
        return self.factors.columns_of(entry)

    def extent(self, extent_of: Extent) -> tuple[Array, Array]:
        return product_extent(extent_of, self.factors)

    def switch_and_factor(self, entries: Array) -> tuple[Linear, Linear]:
        return Linear.variables(self.switches[entries]), self.factors.take(entries)


def product(model: Model, one: Linear, other: Linear, span: Span) -> Linear:
    """Multiply two families of expressions, entry by entry. One side's variables must be binaries.

    That side is multiplied out, so each of its binaries gets a column. An integer with few values counts as
    the sum of its indicators.
    """
    for side in (one, other):
        require_finite(side, span.text, span, [], constant_too=True)
    one, other = _binary_side_first(model, merged(one), merged(other), span)
    terms = masked(one, other.varies)
    products = _products(model, terms.columns, terms_of(other).take(terms.rows), span) * terms.coefficients
    return merged(
        other * one.constant + terms_of(one) * other.constant + products.summed(terms.rows, len(one))
    )


def exact_product(model: Model, one: Linear, other: Linear, span: Span) -> Linear:
    """Return a `product` that a handler may use in any way, as both halves of its definition are written."""
    result = product(model, one, other, span)
    model.locks.add(result, "==")
    return result


def _binary_side_first(model: Model, one: Linear, other: Linear, span: Span) -> tuple[Linear, Linear]:
    """Order the sides of each product so that the first has only binaries, and as few as can be."""
    is_binary = model.binaries()
    is_stuck = (term_counts(one, ~is_binary[one.columns]) > 0) & (
        term_counts(other, ~is_binary[other.columns]) > 0
    )
    if is_stuck.any():
        one, is_stuck = _in_indicators(model, one, is_stuck, span)
        other, is_stuck = _in_indicators(model, other, is_stuck, span)
        is_binary = model.binaries()
    if (entry := first_true(is_stuck)) is not None:
        names = [
            model.column_name(s.columns[(s.rows == entry) & ~is_binary[s.columns]][0]) for s in (one, other)
        ]
        message = f"`{span.text}` multiplies `{names[0]}` by `{names[1]}`, and neither has few values"
        raise SpecError(message, span, PRODUCT_FIX)
    first, second = (
        np.where(term_counts(s, ~is_binary[s.columns]), np.inf, term_counts(s)) for s in (one, other)
    )
    return either(first <= second, one, other), merged(either(first <= second, other, one))


def _in_indicators(model: Model, side: Linear, wanted: Array, span: Span) -> tuple[Linear, Array]:
    """Write the integers of the `wanted` entries as sums of indicators, where all of them have few values.

    Returns the new expressions, and the mask of the wanted entries that could not be written so.
    """
    is_left = wanted & (term_counts(side, ~can_be_choices(model, side.columns, MAX_CHOICE_VALUES)) > 0)
    terms = terms_of(masked(side, wanted & ~is_left))
    rows, values, on = model.choices.options(as_choices(model, terms.columns, span), span)
    expanded = (on * (values * terms.coefficients[rows])).summed(terms.rows[rows], len(side))
    return merged(side - terms + expanded), is_left


def _products(model: Model, switches: Array, factors: Linear, span: Span) -> Linear:
    """Return each binary column times its factor. Multiples of one product share a column."""
    factors, size = merged(factors), len(switches)
    is_alone, scales = (term_counts(factors) == 1)[factors.rows], np.ones(size)
    scales[factors.rows[is_alone]] = factors.coefficients[is_alone]
    factors = replace(factors, coefficients=np.where(is_alone, 1.0, factors.coefficients))
    partners = factors.single
    is_pair = (partners >= 0) & model.binaries()[partners]
    is_square = is_pair & (partners == switches)
    own, their = (model.choices.of_indicators(columns) for columns in (switches, partners))
    is_of_one_choice = is_pair & (own >= 0) & (own == their)  # so the product is 0, unless it is a square
    low, high = np.minimum(switches, partners), np.maximum(switches, partners)
    switches = np.where(is_pair, low, switches)
    factors = replace(factors, columns=np.where(is_pair[factors.rows], high[factors.rows], factors.columns))

    result, is_integer = masked(Linear.variables(switches), is_square), factors.is_integer(model.bounds()[2])
    for mask in (is_pair & ~is_square & ~is_of_one_choice, ~is_pair & is_integer, ~is_integer):
        if len(entries := np.flatnonzero(mask)):
            kinds = bool(is_pair[entries[0]]), bool(is_integer[entries[0]])
            columns = _columns(model, switches[entries], merged(factors.take(entries)), *kinds, span)
            result += Linear.variables(columns).summed(entries, size)
    return result * scales


def _columns(
    model: Model, switches: Array, factors: Linear, is_of_binaries: bool, is_integer: bool, span: Span
) -> Array:
    """Return the column of each product of one kind, and add those that the model lacks."""

    def create(new: Array) -> Array:
        own = factors.take(new)
        helpers = add_helpers(
            model, "product", span, len(new), *product_extent(model.extent, own), is_integer
        )
        return register(model, Product(*helpers, switches[new], own, is_of_binaries))

    return model.memos["product"].columns(hashes(replace(factors, constant=switches)), create)


def product_extent(extent_of: Extent, factors: Linear) -> tuple[Array, Array]:
    """Return the least and the most of a switch times each factor."""
    least, most = extent_of(factors)
    return np.minimum(least, 0), np.maximum(most, 0)
