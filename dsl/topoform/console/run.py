"""`topoform run`."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence
from contextlib import redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from topoform.console import arguments
from topoform.console.live import live_progress, logged
from topoform.console.overwriting import refuse_overwriting
from topoform.console.saving import Saving
from topoform.console.views import console, show_note, show_result, show_stats
from topoform.run.interrupts import deferred_interrupts

if TYPE_CHECKING:
    from topoform.data.values import Inputs
    from topoform.plugin.writer import Writer


def configure(parser: argparse.ArgumentParser) -> None:
    arguments.add_spec_and_inputs(parser)
    arguments.add_solving(parser)
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    parser.add_argument(
        "--stats", action="store_true", help="show what each part of the solver cost and gained"
    )
    parser.add_argument(
        "-v", "--verbose", action="count", default=0, help="log the solve; twice for every LP"
    )
    kinds = ".json, .csv, .xlsx, .geojson, .gpkg, .kml, .graphml, .png, .svg or .html"
    parser.add_argument(
        "--out", action="append", default=[], type=Path, metavar="FILE", help=f"also write {kinds}"
    )
    arguments.add_tiles(parser)


def execute(args: argparse.Namespace) -> int:
    from topoform.report.save import check_target
    from topoform.run.spec import load

    errors, options = console(stderr=True), arguments.solving_options(args)
    tiles = arguments.tile_options(args)
    with redirect_stdout(sys.stderr):  # what a plugin prints must not spoil the result
        spec = load(args.spec, args.plugin)
        writers = spec._registry.writers()
        for path in args.out:
            check_target(path, writers)
        given = arguments.inputs_or_example(spec, args)
        refuse_overwriting(args.out, spec, given, args.data)

    from topoform.run.session import Session

    session, saving = Session(spec, given), Saving()
    session.on_read = lambda inputs: _check_maps(args.out, inputs, writers)
    with deferred_interrupts(sigterm=True):
        display = logged(args.verbose, errors) if args.verbose else live_progress(errors)
        with redirect_stdout(sys.stderr), display as progress:
            result = session.solve(replace(options, progress=progress))
        for path in args.out:
            saving.save(path, result.save, **tiles)
        for note in result.notes:  # saving may add one
            show_note(note, errors)
        if args.json:
            print(result.to_json())
        else:
            show_result(result, console())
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
