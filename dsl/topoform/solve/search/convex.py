"""Convex rows in a subproblem: the tangents that its LP starts with, and the cones that a backend gets."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from topoform.model.convex import ConvexRows
from topoform.model.rows import bound_from_bounds, stack_rows
from topoform.plugin.backend import Capability
from topoform.solve.convex.clarabel import CLARABEL, solve_continuous
from topoform.solve.convex.lines import Lines, first_tangents
from topoform.solve.search.subproblem import Subproblem
from topoform.solve.selection import Step

_MANY_TERMS = 200  # of continuous arguments
_RELAXATION_SHARE = 0.3  # of the time that is left, for the continuous relaxation

CONES = Step("cones", "search", "Gives convex terms as cones to a backend that takes them.", None)


def with_first_tangents(subproblem: Subproblem) -> Subproblem:
    """Add a few tangents of each convex term to the written rows.

    Those at the continuous relaxation's optimum are added where they keep the LP bounded, or save it many
    rounds of cuts.
    """
    incumbent, solver, problem = subproblem.incumbent, subproblem.solver, subproblem.incumbent.problem
    if not problem.convex_terms:
        return subproblem
    rows = [first_tangents(problem, incumbent.units)]
    blocks = [Lines(terms, problem, incumbent.units) for terms in problem.convex_terms]
    is_bounded = bound_from_bounds(subproblem.matrices) > -np.inf or all(each.is_bounded for each in blocks)
    is_large = sum(int((~terms.is_integer).sum()) for terms in problem.convex_terms) >= _MANY_TERMS
    if (is_large or not is_bounded) and solver.uses(CLARABEL):
        seconds = _RELAXATION_SHARE * solver.clock.remaining
        if (x := solve_continuous(incumbent, solver, np.full(problem.width, np.nan), seconds).x) is not None:
            with np.errstate(all="ignore"):
                rows += [each for lines in blocks for each in lines.around(x, is_bounded)]
    presolved = subproblem.presolved
    written = stack_rows([presolved.matrices.rows, subproblem.rows_from_user(rows)], subproblem.width)
    return replace(subproblem, presolved=presolved.having(rows=written))


def cones_for_backend(subproblem: Subproblem) -> tuple[list[ConvexRows], bool]:
    """Return the convex rows that the backend takes, in a subproblem's columns, and whether that is all."""
    incumbent, solver = subproblem.incumbent, subproblem.solver
    blocks = [terms for terms in incumbent.problem.convex_terms if not terms.is_implied]
    kinds = solver.backend.cones if solver.can(Capability.CONES) else ()
    taken = [terms.rows for terms in blocks if terms.rows.atom.cone in kinds and terms.rows.scales is None]
    if not blocks or not solver.uses(CONES, None if taken else "the backend takes no cone of these terms"):
        return [], False
    bounds, convex = subproblem.user_bounds, []
    with solver.running(CONES):
        for rows in taken:
            own = rows.normalised(rows.sizes(incumbent.units, *bounds)).substituted(*subproblem.substitution)
            varies = own.by_row(own.arguments.varies).any(axis=1)
            convex.append(own.take(np.flatnonzero(varies | own.values.varies)))
    return [rows for rows in convex if len(rows)], len(taken) == len(blocks)
