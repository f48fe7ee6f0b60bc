"""A chart of the best plan and the bound as a run went on."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

from topoform.model.result import ResultData
from topoform.report.maps.styles import PALETTE
from topoform.report.pictures.figures import house_style, rendered
from topoform.report.text import plain


def convergence_svg(result: ResultData) -> bytes | None:
    """Of the first goal. None if the run never had a plan or a bound."""
    first = [step for step in result._history if step.goal in ("", result.objective_name)]
    states = np.array([(step.seconds, step.objective, step.bound) for step in first], dtype=float)
    if not len(states) or not np.isfinite(states[:, 1:]).any():
        return None
    states[~np.isfinite(states)] = np.nan
    seconds, plans, bounds = states.T
    name = plain(result.objective_name) or "objective"
    with house_style([name]):
        figure = Figure(figsize=(9, 2.6))
        axes = figure.add_subplot(xlabel="seconds", ylabel=name)
        axes.fill_between(seconds, plans, bounds, step="post", color=PALETTE[0], alpha=0.08, linewidth=0)
        for values, label, colour in ((plans, "best plan", PALETTE[0]), (bounds, "bound", PALETTE[1])):
            known = np.isfinite(values)
            if known.any():
                changes = np.flatnonzero(known & (values != np.append(np.nan, values[:-1])))
                dots = changes if len(changes) <= 60 else changes[-1:]
                axes.step(
                    seconds, values, "o-", where="post", markevery=list(dots), ms=4, label=label, color=colour
                )
        axes.set_xlim(left=0)
        # The first bound is often trivial, and so far off that it would flatten the rest.
        first = bounds[np.isfinite(bounds)][:1]
        later = np.concatenate([plans, bounds[~np.isin(bounds, first)]])
        later = later[np.isfinite(later)]
        if len(first) and len(later) and 0 < 3 * np.ptp(later) < np.abs(later - first).min():
            axes.set_ylim(later.min() - 0.3 * np.ptp(later), later.max() + 0.3 * np.ptp(later))
        axes.grid()
        axes.legend(loc="lower left", bbox_to_anchor=(0.04, 1), ncols=2)
        return rendered(figure, "svg")
