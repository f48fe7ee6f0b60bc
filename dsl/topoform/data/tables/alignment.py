"""Rows of text whose cells do not match the headings one for one.

Where spaces separate the cells, a heading such as `DUE DATE` counts twice, and a blank cell not at all.
Either would move the later values under the wrong headings.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import replace

from topoform.data.tables.cells import is_number
from topoform.data.tables.source import counted, listing
from topoform.data.tables.spellings import AXES, COUNTERS, NAMES, THINGS, plain
from topoform.data.tables.table import Cells, Table
from topoform.errors import DataError

_WORD = re.compile(r'"[^"]*"|\S+')
_PHRASE = re.compile(r'"[^"]*"|\S+(?: [^\s"]+)*')  # words with no more than one space between them
_SAMPLE = 1000  # rows
_ID_WORDS = {"id", *THINGS, *NAMES, *COUNTERS}


def aligned(table: Table, heading_row: int, is_heading: Callable[[str], bool]) -> Table:
    """Put each cell under its own heading, or else say that some may not be."""
    if not table.lines or not len(table):
        return table
    heading, lines = table.lines[heading_row - 1], [table.lines[row - 1] for row in table.rows.tolist()]
    if table.separator == "\t" and (padded := _between_runs_of_tabs([heading, *lines])):
        return replace(table, headers=padded[0], columns=list(map(list, zip(*padded[1:], strict=True))))
    if table.separator != " ":
        _note_extra_headings(table, heading, lines)
        return table
    width, *widths = (len(_WORD.findall(line) if '"' in line else line.split()) for line in [heading, *lines])
    if set(widths) == {width} and not _hides_a_blank(heading, lines[:_SAMPLE]):
        return table
    for pattern in (_WORD, _PHRASE) if max(widths) == width else (_PHRASE, _WORD):
        titles = list(pattern.finditer(heading.expandtabs()))
        rows = _by_position(titles, lines) or (pattern is _PHRASE and _by_count(len(titles), lines))
        if rows and len(titles) > 1:
            columns: list[Cells] = [[cell.strip('"') for cell in cells] for cells in zip(*rows, strict=True)]
            return replace(table, headers=[title[0].strip('"') for title in titles], columns=columns)
    if "separator" in table.source.options or max(widths) > width or min(widths) == width:
        return table  # a row that is too long is refused later
    if max(widths) < width and not _ends_in_remarks(table.headers, max(widths), is_heading):
        message = (
            f"there are more headings ({width}) than cells in a row ({max(widths)}), "
            "so a heading may hold a space"
        )
        fix = "put quotes round such a heading; if the last columns are just empty, "
        place = f"{table.source.name}, row {heading_row}"
        raise DataError(message, place, fix + table.source.adding("separator=space"))
    short = [row for row, count in zip(table.rows, widths, strict=True) if count < width]
    table.source.note(
        f"there are fewer cells than headings in {counted(len(short), 'row')} (first at row {short[0]}), "
        "so the last columns are read as blank; write `-` for a blank in another column"
    )
    return table


def _between_runs_of_tabs(lines: list[str]) -> list[list[str]] | None:
    """Read lines that are padded with tabs, if that gives each as many cells and single tabs do not."""
    if len({line.count("\t") for line in lines}) == 1 or any(
        line[0] == "\t" or '"' in line for line in lines
    ):
        return None
    rows = [re.split(r"\s*\t\s*", line.strip()) for line in lines]
    return rows if len(set(map(len, rows))) == 1 else None


def _hides_a_blank(heading: str, lines: list[str]) -> bool:
    """Whether a row has enough words only because a name with a space makes up for a blank cell."""
    rows = _by_position(list(_WORD.finditer(heading.expandtabs())), lines)
    return "  " in heading and any("" in row for row in rows or ())


def _by_position(titles: list[re.Match[str]], lines: list[str]) -> list[list[str]] | None:
    """Read columns of a fixed width, in which each cell stands under just one heading."""
    rows = []
    for line in lines:
        row = [""] * len(titles)
        for phrase in _PHRASE.finditer(line.expandtabs()):
            parts = list(_WORD.finditer(phrase.string, *phrase.span()))
            if len(_above(titles, phrase)) == 1 and not all(is_number(part[0]) for part in parts):
                parts = [phrase]
            for part in parts:
                above = _above(titles, part)
                if len(above) != 1 or row[above[0]]:
                    return None
                row[above[0]] = part[0]
        rows.append(row)
    return rows


def _above(titles: list[re.Match[str]], cell: re.Match[str]) -> list[int]:
    return [
        at for at, title in enumerate(titles) if title.start() < cell.end() and cell.start() < title.end()
    ]


def _by_count(width: int, lines: list[str]) -> list[list[str]] | None:
    """Read rows that each have `width` words, or as many phrases between wider gaps."""
    rows = [cells if len(cells := _WORD.findall(line)) == width else _PHRASE.findall(line) for line in lines]
    return rows if all(len(row) == width for row in rows) else None


def _ends_in_remarks(headers: list[str], filled: int, is_heading: Callable[[str], bool]) -> bool:
    """Whether each filled column has a usual heading of its own and no empty one has, as in `id x y note`."""
    usual = [is_heading(header) or plain(header) in AXES for header in headers]
    ids = [header for header in headers if plain(header) in _ID_WORDS]
    return all(usual[:filled]) and not any(usual[filled:]) and len(ids) < 2


def _note_extra_headings(table: Table, heading: str, lines: list[str]) -> None:
    """A heading with an unquoted separator in it makes one column more than any row has."""
    separator = table.separator or ""
    if not table.headers[-1] or any(table.text(len(table.columns) - 1)):
        return
    if all(line.count(separator) < heading.count(separator) for line in lines):
        table.source.note(
            f"there are more headings than cells in any row, so {listing(table.headers[-1:])} is empty; "
            "if a heading holds the separator, put quotes round it"
        )
