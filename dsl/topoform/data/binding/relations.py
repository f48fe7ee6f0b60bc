"""A table to rows of ids: tables, pairs and edges."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from topoform.arrays import Array
from topoform.data.binding import unread
from topoform.data.binding.columns import kept, locate, values_of
from topoform.data.binding.gaps import complete_rows, reachable_rows, without_infinite
from topoform.data.binding.id_index import IdIndex
from topoform.data.binding.matrices import unfolded
from topoform.data.binding.repeats import merged
from topoform.data.tables.ends import possible_ends, rival_ends
from topoform.data.tables.source import counted
from topoform.data.tables.spellings import singular
from topoform.data.tables.table import Table, from_columns
from topoform.data.values import Relation
from topoform.errors import DataError
from topoform.language.declared import Declared


def read_rows(
    declared: Declared, table: Table, indexes: Sequence[IdIndex], both_ways: bool = False
) -> Relation:
    """`both_ways` says that each row stands for an arc in each direction."""
    source, graph = table.source, declared.kind != "table"
    names = ["from", "to"] if graph else [key.name for key in declared.keys]
    if not table.columns:
        table = from_columns(source, [[] for _ in names])
    if table.form != "positions":
        long = unfolded(table, declared, names, indexes)
        table = kept(table) if long is None else long
    if table.form == "positions":
        at, keys = [0, 1], [np.asarray(cells) for cells in table.columns[:2]]
    else:
        at = _key_columns(table, declared, names, indexes)
        if graph and indexes[0].open:  # so that nodes come in the order in which the file names them
            indexes[0].admit(
                [cell for pair in zip(*map(table.text, at), strict=True) for cell in pair], source
            )
        keys = [index.find(table, column) for index, column in zip(indexes, at, strict=True)]
    wanted = np.logical_and.reduce([key >= 0 for key in keys])
    if not wanted.all():
        source.note(f"left out {counted((~wanted).sum(), table.unit)} whose ids were themselves left out")
    if graph and (loops := wanted & (keys[0] == keys[1])).any():
        first = f"{table.unit} {table.rows[loops.argmax()]}"
        source.note(f"left out {counted(loops.sum(), 'loop')} from a node to itself (first at {first})")
        wanted &= ~loops
    found = locate(table, declared.columns, at, links=True)
    for usable in (
        partial(reachable_rows, declared=declared),
        partial(complete_rows, declared=declared.columns),
    ):
        if not wanted.all():
            table, keys = table.take(np.flatnonzero(wanted)), [key[wanted] for key in keys]
        wanted = usable(table, found=found)
    if not wanted.all():
        table, keys = table.take(np.flatnonzero(wanted)), [key[wanted] for key in keys]
    columns = values_of(table, declared.columns, found)
    spare = unread.spare_columns(table, [*at, *found.values()])
    named = unread.note_defaults(table, [c for c in declared.columns if c.name not in found], spare)
    unread.note_spare_in_rows(table, [column for column in spare if column not in named])
    if declared.kind == "graph":
        _note_directions(table, keys, columns, indexes[0])
        keys = [np.minimum(*keys), np.maximum(*keys)]
    elif both_ways:
        keys = [np.r_[keys[0], keys[1]], np.r_[keys[1], keys[0]]]
        columns = {name: np.r_[values, values] for name, values in columns.items()}
        table = replace(table, rows=np.r_[table.rows, table.rows])
    relation = Relation(tuple(index.domain for index in indexes), tuple(keys), columns)
    return without_infinite(merged(relation, table, graph), declared, source)


def _note_directions(table: Table, keys: list[Array], columns: dict[str, Array], index: IdIndex) -> None:
    """An undirected graph keeps one value for a pair whose two directions differ."""
    codes, backwards = keys[0] * len(index) + keys[1], keys[1] * len(index) + keys[0]
    if not columns or not (keys[0] > keys[1]).any():
        return
    order = np.argsort(codes, kind="stable")
    other = order[np.minimum(np.searchsorted(codes[order], backwards), len(order) - 1)]
    name, values = next(iter(columns.items()))
    for row in np.flatnonzero((codes[other] == backwards) & (values != values[other]) & (values == values))[
        :1
    ]:
        one, two = (index.domain.ids[key[row]] for key in keys)
        table.source.note(
            f"the values of `{name}` differ by direction, as between `{one}` and `{two}`, but a "
            "`graph` has one for both; a spec that takes a `digraph` keeps them apart"
        )


def _ends(
    table: Table, names: list[str], found: list[int | None], values: set[int], indexes: Sequence[IdIndex]
) -> list[int] | None:
    """Find two columns whose headings name the ends of a link, and agree with the keys `found` so far."""

    def agrees(columns: Sequence[int]) -> bool:
        return all(at in (None, end) for at, end in zip(found, columns, strict=True))

    if {"from", "to"} <= table.roles.keys() and agrees(fixed := [table.roles["from"], table.roles["to"]]):
        return fixed
    known = indexes if all(map(len, indexes)) else ()
    possible = [ends for ends in possible_ends(table, known, values) if agrees(ends.columns)]
    if not possible:
        return None
    best = possible[0]
    if rival := rival_ends(table, possible, values):
        if rival.outweighs(best) and agrees(rival.columns):
            best, rival = rival, best
        first, second = map(table.title, best.columns)
        option = ",".join(f"{name}={table.title(at)}" for name, at in zip(names, rival.columns, strict=True))
        table.source.note(
            f"columns `{first}` and `{second}` are read as `{names[0]}` and `{names[1]}`; "
            f"if that is wrong, {table.source.adding(option)}"
        )
    return list(best.columns)


def _key_columns(table: Table, declared: Declared, names: list[str], indexes: Sequence[IdIndex]) -> list[int]:
    """By option, then by heading, then by the ids that a column holds, then by order."""
    found = [table.chosen(name) for name in names]
    for which, index in enumerate(indexes if declared.kind == "table" else ()):
        for stem in (names[which], singular(index.domain.name)):
            for at in (table.find(stem), table.find(f"{stem} id")):
                if found[which] is None and at not in found:
                    found[which] = at
    named = [table.chosen(column.name) for column in declared.columns]
    named += [table.find(column.name) for column in declared.columns]
    values = {at for at in named if at is not None}
    if len(names) == 2 and None in found and (ends := _ends(table, names, found, values, indexes)):
        return ends
    spare = [at for at in range(len(table.columns)) if at not in found and at not in values]
    guessed = [which for which, at in enumerate(found) if at is None]
    in_order = not table.named or len(spare) <= len(guessed) + len(declared.columns) - len(values)
    for which in sorted(guessed, key=lambda which: indexes[which].open and table.named):
        is_known = table.named and len(indexes[which])
        fitting = [at for at in spare if is_known and all(map(indexes[which].spelled, table.text(at)[:50]))]
        if not spare or not (fitting or in_order or len(spare) == 1):
            message = f"no column holds `{names[which]}`; the columns are {table.titles()}"
            fix = table.source.adding(",".join(f"{names[which]}=COLUMN" for which in guessed))
            raise DataError(message, table.place(), fix if spare else f"give the columns {', '.join(names)}")
        found[which] = spare.pop(spare.index(fitting[0]) if fitting else 0)
    columns = [at for at in found if at is not None]
    if guessed and table.named:
        readings = (
            f"column `{table.title(columns[which])}` is read as `{names[which]}`" for which in guessed
        )
        table.source.note(", ".join(readings))
    return columns
