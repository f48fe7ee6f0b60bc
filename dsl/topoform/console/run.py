"""`topoform run`, and the course of each command that ends with a result."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Callable, Sequence
from contextlib import redirect_stdout
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from topoform.console import arguments
from topoform.console.live import live_progress, logged
from topoform.console.overwriting import refuse_overwriting, save_result
from topoform.console.saving import Saving
from topoform.console.views import console, show_note, show_result, show_stats
from topoform.run.interrupts import deferred_interrupts

if TYPE_CHECKING:
    from topoform.data.values import Inputs
    from topoform.plugin.writer import Writer
    from topoform.result import Result
    from topoform.run.session import Session
    from topoform.solve.options import Options


def configure(parser: argparse.ArgumentParser) -> None:
    arguments.add_spec_and_inputs(parser)
    arguments.add_solving(parser)
    arguments.add_from(parser, "start from this plan")
    parser.add_argument(
        "--keep", action="append", default=[], metavar="NAME", help="what is on in this variable stays on"
    )
    parser.add_argument("--fewest-changes", action="store_true", help="as a last goal, change the least")
    parser.add_argument("--alternatives", type=int, metavar="N", help="look for up to N good plans")
    parser.add_argument(
        "--vary", action="append", default=[], metavar="NAME", help="a variable in which they must differ"
    )
    parser.add_argument(
        "--within", metavar="AMOUNT", help="what an alternative, or fewer changes, may cost, such as 5%%"
    )
    add_reporting(parser)


def add_reporting(parser: argparse.ArgumentParser) -> None:
    """Add the flags that say how a result is shown and saved."""
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    parser.add_argument(
        "--stats", action="store_true", help="show what each part of the solver cost and gained"
    )
    parser.add_argument(
        "-v", "--verbose", action="count", default=0, help="log the solve; twice for every LP"
    )
    kinds = ".json, .csv, .xlsx, .geojson, .gpkg, .kml, .graphml, .png, .svg or .html"
    arguments.add_out(parser, f"also write {kinds}")
    arguments.add_tiles(parser)


def execute(args: argparse.Namespace) -> int:
    def answer(session: Session, options: Options) -> Result:
        from topoform.run.solving import solve

        return solve(session, options)

    asked = {
        name: getattr(args, name) for name in ("keep", "fewest_changes", "alternatives", "vary", "within")
    }
    return carry_out(args, answer, args.from_plan, **asked)


def carry_out(
    args: argparse.Namespace,
    answer: Callable[[Session, Options], Result],
    plans: Sequence[str],
    with_tables: bool = True,
    **asked: Any,
) -> int:
    """Load the spec, get the `answer`, and save and show it. No file of the `plans` is written over."""
    from topoform.report.save import check_target
    from topoform.run.spec import load

    errors, tiles = console(stderr=True), arguments.tile_options(args)
    options = replace(
        arguments.solving_options(args), from_plan=arguments.given_plan(args.from_plan), **asked
    )
    with redirect_stdout(sys.stderr):  # what a plugin prints must not spoil the result
        spec = load(args.spec, args.plugin)
        writers = spec._registry.writers()
        for path in args.out:
            check_target(path, writers)
        given = arguments.inputs_or_example(spec, args)
        refuse_overwriting(args.out, spec, given, args.data, plans)

    from topoform.run.session import Session

    session, saving = Session(spec, given), Saving()
    session.on_read = lambda inputs: _check_maps(args.out, inputs, writers)
    with deferred_interrupts(sigterm=True):
        display = logged(args.verbose, errors) if args.verbose else live_progress(errors)
        with redirect_stdout(sys.stderr), display as progress:
            result = answer(session, replace(options, progress=progress))
        for path in args.out:
            saving.save(path, partial(save_result, result=result, plans=plans), **tiles)
        for note in result.notes:  # saving may add one
            show_note(note, errors)
        if args.json:
            print(result.to_json())
        else:
            show_result(result, console(), with_tables)
        if args.stats:
            show_stats(result, errors if args.json else console())
        sys.stdout.flush()
    saving.report(errors)
    return 0 if result.status in ("optimal", "feasible") else 1


def _check_maps(paths: Sequence[Path], inputs: Inputs, writers: Sequence[Writer]) -> None:
    from topoform.report.save import check_drawable

    placed = [domain.positions for domain in inputs.domains if domain.positions]
    geographic = any(positions.geographic for positions in placed)
    crs = next((positions.crs for positions in placed if positions.crs), None)
    if not (crs or geographic) and any(path.suffix.lower() == ".kml" for path in paths):
        from topoform.data.geo import system_of_maps

        crs = system_of_maps(inputs.files)
    for path in paths:
        check_drawable(path, geographic, crs, bool(placed), writers)
