"""The picture of a trade-off between two goals."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from topoform.model.result import Cell
from topoform.report.maps.styles import MUTED, PALETTE
from topoform.report.pictures.figures import house_style, rendered
from topoform.report.text import plain

_MOST_LABELS = 30


def curve(spec: str, goals: tuple[str, str], points: Sequence[Mapping[str, Cell]], kind: str) -> bytes:
    """Each point's second and third cells are the values of the two goals."""
    x, y = np.array([list(point.values())[1:3] for point in points], dtype=float).reshape(-1, 2).T
    is_proven = [point["status"] == "optimal" for point in points]
    with house_style([spec, *goals]):
        figure = Figure(figsize=(6.4, 4.2), layout="constrained")
        axes = figure.add_subplot(xlabel=plain(goals[0]), ylabel=plain(goals[1]))
        axes.set_title(plain(spec) if points else f"{plain(spec)}: no plan", loc="left", fontweight="bold")
        # Steps, since no plan lies on the straight line between two points.
        axes.step(x, y, where="post", color=PALETTE[0], linewidth=1.2, alpha=0.5)
        axes.scatter(
            x,
            y,
            34,
            [PALETTE[0] if proven else "white" for proven in is_proven] or None,
            edgecolors=PALETTE[0],
            zorder=3,
        )
        for number, place in enumerate(zip(x, y, strict=True) if len(x) <= _MOST_LABELS else (), 1):
            axes.annotate(
                str(number), place, (-6, 5), textcoords="offset points", ha="right", color=MUTED, fontsize=8
            )
        for axis, values in ((axes.xaxis, x), (axes.yaxis, y)):
            axis.get_major_locator().set_params(integer=not (values % 1).any())  # type: ignore[call-arg]
        if not all(is_proven):
            figure.supxlabel("A hollow mark: not proven to be on the curve.", fontsize=8, color=MUTED)
        axes.grid()
        return rendered(figure, kind)
