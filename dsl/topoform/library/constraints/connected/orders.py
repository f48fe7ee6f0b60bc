"""A heuristic for `connected`: sub-MIPs that keep only the parent arcs which run forward in a node order.

Such arcs can form no cycle, so the sub-MIP needs no cuts, and it keeps whatever other rules the spec has.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from topoform.algorithms import csr
from topoform.algorithms.indexing import as_mask
from topoform.arrays import Array, Sparse
from topoform.library.constraints.connected.arborescence import Arborescence
from topoform.model.facts import Coverage
from topoform.model.problem import Problem
from topoform.plugin.parameters import parameter
from topoform.plugin.parts import Heuristic, Search, Timing

_LONGEST = 1.01  # the length of an arc that the LP leaves off. One that it uses fully has 1 less
_NODE_NOISE = 1, 2  # the range of the random factor on the lengths of the arcs into a node
_GREEDY_DISCOUNT = 0.3  # the factor on the lengths of the arcs into the greedy tree's nodes
_PLAN_LENGTHS = 0.2, 2  # the range of the random lengths of the incumbent's arcs
_SHORTEST = 1e-9  # what a distance of 0 counts as in a division


@dataclass(frozen=True)
class OrderParameters:
    parents: int = parameter(5, "parent arcs that each node keeps in a sub-MIP", 1)
    path_searches: int = parameter(60, "shortest-path searches that a greedy tree may take", 1)
    fresh_share: float = parameter(0.3, "share of the orders that ignore the incumbent", most=1)


class NodeOrders(Heuristic):
    """Draws an order near the LP solution and the incumbent, and solves its sub-MIP."""

    name = "node orders"
    timing = (Timing.BACKGROUND,)
    wants_lp = False
    parameters = OrderParameters()

    def __init__(self, tree: Arborescence, problem: Problem) -> None:
        self._tree, self._problem = tree, problem
        fact, inner = tree.network.fact, len(tree.arcs)
        self._count, self._roots = fact.order, np.flatnonzero(tree.is_given_root)
        self._tails, self._heads, self._columns = tree.tails[:inner], tree.heads[:inner], tree.columns[:inner]
        self._is_powered_tree = fact.must.all() and (tree.at_tail >= 0).any()

    def why_not(self, problem: Problem) -> str | None:
        return None if len(self._roots) and len(self._columns) else "no fixed root has a link"

    @cached_property
    def _serves(self) -> Sparse:
        """A row for each node, with a 1 for each terminal that it is and each covering row that it meets."""
        network = self._tree.network
        covers, conditions = network.covers(self._problem.facts(Coverage)[0])
        terminals = csr.selection(np.flatnonzero(network.fact.must), self._count)
        return sparse.vstack([terminals, covers[np.flatnonzero(conditions < 0)]]).T.tocsr()

    def run(self, search: Search) -> bool:
        """Solve one sub-MIP, in which the parent arcs that run against a new node order are fixed to 0."""
        best = search.best
        if search.point is None or (self._is_powered_tree and best is not None):  # exchanges do better there
            return False
        upper = search.upper.copy()
        upper[self._columns[~self._forward_arcs(search.point, best, search.random)]] = 0
        search.solve_within(search.lower, upper)
        return True

    def _forward_arcs(self, point: Array, best: Array | None, random: np.random.Generator) -> Array:
        """Draw a node order, and return a mask of the best few parent arcs of each node that run forward.

        The order is by distance from the roots. An arc is short if the LP solution `point` uses it, or if it
        belongs to a tree: the incumbent's, or a new greedy one.
        """
        tails, heads, count = self._tails, self._heads, self._count
        used = np.clip(point[self._columns], 0, 1)
        entered = np.minimum(np.bincount(heads, used, count), 1)
        lengths = (_LONGEST - entered[heads] / 2 - used / 2) * random.uniform(*_NODE_NOISE, count)[heads]
        if best is None or random.random() < self.parameters.fresh_share:
            graph = csr.from_entries(lengths, tails, heads, (count, count))
            in_tree = self._greedy_tree(graph)
            graph.data *= np.where(in_tree[graph.indices], _GREEDY_DISCOUNT, 1)
        else:
            in_plan = best[self._columns] > 0.5
            in_tree, used = as_mask(heads[in_plan], count), used + in_plan
            lengths = np.where(in_plan, random.uniform(*_PLAN_LENGTHS, len(heads)), lengths)
            # The plan's nodes keep their own parents, so the plan is still there to improve on.
            kept = in_plan | ~in_tree[heads]
            graph = csr.from_entries(lengths[kept], tails[kept], heads[kept], (count, count))
        distances = csgraph.dijkstra(graph, indices=self._roots, min_only=True)
        position = np.argsort(np.argsort(distances, kind="stable"))
        # Each node prefers a root as its parent, then a node of the tree, then an arc that the LP uses.
        ranked = np.lexsort([position[tails], -used, ~in_tree[tails], ~np.isin(tails, self._roots), heads])
        forward = ranked[(position[tails] < position[heads])[ranked]]
        rank = np.arange(len(forward)) - np.searchsorted(heads[forward], heads[forward])  # within each head
        return as_mask(forward[rank < self.parameters.parents], len(heads))

    def _greedy_tree(self, graph: Sparse) -> Array:
        """Grow a tree from the roots until it serves every terminal and covering row. Returns a node mask.

        Each step adds the shortest paths to the nodes that serve most for their distance.
        """
        serves, inside = self._serves, as_mask(self._roots, self._count)
        for searches_left in range(self.parameters.path_searches, 0, -1):
            is_unserved = inside @ serves == 0
            newly_served = serves @ is_unserved
            distances, before, _ = csgraph.dijkstra(
                graph, indices=np.flatnonzero(inside), min_only=True, return_predecessors=True
            )
            worth = newly_served / np.maximum(distances, _SHORTEST)
            if not worth.any():
                break
            batch = 1 + np.count_nonzero(worth) // searches_left**2  # the last search takes all that is left
            for node in np.argsort(-worth)[:batch]:
                while node >= 0 and not inside[node]:
                    inside[node], node = True, before[node]
        return inside
