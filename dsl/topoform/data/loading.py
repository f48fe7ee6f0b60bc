"""Choosing how to read a file. Its content decides, since names often mislead."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

from topoform.data import objects
from topoform.data.formats import (
    delimited,
    geojson,
    gml,
    graphml,
    json_records,
    kml,
    markup,
    sndlib,
    stp,
    tsplib,
    xlsx,
)
from topoform.data.formats.features import Features
from topoform.data.tables.opening import open_archive, read_bytes, text_of
from topoform.data.tables.sheet import Expected, headed
from topoform.data.tables.source import Source
from topoform.data.tables.table import Content, Table
from topoform.errors import DataError, PluginError, TopoformError
from topoform.language.declared import Declared
from topoform.plugin.reader import Reader

_FOREIGN = {
    b"\xd0\xcf\x11\xe0": ("an old or password-protected Excel workbook", "save it as .xlsx, or as CSV"),
    b"\x00\x00\x27\x0a": ("a shapefile", "convert it: `ogr2ogr -f GeoJSON out.geojson in.shp`"),
    b"SQLite format 3": (
        "a GeoPackage or SQLite file",
        "convert it: `ogr2ogr -f GeoJSON out.geojson in.gpkg`",
    ),
    b"II*\x00": ("a raster", "give it as terrain or buildings"),
    b"MM\x00*": ("a raster", "give it as terrain or buildings"),
    b"%PDF": ("a PDF", "give the table itself, as CSV or xlsx"),
}
_XML = re.compile(rb"[\0\s\xef\xbb\xbf\xfe\xff]*<\0*(\?|!|k\0*m\0*l|g\0*r\0*a\0*p\0*h\0*m|\w+\s+\w+=)")
_JSON = re.compile(r'\s*(\{\s*["}\']|\[\s*([\[\]{"\d-]|$))')


def load(
    source: Source, declared: Declared, expected: Expected, readers: Sequence[Reader]
) -> Table | Content:
    if reader := _reader_for(source, readers):
        return interpreted(_plugin_value(reader, source), declared, source)
    try:
        found = parsed(source, declared.name, wide=declared.kind not in ("set", "subset", "element"))
        if isinstance(found, Table):
            return headed(found, expected)
        return found if isinstance(found, Content) else interpreted(found, declared, source, nested=True)
    except RecursionError:
        raise DataError("this file nests too deeply", source.name, "give a flat list of records") from None


def parsed(source: Source, name: str, wide: bool = True) -> Any:
    """A sheet of cells as a `Table`, a `Content`, `Features`, or what a JSON file holds."""
    raw = read_bytes(source)
    for start, (what, fix) in _FOREIGN.items():
        if raw.startswith(start):
            raise DataError(f"this is {what}, which cannot be read as `{name}`", source.name, fix)
    if raw.startswith(b"PK\x03\x04"):
        members = open_archive(raw, source).namelist()
        if "[Content_Types].xml" in members:
            return xlsx.read(raw, name, wide, source)
        if "content.xml" in members:
            raise DataError("this is an OpenDocument file", source.name, "save it as .xlsx, or as CSV")
        return kml.read(kml.unpacked(raw, source), source)
    if _XML.match(raw):
        root = markup.parse(raw, source)
        if root.tag == "graphml":
            return graphml.read(root, source)
        if root.tag in ("kml", "Document", "Folder"):
            return kml.read(root, source)
        fix = "convert it to CSV, GeoJSON, KML or GraphML, or add a reader with `--plugin`"
        raise DataError(f"this XML is `{root.tag}`, which is neither KML nor GraphML", source.name, fix)
    text = text_of(raw, source)
    if not text or text.isspace():
        raise DataError(
            "this file is empty", source.name, "save or export it again; an empty table has headings"
        )
    if _JSON.match(text) or source.name.lower().endswith("json"):
        document = json_records.parse(text, source)
        return geojson.read(document, source) if _is_geojson(document) else document
    for form in (sndlib, stp, tsplib, gml):
        if form.SIGNATURE.search(text[:10_000]):
            return form.read(text, source)
    return delimited.read(text, source)


def interpreted(value: Any, declared: Declared, source: Source, nested: bool = False) -> Table | Content:
    """A Python object, or a JSON document, whose records may be `nested` anywhere in it."""
    if hasattr(value, "__geo_interface__") and not hasattr(value, "to_numpy"):
        value = value.__geo_interface__
    if _is_geojson(value):
        value = geojson.read(value, source)
    if isinstance(value, Features):
        return value.content(wants_links=declared.kind in ("graph", "digraph", "table"))
    if nested:
        value = json_records.part_of(value, declared.name, source)
    if json_records.is_graph(value):
        return json_records.graph(value, source)
    if nested and isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
        return json_records.records(value, source, "record")
    return objects.content_of(value, declared, source)


def _is_geojson(value: object) -> bool:
    return isinstance(value, dict) and isinstance(value.get("type"), str) and value["type"] in geojson.TYPES


def _reader_for(source: Source, readers: Sequence[Reader]) -> Reader | None:
    fitting = [(len(s), r) for r in readers for s in r.suffixes if source.name.lower().endswith(s.lower())]
    best = list({id(r): r for length, r in fitting if length == max(fit[0] for fit in fitting)}.values())
    if len(best) > 1:
        names = " and ".join(f"`{_title(reader)}`" for reader in best)
        raise PluginError(f"the readers {names} both claim this file", source.name, "remove one plugin")
    return best[0] if best else None


def _title(reader: Reader) -> str:
    return f"{type(reader).__module__}.{type(reader).__name__}"


def _plugin_value(reader: Reader, source: Source) -> object:
    assert source.path is not None
    options = {
        key: text for key in getattr(reader, "options", ()) if (text := source.option(key)) is not None
    }
    try:
        value: Any = reader.read(source.path, **options)
        if not hasattr(value, "__iter__") or isinstance(value, str | bytes):
            raise TypeError(f"it gave {value!r:.40}, not records, columns, an array or a graph")
        return list(value) if hasattr(value, "__next__") else value
    except TopoformError:
        raise
    except (Exception, SystemExit) as error:
        message = f"the reader `{_title(reader)}` failed: {type(error).__name__}: {error}"
        raise PluginError(message, source.name, "report this to the plugin's author") from error
