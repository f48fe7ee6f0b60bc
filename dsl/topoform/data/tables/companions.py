"""Files that belong together: the side files of a map, and the tiles of a folder or a pattern."""

from __future__ import annotations

import glob
import os
from collections.abc import Mapping
from pathlib import Path

# What a reader of rasters or shapes opens beside the file that it is given.
_SIDE_SUFFIXES = (
    ".prj", ".tfw", ".wld", ".aux.xml", ".shx", ".dbf", ".cpg", ".msk", ".msk.ovr", ".ovr", ".tifw", ".tiffw",
    ".aux", ".tab", "-wal",
)  # fmt: skip
_TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".json", ".geojson", ".kml", ".kmz", ".toml", ".py")
_TILE_SUFFIXES = tuple(
    form + packing for form in (".tif", ".tiff", ".hgt", ".asc") for packing in ("", ".zip", ".gz")
)


def side_files(path: Path) -> list[Path]:
    """The side files that exist, such as `a.prj` and `a.tif.msk` beside `a.tif`, in any letter case."""
    return list(dict.fromkeys(side_paths(path).values()))


def side_paths(path: Path) -> dict[str, Path]:
    """The side files that exist, by their suffix."""
    if path.name.lower().endswith(_TABLE_SUFFIXES):
        return {}
    try:
        present = {name.lower(): name for name in sorted(os.listdir(path.parent))}
    except OSError:
        return {}
    beside = {suffix: path.with_name(name) for suffix, name in side_names(path.name, present).items()}
    return {suffix: file for suffix, file in beside.items() if os.path.isfile(file)}


def side_names(name: str, present: Mapping[str, str]) -> dict[str, str]:
    """The side files of `name`, by their suffix. `present` gives each file's name from its lower case."""
    whole = name.lower()
    stems = [whole, whole.removesuffix(".gz"), os.path.splitext(whole.removesuffix(".gz"))[0]]
    return {
        suffix: present[stem + suffix]
        for suffix in _SIDE_SUFFIXES
        for stem in reversed(stems)  # the fullest name counts
        if stem + suffix in present and stem + suffix != whole
    }


def tiles_of(path: Path) -> list[Path]:
    """The rasters in a folder, or those that a pattern such as `srtm/N4*.hgt` matches."""
    pattern = str(path)
    if os.path.isdir(path):
        pattern = os.path.join(glob.escape(pattern), "*")
    elif os.path.exists(path) or not any(sign in pattern for sign in "*?["):
        return []
    names = sorted(glob.glob(pattern, recursive=True))
    return [Path(name) for name in names if name.lower().endswith(_TILE_SUFFIXES) and os.path.isfile(name)]
