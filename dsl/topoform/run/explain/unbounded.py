"""Name the variable along which an objective has no limit."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from topoform.arrays import Array
from topoform.compile.evaluate.context import Context
from topoform.compile.model import block_at
from topoform.language.syntax import tree as t
from topoform.plugin.backend import Matrices
from topoform.run.explain.words import Finding, finding, series

if TYPE_CHECKING:
    from topoform.run.job import Job


def why_unbounded(job: Job, context: Context) -> Finding:
    checked = context.checked
    if search := checked.only(t.Search):
        infinite = "inf" if search.largest else "-inf"
        return finding(f"there is a plan even at {search.name} = {infinite}, so nothing limits it", search)
    objective = checked.only(t.Objective)
    assert job.prepared is not None and objective is not None
    model, matrices = job.prepared.model, job.prepared.plans.scaled.matrices
    ray = _ray(matrices, job.solver.watch.remaining)
    if ray is None:
        return finding(f"{objective.name} has no limit", objective)
    moving = np.flatnonzero(np.abs(ray) > 1e-7)
    declared = np.concatenate([np.full(block.size, block.declared) for block in model.column_blocks])
    moving = moving[np.lexsort([(matrices.cost * ray)[moving], ~declared[moving]])]
    column = int(moving[0])
    name, owner = model.column_name(column), block_at(model.column_blocks, column).owner
    families = dict.fromkeys(b.owner.name for b in model.column_blocks if np.isin(b.positions, moving).any())
    others = [family for family in families if family != owner.name]
    message = (
        f"{name} can {'grow' if ray[column] > 0 else 'fall'} without limit"
        f"{f' along with {series(others)}' if others else ''}, and {objective.name} "
        f"{'grows' if objective.maximize else 'falls'} with it; give it a bound, or a rule that holds it"
    )
    return finding(message, checked.scope.definitions.get(owner.name, objective), variable=name)


def _ray(matrices: Matrices, seconds: float) -> Array | None:
    """A direction that improves the cost and that no row or bound stops."""

    def closed(ends: Array, open_end: float) -> Array:
        return np.where(np.isfinite(ends), 0.0, open_end)

    rows = matrices.rows
    cone = LinearConstraint(rows.matrix, closed(rows.lower, -np.inf), closed(rows.upper, np.inf))
    found = milp(
        matrices.cost / (np.abs(matrices.cost).max(initial=0) or 1),
        bounds=Bounds(closed(matrices.lower, -1.0), closed(matrices.upper, 1.0)),
        constraints=cone if len(rows) else None,
        options={"time_limit": min(seconds, 60.0)},
    )
    return np.asarray(found.x) if found.x is not None and found.fun < 0 else None
