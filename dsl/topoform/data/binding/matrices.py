"""A table of two keys, written as a matrix."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from topoform.data.binding import layouts
from topoform.data.binding.adjacency import links_in
from topoform.data.binding.id_index import IdIndex
from topoform.data.tables.cells import holds_numbers, is_absent, typed
from topoform.data.tables.sheet import without_total_column
from topoform.data.tables.source import listing
from topoform.data.tables.table import Table, from_columns
from topoform.errors import DataError
from topoform.language.declared import Column, Declared


def unfolded(table: Table, declared: Declared, names: list[str], indexes: Sequence[IdIndex]) -> Table | None:
    """The long form, if the table is a matrix. A blank cell is no row."""
    if len(indexes) != 2:
        return None
    if len(declared.columns) > 1:
        _refuse_matrix(table, declared, names)
        return None
    form = table.source.option("form", ("long", "matrix")) or table.form
    if form != "matrix" and (form or table.roles or table.source.options.keys() & set(names)):
        return None
    step = -1 if layouts.is_turned(table, names, indexes) else 1
    if not form and not (
        layouts.is_labelled_matrix(table, names[::step], indexes[::step])
        if table.named
        else layouts.is_bare_matrix(table, declared, names, indexes)
    ):
        return None
    table, names, indexes = without_total_column(table), names[::step], indexes[::step]
    if len(table.columns) <= table.named:
        raise DataError(
            "this matrix has no columns of values", table.place(), "add them, or drop `form=matrix`"
        )
    down, across = (table.text(0), table.headers[1:]) if table.named else _implied_ids(table, indexes)
    if declared.kind == "table" and not all(index.position_of and table.named for index in indexes):
        shape = f"{len(down)} by {len(across)}"
        table.source.note(f"read as a {shape} matrix, with a row for each `{names[0]}`")
    rows = indexes[0].find(from_columns(table.source, [down], table.rows), 0)
    columns = indexes[1].find(from_columns(table.source, [across], unit="item"), 0)
    value = replace(next(iter(declared.columns), Column(declared.name, "bool", False)), required=False)
    columns_of_values = range(table.named, len(table.columns))
    if (
        not declared.columns
        and declared.kind != "table"
        and all(holds_numbers(table, at) for at in columns_of_values)
    ):
        value = replace(value, kind="real")  # a graph with no column takes any number but 0 for a link
    matrix = np.column_stack([typed(table, at, value) for at in columns_of_values])
    if declared.kind == "table":
        present = ~is_absent(matrix) if declared.columns else matrix == 1
    else:
        present = links_in(matrix, rows, columns, declared, table.source)
    i, j = np.nonzero(present)
    values = matrix[i, j].tolist() if matrix.dtype == object else matrix[i, j]
    keys = [rows[i], columns[j]][::step]
    long = from_columns(table.source, [*keys, values][: 2 + len(declared.columns)], table.rows[i], table.unit)
    return replace(long, form="positions")


def _refuse_matrix(table: Table, declared: Declared, names: list[str]) -> None:
    """A matrix has one value for each pair, so it cannot fill an input with several."""
    if not table.source.options.keys() & set(names) and layouts.has_its_rows_as_headings(table):
        values = [column.name for column in declared.columns]
        message = (
            f"this is a matrix, with one value for each pair, but `{declared.name}` has {listing(values)}"
        )
        raise DataError(message, table.place(), f"give a row for each pair: {', '.join([*names, *values])}")


def _implied_ids(table: Table, indexes: Sequence[IdIndex]) -> tuple[list[str], list[str]]:
    shape, first = (len(table), len(table.columns)), int(table.unit != "index")
    down, across = (
        list(index.position_of) or [str(number + first) for number in range(count)]
        for index, count in zip(indexes, shape, strict=True)
    )
    if indexes[0] is indexes[1] and shape[0] != shape[1] and not indexes[0].position_of:
        message = f"this is {shape[0]} by {shape[1]}: no square matrix, and too wide for a list of links"
        raise DataError(message, table.place(), "give a row for each link, with no further columns")
    if (len(down), len(across)) != shape:
        message = f"this matrix is {shape[0]} by {shape[1]}, not {len(down)} by {len(across)}"
        a, b = (index.domain.name for index in indexes)
        raise DataError(
            message, table.place(), f"give a row for each of `{a}`, and a column for each of `{b}`"
        )
    return down, across
