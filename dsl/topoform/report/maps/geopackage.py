"""A drawing as a GeoPackage, with a table for each layer."""

from __future__ import annotations

import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from topoform.arrays import Array
from topoform.data.systems import geo_package
from topoform.model.result import Cell, Drawing, Layer, ResultData
from topoform.report.maps import shapes
from topoform.report.text import cell_text, distinct_names, plain

_KINDS = {"points": "Point", "links": "LineString", "arrows": "LineString", "circles": "Polygon"}


def libraries() -> tuple[Any, Any]:
    """Import Pyogrio's array interface and Shapely, or say how to install them."""
    return geo_package("pyogrio.raw", "writing a GeoPackage"), geo_package("shapely", "writing a GeoPackage")


def geopackage(result: ResultData) -> bytes:
    drawing = result._drawing
    # A GeoPackage must have a layer.
    layers = drawing.layers or [Layer("plan", "points", "plain", "", [], None, [])]
    names = distinct_names([plain(layer.name).replace("gpkg", "_gpkg") for layer in layers])
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        path = Path(folder, "plan.gpkg")
        for name, layer in zip(names, layers, strict=True):
            _write_layer(path, name, layer, drawing)
        return path.read_bytes()


def _write_layer(path: Path, name: str, layer: Layer, drawing: Drawing) -> None:
    raw, shapely = libraries()
    kind, geometries = _KINDS[layer.shape], np.full(len(layer.ids), None, dtype=object)
    for row, outline in shapes.mapped(layer, drawing):
        if outline is not None and (kind == "Point" or len(outline) > 1):
            geometries[row] = getattr(shapely, kind)(outline).wkb
    rows = [shapes.properties(layer, row) for row in range(len(layer.ids))]
    fields = [field for field in dict.fromkeys(key for row in rows for key in row) if field != "layer"]
    raw.write(
        str(path),
        geometries,
        [_column([row.get(field) for row in rows]) for field in fields],
        distinct_names([*map(plain, fields)], taken=["fid", "geom"]),
        layer=name,
        driver="GPKG",
        geometry_type=kind,
        crs="EPSG:4326" if shapes.on_earth(drawing) else None,
    )


def _column(cells: list[Cell]) -> Array:
    kinds = set(map(type, cells))
    if kinds in ({bool}, {int}):
        return np.array(cells)
    if not kinds & {str, bool}:
        return np.array([np.nan if cell is None else cell for cell in cells], dtype=float)
    return np.array([None if cell is None else cell_text(cell) for cell in cells], dtype=object)
