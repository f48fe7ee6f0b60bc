"""The geometry and the facts of each thing that a layer draws."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from topoform.arrays import Array
from topoform.data.positions import near_longitude
from topoform.model.result import Cell, Drawing, Layer
from topoform.report.maps import earth
from topoform.report.text import cell_text


def outlines(layer: Layer, geographic: bool) -> tuple[Array, Array]:
    """The rows that have a place, and the vertices of each: a point, two ends, or a ring."""
    count = len(layer.ids)

    def known(positions: Array | None) -> Array:
        if positions is None or not count:
            return np.full((count, 2), np.nan)
        return np.asarray(positions, dtype=float)[:, :2]

    starts = known(layer.positions)
    if layer.shape == "circles":
        radii = np.full(count, np.nan) if layer.radii is None else np.asarray(layer.radii, dtype=float)
        wedges = np.array([layer.wedge(row) for row in range(count)]).reshape(-1, 2)
        radii = np.where(np.isfinite(radii), np.maximum(radii, 0), np.nan)
        vertices = earth.rings(starts, radii, geographic, wedges)
    elif layer.shape == "points":
        vertices = starts[:, None]
    else:
        vertices = np.stack([starts, known(layer.end_positions)], axis=1)
    rows = np.flatnonzero(np.isfinite(vertices).all(axis=(1, 2)))
    return rows, vertices[rows]


def mapped(layer: Layer, drawing: Drawing) -> Iterator[tuple[int, Array | None]]:
    """Each row and its vertices, in longitude and latitude wherever the drawing allows."""
    rows, vertices = outlines(layer, drawing.geographic)
    if len(rows) and not drawing.geographic and drawing.crs is not None:
        vertices = earth.to_lonlat(vertices, drawing.crs)
    if on_earth(drawing):
        vertices = near_longitude(vertices, vertices[:, :1, 0]).round(9)
    placed = dict(zip(rows.tolist(), vertices, strict=True))
    for row in range(len(layer.ids)):
        outline = placed.get(row)
        if outline is not None and layer.shape == "circles" and (outline == outline[0]).all():
            outline = outline[:1]  # a ring of no size is not a valid polygon
        yield row, outline


def on_earth(drawing: Drawing) -> bool:
    return drawing.geographic or drawing.crs is not None


def title(layer: Layer, row: int) -> str:
    if layer.end_ids is None:
        return layer.ids[row]
    return f"{layer.ids[row]} {'->' if layer.shape == 'arrows' else '--'} {layer.end_ids[row]}"


def label(layer: Layer, row: int) -> str:
    """What a picture writes beside a point."""
    given = layer.details[row].get("label") if layer.details else None
    return layer.ids[row] if given is None else cell_text(given)


def details(layer: Layer, row: int) -> dict[str, Cell]:
    """The spec's own fields, and a circle's radius."""
    radius: dict[str, Cell] = {} if layer.radii is None else {"radius": float(layer.radii[row])}
    return {**radius, **(layer.details[row] if layer.details else {})}


def properties(layer: Layer, row: int) -> dict[str, Cell]:
    """All that a map file says of one thing."""
    found: dict[str, Cell] = {"layer": layer.name}
    if layer.end_ids is None:
        found["id"] = layer.ids[row]
    else:
        found |= {"from": layer.ids[row], "to": layer.end_ids[row]}
    add_details(found, layer, row)
    return found


def add_details(found: dict[str, Cell], layer: Layer, row: int) -> None:
    """Add a row's details, putting the layer's name before any that would hide another value."""
    for name, value in details(layer, row).items():
        while found.setdefault(name, value) != value and value == value:
            name = f"{layer.name}.{name}"
