"""Name the variable along which an objective has no limit."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from topoform.compile.evaluate.context import Context
from topoform.compile.model import block_at
from topoform.language.syntax import tree as t
from topoform.run.explain.words import Finding, finding, series
from topoform.solve.presolve.rays import improving_ray

if TYPE_CHECKING:
    from topoform.run.job import Job


def why_unbounded(job: Job, context: Context) -> Finding:
    checked = context.checked
    if (search := checked.only(t.Search)) and job.failed_goal is job.goals[0]:
        infinite = "inf" if search.largest else "-inf"
        return finding(f"there is a plan even at {search.name} = {infinite}, so nothing limits it", search)
    assert job.prepared is not None and job.failed_goal is not None
    goal, objective = job.failed_goal, job.failed_goal.statement
    called = goal.name or "the objective"
    model, matrices = job.prepared.model, job.prepared.incumbent.scaled.matrices
    ray = improving_ray(matrices, job.solver)
    if ray is None:
        return finding(f"{called} has no limit", objective)
    moving = np.flatnonzero(np.abs(ray) > 1e-7)
    declared = job.prepared.incumbent.problem.declared
    moving = moving[np.lexsort([(matrices.cost * ray)[moving], ~declared[moving]])]
    column = int(moving[0])
    name, owner = model.column_name(column), block_at(model.column_blocks, column).owner
    families = dict.fromkeys(b.owner.name for b in model.column_blocks if np.isin(b.positions, moving).any())
    others = [family for family in families if family != owner.name]
    message = (
        f"{name} can {'grow' if ray[column] > 0 else 'fall'} without limit"
        f"{f' along with {series(others)}' if others else ''}, and {called} "
        f"{'grows' if goal.maximize else 'falls'} with it; give it a bound, or a rule that holds it"
    )
    return finding(message, checked.scope.definitions.get(owner.name, objective), variable=name)
