"""Store a solved model's plan by the user's ids."""

from __future__ import annotations

import numpy as np

from topoform.compile.evaluate.context import Context
from topoform.compile.values.base import Ids, Value, take
from topoform.compile.values.cells import key_cells, plain_cells
from topoform.compile.values.families import Family
from topoform.language.check.plan_shapes import Shape, plan_shapes
from topoform.language.syntax import tree as t
from topoform.model.plans import Entry, in_id_order


def shapes_of(context: Context) -> dict[str, Shape]:
    """Return the shape of everything that a plan of this spec lists."""
    return plan_shapes(context.checked.scope, context.checked.only(t.Search))


def stored_plan(plan: Context) -> dict[str, list[Entry]]:
    """Return the entries that are not 0, of each variable of the plan that the context is at."""
    return {name: _entries(plan.value(name), shape) for name, shape in shapes_of(plan).items()}


def _entries(variable: Value, shape: Shape) -> list[Entry]:
    keys, values = variable.content() if isinstance(variable, Family) else (None, variable)
    rows = np.flatnonzero(values.index >= 0 if isinstance(values, Ids) else np.abs(values) > 0)
    if shape.choice and len(shape.choice) > 1:
        cells = [in_id_order(each, shape.choice.pairs) for each in key_cells([take(values, rows)])]
    else:
        cells = plain_cells(take(values, rows))
    if keys is None:
        return [[cell] for cell in cells]
    named = zip(key_cells([keys.take(rows)]), cells, strict=True)
    return [[*in_id_order(key, shape.keys.pairs), cell] for key, cell in named]
