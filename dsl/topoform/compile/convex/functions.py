"""The language's nonlinear functions of variables, each written as a multiple of an atom."""

from __future__ import annotations

import numpy as np

from topoform.algorithms.indexing import first_true, grouped, starts_run
from topoform.arrays import Array
from topoform.compile.convex.terms import add_terms, terms_in
from topoform.compile.logic.ratios import Ratio
from topoform.compile.model import Model, require_finite
from topoform.errors import DataError, Span, SpecError
from topoform.model.atoms import SQUARE, Atom
from topoform.model.linear import Linear, stacked
from topoform.model.terms import masked, merged, term_counts, terms_of

_RECIPROCAL = Atom("power", -1.0)


def exp(model: Model, arguments: Linear, span: Span) -> Linear:
    """Return e to the power of each expression."""
    return add_terms(model, Atom("exp"), arguments, span)


def log(model: Model, arguments: Linear, span: Span) -> Linear:
    """Return the natural logarithm of each expression."""
    return add_terms(model, Atom("log"), arguments, span)


def exponential(model: Model, bases: Array, exponents: Linear, span: Span) -> Linear:
    """Return each number to the power of its expression."""
    if (entry := first_true(bases <= 0)) is not None:
        message = f"`{span.text}` raises {bases[entry]:g} to the power of a variable"
        raise DataError(message, span, "give a base above 0")
    return exp(model, exponents * np.log(bases), span)


def power(model: Model, bases: Linear, exponents: Array, span: Span) -> Linear:
    """Return each expression to the power of its number."""
    require_finite(Linear.of(exponents), span.text, span, [], constant_too=True)
    distinct, group = np.unique(exponents, return_inverse=True)
    ends, order = grouped(group, len(distinct))
    parts = [
        _power(model, bases.take(entries), exponent, span)
        for exponent, entries in zip(distinct.tolist(), np.split(order, ends[1:-1]), strict=False)
    ]
    return stacked(parts).summed(order, len(bases)) if parts else bases


def _power(model: Model, bases: Linear, exponent: float, span: Span) -> Linear:
    if exponent in (0, 1):
        return bases if exponent else Linear.of(np.ones(len(bases)))
    if exponent == 0.5:
        return _square_root(model, merged(bases), span)
    # A base that is never positive is mirrored, since an atom is a function of a positive one.
    is_mirrored = (model.extent(bases)[1] <= 0) & (exponent % 1 == 0)
    signs = np.where(is_mirrored, -1.0, 1.0)
    return add_terms(model, Atom("power", exponent), bases * signs, span) * signs**exponent


def _square_root(model: Model, bases: Linear, span: Span) -> Linear:
    """Return the square root of each expression. That of a sum of squares is the norm of their bases."""
    is_square, roots, owners = np.zeros(len(bases.columns), dtype=bool), [], []
    for term, positions, entries in terms_in(model, bases):
        if term.rows.atom == SQUARE and term.rows.scales is None:
            factors = bases.coefficients[positions]
            is_square[positions] = factors > 0
            roots.append(term.rows.arguments.take(entries) * np.sqrt(np.abs(factors)))
            owners.append(bases.rows[positions])
    is_norm = bases.varies & (term_counts(bases, ~is_square) == 0) & (bases.constant >= 0)
    result = add_terms(model, Atom("power", 0.5), masked(bases, ~is_norm), span)
    if not is_norm.any():
        return result
    parts = stacked([*roots, np.sqrt(np.abs(bases.constant))])
    part_owners = np.concatenate([*owners, np.arange(len(bases))])
    kept = np.flatnonzero(is_norm[part_owners])
    return result + norm(model, parts.take(kept), part_owners[kept], len(bases), span)


def norm(model: Model, parts: Linear, owners: Array, size: int, span: Span) -> Linear:
    """Return the Euclidean length of the parts of each of `size` owners."""
    # The constant parts of an owner act as one.
    constants = np.sqrt(np.bincount(owners, np.where(parts.varies, 0.0, parts.constant) ** 2, size))
    kept = np.flatnonzero(np.append(parts.varies, constants != 0))
    parts, owners = stacked([parts, constants]).take(kept), np.append(owners, np.arange(size))[kept]
    counts, result = np.bincount(owners, minlength=size), Linear.of(np.zeros(size))
    order = np.argsort(owners, kind="stable")
    for count in np.unique(counts[counts > 0]).tolist():
        own = parts.take(order[counts[owners[order]] == count])
        lengths = add_terms(model, Atom("norm", dimension=count), own, span)
        result += lengths.summed(np.flatnonzero(counts == count), size)
    return result


def quotient(model: Model, numerators: Linear, denominators: Linear, span: Span) -> Linear:
    """Divide expressions whose variables are in proportion, as in `a / (c - a)`, which is `c / (c - a) - 1`.

    A numerator may also have no variable.
    """
    numerators, denominators = merged(numerators), merged(denominators)
    with np.errstate(all="ignore"):
        factors = np.where(
            denominators.varies, _first_coefficients(numerators) / _first_coefficients(denominators), 0.0
        )
        plain = terms_of(numerators) * np.where(denominators.varies, 0.0, 1 / denominators.constant)
    if merged(masked(numerators - denominators * factors, denominators.varies)).varies.any():
        fix = "compare the ratio with data, as in `a / b >= 2`"
        raise SpecError(f"`{span.text}` divides by other variables than its numerator has", span, fix)
    rest = numerators.constant - factors * denominators.constant
    reciprocals = power(model, denominators, np.full(len(rest), -1.0), span)
    return merged(reciprocals * rest + factors + plain)


def _first_coefficients(linear: Linear) -> Array:
    """Return the first coefficient of each of some merged expressions, or 0 where it has none."""
    return np.bincount(linear.rows, linear.coefficients * starts_run(linear.rows), len(linear))


def as_ratio(model: Model, value: Linear) -> Ratio | Linear:
    """Write expressions `c / a + d` as ratios, if all have that form and each `a` has one sign.

    Against data, a ratio is multiplied out, so it is linear in either direction.
    """
    found = terms_in(model, value)
    if len(found) != 1 or found[0][0].rows.atom != _RECIPROCAL:
        return value
    term, positions, entries = found[0]
    denominators = term.rows.arguments.take(entries)
    is_plain = len(positions) == len(value.rows) and np.array_equal(value.rows, np.arange(len(value)))
    if not is_plain or (model.extent(denominators)[0] < 0).any() or not np.isfinite(value.constant).all():
        return value
    return Ratio(denominators * value.constant + value.coefficients, denominators, term.span)
