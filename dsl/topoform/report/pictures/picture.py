"""A drawing as a PNG or SVG picture."""

from __future__ import annotations

import textwrap
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba, to_rgba_array
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator
from matplotlib.transforms import IdentityTransform

from topoform.model.result import ResultData
from topoform.report import text as words
from topoform.report.maps.styles import INK, MUTED, Style, group_colours
from topoform.report.pictures.figures import house_style, rendered, unprintable
from topoform.report.pictures.labels import FONT_SIZE, labels
from topoform.report.pictures.scene import Marks, Scene, round_length, scene_of, why_blank
from topoform.report.pictures.terrain import relief

_LARGEST_INCHES = (8.6, 7.2)
_LONGEST_TITLE = 80  # letters of a spec's own headline
_ARROWHEAD = np.array([1.0, -1 + 0.62j, -0.55, -1 - 0.62j])  # as complex numbers, which turn by a product
_PLATE = {"boxstyle": "round,pad=0.08", "facecolor": "white", "linewidth": 0, "alpha": 0.6}  # behind a label


def png(result: ResultData, dpi: int = 160) -> bytes:
    return _picture(result, "png", dpi)


def svg(result: ResultData) -> bytes:
    return _picture(result, "svg", 160)


def font_note(result: ResultData) -> str | None:
    """A PNG is drawn with this machine's fonts, and an SVG or a page with the reader's."""
    letters = unprintable(_texts(result))
    if not letters:
        return None
    shown = words.shortened("".join(letters), 12)
    return f"no installed font has `{shown}`, so a PNG shows boxes for them; write .svg or .html instead"


def _title(result: ResultData) -> str:
    own = words.own_headline(result)
    return words.shortened(own, _LONGEST_TITLE) if own else words.headline(result)


def _reasons(result: ResultData) -> list[str]:
    return [words.plain(item["message"]) for items in words.explained(result).values() for item in items]


def _texts(result: ResultData) -> list[str]:
    texts = [result.spec, _title(result), *_reasons(result), *group_colours(result._drawing.layers)]
    for layer in result._drawing.layers:
        texts += [layer.name, *layer.ids, *(layer.end_ids or [])]
        texts += [str(row["label"]) for row in layer.details if "label" in row]
    return list(map(words.plain, texts))


def _picture(result: ResultData, kind: str, dpi: int) -> bytes:
    scene, reasons = scene_of(result._drawing), _reasons(result)
    with house_style(_texts(result)):
        width, height = scene.size if scene else (_LARGEST_INCHES[0], 0.1)
        inches = min(_LARGEST_INCHES[0] / width, _LARGEST_INCHES[1] / height)
        figure = Figure(figsize=(width * inches, height * inches))
        axes = figure.add_axes((0, 0, 1, 1))
        subtitle = ", ".join([words.shortened(result.spec, 70), *words.standing(result)])
        _caption(axes, _title(result), 1, 24, fontsize=14, fontweight="bold")
        _caption(axes, subtitle, 1, 9, color=MUTED, fontsize=9.5)
        if scene:
            _map(axes, scene, 72 * width * inches)
        else:
            axes.set_axis_off()
            reasons.insert(0, why_blank(result))
        footnote = "\n".join(textwrap.fill(words.shortened(line, 400), 110) for line in reasons[:12])
        _caption(axes, footnote, 0, -42 if scene else 0, va="top", linespacing=1.6)
        return rendered(figure, kind, dpi)


def _caption(axes: Axes, text: str, side: int, points: float, **style: Any) -> None:
    axes.annotate(text, (0, side), (0, points), xycoords="axes fraction", textcoords="offset points", **style)


def _map(axes: Axes, scene: Scene, width: float) -> None:
    legend: list[tuple[Artist, str]] = [(_key(marks), marks.caption) for marks in scene.marks]
    if ground := relief(scene):
        axes.imshow(ground.image, extent=ground.extent, aspect="auto", interpolation="bilinear", zorder=0)
        legend.append((Patch(facecolor="#dfd5bb"), ground.caption))
    for order, marks in enumerate(scene.marks):
        if len(marks.rows):
            _paint(axes, scene, marks, 2 + order / len(scene.marks))
    for label in labels(scene, width):
        axes.annotate(
            label.text, tuple(label.place), tuple(label.offset), textcoords="offset points", zorder=4,
            ha="center", va="center", fontsize=FONT_SIZE, bbox=_PLATE,
        )  # fmt: skip
    axes.set(xlim=scene.frame[:2], ylim=scene.frame[2:])
    if scene.invented:
        axes.set(
            xticks=[], yticks=[], xlabel="The data has no positions: this layout shows only what is joined."
        )
    else:
        _ticks(axes, scene)
        _scale_bar(axes, scene, width)
    legend += [
        (Patch(facecolor=colour), words.shortened(group, 28)) for group, colour in scene.groups.items()
    ]
    handles, captions = zip(*legend, strict=True)
    axes.legend(
        handles, captions, loc="upper left", bbox_to_anchor=(1.02, 1), borderaxespad=0, labelspacing=0.9
    )


def _paint(axes: Axes, scene: Scene, marks: Marks, order: float) -> None:
    style, vertices, colours = marks.style, marks.vertices, marks.colours
    if marks.layer.shape == "points":
        marker, diameter = _symbol(style)
        x, y = vertices[:, 0].T
        rim = style.radius / 6
        axes.scatter(x, y, diameter**2, colours, marker=marker, ec="white", lw=rim, zorder=order)
        return
    line: dict[str, Any] = {"linewidths": style.width, "linestyles": [_dashes(style)], "zorder": order}
    edges = to_rgba_array(colours, style.opacity)
    if marks.layer.shape == "circles":
        fills = to_rgba_array(colours, style.fill)
        axes.add_collection(PolyCollection(list(vertices), facecolors=fills, edgecolors=edges, **line))
        return
    axes.add_collection(LineCollection(list(vertices), colors=edges, **line))
    steps = (vertices[:, 1] - vertices[:, 0]) * scene.units @ np.array([1, 1j])
    if marks.layer.shape == "arrows" and (moves := steps != 0).any():
        # A head part of the way along is not hidden by the point at the end.
        heads = np.outer(steps[moves] / abs(steps[moves]), _ARROWHEAD) * (2.2 + 1.3 * style.width)
        middles = (0.4 * vertices[:, 0] + 0.6 * vertices[:, 1])[moves]
        arrowheads = PolyCollection(
            list(np.stack([heads.real, heads.imag], axis=-1)), sizes=[1], offsets=middles, zorder=order,
            offset_transform=axes.transData, transform=IdentityTransform(),
            facecolors=edges[moves], linewidths=0,
        )  # fmt: skip
        axes.add_collection(arrowheads, autolim=False)


def _symbol(style: Style) -> tuple[Any, float]:
    """A marker and its size. Matplotlib shrinks any polygon to fit the size."""
    if not style.corners:
        return "o", 2 * style.radius
    return [*style.corners, style.corners[0]], 2 * style.radius * float(np.abs(style.corners).max())


def _dashes(style: Style) -> Any:
    return (0, style.dashes) if style.dashes else "solid"


def _key(marks: Marks) -> Artist:
    style, shape = marks.style, marks.layer.shape
    if shape == "points":
        marker, diameter = _symbol(style)
        return Line2D([], [], ls="", marker=marker, ms=max(diameter, 4), color=style.colour, mew=0)
    if shape == "circles":
        fill = to_rgba(style.colour, 2 * style.fill)
        return Line2D([], [], ls="", marker="o", ms=13, mfc=fill, mec=style.colour, mew=style.width)
    head = ">" if shape == "arrows" else ""
    return Line2D([], [], color=style.colour, lw=max(style.width, 0.8), ls=_dashes(style), marker=head, ms=5)


def _ticks(axes: Axes, scene: Scene) -> None:
    def degrees(value: float, sides: str) -> str:
        value = round((float(value) + 180) % 360 - 180, 8)
        return f"{words.number(abs(value))}°{sides[value < 0] if value % 180 else ''}"

    for axis, length, sides in zip((axes.xaxis, axes.yaxis), scene.size, ("EW", "NS"), strict=True):
        axis.set_major_locator(MaxNLocator(max(3, round(7 * length / max(scene.size))), steps=[1, 2, 5, 10]))
        if scene.geographic:
            axis.set_major_formatter(FuncFormatter(lambda value, _, sides=sides: degrees(value, sides)))
    if not scene.geographic:
        axes.ticklabel_format(useOffset=False, scilimits=(-4, 8))


def _scale_bar(axes: Axes, scene: Scene, width: float) -> None:
    """Under the map's right corner, where it hides nothing."""
    length = round_length(scene.size[0] / 4)
    text = words.number(length)
    if scene.geographic:
        text = f"{words.number(length / 1000)} km" if length >= 1000 else f"{text} m"
    below = -27 / (width * scene.size[1] / scene.size[0])
    left = 1 - length / scene.size[0]
    axes.plot([left, 1], [below] * 2, "|-", color=INK, lw=1.2, ms=5, transform=axes.transAxes, clip_on=False)
    axes.annotate(
        text, (left, below), (-5, 0), xycoords="axes fraction", textcoords="offset points",
        ha="right", va="center", fontsize=8, annotation_clip=False,
    )  # fmt: skip
