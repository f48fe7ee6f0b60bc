"""A chart of the best plan and the bound as a run went on."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from topoform.arrays import Array
from topoform.model.result import ResultData
from topoform.report.maps.styles import PALETTE
from topoform.report.pictures.figures import house_style, rendered
from topoform.report.text import plain

_MOST_DOTS = 60  # on one line; with more changes, only the last has one


def convergence_svg(result: ResultData) -> bytes | None:
    """A chart for each goal. None if the run never had a plan or a bound."""
    charts = {}
    for name in [goal["name"] for goal in result.objectives] or [result.objective_name]:
        steps = [step for step in result._history if (step.goal or result.objective_name) == name]
        states = np.array([(step.seconds, step.objective, step.bound) for step in steps], dtype=float)
        if len(states) and np.isfinite(states[:, 1:]).any():
            charts[plain(name) or "objective"] = np.where(np.isfinite(states), states, np.nan)
    if not charts:
        return None
    with house_style(list(charts)):
        figure = Figure(figsize=(9, 0.6 + 2 * len(charts)))
        column = figure.subplots(len(charts), sharex=True, squeeze=False)[:, 0]
        for axes, (name, states) in zip(column, charts.items(), strict=True):
            _draw(axes, name, *states.T)
        column[-1].set_xlabel("seconds")
        column[-1].set_xlim(left=0)
        column[0].legend(loc="lower left", bbox_to_anchor=(0.04, 1), ncols=2)
        return rendered(figure, "svg")


def _draw(axes: Axes, name: str, seconds: Array, plans: Array, bounds: Array) -> None:
    axes.set_ylabel(name)
    axes.fill_between(seconds, plans, bounds, step="post", color=PALETTE[0], alpha=0.08, linewidth=0)
    for values, label, colour in ((plans, "best plan", PALETTE[0]), (bounds, "bound", PALETTE[1])):
        known = np.isfinite(values)
        if known.any():
            changes = np.flatnonzero(known & (values != np.append(np.nan, values[:-1])))
            dots = changes if len(changes) <= _MOST_DOTS else changes[-1:]
            axes.step(
                seconds, values, "o-", where="post", markevery=list(dots), ms=4, label=label, color=colour
            )
    # The first bound is often trivial, and so far off that it would flatten the rest.
    first = bounds[np.isfinite(bounds)][:1]
    later = np.concatenate([plans, bounds[~np.isin(bounds, first)]])
    later = later[np.isfinite(later)]
    if len(first) and len(later) and 0 < 3 * np.ptp(later) < np.abs(later - first).min():
        axes.set_ylim(later.min() - 0.3 * np.ptp(later), later.max() + 0.3 * np.ptp(later))
    axes.grid()
