"""A heuristic for `path`: a shortest path for each entry, by the costs alone or near the LP solution.

It knows none of the spec's other rules, so its plans may break one.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csgraph

from topoform.algorithms import csr
from topoform.arrays import Array
from topoform.library.constraints.path.network import PathNetwork
from topoform.model.problem import Problem
from topoform.plugin.parts import Heuristic, Search, Timing

_LEAST_LENGTH = 0.01  # of an arc that is free or that the LP uses fully. The longest arc has 1 more
_NOISE = 1, 2  # the range of the random factor on each length, so that split flows round in several ways


class ShortestPaths(Heuristic):
    """Routes each entry of a `path` on a shortest path, where arcs that the LP uses are short."""

    name = "shortest paths"
    timing = (Timing.START, Timing.LP)
    wants_lp = False

    def __init__(self, paths: PathNetwork) -> None:
        self._paths = paths

    def why_not(self, problem: Problem) -> str | None:
        return None if len(self._paths.open_arcs) else "no path can take an arc"

    def run(self, search: Search) -> None:
        """Offer the paths' arcs as a plan, and leave the other columns to be filled in."""
        paths, copies, point = self._paths, self._paths.copies, search.point
        if point is None:
            costs = np.maximum(search.problem.matrices.cost[paths.taken.columns], 0)
            lengths, point = _LEAST_LENGTH + costs / (costs.max() or 1), search.upper
        else:
            unused = 1 - np.clip(paths.taken.at(point), 0, 1)
            lengths = (_LEAST_LENGTH + unused) * search.random.uniform(*_NOISE, len(unused))
        sources, targets = (self._likeliest(end.at(point)) for end in (paths.source, paths.target))
        is_taken = self._shortest(lengths, sources, targets)
        is_too_long = np.bincount(copies.entry_of_arc[is_taken], minlength=copies.size) > paths.hops
        if is_too_long.any():
            fewest_arcs = self._shortest(np.ones(len(lengths)), sources, targets)
            is_taken = np.where(is_too_long[copies.entry_of_arc], fewest_arcs, is_taken)
        plan = np.full(search.problem.width, np.nan)
        plan[paths.columns] = is_taken
        search.offer(plan)

    def _likeliest(self, values: Array) -> Array:
        """Return each entry's node with the largest value."""
        copies = self._paths.copies
        best = values.reshape(copies.size, copies.graph.order).argmax(axis=1)
        return np.asarray(np.arange(copies.size) * copies.graph.order + best)

    def _shortest(self, lengths: Array, sources: Array, targets: Array) -> Array:
        """Mark the arcs of a shortest path from each source to its target, given the open arcs' lengths."""
        copies, arcs = self._paths.copies, self._paths.open_arcs
        graph = csr.from_entries(
            lengths, copies.tails[arcs], copies.heads[arcs], (copies.order, copies.order)
        )
        _, before, _ = csgraph.dijkstra(graph, indices=sources, min_only=True, return_predecessors=True)
        is_on_path, nodes = np.zeros(copies.order, dtype=bool), targets
        while len(nodes):
            is_on_path[nodes] = True
            nodes = before[nodes][before[nodes] >= 0]
        return np.asarray(is_on_path[copies.heads] & (before[copies.heads] == copies.tails))
