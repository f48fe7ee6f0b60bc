"""A spec's `output` tables, evaluated on a plan.

A plan may have taken hours, so no fault here is raised. What cannot be computed is left empty, with a note.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from topoform.arrays import Array
from topoform.cancellation import checkpoint
from topoform.compile.evaluate.context import Context
from topoform.compile.values.base import Ids, Places, Tuples, Value, is_absent, labels, take, written
from topoform.compile.values.families import Family
from topoform.compile.values.sets import Sets
from topoform.errors import TopoformError
from topoform.language.check.integers import integer_columns, is_integer_variable
from topoform.language.syntax import tree as t
from topoform.model.result import Cell

Table = dict[str, Value]  # a value for each column, as the evaluator holds it
Columns = dict[str, list[Cell]]  # the same, as users get it
_EXACT_INTEGERS = 2**53  # a float holds every integer below this
_DIGITS = 14  # a sum of many terms, such as a power level, has noise in the digits after these


def outputs(context: Context) -> dict[str, Columns]:
    """Evaluate each output of the plan that `context` is at. With no `output`, give the variables."""
    tables = {output.name: output_table(context, output) for output in context.checked.all(t.Output)}
    return {name: cells(table) for name, table in (tables or variable_tables(context)).items()}


def output_table(context: Context, output: t.Output) -> Table:
    """Evaluate one output of the plan that `context` is at."""
    return evaluated(context, output.table, f"the output `{output.name}`")


def variable_tables(context: Context) -> dict[str, Table]:
    """Make a table of the entries of each variable that are not zero in the plan that `context` is at."""
    tables = {}
    variables: list[t.Var | t.Built] = [*context.checked.all(t.Var), *context.checked.all(t.Built)]
    for var in variables:
        table = family_table(context.value(var.name), nonzero=True)
        real = set() if is_integer_variable(var) else {"value"}
        tables[var.name] = _with_ints(table, table.keys() - real)
    return tables


@contextmanager
def noting_faults(context: Context, consequence: str) -> Iterator[None]:
    """Turn any failure of the block into a note that begins with `consequence`."""
    try:
        yield
    except TopoformError as error:
        fault = error.diagnostics[0]
        place = f" ({fault.place})" if fault.place else ""
        context.note(f"{consequence}: {fault.message}{place}" + (f"; {fault.help}" if fault.help else ""))
    except Exception as error:  # such as running out of memory
        context.note(f"{consequence}: {type(error).__name__}: {error}")


def evaluated(context: Context, node: t.Node, what: str) -> Table:
    """Evaluate a table. A fault leaves cells empty, with a note that calls the table `what`."""
    table: Table = {}
    try:
        table = context.evaluate(node)
    except Exception:  # it will fail again, where we can tell in which column
        with noting_faults(context, f"{what} is empty"):
            _fill_by_column(context, node, what, table)
    return _with_ints(table, integer_columns(context.checked.scope, node) & table.keys())


def _fill_by_column(context: Context, node: t.Node, what: str, table: Table) -> None:
    """Evaluate each column alone, so that a fault in one spares the others."""
    while isinstance(node, t.Name | t.Conditional):
        if isinstance(node, t.Conditional):
            node = node.then if context.truth(node.condition)[0] else node.otherwise
        else:
            definition = context.checked.scope.definitions[node.name]
            assert isinstance(definition, t.Let)
            node = definition.value
    row = node.element if isinstance(node, t.Comprehension) else node
    assert isinstance(row, t.Record)

    def column(field: t.Field) -> Value:
        alone = replace(row, fields=(field,))
        narrow = replace(node, element=alone) if isinstance(node, t.Comprehension) else alone
        return context.evaluate(narrow)[field.name]

    table.update({field.name: np.zeros(0) for field in row.fields})  # the headings, if the loop itself fails
    blank = column(t.Field(row.span, "", t.Constant(row.span, None)))
    for field in row.fields:
        table[field.name] = blank
        with noting_faults(context, f"the column `{field.name}` of {what} is empty"):
            table[field.name] = column(field)


def _with_ints(table: Table, names: set[str]) -> Table:
    """Return a table whose columns `names` hold Python integers, where their values allow it."""
    table = dict(table)
    for name in names:
        if isinstance(table[name], np.ndarray) and table[name].dtype == float:
            finite = np.isfinite(table[name])
            values = np.where(finite, table[name], 0)
            if (values == np.round(values)).all() and (np.abs(values) < _EXACT_INTEGERS).all():
                table[name] = np.where(finite, values.astype(np.int64).astype(object), np.array(None))
    return table


def family_table(value: Value, nonzero: bool = False) -> Table:
    """Turn a family into a table, with a column for each place of its index and one named `value`."""
    if not isinstance(value, Family):
        return {"value": value}
    keys, values = value.content()
    rows = (
        np.flatnonzero(np.abs(values) > 0)
        if nonzero and not isinstance(values, Ids)
        else np.arange(len(keys))
    )
    names = [slot.domain.name.split("@")[0] if isinstance(slot, Ids) else "index" for slot in keys.slots]
    if len(set(names)) < len(names):
        names = ["from", "to"] if len(names) == 2 else [f"{name}_{n + 1}" for n, name in enumerate(names)]
    return {
        **{name: take(slot, rows) for name, slot in zip(names, keys.slots, strict=True)},
        "value": take(values, rows),
    }


def cells(table: Table) -> Columns:
    """Turn a table into plain Python values.

    A position becomes a column for each axis, with a prefix if the axis's name is taken.
    """
    columns: Columns = {}
    for name, value in table.items():
        checkpoint()
        if not isinstance(value, Places):
            columns[name] = _cells(value)
            continue
        for axis, column in value.axes.items():
            is_taken = axis != name and (axis in table or axis in columns)
            columns[f"{name}_{axis}" if is_taken else axis] = _numbers(column)
    return columns


def _cells(value: Value) -> list[Cell]:
    """Turn one column into plain Python values. Tuples and sets become text."""
    if isinstance(value, Ids):
        return list(np.append(value.domain.ids, np.array([None]))[value.index])
    if isinstance(value, Tuples):
        known = np.flatnonzero(~is_absent(value))
        by_row = dict(zip(known.tolist(), written(value.take(known)), strict=True))
        return [by_row.get(row) for row in range(len(value))]
    if isinstance(value, Sets):
        members = value.members
        words, ends = labels([members], np.arange(len(members))), np.cumsum(value.sizes)
        joint = "; " if isinstance(members, Tuples) else ", "
        return [joint.join(words[end - count : end]) for count, end in zip(value.sizes, ends, strict=True)]
    return _numbers(value) if value.dtype == float else value.tolist()


def _numbers(values: Array) -> list[Cell]:
    """Round floats for a table. One that is not finite becomes None."""
    return [
        float(f"{value:.{_DIGITS}g}") + 0.0 if math.isfinite(value) else None for value in values.tolist()
    ]


def as_rows(columns: Columns) -> list[dict[str, Cell]]:
    """Turn a dict of columns into a list of rows."""
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
