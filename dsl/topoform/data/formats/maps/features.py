"""The features of a vector map: points, lines and outlines with their fields, whatever the format."""

from __future__ import annotations

from dataclasses import dataclass, field
from itertools import chain
from typing import TypeAlias

import numpy as np

from topoform.data.systems import WGS84, names_no_system, spelled_crs
from topoform.data.tables.source import Source
from topoform.data.tables.table import Table, as_text, from_records

Place: TypeAlias = tuple[float, float, float]  # z is 0 where the file gives none
Polygon: TypeAlias = list[list[Place]]  # the outer ring, then the holes

Z_COLUMN = "geometry.z"  # what an option calls the third coordinate


@dataclass
class Feature:
    number: int
    properties: dict[str, object]
    points: list[Place] = field(default_factory=list)
    lines: list[list[Place]] = field(default_factory=list)
    polygons: list[Polygon] = field(default_factory=list)
    key: object = None  # an id that the format keeps apart from the properties

    @property
    def is_line(self) -> bool:
        return bool(self.lines) and not self.points and not self.polygons

    @property
    def has_shape(self) -> bool:
        return bool(self.points or self.lines or self.polygons)

    @property
    def places(self) -> list[Place]:
        """The points, or else every vertex of the lines and outlines."""
        return self.points or list(chain(*self.lines, *chain(*self.polygons)))

    @property
    def top(self) -> float:
        """The greatest z of the shape."""
        return max((z for _, _, z in self.places), default=np.nan)


@dataclass
class Features:
    source: Source
    features: list[Feature]
    unit: str
    crs: str | None = WGS84  # None where the file names no system, and its format fixes none
    key_name: str = ""  # the heading of the features' keys
    key_is_automatic: bool = True  # the program that wrote the file made the keys up
    lines_are_tracks: bool = False  # lines may record a walk, and so need not be links

    def table(self, features: list[Feature]) -> Table:
        """The properties of these features, and their z if an option names it."""
        table = from_records(self.source, [feature.properties for feature in features], self.unit)
        table.rows = np.array([feature.number for feature in features], dtype=np.int64)
        if self.is_named_in_option(Z_COLUMN):
            table.headers.append(Z_COLUMN)
            table.columns.append(np.array([feature.top for feature in features]))
        return table

    def keyed_table(self, features: list[Feature]) -> Table:
        """The table of these features, with a column for their keys if each has one."""
        table, keys = self.table(features), [as_text(feature.key) for feature in features]
        if keys and "" not in keys and self.key_name not in table.headers:
            table.roles["serial" if self.key_is_automatic else "key"] = len(table.headers)
            table.headers.append(self.key_name)
            table.columns.append(keys)
        return table

    def is_named_in_option(self, column: str) -> bool:
        return any(value.partition(":")[0] == column for value in self.source.options.values())

    def system(self) -> str | None:
        """The coordinate system of the shapes. None is a plane that lies nowhere on the Earth.

        Where nothing names a system, coordinates that could be degrees are taken for degrees, with a note.
        """
        if stated := self.source.option("crs") or self.crs:
            return None if names_no_system(stated) else spelled_crs(stated)
        places = (place for feature in self.features for place in feature.places)
        if any(abs(x) > 360 or abs(y) > 90 for x, y, _ in places):
            return None
        self.source.note(
            "it names no coordinate system, and is read as degrees; if x and y are a plane, "
            + self.source.adding("crs=none", "crs=EPSG:CODE")
        )
        return WGS84
