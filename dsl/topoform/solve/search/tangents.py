"""Outer approximation: the tangents of the convex terms that a point violates.

Each term has a column of its own, so its tangents combine freely with those of the others (Hijazi, Bonami and
Ouorou, 2014). At an integral point, the tangents at the best plan with those integers are added too, which
settles that choice of integers at once (Quesada and Grossmann, 1992).
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from topoform.arrays import Array
from topoform.model.problem import Problem
from topoform.model.rows import as_rows
from topoform.plugin.backend import Rows
from topoform.plugin.parameters import parameter
from topoform.plugin.parts import CutGenerator, Search
from topoform.solve.completion import best_completion
from topoform.solve.convex.lines import Lines
from topoform.solve.convex.poles import forced_to_zero
from topoform.solve.feasibility import NEAR_POLE
from topoform.solve.search.view import SearchView

_INTEGRALITY = 1e-6  # a value this near to an integer counts as one
_EXACT = 1e-8  # share of a term's value by which an integral point may miss it
_FLOOR_SCALE = 1024.0  # of the row that keeps an argument off 0, so that no tolerance hides it


@dataclass(frozen=True)
class TangentParameters:
    least_violation: float = parameter(
        1e-5, "share of a term's value by which a fractional point must miss it"
    )
    rounds: int = parameter(12, "rounds of tangents for one choice of integers before Clarabel settles it")


class TangentCuts(CutGenerator):
    """Adds the tangents of convex terms, and the secants of those whose argument is an integer."""

    name = "tangent cuts"
    parameters = TangentParameters()
    is_carried = False  # to the next goal, whose model has other columns for its terms

    def __init__(self, problem: Problem) -> None:
        self.required = bool(problem.convex_terms)
        self._lines: list[Lines] = []
        self._rounds: Counter[bytes] = Counter()  # by the values of the integer columns
        self._plan: Array | None = None  # the latest that Clarabel has completed

    def why_not(self, problem: Problem) -> str | None:
        return None if self.required else "there is no convex term"

    def separate(self, x: Array, search: Search) -> Iterator[Rows]:
        """Yield the tangents that `x` violates: those at `x` itself, and those at the best plans known."""
        assert isinstance(search, SearchView)
        problem, units = search.problem, search.subproblem.incumbent.units
        self._lines = self._lines or [Lines(terms, problem, units) for terms in problem.convex_terms]
        integers = x[problem.matrices.integer & ~problem.derived]
        is_integral = bool((np.abs(integers - np.round(integers)) <= _INTEGRALITY).all())
        share = max(_EXACT if is_integral else self.parameters.least_violation, search.tolerance)
        with np.errstate(all="ignore"):
            cuts = [rows for lines in self._lines if len(rows := lines.tight_at(x, x, share))]
            if cuts and is_integral:
                cuts += self._settling(x, search)
            for plan in (search.best, self._plan) if cuts else ():
                cuts += [] if plan is None else [lines.tight_at(plan, x, share) for lines in self._lines]
        return iter(cuts)

    def _settling(self, x: Array, search: SearchView) -> list[Rows]:
        """Return the rows that settle the integers of `x`, if the tangents at the LP's points are slow to."""
        incumbent, solver, problem = search.subproblem.incumbent, search.subproblem.solver, search.problem
        partial = np.where(problem.matrices.integer & ~problem.derived, np.round(x) + 0.0, np.nan)
        self._rounds[key := partial[problem.matrices.integer].tobytes()] += 1
        # Without a live LP, each round costs a solve of the entire MIP.
        is_due = self._rounds[key] == (1 if search.rows is None else self.parameters.rounds + 1)
        if len(zeros := forced_to_zero(incumbent, solver, partial, x)):
            floors = (NEAR_POLE - zeros) * _FLOOR_SCALE
            return [as_rows(floors.matrix(problem.width), "<=", -floors.constant)]
        if not is_due or (plan := best_completion(incumbent, solver, partial)) is None:
            return []
        incumbent.offer(plan)
        self._plan = plan
        return [lines.tight_at(plan) for lines in self._lines]
