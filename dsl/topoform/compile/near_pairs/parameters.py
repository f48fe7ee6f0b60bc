"""The core as a part of the solver, with its parameters."""

from __future__ import annotations

from dataclasses import dataclass

from topoform.plugin.parameters import parameter
from topoform.solve.selection import Step


@dataclass(frozen=True)
class CoreParameters:
    core_links: int = parameter(10_000, "links below which the complete graph is built")
    unbounded_core_links: int = parameter(600_000, "the same limit, where a core would give no bound")
    most_core_links: int = parameter(3_000_000, "links past which no graph is built, once there is a plan")
    core_share: float = parameter(1 / 3, "share of the complete graph past which a core saves too little")
    first_neighbours: int = parameter(8, "neighbours that each point has in the first core, at the least", 1)
    first_reach: float = parameter(1.5, "how far a point reaches, in longest links on its way to the centre")
    core_plan_seconds: float = parameter(20.0, "seconds for a core that is searched only for a plan")
    core_plan_share: float = parameter(0.25, "the most of the time left that such a search may take", most=1)
    core_plan_gap: float = parameter(0.005, "gap at which such a search ends")


CORE = Step("core", "reformulation", "Solves a complete graph on its near pairs.", CoreParameters())
