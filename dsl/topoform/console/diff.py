"""`topoform diff`, which the shell's `compare` shares."""

from __future__ import annotations

import argparse
import os
from pathlib import Path

from rich.console import Console
from rich.text import Text

from topoform.console import arguments
from topoform.console.saving import Saving
from topoform.console.views import console, show_grid, show_note, show_table
from topoform.errors import UsageError
from topoform.report.answers import change_words
from topoform.report.difference import Difference
from topoform.report.text import cell_text, counted, plain, units
from topoform.result import Result

_MOST_ROWS = 10  # of one table's changes


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("before", type=Path, metavar="A.json", help="the earlier result")
    parser.add_argument("after", type=Path, metavar="B.json", help="the later result")
    parser.add_argument("--all", action="store_true", help=f"list every row, and not {_MOST_ROWS} of a table")
    parser.add_argument("--json", action="store_true", help="print the difference as JSON")
    arguments.add_out(parser, "also write .html, .png and so on")
    arguments.add_tiles(parser)


def execute(args: argparse.Namespace) -> int:
    errors, saving, tiles = console(stderr=True), Saving(), arguments.tile_options(args)
    difference = Result.load(args.before).diff(Result.load(args.after))
    for path in args.out:
        if path.exists() and any(os.path.samefile(path, given) for given in (args.before, args.after)):
            raise UsageError(
                f"cannot write `{path}`: it is one of the two results", help="choose another name"
            )
    for path in args.out:
        saving.save(path, difference.save, **tiles)
    for note in difference.notes:
        show_note(note, errors)
    if args.json:
        print(difference.to_json())
    else:
        show_difference(difference, console(), None if args.all else _MOST_ROWS)
    saving.report(errors)
    return 0


def show_difference(difference: Difference, screen: Console, most: int | None = _MOST_ROWS) -> None:
    """Show the goals and the sums first, and then at most `most` rows of each table's changes."""
    rows = [[plain(name), cell_text(old), cell_text(new)] for name, old, new in difference.facts]
    show_grid(["", "before", "after"], rows, [False] * 3, screen)
    screen.print()
    if difference.changes is not None:
        screen.print(Text(change_words(difference.changes), style="bold"), soft_wrap=True)
    for name, table in difference.tables.items():
        screen.print(Text(f"{plain(name)}: {table.summary}"), soft_wrap=True)
    for name, table in difference.tables.items():
        if listed := table.listed():
            screen.print()
            show_table(
                f"changes in {name}", listed[:most], list(listed[0]), screen, None, units(difference.after)
            )
            if most is not None and len(listed) > most:
                hint = f"... and {counted(len(listed) - most, 'more row')}; `topoform diff --all` lists them"
                screen.print(Text(hint, style="dim"), soft_wrap=True)
