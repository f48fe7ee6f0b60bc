"""`topoform functions`."""

from __future__ import annotations

import argparse

from rich.text import Text

from topoform.console.views import console, plain
from topoform.errors import UsageError, suggestion
from topoform.library.catalog import reference, with_plugins
from topoform.plugin.registry import Registry


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("names", nargs="*", metavar="NAME", help="describe these; with none, list all")


def execute(args: argparse.Namespace) -> int:
    screen = console()
    signatures = {name: entry.signature for name, entry in with_plugins(Registry(args.plugin)).items()}
    known = reference.callable_names(signatures)
    for name in args.names:
        if name not in known:
            raise UsageError(
                f"there is no function `{name}`",
                help=suggestion(name, known) or "`topoform functions` lists them",
            )
        screen.print(Text(plain(reference.call_form(name, signatures)), style="bold"), soft_wrap=True)
        screen.print(Text(f"\n{reference.description(name, signatures)}\n"), soft_wrap=not screen.is_terminal)
    for title, names in () if args.names else reference.by_section(signatures).items():
        screen.print(Text(title, style="bold"))
        screen.out("".join(f"  {plain(reference.call_form(name, signatures))}\n" for name in names))
    return 0
