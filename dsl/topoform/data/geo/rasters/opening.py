"""From what the user names, a file, an archive, a folder or a pattern, to its tiles."""

from __future__ import annotations

import os
from dataclasses import replace
from functools import partial
from pathlib import Path
from xml.etree.ElementTree import tostring

from topoform.data.geo.rasters import ascii_grid, gdal, virtual
from topoform.data.geo.rasters.tile import Tile
from topoform.data.systems import height_unit, horizontal, spelled_crs
from topoform.data.tables.companions import side_files, tiles_of
from topoform.data.tables.opening import first_bytes, open_archive, read_bytes, read_member
from topoform.data.tables.source import Source
from topoform.errors import DataError


def open_tiles(source: Source) -> list[Tile]:
    """Empty where the source is no raster. No heights are read yet."""
    assert source.path is not None
    if os.path.isfile(source.path):
        tiles = _tiles_in(source)
    else:
        files = tiles_of(source.path)
        tiles = [tile for file in files for tile in _tiles_in(replace(source, name=str(file), path=file))]
    stated = spelled_crs(source.option("crs")) if tiles else None
    shared = next((tile.crs for tile in tiles if tile.crs), None)
    for tile in tiles:
        crs = stated or spelled_crs(tile.crs or shared)
        tile.unit = tile.unit or height_unit(stated) or height_unit(tile.crs)
        tile.crs = horizontal(crs, tile.name)
    return tiles


def _tiles_in(source: Source) -> list[Tile]:
    assert source.path is not None
    start, name = first_bytes(source), source.path.name
    if start.startswith(gdal.TIFF):
        return [gdal.open_geotiff(source)]
    if start.startswith(b"PK\x03\x04"):
        members = open_archive(read_bytes(source), source).namelist()
        rasters = [
            m for m in members if m.lower().endswith((".hgt", ".tif", ".tiff")) and "__MACOSX" not in m
        ]
        return [gdal.open_packed(source, Path(m).name, partial(_member, source, m)) for m in rasters]
    if name.lower().endswith((".hgt", ".hgt.gz")):
        return [gdal.open_packed(source, name, partial(read_bytes, source))]
    if ascii_grid.recognises(start):
        return [ascii_grid.open_tile(source, start)]
    return [gdal.open_virtual(source)] if virtual.recognises(start) else []


def _member(source: Source, name: str) -> bytes:
    return read_member(open_archive(read_bytes(source), source), name, source)


def files_behind(path: Path) -> list[Path]:
    """Every file that reading this one, or this folder or pattern, opens. The file itself comes first."""
    found: dict[Path, None] = {}
    waiting = [path] if os.path.isfile(path) else tiles_of(path)
    for file in waiting:
        file = Path(os.path.abspath(file))
        if file not in found:
            found |= dict.fromkeys([file, *side_files(file)])
            waiting += _sources_of(file)
    return list(found)


def portable(file: Path) -> bytes:
    """A file's content. A VRT gets its sources' paths relative to itself, so that they can move together."""
    if not _sources_of(file):
        return file.read_bytes()
    root = virtual.checked(Source(str(file), file))
    for element in virtual.sources(root):
        element.text = Path(os.path.relpath(element.text or "", file.parent)).as_posix()
        element.set("relativeToVRT", "1")
    return bytes(tostring(root))


def _sources_of(file: Path) -> list[Path]:
    source = Source(str(file), file)
    try:
        if not virtual.recognises(first_bytes(source)):
            return []
        return [Path(element.text or "") for element in virtual.sources(virtual.checked(source))]
    except DataError:  # reading the map will report it
        return []
