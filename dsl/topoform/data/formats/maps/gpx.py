"""The waypoints, routes and tracks of a GPX file, as a survey with a GPS receiver gives them."""

from __future__ import annotations

from xml.etree.ElementTree import Element

from topoform.data.formats.maps.descriptions import described_fields
from topoform.data.formats.maps.features import Feature, Features, Place
from topoform.data.tables.source import Source, counted
from topoform.errors import DataError


def read(root: Element, source: Source) -> Features:
    """Routes and tracks are lines. A file with no waypoints gives their points instead."""
    ways = [*root.findall("rte"), *root.findall("trk")]
    if not (points := root.findall("wpt")):
        points, tracks, ways = root.findall("rte/rtept"), root.findall("trk"), []
        if points and tracks:
            source.note(f"left out {counted(len(tracks), 'track')}, since it has routes")
        if points := points or root.findall("trk/trkseg/trkpt"):
            source.note("it has no waypoints, so the points of its routes or tracks are read")
    features = [
        Feature(number, _fields(point), [_place(point, f"{source.name}, waypoint {number}")])
        for number, point in enumerate(points, 1)
    ]
    for number, way in enumerate(ways, len(points) + 1):
        parts = [way.findall("rtept"), *(segment.findall("trkpt") for segment in way.findall("trkseg"))]
        place = f"{source.name}, route or track {number - len(points)}"
        if lines := [[_place(point, place) for point in part] for part in parts if part]:
            features.append(Feature(number, _fields(way), lines=lines))
    return Features(source, features, "feature" if ways else "waypoint", lines_are_tracks=True)


def _place(point: Element, place: str) -> Place:
    """The position alone. A height is the field `ele`."""
    try:
        return float(point.attrib["lon"]), float(point.attrib["lat"]), 0.0
    except (KeyError, ValueError):
        raise DataError("this point has no position", place, 'write it as lat="43.26" lon="-2.93"') from None


def _fields(element: Element) -> dict[str, object]:
    """The values in an element. An inner one whose name is taken is called as in `group.name`."""
    fields: dict[str, object] = {}
    parents = [element]
    for parent in parents:
        for child in (child for child in parent if child.tag not in ("rtept", "trkseg")):
            if len(child):
                parents.append(child)
                continue
            # The name of a group, or the type of a link, never stands in for the point's own.
            is_taken = child.tag in fields or (child.tag in ("name", "type") and parent is not element)
            fields.setdefault(f"{parent.tag}.{child.tag}" if is_taken else child.tag, child.text)
    return {**described_fields(f"{fields.get('cmt') or ''}\n{fields.get('desc') or ''}"), **fields}
