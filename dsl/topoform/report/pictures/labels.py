"""Which points a picture names, and where each name is least in the way."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from rich.cells import cell_len

from topoform.arrays import Array
from topoform.report.maps.shapes import label
from topoform.report.pictures.scene import Scene
from topoform.report.text import shortened

FONT_SIZE = 7.5
_MOST_LABELS = 60
_MOST_LINKS_AVOIDED = 2000
_SIDES = np.array([(1, 1), (-1, 1), (1, -1), (-1, -1), (1, 0), (-1, 0), (0, 1), (0, -1)])


@dataclass(frozen=True)
class Label:
    text: str
    place: Array
    offset: Array  # to the middle of the text, in points


def labels(scene: Scene, width: float) -> list[Label]:
    """For a map that is `width` points wide. A name with no free spot is left out."""
    named = _named(scene)
    if not named:
        return []
    obstacles, weights = _obstacles(scene, width)
    frame = np.array([width, width * scene.size[1] / scene.size[0]])
    taken = np.empty((0, 4))  # the middle and half the size of each label so far
    found = []
    for text, place, radius in named:
        half = np.array([0.32 * cell_len(text), 0.55]) * FONT_SIZE
        offsets = _SIDES * half + _SIDES / np.hypot(*_SIDES.T)[:, None] * (radius + 1.5)
        middles = scene.scaled(place, width) + offsets
        covered = (np.abs(obstacles - middles[:, None]) < half + 1).all(axis=2) @ weights
        outside = ((middles < half) | (middles > frame - half)).any(axis=1)
        clashes = (np.abs(taken[:, :2] - middles[:, None]) < taken[:, 2:] + half).all(axis=2).any(axis=1)
        if not clashes.all():
            best = int(np.argmin(np.where(clashes, np.inf, covered + 100 * outside)))
            taken = np.vstack([taken, [*middles[best], *half]])
            found.append(Label(text, place, offsets[best]))
    return found


def _named(scene: Scene) -> list[tuple[str, Array, float]]:
    """Whole layers while they are few: points, the most prominent first, and then the ends of links."""
    chosen: dict[tuple[str, float, float], tuple[str, Array, float]] = {}
    for marks in sorted(scene.marks, key=lambda marks: (marks.layer.shape != "points", -marks.style.radius)):
        layer, is_points = marks.layer, marks.layer.shape == "points"
        if layer.shape == "circles":
            continue
        fresh = {
            (ids[row], *place.tolist()): (
                shortened(label(layer, row) if is_points else ids[row], 22),
                place,
                marks.style.radius if is_points else 1.0,
            )
            for row, vertices in zip(marks.rows, marks.vertices, strict=True)
            for ids, place in zip([layer.ids, layer.end_ids or []], vertices, strict=False)
        }
        if len(fresh | chosen) <= _MOST_LABELS:
            chosen |= {key: name for key, name in fresh.items() if key not in chosen}
    return list(chosen.values())


def _obstacles(scene: Scene, width: float) -> tuple[Array, Array]:
    """Spots that a label should not cover, and how much each matters."""
    spots, weights = [np.empty((0, 2))], [np.empty(0)]
    for marks in scene.marks:
        vertices = scene.scaled(marks.vertices, width)
        if marks.layer.shape == "points":
            rim = _SIDES / np.hypot(*_SIDES.T)[:, None] * marks.style.radius * 0.7
            spots.append((vertices + rim).reshape(-1, 2))
        elif marks.layer.shape != "circles" and len(vertices) <= _MOST_LINKS_AVOIDED:
            spots.append(np.linspace(vertices[:, 0], vertices[:, 1], 30).reshape(-1, 2))
        else:
            continue
        weight = (3 if marks.layer.shape == "points" else 1) * (0.2 if marks.layer.style == "faint" else 1)
        weights.append(np.full(len(spots[-1]), weight))
    return np.concatenate(spots), np.concatenate(weights)
