"""`topoform show`."""

from __future__ import annotations

import argparse
import io
from collections.abc import Mapping
from typing import TYPE_CHECKING

from rich.console import Console

from topoform.console.views import console, plain, show_grid
from topoform.language.syntax import tree as t

if TYPE_CHECKING:
    from topoform.run.spec import Spec


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("spec", metavar="SPEC", help="a .topo file, or a name from `topoform list`")


def execute(args: argparse.Namespace) -> int:
    from topoform.run.spec import load

    spec, screen = load(args.spec, args.plugin), console()
    show_spec(spec, screen)
    if screen.is_terminal and spec.inputs:
        screen.print()
        show_inputs(spec, {}, screen)
    return 0


def show_spec(spec: Spec, screen: Console) -> None:
    """In a pipe, this is a spec that needs no other file."""
    from topoform.report.export.flatten import flattened

    text = flattened(spec.sources, spec._checked.program)
    if not screen.is_terminal:
        if isinstance(
            screen.file, io.TextIOWrapper
        ):  # a pipe on Windows has a code page, which loses letters
            screen.file.reconfigure(encoding="utf-8")
        screen.file.write(text)
        return
    from rich.syntax import Syntax

    from topoform.language.syntax.lexer import TopoformLexer

    safe = "\n".join(plain(line.expandtabs(4)) for line in text.removesuffix("\n").split("\n"))
    coloured = Syntax(safe, TopoformLexer(), theme="ansi_dark", background_color="default").highlight(safe)
    screen.print(coloured, soft_wrap=True, end="")


def show_inputs(spec: Spec, given: Mapping[str, object], screen: Console) -> None:
    defaults = {s.name: s.default.span.text for s in spec._checked.all(t.Input) if s.default}
    rows = []
    for declared in spec.inputs:
        value = given.get(
            declared.name, defaults.get(declared.name, "(needed)" if declared.required else "-")
        )
        written = ",".join(map(str, value)) if isinstance(value, list) else str(value)
        kind = " | ".join(declared.choices) or declared.kind
        rows.append([plain(cell) for cell in (declared.name, kind, written, declared.doc)])
    show_grid(["input", "type", "value" if given else "default", "what it is"], rows, [False] * 4, screen)
