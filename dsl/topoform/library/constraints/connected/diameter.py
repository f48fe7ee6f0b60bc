"""`diameter`, as a hop limit from a centre that the plan chooses (Gouveia, Simonetti and Uchoa, 2011).

A tree has a diameter of at most 2k exactly if all its nodes are within k links of one node. For 2k + 1, they
are within k links of either end of one edge. So the centre's ends are chosen roots, with `hops = k`.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csgraph

from topoform.algorithms import csr
from topoform.arrays import Array
from topoform.compile.evaluate.context import Site
from topoform.compile.values.base import Tuples
from topoform.library.constraints.arguments import link_count
from topoform.library.constraints.connected.chosen_roots import add_root_covers, has_only_covers
from topoform.library.constraints.connected.extra_nodes import with_artificial_root
from topoform.library.constraints.connected.faults import named
from topoform.library.constraints.connected.network import Network
from topoform.library.constraints.connected.restated import IsOn, Restated
from topoform.model.linear import Linear
from topoform.plugin.parts import Formulation

_SEARCHES_AT_ONCE = 64  # breadth-first searches whose distances are held in memory together


@dataclass(frozen=True)
class Centres:
    """A binary for each possible centre of the tree: first the edges, and then the nodes."""

    diameter: int
    edges: Array  # those that are possible centres
    one: Array  # an end of each centre
    other: Array  # its other end. A node is both ends of itself
    columns: Array

    @classmethod
    def add(cls, site: Site, name: str, network: Network, diameter: int) -> Centres:
        """Add the binaries. They are not auxiliary, so that the local search can move the centre."""
        assert site.owner is not None
        fact, is_odd = network.fact, diameter % 2 == 1
        can_be_on, can_be_usable = (each.varies | (each.constant > 0) for each in (fact.links, fact.usable))
        edges = np.flatnonzero(can_be_on & is_odd)
        has_edge = fact.must.sum() > 1  # else the tree may be one node, which is its centre
        nodes = np.flatnonzero(can_be_usable & (not is_odd or not has_edge))
        one, other = (np.append(end.index[edges], nodes) for end in network.graph.edges.slots)
        keys = Tuples((network.ids(one), network.ids(other))) if is_odd else network.ids(one)
        columns = site.model.add_columns(f"{name}.centre", site.owner, [keys]).columns
        return cls(diameter, edges, one, other, columns)

    def ends(self, count: int) -> Linear:
        """Return an expression for each of `count` nodes, which is 1 where it is an end of the centre."""
        edge_count, chosen = len(self.edges), Linear.variables(self.columns)
        of_edges = Linear.variables(self.columns[:edge_count])
        return chosen.summed(self.one, count) + of_edges.summed(self.other[:edge_count], count)

    def serving(self, network: Network, links: Array, usable: Array, wanted: Array) -> Array:
        """Return the centres that are near enough to all wanted nodes. The last three arguments are masks."""
        is_on = usable[self.one] & usable[self.other]
        is_on[: len(self.edges)] &= links[self.edges]
        centres, radius = np.flatnonzero(is_on), self.diameter // 2
        for _, distances in _distances_from_wanted(network, links, usable, wanted, radius):
            nearer_end = np.minimum(distances[:, self.one[centres]], distances[:, self.other[centres]])
            if not len(centres := centres[(nearer_end <= radius).all(axis=0)]):
                break
        return centres


@dataclass(eq=False)
class Diameter(Restated):
    """A `connected` with a `diameter`."""

    centres: Centres

    @cached_property
    def _limited(self) -> Network:
        """The network in which each wanted node has half the diameter as its hop limit."""
        fact = self.switched.fact
        return self.switched.having(hops=np.where(fact.can_be_wanted, self.centres.diameter // 2, np.inf))

    def restate(self, model: Formulation) -> None:
        """Choose one centre among the links and nodes that are on, and join the wanted nodes to its ends."""
        centres, network, fact = self.centres, self._limited, self._limited.fact
        chosen, ends = Linear.variables(centres.columns), centres.ends(fact.order)
        total = chosen.summed(np.zeros(len(chosen), dtype=np.int64), 1)
        model.add_rows("", [], total - 1, "==" if fact.must.any() else "<=")
        optional = np.flatnonzero(fact.usable.varies)
        model.add_rows("centre_node", [network.ids(optional)], (ends - fact.usable).take(optional), "<=")
        if has_only_covers(network):
            add_root_covers(model, network, ends)
            return
        # The central edge is no node's parent arc. To take it out of the links makes the LP much stronger.
        switchable = np.flatnonzero(fact.links.varies[centres.edges])
        edges = centres.edges[switchable]
        other_links = fact.links - chosen.take(switchable).summed(edges, len(fact.links))
        model.add_rows("centre_link", [network.graph.edges.take(edges)], other_links.take(edges), ">=")
        self._add_handler(model, with_artificial_root(network.having(links=other_links), ends))

    def fault(self, is_available: IsOn, wanted: Array) -> str | None:
        """Name nodes that are not joined, or two that are too far apart, or say that there is no centre."""
        network, diameter = self.network, self.centres.diameter
        masks = is_available(network.fact.links), is_available(network.fact.usable), wanted
        if not wanted.any() or len(self.centres.serving(network, *masks)):
            return None
        if not_joined := super().fault(is_available, wanted):
            return not_joined
        for sources, distances in _distances_from_wanted(network, *masks, np.inf):
            to_wanted = np.where(wanted, distances, 0)
            source, node = np.unravel_index(np.argmax(to_wanted), to_wanted.shape)
            if (apart := to_wanted[source, node]) > diameter:
                pair = f"{named(network, [sources[source]])} and {named(network, [int(node)])}"
                return f"{pair} are {link_count(apart)} apart, and `diameter` allows {diameter}"
        too_far = f"more than {link_count(diameter)} apart"
        return f"each tree that joins the nodes has two that are {too_far}, which `diameter` forbids"

    def complete(self, x: Array) -> None:
        """Choose a centre that serves the plan, if there is one, and then fill in the tree around it."""
        if (masks := self.switched.plan_masks(x)) is None:
            return
        x[self.centres.columns] = 0
        if masks[2].any():
            x[self.centres.columns[self.centres.serving(self.switched, *masks)[:1]]] = 1
        super().complete(x)

    def stated_network(self) -> Network:
        return with_artificial_root(self._limited, self.centres.ends(self.switched.fact.order))


def _distances_from_wanted(
    network: Network, links: Array, usable: Array, wanted: Array, limit: float
) -> Iterator[tuple[Array, Array]]:
    """Yield batches of the wanted nodes, each with a row of its distances in links, up to `limit`."""
    fact, count = network.fact, network.fact.order
    arcs = np.flatnonzero(links[fact.edges] & usable[fact.tails] & usable[fact.heads])
    graph = csr.from_entries(np.ones(len(arcs)), fact.tails[arcs], fact.heads[arcs], (count, count))
    nodes = np.flatnonzero(wanted)
    for start in range(0, len(nodes), _SEARCHES_AT_ONCE):
        sources = nodes[start : start + _SEARCHES_AT_ONCE]
        yield sources, csgraph.dijkstra(graph, indices=sources, limit=limit)
