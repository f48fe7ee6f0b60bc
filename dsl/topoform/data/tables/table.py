"""Columns of cells that remember where they came from: what every format is read into."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, TypeAlias

import numpy as np

from topoform.arrays import Array
from topoform.data.tables.source import Source, listing
from topoform.data.tables.spellings import plain
from topoform.data.tables.text import tidy
from topoform.errors import DataError, suggestion

Cells: TypeAlias = "list[str] | Array"  # trimmed text, empty where blank; or numbers, NaN where blank


@dataclass
class Table:
    source: Source
    headers: list[str]
    columns: list[Cells]
    rows: Array  # the number by which the user knows each row
    named: bool = True  # False where columns are known only by their order
    unit: str = "row"
    roles: dict[str, int] = field(default_factory=dict)  # columns that the format fixes, such as `id`
    crs: str | None = None
    separator: str | None = None  # of the cells in a text file, which hints at its decimal mark
    lines: Sequence[str] = ()  # of a text file that may be padded or uneven, until its headings are found
    form: Literal["long", "matrix", "mask", "positions"] | None = (
        None  # `positions`: long, and ids are resolved
    )
    labels: bool = False  # names are captions here, and free to repeat
    tuples: bool = False  # given as such, so rows rather than a matrix wherever they can be

    def __len__(self) -> int:
        return len(self.rows)

    def place(self, row: int | None = None, column: int | None = None) -> str:
        parts = [self.source.name]
        if row is not None:
            parts.append(f"{self.unit} {self.rows[row]}")
        if column is not None:
            parts.append(f"column {self.title(column)}")
        return ", ".join(parts)

    def title(self, column: int) -> str:
        """What an option would call this column."""
        header = self.headers[column]
        return header if header and self.headers.count(header) == 1 else str(column + 1)

    def titles(self) -> str:
        return listing(map(self.title, range(len(self.headers))), 20)

    def text(self, column: int, count: int | None = None) -> list[str]:
        """Give the cells of a column as text: all of them, or the first `count`."""
        cells = self.columns[column] if count is None else self.columns[column][:count]
        if isinstance(cells, list):
            return cells
        return list(map(str if cells.dtype.kind in "iu" else as_text, cells.tolist()))

    def find(self, name: str) -> int | None:
        """The column with this heading, in any letter case."""
        for same in (str.strip, str.casefold, plain):
            found = [at for at, header in enumerate(self.headers) if same(header) == same(name) != ""]
            if len(found) > 1:
                fix = "rename one, or name it by number in an option, as in " + f"`,{name}={found[0] + 1}`"
                message = f"columns {found[0] + 1} and {found[1] + 1} are both called `{name}`"
                raise DataError(message, self.place(), fix)
            if found:
                return found[0]
        return None

    def chosen(self, option: str) -> int | None:
        """The column that the user names in an option."""
        name = self.source.option(option)
        return None if name is None else self.require(name)

    def require(self, name: str) -> int:
        """The column with this heading or number."""
        found = self.find(name)
        if found is None and name.isdecimal() and 1 <= int(name) <= len(self.headers):
            return int(name) - 1
        if found is None:
            fix = suggestion(name, self.headers) or f"the columns are {self.titles()}"
            raise DataError(f"there is no column `{name}`", self.place(), fix)
        return found

    def itself(self) -> Table:
        return self

    def take(self, rows: Array) -> Table:
        picks = rows.tolist()
        columns = [list(map(c.__getitem__, picks)) if isinstance(c, list) else c[rows] for c in self.columns]
        return replace(self, columns=columns, rows=self.rows[rows])


@dataclass
class Content:
    """What a file holds where it is more than a sheet of cells. Edges are made only if wanted.

    `subsets` lists nodes under a name in the singular, such as `depot`, and fills an input with that name.
    `extras` describes the subsets and the columns of nodes that get a note if no input takes them.
    """

    nodes: Table | None = None
    edges: Callable[[], Table] | None = None
    directed: bool | None = None  # None where the format does not say
    demands: Table | None = None
    subsets: dict[str, Table] = field(default_factory=dict)
    extras: dict[str, str] = field(default_factory=dict)


def as_text(value: object) -> str:
    """A cell as a spreadsheet would show it: 7.0 is `7`, and nothing is blank."""
    if isinstance(value, str):
        return (value if value.isascii() else tidy(value)).strip()
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, float | np.floating):
        number = float(value)
        return "" if number != number else str(int(number)) if number.is_integer() else repr(number)
    return "" if value is None or type(value).__name__ in ("NAType", "NaTType") else str(value)


def epsg_code(stated: object) -> str | None:
    """Give the coordinate system in a graph's `crs` attribute, if it is an EPSG code, as OSMnx writes it."""
    return str(stated) if re.fullmatch(r"epsg:\d+", str(stated), re.IGNORECASE) else None


def from_records(source: Source, records: Sequence[Mapping[str, object]], unit: str, first: int = 1) -> Table:
    headers = list(dict.fromkeys(key for record in records for key in record))
    if len(headers) * len(records) > 100 * sum(map(len, records)) + 10_000_000:
        raise DataError(
            "these records have hardly a field in common", source.name, "give them the same fields"
        )
    columns = [[as_text(record.get(key)) for record in records] for key in headers]
    merged: dict[str, list[str]] = {}
    spellings: dict[str, str] = {}
    for header, cells in zip(headers, columns, strict=True):
        # Records that spell a field in two ways mean one column, unless a record has both.
        usual = spellings.setdefault(re.sub(r"[\s_-]", "", str(header)).casefold(), header)
        if usual != header and all(
            not one or other in ("", one) for one, other in zip(merged[usual], cells, strict=True)
        ):
            merged[usual] = [one or other for one, other in zip(merged[usual], cells, strict=True)]
        else:
            merged[header] = cells
    return Table(source, list(merged), list(merged.values()), np.arange(len(records)) + first, unit=unit)


def from_columns(
    source: Source, columns: Iterable[Cells], rows: Array | None = None, unit: str = "row"
) -> Table:
    """A table with no headings."""
    cells = list(columns)
    numbers = np.arange(len(cells[0]) if cells else 0) + 1 if rows is None else rows
    return Table(source, [""] * len(cells), cells, numbers, named=False, unit=unit)


def with_roles(table: Table, **headers: str) -> Table:
    table.roles |= {
        role: table.headers.index(name) for role, name in headers.items() if name in table.headers
    }
    return table
