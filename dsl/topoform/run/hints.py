"""Offer a model a stored plan."""

from __future__ import annotations

import numpy as np

from topoform.compile.plans.placing import placed
from topoform.compile.plans.storing import shapes_of
from topoform.compile.prepare import Prepared
from topoform.model.plans import Plan
from topoform.solve.completion import completed
from topoform.solve.solver import Solver


def offer_plan(prepared: Prepared, solver: Solver, plan: Plan) -> None:
    """Offer a plan as it is and, if that is refused, its integer variables with the best of the others."""
    shapes, incumbent = shapes_of(prepared.context), prepared.incumbent
    integers = [name for name in plan if shapes[name].is_integer]
    for names in dict.fromkeys([tuple(plan), tuple(integers)]):
        if not names:
            return
        x = completed(incumbent, solver, placed(prepared.context, plan, names).admissible)
        if not np.isnan(x).any() and incumbent.offer(x) is None:
            return
