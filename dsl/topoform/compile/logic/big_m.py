"""Big-M rows, with each M as small as the bounds allow that the variables and the rules give."""

from __future__ import annotations

from contextlib import suppress
from functools import cached_property

import numpy as np

from topoform.algorithms.indexing import first_true
from topoform.arrays import Array
from topoform.compile.logic.definitions import definitions_of
from topoform.compile.model import Model
from topoform.compile.requirement import Requirement
from topoform.errors import Span, SpecError
from topoform.model import decimals
from topoform.model.linear import Linear
from topoform.model.rows import one_sided
from topoform.model.terms import masked, merged, without_infinities
from topoform.solve.presolve.propagation import Infeasible, implied_bounds

_LOST_SHARE = 1e-5  # of a row's constant, that adding a big-M to it may round away
_ROUNDS = 8  # of bound propagation, at the most
_SHORT_DIGITS, _MARGIN = 8, 1e-11  # a bound within this share of a decimal of so many digits is that decimal


class BigM:
    """Writes big-M rows for one model. With `propagates`, its present rows may tighten the bounds."""

    def __init__(self, model: Model, propagates: bool) -> None:
        self._model, self._propagates = model, propagates
        self._lower, self._upper, self._integer = model.bounds()
        self._blocks, self._definitions = len(model.row_blocks), definitions_of(model)

    def excess(self, requirement: Requirement) -> Linear:
        """Return `excess - M * off` for a requirement, where M is the most that its excess can be."""
        if (off := requirement.off) is None:
            return requirement.excess
        is_never_off = ~off.varies & (off.constant == 0)
        excess = masked(without_infinities(requirement.excess), off.varies | is_never_off)
        if requirement.when_off is not None:
            return excess - off * self._most(requirement.when_off, requirement.span)
        most = np.maximum(self._most(masked(excess, off.varies), requirement.span), 0)
        is_lost = np.abs(excess.constant - most + most - excess.constant) > _LOST_SHARE * np.abs(
            excess.constant
        )
        if (row := first_true(is_lost)) is not None:
            message = (
                f"the bounds of this row are so wide ({most[row]:.3g}) that a big-M would round its constant"
            )
            raise SpecError(message, requirement.span, "give its variables narrower bounds")
        return excess - off * most

    def _most(self, linear: Linear, span: Span) -> Array:
        """Return the most that each entry can be. A variable that leaves one unlimited is an error."""
        model, bounds = self._model, (self._lower, self._upper)
        most = model.choices.extent(linear, *bounds)[1]
        has_range = ((self._upper - self._lower > 1) | ~self._integer)[linear.columns].any()
        # The rows of a model that is not final may still be taken away, so they count only where they must.
        if self._propagates and has_range and (model.is_final or np.isinf(most).any()):
            bounds = self.propagated
            tighter = model.choices.extent(linear, *bounds)[1]
            most = tighter if model.is_final else np.where(np.isinf(most), tighter, most)
            model.relies_on_rows |= not model.is_final
        if (row := first_true(most == np.inf)) is not None:
            culprit = self._unbounded(merged(linear.take(np.array([row]))), *bounds)
            message = f"`{span.text}` needs a big-M, but `{culprit}` has no bound"
            raise SpecError(message, span, "give the variable bounds, as in `real in 0..100`")
        return most

    @cached_property
    def propagated(self) -> tuple[Array, Array]:
        """The bounds that the rows imply, which are carried on to the helper columns."""
        model, lower, upper = self._model, self._lower, self._upper
        matrix, side, _ = one_sided(model.stacked_rows(self._blocks, len(lower)))
        with suppress(Infeasible):  # the solver will find that too
            for _ in range(_ROUNDS):
                before = lower, upper
                lower, upper = implied_bounds(matrix, side, lower, upper, self._integer, continuous_too=True)
                if np.array_equal(before, (lower, upper)):
                    break
        return self._with_helpers(_tidy(lower, self._lower), _tidy(upper, self._upper))

    def _with_helpers(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        """Tighten the bounds of each helper column, in place, by those of its operands."""
        for definition in self._definitions:
            least, most = definition.extent(lambda linear: self._model.choices.extent(linear, lower, upper))
            own = definition.columns
            lower[own], upper[own] = np.maximum(lower[own], least), np.minimum(upper[own], most)
        return lower, upper

    def _unbounded(self, entry: Linear, lower: Array, upper: Array) -> str:
        """Name the spec's own variable that leaves one expression with no upper limit."""
        column = entry.columns[
            np.isinf(np.where(entry.coefficients > 0, upper[entry.columns], lower[entry.columns]))
        ][0]
        for definition in reversed(self._definitions):
            if (position := first_true(definition.columns == column)) is not None:
                operands = definition.operands(position)
                column = operands[np.argmax(upper[operands] - lower[operands])]
        return self._model.column_name(int(column))


def _tidy(implied: Array, declared: Array) -> Array:
    """Take the propagation's own margin off each bound that it changed to nearly a short decimal."""
    short = decimals.rounded(implied, _SHORT_DIGITS)
    return np.where((implied != declared) & np.isclose(short, implied, rtol=_MARGIN, atol=0), short, implied)
