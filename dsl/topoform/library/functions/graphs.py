"""The parts of a graph, and those around a node or a set of nodes."""

from __future__ import annotations

import numpy as np

from topoform.arrays import Array
from topoform.compile.evaluate.context import Site
from topoform.compile.values.base import Ids, Tuples, Value, joined
from topoform.compile.values.families import Family, per_key
from topoform.compile.values.graph import Graph
from topoform.compile.values.sets import Sets, as_sets

_ON = np.ones(1)


def nodes(site: Site, graph: Graph) -> Sets:
    return Sets.single(Ids.all(graph.domain))


def edges(site: Site, graph: Graph) -> Sets:
    return graph.edge_set


def arcs(site: Site, graph: Graph) -> Sets:
    return Sets.single(graph.arcs)


def reverse(site: Site, graph: Graph) -> Graph:
    return Graph(Tuples(graph.edges.slots[::-1])) if graph.directed else graph


def subgraph(site: Site, graph: Graph, links: Value = _ON, nodes: Family | Sets | None = None) -> Graph:
    """The links that are on, between nodes that are on. An entry that a family lacks is off."""
    if isinstance(links, Family) and not links.undirected:
        graph = Graph(graph.arcs)  # each direction is switched alone
    kept = _switched_on(site, links, graph.edges)
    if nodes is not None:
        every = Ids.all(graph.domain)
        on = nodes.holds(every) if isinstance(nodes, Sets) else _switched_on(site, nodes, every)
        kept &= on[graph.edges.slots[0].index] & on[graph.edges.slots[1].index]
    return Graph(graph.edges.take(np.flatnonzero(kept)))


def _switched_on(site: Site, switches: Value, keys: Ids | Tuples) -> Array:
    on = switches.has(joined([keys]), site.span) if isinstance(switches, Family) else np.ones(len(keys), bool)
    on[on] = np.abs(per_key(switches, keys.take(np.flatnonzero(on)), site.span)) > 0
    return on


def _around(site: Site, graph: Graph, nodes: Sets | Ids, outward: bool) -> tuple[Array, Array, Array]:
    """The arcs out of, or into, each set's nodes: their row, their number, and whether they stay in it."""
    sets = as_sets(nodes)
    owners, members = sets.spread(site.span)
    rows, found = Sets(graph.leaving if outward else graph.entering, members.index).spread(site.span)
    if isinstance(nodes, Ids):
        return rows, found, np.zeros(len(rows), dtype=bool)
    far = Ids(graph.domain, (graph.heads if outward else graph.tails)[found])
    return owners[rows], found, sets.take(owners[rows]).holds(far)


def _crossing(site: Site, graph: Graph, nodes: Sets | Ids, outward: bool) -> tuple[Array, Array]:
    owners, found, stays = _around(site, graph, nodes, outward)
    return owners[~stays], found[~stays]


def leaving(site: Site, graph: Graph, nodes: Sets | Ids) -> Sets:
    owners, found = _crossing(site, graph, nodes, outward=True)
    return Sets.grouped(graph.arcs.take(found), owners, site.size)


def entering(site: Site, graph: Graph, nodes: Sets | Ids) -> Sets:
    owners, found = _crossing(site, graph, nodes, outward=False)
    return Sets.grouped(graph.arcs.take(found), owners, site.size)


def cut(site: Site, graph: Graph, nodes: Sets | Ids) -> Sets:
    sides = [_crossing(site, graph, nodes, outward) for outward in (True, False)[: 1 + graph.directed]]
    owners, found = (np.concatenate(column) for column in zip(*sides, strict=True))
    return Sets.grouped(graph.edges.take(graph.edge_of_arc[found]), owners, site.size)


def incident(site: Site, graph: Graph, node: Ids) -> Sets:
    return cut(site, graph, node)


def inside(site: Site, graph: Graph, nodes: Sets | Ids) -> Sets:
    owners, found, stays = _around(site, graph, nodes, outward=True)
    once = stays & (found < len(graph.edges))
    return Sets.grouped(graph.edges.take(found[once]), owners[once], site.size)


def neighbors(site: Site, graph: Graph, nodes: Sets | Ids) -> Sets:
    owners, found = _crossing(site, graph, nodes, outward=True)
    collect = Sets.grouped if isinstance(nodes, Ids) else Sets.collected
    return collect(Ids(graph.domain, graph.heads[found]), owners, site.size)


def degree(site: Site, graph: Graph, node: Ids) -> Array:
    ends = np.concatenate([end.index for end in graph.edges.slots])
    return np.bincount(ends, minlength=graph.order)[node.index].astype(float)
