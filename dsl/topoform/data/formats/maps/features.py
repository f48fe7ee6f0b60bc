"""Map features, as GeoJSON and KML hold them, to nodes and edges."""

from __future__ import annotations

from dataclasses import dataclass, field
from itertools import chain
from typing import TypeAlias

import numpy as np

from topoform.data.systems import in_degrees, spelled_crs
from topoform.data.tables.source import Source, counted
from topoform.data.tables.table import Content, Table, from_records
from topoform.errors import DataError

Place: TypeAlias = tuple[float, float]
_AXES = ("geometry.x", "geometry.y")


@dataclass
class Feature:
    number: int
    properties: dict[str, object]
    points: list[Place] = field(default_factory=list)
    lines: list[list[Place]] = field(default_factory=list)
    polygons: list[list[list[Place]]] = field(default_factory=list)  # the outer ring, then the holes

    @property
    def is_line(self) -> bool:
        return bool(self.lines) and not self.points and not self.polygons


@dataclass
class Features:
    source: Source
    features: list[Feature]
    unit: str
    crs: str | None = None  # None is WGS 84

    def table(self, features: list[Feature]) -> Table:
        table = from_records(self.source, [feature.properties for feature in features], self.unit)
        table.rows = np.array([feature.number for feature in features], dtype=np.int64)
        return table

    def content(self, wants_links: bool) -> Content:
        lines = [feature for feature in self.features if feature.is_line]
        sites = [feature for feature in self.features if not feature.is_line]
        if all("layer" in site.properties and "id" in site.properties for site in sites):
            sites = _each_once(sites)
        if not (wants_links and lines):
            if lines and not sites:
                raise DataError(
                    "this file holds lines, and no points", self.source.name, "give a file of points"
                )
            if lines:
                self.source.note(f"left out {counted(len(lines), 'line')}, since points are wanted")
            return Content(self._nodes(sites))
        edges = self.table(lines)
        if edges.ends() or "from" in self.source.options:
            return Content(self._nodes(sites) if sites else None, edges.itself)
        if not sites:
            ends = dict.fromkeys(line.lines[at][at] for line in lines for at in (0, -1))
            sites = [Feature(number, {}, [end]) for number, end in enumerate(ends, 1)]
        return Content(self._nodes(sites), self._joined(edges, lines, sites).itself)

    def _nodes(self, sites: list[Feature]) -> Table:
        table = self.table(sites)
        if shapes := sum(len(site.points) > 1 or bool(site.polygons and not site.points) for site in sites):
            self.source.note(f"took the centre of {counted(shapes, 'shape')}")
        crs = spelled_crs(self.source.option("crs") or self.crs)
        is_local = crs is not None and crs.startswith("LOCAL_CS")  # a plane that is nowhere on the earth
        is_angular = not is_local and (crs is None or in_degrees(crs, self.source.name))
        first, second = ("lon", "lat") if is_angular else ("x", "y")
        table.roles = {first: len(table.headers), second: len(table.headers) + 1}
        table.headers += _AXES
        table.columns += list(np.array([_centre(site) for site in sites], dtype=float).reshape(-1, 2).T)
        table.crs, table.labels = None if is_local else crs, True
        return table

    def _joined(self, edges: Table, lines: list[Feature], sites: list[Feature]) -> Table:
        """Each line joins the points that stand at its two ends."""
        standing: dict[Place, list[int]] = {}
        for at, site in enumerate(sites):
            standing.setdefault(_rounded(_centre(site)), []).append(at)
        ends = [[standing.get(_rounded(line.lines[at][at]), []) for at in (0, -1)] for line in lines]
        for row, pair in enumerate(ends):
            if any(len(found) != 1 for found in pair):
                message = (
                    f"{'several points stand' if all(pair) else 'no point stands'} at an end of this line"
                )
                raise DataError(message, edges.place(row), "give each line the properties `from` and `to`")
        edges.headers[:0] = ["from", "to"]
        edges.columns[:0] = list(np.array(ends)[:, :, 0].T)
        edges.form = "positions"
        return edges


def _each_once(sites: list[Feature]) -> list[Feature]:
    """A drawn plan may show one place in several layers, and as the centre of a circle."""
    points: dict[tuple[object, ...], Feature] = {}
    for site in (site for site in sites if site.points):
        first = points.setdefault((site.properties["id"], *site.points), site)
        first.properties = site.properties | first.properties
    ids = {key[0] for key in points}
    return [
        *points.values(),
        *(site for site in sites if not site.points and site.properties["id"] not in ids),
    ]


def _rounded(place: Place) -> Place:
    return round(place[0], 7), round(place[1], 7)


def _centre(feature: Feature) -> Place:
    if len(feature.points) == 1:
        return feature.points[0]
    corners = feature.points or list(chain.from_iterable(polygon[0] for polygon in feature.polygons))
    if not corners:
        return np.nan, np.nan
    origin, moment, area = np.array(corners[0]), np.zeros(2), 0.0
    for polygon in [] if feature.points else feature.polygons:
        for at, ring in enumerate(polygon):
            here = np.array(ring) - origin
            following = np.roll(here, -1, axis=0)
            cross = here[:, 0] * following[:, 1] - here[:, 1] * following[:, 0]
            cross *= np.sign(cross.sum()) * (-1 if at else 1)
            moment, area = moment + cross @ (here + following), area + cross.sum()
    x, y = origin + moment / (3 * area) if area > 0 else np.mean(corners, axis=0)
    return float(x), float(y)
