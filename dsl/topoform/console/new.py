"""`topoform new`."""

from __future__ import annotations

import argparse
import os
import re
import shlex
import subprocess
from pathlib import Path
from typing import TYPE_CHECKING

from topoform.console.views import console, plain
from topoform.errors import UsageError
from topoform.language.syntax import tree as t

if TYPE_CHECKING:
    from topoform.run.spec import Spec

_WARNING = """Each `strengthen`, `reduce` and `start` here was written for the unchanged problem.
If you change a rule or the objective, delete those that you cannot prove again:
a wrong `strengthen` or `reduce` gives a wrong optimum. `--without NAME` tries a run without one."""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("spec", metavar="SPEC", help="a name from `topoform list`, or a .topo file")
    parser.add_argument("file", metavar="FILE", type=Path, help="the copy to make, such as mine.topo")


def execute(args: argparse.Namespace) -> int:
    from topoform.report.export.flatten import flattened
    from topoform.report.save import check_writable, write_files
    from topoform.run.spec import load

    path: Path = args.file
    if not path.suffix and not os.path.isdir(path):
        path = path.with_suffix(".topo")
    check_writable(path, [".topo"])
    spec = load(args.spec, args.plugin)
    risky = any(t.is_shortcut(s) or isinstance(s, t.Start) for s in spec._checked.program.statements)
    text = flattened(spec.sources, spec._checked.program, _WARNING if risky else "")
    contents = {path: text.encode(), **_example(spec, path)}
    for target in contents:
        if os.path.lexists(target):
            raise UsageError(f"`{target}` already exists", help="choose another name, or remove it first")
    written = write_files(contents)
    console().out(plain(f"wrote {', '.join(map(str, written))}"))
    quoted = subprocess.list2cmdline([path]) if os.name == "nt" else shlex.quote(str(path))
    console().out(plain(f"edit it, then: topoform run {quoted}"))
    return 0


def _example(spec: Spec, path: Path) -> dict[Path, bytes]:
    """The example and its data, named after the copy so that several copies can share a folder."""
    from topoform.data.tables.source import file_of, split_options
    from topoform.data.tables.text import decode

    manifest = spec._example_path
    if manifest is None:
        return {}
    copies: dict[Path, Path] = {}

    def renamed(quoted: re.Match[str]) -> str:
        head = split_options(quoted[2])[0]
        if not head or (file := file_of(manifest.parent / head)) is None:
            return quoted[0]
        if file not in copies:
            name = re.sub(r"[^\w.-]", "_", f"{path.stem}-{file.name}")
            while path.with_name(name) in copies.values():
                name = f"_{name}"
            copies[file] = path.with_name(name)
        return quoted[0].replace(head, copies[file].name, 1)

    text = re.sub(r"""(["'])(.*?)\1""", renamed, decode(manifest.read_bytes(), str(manifest)))
    data = {copy: file.read_bytes() for file, copy in copies.items()}
    return {path.with_name(f"{path.stem}.example.toml"): text.encode(), **data}
