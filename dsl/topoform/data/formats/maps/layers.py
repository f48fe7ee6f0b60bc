"""GeoPackage and Shapefile, zipped too, through pyogrio.

Only files that open with one of those formats' own signatures reach GDAL. Other formats that it knows, such
as VRT, could make it open a network address.
"""

from __future__ import annotations

import os
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeAlias

from topoform.arrays import Array
from topoform.data.formats.maps import dbf_text, geojson
from topoform.data.formats.maps.features import Feature, Features
from topoform.data.systems import geo_package, horizontal, spelled_crs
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
_SHAPEFILE = b"\x00\x00\x27\x0a"
_SIGNATURES = (_SHAPEFILE, b"SQLite format 3")
_HOUSEKEEPING = re.compile(r"layer_styles|qgis_\w+|(gpkg|gpkgext|nga|rtree|sqlite|gdb)_\w+", re.IGNORECASE)
_AUTOMATIC_KEYS = ("fid", "ogc_fid", "objectid", "oid", "rowid")
_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg", ".gpkg", ".gpkg-wal")
_GRAPHS = ("graph", "digraph")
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


@dataclass(frozen=True)
class _Layer:
    path: Path
    name: str
    shape: str | None  # such as `Point Z`; None for a plain table


def read(source: Source, name: str, kind: str, window: Window | None = None) -> Features:
    """The layer that the input `name` means, or for a graph perhaps one of points and one of lines.

    `kind` is the type that the spec declares for the input. A `file` is a map of buildings.
    """
    pyogrio, shapely = geo_package("pyogrio", _PURPOSE), geo_package("shapely", _PURPOSE)
    with _files(source) as paths, warnings.catch_warnings(action="ignore"):
        try:
            layers = [_Layer(path, *listed) for path in paths for listed in pyogrio.list_layers(path)]
            first, *others = (_features(each, source, window) for each in _chosen(layers, name, kind, source))
        except UnicodeDecodeError as error:
            message = f"its text is not in the encoding that it names, {error.encoding}"
            raise DataError(message, source.name, source.adding("encoding=cp1252")) from None
        except (RuntimeError, ValueError, OSError, shapely.errors.ShapelyError) as error:
            if ".shx" in str(error):
                raise DataError(
                    "its .shx file is missing",
                    source.name,
                    "keep a Shapefile's .shp, .shx, .dbf and .prj together",
                ) from None
            raise damaged(source, error) from None
    for other in others:
        if other.crs not in (None, first.crs) and "crs" not in source.options:
            message = "its points and its lines are in different coordinate systems"
            raise DataError(message, source.name, f"convert one of them, or {source.adding('layer=NAME')}")
        first.features += other.features
    return first


def _features(layer: _Layer, source: Source, window: Window | None) -> Features:
    pyogrio, shapely = geo_package("pyogrio", _PURPOSE), geo_package("shapely", _PURPOSE)
    with layer.path.open("rb") as file:
        is_shapefile = file.read(len(_SHAPEFILE)) == _SHAPEFILE
    is_undecoded = is_shapefile and bool(source.option("encoding") or not dbf_text.names_encoding(layer.path))
    encoding = dbf_text.BYTEWISE if is_undecoded else None
    info = pyogrio.read_info(layer.path, layer.name, encoding=encoding)
    crs = None if "Undefined" in (info["crs"] or "")[:30] else horizontal(info["crs"], source.name)
    box = window(spelled_crs(source.options.get("crs") or crs)) if window else None
    meta, keys, shapes, fields = pyogrio.raw.read(
        layer.path,
        layer.name,
        encoding=encoding,
        bbox=box and tuple(box),
        return_fids=True,
        datetime_as_string=True,
    )
    if is_shapefile and not len(fields):
        source.note("it has no fields; they are in the .dbf file, which must stand beside it")
    texts = [meta["fields"].tolist(), *map(_cells, fields)]
    names, *columns = dbf_text.decoded(texts, source) if is_undecoded else texts
    geometries = [None] * len(keys) if shapes is None else shapely.from_wkb(shapes)
    key_name, features = info.get("fid_column") or "", []
    for number, (key, geometry, *values) in enumerate(zip(keys, geometries, *columns, strict=True), 1):
        properties = dict(zip(map(str, names), values, strict=True))
        features.append(Feature(number, properties, key=key if key_name else None))
        if geometry is not None and not geometry.is_empty:
            geojson.add_geometry(features[-1], geometry.__geo_interface__)
    return Features(source, features, "feature", crs, key_name, key_name.lower() in _AUTOMATIC_KEYS)


def _cells(field: Array) -> list[object]:
    """A field's values. One in single precision keeps the digits that were typed, so 0.1 stays 0.1."""
    return list((field.astype(str).astype(float) if field.dtype == "float32" else field).tolist())


@contextmanager
def _files(source: Source) -> Iterator[list[Path]]:
    """The file itself, or those unpacked from it."""
    assert source.path is not None
    with source.path.open("rb") as file:
        is_plain = file.read(16).startswith(_SIGNATURES)
    if is_plain:
        yield [Path(os.path.abspath(source.path))]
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
            Path(folder, n)
            for n, content in contents.items()
            if content.startswith(_SIGNATURES) and not n.lower().endswith(".shx")
        ]


def _chosen(layers: list[_Layer], name: str, kind: str, source: Source) -> list[_Layer]:
    """By option, then by the input's name, then by the kind of shape that is wanted."""
    names = [layer.name for layer in layers]
    if len(set(names)) < len(names):
        raise DataError("this archive has two layers of one name", source.name, "unpack it, and give one")
    if (stated := source.option("layer")) is not None:
        for layer in (layer for layer in layers if layer.name.casefold() == stated.casefold()):
            return [layer]
        fix = suggestion(stated, names) or f"the layers are {listing(names, 20)}"
        raise DataError(f"there is no layer `{stated}`", source.name, fix)
    layers = [layer for layer in layers if not _HOUSEKEEPING.fullmatch(layer.name)]
    if not layers:
        raise DataError("this file has no layers", source.name, "export it again")
    named = [layer for layer in layers if singular(layer.name) == singular(name)]
    likely = named or [layer for layer in layers if _suits(layer, kind)] or layers
    if len(likely) > 1:
        message = f"this file has {len(likely)} layers: {listing((layer.name for layer in likely), 20)}"
        raise DataError(message, source.name, source.adding(f"layer={likely[0].name}"))
    points = [layer for layer in layers if "Point" in (layer.shape or "")]
    if kind in _GRAPHS and not named and len(points) == 1 and "Line" in (likely[0].shape or ""):
        likely = points + likely
    if len(layers) > 1:
        taken = " and ".join(f"`{layer.name}`" for layer in likely)
        source.note(f"read the layer{'s' * (len(likely) - 1)} {taken}; `,layer=NAME` picks another")
    return likely


def _suits(layer: _Layer, kind: str) -> bool:
    shape = layer.shape or ""
    if kind == "points":
        return bool(shape) and "Line" not in shape
    return "Line" in shape if kind in _GRAPHS else kind == "file" and "Polygon" in shape
