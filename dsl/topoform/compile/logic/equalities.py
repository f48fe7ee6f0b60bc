"""`==` and `!=` as tests. Integers with few values are compared by their indicators, and others by big-M."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from topoform.arrays import Array
from topoform.compile.logic.choices import as_choices, can_be_choices, value_counts
from topoform.compile.logic.inequalities import any_of, at_most_zero, strictly_below_zero
from topoform.compile.logic.relations import Relation
from topoform.compile.model import Model
from topoform.compile.requirement import Requirement
from topoform.compile.values.base import Ids, Value, like
from topoform.compile.values.chosen import Chosen
from topoform.errors import Span
from topoform.limits import MAX_OPTIONS
from topoform.model.linear import Linear, stacked
from topoform.model.terms import merged, term_counts, terms_of, without_infinities

# An `int` gets indicators if it has at most so many values, and is compared with a number or another `int`.
FEW_BESIDE_NUMBER, FEW_BESIDE_VARIABLE = 32, 256


@dataclass(frozen=True)
class _Forms:
    """The entries of `excess == 0`, by how each is written."""

    excess: Linear
    singles: Array  # one choice against a number
    pairs: Array  # two choices
    others: Array

    @classmethod
    def of(cls, model: Model, excess: Linear) -> _Forms:
        excess = merged(without_infinities(excess))
        counts, is_integer = term_counts(excess), terms_of(excess).is_integer(model.bounds()[2])

        def are_choices(count: int, most_values: int) -> Array:
            fitting = term_counts(excess, can_be_choices(model, excess.columns, most_values))
            return np.asarray(is_integer & (counts == count) & (fitting == count))

        sizes = value_counts(model, excess.columns)
        is_single = are_choices(1, FEW_BESIDE_NUMBER) & (term_counts(excess, sizes > 2) == 1)
        is_pair = are_choices(2, FEW_BESIDE_VARIABLE)
        is_pair &= sizes[is_pair[excess.rows]].sum() / 2 <= MAX_OPTIONS
        return cls(excess, *map(np.flatnonzero, (is_single, is_pair, ~is_single & ~is_pair)))

    def single_truths(self, model: Model, span: Span) -> Linear:
        """Return the indicator of the value at which each of the `singles` is 0."""
        terms, constant = np.searchsorted(self.excess.rows, self.singles), self.excess.constant[self.singles]
        choices = as_choices(model, self.excess.columns[terms], span)
        return model.choices.indicators(choices, -constant / self.excess.coefficients[terms])

    def pair_relation(self, model: Model, span: Span) -> Relation:
        """Return the relation that matches each value of a pair's first choice with one of its second."""
        excess, first = self.excess, np.searchsorted(self.excess.rows, self.pairs)
        one, other = np.split(as_choices(model, excess.columns[np.append(first, first + 1)], span), 2)
        rows, values, on = model.choices.options(one, span)
        rest = excess.constant[self.pairs][rows] + excess.coefficients[first][rows] * values
        partners = model.choices.indicators(other[rows], -rest / excess.coefficients[first + 1][rows])
        return Relation(len(self.pairs), rows, on, partners)


def is_zero(model: Model, excess: Linear, span: Span) -> Linear:
    """Return 1 where `excess == 0`, and 0 elsewhere."""
    forms, size = _Forms.of(model, excess), len(excess)
    rest, count = forms.excess.take(forms.others), len(forms.others)
    misses = 1 - at_most_zero(model, stacked([rest, -rest]), span)
    return (
        forms.single_truths(model, span).summed(forms.singles, size)
        + forms.pair_relation(model, span).truth(model, span).summed(forms.pairs, size)
        + (1 - any_of(model, misses, np.tile(np.arange(count), 2), count, span)).summed(forms.others, size)
    )


def is_nonzero(model: Model, value: Linear, span: Span) -> Linear:
    """Return 1 where a number is not 0, and 0 elsewhere. One that is always 0 or 1 is returned as it is."""
    return value if model.is_switch(value) else 1 - is_zero(model, value, span)


def require_nonzero(model: Model, excess: Linear, span: Span) -> Iterator[Requirement]:
    """Yield rows by which `excess != 0`. Without indicators, one binary says on which side of 0 it lies."""
    forms = _Forms.of(model, excess)
    yield Requirement(span, forms.singles, forms.single_truths(model, span))
    for rows in forms.pair_relation(model, span).negated().requirements(span):
        yield rows.within(forms.pairs)
    rest = forms.excess.take(forms.others)
    is_negative = at_most_zero(model, strictly_below_zero(model, rest, span), span)
    yield Requirement(span, forms.others, strictly_below_zero(model, -rest, span), "<=", is_negative)


def same_ids(one: Value, other: Value, span: Span) -> Linear | Relation:
    """Test a `Chosen` for equality: with data, by an indicator; with another `Chosen`, by a relation."""
    if not isinstance(one, Chosen):
        one, other = other, one
    if not isinstance(other, Chosen):
        return _indicators(one, other, span)
    if one.domain is other.domain:  # so that `a == b` and `b == a` are one test
        low, high = np.minimum(one.choices, other.choices), np.maximum(one.choices, other.choices)
        one, other = (Chosen(one.domain, one.table, choices) for choices in (low, high))
    rows, ids, on = one.options(span)
    return Relation(len(one), rows, on, _indicators(other.take(rows), ids, span))


def _indicators(chosen: Chosen, ids: Value, span: Span) -> Linear:
    positions = like(ids, Ids.all(chosen.domain), span).index
    return chosen.table.indicators(chosen.choices, positions.astype(float))
