"""The graph of a `path` statement, with a copy for each entry of its index."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csgraph

from topoform.algorithms import csr
from topoform.arrays import Array
from topoform.compile.values.base import Ids, Tuples, Value, joined, label, take
from topoform.compile.values.graph import Graph
from topoform.model.linear import Linear


@dataclass(frozen=True, eq=False)
class Copies:
    """A copy of a graph for each entry, all as one graph.

    Node `v` of entry `k` is number `k * graph.order + v`, and the arcs are numbered in the same way.
    """

    graph: Graph
    keys: Sequence[Value]  # of the entries
    size: int  # the number of entries

    @property
    def order(self) -> int:
        """The number of nodes in all copies."""
        return self.size * self.graph.order

    @cached_property
    def entry_of_node(self) -> Array:
        return np.repeat(np.arange(self.size), self.graph.order)

    @cached_property
    def entry_of_arc(self) -> Array:
        return np.repeat(np.arange(self.size), len(self.graph.arcs))

    @cached_property
    def tails(self) -> Array:
        return np.asarray(self.entry_of_arc * self.graph.order + np.tile(self.graph.tails, self.size))

    @cached_property
    def heads(self) -> Array:
        return np.asarray(self.entry_of_arc * self.graph.order + np.tile(self.graph.heads, self.size))

    def ids(self, nodes: Array) -> Ids:
        """Return the ids that these nodes have in the graph itself."""
        return Ids(self.graph.domain, nodes - self.entry_of_node[nodes] * self.graph.order)

    def node_keys(self, nodes: Array) -> Tuples:
        """Return a key for each of these nodes: that of its entry, and then its id."""
        return joined([*(take(key, self.entry_of_node[nodes]) for key in self.keys), self.ids(nodes)])

    def arc_keys(self, arcs: Array) -> Tuples:
        """Return a key for each of these arcs: that of its entry, and then the ids of its ends."""
        return joined([self.node_keys(self.tails[arcs]), self.ids(self.heads[arcs])])

    def entry_name(self, name: str, entry: int) -> str:
        """Name one entry of the statement `name`, as in `way[a, b]`."""
        return f"{name}[{label(self.keys, entry)}]" if self.keys else name

    def distances(self, starts: Array, arcs: Array | slice, backwards: bool = False) -> Array:
        """Count the fewest of these arcs from a node of the mask `starts` to each node, or back to one."""
        if not starts.any():
            return np.full(self.order, np.inf)
        tails, heads = (
            (self.heads[arcs], self.tails[arcs]) if backwards else (self.tails[arcs], self.heads[arcs])
        )
        graph = csr.from_entries(np.ones(len(tails)), tails, heads, (self.order, self.order))
        return np.asarray(csgraph.dijkstra(graph, indices=np.flatnonzero(starts), min_only=True))


@dataclass(frozen=True)
class Trace:
    """What is met by following each entry's arcs from its source."""

    position: Array  # for each node: the number of arcs before it, or -1 if it is not met
    is_followed: Array  # for each arc
    arrives: Array  # for each entry: its target is met


@dataclass(frozen=True, eq=False)
class PathNetwork:
    """The columns of a `path` statement, and what its entries ask for."""

    copies: Copies
    columns: Array  # for each arc
    open_arcs: Array  # those that some path within its hop limit could take. The others are fixed to 0
    source: Linear  # for each node: 1 where its entry's path starts
    target: Linear  # for each node: 1 where its entry's path ends
    hops: Array  # for each entry: the most arcs, or infinity
    from_source: Array  # for each node: the fewest arcs before it in any path
    to_target: Array  # for each node: the fewest arcs after it in any path

    @cached_property
    def taken(self) -> Linear:
        """For each of the `open_arcs`, whether its path takes it."""
        return Linear.variables(self.columns[self.open_arcs])

    @cached_property
    def entering(self) -> Linear:
        """For each node, the number of its path's arcs that enter it."""
        return self.taken.summed(self.copies.heads[self.open_arcs], self.copies.order)

    def trace(self, x: Array) -> Trace:
        """Follow each entry's arcs in the plan `x`, until they end, meet the target or close a cycle."""
        copies, on = self.copies, np.flatnonzero(x[self.columns] > 0.5)
        is_target, next_arc = self.target.at(x) > 0.5, np.full(copies.order, -1)
        next_arc[copies.tails[on]] = on
        next_arc[is_target] = -1
        position, is_followed = np.full(copies.order, -1), np.zeros(len(self.columns), dtype=bool)
        nodes, steps = np.flatnonzero(self.source.at(x) > 0.5), 0
        while len(nodes):
            position[nodes] = steps
            arcs = next_arc[nodes][next_arc[nodes] >= 0]
            arcs = arcs[position[copies.heads[arcs]] < 0]
            is_followed[arcs] = True
            nodes, steps = copies.heads[arcs], steps + 1
        missed = np.bincount(copies.entry_of_node[is_target & (position < 0)], minlength=copies.size)
        return Trace(position, is_followed, missed == 0)
