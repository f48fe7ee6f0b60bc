"""Stubs: for each node of a core, an integer column that counts its links which the core lacks.

A missing link becomes a stub at each of its ends. A stub costs half of its node's longest link in the core,
and counts in that node's degree and in every cut round it. So each plan of the complete graph has a
counterpart that costs no more, and a bound on the model holds for the complete graph.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from topoform.arrays import Array
from topoform.compile.model import Model, Owner
from topoform.compile.values.base import Ids
from topoform.compile.values.graph import Core
from topoform.language.syntax import tree as t
from topoform.model.facts import Surrogates
from topoform.model.linear import Linear
from topoform.plugin.parts import ConstraintHandler


@dataclass(frozen=True)
class StubsWanted:
    """The stubs that a model needs, and where they count."""

    variable: str  # the name of the `var` whose missing links they stand for
    most: int  # the most stubs at one node
    sums: Collection[t.Node] = ()  # the sums that count links, and so count stubs too
    cut_weights: Mapping[str, float] = field(default_factory=dict)  # a link's weight in each rule over cuts


@dataclass(eq=False)
class Stubs(ConstraintHandler):
    """The stubs of an undirected core. Other handlers find this one among the facts of the model."""

    name: str
    surrogates: Surrogates
    core: Core
    cut_weights: Mapping[str, float]

    @classmethod
    def add(cls, model: Model, owner: Owner, core: Core, links: Linear, wanted: StubsWanted) -> None:
        """Add the stubs to a model, whose `links` are the variables of the core's edges."""
        (nodes, arcs), name = core.stand_ins, f"{owner.name}.stub"
        added = model.add_columns(name, owner, [Ids(core.domain, nodes)], 0.0, wanted.most, auxiliary=True)
        # A stub costs half of its node's entry in `arcs`, or nothing where that is -1.
        known = np.flatnonzero(arcs >= 0)
        halves = links.take(core.edge_of_arc[arcs[known]]).summed(known, len(nodes)) * 0.5
        surrogates = Surrogates(added.columns, halves)
        model.handle(owner, cls(name, surrogates, core, wanted.cut_weights))

    @staticmethod
    def of(model: Model) -> Stubs | None:
        """Return the stubs of a model, if it has any."""
        return next((handler for _, handler in model.handlers if isinstance(handler, Stubs)), None)

    @property
    def of_nodes(self) -> Linear:
        """The number of stubs at each node of the graph."""
        return Linear.variables(self.surrogates.columns).summed(self.core.stand_ins[0], self.core.order)

    def complete(self, x: Array) -> None:
        x[self.surrogates.columns] = 0

    def check(self, x: Array) -> str | None:
        return "it needs a link that has not been built" if x[self.surrogates.columns].any() else None

    def facts(self) -> Iterator[Stubs | Surrogates]:
        yield self
        yield self.surrogates
