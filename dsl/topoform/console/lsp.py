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

    # pygls closes its output when the editor says `exit`, so it gets a file object of its own.
    with (
        open(sys.stdout.fileno(), "wb", closefd=False) as messages,
        redirect_stdout(sys.stderr),  # what a plugin prints must not reach the editor as a message
    ):
        server = Server(Registry(args.plugin))
        server.start_io(sys.stdin.buffer, messages)
    return 0 if server.is_shut_down else 1
