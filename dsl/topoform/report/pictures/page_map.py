"""The page's map: SVG that reads without a script, and that page.js lets one pan, zoom and query."""

from __future__ import annotations

import base64
import io
import math
from html import escape

import numpy as np
from matplotlib.image import imsave

from topoform.arrays import Array
from topoform.model.result import Cell, Section, TileServer
from topoform.report.maps import shapes
from topoform.report.maps.styles import Style
from topoform.report.pictures.scene import Marks, Scene
from topoform.report.pictures.terrain import relief
from topoform.report.tables import strict_json
from topoform.report.text import cell_text, plain, shortened

_WIDTH = 1000.0  # of the frame, in the SVG's units
_PROFILE_STEPS = 129
_PIXELS = 4 / 3  # in a point


def map_html(scene: Scene, tiles: TileServer) -> str:
    height = _WIDTH * scene.size[1] / scene.size[0]

    def on_page(vertices: Array) -> Array:
        flipped: Array = scene.scaled(vertices, _WIDTH) * np.array([1, -1]) + np.array([0, height])
        return flipped

    groups, legend = [], []
    if ground := relief(scene, margin=0.5):
        west, east, south, north = ground.extent
        (left, top), (right, bottom) = on_page(np.array([[west, north], [east, south]]))
        buffer = io.BytesIO()
        imsave(buffer, ground.image, format="png")
        groups.append(
            f'<image id="ground" x="{left:.3f}" y="{top:.3f}" width="{right - left:.3f}" '
            f'height="{bottom - top:.3f}" preserveAspectRatio="none" '
            f'href="{data_url(buffer.getvalue(), "png")}"/>'
        )
        legend.append(_switch("ground", _patch("#dfd5bb"), ground.caption))
    credit = ""
    if scene.geographic:
        settings = f'data-frame="{strict_json(scene.frame)}" data-url="{escape(plain(tiles.url))}"'
        settings += " data-needs-referer" * tiles.needs_referer
        groups.append(f'<g id="streets" {settings} style="display:none"></g>')
        legend.append(_switch("streets", _patch("#f2efe9"), "streets (online)", is_on=False))
        credit = _credit(tiles)
    has_alternatives = any(marks.layer.alternative for marks in scene.marks)
    for number, marks in enumerate(scene.marks):
        things = (
            _thing(marks, row, outline)
            for row, outline in zip(
                marks.rows.tolist(), on_page(marks.vertices).round(4).tolist(), strict=True
            )
        )
        plan = f' data-alternative="{marks.layer.alternative}"' * has_alternatives
        plan += ' style="display:none"' * (marks.layer.alternative > 0)
        groups.append(f'<g id="layer{number}"{plan} {_styled(marks)}>{"".join(things)}</g>')
        legend.append(_switch(f"layer{number}", _key(marks), marks.caption, attributes=plan))
    for group, colour in scene.groups.items():
        legend.append(f'<span class="group">{_icon(_patch(colour))}{escape(shortened(group, 28))}</span>')
    scale = "" if scene.invented else f' data-unit="{scene.size[0] / _WIDTH!r}"'
    hint = "The data has no positions: this layout shows only what is joined. " if scene.invented else ""
    more = " Click a link for its profile." * any(marks.layer.sections for marks in scene.marks)
    if any(marks.layer.shape == "points" and marks.layer.altitudes is not None for marks in scene.marks):
        more += ' Click a site for its sheet. <button id="print">Print a sheet for each site</button>'
    return (
        '<form id="find" role="search"><input id="sought" type="search" list="ids" autocomplete="off" '
        'aria-label="Find a place by its id" placeholder="Find a place"> <button>Find</button> '
        '<span id="not-found" class="muted" role="status"></span><datalist id="ids"></datalist></form>'
        '<section class="atlas"><div id="stage">'
        f'<svg id="map" viewBox="0 0 {_WIDTH:g} {height:.3f}" tabindex="0" role="img" '
        f'aria-label="Map of the plan"{scale} data-metres="{int(scene.geographic)}">'
        f'{"".join(groups)}<g id="names"></g></svg>'
        '<div id="buttons"><button id="in" title="Zoom in">+</button>'
        '<button id="out" title="Zoom out">&minus;</button>'
        '<button id="fit" title="Show all">Fit</button></div>'
        f'{credit}<div id="scale"></div><div id="tip" hidden></div></div>'
        f'<div id="legend">{"".join(legend)}</div><div id="detail" tabindex="-1"></div></section>'
        f'<p class="muted">{hint}Drag to pan, scroll to zoom, point at anything for its details. '
        f"Click a row of a table, or press Enter on it, to find it here.{more}</p>"
    )


def data_url(content: bytes, kind: str) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"


def _credit(tiles: TileServer) -> str:
    """The tiles' attribution, and a place to say why there are none. page_streets.js shows them."""
    link = f' href="{escape(tiles.attribution_url)}"' if tiles.attribution_url else ""
    attribution = f'<a id="credit"{link} hidden>{escape(plain(tiles.attribution))}</a>'
    return f'{attribution}<p id="no-streets" role="status" hidden></p>'


def _styled(marks: Marks) -> str:
    style = marks.style
    if marks.layer.shape == "points":
        return f'class="points" stroke-width="{style.radius / 6 * _PIXELS:.2f}"'
    width = max(0.6, style.width * _PIXELS)
    dashes = " ".join(f"{dash * width:.1f}" for dash in style.dashes) or "none"
    fill = style.fill if marks.layer.shape == "circles" else style.opacity
    return (
        f'class="{marks.layer.shape}" stroke-width="{width:.2f}" stroke-dasharray="{dashes}" '
        f'stroke-opacity="{style.opacity:.2f}" fill-opacity="{fill:.3f}"'
    )


def _thing(marks: Marks, row: int, outline: list[list[float]]) -> str:
    layer, style = marks.layer, marks.style
    lines = [plain(f"{layer.name}: {shapes.title(layer, row)}")]
    lines += [f"{plain(name)}: {_short(value)}" for name, value in shapes.details(layer, row).items()]
    common = f'color="{style.colours[row]}" data-tip="{"&#10;".join(map(escape, lines))}"'
    ids = [plain(each[row]) for each in (layer.ids, layer.end_ids) if each]
    common += f' data-ids="{escape(strict_json(ids))}"'
    if layer.sections:
        common += f' data-section="{escape(strict_json(_coarse(layer.sections[row])))}"'
    elif layer.altitudes is not None:
        common += " data-mast"
    x, y = outline[0]
    if layer.shape == "points":
        name = escape(shortened(shapes.label(layer, row), 22))
        return f'<g {common} data-name="{name}" transform="translate({x} {y})">{_symbol(style)}</g>'
    line = f'<path class="line" d="M{" ".join(f"{x:.7g},{y:.7g}" for x, y in outline)}"/>'
    if layer.shape == "arrows" and outline[0] != outline[1]:
        across, down = outline[1][0] - x, outline[1][1] - y
        turn = math.degrees(math.atan2(down, across))
        place = f"translate({x + 0.6 * across:.3f} {y + 0.6 * down:.3f}) rotate({turn:.1f})"
        line += f'<g transform="{place}">{_arrowhead(style)}</g>'
    return f"<g {common}>{line}</g>"


def _short(value: Cell) -> str:
    """A tip has six digits, where a table has ten."""
    return f"{value:.6g}" if isinstance(value, float) and abs(value) < 1e6 else cell_text(value)


def _coarse(section: Section) -> dict[str, object]:
    """At even steps. Each takes the highest sample near it, so that no obstacle is lost."""
    steps = np.linspace(0, section.along[-1], _PROFILE_STEPS)
    nearest = np.round(section.along / (steps[1] or 1)).astype(int)
    found: dict[str, object] = {"length": round(steps[-1], 1), "antennas": np.round(section.antennas, 1)}
    found["share"] = section.clear_share
    for name in ("ground", "top", "zone"):
        heights = np.interp(steps, section.along, getattr(section, name))
        np.fmax.at(heights, nearest, getattr(section, name))
        found[name] = heights.round(1)
    return found


def _symbol(style: Style) -> str:
    radius = max(2.0, style.radius * _PIXELS)
    if not style.corners:
        return f'<circle class="symbol" r="{radius:.1f}"/>'
    corners = " ".join(f"{x * radius:.1f},{-y * radius:.1f}" for x, y in style.corners)
    return f'<polygon class="symbol" points="{corners}"/>'


def _arrowhead(style: Style) -> str:
    size = (2.2 + 1.3 * style.width) * _PIXELS
    corners = f"{size:.1f},0 {-size:.1f},{0.6 * size:.1f} {-size:.1f},{-0.6 * size:.1f}"
    return f'<polygon class="symbol" points="{corners}"/>'


def _key(marks: Marks) -> str:
    line = '<path class="line" d="M-12,0 12,0"/>'
    sample = {
        "points": _symbol(marks.style),
        "links": line,
        "arrows": line + _arrowhead(marks.style),
        "circles": '<circle class="line" r="8"/>',
    }
    return f'<g color="{marks.style.colour}" {_styled(marks)}>{sample[marks.layer.shape]}</g>'


def _patch(colour: str) -> str:
    return f'<rect x="-9" y="-6" width="18" height="12" rx="2" fill="{colour}"/>'


def _icon(sample: str) -> str:
    return f'<svg viewBox="-13 -11 26 22" width="26" height="22" aria-hidden="true">{sample}</svg>'


def _switch(target: str, sample: str, caption: str, is_on: bool = True, attributes: str = "") -> str:
    box = f'<input type="checkbox" {"checked" if is_on else "autocomplete=off"} data-layer="{target}">'
    return f"<label{attributes}>{box}{_icon(sample)}{escape(caption)}</label>"
