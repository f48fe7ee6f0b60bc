"""Reachability, shortest paths and routes, spanning trees and minimum cuts."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csgraph

from topoform.algorithms.clusters import lightest_forest
from topoform.algorithms.mincut import SOURCE, cuts_below
from topoform.arrays import Array
from topoform.cancellation import checkpoint
from topoform.compile.evaluate.context import Site
from topoform.compile.values.base import ABSENT, Ids, Tuples, Value, in_edge_order, label, refuse_past_limit
from topoform.compile.values.families import per_key
from topoform.compile.values.graph import Graph
from topoform.compile.values.sets import Sets
from topoform.errors import DataError

_ONE = np.ones(1)


def by_start(start: Sets | Ids) -> Iterator[tuple[Array, Array]]:
    """For each distinct start that is not empty: the rows of the loop that have it, and its nodes."""
    which = start.index if isinstance(start, Ids) else start.which
    order = np.argsort(which, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(which[order])) + 1) if len(order) else ():
        checkpoint()
        sources = which[rows[:1]] if isinstance(start, Ids) else start.take(rows[:1]).members.index
        if len(sources):
            yield rows, sources


def _searches(
    site: Site, graph: Graph, start: Sets | Ids, weight: Value
) -> Iterator[tuple[Array, Array, Array]]:
    """For each distinct start: the rows that have it, and each node's distance and predecessor."""
    lengths = per_key(weight, graph.arcs, site.span)
    for arc in np.flatnonzero(lengths < 0)[:1]:
        message = f"the length of {label([graph.arcs], arc)} is negative"
        raise DataError(message, site.span, "a shortest path needs lengths of 0 or more")
    adjacency = graph.adjacency(lengths)
    for rows, sources in by_start(start):
        found = csgraph.dijkstra(adjacency, indices=sources, min_only=True, return_predecessors=True)
        yield rows, found[0], found[1]


def reachable(site: Site, graph: Graph, nodes: Sets | Ids) -> Sets:
    which, reached, total = np.zeros(site.size, dtype=np.int64), [np.zeros(0, dtype=np.int64)], 0
    for rows, distances, _ in _searches(site, graph, nodes, _ONE):
        which[rows] = len(reached)
        reached.append(np.flatnonzero(np.isfinite(distances)))
        refuse_past_limit(total := total + len(reached[-1]), site.span)
    owners = np.repeat(np.arange(len(reached)), [len(each) for each in reached])
    return Sets.grouped(Ids(graph.domain, np.concatenate(reached)), owners, len(reached)).take(which)


def path_length(site: Site, graph: Graph, start: Sets | Ids, end: Ids, weight: Value = _ONE) -> Array:
    lengths = np.full(site.size, np.inf)
    for rows, distances, _ in _searches(site, graph, start, weight):
        lengths[rows] = distances[end.index[rows]]
    return lengths


def shortest_path(site: Site, graph: Graph, start: Sets | Ids, end: Ids, weight: Value = _ONE) -> Sets:
    steps = [(np.zeros(0, dtype=np.int64),) * 3]
    for rows, _, before in _searches(site, graph, start, weight):
        at = end.index[rows]
        while (going := before[at] >= 0).any():
            rows, at = rows[going], at[going]
            steps.append((rows, before[at].astype(np.int64), at))
            at = steps[-1][1]
    owners, tails, heads = (np.concatenate(column) for column in zip(*steps[::-1], strict=True))
    ends = in_edge_order([Ids(graph.domain, tails), Ids(graph.domain, heads)], graph.edges.edges)
    return Sets.grouped(Tuples(ends, graph.edges.edges, graph.edges.origin), owners, site.size)


def hops(site: Site, graph: Graph, roots: Sets | Ids, node: Ids) -> Array:
    return path_length(site, graph, roots, node)


def route(site: Site, graph: Graph, roots: Sets | Ids, node: Ids, weight: Value = _ONE) -> Sets:
    steps = [(np.zeros(0, dtype=np.int64),) * 2]  # rows and their nodes, from the far end back
    for rows, distances, before in _searches(site, graph, roots, weight):
        rows = rows[np.isfinite(distances[node.index[rows]])]
        at = node.index[rows]
        while len(rows):
            steps.append((rows, at))
            going = before[at] >= 0
            rows, at = rows[going], before[at[going]].astype(np.int64)
    owners, nodes = (np.concatenate(column) for column in zip(*steps[::-1], strict=True))
    return Sets.grouped(Ids(graph.domain, nodes), owners, site.size)


def parent(site: Site, graph: Graph, roots: Sets | Ids, node: Ids, weight: Value = _ONE) -> Ids:
    parents = np.full(site.size, ABSENT)
    for rows, _, before in _searches(site, graph, roots, weight):
        parents[rows] = np.maximum(before[node.index[rows]], ABSENT)
    if site.context.plan is None and (parents == ABSENT).any():
        message = f"{label([node], int(np.argmin(parents)))} is a root or out of reach, so it has no parent"
        raise DataError(message, site.span, "leave that case out with `if 0 < hops(...) < inf`")
    return Ids(graph.domain, parents)


def spanning_tree(site: Site, graph: Graph, weight: Value = _ONE) -> Graph:
    if graph.directed:
        raise DataError("a spanning tree needs an undirected graph", site.span, "make its edges with `--`")
    one, other = (end.index for end in graph.edges.slots)
    return Graph(
        graph.edges.take(lightest_forest(graph.order, one, other, per_key(weight, graph.edges, site.span)))
    )


def min_cuts(site: Site, graph: Graph, capacity: Value, below: Array = _ONE) -> Sets:
    """Sets whose leaving arcs carry less than `below`, from the first node to each other and back."""
    capacities, count = per_key(capacity, graph.arcs, site.span), graph.order
    roles = np.where(np.arange(count) == 0, SOURCE, 0)
    sinks, limits = np.arange(1, count), np.full(max(count - 1, 0), below[0] * (1 - 1e-6))
    found = []
    for outward, ends in ((True, (graph.tails, graph.heads)), (False, (graph.heads, graph.tails))):
        cuts = cuts_below(*ends, capacities, roles, sinks, limits)
        sink_side = np.zeros((len(cuts.turns), count), dtype=bool)
        sink_side[cuts.owners, cuts.nodes] = True
        found.append(sink_side != outward)
    members = np.concatenate(found)
    owners, nodes = np.nonzero(members)
    return Sets.single(Sets.grouped(Ids(graph.domain, nodes), owners, len(members)))
