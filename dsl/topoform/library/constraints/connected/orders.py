"""A heuristic for `connected`: sub-MIPs that keep only the parent arcs which run forward in a node order.

Such arcs can form no cycle, so the sub-MIP needs no cuts, and it keeps whatever other rules the spec has.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from topoform.algorithms import csr
from topoform.arrays import Array, Sparse
from topoform.library.constraints.connected.arborescence import Arborescence
from topoform.model.facts import Coverage
from topoform.model.problem import Problem
from topoform.plugin.parts import Heuristic, Search, Timing

_PARENTS = 5  # choices for each node
_PATH_SEARCHES = 60
_FRESH_STARTS = 0.3  # the share of orders that ignore the best plan


class NodeOrders(Heuristic):
    """Draws an order near the LP solution and the incumbent, and solves its sub-MIP."""

    name = "node orders"
    timing = (Timing.BACKGROUND,)
    wants_lp = False

    def __init__(self, tree: Arborescence, problem: Problem) -> None:
        self._tree, self._problem = tree, problem
        self._is_powered_tree = tree.network.fact.must.all() and (tree.at_tail >= 0).any()

    @cached_property
    def _sees(self) -> Sparse:
        network = self._tree.network
        covers, conditions = network.covers(self._problem.facts(Coverage)[0])
        must = csr.selection(np.flatnonzero(network.fact.must), network.fact.order)
        return sparse.vstack([must, covers[np.flatnonzero(conditions < 0)]]).T.tocsr()

    @staticmethod
    def suits(tree: Arborescence) -> bool:
        roots = tree.network.fact.roots
        return roots is not None and len(roots) > 0 and len(tree.arcs) > 0

    def run(self, search: Search) -> bool:
        tree, best = self._tree, search.best
        if search.point is None or (self._is_powered_tree and best is not None):  # exchanges do better there
            return False
        upper = search.upper.copy()
        upper[
            tree.columns[: len(tree.arcs)][
                ~_forward_arcs(tree, self._sees, search.point, best, search.random)
            ]
        ] = 0
        search.solve_within(search.lower, upper)
        return True


def _forward_arcs(
    tree: Arborescence, sees: Sparse, guide: Array, best: Array | None, random: np.random.Generator
) -> Array:
    """Which parent arcs to keep. `sees` has a row for each node, and a column for each thing to reach."""
    inner, count, roots = len(tree.arcs), tree.network.fact.order, tree.network.fact.roots
    assert roots is not None
    tails, heads, columns = tree.tails[:inner], tree.heads[:inner], tree.columns[:inner]
    used = np.clip(guide[columns], 0, 1)
    chosen = np.minimum(np.bincount(heads, used, count), 1)
    lengths = (1.01 - chosen[heads] / 2 - used / 2) * random.uniform(1, 2, count)[heads]
    graph = sparse.csr_array(
        (lengths, (tails.astype(np.int32), heads.astype(np.int32))), shape=(count, count)
    )
    if best is None or random.random() < _FRESH_STARTS:
        in_tree = np.isin(np.arange(count), _greedy_tree(sees, graph, roots))
        graph.data *= np.where(in_tree[graph.indices], 0.3, 1)
    else:
        kept = best[columns] > 0.5
        in_tree = np.isin(np.arange(count), heads[kept])
        used = used + kept
        # The plan's nodes keep their own parents, so the plan is still there to improve on.
        open_arcs = kept | ~in_tree[heads]
        lengths = np.where(kept, random.uniform(0.2, 2, inner), lengths)[open_arcs]
        graph = sparse.csr_array(
            (lengths, (tails[open_arcs].astype(np.int32), heads[open_arcs].astype(np.int32))),
            shape=(count, count),
        )
    place = np.argsort(np.argsort(csgraph.dijkstra(graph, indices=roots, min_only=True), kind="stable"))
    liked = np.lexsort([place[tails], -used, ~in_tree[tails], ~np.isin(tails, roots), heads])
    liked = liked[(place[tails] < place[heads])[liked]]
    rank = np.arange(len(liked)) - np.searchsorted(heads[liked], heads[liked])
    return np.isin(np.arange(inner), liked[rank < _PARENTS])


def _greedy_tree(sees: Sparse, graph: sparse.csr_array, roots: Array) -> Array:
    """Nodes that reach all that must be reached or covered, by the paths that gain most for their length."""
    inside = np.isin(np.arange(graph.shape[0]), roots)
    for search in range(_PATH_SEARCHES, 0, -1):
        gains = sees @ (inside @ sees == 0)
        distances, before, _ = csgraph.dijkstra(
            graph, indices=np.flatnonzero(inside), min_only=True, return_predecessors=True
        )
        worth = gains / np.maximum(distances, 1e-9)
        if not worth.any():
            break
        for node in np.argsort(-worth)[: 1 + np.count_nonzero(worth) // search**2]:
            while node >= 0 and not inside[node]:
                inside[node], node = True, before[node]
    return np.flatnonzero(inside)
