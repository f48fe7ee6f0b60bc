"""A short tour, to start from: nearest neighbours, then 2-opt from many small kicks."""

from __future__ import annotations

import numpy as np

from topoform.algorithms.kernels import kernel
from topoform.arrays import Array
from topoform.compile.evaluate.context import Site
from topoform.compile.values.base import Ids, Tuples, Value, refuse_past_limit
from topoform.compile.values.families import per_key
from topoform.compile.values.graph import Graph
from topoform.errors import DataError

_NEIGHBOURS = 8
_KICKS_PER_NODE = 60
_MOST_KICKS = 20_000


def short_tour(site: Site, graph: Graph, weight: Value) -> Graph:
    """Where the graph lacks a leg that the tour needs, that leg is left out."""
    if graph.directed:
        raise DataError("`short_tour` needs an undirected graph", site.span, "make its edges with `--`")
    count = graph.order
    if count < 4:
        return graph
    refuse_past_limit(count**2, site.span)
    weights = per_key(weight, graph.arcs, site.span)
    lengths = np.full((count, count), 1 + count * np.abs(weights[np.isfinite(weights)]).max(initial=0) * 2)
    lengths[graph.tails, graph.heads] = np.minimum(weights, lengths[0, 0])
    np.fill_diagonal(lengths, np.inf)
    near = np.argsort(lengths, axis=1, kind="stable")[:, : min(_NEIGHBOURS, count - 1)].copy()
    kicks = np.random.default_rng(0).integers(
        0, 2**30, (min(_KICKS_PER_NODE * (count - 12), _MOST_KICKS) * (count > 12), 3)
    )
    tour = _improved(lengths, near, kicks)
    legs = Tuples((Ids(graph.domain, tour), Ids(graph.domain, np.roll(tour, 1))))
    found = graph.edge_set.find(legs)
    return Graph(graph.edges.take(np.sort(found[found >= 0])))


@kernel
def _improved(lengths: Array, near: Array, kicks: Array) -> Array:
    count = len(lengths)
    tour, place = np.zeros(count, np.int64), np.full(count, -1)
    place[0] = 0
    for at in range(1, count):
        tour[at] = -1
        for node in range(count):
            if place[node] < 0 and (
                tour[at] < 0 or lengths[tour[at - 1], node] < lengths[tour[at - 1], tour[at]]
            ):
                tour[at] = node
        place[tour[at]] = at
    best, shortest = tour.copy(), np.inf
    waiting = list(range(count))
    for turn in range(len(kicks) + 1):
        while waiting:
            a = waiting.pop()
            for move in range(2 * near.shape[1]):
                way, c = 1 - 2 * (move % 2), near[a, move // 2]
                b, d = tour[(place[a] + way) % count], tour[(place[c] + way) % count]
                before = lengths[a, b] + lengths[c, d]
                if c != b and d != a and lengths[a, c] + lengths[b, d] < before - 1e-9 * abs(before):
                    low, high = (place[b], place[c]) if way > 0 else (place[c], place[b])
                    for step in range(((high - low) % count + 1) // 2):
                        one, other = (low + step) % count, (high - step) % count
                        tour[one], tour[other] = tour[other], tour[one]
                        place[tour[one]], place[tour[other]] = one, other
                    waiting.extend([a, b, c, d])
                    break
        total = 0.0
        for at in range(count):
            total += lengths[tour[at - 1], tour[at]]
        if total <= shortest:
            best, shortest = tour.copy(), total
        if turn < len(kicks):  # two neighbouring stretches of the best tour change places
            first, one, other = (
                kicks[turn, 0] % count,
                1 + kicks[turn, 1] % min(count // 3, 40),
                1 + kicks[turn, 2] % min(count // 3, 40),
            )
            for at in range(count):
                tour[at] = best[(first + ((at + one) % (one + other) if at < one + other else at)) % count]
                place[tour[at]] = at
            waiting.extend(
                [tour[-1], tour[0], tour[other - 1], tour[other], tour[one + other - 1], tour[one + other]]
            )
    return best
