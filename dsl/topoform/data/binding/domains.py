"""A table to a set of things: their ids, positions and columns."""

from __future__ import annotations

import numpy as np

from topoform.data.binding import unread
from topoform.data.binding.columns import kept, locate, values_of
from topoform.data.binding.gaps import complete_rows
from topoform.data.binding.id_index import IdIndex
from topoform.data.binding.ids import distinct, identified, second_ids
from topoform.data.places import coordinates as places
from topoform.data.places.packed import unpacked
from topoform.data.places.split_angles import with_joined_angles
from topoform.data.positions import Positions
from topoform.data.tables.id_spellings import lookalikes
from topoform.data.tables.source import clipped, counted, listing
from topoform.data.tables.spellings import AXES
from topoform.data.tables.table import Table, from_columns
from topoform.data.values import Domain
from topoform.errors import DataError
from topoform.language.declared import Column


def read_domain(name: str, table: Table, columns: tuple[Column, ...], placed: bool) -> IdIndex:
    """`placed` says that every row needs a position. Otherwise positions are taken if all rows have one."""
    source = table.source
    dropping = source.option("unplaced", ("drop",)) is not None
    if not len(table) and (placed or source.path):
        raise DataError(f"there are no rows for `{name}`", table.place(), "give at least one")
    if not table.columns:
        table = from_columns(source, [[]])
    table = with_joined_angles(unpacked(table), [column.name for column in columns])
    by_order = not table.named and not table.roles.keys() & AXES.keys()
    if by_order and (placed or places.look_placed(table, columns)):
        places.name_by_order(table, columns)
    if by_order and not placed and "x" not in table.headers:
        table.headers = ["id", *(column.name for column in columns), *table.headers][: len(table.headers)]
    placed = placed or dropping or bool(source.options.keys() & AXES.keys())
    axes = places.axes_of(table) if placed else _axes_if_usable(table)
    if placed and not axes:
        raise places.no_positions(table)
    found = locate(table, columns, axes.values())
    whole, at = identified(table, name, {*axes.values(), *found.values(), *table.roles.values()})
    table, positions = kept(whole), None
    if not (complete := complete_rows(table, columns, found)).all():
        table = table.take(np.flatnonzero(complete))
    if axes:
        table, positions = _located(table, axes, at, dropping)
    ids = distinct(table, at)
    for alike in lookalikes(ids)[:1]:
        source.note(f"{listing(alike)} are spelt almost alike, and are different ids")
    domain = Domain(name, np.array(ids, dtype=object), values_of(table, columns, found), positions)
    spare = unread.spare_columns(table, [at, *axes.values(), *found.values(), *table.roles.values()])
    named = unread.note_defaults(table, [column for column in columns if column.name not in found], spare)
    if positions and "z" not in axes:
        unread.note_heights(table, [column for column in spare if column not in named], positions.geographic)
    position_of = dict(zip(ids, range(len(ids)), strict=True))
    left_out = set(whole.text(at)) - position_of.keys() if len(table) < len(whole) else set()
    aliases = second_ids(table, at)
    return IdIndex(domain, position_of, declared=columns, table=table, left_out=left_out, aliases=aliases)


def _axes_if_usable(table: Table) -> dict[str, int]:
    try:
        axes = places.axes_of(table)
        blank = int(np.isnan(places.coordinates(table, axes)[0]).any(axis=1).sum()) if axes else 0
    except DataError as error:
        fault = error.diagnostics[0]
        table.source.note(f"positions are not read, since {fault.message}; to use them, {fault.help}")
        return {}
    if blank:
        why, fix = counted(blank, table.unit), table.source.adding("unplaced=drop")
        table.source.note(f"positions are not read, since {why} had none; to use them, {fix}")
    return {} if blank else axes


def _located(table: Table, axes: dict[str, int], ids: int, dropping: bool) -> tuple[Table, Positions]:
    values, geographic = places.coordinates(table, axes)
    blank = np.isnan(values).any(axis=1)
    rows = np.flatnonzero(blank)
    if len(rows) and (not dropping or blank.all()):
        column = list(axes.values())[int(np.isnan(values[rows[0]]).argmax())]
        who = f"`{clipped(name)}`" if (name := table.text(ids)[rows[0]]) else f"this {table.unit}"
        message = f"{who} has no position" + f", nor have {len(rows) - 1:,} more" * (len(rows) > 1)
        option = "z=none" if column == axes.get("z") else "unplaced=drop"
        fix = "fill it in" + f", or {table.source.adding(option)}" * bool(table.source.path and not dropping)
        raise DataError(message, table.place(rows[0], column), fix)
    if len(rows):
        where = ", ".join(map(str, table.rows[rows[:10]])) + ", ..." * (len(rows) > 10)
        table.source.note(f"left out {counted(len(rows), table.unit)} with no position ({where})")
        table, values = table.take(np.flatnonzero(~blank)), values[~blank]
    return table, places.positions(table, axes, values, geographic)
