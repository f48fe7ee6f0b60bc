"""`was(x[i])`: the value that the plan of `--from` gives an entry."""

from __future__ import annotations

import numpy as np

from topoform.compile.evaluate.context import Context
from topoform.compile.evaluate.frame import UNIT, Frame
from topoform.compile.evaluate.lookups import keys_of
from topoform.compile.evaluate.loops import run_loop
from topoform.compile.values.base import ABSENT, Value
from topoform.compile.values.cells import key_cells, keys_like
from topoform.compile.values.missing import with_gaps
from topoform.language.check.plan_shapes import shape_of
from topoform.language.syntax import tree as t
from topoform.model.plans import Entry


def earlier_value(context: Context, node: t.Node, frame: Frame) -> Value:
    """Look an entry up in the earlier plan. One that it lacks is 0, or `none` for a choice.

    The variable itself is not needed, so this is data, and any key may be asked for.
    """
    name = node.base if isinstance(node, t.Subscript) else node
    assert isinstance(name, t.Name)
    variable, listed = context.checked.scope.definitions[name.name], context.earlier.get(name.name, [])
    assert isinstance(variable, t.Var | t.Built)
    shape, rows = shape_of(context.checked.scope, variable), np.full(frame.size, len(listed) - 1)
    if isinstance(node, t.Subscript) and listed:
        rows = _rows_of(listed, keys_of(context, node, frame), shape.keys.pairs)
    if shape.choice is None:
        return np.array([*(entry[-1] for entry in listed), 0], dtype=float)[rows]
    assert isinstance(variable, t.Var) and variable.among is not None
    options = context.evaluate(variable.among, run_loop(context, variable.index, UNIT).frame).table.items
    is_tuple = len(shape.choice) > 1
    chosen = keys_like([entry[-1] if is_tuple else entry[-1:] for entry in listed], options)
    chosen = chosen.take(rows[rows >= 0])
    return with_gaps(chosen if is_tuple else chosen.slots[0], rows >= 0)


def _rows_of(listed: list[Entry], asked: Value, pairs: tuple[int, ...]) -> Value:
    """Return the position of each asked key among a plan's entries, or ABSENT."""
    position = {tuple(entry[:-1]): at for at, entry in enumerate(listed)}
    for first in pairs:  # either end may be asked for first
        position |= {(*k[:first], k[first + 1], k[first], *k[first + 2 :]): at for k, at in position.items()}
    return np.array([position.get(tuple(key), ABSENT) for key in key_cells([asked])], dtype=np.int64)
