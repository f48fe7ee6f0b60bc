"""Sums that count links, such as a node's degree. On a core, stubs count for the links that it lacks."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from topoform.compile.evaluate.context import Context, MoreTerms
from topoform.compile.evaluate.frame import Frame
from topoform.compile.model import Owner
from topoform.compile.near_pairs.uses import Uses
from topoform.compile.stubs import Stubs
from topoform.compile.values.base import Ids, like
from topoform.compile.values.families import per_key
from topoform.compile.values.sets import as_sets
from topoform.language.syntax import tree as t
from topoform.model.linear import Linear


@dataclass(frozen=True)
class LinkCount(MoreTerms):
    """`sum(switch[link] for link in function(graph, around))`."""

    graph: str
    switch: t.Var
    function: str
    around: t.Node | None  # a node or a set of nodes; None for all links

    @classmethod
    def find(cls, uses: Uses, node: t.Node) -> LinkCount | None:
        """If this is such a sum, with no weight and no test, of the only switches that the graph has."""
        switches = [var for var in uses.checked.all(t.Var) if uses.whole_loop(var)]
        if len(switches) != 1 or not isinstance(node, t.Call) or node.name != "sum":
            return None
        inner, switch = node.arguments[0], switches[0]
        if (own := uses.whole_loop(switch)) is None or own.function != "edges":
            return None
        if isinstance(inner, t.Name):
            return cls(uses.graph, switch, "edges", None) if uses.definition(inner) is switch else None
        if not isinstance(inner, t.Comprehension) or len(inner.clauses) > 1:
            return None
        loop = uses.link_loop(inner.clauses[0])
        if loop is None or not loop.picks(inner.element) or uses.definition(inner.element) is not switch:
            return None
        assert isinstance(loop.clause.source, t.Call)
        return cls(uses.graph, switch, loop.function, (*loop.clause.source.arguments, None)[1])

    @property
    def is_exact(self) -> bool:
        """Whether the stubs add just the missing links. Round a set, they also add those within it."""
        return self.function in ("edges", "incident", "neighbors")

    def of_nodes(self, context: Context) -> Linear:
        assert context.model is not None
        core = context.value(self.graph)
        links = per_key(context.value(self.switch.name), core.edges, self.switch.span)
        owner = Owner(self.switch.name, self.switch.span, "definition")
        return Stubs.of(context.model, owner, core, links, core.order - 1).of_nodes

    def at(self, context: Context, frame: Frame) -> Linear:
        stubs = self.of_nodes(context)
        if self.around is None:
            total = stubs.summed(np.zeros(len(stubs), dtype=np.int64), 1) * 0.5
            return total.take(np.zeros(frame.size, dtype=np.int64))
        owners, members = as_sets(context.evaluate(self.around, frame)).spread()
        nodes = like(members, Ids.all(context.value(self.graph).domain), self.around.span)
        return stubs.take(nodes.index).summed(owners, frame.size)
