"""The picture of one link's profile."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from topoform.model.result import Section
from topoform.report.maps.styles import INK, MUTED, PALETTE
from topoform.report.pictures.figures import house_style, rendered
from topoform.report.text import plain

_GROUND, _ROOFS, _BLOCKED = "#cbbd97", "#8c96a1", "#c43a4b"


def profile_picture(
    section: Section, ends: Sequence[str], worst: int | None, is_clear: bool, lines: Sequence[str], kind: str
) -> bytes:
    """`worst` is the sample that leaves the least of the zone clear. The first of `lines` is the title."""
    along, zone = section.along, section.zone
    beam = np.interp(along, along[[0, -1]], section.antennas)
    heights = np.concatenate([section.ground, section.top, beam - zone, beam + zone])
    low, high = np.nanmin(heights), np.nanmax(heights)
    floor, colour = low - 0.08 * (high - low) - 1, PALETTE[0] if is_clear else _BLOCKED
    with house_style([*ends, *lines]):
        figure = Figure(figsize=(8.4, 4.4), layout="constrained")
        axes = figure.add_subplot(xlabel="distance (m)", ylabel="height (m)")
        axes.set_title(plain(lines[0]), loc="left", fontweight="bold")
        axes.fill_between(along, floor, section.ground, color=_GROUND, linewidth=0, label="ground")
        if (section.top > section.ground).any():
            axes.fill_between(
                along, section.ground, section.top, color=_ROOFS, linewidth=0, label="buildings"
            )
        for share, label in (
            (1.0, "first Fresnel zone"),
            (section.clear_share, f"{section.clear_share:.0%} of it"),
        ):
            limits = beam - share * zone, beam + share * zone
            axes.fill_between(
                along, *limits, color=colour, alpha=0.4 - 0.28 * share, linewidth=0, label=label
            )
        axes.plot(along, beam, color=colour, linewidth=1.3)
        for place, name, side in ((0, ends[0], "left"), (-1, ends[1], "right")):
            axes.plot(along[[place, place]], [section.top[place], beam[place]], color=INK, linewidth=2)
            top = along[place], beam[place]
            axes.annotate(plain(name), top, (0, 7), textcoords="offset points", ha=side, fontweight="bold")
        if worst is not None:
            axes.plot(
                along[worst], section.top[worst], "o", color=_BLOCKED, markersize=5, label="worst point"
            )
        axes.set_ylim(floor, high + 0.12 * (high - floor))
        axes.grid()
        figure.legend(loc="outside upper right", ncols=5, fontsize=8)
        figure.supxlabel("\n".join(map(plain, lines[1:])), fontsize=8, color=MUTED, x=0.01, ha="left")
        return rendered(figure, kind)
