"""Esri JSON, as ArcGIS servers give it."""

from __future__ import annotations

from typing import Any

from topoform.data.formats.maps.features import Feature, Features, Place, Polygon
from topoform.data.formats.maps.outlines import encloses, inner_point, is_clockwise
from topoform.data.tables.source import Source
from topoform.data.tables.table import as_text
from topoform.errors import DataError


def is_esri(document: Any) -> bool:
    features = document.get("features") if isinstance(document, dict) else None
    first = features[0] if isinstance(features, list) and features else None
    if not isinstance(first, dict) or "type" in first:
        return False
    return any(isinstance(first.get(part), dict) for part in ("geometry", "attributes"))


def read(document: dict[str, Any], source: Source) -> Features:
    features, system = [], document.get("spatialReference")
    for number, written in enumerate(document["features"], 1):
        place = f"{source.name}, feature {number}"
        try:
            shape = written.get("geometry") or {}
            feature = Feature(number, dict(written.get("attributes") or {}))
            system = system or shape.get("spatialReference")
            if shape.keys() & {"curvePaths", "curveRings"}:
                fix = "ask the server for it with `returnTrueCurves=false`"
                raise DataError("this shape has curves, which are not read", place, fix)
            _add_shape(feature, shape, has_z=bool(shape.get("hasZ", document.get("hasZ"))))
        except (AttributeError, KeyError, TypeError, ValueError):
            raise DataError("this is not a valid Esri feature", place, "export it again") from None
        features.append(feature)
    if document.get("exceededTransferLimit"):
        source.note("the server left out further features; ask for the rest with `resultOffset`")
    names = [system.get(key) for key in ("latestWkid", "wkid", "wkt")] if isinstance(system, dict) else []
    return Features(source, features, "feature", next((as_text(name) for name in names if name), None))


def _add_shape(feature: Feature, shape: dict[str, Any], has_z: bool) -> None:
    def places(written: Any) -> list[Place]:
        """Without `hasZ`, a third number is a measure along the line."""
        return [(float(x), float(y), float(z[0] or 0) if z and has_z else 0.0) for x, y, *z in written]

    if shape.get("x") not in (None, "NaN"):
        feature.points = [(float(shape["x"]), float(shape["y"]), float(shape.get("z") or 0))]
    else:
        feature.points = places(shape.get("points", ()))
    feature.lines = [places(path) for path in shape.get("paths", ()) if path]
    feature.polygons = _polygons([places(ring) for ring in shape.get("rings", ()) if ring])


def _polygons(rings: list[list[Place]]) -> list[Polygon]:
    """Outer rings run clockwise and holes the other way, in any order."""
    polygons = [[ring] for ring in rings if is_clockwise(ring)]
    for ring in (ring for ring in rings if not is_clockwise(ring)):
        within = inner_point([[ring]])
        if outer := next((polygon for polygon in polygons if encloses(polygon[0], within)), None):
            outer.append(ring)
        else:
            polygons.append([ring])
    return polygons
