"""`topoform lsp`."""

from __future__ import annotations

import argparse
import sys
from contextlib import redirect_stdout
from importlib.util import find_spec

from topoform.errors import UsageError
from topoform.plugin.registry import Registry


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--stdio", action="store_true", help="the only transport; some editors pass it")


def execute(args: argparse.Namespace) -> int:
    if find_spec("pygls") is None:
        raise UsageError(
            "the language server needs pygls",
            help='in Topoform\'s source folder, run `pip install ".[editor]"`',
        )
    from topoform.editor.server import Server

    protocol = sys.stdout.buffer
    with redirect_stdout(sys.stderr):  # what a plugin prints must not reach the editor as a message
        Server(Registry(args.plugin)).start_io(sys.stdin.buffer, protocol)
    return 0
