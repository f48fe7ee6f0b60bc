"""The record of a run's inputs, by which a plan can be traced and run again."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from topoform.data.tables.companions import side_files, tiles_of
from topoform.data.tables.source import file_of, split_options

_MOST_LISTED = 100  # items of a list that is recorded in full


def recorded(given: Mapping[str, object]) -> list[dict[str, Any]]:
    """Make a row for each input, or for each file of an input that has several."""
    rows = []
    for name, value in given.items():
        if value is not None:
            row = {"name": name, "value": _spelt(value)}
            rows += [row | {"file": file.name, "sha256": _digest(file)} for file in _files(value)] or [row]
    return rows


def _spelt(value: object) -> object:
    """Write a value as it would stand on a command line, or else name its Python type."""
    if isinstance(value, str | os.PathLike):
        return os.fspath(value)
    if getattr(value, "ndim", None) == 0:
        value = value.item()  # type: ignore[attr-defined]
    if isinstance(value, int | float):
        return value
    items = value if isinstance(value, list | tuple) else ()
    if 0 < len(items) <= _MOST_LISTED and all(isinstance(item, str | int) for item in items):
        return ",".join(map(str, items))
    return f"a Python {type(value).__name__}"


def _files(value: object) -> list[Path]:
    """List the files that an input's value names, with their side files or tiles."""
    if file := file_of(value):
        return [file, *side_files(file)]
    if isinstance(value, str | os.PathLike) and os.fspath(value):
        return tiles_of(Path(split_options(os.fspath(value))[0]).expanduser())
    return []


def _digest(file: Path) -> str | None:
    """Return a file's SHA-256, or None if it cannot be read."""
    with suppress(OSError), file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
    return None
