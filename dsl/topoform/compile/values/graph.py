"""A graph over all the ids of one domain."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from topoform.arrays import Array, Sparse
from topoform.compile.values.base import Ids, Tuples
from topoform.compile.values.sets import Sets, SetTable
from topoform.data.values import Domain


@dataclass(frozen=True, eq=False)
class Graph:
    """A graph whose nodes are all the ids of one domain. It is directed if its `edges` are ordered pairs."""

    edges: Tuples  # distinct, and without loops

    @classmethod
    def of(cls, pairs: Tuples) -> Graph:
        """Make a graph of distinct pairs, without those that are loops."""
        return cls(pairs.take(np.flatnonzero(pairs.slots[0].index != pairs.slots[1].index)))

    @property
    def directed(self) -> bool:
        return not self.edges.edges

    @property
    def domain(self) -> Domain:
        domain: Domain = self.edges.slots[0].domain
        return domain

    @property
    def order(self) -> int:
        return len(self.domain)

    @cached_property
    def edge_set(self) -> Sets:
        return Sets.single(self.edges)

    @cached_property
    def arcs(self) -> Tuples:
        """The arcs. An undirected graph has all its edges forwards, and then all backwards."""
        if self.directed:
            return self.edges
        low, high = (end.index for end in self.edges.slots)
        ends = np.concatenate([low, high]), np.concatenate([high, low])
        return Tuples(tuple(Ids(self.domain, end) for end in ends), origin=self.edges.origin)

    @property
    def tails(self) -> Array:
        return np.asarray(self.arcs.slots[0].index)

    @property
    def heads(self) -> Array:
        return np.asarray(self.arcs.slots[1].index)

    @cached_property
    def edge_of_arc(self) -> Array:
        """For each arc, the number of its edge."""
        return np.tile(np.arange(len(self.edges)), 1 if self.directed else 2)

    @cached_property
    def leaving(self) -> SetTable:
        """For each node, the numbers of the arcs that leave it, by rising head."""
        return self._arcs_at(self.tails, self.heads)

    @cached_property
    def entering(self) -> SetTable:
        """For each node, the numbers of the arcs that enter it, by rising tail."""
        return self._arcs_at(self.heads, self.tails)

    def _arcs_at(self, near: Array, far: Array) -> SetTable:
        """Group the arcs by their `near` end, and sort each group by the `far` end."""
        order = np.argsort(near * self.order + far)
        return Sets.grouped(order, near[order], self.order).table

    def adjacency(self, weights: Array | None = None) -> Sparse:
        """Return the adjacency matrix, with a weight for each arc. Zero weights stay as entries."""
        data = np.ones(len(self.arcs)) if weights is None else weights
        arcs, offsets = self.leaving.items, self.leaving.offsets
        structure = self.heads[arcs].astype(np.int32), offsets.astype(np.int32)
        return sparse.csr_array((data[arcs], *structure), shape=(self.order, self.order))


@dataclass(frozen=True, eq=False)
class Core(Graph):
    """A subgraph of a complete graph of points, whose missing links cost no less than shorter ones do."""

    reach: Array  # for each node: no missing link of it is shorter. Infinite where none is missing
    remoteness: Array  # for each node. The core is wide enough for the cuts from the least remote
    spanning: Array  # the pairs of nodes that make the points' shortest tree

    @property
    def _places(self) -> Array:
        assert self.domain.positions is not None
        return self.domain.positions.cartesian

    @cached_property
    def lengths(self) -> Array:
        """Of the arcs, in a straight line."""
        return np.asarray(np.linalg.norm(self._places[self.tails] - self._places[self.heads], axis=1))

    @cached_property
    def _by_head_and_length(self) -> Array:
        return np.lexsort([self.lengths, self.heads])

    @cached_property
    def stand_ins(self) -> tuple[Array, Array]:
        """The nodes that lack links, and for each its longest arc that is no longer than those, or -1."""
        nodes = np.flatnonzero(np.isfinite(self.reach))
        return nodes, self.longest_within(self.reach)[nodes]

    def longest_within(self, limits: Array) -> Array:
        """Return each node's longest entering arc that is no longer than the node's limit, or -1."""
        arcs = self._by_head_and_length
        arcs = arcs[self.lengths[arcs] <= limits[self.heads[arcs]] * (1 + 1e-12)]
        arcs = arcs[np.diff(self.heads[arcs], append=-1) != 0]
        longest = np.full(self.order, -1)
        longest[self.heads[arcs]] = arcs
        return longest

    def gaps_around(self, members: Array) -> Array:
        """Return each member's distance from the nearest node outside the set, and 0 for other nodes."""
        from topoform.algorithms.clusters import nearest_outside

        gaps = np.zeros(self.order)
        gaps[members] = nearest_outside(self._places, members)[0]
        return gaps
