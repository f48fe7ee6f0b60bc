"""ESRI ASCII grids. They are read here, so that they need no extra and may have any encoding."""

from __future__ import annotations

import re
from functools import cache
from pathlib import Path

import numpy as np

from topoform.arrays import Array
from topoform.data.geo.grid import refuse_large
from topoform.data.geo.lengths import metres_in
from topoform.data.geo.rasters.tile import Tile
from topoform.data.systems import geo_package
from topoform.data.tables.companions import side_files
from topoform.data.tables.opening import read_bytes, text_of
from topoform.data.tables.source import Source, clipped
from topoform.errors import DataError

_START = re.compile(r"\s*(ncols|nrows)\s", re.IGNORECASE)
_HEADING = re.compile(
    r"\s*(ncols|nrows|[xy]llc(?:orner|enter)|cellsize|d[xy]|nodata_value)\s+(\S+)", re.IGNORECASE
)
_UNIT = re.compile(r"^\s*Zunits\s+(\w+)|<UnitType>(.*?)</UnitType>", re.IGNORECASE | re.MULTILINE)


def recognises(start: bytes) -> bool:
    return _START.match(_letters(start)) is not None


def open_tile(source: Source, start: bytes) -> Tile:
    """`start` is the beginning of the file, which holds the heading."""
    assert source.path is not None
    source.option("encoding")
    facts = _heading(_letters(start), source)[0]
    dx, dy = (facts.get(name, facts.get("cellsize", 0)) for name in ("dx", "dy"))
    west = facts.get("xllcorner", facts.get("xllcenter", np.nan) - dx / 2)
    south = facts.get("yllcorner", facts.get("yllcenter", np.nan) - dy / 2)
    size = [facts.get("ncols", 0), facts.get("nrows", 0)]
    if not np.isfinite([*size, dx, dy, west, south]).all() or min(size) < 1 or min(dx, dy) <= 0:
        fix = "it needs ncols, nrows, xllcorner, yllcorner and a positive cellsize"
        raise DataError("the heading of this grid is not complete", source.name, fix)
    columns, rows = map(int, size)
    refuse_large(columns, rows, source)

    @cache
    def heights() -> Array:
        text = text_of(read_bytes(source), source).replace(",", ".")
        body = text[_heading(text, source)[1] :]
        values = np.concatenate([_numbers(line, source) for line in body.split("\n")])
        if len(values) != columns * rows:
            message = f"{columns} by {rows} cells are announced, but {len(values):,} heights follow"
            raise DataError(message, source.name, "check that the file is whole")
        values[(values == facts.get("nodata_value")) | (np.abs(values) > 1e30)] = np.nan
        return values.astype(np.float32).reshape(rows, columns)

    system, extra = (_text_beside(source.path, suffix) for suffix in (".prj", ".aux.xml"))
    stated = _UNIT.search(f"{system}\n{extra}")
    if system.lower().startswith("projection") and not source.option("crs"):
        system = _arcinfo_system(source.path)
    return Tile(
        source.name,
        np.array([columns, rows]),
        np.array([west, south + rows * dy]),
        np.diag([dx, -dy]),
        system or None,
        metres_in(stated[1] or stated[2]) if stated else None,
        lambda down, across: heights()[down, across].copy(),
    )


def _letters(start: bytes) -> str:
    return start.replace(b"\0", b"").decode("ascii", "ignore").replace(",", ".")


def _heading(text: str, source: Source) -> tuple[dict[str, float], int]:
    """Its values, and where it ends."""
    facts, at = {}, 0
    while heading := _HEADING.match(text, at):
        facts[heading[1].lower()], at = _numbers(heading[2], source)[0], heading.end()
    return facts, at


def _text_beside(path: Path, suffix: str) -> str:
    for file in side_files(path):
        if file.name.lower().endswith(suffix):
            beside = Source(str(file), file)
            return text_of(read_bytes(beside), beside).strip()
    return ""


def _arcinfo_system(path: Path) -> str:
    """The system in a .prj of ArcInfo's older form, which GDAL knows and PROJ does not."""
    rasterio = geo_package("rasterio", "reading this kind of .prj file")
    try:
        with rasterio.open(path.resolve(), driver="AAIGrid") as file:
            return str(file.crs.to_string()) if file.crs else ""
    except rasterio.errors.RasterioError:
        return ""


def _numbers(line: str, source: Source) -> Array:
    try:
        return np.array(line.split(), dtype=float)
    except ValueError as error:
        word = clipped(str(error).rpartition(": ")[2].strip("'"))
        raise DataError(
            f"`{word}` is not a number", source.name, "mark a gap with the NODATA_value"
        ) from None
