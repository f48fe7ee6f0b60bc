"""Lower a model again, with the narrow ranges that a first plan leaves its integer variables.

A spec may give a channel the range `1..size(nodes)`. That is too wide for a binary for each value, so its
tests get big-M rows. Once a plan has 18 channels, no better plan needs a higher one.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, replace

from topoform.compile.evaluate.context import Context
from topoform.compile.logic.definitions import definitions_of
from topoform.compile.logic.equalities import FEW_BESIDE_VARIABLE
from topoform.compile.prepare import Prepared
from topoform.model.rows import cost_at_most, one_sided, stack_rows
from topoform.plugin.parameters import parameter
from topoform.solve.clock import OutOfTime
from topoform.solve.engine import solve_problem
from topoform.solve.incumbent import DualBound
from topoform.solve.presolve.propagation import implied_bounds
from topoform.solve.selection import Step
from topoform.solve.solver import Solver

_ROUNDS = 4  # of bound propagation
_MARGIN = 1e-7  # relative, so that the first plan stays within the ranges


@dataclass(frozen=True)
class NarrowingParameters:
    seconds: float = parameter(5.0, "the most that the search for a first plan may take")
    share: float = parameter(0.3, "the most that it may take of the time that is left", 0.001, 1)


NARROWING = Step(
    "narrow ranges",
    "reformulation",
    "Lowers logic again, within what a first plan allows.",
    NarrowingParameters(),
)


def narrowed(context: Context, prepared: Prepared, solver: Solver) -> Context | None:
    """Find a plan of `prepared`, and return the context with the ranges that better plans keep.

    Returns None unless some family that was too wide for indicators is no longer so.
    """
    model, incumbent = prepared.model, prepared.incumbent
    wide = [
        block
        for block in model.column_blocks
        if block.declared and block.integer and (block.upper - block.lower >= FEW_BESIDE_VARIABLE).any()
    ]
    has_logic = wide and definitions_of(model) and incumbent.problem.matrices.cost.any()
    if not solver.uses(
        NARROWING, None if has_logic else "no model has both logic and an integer of wide range"
    ):
        return None
    parameters = solver.parameters(NARROWING)
    with solver.running(NARROWING), suppress(OutOfTime):
        briefly = solver.within_share(parameters.share, parameters.seconds)
        solve_problem(incumbent, DualBound(), briefly, math.inf, lambda note: None)
    if incumbent.best is None:
        return None
    matrices, most = incumbent.problem.matrices, incumbent.value + _MARGIN * abs(incumbent.value)
    cutoff = cost_at_most(matrices.cost, most - matrices.offset)
    matrix, sides, _ = one_sided(stack_rows([matrices.rows, cutoff], model.width))
    lower, upper = matrices.lower, matrices.upper
    for _ in range(_ROUNDS):
        lower, upper = implied_bounds(matrix, sides, lower, upper, matrices.integer, continuous_too=True)
    ranges = {block.name: (lower[block.positions].min(), upper[block.positions].max()) for block in wide}
    ranges = {name: ends for name, ends in ranges.items() if ends[1] - ends[0] < FEW_BESIDE_VARIABLE}
    return replace(context, ranges=ranges) if ranges else None
