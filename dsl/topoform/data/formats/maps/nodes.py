"""The points and outlines of a map, as a table of nodes."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from topoform.arrays import Array
from topoform.data.formats.maps.building_fields import set_building_heights_aside
from topoform.data.formats.maps.features import Z_COLUMN, Feature, Features
from topoform.data.formats.maps.geojson import add_geometry
from topoform.data.formats.maps.outlines import inner_point
from topoform.data.systems import in_degrees
from topoform.data.tables.source import counted
from topoform.data.tables.spellings import AXES, plain
from topoform.data.tables.table import Table
from topoform.language.declared import Column

_AXES = ("geometry.x", "geometry.y")


def sites_among(found: Features, features: list[Feature]) -> list[Feature]:
    """One feature for each node. With the option `parts=each`, every point or polygon is a node."""
    if _is_drawn_plan(features):
        features = _each_once(features)
    source = found.source
    parts = source.option("parts", ("each", "one"))
    if parts == "each":
        return [part for feature in features for part in _parts(feature)]
    if parts is None and (several := sum(len(feature.points) > 1 for feature in features)):
        source.note(
            f"took one place for each of {counted(several, found.unit)} with several points; "
            f"to read every point, {source.adding('parts=each')}"
        )
    return features


def node_table(found: Features, sites: list[Feature], crs: str | None, columns: Sequence[Column]) -> Table:
    """The fields of the sites, with the place of each in the last two columns."""
    table = found.keyed_table(sites)
    if outlines := sum(bool(site.polygons and not site.points) for site in sites):
        found.source.note(
            f"took the centre of {counted(outlines, 'shape')}, or else a place within the outline"
        )
    if any(is_footprint := [bool(site.polygons) for site in sites]):
        set_building_heights_aside(table, is_footprint, columns)
    is_angular = in_degrees(crs, found.source.name)
    _settle_z(found, sites, table, is_angular)
    first, second = ("lon", "lat") if is_angular else ("x", "y")
    table.roles |= {first: len(table.headers), second: len(table.headers) + 1}
    table.headers += _AXES
    table.columns += list(np.array([_place(site) for site in sites], dtype=float).reshape(-1, 2).T)
    table.crs, table.labels = crs, True
    return table


def places_of(nodes: Table) -> Array:
    """The x and y, or longitude and latitude, of each row of a table that `node_table` made."""
    return np.column_stack(nodes.columns[-len(_AXES) :])


def places_of_shapes(shapes: Iterable[Any]) -> Array:
    """The x and y at which each of some Shapely geometries stands, as in a GeoDataFrame."""
    places = []
    for shape in shapes:
        site = Feature(0, {})
        if shape is not None and not shape.is_empty:
            add_geometry(site, (shape if shape.area else shape.centroid).__geo_interface__)
        places.append(_place(site))
    return np.array(places, dtype=float).reshape(-1, 2)


def _settle_z(found: Features, sites: list[Feature], table: Table, is_angular: bool) -> None:
    """A shape's z may be the ground's height or a mast's, so it is read only as an option says."""
    source = found.source
    has_own_z = any(plain(header) in AXES["z"] for header in table.headers)
    if Z_COLUMN in table.headers and not has_own_z:
        source.options.setdefault("z", "none")
    if Z_COLUMN in table.headers or "z" in source.options or has_own_z or _is_drawn_plan(sites):
        return
    if len({site.top for site in sites if site.points}) > 1:
        fix = f"to read it as a column, {source.adding(f'COLUMN={Z_COLUMN}')}"
        if not is_angular:
            fix = f"to count it in distances, {source.adding(f'z={Z_COLUMN}')}"
        source.note(f"the points differ in height, and their z is not read; {fix}; `,z=none` hides this note")


def _place(site: Feature) -> Sequence[float] | Array:
    if len(site.points) == 1:
        return site.points[0][:2]
    if site.points:
        return np.asarray(np.mean(site.points, axis=0)[:2])
    return inner_point(site.polygons) if site.polygons else (np.nan, np.nan)


def _parts(feature: Feature) -> list[Feature]:
    if feature.points:
        return [replace(feature, points=[point]) for point in feature.points]
    return [replace(feature, polygons=[polygon]) for polygon in feature.polygons] or [feature]


def _is_drawn_plan(features: list[Feature]) -> bool:
    """Whether the features have the fields that Topoform writes on its own maps."""
    return all("layer" in each.properties and "id" in each.properties for each in features)


def _each_once(sites: list[Feature]) -> list[Feature]:
    """A drawn plan may show one place in several layers, and as the centre of a circle."""
    points: dict[tuple[object, ...], Feature] = {}
    for site in (site for site in sites if site.points):
        first = points.setdefault((site.properties["id"], *(point[:2] for point in site.points)), site)
        first.properties = site.properties | first.properties
    ids = {key[0] for key in points}
    others = [site for site in sites if not site.points]
    repeats = [site for site in others if not site.polygons or "radius" in site.properties]
    repeated = {id(site) for site in repeats if site.properties["id"] in ids}
    return [*points.values(), *(site for site in others if id(site) not in repeated)]
