"""`connected` as an arborescence: orient the plan away from the roots, with a binary for each parent arc.

    arcs into v = wanted[v],    parent[u, v] + parent[v, u] <= link[u, v]

A node outside the graph is the parent of the roots. The cuts that forbid cycles are in `directed_cuts`.
On a core, it is also the surrogate parent of a node whose link to its true parent is missing.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from topoform.algorithms.indexing import as_mask, starts_run
from topoform.arrays import Array
from topoform.compile.values.base import ragged
from topoform.library.constraints.connected.network import Network
from topoform.library.constraints.connected.roots import FreeRoot
from topoform.model.facts import LevelChain, Surrogates
from topoform.model.linear import Linear
from topoform.plugin.parts import Formulation

_LEVELS_WRITTEN = 10  # rows for higher levels are long and seldom bind, so they are separated


@dataclass(frozen=True)
class Powered:
    """The `power` that governs some links, and for each arc the indicator that its tail needs, or -1."""

    chain: LevelChain
    needed: Array

    @classmethod
    def find(cls, chains: list[LevelChain], network: Network) -> Powered | None:
        """Return the first of the chains that governs some link of the network, or None."""
        fact = network.fact
        if fact.links.plain is None:
            return None
        for chain in chains:
            needed = chain.needed_by(fact.links.single[fact.edges], fact.tails)
            if (needed >= 0).any():
                return cls(chain, needed)
        return None

    def costs(self, cost: Array) -> Array:
        """Return, for each arc, what its tail pays for the level that the arc needs."""
        has_need, paid = self.needed >= 0, np.zeros(len(self.needed))
        paid[has_need] = self.chain.cost_to_reach(cost, self.needed[has_need])
        return paid

    def at_heads(self, arcs: Array) -> Array:
        """Return the indicator that each arc of a two-way link needs at its head. The arc -1 gets -1."""
        # An arc and its reverse are half the array apart, and the appended entry is that of the arc -1.
        of_reverse_arcs = np.roll(self.needed, len(self.needed) // 2)
        return np.asarray(np.append(of_reverse_arcs, -1)[arcs])


@dataclass(frozen=True, eq=False)
class Arborescence:
    """The parent arcs: those of the graph that can be one, one to each possible root, and surrogates."""

    network: Network
    root: FreeRoot | None
    arcs: Array  # the graph's number of each parent arc that is in the graph. These come first
    tails: Array  # for each parent arc. The node outside the graph is number `order`
    heads: Array
    columns: Array
    at_tail: Array  # the level indicator that each needs at its tail, or -1
    at_head: Array  # the level indicator that each needs at its head, or -1
    surrogates: Surrogates | None = None

    @classmethod
    def add(cls, model: Formulation, network: Network, powered: Powered | None) -> Arborescence:
        """Add a binary for each parent arc to the model, with the rows that tie them to links and nodes."""
        fact, count = network.fact, network.fact.order
        arcs = np.flatnonzero(~as_mask(fact.roots, count)[fact.heads])
        inner = model.add_columns("parent", [network.graph.arcs.take(arcs)])
        if fact.roots is None:
            root = FreeRoot.add(model, network)
            roots, outer = root.candidates, root.columns
        else:
            root, roots = None, fact.roots
            outer = model.add_columns("root", [network.ids(roots)]).columns
        tails = np.append(fact.tails[arcs], np.full(len(roots), count))
        heads = np.append(fact.heads[arcs], roots)
        at_tail, at_head = np.full((2, len(tails)), -1)
        if powered is not None:
            at_tail[: len(arcs)] = powered.needed[arcs]
            if not fact.directed:
                at_head[: len(arcs)] = powered.at_heads(arcs)
        tree = cls(network, root, arcs, tails, heads, np.append(inner.columns, outer), at_tail, at_head)
        if not network.has_all_links:
            tree = tree._with_surrogates(model, powered)
        tree._add_rows(model, inner)
        return tree

    def _with_surrogates(self, model: Formulation, powered: Powered | None) -> Arborescence:
        """Add a surrogate arc into each node that lacks links. Only that node pays, as for its stand-in."""
        fact, (nodes, arcs) = self.network.fact, self.network.stand_ins()
        needs_parent = ~self.is_given_root[nodes]
        nodes, arcs = nodes[needs_parent], arcs[needs_parent]
        added, nothing = model.add_columns("far", [self.network.ids(nodes)]), np.full(len(nodes), -1)
        levels = nothing if powered is None else powered.at_heads(arcs)
        with_stand_in, with_level = np.flatnonzero(arcs >= 0), np.flatnonzero(levels >= 0)
        excess = added.take(with_level) - Linear.variables(levels[with_level])
        model.add_rows("far", [self.network.ids(nodes[with_level])], excess, "<=")
        links = fact.links.take(fact.edges[arcs[with_stand_in]]).summed(with_stand_in, len(nodes))
        if stubs := self.network.stubs(model):  # they pay for the link already
            model.add_rows("far.stub", [self.network.ids(nodes)], added - stubs.of_nodes.take(nodes), "<=")
            links = Linear.of(np.zeros(len(nodes)))
        return replace(
            self,
            tails=np.append(self.tails, np.full(len(nodes), fact.order)),
            heads=np.append(self.heads, nodes),
            columns=np.append(self.columns, added.columns),
            at_tail=np.append(self.at_tail, nothing),
            at_head=np.append(self.at_head, levels),
            surrogates=Surrogates(added.columns, links),
        )

    @property
    def is_given_root(self) -> Array:
        """For each node, whether it is one of the fact's roots."""
        return as_mask(self.network.fact.roots, self.network.fact.order)

    def _add_rows(self, model: Formulation, inner: Linear) -> None:
        """Give each wanted node one parent, over a link that is on. `inner` holds the arcs in the graph."""
        fact, graph, ids = self.network.fact, self.network.graph, self.network.ids
        count, is_root = fact.order, self.is_given_root
        arriving = Linear.variables(self.columns).summed(self.heads, count)
        may_relay = ~fact.can_be_wanted | self.network.optional_terminals
        non_relays, relays = np.flatnonzero(~may_relay | is_root), np.flatnonzero(may_relay & ~is_root)
        # A root that need not be wanted is in the tree wherever it is usable.
        in_tree = fact.wanted * ~may_relay + fact.usable * (is_root & may_relay)
        model.add_rows("", [ids(non_relays)], (arriving - in_tree).take(non_relays), "==")
        # A node that may relay has one parent at most, and is a leaf only where it is wanted.
        model.add_rows("relay", [ids(relays)], (arriving - fact.usable).take(relays), "<=")
        onward = inner.summed(self.tails[: len(inner)], count)
        model.add_rows("onward", [ids(relays)], (arriving - fact.wanted - onward).take(relays), "<=")
        terminals = relays[fact.can_be_wanted[relays]]
        model.add_rows("joined", [ids(terminals)], (arriving - fact.wanted).take(terminals), ">=")
        add_link_rows(model, self.network, inner.summed(fact.edges[self.arcs], len(graph.edges)))

    def add_level_rows(self, model: Formulation) -> None:
        """Require that a node reaches each of its lowest levels, unless its parent is nearer than that.

            the level's indicator + the parent arcs that need a lower level  >=  1

        The row holds for a node that is always wanted, and all of whose parent arcs need a level.
        """
        levels, must = self.at_head, self.network.fact.must
        has_rows = must & ~as_mask(self.heads[levels < 0], len(must))
        arcs = np.flatnonzero(has_rows[self.heads])
        arcs = arcs[np.argsort(levels[arcs], kind="stable")]  # by head too, as the indicators are by node
        # There is a row for each level. In `arcs`, the nearer parents run from `first` to the level's start.
        level_starts = np.flatnonzero(starts_run(levels[arcs]))
        node_starts = np.flatnonzero(starts_run(self.heads[arcs]))
        first = node_starts[np.searchsorted(node_starts, level_starts, side="right") - 1]
        is_written = level_starts - first < _LEVELS_WRITTEN
        level_starts, first = level_starts[is_written], first[is_written]
        rows, nearer = ragged(first, level_starts - first)
        nearer_parents = Linear.variables(self.columns[arcs[nearer]]).summed(rows, len(first))
        indicators = Linear.variables(levels[arcs[level_starts]])
        keys = [self.network.ids(self.heads[arcs[level_starts]]), level_starts - first + 1.0]
        model.add_rows("rung", keys, nearer_parents + indicators - 1, ">=")

    def complete(self, x: Array) -> None:
        """Fill in the parent arcs by a breadth-first search of the plan."""
        fact, inner_count = self.network.fact, len(self.arcs)
        roots = self.root.complete(x) if self.root else fact.roots
        assert roots is not None
        if (tree := self.network.plan_tree(x, roots)) is not None:
            is_parent = np.zeros(len(fact.tails))
            is_parent[tree.arcs] = 1
            x[self.columns[:inner_count]] = is_parent[self.arcs]
            if self.surrogates:
                x[self.surrogates.columns] = 0
            if not self.root:
                x[self.columns[inner_count : inner_count + len(roots)]] = fact.usable.at(x)[roots]


def add_link_rows(model: Formulation, network: Network, used: Linear) -> None:
    """Require that each edge is `used` in one direction at most, and only if it and both its ends are on."""
    fact, edges = network.fact, network.graph.edges
    model.add_rows("link", [edges], used - fact.links, "<=")
    for number, end in enumerate(edges.slots):
        at_optional_node = np.flatnonzero(fact.usable.varies[end.index])
        excess = used.take(at_optional_node) - fact.usable.take(end.index[at_optional_node])
        model.add_rows(f"end{number + 1}", [edges.take(at_optional_node)], excess, "<=")
