"""`topoform shell`."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterable

from topoform.console import arguments
from topoform.console.views import console


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("spec", nargs="?", metavar="SPEC", help="a spec to load at once")
    parser.add_argument("inputs", nargs="*", default=[], metavar="NAME=VALUE", help="its inputs")
    parser.add_argument("--data", metavar="FILE.toml", help="inputs from a file")
    arguments.add_solving(parser)
    arguments.add_tiles(parser)
    parser.set_defaults(without=[], shortcuts=True)


def execute(args: argparse.Namespace) -> int:
    from topoform.console.shell.commands import Shell

    shell = Shell(arguments.solving_options(args), args.plugin, console(), console(stderr=True))
    shell.tiles = arguments.tile_options(args)
    at_terminal = sys.stdin.isatty() and sys.stdout.isatty()
    lines: Iterable[str] = sys.stdin
    if at_terminal:
        from topoform.console.shell.prompt import typed_lines

        shell.say("Topoform shell. `help` lists the commands; Ctrl-D leaves.")
        lines = typed_lines(shell)
    if args.spec:
        shell.attempt(lambda: shell.open(args.spec, arguments.given_inputs(args), args.data))
    for line in lines:
        shell.run(line)
        if shell.finished:
            break
    return 0 if at_terminal else shell.exit_code
