"""Networks with artificial nodes, in which a choice of roots or terminals is a choice of links or nodes."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from topoform.arrays import Array
from topoform.compile.values.base import Ids, Tuples
from topoform.compile.values.graph import Graph
from topoform.data.values import Domain
from topoform.library.constraints.connected.hops import has_hop_limit
from topoform.library.constraints.connected.network import Network
from topoform.model.facts import Connectivity
from topoform.model.linear import Linear, stacked


def with_artificial_root(network: Network, is_root: Linear) -> Network:
    """Add one root, with a link to each node that is on where `is_root` is 1. Each node needs one path."""
    fact, count = network.fact, network.fact.order
    can_be_root, can_be_usable = (each.varies | (each.constant > 0) for each in (is_root, fact.usable))
    candidates = np.flatnonzero(can_be_root & can_be_usable)
    root = np.full(len(candidates), count)
    ends = (root, candidates) if fact.directed else (candidates, root)  # an edge has its lower end first
    graph = _extended(network.graph, ["root"], *ends)
    # The root has a hop limit if others do, as the layered graph can then stand for the entire constraint.
    root_hops = 0 if has_hop_limit(network).any() else np.inf
    rooted = replace(
        _on_graph(fact, graph, is_root.take(candidates)),
        usable=stacked([fact.usable, np.ones(1)]),
        wanted=stacked([fact.wanted, np.ones(1)]),
        roots=np.array([count]),
        paths=np.append(np.minimum(fact.paths, 1), 1),
        hops=np.append(fact.hops + 1, root_hops),
    )
    return Network(rooted, graph)


def with_terminals_as_leaves(network: Network) -> Connectivity:
    """Return the network's fact, with each optional terminal as a relay that has an optional leaf.

    Heuristics take a node as wanted wherever it is usable, so they need this form to leave a terminal out.
    The fact is returned as it is unless each such terminal has a variable of its own, and needs one path.
    """
    fact, is_optional = network.fact, network.optional_terminals
    nodes = np.flatnonzero(is_optional)
    columns = fact.wanted.single[nodes]
    if not len(nodes) or (fact.paths > 1).any() or fact.usable.varies[nodes].any():
        return fact
    if (columns < 0).any() or len(np.unique(columns)) < len(columns):
        return fact
    leaves, is_on = fact.order + np.arange(len(nodes)), Linear.variables(columns)
    ends = (np.append(nodes, leaves), np.append(leaves, nodes)) if fact.directed else (nodes, leaves)
    graph = _extended(network.graph, ["leaf"] * len(nodes), *ends)
    return replace(
        _on_graph(fact, graph, Linear.of(np.ones(len(ends[0])))),
        usable=stacked([fact.usable, is_on]),
        wanted=stacked([fact.wanted * ~is_optional, is_on]),
        paths=np.append(np.where(is_optional, 0, fact.paths), fact.paths[nodes]),
        hops=np.append(np.where(is_optional, np.inf, fact.hops), fact.hops[nodes] + 1),
    )


def _extended(graph: Graph, names: list[str], tails: Array, heads: Array) -> Graph:
    """Add nodes with these names after a graph's own, and the links `tails -> heads` after its edges."""
    taken, suffix = set(graph.domain.ids), ""
    while not taken.isdisjoint(name + suffix for name in names):  # exported rows and columns are named by ids
        suffix += "_"
    ids = np.append(graph.domain.ids, np.array([name + suffix for name in names], dtype=object))
    domain = Domain(graph.domain.name, ids)
    ends = zip(graph.edges.slots, (tails, heads), strict=True)
    return Graph(
        Tuples(tuple(Ids(domain, np.append(old.index, new)) for old, new in ends), graph.edges.edges)
    )


def _on_graph(fact: Connectivity, graph: Graph, new_links: Linear) -> Connectivity:
    """Give a fact the arcs of an extended graph, whose last edges are on where `new_links` are."""
    links = stacked([fact.links, new_links])
    return replace(fact, tails=graph.tails, heads=graph.heads, edges=graph.edge_of_arc, links=links)
