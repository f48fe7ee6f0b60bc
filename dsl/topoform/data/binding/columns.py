"""Finding the columns that a spec declares among those that a table has."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import numpy as np

from topoform.arrays import Array
from topoform.data.binding.gaps import note_blanks
from topoform.data.tables.cells import absent, holds_numbers, typed
from topoform.data.tables.source import counted, listing
from topoform.data.tables.spellings import LENGTHS, plain
from topoform.data.tables.table import Table
from topoform.data.tables.units import note_unit
from topoform.errors import DataError, UsageError
from topoform.language.declared import Column


def locate(
    table: Table, declared: Sequence[Column], used: Collection[int], links: bool = False
) -> dict[str, int]:
    """Where each column is. The value on `links` may go by another name, such as cost for weight."""
    found = {}
    for column in declared:
        at = table.chosen(column.name)
        at = table.find(column.name) if at is None else at
        if at is not None:
            found[column.name] = at
    spare = [at for at in range(len(table.columns)) if at not in used and at not in found.values()]
    missing = [column for column in declared if column.name not in found]
    if not table.named and links:
        return found | {column.name: at for column, at in zip(missing, spare, strict=False)}
    for column in missing:
        numeric = [at for at in spare if column.kind in ("real", "int") and holds_numbers(table, at)]
        alike = [at for at in numeric if {plain(table.headers[at]), column.name} <= set(LENGTHS)]
        if not alike and column.required and len(missing) == len(spare) == 1:
            alike = numeric
        if links and len(alike) == 1:
            found[column.name] = alike[0]
            spare.remove(alike[0])
            table.source.note(f"column `{table.title(alike[0])}` is read as `{column.name}`")
    return found


def values_of(table: Table, declared: Sequence[Column], found: dict[str, int]) -> dict[str, Array]:
    for column in declared:
        if column.required and column.name not in found and len(table):
            message = f"there is no column `{column.name}`; the columns are {table.titles()}"
            raise DataError(
                message, table.place(), "add it, or " + table.source.adding(f"{column.name}=COLUMN")
            )
    for name, at in found.items():
        note_unit(table, at, name)
    values = {
        c.name: typed(table, found[c.name], c) if c.name in found else absent(c, len(table)) for c in declared
    }
    kinds = [values[column.name] for column in declared if column.kind == "choice" and column.name in found]
    for column in (column for column in declared if column.name in found):
        note_blanks(table, column, values[column.name], kinds)
    return values


def kept(table: Table) -> Table:
    """The rows that the option `keep=COLUMN:VALUE|VALUE` asks for."""
    setting = table.source.option("keep")
    if setting is None:
        return table
    name, colon, wanted = setting.partition(":")
    if not colon:
        raise UsageError(f"`keep={setting}` names no value", table.place(), "write `keep=COLUMN:VALUE`")
    at = table.require(name.strip())
    cells, values = table.text(at), {value.strip().casefold() for value in wanted.split("|")}
    rows = np.flatnonzero([cell.casefold() in values for cell in cells])
    if not len(rows):
        fix = f"its values are {listing(dict.fromkeys(cells))}"
        raise DataError(f"no row has `{wanted}`", table.place(column=at), fix)
    table.source.note(
        f"kept {len(rows):,} of {counted(len(table), table.unit)}, where `{name}` is `{wanted}`"
    )
    return table.take(rows)


def refuse_overflow(table: Table) -> None:
    """A few rows that run past the headings hold an unquoted separator, which shifts their cells."""
    if not table.named or len(table.headers) < 2 or table.headers[-1] or table.roles:
        return
    last = max(at for at, header in enumerate(table.headers) if header) if any(table.headers) else 0
    if not table.source.path or table.source.path.suffix.lower() in (".xlsx", ".xlsm"):
        return
    for at in range(last + 1, len(table.columns)):
        for row, cell in enumerate(table.text(at)):
            if cell:
                fix = "put quotes round a cell that holds the separator, or give the column a heading"
                raise DataError("this row has more cells than there are headings", table.place(row), fix)
