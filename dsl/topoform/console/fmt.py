"""`topoform fmt`."""

from __future__ import annotations

import argparse
import codecs
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from topoform.console.views import console, plain
from topoform.data.tables.text import code_page, decode, detect
from topoform.errors import Source, SpecError, TopoformError, UsageError, raise_all
from topoform.files import replacing
from topoform.language.format import WIDTH, WIDTHS, format_spec, usual_line_end
from topoform.limits import MAX_SPEC_CHARACTERS

_MOST_BYTES = 4 * MAX_SPEC_CHARACTERS + 4


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files", metavar="FILE", nargs="+", help="a spec, a folder of them, or - for standard input"
    )
    parser.add_argument(
        "--check", action="store_true", help="write nothing, and exit with 1 if a file would change"
    )
    parser.add_argument(
        "--width", type=int, default=WIDTH, metavar="N", help=f"the longest line (default: {WIDTH})"
    )


def execute(args: argparse.Namespace) -> int:
    """One file's fault does not keep the others from being formatted."""
    if args.width not in WIDTHS:
        raise UsageError(f"`--width` cannot be {args.width}", help=f"give {WIDTHS[0]} to {WIDTHS[-1]}")
    errors: list[TopoformError] = []
    changed = False
    for name in dict.fromkeys(_expanded(args.files)):
        try:
            format_one = _format_input if name == "-" else _format_file
            changed |= format_one(name, args.width, args.check)
        except TopoformError as error:
            errors.append(error)
    raise_all(errors)
    return 1 if changed and args.check else 0


def _expanded(names: list[str]) -> Iterator[str]:
    """The names, with each folder replaced by the specs in and below it. Hidden folders are left out."""
    for name in names:
        if name == "-" or not os.path.isdir(name):
            yield name
            continue
        found = [
            str(path)
            for path in sorted(Path(name).rglob("*.topo"))
            if path.is_file() and not any(part.startswith(".") for part in path.relative_to(name).parts)
        ]
        if not found:
            raise UsageError(f"there is no .topo file in `{name}`", help="give a spec, or its folder")
        yield from found


def _format_input(_: str, width: int, check: bool) -> bool:
    """Format standard input to standard output, and say whether that changed it."""
    name = "standard input"
    raw = _read(sys.stdin.buffer, name)
    formatted = _formatted(raw, name, width)
    if not check:
        sys.stdout.buffer.write(formatted)
    elif formatted != raw:
        console().out(f"would format {name}")
    return formatted != raw


def _format_file(name: str, width: int, check: bool) -> bool:
    """Format a file in place, and say whether that changed it."""
    try:
        with open(name, "rb") as file:
            raw = _read(file, name)
    except FileNotFoundError:
        raise UsageError(f"there is no file `{name}`", help="give the path of a .topo file") from None
    except OSError as error:
        raise UsageError(f"cannot read `{name}`: {error.strerror}", help="check its permissions") from None
    formatted = _formatted(raw, name, width)
    if formatted == raw:
        return False
    if not check:
        _write(Path(name), formatted)
    console().out(f"{'would format' if check else 'formatted'} {plain(name)}")
    return True


def _read(file: BinaryIO, name: str) -> bytes:
    raw = file.read(_MOST_BYTES + 1)
    if len(raw) > _MOST_BYTES:
        message = f"a spec may have at most {MAX_SPEC_CHARACTERS:,} characters"
        raise SpecError(message, name, "bind large data to an `input`")
    return raw


def _write(path: Path, content: bytes) -> None:
    fix = "make the file and its folder writable"
    if not path.is_file() or not os.access(path, os.W_OK):  # replacing it would get round its permissions
        raise UsageError(f"cannot write `{path}`: it is read-only, or no regular file", help=fix)
    try:
        with replacing(path) as scratch:
            scratch.write_bytes(content)
    except OSError as error:
        raise UsageError(f"cannot write `{path}`: {error.strerror}", help=fix) from None


def _formatted(raw: bytes, name: str, width: int) -> bytes:
    """The formatted spec, with the encoding, byte order mark and line ends that it came in."""
    text = format_spec(Source(name, decode(raw, name)), width)
    encoding = detect(raw) or code_page(raw)
    if encoding in ("utf-16", "utf-32"):
        encoding += "-le" if raw.startswith(codecs.BOM_LE) else "-be"
    try:
        saved = raw.decode(encoding)
    except UnicodeDecodeError:
        raise SpecError("this file mixes encodings", name, "save it as UTF-8") from None
    text = text.replace("\n", usual_line_end(saved))
    mark = "\ufeff" if saved.startswith("\ufeff") else ""
    return (mark + text).encode(encoding)
