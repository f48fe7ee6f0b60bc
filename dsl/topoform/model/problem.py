"""A mixed-integer problem as the solver and its parts see it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from topoform.arrays import Array
from topoform.model.convex import ConvexTerms
from topoform.model.facts import (
    Connectivity,
    Coverage,
    Flow,
    Tour,
    detect_coverage,
    detect_tours,
    surrogate_columns,
)
from topoform.model.handler import Handler
from topoform.model.matrices import Matrices
from topoform.model.routes import Routes, detect_routes

Fact = TypeVar("Fact")


@dataclass(frozen=True, eq=False)
class Problem:
    """The written rows, in the user's units and as a minimisation, and the handlers of what they leave out.

    A plan is a value for every column that keeps the bounds and rows, and passes every handler's check.
    """

    matrices: Matrices
    handlers: Sequence[Handler]
    families: Sequence[range]  # the columns of each family of variables
    declared: Array  # for each column: a `var` of the spec made it
    auxiliary: Array  # for each column: only a formulation has it, and it follows from the rest of a plan
    derived: Array  # for each column: the search leaves it out, and a handler fills it in
    implied: Array  # for each row: the search leaves it out, as filling in the derived columns keeps it
    column_name: Callable[[int], str]
    row_name: Callable[[int], str]

    @property
    def width(self) -> int:
        """The number of columns."""
        return len(self.matrices.cost)

    @property
    def lazy(self) -> bool:
        """Whether some rows are only added once they are violated."""
        return any(handler.lazy for handler in self.handlers)

    @property
    def decisions(self) -> Array:
        """Mark the integer columns that the search chooses, before any handler fills in the rest."""
        return np.asarray(self.matrices.integer & ~self.auxiliary & ~self.derived)

    @property
    def networks(self) -> list[Flow | Connectivity]:
        """The facts of all `flow` and `connected` statements."""
        return [*self.facts(Flow), *self.facts(Connectivity)]

    @cached_property
    def convex_terms(self) -> list[ConvexTerms]:
        """The facts of all convex rows. Each comes after those of the terms in its arguments."""
        return self.facts(ConvexTerms)

    @cached_property
    def surrogates(self) -> Array:
        """The columns of all `Surrogates`."""
        return surrogate_columns(self._stated)

    def facts(self, kind: type[Fact]) -> list[Fact]:
        """The facts of one kind, such as `Connectivity`: stated by handlers, or detected in rows."""
        if kind in _DETECTORS and kind not in self._detected:
            self._detected.setdefault(kind, _DETECTORS[kind](self))
        return [fact for fact in self._detected.get(kind, self._stated) if isinstance(fact, kind)]

    @cached_property
    def _stated(self) -> list[object]:
        return [fact for handler in self.handlers for fact in handler.facts()]

    @cached_property
    def _detected(self) -> dict[type, Sequence[object]]:
        return {}


_DETECTORS: dict[type, Callable[[Problem], Sequence[object]]] = {
    Coverage: lambda problem: [detect_coverage(problem.matrices, problem.declared)],
    Tour: lambda problem: detect_tours(problem.matrices, problem._stated),
    Routes: lambda problem: detect_routes(problem.matrices, problem._stated),
}
