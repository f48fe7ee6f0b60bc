"""Writes the same features in each format of vector map."""

import json
import warnings

import numpy as np
import pyogrio.raw
import shapely

from tests.data.inputs import declare, rows
from topoform.data.binding.bind import bind

UTM = "EPSG:32632"
FORMATS = ["geojson", "geojsonl", "json", "kml", "gpkg", "shp"]  # `json` is Esri's


def save(path, features, crs="EPSG:4326", **settings):
    """`features` are pairs of a shape, as WKT or from Shapely, and its fields."""
    shapes = [shapely.from_wkt(shape) if isinstance(shape, str) else shape for shape, _ in features]
    fields = [each for _, each in features]
    if path.suffix in (".gpkg", ".shp"):
        _save_layer(path, shapes, fields, crs, settings)
    else:
        writers = {".geojson": _geojson, ".geojsonl": _geojson_lines, ".json": _esri, ".kml": _kml}
        path.write_text(writers[path.suffix](list(zip(shapes, fields, strict=True)), crs), encoding="utf-8")
    return str(path)


def links_between(sites, network, *columns):
    """The links of a graph on the points of another input, and the notes."""
    declared = [declare("sites", "points"), declare("network", "graph", *columns, within="sites")]
    inputs = bind(declared, {"sites": sites, "network": network})
    return rows(inputs.values["network"]), inputs.notes


def _save_layer(path, shapes, fields, crs, settings):
    names = list(dict.fromkeys(name for each in fields for name in each))
    columns = [np.array([each.get(name) for each in fields]) for name in names]
    columns = [column.astype(object) if column.dtype.kind == "U" else column for column in columns]
    kinds = {shape.geom_type + " Z" * shape.has_z for shape in shapes if shape}
    kind = "Unknown" if len(kinds) > 1 else next(iter(kinds), None)
    with warnings.catch_warnings(action="ignore"):
        geometries = shapely.to_wkb(shapes) if kind else None
        pyogrio.raw.write(path, geometries, columns, names, geometry_type=kind, crs=crs, **settings)


def _records(features, crs):
    named = {} if crs == "EPSG:4326" else {"crs": {"type": "name", "properties": {"name": crs}}}
    return [
        {"type": "Feature", "properties": fields, "geometry": shape and shape.__geo_interface__, **named}
        for shape, fields in features
    ]


def _geojson(features, crs):
    return json.dumps({"type": "FeatureCollection", "features": _records(features, crs)})


def _geojson_lines(features, crs):
    return "".join(json.dumps(record) + "\n" for record in _records(features, crs))


def _esri(features, crs):
    def written(shape):
        parts = shapely.get_parts(shape)
        if shape.geom_type == "Point":
            return dict(zip("xyz", shape.coords[0], strict=False))
        if not shape.area:
            return {"paths": [list(part.coords) for part in parts]}
        parts = [shapely.geometry.polygon.orient(part, -1) for part in parts]
        rings = [part.exterior for part in parts] + [hole for part in parts for hole in part.interiors]
        return {"rings": [list(ring.coords) for ring in rings]}

    records = [{"attributes": fields, "geometry": shape and written(shape)} for shape, fields in features]
    return json.dumps({"spatialReference": crs and {"wkid": int(crs[5:])}, "features": records})


def _kml(features, crs):
    def written(shape):
        if shape.geom_type.startswith("Multi"):
            return f"<MultiGeometry>{''.join(map(written, shape.geoms))}</MultiGeometry>"
        if shape.geom_type == "Polygon":
            inner = f"<outerBoundaryIs>{written(shape.exterior)}</outerBoundaryIs>"
            inner += "".join(
                f"<innerBoundaryIs>{written(hole)}</innerBoundaryIs>" for hole in shape.interiors
            )
        else:
            inner = f"<coordinates>{' '.join(','.join(map(str, at)) for at in shape.coords)}</coordinates>"
        return f"<{shape.geom_type}>{inner}</{shape.geom_type}>"

    marks = ""
    for shape, fields in features:
        data = "".join(f'<Data name="{name}"><value>{value}</value></Data>' for name, value in fields.items())
        marks += (
            f"<Placemark><ExtendedData>{data}</ExtendedData>{written(shape) if shape else ''}</Placemark>"
        )
    return f"<kml><Document>{marks}</Document></kml>"
