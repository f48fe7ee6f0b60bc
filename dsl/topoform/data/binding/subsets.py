"""A list of ids, or a yes-or-no column, to a subset or one element."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from topoform.data.binding.columns import kept
from topoform.data.binding.id_index import IdIndex
from topoform.data.binding.ids import identified
from topoform.data.tables.cells import typed
from topoform.data.tables.source import listing
from topoform.data.tables.spellings import matching, plain, singular
from topoform.data.tables.table import Table, from_columns
from topoform.data.values import Relation
from topoform.errors import DataError
from topoform.language.declared import Column, Declared


def read_subset(declared: Declared, table: Table, index: IdIndex) -> Relation:
    table = kept(_unmasked(table, index))
    keys = np.empty(0, np.int64)
    if len(table):
        table, at = _members(declared, table, index)
        new = [cell for cell in table.text(at) if index.open and index.position_of and cell not in index]
        if new:
            table.source.note(
                f"no other input mentions {listing(new)}, which `{index.domain.name}` now holds"
            )
        keys = index.find(table, at)
        for row in np.flatnonzero(keys < 0)[:1]:
            message = f"`{table.text(at)[row]}` was left out of `{index.domain.name}`"
            raise DataError(message, table.place(), f"keep it there, or remove it from `{declared.name}`")
    keys = np.unique(keys)
    if declared.kind == "element" and len(keys) != 1:
        message = f"`{declared.name}` is one of `{index.domain.name}`, but {len(keys)} are given"
        raise DataError(message, table.place(), "give one id")
    return Relation((index.domain,), (keys,))


def _members(declared: Declared, table: Table, index: IdIndex) -> tuple[Table, int]:
    """The rows that belong, and their column of ids."""
    source, width = table.source, len(table.columns)
    flag = table.chosen("column")
    if not table.named and flag is None and "id" not in source.options:
        ids = [cell for row in zip(*map(table.text, range(width)), strict=True) for cell in row if cell]
        if width > 1 and (len(table) == 1 or all(cell in index for cell in ids)):
            return from_columns(source, [ids], unit="item"), 0
        if width > 1 and "keep" not in source.options:
            source.note(
                f"with no headings, only column 1 is read, and every row is one of `{declared.name}`; "
                f"to take some, {source.adding('id=1,column=NUMBER')}"
            )
        return table, 0
    if flag is None and width > 1:
        stem = singular(declared.name)
        flag = next(iter(matching(table.headers, {stem, plain(declared.name), f"is{stem}"})), None)
        if flag is not None and set(table.text(flag)) <= index.position_of.keys() - {"0", "1"}:
            return table, flag
    table, at = _with_ids(table, index, flag)
    if flag is not None:
        return table.take(np.flatnonzero(typed(table, flag, Column(declared.name, "bool", False)) == 1)), at
    if width > 1 and len(table) == len(index.position_of) > 1 and "keep" not in source.options:
        fix = source.adding("column=YES_NO_COLUMN", "keep=COLUMN:VALUE")
        source.note(f"every row is taken as one of `{declared.name}`; to take some, {fix}")
    return table, at


def _with_ids(table: Table, index: IdIndex, flag: int | None) -> tuple[Table, int]:
    own = index.table
    same_file = own is not None and own.source.path is not None and own.source.name == table.source.name
    if own is not None and same_file and "id" not in table.source.options and "id" not in table.roles:
        ids = dict(zip(own.rows.tolist(), index.position_of, strict=True))  # whatever options gave them
        table = table.take(np.flatnonzero(np.isin(table.rows, own.rows)))
        cells = [ids[row] for row in table.rows.tolist()]
        return replace(table, headers=[*table.headers, ""], columns=[*table.columns, cells]), len(
            table.columns
        )
    found, at = identified(table, index.domain.name, [] if flag is None else [flag])
    if at == len(table.columns) and len(table) != len(index.position_of):
        raise DataError("no column here holds ids", table.place(), table.source.adding("id=COLUMN"))
    return found, at


def _unmasked(table: Table, index: IdIndex) -> Table:
    if table.form != "mask":
        return table
    if len(table) != len(index.domain):
        message = f"there are {len(table)} truth values for the {len(index.domain)} of `{index.domain.name}`"
        raise DataError(message, table.place(), "give one for each, or list the ids")
    return from_columns(
        table.source, [index.domain.ids[np.array(table.text(0)) == "true"].tolist()], unit="item"
    )
