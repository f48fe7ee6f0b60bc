"""A sweep's summary as a picture: time and objective against the first input that varies."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import cycle, takewhile

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from topoform.arrays import Array
from topoform.model.result import Cell
from topoform.report import text as words
from topoform.report.maps.styles import MUTED, nth_colour
from topoform.report.pictures.figures import house_style, rendered
from topoform.run.sweep.summary import METHOD, Row, Tables, shortened

_TITLES = {"seconds": "mean seconds", "objective": "mean objective", "of_optimum": "objective / optimum"}
_MOST_TICKS = 16
_LONGEST_TITLE, _LONGEST_TICK = 60, 30  # in characters
_MOST_UNSLANTED = 40  # characters of all ticks together, above which they are slanted
_SLANT = 30  # in degrees
_PANEL_WIDTH, _PANEL_HEIGHT = 4.4, 3.6  # in inches
_LOG_SCALE_RATIO = 30  # the ratio of values that calls for a logarithmic axis


def plot(tables: Tables, kind: str) -> bytes:
    """Draw the summary with a panel for each measure, and return it as an image of this `kind`."""
    rows, varying = tables.summary, tables.varying
    x_setting = next((name for name in varying if name not in METHOD), varying[0] if varying else "spec")
    values = list(dict.fromkeys(row[x_setting] for row in rows))
    title, ticks, positions = _axis(x_setting, values)
    # An input that moves with the axis is no series of its own.
    series_settings = [
        name for name in varying if len({(row[x_setting], row[name]) for row in rows}) > len(values)
    ]
    short_values = {name: shortened([row[name] for row in rows]) for name in series_settings}
    series: dict[str, list[Row]] = defaultdict(list)
    for row in rows:
        parts = (_caption(name, short_values[name][row[name]]) for name in series_settings)
        series[", ".join(filter(None, parts))].append(row)
    measures = ["seconds", "objective"]
    if any(row["of_optimum"] not in (None, 1) for row in rows):
        measures.append("of_optimum")
    with house_style([title, *ticks, *series]):
        figure = Figure(figsize=(_PANEL_WIDTH * len(measures), _PANEL_HEIGHT), layout="constrained")
        panels = figure.subplots(1, len(measures))
        handles = []
        for rank, (members, marker) in enumerate(zip(series.values(), cycle("osD^v"))):
            colour, line = nth_colour(rank), "" if x_setting in METHOD else "-"
            handles.append(Line2D([], [], color=colour, marker=marker, ls=line, ms=5))
            for axes, measure in zip(panels, measures, strict=True):
                x = np.array([positions[values.index(row[x_setting])] for row in members])
                y = np.array([row[measure] for row in members], dtype=float)
                fills = [colour if row["solved"] == row["runs"] else "white" for row in members]
                axes.plot(np.sort(x), y[np.argsort(x)], color=colour, ls=line, lw=1.4)
                axes.scatter(x, y, 26, fills, marker=marker, edgecolors=colour, zorder=3)
        for axes, measure in zip(panels, measures, strict=True):
            _scale_axes(axes, np.array([row[measure] for row in rows], dtype=float), ticks, positions)
            if measure == "seconds" and axes.get_yscale() == "linear":
                axes.set_ylim(bottom=0)
            axes.set(xlabel=title, ylabel=_TITLES[measure])
        if series_settings:
            captions = [caption or "nothing dropped" for caption in series]
            figure.legend(handles, captions, loc="outside upper left", ncols=3)
        if any(row["solved"] != row["runs"] for row in rows):
            figure.supxlabel("A hollow mark: not every run was proven optimal.", fontsize=8, color=MUTED)
        return rendered(figure, kind)


def _axis(name: str, values: Sequence[Cell]) -> tuple[str, list[str], list[float]]:
    """Return the title of the horizontal axis, and the text and position of each value on it.

    Texts that differ in only one number, such as `uniform:10` and `uniform:20`, are placed by that number.
    """
    texts = [words.cell_text(value) for value in shortened(values).values()]
    prefix = re.sub(r"[\d.]+$", "", _shared_start(texts))
    suffix = _shared_start([text[len(prefix) :][::-1] for text in texts])[::-1].lstrip("0123456789")
    middles = [text[len(prefix) : len(text) - len(suffix)] for text in texts]
    if all(isinstance(value, int | float) and not isinstance(value, bool) for value in values):
        return name, texts, [float(text) for text in texts]
    if len(values) > 1 and all(re.fullmatch(r"\d+(\.\d+)?", middle) for middle in middles):
        title = words.shortened(f"{name} = {prefix}N{suffix}", _LONGEST_TITLE)
        return title, middles, [float(each) for each in middles]
    return (
        name,
        [words.shortened(text, _LONGEST_TICK) or "nothing" for text in texts],
        list(range(len(values))),
    )


def _shared_start(texts: list[str]) -> str:
    """Return the longest prefix that all texts have."""
    alike = takewhile(lambda letters: len(set(letters)) == 1, zip(*texts, strict=False))
    return "".join(letters[0] for letters in alike)


def _caption(name: str, value: Cell) -> str:
    """Word one setting of a series for the legend. A setting with no value gives no text."""
    if value is None or value == "":
        return ""
    text = words.cell_text(value)
    return {"spec": text, "backend": text, "without": f"without {text}"}.get(name, f"{name}={text}")


def _scale_axes(axes: Axes, values: Array, ticks: list[str], positions: list[float]) -> None:
    """Set a panel's ticks and grid, and a logarithmic scale if its `values` span a wide range."""
    finite = values[np.isfinite(values)]
    if len(finite) and finite.min() > 0 and finite.max() > _LOG_SCALE_RATIO * finite.min():
        axes.set_yscale("log")
        axes.yaxis.set_major_locator(LogLocator())
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.yaxis.set_minor_formatter(NullFormatter())
    step = math.ceil(len(ticks) / _MOST_TICKS)
    slanted = sum(map(len, ticks[::step])) > _MOST_UNSLANTED
    axes.set_xticks(
        positions[::step],
        ticks[::step],
        rotation=_SLANT if slanted else 0,
        ha="right" if slanted else "center",
    )
    axes.grid()
