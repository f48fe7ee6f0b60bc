"""A whole set of inputs in one TOML file, with paths relative to it."""

from __future__ import annotations

import os
import tomllib
from pathlib import Path

from topoform.data.tables.companions import tiles_of
from topoform.data.tables.opening import read_bytes
from topoform.data.tables.source import SUFFIXES, join_options, open_source, split_options
from topoform.data.tables.text import decode
from topoform.errors import DataError


def read_manifest(path: str | os.PathLike[str]) -> dict[str, object]:
    """Values for `bind`. A table with a `file` key is that file, and its other keys are options."""
    source = open_source(path)
    try:
        written = tomllib.loads(decode(read_bytes(source), source.name))
    except (ValueError, RecursionError) as error:
        fix = "each line is `name = value`, and a path is in single quotes: `sites = 'sites.csv'`"
        raise DataError(f"this is not valid TOML: {error}", source.name, fix) from None
    if not written:
        raise DataError(
            "this file gives no inputs", source.name, "write one a line, as in `sites = 'sites.csv'`"
        )
    folder = Path(os.path.expanduser(source.name)).parent
    return {name: _resolved(value, folder) for name, value in written.items()}


def _resolved(value: object, folder: Path) -> object:
    if isinstance(value, dict) and isinstance(value.get("file"), str):
        options = {key: _setting(setting) for key, setting in value.items() if key != "file"}
        return join_options(str(_beside(value["file"], folder)), options)
    if not isinstance(value, str) or not value:
        return value
    head, options = split_options(value)
    path = _beside(head, folder)
    if head.lower().endswith(SUFFIXES) or os.path.isfile(path) or tiles_of(path):
        return join_options(str(path), options)
    return value


def _beside(name: str, folder: Path) -> Path:
    path = folder / os.path.expanduser(name)
    if "\\" in name and not os.path.exists(path):  # written on Windows
        return folder / name.replace("\\", "/")
    return path


def _setting(value: object) -> str:
    return ("yes" if value else "no") if isinstance(value, bool) else str(value)
