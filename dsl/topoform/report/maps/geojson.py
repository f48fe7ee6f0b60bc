"""A drawing as GeoJSON."""

from __future__ import annotations

from typing import Any

from topoform.arrays import Array
from topoform.data.positions import near_longitude
from topoform.model.result import ResultData
from topoform.report.maps import shapes
from topoform.report.maps.antimeridian import anticlockwise, pieces
from topoform.report.maps.styles import layer_styles
from topoform.report.tables import strict_json

# RFC 7946 takes unlabelled coordinates for degrees. GDAL, and so QGIS, still honours the older `crs` member.
_LOCAL_PLANE = {"type": "name", "properties": {"name": 'LOCAL_CS["local plane",UNIT["unknown",1]]'}}


def geojson(result: ResultData) -> bytes:
    drawing = result._drawing
    features = []
    for layer, look in zip(drawing.layers, layer_styles(drawing.layers), strict=True):
        for row, outline in shapes.mapped(layer, drawing):
            colour = look.colours[row]
            style: dict[str, Any] = {"stroke": colour, "stroke-width": round(look.width, 2)}
            if layer.shape == "points":
                style = {"marker-color": colour}
            elif layer.shape == "circles":
                style |= {"fill": colour, "fill-opacity": round(look.fill, 2)}
            properties = style | shapes.properties(layer, row)
            features.append(
                {
                    "type": "Feature",
                    "geometry": _geometry(outline, shapes.on_earth(drawing)),
                    "properties": properties,
                }
            )
    verdict = ("spec", "status", "objective_name", "objective", "bound", "gap", "verified")
    collection = {
        "type": "FeatureCollection",
        **({"crs": _LOCAL_PLANE} if features and not shapes.on_earth(drawing) else {}),
        "topoform": {name: getattr(result, name) for name in verdict},
        "features": features,
    }
    return (strict_json(collection) + "\n").encode()


def _geometry(outline: Array | None, on_earth: bool) -> dict[str, Any] | None:
    if outline is None:
        return None
    if len(outline) == 1:
        return {"type": "Point", "coordinates": near_longitude(outline, 0)[0] if on_earth else outline[0]}
    parts = pieces(outline) if on_earth else [outline]
    coordinates: Any
    kind, coordinates = (
        ("LineString", parts) if len(outline) == 2 else ("Polygon", [[anticlockwise(ring)] for ring in parts])
    )
    if len(parts) == 1:
        return {"type": kind, "coordinates": coordinates[0]}
    if len(outline) == 2:  # so that the line still starts at its first end
        coordinates = sorted(parts, key=lambda part: abs(part[0, 0]) == 180)
    return {"type": f"Multi{kind}", "coordinates": coordinates}
