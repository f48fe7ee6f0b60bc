"""GeoTIFF and ESRI ASCII files."""

from __future__ import annotations

import re
import warnings

import numpy as np

from topoform.arrays import Array
from topoform.data.generators import number
from topoform.data.geo.grid import Grid, refuse_large
from topoform.data.systems import geo_package, in_degrees, spelled_crs
from topoform.data.tables.opening import damaged, read_bytes, text_of
from topoform.data.tables.source import Source, clipped
from topoform.data.tables.text import decode
from topoform.errors import DataError

FOOT = 0.3048
_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_ASCII = re.compile(r"\s*(ncols|nrows)\s", re.IGNORECASE)
_HEADING = re.compile(
    r"\s*(ncols|nrows|[xy]llc(?:orner|enter)|cellsize|d[xy]|nodata_value)\s+(\S+)", re.IGNORECASE
)
_IMPOSSIBLE = 9000  # metres up or down: marks for no data, such as -9999, often go undeclared


def read_raster(source: Source) -> Grid | None:
    """None where the file is no raster."""
    assert source.path is not None
    try:
        with source.path.open("rb") as file:
            start = file.read(256)
    except OSError:
        start = read_bytes(source)
    if start.startswith(_TIFF):
        grid = _geotiff(source)
    else:
        raw = read_bytes(source)
        if not _ASCII.match(raw[:256].replace(b"\0", b"").decode("ascii", "ignore")):
            return None
        grid = _ascii(text_of(raw, source), source)
    grid.crs = spelled_crs(source.option("crs") or grid.crs)
    grid.degrees = in_degrees(grid.crs, source.name)
    if source.option("unit", ("m", "ft")) == "ft":
        grid.heights *= FOOT
    grid.heights[~(np.abs(grid.heights) < _IMPOSSIBLE)] = np.nan
    if missing := source.option("missing"):
        grid.heights[np.isnan(grid.heights)] = number(missing, "`missing`", source, least=-_IMPOSSIBLE)
    if np.isnan(grid.heights).all():
        raise DataError("no cell of this map has a height", source.name, "give a map of heights in metres")
    return grid


def _geotiff(source: Source) -> Grid:
    assert source.path is not None
    rasterio = geo_package("rasterio", "reading a GeoTIFF")
    try:
        with (
            warnings.catch_warnings(action="ignore"),
            rasterio.open(source.path.resolve(), driver="GTiff") as file,
        ):
            refuse_large(file.width, file.height, source)
            if file.transform.is_identity or file.transform.is_degenerate:
                raise DataError(
                    "this image does not say where it lies", source.name, "export it as a GeoTIFF"
                )
            band = source.option("band")
            if file.count > 1 and band is None:
                message = f"this image has {file.count} bands, so it may be a picture and not heights"
                raise DataError(message, source.name, source.adding("band=1"))
            index = int(number(band or "1", "`band`", source, whole=True, least=1, most=file.count))
            heights = file.read(index, out_dtype="float32")
            heights[file.read_masks(index) == 0] = np.nan
            heights *= file.scales[index - 1]
            heights += file.offsets[index - 1]
            if (file.units[index - 1] or "").lower() in ("ft", "foot", "feet", "us survey foot"):
                source.options.setdefault("unit", "ft")
            to_map, crs = file.transform, file.crs.to_string() if file.crs else None
    except rasterio.errors.RasterioError as error:
        raise damaged(source, error) from None
    steps = np.array([[to_map.a, to_map.d], [to_map.b, to_map.e]])
    return Grid(source.name, heights, np.array([to_map.c, to_map.f]), steps, crs)


def _ascii(text: str, source: Source) -> Grid:
    """Read here, so that it needs no extra and takes any encoding."""
    assert source.path is not None
    text, facts, at = text.replace(",", "."), {}, 0
    while heading := _HEADING.match(text, at):
        facts[heading[1].lower()], at = _numbers(heading[2], source)[0], heading.end()
    dx, dy = (facts.get(name, facts.get("cellsize", 0)) for name in ("dx", "dy"))
    west = facts.get("xllcorner", facts.get("xllcenter", np.nan) - dx / 2)
    south = facts.get("yllcorner", facts.get("yllcenter", np.nan) - dy / 2)
    size = [facts.get("ncols", 0), facts.get("nrows", 0)]
    if not np.isfinite([*size, dx, dy, west, south]).all() or min(size) < 1 or min(dx, dy) <= 0:
        fix = "it needs ncols, nrows, xllcorner, yllcorner and a positive cellsize"
        raise DataError("the heading of this grid is not complete", source.name, fix)
    columns, rows = map(int, size)
    refuse_large(columns, rows, source)
    values = np.concatenate([_numbers(line, source) for line in text[at:].split("\n")])
    if len(values) != columns * rows:
        message = f"{columns} by {rows} cells are announced, but {len(values):,} heights follow"
        raise DataError(message, source.name, "check that the file is whole")
    values[(values == facts.get("nodata_value")) | (np.abs(values) > 1e30)] = np.nan
    beside = source.path.with_suffix(".prj")
    crs = (
        decode(beside.read_bytes(), str(beside)).strip()
        if beside.is_file() and not source.option("crs")
        else None
    )
    heights = values.astype(np.float32).reshape(rows, columns)
    return Grid(source.name, heights, np.array([west, south + rows * dy]), np.diag([dx, -dy]), crs)


def _numbers(line: str, source: Source) -> Array:
    try:
        return np.array(line.split(), dtype=float)
    except ValueError as error:
        word = clipped(str(error).rpartition(": ")[2].strip("'"))
        raise DataError(
            f"`{word}` is not a number", source.name, "mark a gap with the NODATA_value"
        ) from None
