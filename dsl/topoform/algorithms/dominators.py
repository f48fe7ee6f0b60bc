"""What the failure of one node or one arc cuts off, from the dominator tree of a directed graph.

A node dominates another if every path from the roots to the other passes through it. So a node's failure
cuts off exactly its descendants in that tree.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from topoform.arrays import Array


class DominatorTree:
    """The dominator tree of the arcs `tails -> heads` over `count` nodes, entered at any of `roots`.

    `order` lists the nodes that the roots reach, depth first. Node `v` and its descendants are the
    `size[v]` entries from `place[v]`. A node that is not reached has size 0.
    """

    def __init__(self, count: int, tails: Array, heads: Array, roots: Array) -> None:
        import networkx as nx

        self._tails, self._heads = tails, heads
        entry = count  # an extra node, with an arc to each root
        graph = nx.DiGraph()
        graph.add_node(entry)
        graph.add_edges_from((entry, root) for root in roots.tolist())
        graph.add_edges_from(zip(tails.tolist(), heads.tolist(), strict=True))
        self.parent = np.full(count, -1)
        children: dict[int, list[int]] = {}
        for node, dominator in nx.immediate_dominators(graph, entry).items():
            if node != entry:
                self.parent[node] = dominator
                children.setdefault(dominator, []).append(node)
        order, waiting = [], children.get(entry, [])
        while waiting:
            order.append(waiting.pop())
            waiting += children.get(order[-1], [])
        size = np.zeros(count + 1, dtype=np.int64)
        for node in reversed(order):
            size[node] += 1
            size[self.parent[node]] += size[node]
        self.order, self.size = np.array(order, dtype=np.int64), size[:count]
        self.place = np.full(count, -1)
        self.place[self.order] = np.arange(len(order))

    def dominates(self, upper: Array, lower: Array) -> Array:
        """Tell, pair by pair, whether every path from the roots to `lower` passes through `upper`."""
        below = self.place[lower] - self.place[upper]
        return np.asarray((below >= 0) & (below < self.size[upper]))

    def vital_arcs(self) -> Array:
        """Mark the arcs that every path to their heads uses. Losing one cuts off its head's subtree."""
        tails, heads = self._tails, self._heads
        is_way_in = (self.size[tails] > 0) & ~self.dominates(heads, tails)
        ways_in = np.bincount(heads[is_way_in], minlength=len(self.size))
        return np.asarray(is_way_in & (ways_in[heads] == 1) & (self.parent[heads] == tails))


def strong_components(count: int, tails: Array, heads: Array) -> Array:
    """Number the strongly connected components, and return each node's."""
    arcs = sparse.csr_array((np.ones(len(tails)), (tails, heads)), shape=(count, count))
    return np.asarray(csgraph.connected_components(arcs, connection="strong")[1])


def weak_points(count: int, tails: Array, heads: Array) -> tuple[Array, Array]:
    """Mark the strong articulation points and the strong bridges of a directed graph.

    These nodes and arcs leave the rest of their strongly connected component in pieces. They are the
    dominators and vital arcs on the way from one node of the component, or back to it (Italiano, Laura and
    Santaroni, 2012). That one node is tested by taking it out.
    """
    nodes, arcs = np.zeros(count, dtype=bool), np.zeros(len(tails), dtype=bool)
    if not len(tails):
        return nodes, arcs
    component = strong_components(count, tails, heads)
    roots = np.unique(component, return_index=True)[1]
    inside = np.flatnonzero(component[tails] == component[heads])
    for ends in ((tails[inside], heads[inside]), (heads[inside], tails[inside])):
        tree = DominatorTree(count, *ends, roots)
        nodes |= tree.size > 1
        arcs[inside] |= tree.vital_arcs()
    stays = ~(np.isin(tails, roots) | np.isin(heads, roots))
    one_of_each_piece = np.unique(strong_components(count, tails[stays], heads[stays]), return_index=True)[1]
    nodes[roots] = np.bincount(component[one_of_each_piece]) > 2  # the root is a piece too
    return nodes, arcs
