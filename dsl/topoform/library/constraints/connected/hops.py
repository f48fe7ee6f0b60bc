"""`hops`, in a graph that has a copy of each node for each depth (Gouveia, Simonetti and Uchoa, 2011).

A plan's breadth-first tree is an arborescence of this layered graph, and directed cuts in it give a very
strong bound. Where links are always on, a binary for each copy of a node is enough.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from topoform.algorithms.indexing import as_mask, positions_in
from topoform.arrays import Array
from topoform.compile.values.base import Value, ragged, refuse_past_limit
from topoform.library.constraints.connected.arborescence import add_link_rows
from topoform.library.constraints.connected.cut_network import (
    UNCUTTABLE,
    CutNetwork,
    arc_costs,
    creeps,
    cut_rows,
    prizes_of,
)
from topoform.library.constraints.connected.form import Form
from topoform.library.constraints.connected.network import Network
from topoform.model.linear import Linear, stacked
from topoform.model.problem import Problem
from topoform.model.rows import as_rows, entry_rows
from topoform.plugin.backend import Rows
from topoform.plugin.parts import CutGenerator, Formulation, Part, Search

_ONWARD_VIOLATION = 0.01  # the least for an onward row. These rows only strengthen the bound


def has_hop_limit(network: Network) -> Array:
    """Tell for each node whether it can be wanted, and has a hop limit that a path could exceed."""
    fact = network.fact
    return np.asarray(fact.can_be_wanted & (fact.hops < fact.order - 1))


class _Layers:
    """The layered graph: a copy of each node for each depth that it can have, and the arcs between them.

    `nodes` and `depths` describe the copies. `arcs`, `arc_depths`, `tails` and `heads` describe the layered
    arcs: the graph's arc, the depth of its head, and the two copies that it joins.
    """

    def __init__(self, model: Formulation, network: Network) -> None:
        """Find the range of depths of each node and of each arc's head, and make a copy for each depth."""
        limited, fact = has_hop_limit(network), network.fact
        assert fact.roots is not None
        # The other nodes only relay here.
        self.network = network = network.having(wanted=fact.wanted * limited)
        self.roots, lower, upper = fact.roots, *model.bounds()[:2]
        links, usable = (linear.extent(lower, upper)[1] > 0.5 for linear in (fact.links, fact.usable))
        distances = network.search(links, usable, limited, fact.roots).depth
        self.least = np.minimum(distances, fact.order).astype(int)  # the least depth of each node
        # A relay is of use only above the deepest node that has a limit.
        most_of_relay = fact.hops[limited].max() - 1
        most = np.where(limited, fact.hops, most_of_relay).astype(int)
        most[network.optional_terminals & (most < most_of_relay)] = most_of_relay
        self.least[fact.roots] = most[fact.roots] = 0
        sizes = np.maximum(most - self.least + 1, 0)
        self.first = np.cumsum(sizes) - sizes  # the first copy of each node
        self.nodes, self.depths = ragged(self.least, sizes)
        self.within_limit = np.flatnonzero(self.depths <= fact.hops[self.nodes])  # other copies only relay
        least_of_arc = np.maximum(self.least[fact.tails] + 1, self.least[fact.heads])
        most_of_arc = np.minimum(most[fact.tails] + 1, most[fact.heads])
        arc_copies = np.where(links[fact.edges], np.maximum(most_of_arc - least_of_arc + 1, 0), 0)
        refuse_past_limit(int(arc_copies.sum()), None)
        self.arcs, self.arc_depths = ragged(least_of_arc, arc_copies)
        self.tails = self.copy(fact.tails[self.arcs], self.arc_depths - 1)
        self.heads = self.copy(fact.heads[self.arcs], self.arc_depths)

    def copy(self, nodes: Array, depths: Array) -> Array:
        """Return the number of each node's copy at the given depth."""
        return np.asarray(self.first[nodes] + depths - self.least[nodes])

    def keys(self, copies: Array) -> list[Value]:
        """Return the node's id and the depth of each copy, to name columns and rows by."""
        return [self.network.ids(self.nodes[copies]), self.depths[copies].astype(float)]

    def add_node_rows(self, model: Formulation, entered: Linear) -> None:
        """Give a wanted node one depth, and a relay at most one. `entered` says which copies are on."""
        fact, ids = self.network.fact, self.network.ids
        arriving, is_root = entered.summed(self.nodes, fact.order), as_mask(self.roots, fact.order)
        may_relay = ~fact.can_be_wanted | self.network.optional_terminals
        to_join, relays = np.flatnonzero(~is_root & ~may_relay), np.flatnonzero(~is_root & may_relay)
        model.add_rows("", [ids(to_join)], (arriving - fact.wanted).take(to_join), "==")
        model.add_rows("relay", [ids(relays)], (arriving - fact.usable).take(relays), "<=")
        if len(terminals := relays[fact.can_be_wanted[relays]]):
            near_enough = entered.take(self.within_limit).summed(self.nodes[self.within_limit], fact.order)
            model.add_rows("joined", [ids(terminals)], (near_enough - fact.wanted).take(terminals), ">=")

    def add_depth_columns(self, model: Formulation) -> tuple[Array, Linear]:
        """Add a binary for each copy but the roots'. Returns those copies, and whether each copy is on."""
        inner, outer = np.flatnonzero(self.depths > 0), np.flatnonzero(self.depths == 0)
        columns = model.add_columns("depth", self.keys(inner))
        at_roots = self.network.fact.usable.take(self.nodes[outer])
        return inner, columns.summed(inner, len(self.nodes)) + at_roots.summed(outer, len(self.nodes))

    def plan(self, x: Array) -> tuple[Array, Array] | None:
        """Mark the layered arcs and the copies of a plan's breadth-first tree. None if the plan is open."""
        if (tree := self.network.plan_tree(x, self.roots)) is None:
            return None
        fact = self.network.fact
        used = np.isin(self.arcs, tree.arcs) & (tree.depth[fact.heads[self.arcs]] == self.arc_depths)
        return used, np.bincount(self.heads[used], minlength=len(self.nodes))


@dataclass
class HopLayers(Form):
    """The layered formulation: with a binary for each layered arc, for each copy of a node, or for both."""

    layers: _Layers
    parents: Array | None  # the column of each layered arc
    copies: Array  # the copies that have a column
    depths: Array  # the columns of those copies

    @classmethod
    def add(cls, model: Formulation, network: Network, by_cuts: bool) -> HopLayers:
        """Add the layered formulation. Unless it is `by_cuts`, rows tie each arc or copy to a nearer copy."""
        layers, fact, nothing = _Layers(model, network), network.fact, np.zeros(0, dtype=np.int64)
        count = len(layers.nodes)
        if not len(fact.links.rows):
            inner, on = layers.add_depth_columns(model)
            predecessors = on.take(layers.tails).summed(layers.heads, count)
            model.add_rows("nearer", layers.keys(inner), (on - predecessors).take(inner), "<=")
            layers.add_node_rows(model, on)
            return cls(layers, None, inner, on.single[inner])
        keys = [network.graph.arcs.take(layers.arcs), layers.arc_depths.astype(float)]
        parents = model.add_columns("parent", keys)
        entered = parents.summed(layers.heads, count)
        layers.add_node_rows(model, entered)
        add_link_rows(model, network, parents.summed(fact.edges[layers.arcs], len(fact.links)))
        if by_cuts:
            form = cls(layers, parents.columns, nothing, nothing)
            form.lazy = True
            return form
        inner, on = layers.add_depth_columns(model)
        model.add_rows("entered", layers.keys(inner), (on - entered).take(inner), "==")
        model.add_rows("nearer", keys, parents - on.take(layers.tails), "<=")
        return cls(layers, parents.columns, inner, on.single[inner])

    def complete(self, x: Array) -> None:
        if (plan := self.layers.plan(x)) is not None:
            arcs_on, copies_on = plan
            x[self.depths] = copies_on[self.copies]
            if self.parents is not None:
                x[self.parents] = arcs_on

    def needed_columns(self) -> Array:
        return self.parents if self.lazy and self.parents is not None else super().needed_columns()

    def parts(self, problem: Problem) -> Iterator[Part]:
        if self.lazy and self.parents is not None:
            yield LayeredCuts(self.layers, self.parents, problem)


class LayeredCuts(CutGenerator):
    """Adds minimum cuts in the layered graph of a hop limit.

    The network has the copies, then a sink for each node and each covering row, and then the source.
    """

    name = "hop cuts"
    required = True

    def __init__(self, layers: _Layers, parents: Array, problem: Problem) -> None:
        """Build the network. Its arcs are the layered arcs, then those to the roots and to the sinks."""
        fact, copies = layers.network.fact, len(layers.nodes)
        covers, cover_demands = layers.network.targets(problem)
        self._sinks = copies + np.arange(fact.order + len(cover_demands))
        self._source = np.array([copies + len(self._sinks)])
        roots = layers.copy(layers.roots, np.zeros(len(layers.roots), dtype=int))
        node_sinks, cover_sinks = self._sinks[: fact.order], self._sinks[fact.order :]
        tails, heads = zip(
            (layers.tails, layers.heads),
            (np.repeat(self._source, len(roots)), roots),
            (layers.within_limit, node_sinks[layers.nodes[layers.within_limit]]),
            (node_sinks[covers.indices], cover_sinks[entry_rows(covers)]),
            strict=True,
        )
        self._network = CutNetwork(self._source[0] + 1, np.concatenate(tails), np.concatenate(heads))
        to_sinks = np.full(len(layers.within_limit) + covers.nnz, UNCUTTABLE)
        self._capacity = stacked([Linear.variables(parents), fact.usable.take(layers.roots), to_sinks])
        self._matrix = self._capacity.matrix(problem.width)
        self._demand = stacked([fact.wanted, cover_demands])
        self._layers, self._parents = layers, parents
        shape = copies, problem.width
        self._entering = sparse.csr_array((np.ones(len(parents)), (layers.heads, parents)), shape=shape)
        self._turning_back = _turning_back(layers)

    def first_cuts(self, search: Search) -> Iterator[Rows]:
        """Yield the cuts of a dual ascent in the layered graph."""
        cost, layers, capacity = search.problem.matrices.cost, self._layers, self._capacity
        costs = np.zeros(len(capacity))
        costs[: len(layers.arcs)] = arc_costs(layers.network.fact, cost)[layers.arcs]
        is_open = capacity.extent(search.lower, search.upper)[1] > 0
        prizes = prizes_of(self._demand, cost)
        crossing, sinks = self._network.ascent(costs, is_open, self._source, self._sinks, prizes)
        yield cut_rows(crossing, self._matrix, capacity.constant, self._demand.take(sinks))

    def _onward_rows(self, x: Array) -> Rows:
        """Return violated rows that let an arc leave a copy only if a node other than its head enters it."""
        layers, parents, back = self._layers, self._parents, self._turning_back
        out_and_back = x[parents] + np.where(back >= 0, x[parents[back]], 0)
        into_tail = (self._entering @ x)[layers.tails]
        is_violated = (layers.arc_depths > 1) & (out_and_back > into_tail + _ONWARD_VIOLATION)
        arcs = np.flatnonzero(is_violated)
        own = Linear.variables(parents[arcs]) + Linear.variables(parents[back[arcs]]) * (back[arcs] >= 0)
        return as_rows(self._entering[layers.tails[arcs]] - own.matrix(len(x)), ">=", np.zeros(len(arcs)))

    def separate(self, x: Array, search: Search) -> Iterator[Rows]:
        """Yield the violated onward rows, and the minimum cuts of the first creep flow that finds any."""
        capacities, demands = self._capacity.at(x), self._demand.at(x)
        is_open = self._capacity.extent(search.lower, search.upper)[1] > 0
        yield self._onward_rows(x)
        for creep in creeps(demands, is_open):
            crossing, sinks = self._network.cuts(
                capacities + creep, is_open, self._source, self._sinks, demands
            )
            if len(sinks):
                yield cut_rows(crossing, self._matrix, self._capacity.constant, self._demand.take(sinks))
                return


def _turning_back(layers: _Layers) -> Array:
    """Return, for each layered arc, the one that enters its tail from its head's node, or -1."""
    count = layers.network.fact.order
    # Each key encodes a pair of a copy and a node.
    head_and_node_before = layers.heads * count + layers.nodes[layers.tails]
    tail_and_node_after = layers.tails * count + layers.nodes[layers.heads]
    return positions_in(head_and_node_before, tail_and_node_after)
