"""Orders of the nodes in which a good plan's parents may all come before their children.

With only the parent arcs that run forward in an order there can be no cycle, so no cut is needed,
and a solver can look for a plan that also keeps whatever other rules the spec has.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from topoform.arrays import Array
from topoform.library.constraints.connected.arborescence import Parents
from topoform.library.constraints.connected.layered_cuts import covered_targets

_PARENTS = 5  # choices for each node
_PATH_SEARCHES = 60
_FRESH_STARTS = 0.3  # the share of orders that ignore the best plan


def forward_arcs(parents: Parents, guide: Array, best: Array | None, random: np.random.Generator) -> Array:
    """Which parent arcs to keep, for one order near a relaxation's solution and the best plan."""
    inner, count, roots = len(parents.arcs), parents.connection.graph.order, parents.connection.roots
    assert roots is not None
    tails, heads, columns = parents.tails[:inner], parents.heads[:inner], parents.columns[:inner]
    used = np.clip(guide[columns], 0, 1)
    chosen = np.minimum(np.bincount(heads, used, count), 1)
    lengths = (1.01 - chosen[heads] / 2 - used / 2) * random.uniform(1, 2, count)[heads]
    graph = sparse.csr_array(
        (lengths, (tails.astype(np.int32), heads.astype(np.int32))), shape=(count, count)
    )
    if best is None or random.random() < _FRESH_STARTS:
        in_tree = np.isin(np.arange(count), _greedy_tree(parents, graph, roots))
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


def _greedy_tree(parents: Parents, graph: sparse.csr_array, roots: Array) -> Array:
    """Nodes that reach all that must be reached or covered, by the paths that gain most for their length."""
    count, must = graph.shape[0], np.flatnonzero(parents.connection.must)
    sites, targets, total = [must], [np.arange(len(must))], len(must)
    for seers, seen, _, size in covered_targets(parents):
        sites.append(seers)
        targets.append(seen + total)
        total += size
    pairs = np.concatenate(sites), np.concatenate(targets)
    sees = sparse.csr_array((np.ones(len(pairs[0])), pairs), shape=(count, total))
    inside = np.isin(np.arange(count), roots)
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
