"""From what the user names, a file, an archive, a folder or a pattern, to its tiles."""

from __future__ import annotations

import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from topoform.data.geo.rasters import ascii_grid, gdal, virtual
from topoform.data.geo.rasters.datasets import TIFF
from topoform.data.geo.rasters.stored import StoredFile, in_archive, on_disk
from topoform.data.geo.rasters.tile import Tile
from topoform.data.systems import height_unit, horizontal, spelled_crs
from topoform.data.tables.companions import tiles_of
from topoform.data.tables.source import Source, listing
from topoform.errors import DataError

_ZIP = b"PK\x03\x04"
# Files that may be maps too, and are not read in an archive. The rasters are not read in a folder either.
_OTHER_RASTERS = (".zip", ".gz", ".img", ".bil", ".flt", ".dem", ".xyz")
_OTHER_MAPS = (*_OTHER_RASTERS, ".vrt", ".shp", ".gpkg", ".geojson")


def open_tiles(source: Source) -> list[Tile]:
    """Empty where the source is no raster. No heights are read yet."""
    assert source.path is not None
    if os.path.isfile(source.path):
        tiles = _tiles_in(source)
    else:
        found = {
            file: _tiles_in(replace(source, name=str(file), path=file)) for file in tiles_of(source.path)
        }
        tiles = [tile for each in found.values() for tile in each]
        if tiles and (others := [file.name for file, each in found.items() if not each]):
            source.note(f"left out {listing(others)}, in which no raster was found")
        skipped = set(source.path.iterdir()) - found.keys() if tiles and source.path.is_dir() else ()
        if unread := sorted(file.name for file in skipped if file.name.lower().endswith(_OTHER_RASTERS)):
            source.note(f"left out {listing(unread)}; a folder's tiles are .tif, .hgt or .asc files")
    stated = spelled_crs(source.option("crs")) if tiles else None
    shared = next((tile.crs for tile in tiles if tile.crs), None)
    for tile in tiles:
        crs = stated or spelled_crs(tile.crs or shared)
        tile.unit = tile.unit or height_unit(stated) or height_unit(tile.crs)
        tile.crs = horizontal(crs, tile.name)
    units = {round(tile.unit or 1.0, 3) for tile in tiles}
    if len(units) > 1 and not all(tile.unit for tile in tiles) and "unit" not in source.options:
        fix = f"if all are in feet, {source.adding('unit=ft')}"
        source.note(
            f"some tiles name no unit, and are taken as metres, though others are not in metres; {fix}"
        )
    return tiles


def _tiles_in(source: Source) -> list[Tile]:
    file = on_disk(source)
    if virtual.recognises(file.start):
        return [_virtual_tile(file)]
    files = in_archive(source) if file.start.startswith(_ZIP) else [file]
    tiles = [_tile(each) for each in files]
    others = [each.name for each, tile in zip(files, tiles, strict=True) if tile is None]
    if any(tiles) and (unread := [name for name in others if name.lower().endswith(_OTHER_MAPS)]):
        source.note(f"left out {listing(unread)}; to read such a file, unpack the archive")
    return list(filter(None, tiles))


def _tile(file: StoredFile) -> Tile | None:
    if file.start.startswith(TIFF):
        return gdal.open_geotiff(file)
    if file.name.lower().endswith((".hgt", ".hgt.gz")):
        return gdal.open_srtm(file)
    is_header = file.name.lower().endswith(".hdr")  # that of a binary grid begins as an ASCII grid does
    return ascii_grid.open_tile(file) if ascii_grid.recognises(file.start) and not is_header else None


def _virtual_tile(file: StoredFile) -> Tile:
    """Open a VRT with the scale and unit of its sources, of which GDAL takes only the stored values."""
    tile, root = gdal.open_virtual(file), virtual.checked(file.source)
    if virtual.rescales(root):
        return tile
    inner: list[Tile] = []
    for name in dict.fromkeys(element.text or "" for element in virtual.sources(root)):
        with suppress(DataError):  # the VRT may place a bare image, or pick one of several bands
            inner += _tiles_in(Source(name, Path(name)))
    if len({(each.scale, each.offset, round(each.unit or 1.0, 3)) for each in inner}) > 1:
        message = "the sources of this VRT differ in the scale or the unit of their heights"
        raise DataError(message, file.source.name, "give the folder of the tiles in its place")
    if inner and (tile.scale, tile.offset) == (1, 0):
        tile.scale, tile.offset = inner[0].scale, inner[0].offset
    if inner and (tile.scale, tile.offset) == (inner[0].scale, inner[0].offset):
        tile.unit = tile.unit or inner[0].unit
    return tile
