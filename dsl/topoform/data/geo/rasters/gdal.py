"""GeoTIFF, SRTM and VRT files, which GDAL reads."""

from __future__ import annotations

import re
from functools import lru_cache
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, tostring

import numpy as np

from topoform.arrays import Array
from topoform.data.generators import number
from topoform.data.geo.lengths import UNIT_TAG, declared_unit
from topoform.data.geo.rasters import ascii_grid, sides, virtual
from topoform.data.geo.rasters.datasets import TIFF, Opener, dataset, in_memory, rasterio
from topoform.data.geo.rasters.stored import StoredFile, on_disk
from topoform.data.geo.rasters.tile import Tile
from topoform.data.tables.source import Source
from topoform.errors import DataError

_SRTM_NAME = re.compile(r"[NS]\d\d[EW]\d{3}", re.IGNORECASE)
_PLACING_SIDES = (".tfw", ".tifw", ".wld", ".tab")  # these replace a raster's suffix
_DESCRIBING_SIDES = (".aux.xml", ".msk")  # these follow it
_DEEPEST_VRT = 4
_LONGEST_VRT = 2**25  # characters, with those that it takes in


def open_geotiff(file: StoredFile) -> Tile:
    sides.refuse_unsafe(file)
    if file.path is None:
        return _tile(file, _from_memory(file, "tile.tif", "GTiff"))
    return _tile(file, lambda: rasterio().open(file.path, driver="GTiff"))


def open_srtm(file: StoredFile) -> Tile:
    sides.refuse_unsafe(file)
    if not (corner := _SRTM_NAME.search(file.name)):
        message = "an SRTM tile lies where its name says, and this name does not"
        raise DataError(message, file.source.name, "name it after its south-west corner, as in `N43W003.hgt`")
    return _tile(file, _from_memory(file, f"{corner[0].upper()}.hgt", "SRTMHGT"))


def open_virtual(file: StoredFile) -> Tile:
    root = _inlined(file.source, _DEEPEST_VRT)
    virtual.mark_gaps(root)
    document = tostring(root, encoding="unicode")
    return _tile(file, lambda: rasterio().open(document, driver="VRT"))


def _from_memory(file: StoredFile, name: str, driver: str) -> Opener:
    """Opens the file under this name, with its side files named to match."""
    names = {suffix: Path(name).stem + suffix for suffix in _PLACING_SIDES} | {".tiffw": f"{name}w"}
    names |= {suffix: name + suffix for suffix in _DESCRIBING_SIDES}
    files = {name: file} | {
        names[end]: side for end, side in file.sides.items() if end in names and side.start
    }
    return lambda: in_memory({new: each.content() for new, each in files.items()}, driver)


def _inlined(source: Source, depth: int) -> Element:
    """A checked VRT. Any VRT among its sources is checked too, and written in its place."""
    root, length = virtual.checked(source), 0
    for element in virtual.sources(root):
        inner = Source(element.text or "", Path(element.text or ""))
        start = (stored := on_disk(inner)).start
        if virtual.recognises(start):
            element.text = tostring(_inlined(inner, depth - 1), encoding="unicode") if depth else ""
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
        sides.refuse_unsafe(stored)
    return root


def _tile(stored: StoredFile, opener: Opener) -> Tile:
    source = stored.source
    with dataset(source, opener) as file:
        if file.transform.is_identity or file.transform.is_degenerate:
            raise DataError("this image does not say where it lies", source.name, "export it as a GeoTIFF")
        band = _band(file, source)
        alphas = [at for at, kind in enumerate(file.colorinterp, 1) if kind.name == "alpha" and at != band]
        tags = [value for key, value in (file.tags() | file.tags(band)).items() if UNIT_TAG.fullmatch(key)]
        # GDAL passes over an .aux.xml file with another letter case, encoding or first line than its own.
        extra = sides.auxiliary(stored) if band == 1 else sides.Auxiliary()
        units = [file.units[band - 1] or extra.unit, *tags, sides.projection_unit(stored)]
        unit = declared_unit(units, source)
        to_map, size = file.transform, np.array([file.width, file.height])
        crs = _shortest_name(file.crs.to_wkt()) if file.crs else sides.projection(stored) or extra.crs or None
        scale, offset = file.scales[band - 1], file.offsets[band - 1]
        if (scale, offset) == (1, 0):
            scale, offset = extra.scale, extra.offset
        if (scale, offset) == (1, 0):
            sides.note_scaling_tags(file.tags() | file.tags(band), source)

    def read(down: slice, across: slice) -> Array:
        window = ((down.start, down.stop), (across.start, across.stop))
        with dataset(source, opener) as file:
            values: Array = file.read(band, window=window, out_dtype="float32")
            # GDAL's mask is only one of a mask file, a value for no data, and an alpha band of bytes.
            values[file.read_masks(band, window=window) == 0] = np.nan
            marks = [file.nodatavals[band - 1], extra.no_data]
            values[np.isin(values, np.array(marks, dtype=np.float32))] = np.nan
            for alpha in alphas:
                values[file.read(alpha, window=window) == 0] = np.nan
        return values

    steps = np.array([[to_map.a, to_map.d], [to_map.b, to_map.e]])
    return Tile(source.name, size, np.array([to_map.c, to_map.f]), steps, crs, unit, read, scale, offset)


def _band(file: Any, source: Source) -> int:
    """The band that holds the heights. Notes report what else the file may be, or may hold."""
    stated, kinds = source.option("band"), [kind.name for kind in file.colorinterp]
    if stated is None and len(kinds) - kinds.count("alpha") > 1:
        message = f"this image has {file.count} bands, so it may be a picture and not heights"
        raise DataError(message, source.name, source.adding("band=1"))
    if stated is None and "palette" in kinds:
        source.note(
            f"this has a palette, so it may be a picture; if it holds heights, {source.adding('band=1')}"
        )
    if len(file.subdatasets) > 1:
        source.note(f"only the first of its {len(file.subdatasets)} images is read; save each as a file")
    return int(number(stated or "1", "`band`", source, integer=True, least=1, most=file.count))


@lru_cache(maxsize=64)
def _shortest_name(wkt: str) -> str:
    """The search for a system's code is slow, and many tiles share one."""
    return str(rasterio().crs.CRS.from_wkt(wkt).to_string())
