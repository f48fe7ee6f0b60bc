"""The graph of one `connected`, with the searches that its formulations and its check share."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from topoform.algorithms import csr
from topoform.algorithms.breadth_first import breadth_first_forest
from topoform.algorithms.clusters import lightest_forest, off_centre, remoteness
from topoform.arrays import Array
from topoform.compile.stubs import Stubs
from topoform.compile.values.base import Ids, Tuples
from topoform.compile.values.graph import Graph
from topoform.model.facts import Connectivity, Coverage
from topoform.model.linear import Linear
from topoform.model.problem import Problem
from topoform.plugin.parts import Formulation


@dataclass(frozen=True)
class SearchTree:
    """A breadth-first forest from the roots."""

    arcs: Array  # those that lead to wanted nodes, parents first
    depth: Array  # for each node; infinite where it is not reached


@dataclass(frozen=True, eq=False)
class Network:
    """A `Connectivity`, and the graph whose ids name its nodes and links."""

    fact: Connectivity
    graph: Graph
    has_all_links = True  # of the spec's graph

    def having(self, **changes: Any) -> Network:
        """Return the network with these fields of its fact replaced."""
        return replace(self, fact=replace(self.fact, **changes))

    def reversed(self) -> Network:
        """Return the network with every arc reversed."""
        return Network(self.fact.reversed(), Graph(Tuples(self.graph.edges.slots[::-1])))

    @cached_property
    def optional_terminals(self) -> Array:
        """For each node, whether the plan chooses if it is wanted or only a relay.

        Any other node whose `wanted` varies is wanted exactly where it is usable.
        """
        fact = self.fact
        if not fact.wanted.varies.any():
            return fact.wanted.varies
        difference = (fact.usable - fact.wanted).take(np.arange(fact.order))  # `take` adds up like terms
        return np.asarray(fact.wanted.varies & (difference.varies | (difference.constant != 0)))

    def ids(self, nodes: Array | None = None) -> Ids:
        """Return the ids of these nodes, or of all nodes."""
        return Ids.all(self.graph.domain) if nodes is None else Ids(self.graph.domain, nodes)

    def central(self, candidates: Array) -> Array:
        """Choose the most central candidate as the root, so that paths are short and cut rounds few."""
        return candidates[[np.argmin(self._off_centre(candidates))]] if len(candidates) else candidates

    def best_root(self, weights: Array) -> Array | None:
        """Choose a root in the middle of the largest cluster, for a spanning tree with these arc weights.

        From a root behind a heavy link, each cut must hold nearly all nodes, and very many are needed.
        """
        fact = self.fact
        if not weights.any():
            return None
        tree = lightest_forest(fact.order, fact.tails, fact.heads, weights, parallel=True)
        tie_breaks = self._off_centre(np.arange(fact.order))
        scores = remoteness(fact.tails[tree], fact.heads[tree], weights[tree], tie_breaks)
        return np.array([np.argmin(scores)])

    def lengths(self, weights: Array) -> Array:
        """Return the arcs' lengths, by which to find clusters. Here their weights serve."""
        return weights

    def arcs_as_long_as_gaps(self, members: Array) -> Array | None:
        """Return an arc into each node of a set that is no longer than any link from it out of the set.

        Only a core needs this, as it may lack those links. Any other network returns None.
        """
        return None

    def stand_ins(self) -> tuple[Array, Array]:
        """Return the nodes some of whose links a core leaves out, and the stand-in of each, or -1.

        A node's stand-in is an arc into it that is no longer than any of its missing links.
        """
        return np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.int64)

    def stubs(self, model: Formulation) -> Stubs | None:
        """Return the columns that count each node's missing links, if the model has them."""
        return None

    def _off_centre(self, nodes: Array) -> Array:
        """Score each node by its distance from the middle of `nodes`. The most central scores least.

        If the nodes have no positions, the one with most links counts as the most central.
        """
        if (positions := self.graph.domain.positions) is None:
            return np.asarray(-np.bincount(self.fact.tails, minlength=self.fact.order)[nodes])
        return off_centre(positions.cartesian[nodes])

    def diameter(self) -> float:
        """Estimate the diameter in links by a double sweep: search again from the farthest node found."""
        fact = self.fact
        links, nodes = np.ones(len(fact.links), dtype=bool), np.ones(fact.order, dtype=bool)
        start = np.argmax(np.bincount(fact.tails, minlength=fact.order))
        for _ in range(2):
            depth = np.nan_to_num(self.search(links, nodes, nodes, np.array([start])).depth, posinf=-1)
            start = np.argmax(depth)
        return float(depth[start])

    def search(self, links: Array, usable: Array, wanted: Array, roots: Array) -> SearchTree:
        """Run a breadth-first search from the usable roots, and prune the branches with no wanted node.

        `links` and `usable` are masks of the edges and nodes that are on, and `wanted` is a mask too.
        """
        fact, count = self.fact, self.fact.order
        arcs = np.flatnonzero(links[fact.edges] & usable[fact.tails] & usable[fact.heads])
        order, parents = breadth_first_forest(count, fact.tails[arcs], fact.heads[arcs], roots[usable[roots]])
        nodes, parent = order.tolist(), parents.tolist()
        # The last entry of each list is the roots' parent. A node is needed if it leads to a wanted one.
        depth, needed = [np.inf] * count + [-1.0], [*wanted.tolist(), True]
        for node in nodes:
            depth[node] = depth[parent[node]] + 1
        for node in reversed(nodes):
            needed[parent[node]] |= needed[node]
        arcs = arcs[(parents[fact.heads[arcs]] == fact.tails[arcs]) & np.array(needed)[fact.heads[arcs]]]
        depths = np.array(depth[:count])
        return SearchTree(arcs[np.argsort(depths[fact.heads[arcs]], kind="stable")], depths)

    def plan_tree(self, x: Array, roots: Array) -> SearchTree | None:
        """Return the search tree of a partial plan, or None if its links or nodes are still open."""
        masks = self.plan_masks(x)
        return None if masks is None else self.search(*masks, roots)

    def plan_masks(self, x: Array) -> tuple[Array, Array, Array] | None:
        """Return masks of a plan's links, usable nodes and wanted nodes, or None if any is still open."""
        fact = self.fact
        links, usable, wanted = fact.links.at(x), fact.usable.at(x), fact.wanted.at(x)
        if any(np.isnan(values).any() for values in (links, usable, wanted)):
            return None
        return links > 0.5, usable > 0.5, wanted > 0.5

    def covers(self, coverage: Coverage) -> tuple[sparse.csr_array, Array]:
        """Find the covering rows all of whose columns say that a node is wanted.

        Returns a matrix with a 1 for each node of each such row, and the rows' `Coverage.conditions`.
        """
        columns, members = self.fact.wanted.single, coverage.members
        nodes = np.flatnonzero((columns >= 0) & (columns < members.shape[1]))
        among_nodes = sparse.csr_array(members[:, columns[nodes]])
        kept = np.flatnonzero(np.diff(among_nodes.indptr) == np.diff(members.indptr))
        if len(np.unique(columns[nodes])) < len(nodes):  # nodes that share a variable would be counted twice
            kept = kept[:0]
        rows = among_nodes[kept]
        by_node = csr.csr(rows.data, nodes[rows.indices], rows.indptr, self.fact.order)
        return by_node, coverage.conditions[kept]

    def targets(self, problem: Problem) -> tuple[sparse.csr_array, Linear]:
        """Return the covering rows over wanted nodes, as `covers` does, and the demand of each.

        A cut generator treats each such row as one more node to reach. Its demand is 1, or the variable
        that switches the row on.
        """
        covers, conditions = self.covers(problem.facts(Coverage)[0])
        switched = np.flatnonzero(conditions >= 0)
        always_holds = (conditions < 0).astype(float)
        return covers, Linear(switched, conditions[switched], np.ones(len(switched)), always_holds)
