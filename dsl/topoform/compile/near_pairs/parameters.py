"""The parameters of the part `core`."""

from __future__ import annotations

from dataclasses import dataclass

from topoform.plugin.parameters import parameter


@dataclass(frozen=True)
class CoreParameters:
    min_links: int = parameter(10_000, "links below which the complete graph is built")
    min_links_unbounded: int = parameter(600_000, "the same limit, where a core's LP gives no bound")
    max_links: int = parameter(3_000_000, "links past which no graph is built, once there is a plan")
    max_share: float = parameter(1 / 3, "share of the complete graph past which a core saves too little")
    first_neighbours: int = parameter(8, "neighbours that each point has in the first core, at the least", 1)
    first_reach: float = parameter(1.5, "how far a point reaches, in longest links on its way to the centre")
    plan_seconds: float = parameter(20.0, "seconds for a core that is searched only for a plan")
    plan_share: float = parameter(0.25, "the most of the time left that such a search may take", most=1)
    plan_gap: float = parameter(0.005, "gap at which such a search ends")
    test_share: float = parameter(0.5, "the most of the time left for testing prices on all links", most=1)
    note_links: int = parameter(30_000, "links from which a note says why there is no core, or no bound")
