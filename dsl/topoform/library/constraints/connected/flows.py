"""`connected` by flows, which need no separation.

Single flow: the roots send one unit to each wanted node, and a link that is on carries up to N, the
number of nodes that can be wanted. Multi-commodity flow: each wanted node has a unit of its own, which
keeps to the parent arcs; it is as tight as the directed cuts, and N times as large. For `paths`, each wanted
node gets a flow of that many units, of which no link carries more than one.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from topoform.algorithms.indexing import all_pairs
from topoform.arrays import Array
from topoform.compile.values.base import Ids, refuse_many_flows
from topoform.library.constraints.connected.arborescence import Arborescence
from topoform.library.constraints.connected.form import Form
from topoform.library.constraints.connected.network import Network
from topoform.library.constraints.connected.roots import FreeRoot
from topoform.model.linear import Linear
from topoform.plugin.parts import Formulation


@dataclass
class SingleFlow(Form):
    """The single-commodity flow formulation: small, with a weak bound."""

    network: Network
    root: FreeRoot | None
    roots: Array  # the possible ones
    along: Array  # the column of each arc's flow
    supplied: Array  # the column of each root's supply

    @classmethod
    def add(cls, model: Formulation, network: Network) -> SingleFlow:
        """Add a flow on each arc and a supply at each root, with their balance and capacity rows."""
        fact, graph, count = network.fact, network.graph, network.fact.order
        if fact.roots is None:
            root = FreeRoot.add(model, network)
            roots, switches = root.candidates, Linear.variables(root.columns)
        else:
            root, roots, switches = None, fact.roots, fact.usable.take(fact.roots)
        most = float(fact.can_be_wanted.sum())
        along = model.add_columns("flow", [graph.arcs], 0.0, most, integer=False)
        supplied = model.add_columns("supply", [network.ids(roots)], 0.0, most, integer=False)
        arriving = along.summed(fact.heads, count) + supplied.summed(roots, count)
        model.add_rows("", [network.ids()], arriving - along.summed(fact.tails, count) - fact.wanted, "==")
        load = along.summed(fact.edges, len(fact.links))
        model.add_rows("link", [graph.edges], load - fact.links * most, "<=")
        model.add_rows("source", [network.ids(roots)], supplied - switches * most, "<=")
        if len(fact.usable.rows):
            model.add_rows("node", [network.ids()], arriving - fact.usable * most, "<=")
        return cls(network, root, roots, along.columns, supplied.columns)

    def complete(self, x: Array) -> None:
        """Fill in the flow along a breadth-first tree. An arc has a unit for each wanted node below it."""
        fact = self.network.fact
        tree = self.network.plan_tree(x, self.root.complete(x) if self.root else self.roots)
        if tree is None:
            return
        below = fact.wanted.at(x)
        x[self.along] = 0
        for arc in tree.arcs[::-1].tolist():
            x[self.along[arc]] = below[fact.heads[arc]]
            below[fact.tails[arc]] += below[fact.heads[arc]]
        x[self.supplied] = np.where(tree.depth == 0, below, 0)[self.roots]


@dataclass
class MultiFlow(Form):
    """The multi-commodity flow formulation, with a commodity for each node that can be wanted."""

    tree: Arborescence

    @classmethod
    def add(cls, model: Formulation, network: Network) -> MultiFlow:
        """Add parent arcs, and for each node that can be wanted a unit of flow that keeps to them."""
        fact, count, tree = network.fact, network.fact.order, Arborescence.add(model, network, None)
        sinks, arcs = np.flatnonzero(fact.can_be_wanted), len(tree.tails)
        refuse_many_flows(len(sinks) * max(arcs, count), None)
        commodity, arc = all_pairs(len(sinks), arcs)
        keys = [network.ids(sinks[commodity]), arc + 1.0]
        along = model.add_columns("flow", keys, 0.0, 1.0, integer=False)
        model.add_rows("follows", keys, along - Linear.variables(tree.columns[arc]), "<=")
        # The balance of node v for commodity k is entry k * count + v. Arcs to the roots leave no node.
        size, inner = len(sinks) * count, np.flatnonzero(tree.tails[arc] < count)
        net = along.summed(commodity * count + tree.heads[arc], size)
        net -= along.take(inner).summed(commodity[inner] * count + tree.tails[arc[inner]], size)
        net -= fact.wanted.take(sinks).summed(np.arange(len(sinks)) * count + sinks, size)
        which, node = all_pairs(len(sinks), count)
        model.add_rows("balance", [network.ids(sinks[which]), network.ids(node)], net, "==")
        return cls(tree)

    def complete(self, x: Array) -> None:
        self.tree.complete(x)


def add_path_flows(model: Formulation, network: Network, chosen_roots: Linear | None = None) -> None:
    """Write `paths` as a flow for each pair of a source and a target that need more than one path.

    `chosen_roots` is 1 for each usable node that the plan makes a root. The fact's `roots` are then empty.
    """
    fact = network.fact
    count, arcs, edges = fact.order, len(fact.tails), len(fact.links)
    sources, targets = _pairs(network)
    pairs = len(targets)
    refuse_many_flows(pairs * max(arcs, count), None)
    ends = [network.ids(targets)] if fact.roots is not None else [network.ids(sources), network.ids(targets)]

    def for_each(size: int) -> tuple[Array, Array, list[Ids]]:
        """Combine each pair with each of `size` items. Returns the pairs, the items and the pairs' keys."""
        pair, item = all_pairs(pairs, size)
        return pair, item, [end.take(pair) for end in ends]

    pair, arc, keys = for_each(arcs)
    along = model.add_columns("flow", [*keys, network.graph.arcs.take(arc)], 0.0, 1.0, integer=False)
    load = along.summed(pair * edges + fact.edges[arc], pairs * edges)
    arriving, leaving = (
        along.summed(pair * count + end[arc], pairs * count) for end in (fact.heads, fact.tails)
    )
    _, edge, keys = for_each(edges)
    model.add_rows("link", [*keys, network.graph.edges.take(edge)], load - fact.links.take(edge), "<=")
    needed, demand = fact.paths[targets], fact.wanted.take(targets)
    if fact.roots is None:
        needed, demand = np.minimum(needed, fact.paths[sources]), demand + fact.wanted.take(sources) - 1
    pair, node, keys = for_each(count)
    keys, is_target = [*keys, network.ids(node)], node == targets[pair]
    is_source = node == sources[pair] if fact.roots is None else np.isin(node, fact.roots)
    kept = np.flatnonzero(~is_source)
    if chosen_roots is not None:  # such a root supplies all the paths, whatever its node's capacity
        leaving -= chosen_roots.take(node) * needed[pair]
    net = arriving - leaving - (demand * needed).take(pair) * is_target
    model.add_rows("balance", [key.take(kept) for key in keys], net.take(kept), ">=")
    # No path leaves the target, and only one leaves an inner node if the paths may not share it.
    most_paths = np.where(is_source | (not fact.node_disjoint), needed[pair], 1) * ~is_target
    model.add_rows("node", keys, leaving - fact.usable.take(node) * most_paths, "<=")


def _pairs(network: Network) -> tuple[Array, Array]:
    """Return the source and the target of each flow. If there are roots, the sources are not used.

    Without roots, nodes are sources in the order of their `paths`, until `sources_needed` of them are
    always wanted.
    """
    fact = network.fact
    nodes = np.flatnonzero(fact.can_be_wanted & (fact.paths > 1))
    if fact.roots is not None:
        targets = np.setdiff1d(nodes, fact.roots)
        return targets, targets
    nodes = nodes[np.lexsort([~fact.must[nodes], -fact.paths[nodes]])]
    enough = np.searchsorted(np.cumsum(fact.must[nodes]), fact.sources_needed) + 1
    earlier, later = np.nonzero(np.arange(min(int(enough), len(nodes)))[:, None] < np.arange(len(nodes)))
    sources, targets = nodes[earlier], nodes[later]
    return (np.append(sources, targets), np.append(targets, sources)) if fact.directed else (sources, targets)
