"""`topoform parts`."""

from __future__ import annotations

import argparse
from typing import Any

from rich.console import Console
from rich.text import Text

from topoform.console.views import console, show_grid
from topoform.errors import UsageError, suggestion
from topoform.plugin.parameters import declared_fields
from topoform.plugin.registry import Registry


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("names", nargs="*", metavar="NAME", help="show the parameters of these parts")


def execute(args: argparse.Namespace) -> int:
    from topoform.run.parts import known_parts
    from topoform.solve.selection import kind_of, spelling

    screen, known = console(), known_parts(Registry(args.plugin))
    for name in map(spelling, args.names):
        if name not in known:
            fix = suggestion(name, known) or "`topoform parts` lists them"
            raise UsageError(f"the solver has no part `{name}`", help=fix)
        _show_parameters(name, known[name], screen)
    if not args.names:
        rows = [[name, kind_of(part), _summary(part)] for name, part in known.items()]
        show_grid(["part", "kind", "what it does"], sorted(rows, key=lambda row: row[1]), [False] * 3, screen)
    return 0


def _summary(part: Any) -> str:
    """Return the first line of a part's docstring, or the summary of a `Step`."""
    return str(getattr(part, "summary", part.__doc__ or "")).partition("\n")[0]


def _show_parameters(name: str, part: Any, screen: Console) -> None:
    screen.print(Text.assemble((name, "bold"), f": {_summary(part)}"), soft_wrap=True)
    defaults = getattr(part, "parameters", None)
    rows = [
        [key, f"{getattr(defaults, key):.10g}", field.metadata["meaning"]]
        for key, field in declared_fields(defaults).items()
    ]
    if rows:
        show_grid(["parameter", "default", "meaning"], rows, [False, True, False], screen)
    screen.print("" if rows else "It has no parameters.\n")
