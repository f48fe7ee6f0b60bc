"""Small operations on families of linear expressions."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from topoform.algorithms import csr
from topoform.arrays import Array, Sparse
from topoform.model.linear import Linear
from topoform.model.rows import entry_rows


def merged(linear: Linear) -> Linear:
    """Return the expressions with one nonzero term for each column, sorted by entry and then by column."""
    if linear.plain is not None:
        return linear
    matrix = linear.matrix(int(linear.columns.max(initial=0)) + 1)
    return Linear(entry_rows(matrix), matrix.indices.astype(np.int64), matrix.data, linear.constant)


def substituted(linear: Linear, step: Sparse, shift: Array) -> Linear:
    """Return expressions in `x` as expressions in `y`, where `x = step @ y + shift`."""
    terms = csr.product(linear.matrix(len(shift)), step)
    return Linear(entry_rows(terms), terms.indices.astype(np.int64), terms.data, linear.at(shift))


def terms_of(linear: Linear) -> Linear:
    """Return the expressions without their constants."""
    return replace(linear, constant=np.zeros(len(linear)))


def term_counts(linear: Linear, counted: Array | None = None) -> Array:
    """Count the terms of each entry, or only those in the mask `counted`."""
    return np.bincount(linear.rows if counted is None else linear.rows[counted], minlength=len(linear))


def only_terms(linear: Linear, kept: Array) -> Linear:
    """Return the expressions with their constants, and only the terms in the mask `kept`."""
    return Linear(linear.rows[kept], linear.columns[kept], linear.coefficients[kept], linear.constant)


def masked(linear: Linear, mask: Array) -> Linear:
    """Return the entries in a mask as they are, and 0 for the others."""
    return replace(only_terms(linear, mask[linear.rows]), constant=np.where(mask, linear.constant, 0.0))


def either(mask: Array, one: Linear, other: Linear) -> Linear:
    """Take each entry from `one` where the mask is true, and from `other` elsewhere."""
    return masked(one, mask) + masked(other, ~mask)


def without_infinities(excess: Linear) -> Linear:
    """Replace each entry that has an infinite constant by 1 or -1, which has the same sign."""
    is_infinite = np.isinf(excess.constant)
    return either(is_infinite, Linear.of(np.sign(excess.constant)), excess) if is_infinite.any() else excess
