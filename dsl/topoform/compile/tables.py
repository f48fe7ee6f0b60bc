"""`output`, evaluated on a plan."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from topoform.arrays import Array
from topoform.compile.evaluate.context import Context
from topoform.compile.values.base import Ids, Places, Tuples, Value, is_absent, labels, take, texts
from topoform.compile.values.families import Family
from topoform.compile.values.sets import Sets
from topoform.language.check.whole import whole_columns
from topoform.language.syntax import tree as t
from topoform.model.result import Cell

Columns = dict[str, list[Cell]]


def outputs(context: Context) -> dict[str, Columns]:
    return {name: cells(table) for name, table in output_tables(context).items()}


def output_tables(context: Context) -> dict[str, dict[str, Value]]:
    """A spec with no `output` shows its variables that are not zero."""
    if written := context.checked.all(t.Output):
        return {output.name: evaluated(context, output.table) for output in written}
    tables = {}
    for var in (*context.checked.all(t.Var), *context.checked.all(t.Built)):
        table = family_table(context.value(var.name), nonzero=True)
        real = set() if isinstance(var, t.Var) and var.kind != "real" else {"value"}
        tables[var.name] = _with_ints(table, table.keys() - real)
    return tables


def evaluated(context: Context, table: t.Node) -> dict[str, Value]:
    return _with_ints(context.evaluate(table), whole_columns(context.checked.scope, table))


def _with_ints(table: dict[str, Value], whole: set[str]) -> dict[str, Value]:
    table = dict(table)
    for name in whole:
        if isinstance(table[name], np.ndarray) and table[name].dtype == float:
            finite = np.isfinite(table[name])
            values = np.where(finite, table[name], 0)
            if (values == np.round(values)).all() and (np.abs(values) < 2**53).all():
                table[name] = np.where(finite, values.astype(np.int64).astype(object), np.array(None))
    return table


def family_table(value: Value, nonzero: bool = False) -> dict[str, Value]:
    if not isinstance(value, Family):
        return {"value": value}
    keys, values = value.content()
    rows = np.flatnonzero(np.abs(values) > 0) if nonzero else np.arange(len(keys))
    names = [slot.domain.name.split("@")[0] if isinstance(slot, Ids) else "index" for slot in keys.slots]
    if len(set(names)) < len(names):
        names = ["from", "to"] if len(names) == 2 else [f"{name}_{n + 1}" for n, name in enumerate(names)]
    return {
        **{name: take(slot, rows) for name, slot in zip(names, keys.slots, strict=True)},
        "value": take(values, rows),
    }


def cells(table: dict[str, Value]) -> Columns:
    columns: Columns = {}
    for name, value in table.items():
        for shown, column in _columns(name, value):
            columns[shown if shown == name or shown not in {*table, *columns} else f"{name}_{shown}"] = column
    return columns


def _columns(name: str, value: Value) -> Iterator[tuple[str, list[Cell]]]:
    if isinstance(value, Places):
        yield from ((axis, _numbers(column)) for axis, column in value.axes.items())
    elif isinstance(value, Ids):
        yield name, np.append(value.domain.ids, np.array([None]))[value.index].tolist()
    elif isinstance(value, Tuples):
        joint = " -- " if value.edges == (0,) and len(value.slots) == 2 else ", "
        whole = np.flatnonzero(~is_absent(value))
        parts = zip(*map(texts, value.take(whole).slots), strict=True)
        written = dict(zip(whole.tolist(), map(joint.join, parts), strict=True))
        yield name, [written.get(row) for row in range(len(value))]
    elif isinstance(value, Sets):
        members = value.members
        words, ends = labels([members], np.arange(len(members))), np.cumsum(value.sizes)
        joint = "; " if isinstance(members, Tuples) else ", "
        yield (
            name,
            [joint.join(words[end - count : end]) for count, end in zip(value.sizes, ends, strict=True)],
        )
    else:
        yield name, _numbers(value) if value.dtype == float else value.tolist()


def _numbers(values: Array) -> list[Cell]:
    # Adding up a ladder's steps leaves noise in the last two digits.
    return [float(f"{value:.14g}") + 0.0 if math.isfinite(value) else None for value in values.tolist()]


def as_rows(columns: Columns) -> list[dict[str, Cell]]:
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
