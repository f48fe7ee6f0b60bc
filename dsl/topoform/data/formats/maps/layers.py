"""GeoPackage and Shapefile, zipped too, through pyogrio.

Only files that open with one of those formats' own signatures reach GDAL. Other formats that it knows, such
as VRT, could make it open a network address.
"""

from __future__ import annotations

import os
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeAlias

from topoform.data.formats.maps import geojson
from topoform.data.formats.maps.features import Feature, Features
from topoform.data.systems import geo_package, horizontal
from topoform.data.tables.opening import (
    ARCHIVE_FAULTS,
    damaged,
    first_bytes,
    open_archive,
    read_bytes,
    read_member,
)
from topoform.data.tables.source import Source, listing
from topoform.data.tables.spellings import singular
from topoform.errors import DataError, suggestion

Window: TypeAlias = Callable[[str | None], Any]  # from a layer's system, the box to read, or None
_SIGNATURES = (b"\x00\x00\x27\x0a", b"SQLite format 3")
_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg", ".gpkg")
_PURPOSE = "reading GeoPackages and Shapefiles"


def recognises(source: Source) -> bool:
    assert source.path is not None
    if not source.path.is_file():
        return False
    head = first_bytes(source)
    if not head.startswith(b"PK\x03\x04"):
        return head.startswith(_SIGNATURES)
    try:
        with zipfile.ZipFile(source.path) as archive:
            return any(name.lower().endswith((".shp", ".gpkg")) for name in archive.namelist())
    except ARCHIVE_FAULTS:
        return False


def read(source: Source, name: str, outlines: bool = False, window: Window | None = None) -> Features:
    """The layer that the input `name` means. With `outlines`, a layer of polygons goes before the others."""
    pyogrio, shapely = geo_package("pyogrio", _PURPOSE), geo_package("shapely", _PURPOSE)
    with _files(source) as paths, warnings.catch_warnings(action="ignore"):
        try:
            found = {
                str(layer): (path, str(kind)) for path in paths for layer, kind in pyogrio.list_layers(path)
            }
            layer = _chosen({layer: kind for layer, (_, kind) in found.items()}, name, outlines, source)
            info = pyogrio.read_info(found[layer][0], layer)
            crs = horizontal(info["crs"], source.name)
            box = window(source.options.get("crs") or crs) if window else None
            meta, _, shapes, fields = pyogrio.raw.read(
                found[layer][0], layer, force_2d=True, bbox=box and tuple(box), datetime_as_string=True
            )
            geometries = [None] * info["features"] if shapes is None else shapely.from_wkb(shapes)
        except (RuntimeError, ValueError, OSError, shapely.errors.ShapelyError) as error:
            if ".shx" in str(error):
                raise DataError(
                    "its .shx file is missing",
                    source.name,
                    "keep a Shapefile's .shp, .shx, .dbf and .prj together",
                ) from None
            raise damaged(source, error) from None
    if not len(fields) and source.name.lower().endswith(".shp"):
        source.note("it has no fields; they are in the .dbf file, which must stand beside it")
    features = []
    for number, (geometry, *values) in enumerate(
        zip(geometries, *(field.tolist() for field in fields), strict=True), 1
    ):
        features.append(Feature(number, dict(zip(meta["fields"].tolist(), values, strict=True))))
        geojson.add_geometry(
            features[-1], None if geometry is None or geometry.is_empty else geometry.__geo_interface__
        )
    return Features(source, features, "feature", crs)


@contextmanager
def _files(source: Source) -> Iterator[list[str]]:
    """The file itself, or those unpacked from it."""
    assert source.path is not None
    with source.path.open("rb") as file:
        is_plain = file.read(16).startswith(_SIGNATURES)
    if is_plain:
        yield [os.path.abspath(source.path)]
        return
    raw = read_bytes(source)
    with TemporaryDirectory() as folder:
        contents = {"layers.gpkg": raw}
        if raw.startswith(b"PK"):
            archive = open_archive(raw, source)
            names = [n for n in archive.namelist() if n.lower().endswith(_PARTS) and "__MACOSX" not in n]
            contents = {Path(n.replace("\\", "/")).name: read_member(archive, n, source) for n in names}
            if len(contents) < len(names):
                raise DataError(
                    "this archive has two layers of one name", source.name, "unpack it, and give one"
                )
        for member, content in contents.items():
            Path(folder, member).write_bytes(content)
        yield [
            str(Path(folder, n))
            for n, content in contents.items()
            if content.startswith(_SIGNATURES) and not n.lower().endswith(".shx")
        ]


def _chosen(kinds: dict[str, str], name: str, outlines: bool, source: Source) -> str:
    if not kinds:
        raise DataError("this file has no layers", source.name, "export it again")
    if (stated := source.option("layer")) is not None:
        for layer in (layer for layer in kinds if layer.casefold() == stated.casefold()):
            return layer
        raise DataError(
            f"there is no layer `{stated}`",
            source.name,
            suggestion(stated, kinds) or f"the layers are {listing(kinds, 20)}",
        )
    named = [layer for layer in kinds if singular(layer) == singular(name)]
    likely = (
        named or [layer for layer, kind in kinds.items() if "Polygon" in kind and outlines] or list(kinds)
    )
    if len(likely) > 1:
        raise DataError(
            f"this file has {len(likely)} layers: {listing(likely, 20)}",
            source.name,
            source.adding(f"layer={likely[0]}"),
        )
    if len(kinds) > 1:
        source.note(f"read the layer `{likely[0]}`; `,layer=NAME` picks another")
    return likely[0]
