"""Arguments that must stay above 0, as those of a logarithm or a reciprocal must.

No row can say "above". So where an argument is next to 0, an LP decides whether it can be anything else.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from topoform.arrays import Array
from topoform.model.linear import Linear, stacked
from topoform.model.matrices import Matrices, Rows
from topoform.model.rows import as_rows, stack_rows
from topoform.solve.feasibility import NEAR_POLE, pole_arguments
from topoform.solve.incumbent import Incumbent
from topoform.solve.solver import Solver

_ENOUGH = 1e-3  # share of its size to which the LP tries to raise each argument
_ZERO = 1e-12  # share of its size up to which the LP's argument is 0


def forced_to_zero(incumbent: Incumbent, solver: Solver, partial: Array, x: Array | None) -> Linear:
    """Return the arguments that the written rows hold at 0, given the settled columns of `partial`.

    Only those are tried that are next to 0 at `x`, if there is that point. Each is divided by its size.
    """
    problem, scaled, units = incumbent.problem, incumbent.scaled.matrices, incumbent.units
    arguments = pole_arguments(problem, units)
    if x is not None:
        arguments = arguments.take(np.flatnonzero(arguments.at(x) < NEAR_POLE))
    if not (count := len(arguments)):
        return arguments
    width, is_open = problem.width, np.isnan(partial)
    raised = Linear.variables(width + np.arange(count))
    excess = raised - replace(arguments, coefficients=arguments.coefficients * units[arguments.columns])
    sides = np.where(problem.implied, [[-np.inf], [np.inf]], [scaled.rows.lower, scaled.rows.upper])
    rows = [Rows(scaled.rows.matrix, *sides), as_rows(excess.matrix(width + count), "<=", -excess.constant)]
    lower, upper = (np.where(is_open, end, partial / units) for end in (scaled.lower, scaled.upper))
    raising = Matrices(
        np.append(np.zeros(width), np.full(count, -1 / _ENOUGH)),
        0.0,
        stack_rows(rows, width + count),
        np.append(lower, np.zeros(count)),
        np.append(upper, np.full(count, _ENOUGH)),
        np.zeros(width + count, dtype=bool),
    )
    found = solver.solve_aside(raising, solver.clock.remaining).x
    return stacked([np.zeros(0)]) if found is None else arguments.take(np.flatnonzero(found[width:] <= _ZERO))
