"""KML and KMZ placemarks."""

from __future__ import annotations

import posixpath
import re
from collections.abc import Iterator
from urllib.parse import unquote
from xml.etree.ElementTree import Element, tostring

from topoform.data.formats import markup
from topoform.data.formats.maps.descriptions import described_fields
from topoform.data.formats.maps.features import Feature, Features, Place
from topoform.data.tables.opening import open_archive, read_member
from topoform.data.tables.source import Source, clipped, listing
from topoform.data.tables.spellings import plain
from topoform.errors import DataError


def read_archive(raw: bytes, source: Source) -> Features:
    """A KMZ: its main file, and those inside it that links lead to."""
    archive = open_archive(raw, source)
    names = [name for name in archive.namelist() if name.lower().endswith(".kml") and "__MACOSX" not in name]
    if not names:
        fix = "unpack it, and give the CSV, GeoJSON or other file inside"
        raise DataError("this archive is neither a KMZ nor an xlsx file", source.name, fix)
    by_name, whole = {name.lower(): name for name in names}, Element("kml")
    reached = [min(names, key=lambda name: (name != "doc.kml", "/" in name))]
    waiting = [(reached[0], whole)]
    for name, holder in waiting:
        holder.append(root := markup.parse(read_member(archive, name, source), source))
        for link in list(root.iter("NetworkLink")):
            address = unquote(link.findtext("*/href", "").strip()).replace("\\", "/")
            places = (
                posixpath.normpath(posixpath.join(base, address)).lower()
                for base in (posixpath.dirname(name), "")
            )
            if linked := next(filter(None, map(by_name.get, places)), None):
                link.tag = "Folder"
                if linked not in reached:
                    reached.append(linked)
                    waiting.append((linked, link))
    if unread := [name for name in names if name not in reached]:
        source.note(f"`{reached[0]}` does not link to {listing(unread)}, which is not read")
    return read(whole, source)


def read(root: Element, source: Source) -> Features:
    if root.find(".//NetworkLink") is not None:
        source.note("its network links are not followed; in Google Earth, save the places themselves")
    features = []
    for number, (mark, folder) in enumerate(_placemarks(root), 1):
        place = f"{source.name}, placemark {number}"
        features.append(Feature(number, _properties(mark, folder), key=mark.get("id")))
        _add_shapes(features[-1], mark, place)
    return Features(source, features, "placemark", key_name="placemark")


def _add_shapes(feature: Feature, mark: Element, place: str) -> None:
    bounding = {ring for shape in mark.iter("Polygon") for ring in shape.iter("LinearRing")}
    for shape in mark.iter():
        match shape.tag:
            case "Point" | "Model":
                feature.points += _places(shape, place)
            case "LineString" | "Track":
                feature.lines += filter(None, [_places(shape, place)])
            case "LinearRing" if shape not in bounding:
                feature.polygons += [[corners] for corners in [_places(shape, place)] if corners]
            case "Polygon":
                rings = shape.findall("outerBoundaryIs/LinearRing") + shape.findall(
                    "innerBoundaryIs/LinearRing"
                )
                if polygon := [corners for ring in rings if (corners := _places(ring, place))]:
                    feature.polygons.append(polygon)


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
    extended += [
        (data.tag, data.text or "")
        for custom in mark.iterfind("ExtendedData/*")
        if custom.tag not in ("Data", "SchemaData")
        for data in custom.iter()
        if not len(data)
    ]
    stated = {plain(name) for name, _ in extended}
    extended += [
        pair for pair in described_fields(_description(mark)).items() if plain(pair[0]) not in stated
    ]
    for name, value in extended:
        if name.lower() not in ("name", "description"):
            fields[name] = value
        else:
            fields.setdefault(name.lower(), value)
    return {**fields, "folder": fields.get("folder", folder)}


def _description(mark: Element) -> str:
    """Its HTML is text as a rule, but some programs write it as part of the XML."""
    element = mark.find("description")
    return "" if element is None else tostring(element, "unicode") if len(element) else element.text or ""


def _places(shape: Element, place: str) -> list[Place]:
    places = []
    for written in _coordinates(shape):
        try:
            x, y, *height = map(float, written.split(","))
            if len(height) > 1:
                raise ValueError(written)
        except ValueError:
            fix = "write `longitude,latitude`, with decimal points"
            raise DataError(f"`{clipped(written)}` is not a position", place, fix) from None
        places.append((x, y, height[0] if height else 0.0))
    return places


def _coordinates(shape: Element) -> list[str]:
    """Each position of a shape as `longitude,latitude`, perhaps with a height."""
    if shape.tag == "Track":
        return [",".join(coord.text.split()) for coord in shape.findall("coord") if coord.text]
    if (location := shape.find("Location")) is not None:
        return [",".join(location.findtext(axis, "0") for axis in ("longitude", "latitude", "altitude"))]
    return re.sub(r"\s*,\s*", ",", shape.findtext("coordinates", "")).split()
