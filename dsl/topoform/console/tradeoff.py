"""`topoform tradeoff`."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING

from rich import progress as bars
from rich.console import Console

from topoform.console import arguments
from topoform.console.live import logging_lines
from topoform.console.overwriting import refuse_overwriting
from topoform.console.saving import Saving
from topoform.console.views import console, show_note, show_result, show_table
from topoform.errors import UsageError
from topoform.report.text import counted, plain
from topoform.run.interrupts import deferred_interrupts

if TYPE_CHECKING:
    from topoform.run.tradeoff import Tradeoff


def configure(parser: argparse.ArgumentParser) -> None:
    arguments.add_spec_and_inputs(parser)
    parser.add_argument(
        "--between",
        nargs=2,
        default=[],
        metavar="GOAL",
        help="two of the spec's goals (default: its first two)",
    )
    parser.add_argument("--points", type=int, default=10, metavar="N", help="the most points (default: 10)")
    arguments.add_solving(parser)
    parser.add_argument("--json", action="store_true", help="print the curve as JSON")
    arguments.add_out(parser, "write the curve as .csv, .json, .png or .svg")
    parser.add_argument(
        "--plan",
        action="append",
        default=[],
        nargs=2,
        metavar=("POINT", "FILE"),
        help="write one point's plan, as `run --out` would; `all` writes each, with its number",
    )
    arguments.add_tiles(parser)
    parser.epilog = "--time-limit is for each point."


def execute(args: argparse.Namespace) -> int:
    from topoform.report.save import check_target, check_writable
    from topoform.run.session import Session
    from topoform.run.spec import load
    from topoform.run.tradeoff import SUFFIXES, trace

    errors, options = console(stderr=True), arguments.solving_options(args)
    tiles = arguments.tile_options(args)
    with redirect_stdout(sys.stderr):  # what a plugin prints must not spoil the result
        spec = load(args.spec, args.plugin)
        for path in args.out:
            check_writable(path, SUFFIXES)
        for point, name in args.plan:
            if point != "all" and not (point.isdecimal() and 1 <= int(point) <= args.points):
                raise UsageError(f"there is no point `{point}`", help=f"give 1 to {args.points}, or `all`")
            check_target(Path(name), spec._registry.writers())
        given = arguments.inputs_or_example(spec, args)
        refuse_overwriting([*args.out, *(Path(name) for _, name in args.plan)], spec, given, args.data)
    saving = Saving()
    with deferred_interrupts(sigterm=True):
        with redirect_stdout(sys.stderr), _progress(errors, args.points) as on_point:
            curve = trace(Session(spec, given), args.between, args.points, options, on_point)
        runs = [curve.failure] if curve.failure else curve.results
        notes = list(dict.fromkeys(note for run in runs for note in run.notes))
        for path in args.out:
            saving.save(path, curve.save)
        for point, name in args.plan:
            for number, result in enumerate(curve.results, 1):
                if point == "all" or int(point) == number:
                    path = Path(name).with_stem(f"{Path(name).stem}-{number}") if point == "all" else name
                    saving.save(Path(path), result.save, **tiles)
            if point != "all" and int(point) > len(curve.results):
                count = counted(len(curve.results), "point")
                notes.append(f"the curve has {count}, so {name} is not written")
        for note in notes:
            show_note(note, errors)
        _show(curve, args.json)
    saving.report(errors)
    return 1 if curve.failure else 0


def _show(curve: Tradeoff, as_json: bool) -> None:
    if as_json:
        print(curve.to_json())
    elif curve.failure:
        show_result(curve.failure, console())
    else:
        extent = "the whole curve" if curve.complete else "part of the curve"
        title = f"{plain(' against '.join(curve.goals))}: {extent}"
        show_table(title, curve.points, list(curve.points[0]), console(), None)
    sys.stdout.flush()


@contextmanager
def _progress(screen: Console, most: int) -> Iterator[Callable[[int], None]]:
    columns = bars.BarColumn(), bars.MofNCompleteColumn(), bars.TextColumn("points"), bars.TimeElapsedColumn()
    bar = bars.Progress(*columns, console=screen, transient=True, redirect_stdout=False)
    task = bar.add_task("", total=most)
    is_live = screen.is_terminal and not screen.is_dumb_terminal
    with (
        bar
        if is_live
        else logging_lines(screen, lambda: f"{bar.tasks[0].completed:.0f} of up to {most} points")
    ):
        yield lambda count: bar.update(task, completed=count)
