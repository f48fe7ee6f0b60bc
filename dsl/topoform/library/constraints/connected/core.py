"""`connected` on a core, whose formulations must allow for the links that it lacks."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from topoform.arrays import Array
from topoform.compile.stubs import Stubs
from topoform.compile.values.graph import Core
from topoform.library.constraints.connected.network import Network
from topoform.plugin.parts import Formulation


@dataclass(frozen=True, eq=False)
class CoreNetwork(Network):
    """A network on all links of a core. No missing link costs or needs less than a shorter one."""

    graph: Core
    has_all_links = False

    def best_root(self, weights: Array) -> Array:
        """Return the centre, as the core is wide enough for the cuts from there."""
        return np.array([np.argmin(self.graph.remoteness)])

    def lengths(self, weights: Array) -> Array:
        return self.graph.lengths

    def arcs_as_long_as_gaps(self, members: Array) -> Array:
        return np.asarray(self.graph.longest_within(self.graph.gaps_around(members))[members])

    def stand_ins(self) -> tuple[Array, Array]:
        return self.graph.stand_ins

    def stubs(self, model: Formulation) -> Stubs | None:
        return next(iter(model.facts(Stubs)), None)
