"""Places for the nodes of a drawing whose data has none."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import networkx as nx
import numpy as np
from scipy.sparse.csgraph import shortest_path

from topoform.arrays import Array
from topoform.model.result import Layer

_MOST_FOR_SPRINGS = 200  # their cost is quadratic
_PIVOTS = 40


def laid_out(layers: Sequence[Layer]) -> list[Layer]:
    """The layers with invented positions, in which distance follows the number of hops."""
    numbers: dict[tuple[str, str], int] = {}

    def numbered(domain: str, ids: list[str]) -> list[int]:
        return [numbers.setdefault((domain, name), len(numbers)) for name in ids]

    starts = [numbered(layer.domain, layer.ids) for layer in layers]
    ends = [numbered(layer.end_domain or layer.domain, layer.end_ids or []) for layer in layers]
    graph = nx.empty_graph(len(numbers))
    for start, end in zip(starts, ends, strict=True):
        graph.add_edges_from(zip(start, end, strict=False))
    places = _packed(graph)
    return [
        # A radius means nothing among invented distances.
        replace(
            layer, positions=None if layer.shape == "circles" else places[start], end_positions=places[end]
        )
        for layer, start, end in zip(layers, starts, ends, strict=True)
    ]


def _packed(graph: nx.Graph) -> Array:
    """Lay out each component, and set them in rows from the largest down."""
    parts = sorted(map(sorted, nx.connected_components(graph)), key=len, reverse=True)
    shapes = [_component(graph, part) for part in parts]
    sizes = [np.ptp(shape, axis=0) + 1 for shape in shapes]
    widest = 1.15 * np.sqrt(sum(size.prod() for size in sizes))
    places = np.zeros((len(graph), 2))
    left = top = tallest = 0.0
    for part, shape, (width, height) in zip(parts, shapes, sizes, strict=True):
        if left and left + width > widest:
            left, top, tallest = 0.0, top - tallest, 0.0
        places[part] = shape + np.array([left - shape[:, 0].min(), top - shape[:, 1].max()])
        left, tallest = left + width, max(tallest, height)
    return places


def _component(graph: nx.Graph, nodes: list[int]) -> Array:
    """Positions in which a typical edge is one unit long."""
    if len(nodes) <= 2:
        return np.array([[0.0, 0.0], [1.0, 0.0]])[: len(nodes)]
    part = graph.subgraph(nodes)
    adjacency = nx.to_scipy_sparse_array(part, nodes)
    places = _pivot_scaling(adjacency, len(nodes))
    if len(nodes) <= _MOST_FOR_SPRINGS:
        settled = nx.kamada_kawai_layout(nx.Graph(part), pos=dict(zip(nodes, places, strict=True)))
        places = _unit_edges(np.array([settled[node] for node in nodes]), adjacency)
    return places


def _pivot_scaling(adjacency: Array, count: int) -> Array:
    """Brandes and Pich's multidimensional scaling, on the hops to a few nodes that lie far apart."""
    hops = [shortest_path(adjacency, unweighted=True, indices=0)]
    for _ in range(min(_PIVOTS, count) - 1):
        farthest = int(np.argmax(np.min(hops, axis=0)))
        hops.append(shortest_path(adjacency, unweighted=True, indices=farthest))
    squares = np.square(hops).T
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    axes, weights, _ = np.linalg.svd(centred, full_matrices=False)
    places = _unit_edges(axes[:, :2] * np.sqrt(weights[:2]), adjacency)
    # Nodes with the same neighbours would coincide.
    parted: Array = places + np.random.default_rng(0).normal(scale=0.15, size=places.shape)
    return parted


def _unit_edges(places: Array, adjacency: Array) -> Array:
    starts, ends = adjacency.nonzero()
    return places / (float(np.linalg.norm(places[starts] - places[ends], axis=1).mean()) or 1.0)
