"""Esri JSON, as ArcGIS servers give it."""

from __future__ import annotations

from typing import Any

import numpy as np

from topoform.data.formats.maps.features import Feature, Features, Place
from topoform.data.tables.source import Source
from topoform.errors import DataError


def is_esri(document: Any) -> bool:
    features = document.get("features") if isinstance(document, dict) else None
    first = features[0] if isinstance(features, list) and features else None
    return isinstance(first, dict) and "type" not in first and isinstance(first.get("geometry"), dict)


def read(document: dict[str, Any], source: Source) -> Features:
    features, system = [], document.get("spatialReference")
    for number, written in enumerate(document["features"], 1):
        try:
            shape, feature = (
                written.get("geometry") or {},
                Feature(number, dict(written.get("attributes") or {})),
            )
            system = system or shape.get("spatialReference")
            has_point = shape.get("x") not in (None, "NaN")
            feature.points = _places([(shape["x"], shape["y"])] if has_point else shape.get("points", ()))
            feature.lines = [_places(path) for path in shape.get("paths", ()) if path]
            for ring in map(_places, filter(None, shape.get("rings", ()))):
                if feature.polygons and not _is_clockwise(ring):  # a hole
                    feature.polygons[-1].append(ring)
                else:
                    feature.polygons.append([ring])
        except (AttributeError, KeyError, TypeError, ValueError):
            raise DataError(
                "this is not a valid Esri feature", f"{source.name}, feature {number}", "export it again"
            ) from None
        features.append(feature)
    if document.get("exceededTransferLimit"):
        source.note("the server left out further features; ask for the rest with `resultOffset`")
    names = [system.get(key) for key in ("latestWkid", "wkid", "wkt")] if isinstance(system, dict) else []
    return Features(source, features, "feature", next((str(name) for name in names if name), None))


def _places(written: Any) -> list[Place]:
    return [(float(x), float(y)) for x, y, *_ in written]


def _is_clockwise(ring: list[Place]) -> bool:
    x, y = (np.array(ring) - ring[0]).T
    return bool((x * np.roll(y, -1) - y * np.roll(x, -1)).sum() < 0)
