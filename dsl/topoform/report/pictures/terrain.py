"""Shaded relief, pale enough for a plan to stand out on it."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from matplotlib.colors import LightSource, LinearSegmentedColormap

from topoform.arrays import Array
from topoform.report.pictures.scene import Scene
from topoform.report.text import shortened

_TINTS = LinearSegmentedColormap.from_list("heights", ["#dcebd8", "#f1efd5", "#e8d7b9", "#d8c3b2", "#f3eeeb"])
_MOST_CELLS_ACROSS = 1400


@dataclass(frozen=True)
class Relief:
    image: Array  # RGBA, with row 0 in the north
    extent: tuple[float, float, float, float]
    caption: str


def relief(scene: Scene, margin: float = 0.0) -> Relief | None:
    """The part of the backdrop that lies in the frame, or within `margin` frames of it."""
    if scene.backdrop is None or not scene.backdrop.heights.size:
        return None
    west, east, south, north = scene.backdrop.extent
    heights = scene.backdrop.heights
    across, down = (east - west) / heights.shape[1], (north - south) / heights.shape[0]
    left, right, bottom, top = scene.frame
    columns = _window((left - west) / across, (right - west) / across, margin, heights.shape[1])
    rows = _window((north - top) / down, (north - bottom) / down, margin, heights.shape[0])
    heights = np.asarray(heights[rows, columns], dtype=float)
    known = np.isfinite(heights)
    if not known.any():
        return None
    west, north = west + columns.start * across, north - rows.start * down
    across, down = across * columns.step, down * rows.step
    lowest, highest = heights[known].min(), heights[known].max()
    filled = np.where(known, heights, np.median(heights[known]))
    image = _TINTS((filled - lowest) / ((highest - lowest) or 1))
    if min(heights.shape) > 1 and highest > lowest:
        light = LightSource(315, 45).hillshade(filled, dx=across * scene.units[0], dy=down * scene.units[1])
        image[..., :3] *= (0.83 + 0.21 * light)[..., None]
    image[..., 3] = known
    extent = west, west + across * heights.shape[1], north - down * heights.shape[0], north
    caption = f"{shortened(scene.backdrop.name, 20)} ({lowest:.0f} to {highest:.0f})"
    return Relief((255 * image.clip(0, 1)).astype(np.uint8), extent, caption)


def _window(first: float, last: float, margin: float, count: int) -> slice:
    extra = margin * (last - first) + 1
    start, stop = max(0, math.floor(first - extra)), max(0, min(count, math.ceil(last + extra)))
    return slice(start, stop, max(1, math.ceil((stop - start) / _MOST_CELLS_ACROSS)))
