"""The built-in formats, as readers. Content decides between them, since file names often mislead."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import NoReturn, cast

from topoform.data.formats import (
    delimited,
    dimacs,
    gml,
    graphml,
    json_records,
    markup,
    matrix_market,
    metis,
    networkx_text,
    pajek,
    sndlib,
    stp,
    tsplib,
    unsupported,
    xlsx,
)
from topoform.data.formats.maps import esri, geojson, gpx, kml, layers
from topoform.data.tables.input_file import OpenFile
from topoform.data.tables.opening import open_archive
from topoform.data.tables.source import Source
from topoform.errors import DataError
from topoform.plugin.hooks import hookimpl
from topoform.plugin.reader import ContentReader, InputFile, Reader

_XML = re.compile(
    rb"[\0\s\xef\xbb\xbf\xfe\xff]*<\0*(\?|!|k\0*m\0*l|g\0*r\0*a\0*p\0*h\0*m|\w+:\w+[\s>]|\w+\s+[\w:]+=|\w+>\s*<)"
)
_JSON = re.compile(r'\s*(\{\s*["}\']|\[\s*([\[\]{"\d-]|$))')


@dataclass(frozen=True)
class Format(ContentReader):
    """A built-in reader: a test of the content, and a function that reads it.

    The function may give a `Table`, `Content` or `Features`, whose cells know their place in the file.
    """

    test: Callable[[OpenFile], object]
    reading: Callable[[OpenFile], object]

    def recognises(self, file: InputFile) -> bool:
        return bool(self.test(cast(OpenFile, file)))

    def parse(self, file: InputFile) -> object:
        return self.reading(cast(OpenFile, file))


@hookimpl
def topoform_readers() -> list[Reader]:
    """In the order in which they are asked. The last takes any text."""
    return [
        _refused(unsupported.binary_format),
        Format(
            lambda file: layers.recognises(file.source),
            lambda file: layers.read(file.source, file.input_name, file.kind),
        ),
        Format(lambda file: file.data.startswith(b"PK\x03\x04"), _read_archive),
        Format(lambda file: _XML.match(file.data), _read_xml),
        Format(lambda file: not file.text or file.text.isspace(), _refuse_empty),
        Format(lambda file: _JSON.match(file.text) or file.path.name.lower().endswith("json"), _read_json),
        Format(
            lambda file: dimacs.SIGNATURE.match(file.text), lambda file: dimacs.read(file.text, file.source)
        ),
        _refused(unsupported.text_format),
        Format(networkx_text.is_adjacency_list, networkx_text.read_adjacency_list),
        Format(networkx_text.is_edge_list, networkx_text.read_edge_list),
        *(
            _signed_text(form.SIGNATURE, form.read)
            for form in (sndlib, stp, tsplib, gml, pajek, matrix_market)
        ),
        Format(metis.recognises, metis.read),
        _refused(unsupported.ragged_format),
        Format(lambda file: True, lambda file: delimited.read(file.text, file.source)),
    ]


def _signed_text(signature: re.Pattern[str], read: Callable[[str, Source], object]) -> Format:
    """A text format that a pattern near its start gives away."""
    return Format(lambda file: signature.search(file.head), lambda file: read(file.text, file.source))


def _refused(identify: Callable[[OpenFile], unsupported.Unsupported | None]) -> Format:
    """The formats that `identify` knows, and that have no reader."""
    return Format(identify, lambda file: unsupported.refuse(identify(file), file))


def _refuse_empty(file: OpenFile) -> NoReturn:
    fix = "save or export it again; an empty table has headings"
    raise DataError("this file is empty", file.source.name, fix)


def _read_archive(file: OpenFile) -> object:
    """An Excel workbook or a KMZ."""
    raw, source = file.data, file.source
    members = open_archive(raw, source).namelist()
    unsupported.refuse(unsupported.archive_format(members), file)
    if "[Content_Types].xml" in members:
        return xlsx.read(raw, file.input_name, file.wide, source)
    return kml.read_archive(raw, source)


def _read_xml(file: OpenFile) -> object:
    """GraphML, GPX or KML."""
    source = file.source
    unsupported.refuse(unsupported.web_page(file), file)
    root = markup.parse(file.data, source)
    if root.tag == "graphml":
        return graphml.read(root, source)
    if root.tag == "gpx":
        return gpx.read(root, source)
    if root.tag in ("kml", "Document", "Folder"):
        return kml.read(root, source)
    unsupported.refuse(unsupported.xml_format(root.tag), file)
    fix = "convert it to CSV, GeoJSON, KML or GraphML, or add a reader with `--plugin`"
    raise DataError(f"this XML is `{root.tag}`, which is not KML, GPX or GraphML", source.name, fix)


def _read_json(file: OpenFile) -> object:
    """The features of GeoJSON or Esri JSON, or else the document as it is."""
    document = json_records.parse(file.text.replace("\x1e", "\n"), file.source)  # which parts a sequence
    unsupported.refuse(unsupported.json_format(document), file)
    if esri.is_esri(document):
        return esri.read(document, file.source)
    return geojson.read(document, file.source) if geojson.is_geojson(document) else document
