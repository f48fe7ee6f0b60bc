"""Stubs: for each node of a core, a whole column that counts its links which the core lacks.

A missing link becomes a stub at each of its ends. A stub costs half of its node's longest link in the core,
and counts in that node's degree and in every cut round it. So each plan of the whole graph has a counterpart
that costs no more, and a bound on the model holds for the whole graph.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from topoform.arrays import Array
from topoform.compile.model import Model, Owner
from topoform.compile.values.base import Ids
from topoform.compile.values.graph import Core
from topoform.model.facts import Surrogates
from topoform.model.linear import Linear
from topoform.plugin.parts import ConstraintHandler


@dataclass(eq=False)
class Stubs(ConstraintHandler):
    """Those of an undirected core. It is its own fact, by which other handlers find it."""

    name: str
    nodes: Array  # that lack some link
    arcs: Array  # for each of those: its longest entering arc that no missing link is shorter than, or -1
    surrogates: Surrogates
    order: int

    @classmethod
    def of(cls, model: Model, owner: Owner, core: Core, links: Linear, most: int) -> Stubs:
        """The model's own, which the first call adds. A node has at most `most`."""
        for _, handler in model.handlers:
            if isinstance(handler, Stubs):
                return handler
        nodes, name = np.flatnonzero(np.isfinite(core.reach)), f"{owner.name}.stub"
        columns = model.add_columns(name, owner, [Ids(core.domain, nodes)], 0.0, most, auxiliary=True).columns
        arcs = core.longest_within(core.reach)[nodes]
        known = np.flatnonzero(arcs >= 0)
        halves = links.take(core.edge_of_arc[arcs[known]]).summed(known, len(nodes)) * 0.5
        model.handle(owner, stubs := cls(name, nodes, arcs, Surrogates(columns, halves), core.order))
        return stubs

    @property
    def of_nodes(self) -> Linear:
        """For each node of the graph."""
        return Linear.variables(self.surrogates.columns).summed(self.nodes, self.order)

    def complete(self, x: Array) -> None:
        x[self.surrogates.columns] = 0

    def check(self, x: Array) -> str | None:
        return "it needs a link that has not been built" if x[self.surrogates.columns].any() else None

    def facts(self) -> Iterator[Stubs | Surrogates]:
        yield self
        yield self.surrogates
