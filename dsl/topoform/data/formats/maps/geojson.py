"""GeoJSON features."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any

from topoform.data.formats.maps.features import Feature, Features, Place
from topoform.data.systems import WGS84, spelled_crs
from topoform.data.tables.source import Source, listing
from topoform.errors import DataError

_SHAPES = ("Point", "LineString", "Polygon")
_TYPES = ("FeatureCollection", "Feature", "GeometryCollection", *_SHAPES, *(f"Multi{s}" for s in _SHAPES))
_MEMBERS = ("type", "coordinates", "bbox", "crs", "properties")


def is_geojson(value: object) -> bool:
    """Whether it is a GeoJSON object, or a list of them, as a file with one on each line gives."""
    if isinstance(value, list):
        parts = {"geometry", "features", "coordinates"}  # a plain record may have the `type` Point as well
        return bool(value) and all(_is_object(item) and item.keys() & parts for item in value)
    return _is_object(value)


def _is_object(value: object) -> bool:
    return isinstance(value, dict) and value.get("type") in _TYPES


def read(document: Any, source: Source) -> Features:
    objects = document if isinstance(document, list) else [document]
    listed = [written for each in objects for written in _features_in(each, source)]
    features, systems = [], {_system(each) for each in objects}
    for number, written in enumerate(listed, 1):
        try:
            geometry = written.get(
                "geometry", None if written.get("type", "Feature") == "Feature" else written
            )
            feature = Feature(number, _properties(written))
            add_geometry(feature, geometry)
            systems |= {_system(written), _system(geometry or {})}
        except (AttributeError, KeyError, TypeError, ValueError):
            fix = 'a point is {"geometry": {"type": "Point", "coordinates": [longitude, latitude]}}'
            raise DataError(
                "this is not a valid GeoJSON feature", f"{source.name}, feature {number}", fix
            ) from None
        features.append(feature)
    named = sorted(filter(None, systems))
    if len(named) > 1:
        message = f"these features are in several coordinate systems: {listing(named)}"
        raise DataError(message, source.name, "convert them to one")
    return Features(source, features, "feature", named[0] if named else WGS84)


def _features_in(document: Mapping[str, Any], source: Source) -> Sequence[Any]:
    """The features of a collection. Each member of a bare collection of shapes counts as a feature."""
    kind = document["type"]
    if kind in ("MultiPoint", "MultiLineString") and isinstance(document.get("coordinates"), list | tuple):
        return [{"type": kind.removeprefix("Multi"), "coordinates": part} for part in document["coordinates"]]
    if not kind.endswith("Collection"):
        return [document]
    member = "features" if kind == "FeatureCollection" else "geometries"
    listed = document.get(member)
    if not isinstance(listed, list | tuple):
        raise DataError(f"this {kind} has no list of `{member}`", source.name, "export it again")
    facts = flattened({key: value for key, value in document.items() if key != member})
    totals = [facts.get(key) for key in ("numberMatched", "totalFeatures")]
    is_cut_short = facts.get("exceededTransferLimit") or facts.get("properties.exceededTransferLimit")
    if is_cut_short or any(isinstance(total, int) and total > len(listed) for total in totals):
        source.note("the server left out further features; ask it for the rest")
    return listed


def _properties(written: Mapping[str, Any]) -> dict[str, object]:
    """A feature's own id fills a property `id` that is absent or blank."""
    if written.get("type") in (*_SHAPES, "MultiPolygon"):  # a record that is itself a shape
        stated = {key: value for key, value in written.items() if key not in _MEMBERS}
        properties = flattened(stated | dict(written.get("properties") or {}))
    else:
        properties = flattened(written.get("properties") or {})
    name = next((key for key in properties if key.lower() == "id"), "id")
    if "id" in written and properties.get(name) is None:
        properties[name] = written["id"]
    return properties


def _system(written: Mapping[str, Any]) -> str | None:
    """The system that an object names, in any of the forms that came before RFC 7946."""
    crs = written.get("crs")
    if isinstance(crs, Mapping):
        facts = flattened(crs)
        crs = next(filter(None, (facts.get(f"properties.{key}") for key in ("name", "code", "urn"))), None)
        if link := re.search(r"(epsg|esri)/(?:0/)?(\d+)", str(facts.get("properties.href")), re.IGNORECASE):
            crs = f"{link[1]}:{link[2]}"
    return spelled_crs(str(crs)) or str(crs) if crs else None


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
    x, y, *z = written
    return float(x), float(y), float(z[0] or 0) if z else 0.0
