"""Offer a model a stored plan, or hold the model to parts of one."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence

import numpy as np

from topoform.compile.evaluate.context import Context
from topoform.compile.model import Owner
from topoform.compile.plans.placing import placed
from topoform.compile.plans.storing import shapes_of
from topoform.compile.prepare import Prepared
from topoform.compile.values.base import take
from topoform.model.linear import Linear
from topoform.model.plans import Plan
from topoform.run.goals import span_of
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


def holding(
    name: str, plans: Sequence[Plan], names: Collection[str], only_on: bool = False
) -> Callable[[Context], None]:
    """Return what adds a rule `name` to a model: each column on which the plans agree keeps its value.

    It covers the variables `names`. With `only_on`, a column that is 0 in the plans stays free.
    """
    owner = Owner(name, span_of(name), "require")

    def extend(context: Context) -> None:
        model = context.model
        assert model is not None
        first, *others = (placed(context, plan, names).admissible for plan in plans)
        is_held = np.all([first == other for other in (first, *others)], axis=0) & (
            (first != 0) | (not only_on)
        )
        for block in list(model.column_blocks):
            if len(own := np.flatnonzero(is_held[block.positions])):
                excess = Linear.variables(block.first + own) - first[block.first + own]
                model.locks.add(excess, "==")
                model.add_rows(name, owner, [take(key, own) for key in block.keys], excess, "==")

    return extend
