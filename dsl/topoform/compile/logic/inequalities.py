"""A binary for the test `excess <= 0`. Conjunctions and disjunctions are such tests of sums of binaries."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from topoform.algorithms.indexing import starts_run
from topoform.arrays import Array
from topoform.compile.logic.definitions import Definition, add_helpers, register
from topoform.compile.model import Model, require_finite
from topoform.compile.requirement import Requirement
from topoform.errors import Span, SpecError
from topoform.language.check.logic import STRICT_FIX
from topoform.model.linear import Linear
from topoform.model.memo import hashes
from topoform.model.rows import TOLERANCE
from topoform.model.terms import either, masked, merged, terms_of, without_infinities

_LARGEST_EXACT = 2.0**53  # a larger coefficient does not count as an integer
_ROUNDING = 1e-9  # relative to its terms, by which a continuous row may be missed and still be called true


@dataclass(eq=False)
class InequalityTest(Definition):
    """Binaries that are 1 where `excess <= 0`."""

    excess: Linear
    is_integer: Array  # for each entry. Only then is `excess >= 1` the opposite of the test
    scale: Array  # for each entry, the size of its terms at their bounds

    def values(self, x: Array) -> Array:
        """Test each row. A continuous one that `x` calls true may be missed by the solver's tolerance."""
        excess = self.excess.at(x)
        size = np.bincount(
            self.excess.rows, np.abs(self.excess.coefficients * x[self.excess.columns]), len(excess)
        )
        allowed = np.where(x[self.columns] == 1, 2 * TOLERANCE * (size + self.scale), _ROUNDING * size)
        return np.where(np.isnan(excess), np.nan, excess <= np.where(self.is_integer, 0.0, allowed))

    def operands(self, entry: int) -> Array:
        return self.excess.columns_of(entry)

    def at_most(self, model: Model, entries: Array) -> Iterator[Requirement]:
        yield from self._holds_unless(model, entries, self.excess.take(entries), 1 - self.own(entries))

    def at_least(self, model: Model, entries: Array) -> Iterator[Requirement]:
        if not self.is_integer[entries].all():
            raise _not_integer(self.span)
        yield from self._holds_unless(model, entries, 1 - self.excess.take(entries), self.own(entries))

    def _holds_unless(
        self, model: Model, entries: Array, excess: Linear, off: Linear
    ) -> Iterator[Requirement]:
        """Yield `excess <= 0` under a switch. One that forces each term to a bound is disaggregated.

        So `a + b + c <= 3 * off` becomes `a <= off`, `b <= off` and `c <= off`, which is tighter.
        """
        lower, upper, _ = model.bounds()
        is_forcing = (excess.extent(lower, upper)[0] == 0) & (model.extent(excess)[1] > 1)
        is_forcing &= self.is_integer[entries]
        others = np.flatnonzero(~is_forcing)
        yield Requirement(self.span, entries[others], excess.take(others), "<=", off.take(others))
        forcing = masked(excess, is_forcing)
        ends = np.where(forcing.coefficients > 0, lower[forcing.columns], upper[forcing.columns])
        terms = (Linear.variables(forcing.columns) - ends) * forcing.coefficients
        yield Requirement(self.span, entries[forcing.rows], terms, "<=", off.take(forcing.rows))


def at_most_zero(model: Model, excess: Linear, span: Span) -> Linear:
    """Return 1 where `excess <= 0`, and 0 elsewhere.

    A test that the bounds decide is a constant, and one with two possible values needs no new binary.
    """
    require_finite(excess, span.text, span, [], constant_too=False)
    excess, is_integer = _normalised(model, merged(without_infinities(excess)))
    least, most = model.extent(excess)
    has_two_values = is_integer & (least == 0) & (most == 1)
    undecided = np.flatnonzero((least <= 0) & (most > 0) & ~has_two_values)
    binaries = _binaries(model, excess.take(undecided), is_integer[undecided], span)
    return binaries.summed(undecided, len(excess)) + masked(1 - excess, has_two_values) + (most <= 0) * 1.0


def strictly_below_zero(model: Model, excess: Linear, span: Span) -> Linear:
    """Return an excess that is at most 0 exactly where this one is below 0. Its terms must be integers."""
    excess = merged(without_infinities(excess))
    if not _has_integer_terms(model, excess).all():
        raise _not_integer(span)
    return replace(excess, constant=np.floor(excess.constant) + 1)


def any_of(model: Model, tests: Linear, owners: Array, size: int, span: Span) -> Linear:
    """Return, for each of `size` owners, 1 if some test that it owns is 1, and otherwise 0."""
    return at_most_zero(model, 1 - tests.summed(owners, size), span)


def _binaries(model: Model, excess: Linear, is_integer: Array, span: Span) -> Linear:
    """Return the binary of each test. Opposite tests, such as `a < b` and `a >= b`, share one."""
    excess = merged(excess)
    is_opposite = is_integer & (excess.coefficients[starts_run(excess.rows)] < 0)
    tested = merged(either(is_opposite, 1 - excess, excess))

    def create(new: Array) -> Array:
        own, (lower, upper, _) = tested.take(new), model.bounds()
        reach = np.maximum(*np.abs(np.nan_to_num([lower, upper], posinf=1.0, neginf=1.0)))
        scale = np.bincount(own.rows, np.abs(own.coefficients) * reach[own.columns], len(own))
        return register(
            model, InequalityTest(*add_helpers(model, "test", span, len(new)), own, is_integer[new], scale)
        )

    binaries = Linear.variables(model.memos["inequality"].columns(hashes(tested), create))
    return either(is_opposite, 1 - binaries, binaries)


def _normalised(model: Model, excess: Linear) -> tuple[Linear, Array]:
    """Divide each integer row by its greatest common divisor, and round its constant.

    Returns the rows, and the mask of those that are integer.
    """
    is_integer = _has_integer_terms(model, excess)
    integer_part, divisors = masked(excess, is_integer), np.zeros(len(excess), dtype=np.int64)
    np.gcd.at(divisors, integer_part.rows, integer_part.coefficients.astype(np.int64))
    divisors = np.maximum(divisors, 1)
    constant = np.where(is_integer, np.ceil(excess.constant / divisors), excess.constant)
    return Linear(
        excess.rows, excess.columns, excess.coefficients / divisors[excess.rows], constant
    ), is_integer


def _has_integer_terms(model: Model, excess: Linear) -> Array:
    is_integer = terms_of(excess).is_integer(model.bounds()[2])
    is_integer[excess.rows[np.abs(excess.coefficients) > _LARGEST_EXACT]] = False
    return is_integer


def _not_integer(span: Span) -> SpecError:
    message = f"`{span.text}` is strict or negated here, but its values need not be whole numbers"
    return SpecError(f"{message}, so no best plan might exist", span, STRICT_FIX)
