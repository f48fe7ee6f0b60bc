"""`topoform check`."""

from __future__ import annotations

import argparse
import json
from typing import Any

from topoform.console import arguments
from topoform.console.views import console, plain, show_note
from topoform.errors import TopoformError


def configure(parser: argparse.ArgumentParser) -> None:
    arguments.add_spec_and_inputs(parser)
    parser.add_argument("--json", action="store_true", help="print the findings as JSON")


def execute(args: argparse.Namespace) -> int:
    from topoform.model.result import FORMAT

    report: dict[str, Any] = {"format": FORMAT, "spec": args.spec, "errors": []}
    try:
        report |= _findings(args)
    except TopoformError as error:
        if args.json:
            found = [
                {"message": d.message, "place": d.place and str(d.place), "help": d.help}
                for d in error.diagnostics
            ]
            print(json.dumps({**report, "errors": found}, indent=2))
        raise
    if args.json:
        print(json.dumps(report, indent=2))
        return 0
    console().out(f"{plain(args.spec)}: no errors")
    if "size" in report:
        sizes = ", ".join(f"{count:,} {what}" for what, count in report["size"].items())
        seconds = report["seconds"]
        console().out(f"{sizes}; read in {seconds['read']:.2f} s, compiled in {seconds['compile']:.2f} s")
    return 0


def _findings(args: argparse.Namespace) -> dict[str, Any]:
    from topoform.run.spec import load

    spec = load(args.spec, args.plugin)
    findings, notes = {}, spec._registry.warnings
    if args.inputs or args.data:
        from topoform.run.session import Session
        from topoform.solve.options import Options

        compiled = Session(spec, arguments.inputs_or_example(spec, args)).compile(
            Options(without=args.without, shortcuts=args.shortcuts)
        )
        findings = {"size": compiled.size, "seconds": compiled.seconds}
        notes = notes + compiled._prepared.context.notes
    for note in notes:
        show_note(note, console(stderr=True))
    return findings
