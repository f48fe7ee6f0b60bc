"""Breadth-first search from several roots at once."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csgraph

from topoform.algorithms import csr
from topoform.arrays import Array


def breadth_first_forest(count: int, tails: Array, heads: Array, roots: Array) -> tuple[Array, Array]:
    """Return the nodes that the roots reach over the arcs `tails -> heads`, in order, and each node's parent.

    The roots' parent is an extra node, number `count`. That node, and any that is not reached, has a
    negative parent.
    """
    tails, heads = np.append(tails, np.full(len(roots), count)), np.append(heads, roots)
    graph = csr.from_entries(np.ones(len(tails)), tails, heads, (count + 1, count + 1))
    order, parents = csgraph.breadth_first_order(graph, count)
    return order[1:], parents
