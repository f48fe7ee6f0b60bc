"""Results, tables and errors on a terminal, and as plain text in a pipe."""

from __future__ import annotations

import io
import os
import sys
from collections.abc import Mapping, Sequence

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from topoform.errors import TopoformError
from topoform.model.result import Cell
from topoform.report import text as words
from topoform.report.answers import answer_tables, change_words, price_words
from topoform.report.text import counted, plain, plain_lines
from topoform.result import Result

__all__ = ["console", "plain", "show_error", "show_grid", "show_note", "show_result", "show_table"]

_MOST_ROWS = 30
_NARROWEST_FOLD = 16
_STATUS_STYLES = {"optimal": "bold green", "feasible": "bold yellow"}
_ERROR_STYLES = {
    r"(?m)^error:": "bold red",
    r"(?m)^help:": "bold cyan",
    r"(?m)^ +-->|^[ \d]+ \|": "blue",
    r"(?m)(?<= )\^+$": "bold red",
}


class _Console(Console):
    def on_broken_pipe(self) -> None:
        """The reader has all that it wants. Rich would exit with 1, which here means "no plan"."""
        self.quiet = True
        os.dup2(os.open(os.devnull, os.O_WRONLY), self.file.fileno())


def console(stderr: bool = False) -> Console:
    """A console that prints text as it is given."""
    stream = sys.stderr if stderr else sys.stdout
    if isinstance(stream, io.TextIOWrapper) and stream.errors != "backslashreplace":
        stream.reconfigure(errors="backslashreplace")  # a name that the locale lacks must not end the run
    return _Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def show_result(result: Result, console: Console, with_tables: bool = True) -> None:
    """The verdict, the tables and the explanation. The caller shows `result.notes`."""
    verdict = Text(words.headline(result), style="bold")
    style = "bold green" if result.violations == [] else _STATUS_STYLES.get(result.status, "bold red")
    verdict.stylize(style, 0, verdict.plain.index(":"))
    if standing := words.standing(result):
        verdict = Text.assemble(verdict, f"  ({', '.join(standing)})")
    effort = Text(", ".join([plain(result.spec), *words.effort(result)]), style="dim")
    for facts in (verdict, effort):  # a terminal would break a line in the middle of a number
        console.print(facts, soft_wrap=not console.is_terminal)
    for line in filter(None, [words.own_headline(result), *price_words(result)]):
        console.print(Text(line, style="bold"), soft_wrap=True)
    _show_violations(result, console)
    if len(result.objectives) > 1 and (result.verified or result.violations):
        console.print()
        known = list(result.objectives[0]) if result.violations is None else ["name", "value"]
        show_table("goals", result.objectives, known, console)
    columns, units = words.table_columns(result), words.units(result)
    for name in words.shown_tables(result) if with_tables else ():
        console.print()
        show_table(name, result.outputs.get(name, []), columns[name], console, units=units)
    _show_answers(result, console)
    for heading, items in words.explained(result).items():
        console.print(Text(f"\n{heading}", style="bold"))
        for item in items:
            console.print(Text(f"- {plain(item['message'])}"), soft_wrap=True)
            if item.get("place"):
                console.print(Text(f"  --> {plain(str(item['place']))}", style="blue"), soft_wrap=True)
            for line in item["source"].expandtabs(4).split("\n") if item.get("source") else ():
                console.print(Text(f"      {plain(line)}", style="dim"), soft_wrap=True)


def _show_violations(result: Result, console: Console) -> None:
    """List what a plan breaks: on a terminal the worst few, and anywhere else all of it."""
    violations = result.violations or []
    shown = violations[:_MOST_ROWS] if console.is_terminal else violations
    if violations:
        console.print(Text("\nWhat the plan breaks, the worst first", style="bold"))
    for each in shown:
        console.print(Text(f"- {plain(each['message'])}"), soft_wrap=True)
    _say_left_out(len(violations) - len(shown), console)


def _show_answers(result: Result, console: Console) -> None:
    """Show the alternatives side by side, and the changes from a given plan."""
    tables = answer_tables(result)
    if rows := tables.get("alternatives"):
        console.print(Text("\nalternatives", style="bold"))
        cells = [[words.cell_text(cell) for cell in row.values()] for row in rows]
        show_grid(["", *list(rows[0])[1:]], cells, [at > 0 for at in range(len(rows[0]))], console)
    if result.changes is not None and result.verified:
        console.print(Text(f"\n{change_words(result.changes)}", style="bold"), soft_wrap=True)
        if rows := tables["changes"]:
            show_table("changes", rows, list(rows[0]), console)


def _say_left_out(count: int, console: Console) -> None:
    if count:
        hint = f"... and {counted(count, 'more row')}; for all, save to a .csv file or pipe the output"
        console.print(Text(hint, style="dim"))


def show_stats(result: Result, console: Console) -> None:
    """Show what each part of the solver cost and gained, and why each of the others was not used."""
    console.print(Text("\nparts of the solver", style="bold"))
    counts = "cuts", "plans", "fixings"
    cells = [
        [
            plain(row["part"]),
            row["kind"],
            f"{row['calls']:,}",
            f"{row['seconds']:.2f}",
            *(f"{row[key]:,}" if row[key] else "" for key in counts),
        ]
        for row in result.stats
    ]
    show_grid(["part", "kind", "calls", "seconds", *counts], cells, [False, False, *[True] * 5], console)
    if result.unused_parts:
        console.print(Text("\nparts that were not used", style="bold"))
        cells = [[plain(row["part"]), row["kind"], plain(row["reason"])] for row in result.unused_parts]
        show_grid(["part", "kind", "reason"], cells, [False] * 3, console)


def show_table(
    name: str,
    rows: Sequence[Mapping[str, Cell]],
    columns: Sequence[str],
    console: Console,
    most: int | None = _MOST_ROWS,
    units: Mapping[str, str] | None = None,
) -> None:
    """At most `most` rows on a terminal; all of them, unwrapped, anywhere else. A unit rounds its column."""
    size = f" ({counted(len(rows), 'row')})"
    console.print(Text.assemble((plain(name), "bold"), (size, "dim")), soft_wrap=True)
    if not rows:
        return
    shown = rows[:most] if console.is_terminal else rows
    units = units or {}
    headers = [words.heading(column, units) for column in columns]
    digits = {column: words.decimals(rows, column) for column in columns if column in units}
    cells = [[words.measure_text(row.get(column), digits.get(column)) for column in columns] for row in shown]
    numeric = [words.is_numeric(shown, column) for column in columns]
    show_grid(headers, cells, numeric, console)
    _say_left_out(len(rows) - len(shown), console)


def show_grid(headers: list[str], cells: list[list[str]], numeric: list[bool], console: Console) -> None:
    """A table of text that is already plain."""
    widths = [max(map(cell_len, column)) for column in zip(headers, *cells, strict=True)]
    # A number that is folded onto two lines reads as two numbers, so only long text may fold.
    folds = [not right and width > _NARROWEST_FOLD for width, right in zip(widths, numeric, strict=True)]
    least = sum(2 + (_NARROWEST_FOLD if fold else width) for width, fold in zip(widths, folds, strict=True))
    if not console.is_terminal or least - 2 > console.width:
        console.out(_aligned([headers, *cells], widths, numeric), highlight=False)
        return
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for header, right, fold in zip(headers, numeric, folds, strict=True):
        table.add_column(
            Text(header), justify="right" if right else "left", overflow="fold", no_wrap=not fold
        )
    for line in cells:
        table.add_row(*map(Text, line))
    console.print(table)


def show_error(error: TopoformError, console: Console) -> None:
    message = Text(plain_lines(str(error)))
    for pattern, style in _ERROR_STYLES.items():
        message.highlight_regex(pattern, style)
    console.print(message, soft_wrap=True)


def show_note(text: str, console: Console) -> None:
    console.print(Text.assemble(("note: ", "bold yellow"), plain_lines(text)), soft_wrap=True)


def _aligned(lines: list[list[str]], widths: list[int], numeric: list[bool]) -> str:
    def padded(cell: str, width: int, right: bool) -> str:
        padding = " " * (width - cell_len(cell))
        return padding + cell if right else cell + padding

    return "\n".join("  ".join(map(padded, line, widths, numeric)).rstrip() for line in lines)
