"""What `connected` asks for, whatever its formulation, and the check of a plan against the graph."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from topoform.arrays import Array
from topoform.compile.model import Model, Owner, Structure
from topoform.compile.values.base import Ids, texts
from topoform.compile.values.graph import Graph
from topoform.library.constraints.covers import noun
from topoform.library.constraints.power import Ladder
from topoform.model.linear import Linear

_LISTED = 6


@dataclass
class Connection(Structure):
    """Each wanted node can be reached from a root, over links that are on and nodes that are usable."""

    owner: Owner
    name: str
    graph: Graph
    links: Linear  # for each edge
    usable: Linear  # for each node
    must: Array  # nodes that are wanted in every plan
    relays: bool  # whether the other nodes only relay; if not, a usable node is wanted
    roots: Array | None  # None where no node is sure to be wanted, and any one may be the root
    rooted: bool  # the spec named the roots
    model: Model

    @property
    def wanted(self) -> Linear:
        return self.usable * ~(self.must | self.relays) + self.must

    @property
    def possible_roots(self) -> Array:
        return np.arange(self.graph.order) if self.roots is None else self.roots

    def _cut_off(self, links: Array, usable: Array, wanted: Array) -> list[int]:
        import networkx as nx

        graph = self.graph
        open_arcs = links[graph.edge_of_arc] & usable[graph.tails] & usable[graph.heads]
        roots = np.flatnonzero(wanted)[:1] if self.roots is None else self.roots
        network = nx.DiGraph(
            zip(graph.tails[open_arcs].tolist(), graph.heads[open_arcs].tolist(), strict=True)
        )
        network.add_node("start")
        network.add_edges_from(("start", root) for root in roots[usable[roots]].tolist())
        return sorted(set(np.flatnonzero(wanted).tolist()) - nx.descendants(network, "start"))

    def _words(self, nodes: list[int]) -> str:
        ids = Ids(self.graph.domain, np.array(nodes))
        names = ", ".join(texts(ids)[:_LISTED]) + ", ..." * (len(nodes) > _LISTED)
        who = f"{noun(ids)} {names}" if len(nodes) == 1 else f"these {len(nodes)} {noun(ids)}s ({names})"
        return f"{who} cannot reach {'a root' if self.rooted else 'the rest'}"

    def verify(self, x: Array) -> str | None:
        lost = self._cut_off(self.links.at(x) > 0.5, self.usable.at(x) > 0.5, self.wanted.at(x) > 0.5)
        return f"in `{self.name}`, {self._words(lost)}" if lost else None

    def obstacle(self, lower: Array, upper: Array) -> str | None:
        wanted = self.wanted.extent(lower, upper)[0] > 0.5
        lost = self._cut_off(
            self.links.extent(lower, upper)[1] > 0.5, self.usable.extent(lower, upper)[1] > 0.5, wanted
        )
        rest = sorted(set(np.flatnonzero(wanted).tolist()) - set(lost))
        smaller = rest if not self.rooted and 0 < len(rest) < len(lost) else lost
        return self._words(smaller) if lost else None

    def rungs(self) -> tuple[Ladder, Array] | None:
        """If a `power` governs these links: for each arc, the rung that its tail needs, or -1."""
        columns = self.links.plain
        if columns is None or not len(columns):
            return None
        for ladder in self.model.structures:
            if isinstance(ladder, Ladder) and ladder.links.plain is not None and len(ladder.senders):
                known = ladder.links.plain * self.graph.order + ladder.senders
                order = np.argsort(known)
                asked = columns[self.graph.edge_of_arc] * self.graph.order + self.graph.tails
                at = order[np.minimum(np.searchsorted(known[order], asked), len(known) - 1)]
                if (known[at] == asked).any():
                    return ladder, np.where(known[at] == asked, ladder.arc_rungs[at], -1)
        return None

    def search_tree(self, x: Array) -> Array | None:
        """Arcs that lead from the roots to every wanted node of a plan, parents first; None if it is open."""
        from scipy import sparse
        from scipy.sparse import csgraph

        graph, count = self.graph, self.graph.order
        links, usable = self.links.at(x), self.usable.at(x)
        if np.isnan(links).any() or np.isnan(usable).any():
            return None
        arcs = np.flatnonzero(
            (links[graph.edge_of_arc] > 0.5) & (usable[graph.tails] * usable[graph.heads] > 0.5)
        )
        roots = self.roots_in(x)
        tails = np.append(graph.tails[arcs], np.full(len(roots), count)).astype(np.int32)
        heads = np.append(graph.heads[arcs], roots).astype(np.int32)
        numbers = sparse.csr_array(
            (np.append(arcs + 1.0, np.ones(len(roots))), (tails, heads)), shape=(count + 1,) * 2
        )
        order, parents = csgraph.breadth_first_order(numbers, count)
        needed = np.append(self.wanted.at(x) > 0.5, True)
        for node in order[:0:-1].tolist():
            needed[parents[node]] |= needed[node]
        children = order[1:][needed[order[1:]] & (parents[order[1:]] != count)]
        return numbers[parents[children], children].astype(np.int64) - 1 if len(children) else arcs[:0]

    def roots_in(self, x: Array) -> Array:
        usable = self.usable.at(x) > 0.5
        return np.flatnonzero(usable)[:1] if self.roots is None else self.roots[usable[self.roots]]

    def propose(self, guide: Array | None, cost: Array) -> Iterator[Array]:
        from topoform.library.constraints.connected.trees import propose_tree

        if self.roots is None or len(self.usable.rows) or self.graph.directed:
            return
        if self.links.plain is not None:
            plan = np.full(len(cost), np.nan)
            plan[self.links.plain] = 0
            plan[self.links.plain[propose_tree(self, self.rungs(), guide, cost)]] = 1
            yield plan
