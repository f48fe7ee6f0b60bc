"""The colours, symbols and sizes of layers, the same in every format. Sizes are in points."""

from __future__ import annotations

import colorsys
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from topoform.model.plans import natural_order
from topoform.model.result import Layer
from topoform.report.text import cell_text

INK, MUTED, RULE = "#1f2933", "#616e7c", "#d5dae0"
PALETTE = (
    "#1f6fb2", "#e0701a", "#1b9670", "#c43a4b", "#7d5bb8", "#c9a100",
    "#27a9c9", "#d467ae", "#8a5a3c", "#7fa626", "#3b3f99", "#5f7480",
)  # fmt: skip
_GREYS = ("#9aa5b1", "#b3a58f", "#8fb0a5")
_DARKS = ("#323f4b", "#7b8794", "#5c4a3d")  # for layers beside groups, which take the palette
_SYMBOLS = {
    "circle": (),
    "square": ((-0.88, -0.88), (0.88, -0.88), (0.88, 0.88), (-0.88, 0.88)),
    "triangle": ((-1.35, -0.9), (1.35, -0.9), (0.0, 1.45)),
    "diamond": ((-1.25, 0.0), (0.0, -1.25), (1.25, 0.0), (0.0, 1.25)),
}
_DASHES = ((), (4.0, 2.0), (1.0, 1.6), (5.0, 1.6, 1.0, 1.6))
_RADII = {"faint": 2.7, "plain": 4.0, "strong": 6.0}
_WIDTHS = {"faint": 0.7, "plain": 1.5, "strong": 2.5}
_OPACITIES = {"faint": 0.6, "plain": 0.9, "strong": 1.0}
_FILLS = {"faint": 0.05, "plain": 0.08, "strong": 0.16}
_WEDGE_FILL = 3  # times a circle's, as wedges overlap less and their colour must show
_ROOMY = 120  # marks shrink in a layer with more things than this


@dataclass(frozen=True)
class Style:
    colour: str  # of the layer as a whole
    colours: list[str]  # of each row
    corners: tuple[tuple[float, float], ...]  # of a point's symbol of radius 1; none for a circle
    dashes: tuple[float, ...]  # in line widths
    radius: float
    width: float
    opacity: float
    fill: float  # the opacity inside a circle


def group_colours(layers: Sequence[Layer]) -> dict[str, str]:
    """A colour for each value of `group`, which it keeps in every layer."""
    groups = {cell_text(row["group"]) for layer in layers for row in layer.details if "group" in row}
    return {group: nth_colour(rank) for rank, group in enumerate(sorted(groups, key=natural_order))}


def layer_styles(layers: Sequence[Layer], on_terrain: bool = False) -> list[Style]:
    groups = group_colours(layers)
    found: list[Style] = []
    coloured: Counter[int] = Counter()  # by alternative, so that each plan looks like the others
    for position, layer in enumerate(layers):
        family = [below for below in layers[:position] if _family(below) == _family(layer)]
        alike = sum(below.style == layer.style for below in family)
        if layer.colour is not None:
            colour, alike = layer.colour, 0
        elif layer.style == "faint":
            greys = _DARKS if on_terrain and layer.shape != "points" else _GREYS  # pale lines are lost on it
            colour = greys[alike % len(greys)]
        elif is_grouped(layer):
            colour = MUTED
        else:
            rank = coloured[layer.alternative]
            colour = (
                _DARKS[0 if layer.style == "strong" else rank % len(_DARKS)] if groups else nth_colour(rank)
            )
            coloured[layer.alternative] += 1
        rows = layer.details or [{}] * len(layer.ids)
        crowding = max(0.35, min(1.0, (_ROOMY / max(len(layer.ids), 1)) ** 0.27))
        if layer.shape == "circles":
            width, opacity = 0.55 * _WIDTHS[layer.style] + 0.2, 0.6 * crowding
        else:
            width, opacity = _WIDTHS[layer.style], _OPACITIES[layer.style]
        is_wedged = layer.shape == "circles" and any(layer.wedge(at)[1] < 360 for at in range(len(layer.ids)))
        if on_terrain and layer.style == "faint":
            width, opacity = 1.3 * width, 1.3 * opacity
        found.append(
            Style(
                colour,
                [groups[cell_text(row["group"])] if "group" in row else colour for row in rows],
                list(_SYMBOLS.values())[len(family) % len(_SYMBOLS)],
                _DASHES[alike % len(_DASHES)],
                _RADII[layer.style] * crowding,
                width * crowding,
                opacity,
                _FILLS[layer.style] * crowding * (_WEDGE_FILL if is_wedged else 1),
            )
        )
    return found


def is_grouped(layer: Layer) -> bool:
    return any("group" in row for row in layer.details)


def nth_colour(rank: int) -> str:
    if rank < len(PALETTE):
        return PALETTE[rank]
    hue = rank * 0.618034 % 1  # the golden ratio keeps successive hues far apart
    channels = colorsys.hls_to_rgb(hue, (0.36, 0.48, 0.58)[rank % 3], 0.6)
    return "#" + "".join(f"{round(255 * channel):02x}" for channel in channels)


def _family(layer: Layer) -> tuple[str, int]:
    return "links" if layer.shape == "arrows" else layer.shape, layer.alternative
