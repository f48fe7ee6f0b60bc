"""A short tour, to start from."""

from __future__ import annotations

import numpy as np

from topoform.algorithms.tours import TourSearch
from topoform.cancellation import checkpoint
from topoform.compile.evaluate.context import Site
from topoform.compile.values.base import Value
from topoform.compile.values.families import per_key
from topoform.compile.values.graph import Graph
from topoform.errors import DataError

_KICKS_PER_NODE = 5
_MOST_KICKS = 5000


def short_tour(site: Site, graph: Graph, weight: Value) -> Graph:
    """Where the graph lacks a leg that the tour needs, that leg is left out."""
    if graph.directed:
        raise DataError("`short_tour` needs an undirected graph", site.span, "make its edges with `--`")
    if graph.order < 4:
        return graph
    one, other = (end.index for end in graph.edges.slots)
    search = TourSearch(graph.order, one, other, per_key(weight, graph.edges, site.span))
    kicks, random = min(_KICKS_PER_NODE * max(graph.order - 12, 0) + 1, _MOST_KICKS), np.random.default_rng(0)
    while kicks:
        checkpoint()
        kicks = search.improve(kicks, random)
    return Graph(graph.edges.take(search.edges()))
