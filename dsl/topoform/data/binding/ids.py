"""Which column of a table holds its ids, and what happens to one that repeats."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from topoform.data.tables.cells import holds_numbers
from topoform.data.tables.source import clipped, counted, listing
from topoform.data.tables.spellings import COUNTERS, NAMES, THINGS, plain, singular, words
from topoform.data.tables.table import Table
from topoform.errors import DataError


def identified(table: Table, name: str, used: Collection[int]) -> tuple[Table, int]:
    """The column of ids for the domain `name`. A table with none gains one that numbers its rows."""
    by_row = table.source.option("id") == "row" and "row" not in table.headers
    spare = [at for at in range(len(table.columns)) if at not in used and at not in _keys(table)]
    found = [] if by_row else _stated(table) or _by_heading(table, name, spare) or _by_content(table, spare)
    if found:
        return table, found[0]
    numbers = np.arange(len(table)) + (table.unit != "index")
    return replace(table, headers=[*table.headers, ""], columns=[*table.columns, numbers]), len(table.columns)


def second_ids(table: Table, at: int) -> list[str]:
    """Give a map's keys, where column `at` has the ids. Serial numbers could be mistaken for numeric ids."""
    keys = _keys(table)
    if not keys or keys[0] == at or ("key" not in table.roles and holds_numbers(table, at)):
        return []
    return table.text(keys[0])


def _stated(table: Table) -> list[int]:
    return [at for at in (table.chosen("id"), table.roles.get("id")) if at is not None]


def _keys(table: Table) -> list[int]:
    """The column of a map's own keys: a `key` that its author chose, or a `serial` that a program made."""
    return [table.roles[role] for role in ("key", "serial") if role in table.roles]


def _by_heading(table: Table, name: str, spare: list[int]) -> list[int]:
    own = [singular(name), plain(name)]
    things = [*own, *THINGS]
    spellings = [
        "id",
        *(f"{thing}id" for thing in things),
        *own,
        *NAMES,
        *(f"{thing}name" for thing in things),
    ]
    spelled = {at: plain(table.headers[at]) for at in spare}
    found = [at for spelling in spellings for at in spare if spelled[at] == spelling]
    found += [at for at in spare[:1] if at == 0 and spelled[at] in THINGS]
    found = [at for at in found if any(table.text(at))] or found
    if found and not spelled[found[0]].endswith("id") and not _all_differ(table.text(found[0])):
        for at in spare:  # names may repeat where another column is plainly the id
            if spelled[at] in ("objectid", "fid") or "id" in words(table.headers[at]):
                return [at] if _all_differ(table.text(at)) else found
    return found


def _all_differ(cells: list[str]) -> bool:
    return "" not in cells and len(set(cells)) == len(cells)


def _by_content(table: Table, spare: list[int]) -> list[int]:
    if len(table.columns) == 1:
        return _keys(table) or spare
    likely = [at for at in spare if re.match(r"id|.*\b(id|code)\b", " ".join(words(table.headers[at])))]
    counters = [at for at in spare if at == 0 or plain(table.headers[at]) in COUNTERS]
    counters = [] if "key" in table.roles else counters
    for at in [*likely, *counters, *(at for at in spare if not holds_numbers(table, at))]:
        cells = table.text(at)
        could_be_ids = not holds_numbers(table, at) or all(map(str.isdecimal, cells))
        if could_be_ids and _all_differ(cells):
            if len(spare) + len(_keys(table)) > 1:
                table.source.note(f"ids are from column `{table.title(at)}`; `,id=COLUMN` picks another")
            return [at]
    if _keys(table) and _all_differ(table.text(_keys(table)[0])):
        return _keys(table)
    if spare and table.source.path:
        why = (
            f"`{table.title(likely[0])}` has blanks or repeats" if likely else "no column holds distinct ids"
        )
        table.source.note(f"{why}, so the ids are 1, 2, 3 and so on")
    return []


def distinct(table: Table, at: int) -> list[str]:
    ids, source = table.text(at), table.source
    renaming = source.option("repeats", ("rename",))
    if _all_differ(ids):
        return ids
    if not (renaming or (table.labels and plain(table.headers[at]) in NAMES)):
        raise _repeated(table, at)
    taken, times, renamed = set(ids), Counter[str](), []
    for row, cell in enumerate(ids):
        times[cell] += 1
        new = cell or f"{table.unit} {table.rows[row]}"
        if (cell and times[cell] > 1) or (not cell and new in taken):
            stem, number = new, max(2, times[cell])
            while (new := f"{stem} ({number})") in taken:
                number += 1
        taken.add(new)
        renamed.append(new)
    changed = [new for new, old in zip(renamed, ids, strict=True) if new != old]
    source.note(f"{counted(len(changed), 'blank or repeated name')} became {listing(changed, 3)}")
    return renamed


def _repeated(table: Table, at: int) -> DataError:
    ids, first = table.text(at), dict[str, int]()
    row = next(row for row, cell in enumerate(ids) if not cell or first.setdefault(cell, row) != row)
    message = "this id is blank"
    if ids[row]:
        message = f"the id `{clipped(ids[row])}` is also on {table.unit} {table.rows[first[ids[row]]]}"
    if not table.source.path:
        return DataError(message, table.place(row), "give each id once")
    fix = "give each its own id, or " + table.source.adding("repeats=rename", "id=COLUMN", "id=row")
    return DataError(message, table.place(row, at), fix)
