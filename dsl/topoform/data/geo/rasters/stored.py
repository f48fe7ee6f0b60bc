"""A raster file and its side files, whether they lie in a folder or in an archive."""

from __future__ import annotations

import posixpath
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from topoform.data.tables.companions import side_names, side_paths
from topoform.data.tables.opening import (
    ARCHIVE_FAULTS,
    damaged,
    first_bytes,
    open_archive,
    read_bytes,
    read_member,
)
from topoform.data.tables.source import Source

_START = 4096  # bytes, which are enough to tell a format


@dataclass
class StoredFile:
    """The content is read only when it is called for, and comes unpacked."""

    source: Source
    name: str  # without its folder
    start: bytes
    content: Callable[[], bytes]
    path: Path | None = None  # where it lies, unless it is packed
    sides: dict[str, StoredFile] = field(default_factory=dict)  # by suffix, such as `.prj`


def on_disk(source: Source) -> StoredFile:
    assert source.path is not None
    file, beside = _file(source), side_paths(source.path)
    file.sides = {suffix: _file(Source(str(path), path)) for suffix, path in beside.items()}
    return file


def in_archive(source: Source) -> list[StoredFile]:
    """The members of a zip file that are not side files of others."""
    archive, files = open_archive(read_bytes(source), source), {}
    for name in (name for name in archive.namelist() if "__MACOSX" not in name and not name.endswith("/")):
        try:
            with archive.open(name) as member:
                start = member.read(_START)
        except ARCHIVE_FAULTS as error:
            raise damaged(source, error) from None
        own = replace(source, name=f"{source.name}, {name}")
        files[name] = StoredFile(own, posixpath.basename(name), start, partial(_member, source, name))
    present, beside = {name.lower(): name for name in files}, set[str]()
    for name, file in files.items():
        sides = side_names(name, present)
        file.sides = {suffix: files[side] for suffix, side in sides.items()}
        beside.update(sides.values())
    return [file for name, file in files.items() if name not in beside]


def _file(source: Source) -> StoredFile:
    assert source.path is not None
    path = None if source.path.suffix.lower() == ".gz" else source.path.absolute()
    return StoredFile(source, source.path.name, first_bytes(source), partial(read_bytes, source), path)


def _member(source: Source, name: str) -> bytes:
    """The archive is opened anew, so that a folder of archives is never in memory at once."""
    return read_member(open_archive(read_bytes(source), source), name, source)
