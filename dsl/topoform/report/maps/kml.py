"""A drawing as KML, with a folder for each layer."""

from __future__ import annotations

import math
from html import escape
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from topoform.arrays import Array
from topoform.data.positions import near_longitude
from topoform.model.result import Layer, ResultData
from topoform.report.maps import shapes
from topoform.report.maps.styles import Style, layer_styles
from topoform.report.text import cell_text, headline, plain, standing


def kml(result: ResultData) -> bytes:
    drawing = result._drawing
    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = SubElement(root, "Document")
    _leaf(document, "name", plain(result.spec))
    _leaf(document, "description", escape(", ".join([headline(result), *standing(result)])))
    folders = []
    for number, (layer, look) in enumerate(zip(drawing.layers, layer_styles(drawing.layers), strict=True)):
        for colour in dict.fromkeys(look.colours):
            _style(document, f"layer{number}-{colour[1:]}", look, colour)
        folder = Element("Folder")
        folders.append(folder)
        _leaf(folder, "name", plain(layer.name))
        for row, outline in shapes.mapped(layer, drawing):
            facts = {plain(name): cell_text(value) for name, value in shapes.properties(layer, row).items()}
            placemark = SubElement(folder, "Placemark")
            _leaf(placemark, "name", plain(shapes.title(layer, row)))
            # A viewer reads the description as HTML, so it is escaped once for that and once for XML.
            lines = (escape(f"{name}: {value}") for name, value in facts.items())
            _leaf(placemark, "description", "<br>".join(lines))
            _leaf(placemark, "styleUrl", f"#layer{number}-{look.colours[row][1:]}")
            data = SubElement(placemark, "ExtendedData")
            for name, value in facts.items():
                _leaf(SubElement(data, "Data", name=name), "value", value)
            if outline is not None:
                _geometry(placemark, outline, layer, row)
    document.extend(folders)  # the schema wants styles first
    indent(root)
    return bytes(tostring(root, encoding="utf-8", xml_declaration=True))


def _style(document: Element, name: str, look: Style, colour: str) -> None:
    def tinted(opacity: float) -> str:
        return f"{round(255 * opacity):02x}{colour[5:7]}{colour[3:5]}{colour[1:3]}"

    style = SubElement(document, "Style", id=name)
    icon = SubElement(style, "IconStyle")
    _leaf(icon, "color", tinted(1))
    _leaf(icon, "scale", f"{look.radius / 5:.2f}")
    line = SubElement(style, "LineStyle")
    _leaf(line, "color", tinted(look.opacity))
    _leaf(line, "width", f"{max(1, 1.5 * look.width):.1f}")
    _leaf(SubElement(style, "PolyStyle"), "color", tinted(2 * look.fill))
    # The default balloon would show the name and the raw data as HTML.
    _leaf(SubElement(style, "BalloonStyle"), "text", "$[description]")


def _geometry(placemark: Element, outline: Array, layer: Layer, row: int) -> None:
    altitudes = None if layer.altitudes is None else layer.altitudes[row]
    shape = SubElement(placemark, {1: "Point", 2: "LineString"}.get(len(outline), "Polygon"))
    places = [f"{lon:.8f},{lat:.8f}" for lon, lat in near_longitude(outline, 0).tolist()]
    if altitudes is not None and len(altitudes) == len(places) and all(map(math.isfinite, altitudes)):
        if len(places) == 1:
            _leaf(shape, "extrude", "1")  # draws the mast
        is_above_sea = layer.above_sea is not None and layer.above_sea[row]
        _leaf(shape, "altitudeMode", "absolute" if is_above_sea else "relativeToGround")
        places = [f"{place},{altitude:.2f}" for place, altitude in zip(places, altitudes, strict=True)]
    elif len(outline) > 1:
        _leaf(shape, "tessellate", "1")
    if len(outline) > 2:
        shape = SubElement(SubElement(shape, "outerBoundaryIs"), "LinearRing")
    _leaf(shape, "coordinates", " ".join(places))


def _leaf(parent: Element, tag: str, text: str) -> None:
    SubElement(parent, tag).text = text
