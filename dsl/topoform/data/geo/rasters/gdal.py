"""GeoTIFF, SRTM and VRT files, through rasterio. Each is opened by its own driver and by no other."""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any, TypeAlias
from xml.etree.ElementTree import tostring

import numpy as np

from topoform.arrays import Array
from topoform.data.generators import number
from topoform.data.geo.lengths import metres_in
from topoform.data.geo.rasters import ascii_grid, virtual
from topoform.data.geo.rasters.tile import Tile
from topoform.data.systems import geo_package
from topoform.data.tables.companions import side_files
from topoform.data.tables.opening import damaged, first_bytes, read_bytes
from topoform.data.tables.source import Source
from topoform.errors import DataError

TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_SRTM_NAME = re.compile(r"[NS]\d\d[EW]\d{3}", re.IGNORECASE)
_UNIT_TAG = re.compile(r"((vertical|z|height|elevation)[ _]?)?units?(type)?", re.IGNORECASE)
_DEEPEST_VRT = 4
_LONGEST_VRT = 2**25  # characters, with those that it takes in
_PURPOSE = "reading this kind of raster"

Opener: TypeAlias = Callable[[], AbstractContextManager[Any]]


def open_geotiff(source: Source) -> Tile:
    assert source.path is not None
    _check_side_files(source.path)
    path = source.path.absolute()
    if path.suffix.lower() == ".gz":
        return open_packed(source, path.stem, lambda: read_bytes(source))
    return _tile(source, lambda: _rasterio().open(path, driver="GTiff"))


def open_packed(source: Source, name: str, content: Callable[[], bytes]) -> Tile:
    """A GeoTIFF or an SRTM tile from its bytes, as in an archive. SRTM's `name` says where it lies."""
    is_srtm = ".hgt" in name.lower()
    corner = _SRTM_NAME.search(name)
    if is_srtm and not corner:
        message = "an SRTM tile lies where its name says, and this name does not"
        raise DataError(message, source.name, "name it after its south-west corner, as in `N43W003.hgt`")
    inner = f"{corner[0].upper()}.hgt" if is_srtm and corner else "tile.tif"

    @contextmanager
    def opened() -> Iterator[Any]:
        with (
            _rasterio().MemoryFile(content(), filename=inner) as memory,
            memory.open(driver="SRTMHGT" if is_srtm else "GTiff") as file,
        ):
            yield file

    return _tile(source, opened)


def open_virtual(source: Source) -> Tile:
    document = _inlined(source, _DEEPEST_VRT)
    return _tile(source, lambda: _rasterio().open(document, driver="VRT"))


def _inlined(source: Source, depth: int) -> str:
    """A checked VRT as text. Any VRT among its sources is checked too, and written in its place."""
    root, length = virtual.checked(source), 0
    for element in virtual.sources(root):
        inner = Source(element.text or "", Path(element.text or ""))
        start = first_bytes(inner)
        if virtual.recognises(start):
            element.text = _inlined(inner, depth - 1) if depth else ""
            length += len(element.text)
            if not depth or length > _LONGEST_VRT:
                fix = "build one VRT from the tiles themselves"
                raise DataError("these VRT files nest too deeply, or in a circle", source.name, fix)
            continue
        # GDAL picks a source's driver by its content, and the drivers of web services look for XML.
        is_markup = re.search(rb"<\w{4}", start.partition(b"\0")[0])
        is_known = (
            start.startswith(TIFF) or ascii_grid.recognises(start) or inner.name.lower().endswith(".hgt")
        )
        if is_markup or not is_known:
            message = f"its source `{inner.name}` is not a GeoTIFF, an SRTM tile or an ESRI ASCII grid"
            raise DataError(message, source.name, "convert the VRT to a GeoTIFF, with `gdal_translate`")
        _check_side_files(Path(inner.name))
    return tostring(root, encoding="unicode")


def _check_side_files(path: Path) -> None:
    """GDAL opens a mask or an overview with any driver, also with those that fetch from a network."""
    for file in side_files(path):
        beside, name = Source(str(file), file), file.name.lower()
        if name.endswith((".msk", ".ovr")) and not first_bytes(beside).startswith(TIFF):
            raise DataError("this mask or overview is not a TIFF", beside.name, "remove it, or make it again")
        if name.endswith(".aux.xml") and b"overview_file" in read_bytes(beside).lower():
            raise DataError("this file points to overviews elsewhere", beside.name, "remove it")


def _rasterio() -> Any:
    return geo_package("rasterio", _PURPOSE)


@contextmanager
def _dataset(source: Source, opener: Opener) -> Iterator[Any]:
    rasterio = _rasterio()
    settings = {
        "GTIFF_REPORT_COMPD_CS": True,
        "CPL_VSIL_CURL_ALLOWED_FILENAME": "none",
        "GDAL_CACHEMAX": 2**26,
    }
    try:
        with warnings.catch_warnings(action="ignore"), rasterio.Env(**settings), opener() as file:
            yield file
    except (
        rasterio.errors.RasterioError,
        rasterio.errors.RasterioIOError,
        rasterio.errors.CRSError,
    ) as error:
        raise damaged(source, error.__cause__ if isinstance(error.__cause__, Exception) else error) from None


def _tile(source: Source, opener: Opener) -> Tile:
    with _dataset(source, opener) as file:
        if file.transform.is_identity or file.transform.is_degenerate:
            raise DataError("this image does not say where it lies", source.name, "export it as a GeoTIFF")
        stated = source.option("band")
        if stated is None and sum(kind.name != "alpha" for kind in file.colorinterp) > 1:
            message = f"this image has {file.count} bands, so it may be a picture and not heights"
            raise DataError(message, source.name, source.adding("band=1"))
        band = int(number(stated or "1", "`band`", source, whole=True, least=1, most=file.count))
        tags = [value for key, value in (file.tags() | file.tags(band)).items() if _UNIT_TAG.fullmatch(key)]
        unit = next(filter(None, map(metres_in, [file.units[band - 1] or "", *tags])), None)
        to_map, size = file.transform, np.array([file.width, file.height])
        crs = file.crs.to_string() if file.crs else None

    def read(down: slice, across: slice) -> Array:
        window = ((down.start, down.stop), (across.start, across.stop))
        with _dataset(source, opener) as file:
            heights: Array = file.read(band, window=window, out_dtype="float32")
            heights[file.read_masks(band, window=window) == 0] = np.nan
            heights *= file.scales[band - 1]
            heights += file.offsets[band - 1]
        return heights

    steps = np.array([[to_map.a, to_map.d], [to_map.b, to_map.e]])
    return Tile(source.name, size, np.array([to_map.c, to_map.f]), steps, crs, unit, read)
