"""Notes on the columns that nothing reads, where one may have been meant."""

from __future__ import annotations

from collections.abc import Collection, Sequence

from topoform.data.tables.cells import TRUTHS, filled_words, holds_numbers
from topoform.data.tables.source import listing
from topoform.data.tables.spellings import AXES, COUNTERS, plain, words
from topoform.data.tables.table import Table
from topoform.errors import suggestion
from topoform.language.declared import Column

_ALTITUDES = {"alt", "altitude", "elev", "elevation", "ele", *AXES["z"]}
_LABELS = {"id", "code", "postcode", "zip", "zipcode", "num", "phone"}  # numbers that measure nothing
_NO_VALUES = {"id", "key", *COUNTERS, *AXES["lat"], *AXES["lon"], *AXES["x"], *AXES["y"]}


def spare_columns(table: Table, used: Collection[int]) -> list[int]:
    kept_by = table.source.options.get("keep", "").partition(":")[0].strip()
    used = {*used, table.require(kept_by) if kept_by else -1}
    return [
        at for at in range(len(table.columns)) if at not in used and (table.headers[at] or not table.named)
    ]


def note_defaults(table: Table, defaulted: Sequence[Column], spare: list[int]) -> list[int]:
    """Gives the columns that it names."""
    likely = {column.name: _could_hold(table, column, spare) for column in defaulted}
    likely = {name: columns for name, columns in likely.items() if columns}
    named = list(dict.fromkeys(at for columns in likely.values() for at in columns))
    if named:
        options = (f"{n}={table.title(at[0]) if len(at) == 1 else 'COLUMN'}" for n, at in likely.items())
        fix = table.source.adding(*options) if table.source.path else "rename it"
        defaults = f"{listing(likely)} {'takes its' if len(likely) == 1 else 'take their'} default"
        which = "it" if len(named) == 1 else "one"
        table.source.note(f"{_not_read(table, named)}, and {defaults}; to use {which}, {fix}")
    return named


def note_heights(table: Table, spare: list[int], geographic: bool) -> None:
    heights = [at for at in spare if _opens_with(table, at, {*_ALTITUDES, "height"})]
    heights = [at for at in heights if holds_numbers(table, at)]
    if not heights or "z" in table.source.options:
        return
    why = "with latitude and longitude, distances are along the ground"
    if not geographic:
        fix = table.source.adding(f"z={table.title(heights[0])}") if table.source.path else "call it `z`"
        why = f"to count it in distances, {fix}"
    table.source.note(f"{_not_read(table, heights)}; {why}")


def note_spare_in_rows(table: Table, spare: list[int]) -> None:
    """Of links and pairs: a column may say that some rows are none."""
    if not table.named and spare:
        table.source.note(f"with no headings, {_not_read(table, spare)}")
    for at in spare if table.named and "keep" not in table.source.options else ():
        cells = filled_words(table, at)
        says_no = cells != {"0"} and cells <= TRUTHS.keys() and not all(TRUTHS[cell] for cell in cells)
        if says_no and plain(table.headers[at]) not in _NO_VALUES:
            yes = "|".join(sorted(cell for cell in cells if TRUTHS[cell])) or "yes"
            fix = table.source.adding(f"keep={table.title(at)}:{yes}") if table.source.path else "filter them"
            table.source.note(f"{_not_read(table, [at])}, so every row counts; to take only some, {fix}")


def _could_hold(table: Table, column: Column, spare: list[int]) -> list[int]:
    """Return the spare columns named much like `column`; failing that, all that hold its kind of value."""
    name, headers = plain(column.name), {at: plain(table.headers[at]) for at in spare}
    alike = [at for at, h in headers.items() if name in h or (h[:1] == name[:1] and suggestion(name, [h]))]
    return alike or [at for at in spare if headers[at] not in _NO_VALUES and _suits(table, at, column)]


def _suits(table: Table, at: int, column: Column) -> bool:
    if column.kind in ("real", "int"):
        return (
            holds_numbers(table, at)
            and _LABELS.isdisjoint(words(table.headers[at]))
            and not _opens_with(table, at, {*_ALTITUDES, "x", "y"})
        )
    cells = filled_words(table, at)
    if column.kind == "choice":
        return any(choice.lower() in cells for choice in column.choices)
    return bool(cells) and (cells <= TRUTHS.keys() if column.kind == "bool" else not holds_numbers(table, at))


def _opens_with(table: Table, at: int, spellings: set[str]) -> bool:
    return not spellings.isdisjoint(words(table.headers[at])[:1])


def _not_read(table: Table, columns: list[int]) -> str:
    titles = listing(map(table.title, columns), 4)
    return f"column {titles} is not read" if len(columns) == 1 else f"columns {titles} are not read"
