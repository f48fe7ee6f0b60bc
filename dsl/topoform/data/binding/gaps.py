"""Cells that hold no usable value: blanks, and the `inf` or `nan` of a pair with no way between its ends."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from topoform.arrays import Array
from topoform.data.tables.cells import is_absent, typed
from topoform.data.tables.source import Source, counted
from topoform.data.tables.spellings import is_length
from topoform.data.tables.table import Table
from topoform.data.values import Relation
from topoform.language.declared import Column, Declared


def complete_rows(table: Table, declared: Sequence[Column], found: dict[str, int]) -> Array:
    """A mask of the rows to keep: all, or with `blanks=drop` those with a value in each column read."""
    keep = np.ones(len(table), bool)
    if found and table.source.option("blanks", ("default", "drop")) == "drop":
        for column in declared:
            if column.name in found:
                keep &= ~is_absent(typed(table, found[column.name], replace(column, required=False)))
        if not keep.all():
            table.source.note(f"left out {_which(table, ~keep)} with a blank value")
    return keep


def note_blanks(table: Table, column: Column, values: Array, kinds: Sequence[Array]) -> None:
    """Say which cells take the spec's default, since a blank may as well mean "unknown" or "none".

    `kinds` are the table's choices. A column that is blank in just the rows of one kind is not for it.
    """
    blank, source = is_absent(values), table.source
    is_meant = column.kind in ("text", "choice") or (
        column.kind == "bool" and not (values == 0).any()
    )  # as with ticks
    is_meant = is_meant or any(set(kind[blank]).isdisjoint(kind[~blank]) for kind in kinds)
    if blank.any() and not blank.all() and not is_meant and "blanks" not in source.options:
        fix = "if that is not meant, fill them in"
        if source.path:
            fix = f"to leave them out, {source.adding('blanks=drop')}; `,blanks=default` hides this note"
        source.note(f"`{column.name}` is blank in {_which(table, blank)}, and takes its default there; {fix}")


def reachable_rows(table: Table, declared: Declared, found: dict[str, int]) -> Array:
    """A mask of the pairs whose length is not NaN, which programs write where there is no way."""
    keep = np.ones(len(table), bool)
    for column in declared.columns:
        if column.name not in found or not _measures_a_way(declared, column):
            continue
        cells = table.columns[found[column.name]]
        if not isinstance(cells, list):  # in a data frame, NaN is also how a blank is written
            missing = np.isnan(cells) & column.required
        elif spellings := {cell for cell in set(cells) if cell.lower() == "nan"}:
            missing = np.array([cell in spellings for cell in cells])
        else:
            continue
        if missing.any():
            table.source.note(
                f"left out {_which(table, missing)} whose `{column.name}` is NaN, as having no way"
            )
            keep &= ~missing
    return keep


def infinite_means_no_way(declared: Declared, column: Column, source: Source) -> bool:
    """Whether `inf` in this column says that a pair cannot be used. In a capacity, it says "no limit"."""
    stated = source.option("inf", ("drop", "keep"))
    return stated == "drop" if stated else _measures_a_way(declared, column)


def without_infinite(relation: Relation, declared: Declared, source: Source) -> Relation:
    """Take out the pairs of infinite length. A table keeps them aside, so that a look-up gives `inf`."""
    infinite = np.zeros(len(relation.keys[0]), bool)
    for column in declared.columns:
        if column.kind in ("real", "int") and infinite_means_no_way(declared, column, source):
            infinite |= np.isposinf(relation.columns[column.name])
    if not infinite.any():
        return relation
    note_infinite(int(infinite.sum()), source)
    usable = relation.take(~infinite)
    usable.unreachable = relation.take(infinite) if declared.kind == "table" else None
    return usable


def note_infinite(count: int, source: Source) -> None:
    source.note(f"left out {counted(count, 'pair')} with the value `inf`, as having no way")


def _measures_a_way(declared: Declared, column: Column) -> bool:
    """Whether the column is a length, time or cost between two things."""
    if column.kind not in ("real", "int") or (declared.kind == "table" and len(declared.keys) != 2):
        return False
    return is_length(column.name) or (
        len(declared.columns) == 1 and is_length(f"{declared.name} {column.name}")
    )


def _which(table: Table, mask: Array) -> str:
    """Such as `2 rows (4, 7)`."""
    numbers = table.rows[mask]
    shown = ", ".join(map(str, numbers[:5])) + (", ..." if len(numbers) > 5 else "")
    return f"{counted(len(numbers), 'row' if table.unit == 'index' else table.unit)} ({shown})"
