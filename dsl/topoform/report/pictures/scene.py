"""A drawing made ready to paint: placed, coloured and framed. Pictures and the page share it."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from topoform.arrays import Array
from topoform.data.positions import middle_longitude, near_longitude
from topoform.model.result import Backdrop, Drawing, Layer, ResultData
from topoform.report.maps import earth
from topoform.report.maps.shapes import outlines
from topoform.report.maps.styles import Style, group_colours, layer_styles
from topoform.report.text import shortened

_MOST_GROUPS_LISTED = 14
_MARGIN = 0.05
_RANGE_MARGIN = 0.5  # a huge range must not shrink the network to a dot
_FLATTEST = 0.35  # the least ratio of the frame's sides


@dataclass(frozen=True)
class Marks:
    layer: Layer
    style: Style
    rows: Array  # those of the layer that have a place
    vertices: Array  # row, vertex, x and y

    @property
    def colours(self) -> list[str]:
        return [self.style.colours[row] for row in self.rows]

    @property
    def caption(self) -> str:
        missing = len(self.layer.ids) - len(self.rows)
        unplaced = f"; {missing:,} not placed" if missing else ""
        return f"{shortened(self.layer.name, 28)} ({len(self.layer.ids):,}{unplaced})"


@dataclass(frozen=True)
class Scene:
    marks: list[Marks]
    groups: dict[str, str]  # for the legend, so empty where there are too many to list
    frame: tuple[float, float, float, float]  # west, east, south, north
    units: tuple[float, float]  # the distance that one step of x and of y stands for
    geographic: bool
    invented: bool  # whether the positions come from a layout
    backdrop: Backdrop | None

    @property
    def size(self) -> tuple[float, float]:
        """Width and height, in the units of distance."""
        west, east, south, north = self.frame
        return (east - west) * self.units[0], (north - south) * self.units[1]

    def scaled(self, vertices: Array, width: float) -> Array:
        """Positions from the lower left corner of a frame that is `width` wide."""
        corner = np.array([self.frame[0], self.frame[2]])
        moved: Array = (vertices - corner) * np.array(self.units) * (width / self.size[0])
        return moved


def scene_of(drawing: Drawing) -> Scene | None:
    """None where there is nothing to see."""
    layers = [layer for layer in drawing.layers if layer.ids]
    invented = bool(layers) and all(layer.positions is None for layer in layers)
    layers = drawing.layers
    if invented:
        from topoform.report.pictures.layout import laid_out

        layers = laid_out(layers)
    geographic = drawing.geographic and not invented
    marks = [
        Marks(layer, style, *outlines(layer, geographic))
        for layer, style in zip(layers, layer_styles(layers, drawing.backdrop is not None), strict=True)
        if layer.ids
    ]
    if not any(len(each.rows) for each in marks):
        return None
    units, backdrop = (1.0, 1.0), None if invented else drawing.backdrop
    if geographic:
        middle = middle_longitude(np.concatenate([each.vertices[:, 0, 0] for each in marks]))
        for each in marks:
            each.vertices[:] = near_longitude(each.vertices, middle)
        latitudes = _all_vertices(marks)[:, 1]
        east, north = earth.metres_per_degree(np.clip((latitudes.min() + latitudes.max()) / 2, -85, 85))
        units = float(east), float(north)
        if backdrop:
            west, far_east, *sides = backdrop.extent
            turns = 360 * round(((west + far_east) / 2 - middle) / 360)
            backdrop = Backdrop(
                backdrop.name, backdrop.heights, (west - turns, far_east - turns, sides[0], sides[1])
            )
    groups = group_colours(layers)
    listed = {f"group {name}" if name.isdigit() else name: colour for name, colour in groups.items()}
    listed = listed if len(listed) <= _MOST_GROUPS_LISTED else {}
    return Scene(marks, listed, _frame(marks, units, geographic), units, geographic, invented, backdrop)


def why_blank(result: ResultData) -> str:
    if result.status not in ("optimal", "feasible"):
        return "There is no plan to draw."
    if result._drawing.layers:
        return "The plan leaves nothing to draw."
    return "Nothing to draw: a picture comes from the `draw` statements of a spec."


def round_length(most: float) -> float:
    """The longest of 1, 2 or 5 times a power of ten that fits, for a scale bar."""
    power = 10.0 ** math.floor(math.log10(most))
    return power * max((step for step in (2, 5) if step * power <= most), default=1)


def _all_vertices(marks: list[Marks]) -> Array:
    return np.concatenate([each.vertices.reshape(-1, 2) for each in marks])


def _frame(
    marks: list[Marks], units: tuple[float, float], geographic: bool
) -> tuple[float, float, float, float]:
    everything = _all_vertices(marks) * units
    low, high = everything.min(axis=0), everything.max(axis=0)
    solid = [each for each in marks if each.layer.shape != "circles" and len(each.rows)]
    if solid:
        rings = [each.vertices[:, 1:].mean(axis=1) for each in marks if each.layer.shape == "circles"]
        core = np.concatenate([_all_vertices(solid), *rings]) * units
        if reach := _RANGE_MARGIN * np.ptp(core, axis=0).max():
            low, high = np.maximum(low, core.min(axis=0) - reach), np.minimum(high, core.max(axis=0) + reach)
    longest = (high - low).max()
    if longest <= 1e-12 * np.abs(high).max():  # all in one spot
        longest = 200.0 if geographic else max(2.0, 1e-6 * np.abs(high).max())
        low, high = low - longest / 2, high + longest / 2
    half = np.maximum(high - low, _FLATTEST * longest) / 2 + _MARGIN * longest
    (west, south), (east, north) = ((low + high) / 2 - half) / units, ((low + high) / 2 + half) / units
    return float(west), float(east), float(south), float(north)
