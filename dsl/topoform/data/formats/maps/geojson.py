"""GeoJSON features."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from topoform.data.formats.maps.features import Feature, Features, Place
from topoform.data.tables.source import Source
from topoform.errors import DataError

TYPES = (
    "FeatureCollection",
    "Feature",
    "GeometryCollection",
    "MultiPoint",
    "Point",
    "Polygon",
    "MultiPolygon",
)


def read(document: Mapping[str, Any], source: Source) -> Features:
    listed = document.get("features") if document["type"] == "FeatureCollection" else [document]
    if document["type"] == "MultiPoint" and isinstance(document.get("coordinates"), list | tuple):
        listed = [{"type": "Point", "coordinates": point} for point in document["coordinates"]]
    if not isinstance(listed, list | tuple):
        raise DataError("this FeatureCollection has no list of `features`", source.name, "export it again")
    features = []
    for number, written in enumerate(listed, 1):
        try:
            feature = Feature(number, flattened(written.get("properties") or {}))
            if "id" in written and not any(key.lower() == "id" for key in feature.properties):
                feature.properties["id"] = written["id"]
            add_geometry(feature, written.get("geometry", written if "coordinates" in written else None))
        except (AttributeError, KeyError, TypeError, ValueError):
            fix = 'a point is {"geometry": {"type": "Point", "coordinates": [longitude, latitude]}}'
            raise DataError(
                "this is not a valid GeoJSON feature", f"{source.name}, feature {number}", fix
            ) from None
        features.append(feature)
    crs = (
        flattened(document["crs"]).get("properties.name")
        if isinstance(document.get("crs"), Mapping)
        else None
    )
    return Features(source, features, "feature", None if crs is None else str(crs))


def flattened(record: Mapping[str, Any], prefix: str = "") -> dict[str, object]:
    """Inner values get names such as `location.latitude` and `coordinates.1`."""
    flat: dict[str, object] = {}
    for key, value in record.items():
        if isinstance(value, list | tuple) and 2 <= len(value) <= 3:
            value = {str(number): item for number, item in enumerate(value, 1)}
        if isinstance(value, dict):
            flat |= flattened(value, f"{prefix}{key}.")
        elif not isinstance(value, list | tuple):
            flat[f"{prefix}{key}"] = value
    return flat


def add_geometry(feature: Feature, geometry: Any) -> None:
    if not geometry:
        return
    kind = geometry["type"]
    if kind == "GeometryCollection":
        for part in geometry["geometries"]:
            add_geometry(feature, part)
        return
    for part in filter(
        None, geometry["coordinates"] if kind.startswith("Multi") else [geometry["coordinates"]]
    ):
        match kind.removeprefix("Multi"):
            case "Point":
                feature.points += [] if None in part[:2] else [_place(part)]
            case "LineString":
                feature.lines.append(list(map(_place, part)))
            case "Polygon" if all(part):
                feature.polygons.append([list(map(_place, ring)) for ring in part])
            case _:
                raise ValueError(kind)


def _place(written: Any) -> Place:
    if isinstance(written, str):
        raise TypeError(written)
    x, y, *_ = written
    return float(x), float(y)
