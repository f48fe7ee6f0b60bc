"""`topoform list`."""

from __future__ import annotations

import argparse
import json
import re
from pathlib import Path

from topoform.console.views import console, plain, show_grid, show_note
from topoform.data.tables.text import decode
from topoform.plugin.registry import Registry


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print the list as JSON")


def execute(args: argparse.Namespace) -> int:
    registry = Registry(args.plugin)
    specs = {name: _summary(path) for name, path in registry.problems().items()}
    for warning in registry.warnings:
        show_note(warning, console(stderr=True))
    if args.json:
        print(json.dumps([{"name": name, "summary": summary} for name, summary in specs.items()], indent=2))
    else:
        show_grid(
            ["spec", "what it does"], [list(map(plain, row)) for row in specs.items()], [False] * 2, console()
        )
    return 0


def _summary(path: Path) -> str:
    opening = re.search(r'^"""\s*(.*?)\s*(?:"""|\n)', decode(path.read_bytes(), str(path)), re.MULTILINE)
    return opening[1] if opening else ""
