"""Convex terms under a switch, in perspective form.

`z * f(a)` is written as `f(w) - (1 - z) * f(anchor)`, where `w` is `a` if `z` is 1 and the anchor if not.
So `a` need not be in the domain of `f` while the switch is off, and no big-M needs a bound on `f`.
The tangents of `f(w)` are lifted to those of its perspective (Frangioni and Gentile, 2006).
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from topoform.arrays import Array
from topoform.compile.convex.arguments import Switched, switched_linear
from topoform.compile.convex.terms import Term, add_terms, terms_in, without_terms
from topoform.compile.logic.definitions import Definition, add_helpers, definitions_of, register
from topoform.compile.logic.extremes import Maximum
from topoform.compile.logic.inequalities import InequalityTest
from topoform.compile.logic.products import product
from topoform.compile.model import Model
from topoform.compile.requirement import Requirement
from topoform.errors import Span, SpecError
from topoform.model.linear import Linear, stacked
from topoform.model.terms import masked, merged, only_terms, terms_of, without_infinities

_MOST_COPIES = 4  # of a variable on average, past which a rule's terms get a big-M instead


def times(model: Model, one: Linear, other: Linear, span: Span) -> Linear:
    """Multiply two families of expressions as `product` does, where one of them may hold convex terms."""
    one, other = merged(one), merged(other)
    is_curved = _curved_columns(model)
    if is_curved[one.columns].any():
        one, other = other, one
    if not is_curved[other.columns].any():
        return product(model, one, other, span)
    if not model.binaries()[one.columns].all():
        message = f"`{span.text}` multiplies a convex or concave term by a variable that is not binary"
        raise SpecError(
            message, span, "declare that factor `binary`, or test its values, as in `(n == 2) * ...`"
        )
    linear, curved = (
        only_terms(other, ~is_curved[other.columns]),
        terms_of(only_terms(other, is_curved[other.columns])),
    )
    constants, owners, weights, switches = _as_switches(model, one)
    parts = _switched(model, switches, curved.take(owners), span) * weights
    return product(model, one, linear, span) + curved * constants + parts.summed(owners, len(one))


def _curved_columns(model: Model) -> Array:
    """Mark the columns of convex terms, and of the maxima and switched values that hold one."""
    is_curved = np.zeros(model.width, dtype=bool)
    for each in definitions_of(model):
        holds_one = isinstance(each, Maximum | Switched) and is_curved[each.terms.columns].any()
        is_curved[each.columns] = isinstance(each, Term) or holds_one
    return is_curved


def blend(model: Model, truth: Linear, then: Linear, otherwise: Linear, span: Span) -> Linear:
    """Return `then` where `truth` is 1, and `otherwise` where it is 0."""
    if _curved_columns(model)[
        (then + otherwise).columns
    ].any():  # each term keeps its sign, and so its curvature
        return times(model, truth, then, span) + times(model, 1 - truth, otherwise, span)
    return otherwise + product(model, truth, then - otherwise, span)


def in_perspective(model: Model, requirement: Requirement) -> Requirement:
    """Rewrite switched rows so that each convex term in them is 0 while they are off, where that pays."""
    if requirement.off is None or _suits_big_m(model, terms_in(model, requirement.excess)):
        return requirement
    excess = merged(without_infinities(requirement.excess))
    linear = without_terms(excess, terms_in(model, excess))
    switches = _enforcing(model, merged(requirement.off), requirement.span)
    terms = _switched_terms(model, switches, merged(terms_of(excess) - terms_of(linear)))
    return replace(
        requirement, excess=linear + terms, off=1 - switches, when_off=masked(linear, switches.varies)
    )


def _suits_big_m(model: Model, found: list[tuple[Term, Array, Array]]) -> bool:
    """Tell whether switched terms have finite values within the bounds, and share their variables widely.

    A perspective needs a copy of each variable for each switch. So many copies slow the LP, and hardly
    tighten it.
    """
    for term, _, entries in found:
        written = term.written_arguments(entries)
        is_finite = np.isfinite(model.extent(term.own(entries))).all() and not terms_in(model, written)
        is_shared = len(written.columns) > _MOST_COPIES * len(np.unique(written.columns))
        if not (is_finite and is_shared) or term.shape.needs_domain[entries].any():
            return False
    return True


@dataclass(eq=False)
class Enforced(Definition):
    """Binaries that are 1 where some rows must hold. They may be 1 elsewhere, which only asks for more."""

    off: Linear

    def values(self, x: Array) -> Array:
        return np.asarray(np.heaviside(0.5 - self.off.at(x), 0))

    def operands(self, entry: int) -> Array:
        return self.off.columns_of(entry)

    def at_least(self, model: Model, entries: Array) -> Iterator[Requirement]:
        yield Requirement(self.span, entries, 1 - self.off.take(entries) - self.own(entries))


def _enforcing(model: Model, off: Linear, span: Span) -> Linear:
    """Return switches that are 1 where `off` is 0. A test gets a binary of its own, so it is held one way."""
    tests = (each for each in definitions_of(model) if isinstance(each, InequalityTest))
    if model.is_switch(off) and not any(np.isin(off.columns, each.columns).any() for each in tests):
        return 1 - off
    varying = np.flatnonzero(off.varies)
    helpers = add_helpers(model, "enforced", span, len(varying))
    binaries = Linear.variables(register(model, Enforced(*helpers, off.take(varying))))
    model.locks.add(binaries, "<=")
    switches: Linear = binaries.summed(varying, len(off)) + (~off.varies & (off.constant == 0)) * 1.0
    return switches


def _as_switches(model: Model, factors: Linear) -> tuple[Array, Array, Array, Linear]:
    """Write each sum of binaries as a constant and multiples of switches, all of one sign if that can be.

    Returns the constants, and for each switch the entry that it is in, its weight and the switch itself.
    """
    least, most = model.extent(factors)
    signs = np.where(most <= 0, -1.0, 1.0)
    factors, spans = factors * signs, most - least
    with np.errstate(all="ignore"):  # a multiple of one switch, such as `2 - 2 * (a + b)` in a choice
        is_one = (np.minimum(np.abs(least), np.abs(most)) == 0) & (spans > 0)
        is_one &= (factors * np.where(is_one, 1 / spans, 0.0)).is_integer(model.bounds()[2])
    whole, rest = np.flatnonzero(is_one), masked(factors, ~is_one)
    is_negative = rest.coefficients < 0
    literals = Linear.variables(rest.columns) * np.sign(rest.coefficients) + is_negative * 1.0
    constants = rest.constant + np.bincount(rest.rows, rest.coefficients * is_negative, len(rest))
    owners = np.append(whole, rest.rows)
    switches = stacked([factors.take(whole) * (1 / spans[whole]), literals])
    weights = np.append(spans[whole], np.abs(rest.coefficients))
    return constants * signs, owners, weights * signs[owners], switches


def _switched(model: Model, switches: Linear, value: Linear, span: Span) -> Linear:
    """Multiply expressions, which may hold convex terms, by switches."""
    linear = without_terms(value := merged(value), terms_in(model, value))
    terms = _switched_terms(model, switches, merged(value - linear))
    return terms + switched_linear(model, switches, linear, span)


def _switched_terms(model: Model, switches: Linear, terms: Linear) -> Linear:
    """Multiply sums of convex terms by switches."""
    result = terms * np.where(switches.varies, 0.0, switches.constant)
    terms = masked(terms, switches.varies)
    for term, positions, entries in terms_in(model, terms):
        owners = terms.rows[positions]
        own = _switched_term(model, switches.take(owners), term, entries)
        result += (own * terms.coefficients[positions]).summed(owners, len(terms))
    return merged(result)


def _switched_term(model: Model, switches: Linear, term: Term, entries: Array) -> Linear:
    """Multiply some entries of a term by their switches."""
    atom, rows = term.rows.atom, term.rows
    written = term.written_arguments(entries)
    least, most = map(rows.by_row, model.extent(written))
    anchors = np.zeros(least.shape)
    if atom.kind == "exp":
        anchors = np.clip(anchors, least, most)
    elif atom.has_pole:
        anchors = np.where(least > 0, least, np.where((most > 0) & (most < np.inf), most, 1.0))
    each = switches.take(np.repeat(np.arange(len(entries)), atom.dimension))
    arguments = _switched(model, each, written - anchors.ravel(), term.span) + anchors.ravel()
    values = add_terms(model, atom, arguments, term.span, term.shape.take(entries), (switches, anchors))
    return values - (1 - switches) * atom.at(anchors)
