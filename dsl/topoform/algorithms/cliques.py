"""A large clique of a graph, found greedily from each of its busiest nodes."""

from __future__ import annotations

import numpy as np

from topoform.algorithms import csr
from topoform.arrays import Array, Sparse

_MOST_STARTS = 300  # nodes that a clique is grown from
_MOST_CANDIDATES = 400  # neighbours of a start that may join it, the busiest first
_MOST_WORK = 3e7  # cells of adjacency matrices that are read, in all


def large_clique(graph: Sparse) -> Array:
    """Return the nodes of a clique, given a symmetric adjacency matrix with an empty diagonal."""
    degrees, best, work = csr.lengths(graph), np.zeros(0, dtype=np.int64), 0.0
    for start in np.argsort(-degrees, kind="stable")[:_MOST_STARTS].tolist():
        if degrees[start] < len(best) or work > _MOST_WORK:
            break
        near = graph.indices[graph.indptr[start] : graph.indptr[start + 1]]
        near = near[np.argsort(-degrees[near], kind="stable")[:_MOST_CANDIDATES]]
        is_joined, clique = csr.picked(graph, near)[:, near].toarray() != 0, [start]
        while len(clique) + len(near) > len(best) and len(near):
            work += is_joined.size
            chosen = int(np.argmax(is_joined.sum(axis=1)))
            clique.append(int(near[chosen]))
            kept = np.flatnonzero(is_joined[chosen])
            near, is_joined = near[kept], is_joined[np.ix_(kept, kept)]
        best = np.array(clique) if len(clique) > len(best) else best
    return best
