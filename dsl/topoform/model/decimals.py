"""Arithmetic on a spec's numbers that leaves no residue of rounding.

In binary, 0.7 + 0.1 - 0.8 is -1e-16. A row with that constant would demand something, however little.
So numbers of up to 14 decimal digits are added as the decimals that the user wrote. For all others,
a result that is no larger than the rounding error of its terms is 0.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from topoform.arrays import Array

_SUM_DIGITS = 14  # so that the digits of a sum make an integer that a float holds exactly
_PRODUCT_DIGITS = 12  # fewer, as a product or quotient may come near a short decimal by chance
_PRODUCT_ERROR = 2 * float(np.finfo(float).eps)  # relative, of one operation on two rounded numbers
_RESIDUE = 8 * float(np.finfo(float).eps)  # relative to its terms, what a few operations can leave of 0
_EXACT_POWERS = np.array([float(10**places) for places in range(23)])  # no float holds 10^23 exactly


def add(one: Array, other: Array) -> Array:
    """Add two arrays of numbers."""
    total: Array = one + other
    if not (np.any(one) and np.any(other)) or (_all_integer(one) and _all_integer(other)):
        return total
    size = np.abs(one) + np.abs(other)
    return _on_decimals(np.add, one, other, size, otherwise=without_residues(total, size))


def subtract(one: Array, other: Array) -> Array:
    """Subtract one array of numbers from another."""
    return add(one, -other)


def remainder(one: Array, other: Array) -> Array:
    """Return `one % other`, such that 0.3 % 0.1 is 0."""
    plain: Array = one % other
    if _all_integer(one) and _all_integer(other):
        return plain
    return _on_decimals(np.mod, one, other, np.abs(one) + np.abs(other), otherwise=plain)


def product(operation: Callable[[Array, Array], Array], one: Array, other: Array) -> Array:
    """Multiply, divide or raise to a power, such that 0.1 * 3 is 0.3 and 0.3 / 0.1 is 3."""
    result = operation(one, other)
    if _all_integer(result):
        return result
    short = rounded(result, _PRODUCT_DIGITS)
    near = np.flatnonzero((short != result) & (np.abs(short - result) <= _PRODUCT_ERROR * np.abs(result)))
    for operand in np.broadcast_arrays(one, other):
        near = near[rounded(operand[near], _SUM_DIGITS) == operand[near]]
    result[near] = short[near]
    return result


def totals(terms: Array, groups: Array, count: int) -> Array:
    """Sum the terms of each of `count` groups. The error does not grow with the number of terms."""
    plain = np.bincount(groups, terms, count).astype(float, copy=False)
    if _all_integer(terms) or np.bincount(groups).max() == 1:
        return plain
    with np.errstate(invalid="ignore", over="ignore"):
        size = np.bincount(groups, np.abs(terms), count)
        scale = _scale(size, _SUM_DIGITS)
        digits = np.rint(terms * scale[groups])  # these add up exactly, and a decimal has no rest
        rests = np.bincount(groups, terms - digits / scale[groups], count)
        total = np.bincount(groups, digits, count) / scale + rests
        return np.where(np.isfinite(size), np.where(rests == 0, total, without_residues(total, size)), plain)


def without_residues(results: Array, sizes: Array) -> Array:
    """Set to 0 each sum that is within rounding of 0. `sizes` are the sums of the absolute terms."""
    return np.where(np.abs(results) < _RESIDUE * sizes, 0.0, results)


def _on_decimals(operation: np.ufunc, one: Array, other: Array, size: Array, otherwise: Array) -> Array:
    """Apply an operation to the digits of two numbers, where both are decimals at the scale of `size`."""
    with np.errstate(invalid="ignore", over="ignore"):
        scale = _scale(size, _SUM_DIGITS)
        first, second = np.rint(one * scale), np.rint(other * scale)
        are_decimals = (first / scale == one) & (second / scale == other)
        return np.where(are_decimals, operation(first, second) / scale, otherwise)


def _all_integer(numbers: Array) -> bool:
    return bool((np.rint(numbers) == numbers).all())


def rounded(numbers: Array, digits: int) -> Array:
    """Round numbers to so many significant digits."""
    scale = _scale(np.abs(numbers), digits)
    return np.asarray(np.rint(numbers * scale) / scale)


def _scale(sizes: Array, digits: int) -> Array:
    """Return the power of ten that puts so many digits of each size before the decimal point."""
    with np.errstate(divide="ignore", invalid="ignore"):
        places = digits - 1 - np.floor(np.log10(sizes))
        return np.asarray(_EXACT_POWERS.take(places.astype(np.int64), mode="clip"))
