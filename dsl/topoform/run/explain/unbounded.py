"""Name the variable along which an objective has no limit."""

from __future__ import annotations

import numpy as np

from topoform.compile.evaluate.context import Context
from topoform.compile.model import block_at
from topoform.language.syntax import tree as t
from topoform.run.explain.words import Finding, finding, series
from topoform.run.findings import Findings
from topoform.solve.convex.rays import unbounded_direction

_NEGLIGIBLE = 1e-7  # a column that moves less along the ray stands still


def why_unbounded(findings: Findings, context: Context) -> Finding:
    """Name the variable that improves the goal most along an unbounded ray, and those that move with it."""
    checked = context.checked
    if (search := checked.only(t.Search)) and findings.failed_goal is findings.goals[0]:
        infinite = "inf" if search.largest else "-inf"
        return finding(f"there is a plan even at {search.name} = {infinite}, so nothing limits it", search)
    assert findings.prepared is not None and findings.failed_goal is not None
    goal, objective = findings.failed_goal, findings.failed_goal.statement
    called = goal.name or "the objective"
    model, matrices = findings.prepared.model, findings.prepared.incumbent.scaled.matrices
    ray = unbounded_direction(findings.prepared.incumbent, matrices, findings.solver)
    if ray is None:
        return finding(f"{called} has no limit", objective)
    moving = np.flatnonzero(np.abs(ray) > _NEGLIGIBLE)
    declared = findings.prepared.incumbent.problem.declared
    # The spec's own variables come first, and among them the one that improves the goal most.
    moving = moving[np.lexsort([(matrices.cost * ray)[moving], ~declared[moving]])]
    column = int(moving[0])
    name, owner = model.column_name(column), block_at(model.column_blocks, column).owner
    families = dict.fromkeys(b.owner.name for b in model.column_blocks if np.isin(b.positions, moving).any())
    others = [family for family in families if family != owner.name and family in checked.scope.definitions]
    message = (
        f"{name} can {'grow' if ray[column] > 0 else 'fall'} without limit"
        f"{f' along with {series(others)}' if others else ''}, and {called} "
        f"{'grows' if goal.maximize else 'falls'} with it; give it a bound, or a rule that holds it"
    )
    return finding(message, checked.scope.definitions.get(owner.name, objective), variable=name)
