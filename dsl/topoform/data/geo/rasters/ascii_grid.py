"""ESRI ASCII grids. They are read here, so that they need no extra and may have any encoding."""

from __future__ import annotations

import re
from functools import cache

import numpy as np

from topoform.arrays import Array
from topoform.data.geo.grid import refuse_large
from topoform.data.geo.lengths import declared_unit
from topoform.data.geo.rasters import sides
from topoform.data.geo.rasters.stored import StoredFile
from topoform.data.geo.rasters.tile import Tile
from topoform.data.tables.opening import text_of
from topoform.data.tables.source import Source, clipped
from topoform.errors import DataError

_START = re.compile(r"\s*(ncols|nrows)\s", re.IGNORECASE)
_HEADING = re.compile(
    r"\s*(ncols|nrows|[xy]llc(?:orner|enter)|cellsize|d[xy]|nodata_value)\s+(\S+)", re.IGNORECASE
)


def recognises(start: bytes) -> bool:
    return _START.match(_letters(start)) is not None


def open_tile(file: StoredFile) -> Tile:
    source = file.source
    source.option("encoding")
    facts = _heading(_letters(file.start), source)[0]
    dx, dy = (facts.get(name, facts.get("cellsize", 0)) for name in ("dx", "dy"))
    west = facts.get("xllcorner", facts.get("xllcenter", np.nan) - dx / 2)
    south = facts.get("yllcorner", facts.get("yllcenter", np.nan) - dy / 2)
    size = [facts.get("ncols", 0), facts.get("nrows", 0)]
    if not np.isfinite([*size, dx, dy, west, south]).all() or min(size) < 1 or min(dx, dy) <= 0:
        fix = "it needs ncols, nrows, xllcorner, yllcorner and a positive cellsize"
        raise DataError("the heading of this grid is not complete", source.name, fix)
    columns, rows = map(int, size)
    refuse_large(columns, rows, source)
    extra = sides.auxiliary(file)

    @cache
    def heights() -> Array:
        text = text_of(file.content(), source).replace(",", ".")
        body = text[_heading(text, source)[1] :]
        values = np.concatenate([_numbers(line, source) for line in body.split("\n")])
        if len(values) != columns * rows:
            message = f"{columns} by {rows} cells are announced, but {len(values):,} heights follow"
            raise DataError(message, source.name, "check that the file is whole")
        values = values.reshape(rows, columns)
        values[np.isin(values, [facts.get("nodata_value", np.nan), extra.no_data])] = np.nan
        values[np.abs(values) > 1e30] = np.nan
        if (masked := sides.masked_cells(file, (rows, columns))) is not None:
            values[masked] = np.nan
        return values.astype(np.float32)

    return Tile(
        source.name,
        np.array([columns, rows]),
        np.array([west, south + rows * dy]),
        np.diag([dx, -dy]),
        sides.projection(file) or extra.crs or None,
        declared_unit([sides.projection_unit(file), extra.unit], source),
        lambda down, across: heights()[down, across].copy(),
        extra.scale,
        extra.offset,
    )


def _letters(start: bytes) -> str:
    return start.replace(b"\0", b"").decode("ascii", "ignore").replace(",", ".")


def _heading(text: str, source: Source) -> tuple[dict[str, float], int]:
    """Its values, and where it ends."""
    facts, at = {}, 0
    while heading := _HEADING.match(text, at):
        facts[heading[1].lower()], at = _numbers(heading[2], source)[0], heading.end()
    return facts, at


def _numbers(line: str, source: Source) -> Array:
    try:
        return np.array(line.split(), dtype=float)
    except ValueError as error:
        word = clipped(str(error).rpartition(": ")[2].strip("'"))
        raise DataError(
            f"`{word}` is not a number", source.name, "mark a gap with the NODATA_value"
        ) from None
