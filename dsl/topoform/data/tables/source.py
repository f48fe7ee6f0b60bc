"""A value such as `sites.xlsx,sheet=Roofs`: a file, and the options that say how to read it."""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from topoform.data.tables.companions import tiles_of
from topoform.errors import DataError, UsageError, suggestion

SUFFIXES = (
    ".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xls", ".json", ".geojson", ".kml", ".kmz", ".graphml",
    ".gml", ".gz", ".tsp", ".atsp", ".stp", ".gr", ".edges", ".edgelist", ".adjlist", ".tif", ".tiff", ".asc",
    ".gpkg", ".shp", ".zip", ".gpx", ".hgt", ".vrt", ".vrp", ".hcp", ".col", ".clq", ".mtx", ".metis",
    ".parquet", ".ods",
)  # fmt: skip
_NEXT_OPTION = re.compile(r",\s*(?=[^\W\d]\w*\s*=)")


@dataclass
class Source:
    """Where one input comes from. `name` is what messages call it."""

    name: str
    path: Path | None = None
    options: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    asked: set[str] = field(default_factory=set)

    def option(self, key: str, choices: Collection[str] = ()) -> str | None:
        self.asked.add(key)
        value = self.options.get(key)
        if value is None or not choices:
            return value
        if value.lower() not in choices:
            fix = "use " + " or ".join(f"`{key}={choice}`" for choice in choices)
            raise UsageError(f"`{key}` cannot be `{value}`", self.name, fix)
        return value.lower()

    def note(self, text: str) -> None:
        self.notes.append(f"{self.name}: {text}")

    def adding(self, *options: str) -> str:
        """Words that tell the user to give one of these options."""
        listed = " or ".join(f"`,{option}`" for option in options)
        return f"add {listed} after the file's name" if self.path else f"in a file, add {listed} to its name"

    def refuse_unused(self) -> None:
        for key in self.options.keys() - self.asked:
            fix = suggestion(key, self.asked) or f"the options here are {listing(sorted(self.asked), 30)}"
            raise UsageError(f"the option `{key}` has no meaning here", self.name, fix)


def split_options(value: str) -> tuple[str, dict[str, str]]:
    """What stands before the options, and the options."""
    cuts = [len(value), *reversed([match.start() for match in _NEXT_OPTION.finditer(value)])]
    cut = next((cut for cut in cuts if os.path.isfile(os.path.expanduser(value[:cut]))), cuts[-1])
    options: dict[str, str] = {}
    for part in _NEXT_OPTION.split(value[cut:])[1:]:
        key, _, setting = (text.strip() for text in part.partition("="))
        if key in options:
            raise UsageError(f"the option `{key}` is given twice", value, "keep one")
        options[key] = setting
    return value[:cut], options


def join_options(head: str, options: Mapping[str, object]) -> str:
    return ",".join([head, *(f"{key}={setting}" for key, setting in options.items())])


def file_of(value: object) -> Path | None:
    """The existing file that a value names, if it names one."""
    if not isinstance(value, str | os.PathLike):
        return None
    name = os.path.expanduser(split_options(os.fspath(value))[0])
    return Path(name) if os.path.isfile(name) else None


def files_named(value: object) -> Path | None:
    """The existing file that a value names, or the folder or pattern of tiles."""
    if not isinstance(value, str | os.PathLike) or not (name := split_options(os.fspath(value))[0]):
        return None
    path = Path(os.path.expanduser(name))
    return path if os.path.isfile(path) or tiles_of(path) else None


def means_file(text: str) -> bool:
    """Whether it names a file that exists, or is written like one."""
    return bool(file_of(text)) or split_options(text)[0].lower().endswith(SUFFIXES)


def with_file(value: object, path: Path) -> object:
    """Replace the file that an input's value names, and keep its options."""
    options = split_options(os.fspath(value))[1] if isinstance(value, str | os.PathLike) else {}
    return join_options(str(path), options) if options or isinstance(value, str) else path


def open_source(value: str | os.PathLike[str], tiles: bool = False) -> Source:
    """With `tiles`, the value may name a folder or a pattern of rasters."""
    name, options = split_options(os.fspath(value))
    path = Path(os.path.expanduser(name))
    if not name:
        raise UsageError("no file is named", help="write the file's name after `=`")
    if tiles and tiles_of(path):
        return Source(name, path, options)
    if os.path.isdir(path):
        cause = "this folder holds no .tif, .hgt or .asc tiles" if tiles else "this is a folder, not a file"
        raise DataError(cause, name, "name a file in it")
    if not os.path.exists(path):
        raise DataError("there is no such file", name, _nearby(path))
    return Source(name, path, options)


def _nearby(path: Path) -> str:
    try:
        close = suggestion(path.name, os.listdir(path.parent))
    except (OSError, ValueError):
        close = None
    if "," in path.name and os.path.isfile(str(path).rpartition(",")[0]):
        return "an option after the file's name has the form `,name=value`"
    return close or ("check the path" if path.is_absolute() else f"the path is taken from {Path.cwd()}")


def listing(words: Iterable[object], most: int = 8) -> str:
    shown = [f"`{clipped(str(word))}`" for word in words]
    return ", ".join(shown[:most]) + (f" and {len(shown) - most} more" if len(shown) > most else "")


def clipped(text: str) -> str:
    text = " ".join(text.split())
    return text if len(text) <= 60 else text[:57] + "..."


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
