"""The weak points of a graph, and what their failure cuts off from some roots."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csgraph

from topoform.algorithms.dominators import DominatorTree, weak_points
from topoform.arrays import Array
from topoform.compile.evaluate.context import Site
from topoform.compile.values.base import Ids, Tuples, Value, ragged, refuse_past_limit
from topoform.compile.values.graph import Graph
from topoform.compile.values.sets import Sets
from topoform.library.functions.paths import by_start


def _trees(graph: Graph, roots: Sets | Ids) -> Iterator[tuple[Array, Array, DominatorTree]]:
    """For each distinct set of roots: the rows of the loop that have it, its nodes, and its tree."""
    for rows, nodes in by_start(roots):
        yield rows, nodes, DominatorTree(graph.order, graph.tails, graph.heads, nodes)


def _sets(site: Site, items: Value, found: list[tuple[Array, Array]]) -> Sets:
    """Sets of `items`, from pairs of some rows of the loop and the positions of their common members."""
    which = np.zeros(site.size, dtype=np.int64)  # set 0 is empty
    for number, (rows, _) in enumerate(found, start=1):
        which[rows] = number
    members = [np.zeros(0, dtype=np.int64), *(positions for _, positions in found)]
    owners = np.repeat(np.arange(len(members)), [len(positions) for positions in members])
    return Sets.grouped(items.take(np.concatenate(members)), owners, len(members)).take(which)


def bridges(site: Site, graph: Graph, roots: Sets | Ids | None = None) -> Sets:
    if roots is None:
        vital = [(np.arange(site.size), weak_points(graph.order, graph.tails, graph.heads)[1])]
    else:
        vital = [(rows, tree.vital_arcs()) for rows, _, tree in _trees(graph, roots)]
    return _sets(site, graph.edges, [(rows, np.unique(graph.edge_of_arc[arcs])) for rows, arcs in vital])


def cut_nodes(site: Site, graph: Graph, roots: Sets | Ids | None = None) -> Sets:
    if roots is None:
        found = [
            (np.arange(site.size), np.flatnonzero(weak_points(graph.order, graph.tails, graph.heads)[0]))
        ]
    else:
        found = [
            (rows, np.setdiff1d(np.flatnonzero(tree.size > 1), nodes))
            for rows, nodes, tree in _trees(graph, roots)
        ]
    return _sets(site, Ids.all(graph.domain), found)


def cut_off(site: Site, graph: Graph, roots: Sets | Ids, failed: Sets | Ids | Tuples) -> Sets:
    if isinstance(failed, Sets):
        return _cut_off_by_several(site, graph, roots, failed)
    owners, lost = [np.zeros(0, dtype=np.int64)], [np.zeros(0, dtype=np.int64)]
    for rows, _, tree in _trees(graph, roots):
        if isinstance(failed, Ids):
            nodes = failed.index[rows]
            starts, counts = tree.place[nodes] + 1, np.maximum(tree.size[nodes] - 1, 0)
        else:
            # At most one direction of an edge is vital. The last entry is for a link that the graph lacks.
            vital, far_end = tree.vital_arcs(), np.full(len(graph.edges) + 1, -1)
            far_end[graph.edge_of_arc[vital]] = graph.heads[vital]
            ends = far_end[_links(graph, failed.take(rows))]
            rows = np.tile(rows, len(ends) // len(rows))
            starts, counts = tree.place[ends], np.where(ends >= 0, tree.size[ends], 0)
        runs, places = ragged(starts, counts, site.span)
        owners.append(rows[runs])
        lost.append(tree.order[places])
        refuse_past_limit(sum(map(len, lost)), site.span)
    every_owner, every_node = np.concatenate(owners), np.concatenate(lost)
    order = np.lexsort([every_node, every_owner])
    return Sets.grouped(Ids(graph.domain, every_node[order]), every_owner[order], site.size)


def _links(graph: Graph, pairs: Tuples) -> Array:
    """The number of each pair among the graph's edges, or -1. On a digraph, an edge stands for two arcs."""
    found = graph.edge_set.find(pairs)
    if graph.directed and pairs.edges:
        return np.concatenate([found, graph.edge_set.find(Tuples(pairs.slots[::-1]))])
    return found


def _cut_off_by_several(site: Site, graph: Graph, roots: Sets | Ids, failed: Sets) -> Sets:
    """Failures that come together need a search of their own."""
    found, total = [], 0
    for rows, sources in by_start(roots):
        before = _reached(graph, sources, np.ones(len(graph.arcs), dtype=bool))
        for same, _ in by_start(failed.table.numbered(failed.which[rows])):
            members = failed.take(rows[same[:1]]).members
            if isinstance(members, Ids):
                after = _reached(graph, sources, ~np.isin(graph.tails, members.index))
                after[members.index] = True  # only the others count as cut off
            else:
                after = _reached(graph, sources, ~np.isin(graph.edge_of_arc, _links(graph, members)))
            found.append((rows[same], np.flatnonzero(before & ~after)))
            refuse_past_limit(total := total + len(found[-1][1]), site.span)
    return _sets(site, Ids.all(graph.domain), found)


def _reached(graph: Graph, sources: Array, working: Array) -> Array:
    """Which nodes the sources reach over the arcs that are working."""
    adjacency = graph.adjacency(working.astype(float))
    adjacency.eliminate_zeros()
    return np.asarray(np.isfinite(csgraph.dijkstra(adjacency, indices=sources, min_only=True)))
