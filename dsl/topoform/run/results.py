"""Make a run's `Result` from its findings."""

from __future__ import annotations

import math
from typing import Any

from topoform.compile.evaluate.context import Context
from topoform.compile.tables import noting_faults
from topoform.result import Result
from topoform.run.findings import Findings
from topoform.run.goals import Goal, value_in_plan
from topoform.solve.clock import relative_gap

_SAME_VALUE = 1e-11  # relative. What the slack on a goal's limit and rounding can move its value by


def result_of(name: str, findings: Findings, plan: Context | None) -> Result:
    """Return the verdict, the goals' values and the statistics of a run of the spec `name`."""
    solver, clock = findings.solver, findings.solver.clock
    result = Result(name, solver.backend.name, findings.status, verified=plan is not None, size=findings.size)
    result.explanation = findings.explanation
    final_plan = plan if len(findings.goals) > 1 else None
    result.objectives = [_objective(goal, final_plan) for goal in findings.goals if goal.name]
    for first in result.objectives[:1]:
        # The row of a goal has these four in this order.
        result.objective_name, result.objective, result.bound, result.gap = first.values()
    result._history, result.seconds = list(clock.history), clock.seconds()
    result.stats, result.unused_parts = solver.stats.table(), solver.stats.unused()
    return result


def _objective(goal: Goal, plan: Context | None) -> dict[str, Any]:
    """Return a goal's row. The `plan` of a later goal may give it another value than its own solve did."""
    value, bound = goal.value, goal.bound
    if plan is not None and goal.statement:
        with noting_faults(plan, f"the goal `{goal.name}` has no value"):  # time ran out before its turn
            value = value_in_plan(plan, goal)
        if value is not None and bound is not None:
            is_past_bound = value > bound if goal.maximize else value < bound
            if is_past_bound or math.isclose(value, bound, rel_tol=_SAME_VALUE):
                bound = value
    return {"name": goal.name, "value": value, "bound": bound, "gap": relative_gap(value, bound)}


def why_unproven(findings: Findings, interrupt: str) -> list[str]:
    """Return the notes that say what cut a run short. `interrupt` names the signal, if one did."""
    if findings.status not in ("feasible", "unknown"):
        return []
    if findings.solver.clock.over():
        return [f"stopped by {interrupt}" if interrupt else "stopped at the time limit"]
    return [
        f"the goal `{goal.name}` is unproven, as it stopped at its share of the time limit"
        for goal in findings.goals
        if goal.ran_out_of_time and not goal.proven
    ]
