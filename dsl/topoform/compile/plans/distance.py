"""The distance of a plan from a stored one: the number of entries in which they differ."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from topoform.compile.evaluate.context import Context
from topoform.compile.logic.equalities import is_zero, same_ids
from topoform.compile.plans.placing import Aligned
from topoform.compile.plans.storing import stored_plan
from topoform.compile.values.base import Value, take
from topoform.compile.values.chosen import Chosen
from topoform.model.linear import Linear
from topoform.model.plans import Plan, changes_between


def distance_from(context: Context, other: Plan, names: Collection[str], only_on: bool = False) -> Value:
    """Count the entries of the integer variables `names` that differ from those of `other`.

    In a model this is an expression, and at a plan a number. An entry that the model lacks always differs.
    With `only_on`, the entries that are 0 in `other` do not count.
    """
    if (model := context.model) is None:
        changes = changes_between(other, stored_plan(context), names)
        return np.array([float(sum(bool(change["before"]) or not only_on for change in changes))])
    total = Linear.of(np.zeros(1))
    for name in (name for name in names if name in other):
        variable = Aligned.of(context, name, other[name])
        counted = variable.rows[variable.rows >= 0] if only_on else np.arange(len(variable.entries))
        entries, values, span = (
            variable.entries.take(counted),
            take(variable.values, counted),
            variable.statement.span,
        )
        if isinstance(entries, Chosen):
            same = Linear.of(same_ids(entries, values, span))
        elif model.is_switch(entries):
            same = entries * (values == 1) + (1 - entries) * (values == 0)
        else:
            same = is_zero(model, entries - values, span)
        total += (1 - same).summed(np.zeros(len(entries), dtype=np.int64), 1) + float(
            (variable.rows < 0).sum()
        )
    return total
