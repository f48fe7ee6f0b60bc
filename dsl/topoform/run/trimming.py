"""Take out of a plan whatever its goals do not need.

A goal that stopped at its time limit can leave a part that serves nothing, and a later goal, which only
holds the earlier ones to their values, has no reason to take it out.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from topoform.compile.prepare import Prepared
from topoform.model.linear import Linear, stacked
from topoform.model.rows import as_rows, stack_rows
from topoform.run.goals import Goal, with_slack
from topoform.solve.bounds.first_order import FirstOrderBound
from topoform.solve.clock import OutOfTime
from topoform.solve.engine import solve_problem
from topoform.solve.incumbent import DualBound, Incumbent
from topoform.solve.selection import Step
from topoform.solve.solver import Solver

_TIME_SHARE = 0.8  # of the time that is left
_GAP = 1e-7  # fine enough to notice one needless part in a large plan

TRIMMING = Step("trimming", "heuristic", "Takes out of an unproven plan what no goal needs.", None)


def trim(prepared: Prepared, goals: Sequence[Goal], solver: Solver) -> None:
    """Improve the incumbent by a sub-MIP in which the spec's integer variables that are 0 stay 0.

    No goal may get worse, and the sum of all goals is minimised.
    """
    incumbent, problem = prepared.incumbent, prepared.incumbent.problem
    assert incumbent.best is not None
    original, plan = problem.matrices, incumbent.best[1]
    signs = np.array([-1.0 if goal.maximize else 1.0 for goal in goals])
    expressions = stacked([Linear.of(goal.of(prepared.context)) for goal in goals]) * signs
    losses = expressions.matrix(problem.width)
    values = losses @ plan
    goal_rows = as_rows(
        losses, "<=", with_slack(values, expressions - expressions.constant, original.integer)
    )
    is_unused = problem.declared & original.integer & (plan == 0) & (original.lower == 0)
    matrices = replace(
        original,
        # The sum of the goals, each relative to its present value.
        cost=losses.T @ (1 / np.where(values == 0, 1, np.abs(values))),
        offset=2.0 * len(goals),  # so that the sum stays clear of 0, where a relative gap would never close
        rows=stack_rows([original.rows, goal_rows], problem.width),
        upper=np.where(is_unused, 0.0, original.upper),
    )

    def row_name(row: int) -> str:
        return problem.row_name(row) if row < len(original.rows) else goals[row - len(original.rows)].name

    implied = np.append(problem.implied, np.zeros(len(goals), dtype=bool))
    trimmed = Incumbent(replace(problem, matrices=matrices, implied=implied, row_name=row_name))
    with solver.running(TRIMMING):
        trimmed.offer(plan)
        value_before, timed = trimmed.value, solver.within(_TIME_SHARE * solver.clock.remaining)
        without_first_order = timed.without(FirstOrderBound)  # the plan is all but optimal already
        with suppress(OutOfTime):
            single_threaded = replace(without_first_order, options=replace(solver.options, threads=1))
            solve_problem(trimmed, DualBound(), single_threaded, _GAP, lambda note: None)
        if trimmed.best is not None and trimmed.value < value_before:
            incumbent.offer(trimmed.best[1], replacing=plan)
