"""Cones that CVXPY has made of a user's own constraints, as convex terms and rows of the model.

Each function takes the cones' entries, and returns expressions that a plan must keep at 0 or below.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from topoform.arrays import Array
from topoform.compile.convex.functions import exp, log, norm, power
from topoform.compile.convex.terms import new_term
from topoform.compile.model import Model
from topoform.errors import Span
from topoform.model.atoms import SQUARE, Atom
from topoform.model.linear import Linear
from topoform.model.terms import either, merged, term_counts


def second_order(model: Model, entries: Linear, sizes: Array, span: Span) -> Iterator[Linear]:
    """Yield the rows of cones `norm(rest) <= first`, each of which has so many of the `entries` in turn.

    CVXPY writes squares as `norm(a - b, 2 * x) <= a + b`. That is read as `sum(x ^ 2) <= a * b` again, since
    a tolerance on the norm would be a far wider one on the squares.
    """
    firsts, owners = np.cumsum(sizes) - sizes, np.repeat(np.arange(len(sizes)), sizes)
    places = np.arange(len(owners)) - firsts[owners]
    lengths, seconds = merged(entries.take(firsts)), merged(entries.take(firsts + (sizes > 1)))
    sums, differences = merged(lengths + seconds), merged(lengths - seconds)
    has_cancelled = term_counts(sums) + term_counts(differences) <= term_counts(lengths) + term_counts(
        seconds
    )
    is_rotated = has_cancelled & lengths.varies & seconds.varies & (sizes > 2)
    parts = np.flatnonzero((places > 0) & ~is_rotated[owners])
    yield (norm(model, entries.take(parts), owners[parts], len(sizes), span) - lengths).take(
        np.flatnonzero(~is_rotated)
    )
    parts, rotated = np.flatnonzero((places > 1) & is_rotated[owners]), np.flatnonzero(is_rotated)
    scales, limits = either(sums.varies, differences, sums), either(sums.varies, sums, differences)
    squares = _perspectives(model, SQUARE, entries.take(parts), scales.take(owners[parts]), span)
    yield (squares.summed(owners[parts], len(sizes)) - limits).take(rotated)
    yield -scales.take(rotated)


def exponential(model: Model, entries: Linear, first_added: int, span: Span) -> Iterator[Linear]:
    """Yield the rows of cones `y * exp(x / y) <= z`. The columns from `first_added` on are CVXPY's own.

    A cone whose `z` has none of those came from a logarithm, and becomes one again for the sake of its scale.
    """
    x, y, z = (entries.take(np.arange(first, len(entries), 3)) for first in range(3))
    is_log = ~y.varies & (y.constant > 0) & z.varies & (term_counts(z, z.columns >= first_added) == 0)
    logs, others = np.flatnonzero(is_log), np.flatnonzero(~is_log)
    yield x.take(logs) - log(model, z.take(logs) * (1 / y.constant[logs]), span) * y.constant[logs]
    yield _perspectives(model, Atom("exp"), x.take(others), y.take(others), span) - z.take(others)
    yield -y


def power_cones(model: Model, entries: Linear, shares: Array, span: Span) -> Iterator[Linear]:
    """Yield the rows of cones `abs(z) <= x ^ share * y ^ (1 - share)`."""
    for share in np.unique(shares).tolist():
        x, y, z = (entries.take(3 * np.flatnonzero(shares == share) + first) for first in range(3))
        yield new_term(model, Atom("power", 1 / share), z, span, y).rows.values - x
        yield -y


def _perspectives(model: Model, atom: Atom, arguments: Linear, scales: Linear, span: Span) -> Linear:
    """Return `scale * atom(argument / scale)` for a square or `exp`. A constant scale gives a plain term."""
    is_plain = ~scales.varies & (scales.constant > 0)
    plain, scaled = np.flatnonzero(is_plain), np.flatnonzero(~is_plain)
    own, factors = arguments.take(plain) * (1 / scales.constant[plain]), scales.constant[plain]
    terms = power(model, own, np.full(len(plain), 2.0), span) if atom == SQUARE else exp(model, own, span)
    result: Linear = (terms * factors).summed(plain, len(arguments))
    if len(scaled):
        term = new_term(model, atom, arguments.take(scaled), span, scales.take(scaled))
        result += term.rows.values.summed(scaled, len(arguments))
    return result
