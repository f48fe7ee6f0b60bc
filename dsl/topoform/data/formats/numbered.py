"""What the readers of benchmark formats share: numbered nodes, and lines of cells that refer to them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from topoform.arrays import Array
from topoform.data.tables.cells import numbers
from topoform.data.tables.sheet import from_rows
from topoform.data.tables.source import Source, clipped
from topoform.data.tables.table import Table, from_columns, with_roles
from topoform.errors import DataError
from topoform.limits import MAX_ITEMS


@dataclass
class Lines:
    """The cells of a file's lines of one kind, with the number of each line."""

    rows: list[Sequence[str]] = field(default_factory=list)
    numbers: list[int] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.rows)

    def __add__(self, other: Lines) -> Lines:
        return Lines(self.rows + other.rows, self.numbers + other.numbers)

    def add(self, number: int, cells: Sequence[str]) -> None:
        self.rows.append(cells)
        self.numbers.append(number)

    def both_ways(self) -> Lines:
        """Turn each edge into two arcs."""
        return self + Lines([[head, tail, *values] for tail, head, *values in self.rows], self.numbers)

    def table(self, source: Source) -> Table:
        return from_rows(source, self.rows, self.numbers)

    def links(self, source: Source, values: Sequence[str] = ("weight",)) -> Table:
        """Make a table of links, whose two ends are followed by these values."""
        table = self.table(source)
        table.headers, table.named = ["from", "to", *values][: len(table.columns)], True
        return with_roles(table, **{"from": "from", "to": "to"})


def numbered_nodes(count: int, source: Source) -> Table:
    """Make a table of the nodes from 1 to `count`."""
    if not 0 < count <= MAX_ITEMS:
        message = f"the number of nodes must be from 1 to {MAX_ITEMS:,}"
        raise DataError(message, source.name, "state it at the top of the graph")
    table = from_columns(source, [np.arange(count) + 1], unit="node")
    table.headers, table.named, table.roles = ["id"], True, {"id": 0}
    return table


def node_rows(nodes: Table, listed: Table) -> Array:
    """Find the row in `nodes` of each node that the first column of `listed` names."""
    row_of = {node.lstrip("0"): row for row, node in enumerate(nodes.text(0))}
    rows = np.array([row_of.get(node.lstrip("0"), -1) for node in listed.text(0)], dtype=np.int64)
    for at in np.flatnonzero(rows < 0)[:1]:
        message = f"`{clipped(listed.text(0)[at])}` is not one of the file's {len(nodes):,} nodes"
        raise DataError(message, listed.place(at), "correct it, or the number of nodes")
    return rows


def add_values(nodes: Table, listed: Table, names: Sequence[str], default: float = np.nan) -> None:
    """Give `nodes` new columns, from rows that hold a node and then its values."""
    rows = node_rows(nodes, listed)
    for at, name in enumerate(names[: len(listed.columns) - 1], 1):
        column, values = np.full(len(nodes), default, dtype=float), numbers(listed, at)
        column[rows] = values
        for row in np.flatnonzero((column[rows] != values) & ~np.isnan(values))[:1]:
            message = f"node {listed.text(0)[row]} is listed again, with another `{name}`"
            raise DataError(message, listed.place(row), "keep one of its lines")
        nodes.headers.append(name)
        nodes.columns.append(column)


def count_in(cell: str) -> int | None:
    """Read a count, unless the cell is something else or has too many digits to be one."""
    return int(cell) if cell.isdecimal() and len(cell) < 19 else None


def miscounted(announced: int, listed: int, things: str, source: Source) -> DataError:
    message = f"{announced} {things} are announced, but {listed} are listed"
    return DataError(message, source.name, "check that the file is whole")


def unreadable(line: str, number: int, form: str, source: Source) -> DataError:
    place = f"{source.name}, row {number}"
    return DataError(f"`{clipped(line)}` cannot be read", place, f"the form is `{form}`")
