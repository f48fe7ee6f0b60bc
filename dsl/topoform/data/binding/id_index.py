"""The ids of one domain, as other inputs look them up."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from topoform.arrays import Array
from topoform.data.tables.cells import absent, holds_numbers
from topoform.data.tables.source import clipped, listing
from topoform.data.tables.table import Table
from topoform.data.values import Domain
from topoform.errors import DataError, suggestion
from topoform.language.declared import Column


@dataclass
class IdIndex:
    """A domain while inputs are bound. An open one takes in every id that it is asked for."""

    domain: Domain
    position_of: dict[str, int]
    open: bool = False
    declared: tuple[Column, ...] = ()
    table: Table | None = None
    left_out: set[str] = field(default_factory=set)  # by the user's own options

    @classmethod
    def empty(cls, name: str, columns: tuple[Column, ...] = ()) -> IdIndex:
        return cls(Domain(name, np.empty(0, object)), {}, open=True, declared=columns)

    def find(self, table: Table, column: int) -> Array:
        """The position of each id in a column, and -1 for one that was left out on purpose."""
        cells = table.text(column)
        if self.open:
            self.admit(cells)
        try:
            return np.fromiter(map(self.position_of.__getitem__, cells), np.int64, len(cells))
        except KeyError:
            unknown = [cell for cell in dict.fromkeys(cells) if cell not in self.position_of]
        unknown = [cell for cell in unknown if cell not in self.left_out]
        if unknown:
            raise self._unknown(table, cells.index(unknown[0]), column, unknown)
        return np.array([self.position_of.get(cell, -1) for cell in cells], dtype=np.int64)

    def adopt(self, other: IdIndex) -> None:
        """Become the nodes that a graph file lists."""
        self.domain.ids, self.domain.columns = other.domain.ids, other.domain.columns
        self.domain.positions = other.domain.positions
        self.position_of, self.table, self.left_out, self.open = (
            other.position_of,
            other.table,
            other.left_out,
            False,
        )

    def admit(self, ids: list[str]) -> None:
        for new in dict.fromkeys(ids):
            if new:
                self.position_of.setdefault(new, len(self.position_of))
        domain, added = self.domain, len(self.position_of) - len(self.domain)
        domain.ids = np.array(list(self.position_of), dtype=object)
        for column in self.declared:
            domain.columns[column.name] = np.r_[
                domain.columns.get(column.name, absent(column, 0)), absent(column, added)
            ]
        if added:
            domain.positions = None

    def _unknown(self, table: Table, row: int, column: int, unknown: list[str]) -> DataError:
        name, cell = self.domain.name, unknown[0]
        place = table.place(row, column) if table.unit != "item" else table.place()
        if not cell:
            return DataError(f"an id of `{name}` is missing", place, "fill it in, or remove the row")
        others = f" (nor {listing(unknown[1:], 3)})" if len(unknown) > 1 else ""
        fix = self._other_column(unknown) or self._near(cell)
        if row == 0 and not table.named and table.source.path:
            fix += f"; if this row is a heading, {table.source.adding(f'header={table.rows[0]}')}"
        return DataError(f"`{clipped(cell)}` is not in `{name}`{others}", place, fix)

    def _other_column(self, unknown: list[str]) -> str | None:
        own = self.table
        if own is None or own.source.path is None:
            return None
        for at in range(len(own.columns)):
            by_chance = holds_numbers(own, at) and len(unknown) < 3
            if not by_chance and set(unknown) <= set(own.text(at)):
                title = own.title(at)
                return f"column `{title}` of {own.source.name} has it: add `,id={title}` to that file"
        return None

    def _near(self, cell: str) -> str:
        ids = list(self.position_of)
        for known in ids:
            if known.casefold().lstrip("0") == cell.casefold().lstrip("0").removesuffix(".0"):
                return f"did you mean `{known}`? Ids are text, and must match exactly"
        return suggestion(cell, ids[:5000]) or f"`{self.domain.name}` holds {listing(ids, 5) or 'nothing'}"
