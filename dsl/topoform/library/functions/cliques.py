"""The maximal cliques of a graph."""

from __future__ import annotations

import numpy as np

from topoform.cancellation import checkpoint
from topoform.compile.evaluate.context import Site
from topoform.compile.values.base import Ids
from topoform.compile.values.graph import Graph
from topoform.compile.values.sets import Sets
from topoform.errors import DataError
from topoform.limits import MAX_SUBSETS


def cliques(site: Site, graph: Graph) -> Sets:
    """List the maximal cliques in the order of their nodes, by NetworkX's Bron-Kerbosch algorithm."""
    import networkx as nx

    undirected = nx.empty_graph(graph.order)
    undirected.add_edges_from(zip(graph.tails.tolist(), graph.heads.tolist(), strict=True))
    found: list[list[int]] = []
    for clique in nx.find_cliques(undirected):
        checkpoint()
        found.append(sorted(clique))
        if len(found) > MAX_SUBSETS:
            message = f"this graph has over {MAX_SUBSETS:,} maximal cliques, which is the limit"
            raise DataError(message, site.span, "write the rule for each edge, or thin the graph")
    found.sort()
    members = Ids(graph.domain, np.array([node for clique in found for node in clique], dtype=np.int64))
    owners = np.repeat(np.arange(len(found)), np.array([len(clique) for clique in found], dtype=np.int64))
    return Sets.single(Sets.grouped(members, owners, len(found)))
