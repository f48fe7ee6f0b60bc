"""KML and KMZ placemarks."""

from __future__ import annotations

import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element

from topoform.data.formats import markup
from topoform.data.formats.maps.features import Feature, Features, Place
from topoform.data.tables.opening import open_archive, read_member
from topoform.data.tables.source import Source, clipped
from topoform.errors import DataError


def unpacked(raw: bytes, source: Source) -> Element:
    archive = open_archive(raw, source)
    names = [name for name in archive.namelist() if name.lower().endswith(".kml") and "__MACOSX" not in name]
    if not names:
        fix = "unpack it, and give the CSV, GeoJSON or other file inside"
        raise DataError("this archive is neither a KMZ nor an xlsx file", source.name, fix)
    main = min(names, key=lambda name: (name != "doc.kml", "/" in name))
    if len(names) > 1:
        source.note(f"of the {len(names)} KML files inside, only `{main}` is read")
    return markup.parse(read_member(archive, main, source), source)


def read(root: Element, source: Source) -> Features:
    if root.find(".//NetworkLink") is not None:
        source.note("its network links are not followed; in Google Earth, save the places themselves")
    features = []
    for number, (mark, folder) in enumerate(_placemarks(root), 1):
        place = f"{source.name}, placemark {number}"
        feature = Feature(number, _properties(mark, folder))
        feature.points = [point for shape in mark.iter("Point") for point in _places(shape, place)]
        feature.lines = [line for shape in mark.iter("LineString") if (line := _places(shape, place))]
        for shape in mark.iter("Polygon"):
            rings = shape.findall("outerBoundaryIs/LinearRing") + shape.findall("innerBoundaryIs/LinearRing")
            if polygon := [corners for ring in rings if (corners := _places(ring, place))]:
                feature.polygons.append(polygon)
        features.append(feature)
    return Features(source, features, "placemark")


def _placemarks(root: Element) -> Iterator[tuple[Element, str]]:
    waiting = [(root, "")]
    while waiting:
        element, folder = waiting.pop()
        if element.tag == "Placemark":
            yield element, folder
        else:
            inner = element.findtext("name", folder) if element.tag == "Folder" else folder
            waiting += [(child, inner) for child in reversed(element)]


def _properties(mark: Element, folder: str) -> dict[str, object]:
    fields = {tag: mark.findtext(tag, "") for tag in ("name", "description") if mark.findtext(tag)}
    extended = [(data.get("name", ""), data.findtext("value", "")) for data in mark.iter("Data")]
    extended += [(data.get("name", ""), data.text or "") for data in mark.iter("SimpleData")]
    for name, value in extended:
        if name.lower() not in ("name", "description"):
            fields[name] = value
        else:
            fields.setdefault(name.lower(), value)
    return {**fields, "folder": fields.get("folder", folder)}


def _places(shape: Element, place: str) -> list[Place]:
    places = []
    for written in re.sub(r"\s*,\s*", ",", shape.findtext("coordinates", "")).split():
        try:
            x, y, *height = map(float, written.split(","))
            if len(height) > 1:
                raise ValueError(written)
        except ValueError:
            fix = "write `longitude,latitude`, with decimal points"
            raise DataError(f"`{clipped(written)}` is not a position", place, fix) from None
        places.append((x, y))
    return places
