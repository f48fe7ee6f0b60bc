"""`was(x[i])`: the value that the plan of `--from` gives an entry."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from itertools import compress

import numpy as np

from topoform.compile.evaluate.context import Context
from topoform.compile.evaluate.frame import UNIT, Frame
from topoform.compile.evaluate.lookups import keys_of
from topoform.compile.evaluate.loops import run_loop
from topoform.compile.values.base import ABSENT, Value, unpacked
from topoform.compile.values.cells import key_cells, keys_like
from topoform.compile.values.missing import with_gaps
from topoform.language.check.named_variables import is_wildcard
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
    if isinstance(node, t.Subscript) and listed and any(map(is_wildcard, node.indices)):
        return _summed(context, node, frame, listed, shape.keys.pairs)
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
    position = {key: at for at, entry in enumerate(listed) for key in _spellings(entry, pairs)}
    return np.array([position.get(tuple(key), ABSENT) for key in key_cells([asked])], dtype=np.int64)


def _summed(
    context: Context, node: t.Subscript, frame: Frame, listed: list[Entry], pairs: tuple[int, ...]
) -> Value:
    """Sum the entries that agree with an index in the places that are not `_`."""
    named, is_named = [], []
    for index in node.indices:
        own = [] if is_wildcard(index) else [keys_of(context, replace(node, indices=(index,)), frame)]
        named += own
        is_named += [True] * len(unpacked(own[0]).slots) if own else [False]
    totals: Counter[tuple[object, ...]] = Counter()
    for entry in listed:
        for key in {tuple(compress(spelling, is_named)) for spelling in _spellings(entry, pairs)}:
            totals[key] += entry[-1]
    return np.array(
        [totals[tuple(key)] for key in (key_cells(named) if named else [[]] * frame.size)], dtype=float
    )


def _spellings(entry: Entry, pairs: tuple[int, ...]) -> list[tuple[object, ...]]:
    """List an entry's keys with each undirected pair in both its orders."""
    keys = [tuple(entry[:-1])]
    for first in pairs:
        keys += [(*key[:first], key[first + 1], key[first], *key[first + 2 :]) for key in keys]
    return keys
