"""The ids of one domain, as other inputs look them up."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from topoform.arrays import Array
from topoform.data.tables.cells import absent, holds_numbers
from topoform.data.tables.id_spellings import grouped, lookalikes, loosely, without_decimals
from topoform.data.tables.source import Source, clipped, listing
from topoform.data.tables.table import Table
from topoform.data.values import Domain
from topoform.errors import DataError, suggestion
from topoform.language.declared import Column

_PLACEHOLDERS = ("N/A", "n/a", "#N/A", "nan", "NaN", "null", "NULL", "None", "<NA>", "-", "?")


@dataclass
class IdIndex:
    """The position of each id of a domain, while inputs are bound.

    An id is found by its exact text or, where only one id fits, by another spelling (`2.0`, `MILL`).
    An open index has no list of its own, and takes in each new id that an input mentions.
    """

    domain: Domain
    position_of: dict[str, int]
    open: bool = False
    declared: tuple[Column, ...] = ()
    table: Table | None = None  # that listed the ids
    left_out: set[str] = field(default_factory=set)  # by the user's own options
    aliases: list[str] = field(default_factory=list)  # a second name for each id: its label in a graph file
    _spellings: dict[str, list[str]] | None = None  # made when an id is first not found exactly

    @classmethod
    def empty(cls, name: str, columns: tuple[Column, ...] = ()) -> IdIndex:
        return cls(Domain(name, np.empty(0, object)), {}, open=True, declared=columns)

    def __len__(self) -> int:
        return len(self.position_of)

    def __iter__(self) -> Iterator[str]:
        return iter(self.position_of)

    def __contains__(self, cell: object) -> bool:
        return self.spelled(str(cell)) in self.position_of

    def spelled(self, cell: str) -> str | None:
        """The id that a cell means, be it kept or left out. None if no id fits, or several do."""
        if cell in self.position_of or cell in self.left_out:
            return cell
        if self._spellings is None:
            self._spellings = grouped([*self.position_of, *self.left_out])
        alike = self._spellings.get(loosely(cell), [])
        fitting = [known for known in alike if not _differ_in_case(known, cell)] or alike
        return fitting[0] if len(fitting) == 1 else None

    def find(self, table: Table, column: int) -> Array:
        """The position of each id in a column, and -1 for one that was left out on purpose."""
        cells, source = table.text(column), table.source
        exact_case = source.option("case", ("exact", "ignore")) == "exact"
        if self.open:
            self.admit(cells, source)
        try:
            return np.fromiter(map(self.position_of.__getitem__, cells), np.int64, len(cells))
        except KeyError:
            meant = {cell: self.spelled(cell) for cell in dict.fromkeys(cells)}
        unknown = [
            cell for cell, id_ in meant.items() if not id_ or (exact_case and _differ_in_case(id_, cell))
        ]
        if unknown and self.aliases and set(meant) <= set(self.aliases):
            self._go_by_aliases(source)
            return self.find(table, column)
        if unknown:
            raise self._unknown(table, cells.index(unknown[0]), column, unknown)
        if respelled := [cell for cell, id_ in meant.items() if id_ != cell]:
            others = f", and likewise {listing(respelled[1:], 3)}" if len(respelled) > 1 else ""
            source.note(
                f"the id {listing(respelled[:1])} is read as {listing([meant[respelled[0]]])}{others}"
            )
        positions = {cell: self.position_of.get(id_ or "", -1) for cell, id_ in meant.items()}
        return np.fromiter(map(positions.__getitem__, cells), np.int64, len(cells))

    def adopt(self, other: IdIndex) -> None:
        """Become the nodes that a graph file lists."""
        self.domain.ids, self.domain.columns = other.domain.ids, other.domain.columns
        self.domain.positions = other.domain.positions
        self.position_of, self.table, self.left_out = other.position_of, other.table, other.left_out
        self.aliases, self.open, self._spellings = other.aliases, False, None

    def admit(self, ids: list[str], source: Source) -> None:
        """Add the ids that are new to an open index. Their declared columns take the defaults."""
        new = self._new_ids(dict.fromkeys(filter(None, ids)), source)
        for cell in new:
            self.position_of[cell] = len(self.position_of)
        domain, self._spellings = self.domain, None
        domain.ids = np.array(list(self.position_of), dtype=object)
        for column in self.declared:
            earlier = domain.columns.get(column.name, absent(column, 0))
            domain.columns[column.name] = np.r_[earlier, absent(column, len(new))]
        if new:
            domain.positions = None

    def _new_ids(self, mentioned: dict[str, None], source: Source) -> list[str]:
        """One spelling of each id that is not known yet.

        `2` and `2.0` are always one id. `a` and `A` may be two where one input uses both, so they stay two.
        """
        case = source.option("case", ("exact", "ignore"))

        def is_new(cell: str) -> bool:
            known = self.spelled(cell)
            if known is None or not _differ_in_case(known, cell):
                return known is None
            return case == "exact" or (case is None and known in mentioned)

        groups = grouped(filter(is_new, mentioned), loosely if case == "ignore" else without_decimals)
        new = [min(group, key=len) for group in groups.values()]
        if all(key.isdecimal() for key in groups) and any(cell.isdecimal() for cell in mentioned):
            new = list(groups)  # beside `1` and `2`, an id that is only ever written `3.0` is `3`
        if new and case is None and (alike := lookalikes([*self.position_of, *new])):
            fix = source.adding("case=ignore") if source.path else "spell them alike"
            source.note(
                f"{listing(alike[0])} differ only by case, and are different ids; if they are one, {fix}"
            )
        if placeholders := [cell for cell in _PLACEHOLDERS if cell in groups]:
            source.note(
                f"{listing(placeholders)} is read as an id; if it stands for no value, remove its rows"
            )
        return new

    def _go_by_aliases(self, source: Source) -> None:
        """Swap ids and aliases, so that the result names nodes as the user does."""
        ids, self.aliases = self.aliases, list(self.position_of)
        self.position_of = {cell: at for at, cell in enumerate(ids)}
        self.domain.ids, self._spellings = np.array(ids, dtype=object), None
        source.note(
            f"as here, `{self.domain.name}` goes by {listing(ids, 2)}, not {listing(self.aliases, 2)}"
        )

    def _unknown(self, table: Table, row: int, column: int, unknown: list[str]) -> DataError:
        name, cell = self.domain.name, unknown[0]
        place = table.place(row, column) if table.unit != "item" else table.place()
        if not cell:
            return DataError(f"an id of `{name}` is missing", place, "fill it in, or remove the row")
        others = f" (nor {listing(unknown[1:], 3)})" if len(unknown) > 1 else ""
        fix = self._other_column(unknown) or self._nearest(cell)
        if row == 0 and not table.named and table.source.path:
            fix += f"; if this row is a heading, {table.source.adding(f'header={table.rows[0]}')}"
        return DataError(f"`{clipped(cell)}` is not in `{name}`{others}", place, fix)

    def _other_column(self, unknown: list[str]) -> str | None:
        """Advice, if another column of the domain's own file holds all the unknown ids."""
        own = self.table
        if own is None or own.source.path is None:
            return None
        for at in range(len(own.columns)):
            by_chance = holds_numbers(own, at) and len(unknown) < 3
            if not by_chance and set(unknown) <= set(own.text(at)):
                title = own.title(at)
                return f"column `{title}` of {own.source.name} has it: add `,id={title}` to that file"
        return None

    def _nearest(self, cell: str) -> str:
        """Advice that names the id most like an unknown one."""
        ids = list(self.position_of)
        alike = [known for known in ids if loosely(known).lstrip("0") == loosely(cell).lstrip("0")]
        if alike:
            return f"did you mean {' or '.join(f'`{known}`' for known in alike[:3])}? Write it exactly so"
        return suggestion(cell, ids[:5000]) or f"`{self.domain.name}` holds {listing(ids, 5) or 'nothing'}"


def _differ_in_case(one: str, other: str) -> bool:
    """For two spellings of an id: whether more than decimals sets them apart."""
    return without_decimals(one) != without_decimals(other)
