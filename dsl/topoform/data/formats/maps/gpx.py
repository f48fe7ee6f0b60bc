"""The waypoints of a GPX file, as a survey with a GPS receiver gives them."""

from __future__ import annotations

from xml.etree.ElementTree import Element

from topoform.data.formats.maps.descriptions import described_fields
from topoform.data.formats.maps.features import Feature, Features
from topoform.data.tables.source import Source
from topoform.errors import DataError


def read(root: Element, source: Source) -> Features:
    """A file with no waypoints gives the points of its routes, or else of its tracks."""
    points = root.findall("wpt") or root.findall("rte/rtept") or root.findall("trk/trkseg/trkpt")
    if points and points[0].tag != "wpt":
        source.note("it has no waypoints, so the points of its routes or tracks are read")
    features = []
    for number, point in enumerate(points, 1):
        fields: dict[str, object] = {
            leaf.tag: leaf.text for leaf in point.iter() if leaf is not point and not len(leaf)
        }
        described = described_fields(f"{fields.get('cmt') or ''}\n{fields.get('desc') or ''}")
        try:
            features.append(
                Feature(
                    number,
                    {**described, **fields},
                    [(float(point.attrib["lon"]), float(point.attrib["lat"]))],
                )
            )
        except (KeyError, ValueError):
            fix = 'write it as <wpt lat="43.26" lon="-2.93">'
            raise DataError("this point has no position", f"{source.name}, waypoint {number}", fix) from None
    return Features(source, features, "waypoint")
