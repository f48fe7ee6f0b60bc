"""Files that belong together: the side files of a map, and the tiles of a folder or a pattern."""

from __future__ import annotations

import glob
import os
from pathlib import Path

# What a reader of rasters or shapes opens beside the file that it is given.
_SIDE_SUFFIXES = (
    ".prj", ".tfw", ".wld", ".aux.xml", ".shx", ".dbf", ".cpg", ".msk", ".msk.ovr", ".ovr", ".tifw", ".tiffw",
    ".aux", ".tab", "-wal",
)  # fmt: skip
_TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".json", ".geojson", ".kml", ".kmz", ".toml", ".py")
_TILE_SUFFIXES = (".tif", ".tiff", ".hgt", ".asc", ".hgt.zip", ".hgt.gz", ".asc.gz")


def side_files(path: Path) -> list[Path]:
    """Those that exist, such as `a.prj` and `a.tif.msk` beside `a.tif`, in any letter case."""
    if path.name.lower().endswith(_TABLE_SUFFIXES):
        return []
    try:
        present = {name.lower(): name for name in sorted(os.listdir(path.parent))}
    except OSError:
        return []
    stems = [path.stem, path.name, *([Path(path.stem).stem] if path.suffix.lower() == ".gz" else [])]
    names = dict.fromkeys(present.get((stem + suffix).lower()) for suffix in _SIDE_SUFFIXES for stem in stems)
    beside = (path.with_name(name) for name in names if name and name != path.name)
    return [file for file in beside if os.path.isfile(file)]


def tiles_of(path: Path) -> list[Path]:
    """The rasters in a folder, or those that a pattern such as `srtm/N4*.hgt` matches."""
    pattern = str(path)
    if os.path.isdir(path):
        pattern = os.path.join(glob.escape(pattern), "*")
    elif os.path.exists(path) or not any(sign in pattern for sign in "*?["):
        return []
    names = sorted(glob.glob(pattern, recursive=True))
    return [Path(name) for name in names if name.lower().endswith(_TILE_SUFFIXES) and os.path.isfile(name)]
