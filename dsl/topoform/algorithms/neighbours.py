"""The pairs of near neighbours among many points, found without looking at all pairs."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial import cKDTree

from topoform.algorithms.clusters import far_clusters, nearest_outside, off_centre, remoteness
from topoform.arrays import Array

_MOST_FACTOR = 3  # only outliers have more than so many times the usual number of neighbours
_OUTLIERS = 8  # points that may count as outliers, for each usual neighbour
_TREE_NEIGHBOURS = 8  # among which a point's link in the shortest tree is sought first
_MOST_WAITING = 0.8  # share of the components with no sure link, past which all points are searched
_LEAST_LENGTH = 1e-300  # SciPy takes a length of 0 for no link


class NearNeighbours:
    """A k-d tree of points, with their Euclidean minimum spanning tree in `spanning`."""

    def __init__(self, places: Array) -> None:
        self._places, self._tree = places, cKDTree(places)
        self.spanning = self._shortest_tree()
        one, other = self.spanning.T
        lengths = np.linalg.norm(places[one] - places[other], axis=1)
        self.remoteness = remoteness(one, other, lengths**2, off_centre(places))  # the centre has 0
        self._bridges = [  # for each member of a far cluster, its pair with the nearest point outside
            np.column_stack([members, nearest_outside(places, members)[1]])
            for members in far_clusters(len(places), one, other, lengths)
        ]
        self._bottlenecks = self._longest_on_way_to_centre()

    def pairs(self, least: int, stretch: float) -> tuple[Array, Array]:
        """Return near pairs that join all points, and for each point a distance below which it has all pairs.

        A point gets its `least` nearest. It also gets those within `stretch` times the longest link on its
        way to the centre, as no shorter link could stand in for that one. The distance is infinite if it has
        all pairs.
        """
        size = len(self._places)
        own, radii = stretch * self._bottlenecks, stretch * self._bottlenecks
        one, other = self._nearest(self._counts(own, least))[0].T
        np.maximum.at(radii, other, own[one])  # a link that is long for one end is so for the other too
        counts = self._counts(radii, least)
        # The farthest points cost most, so they get all their pairs, while those at most double the number.
        far = np.argsort(-own, kind="stable")[: _OUTLIERS * least]
        within = self._tree.query_ball_point(self._places[far], own[far], return_length=True)
        wanted = np.minimum(within + 1, size)
        fits = np.cumsum(wanted) <= least * size
        counts[far[fits]] = np.maximum(counts[far], wanted)[fits]
        pairs, reach = self._nearest(counts)
        return np.concatenate([pairs, self.spanning, *self._bridges]), np.where(counts < size, reach, np.inf)

    def _counts(self, radii: Array, least: int) -> Array:
        """Count the nearest points, with itself, that each point needs for the last to pass its radius."""
        most = min(_MOST_FACTOR * least + 1, len(self._places))
        farthest = self._tree.query(self._places, [most])[0][:, 0]
        within = self._tree.query_ball_point(self._places, np.minimum(radii, farthest), return_length=True)
        return np.asarray(np.clip(within + 1, min(least + 1, most), most))

    def _nearest(self, counts: Array) -> tuple[Array, Array]:
        """Pair each point with its `counts` nearest. Also returns its distance from the last of them."""
        pairs, reach = [], np.zeros(len(counts))
        sizes = np.ceil(np.log2(counts))
        for size in np.unique(sizes):
            points = np.flatnonzero(sizes == size)
            distances, found = self._tree.query(self._places[points], range(1, counts[points].max() + 1))
            rows, ranks = np.nonzero(np.arange(found.shape[1]) < counts[points, None])
            pairs.append(np.column_stack([points[rows], found[rows, ranks]]))
            reach[points] = distances[np.arange(len(points)), counts[points] - 1]
        return np.concatenate(pairs), reach

    def _graph(self, pairs: Array) -> Any:
        """Make the sparse graph of some pairs, weighted by their lengths."""
        size = len(self._places)
        one, other = np.divmod(np.unique(pairs @ [size, 1]), size)
        lengths = np.linalg.norm(self._places[one] - self._places[other], axis=1) + _LEAST_LENGTH
        return sparse.csr_array((lengths, (one.astype(np.int32), other.astype(np.int32))), shape=(size, size))

    def _shortest_tree(self) -> Array:
        """Return the pairs of the Euclidean minimum spanning tree, by Borůvka's method.

        In each round a component takes its shortest link out, which is mostly among its points' nearest.
        """
        size = len(self._places)
        distances, found = self._tree.query(self._places, range(1, min(_TREE_NEIGHBOURS + 1, size) + 1))
        pairs, count, labels = np.zeros((0, 2), dtype=np.int64), size, np.arange(size)
        while count > 1:
            is_foreign = labels[found] != labels[:, None]
            at, is_known = (np.arange(size), is_foreign.argmax(axis=1)), is_foreign.any(axis=1)
            gaps, nearest = np.where(is_known, distances[at], np.inf), found[at]
            least = np.full(count, np.inf)
            np.minimum.at(least, labels, gaps)
            unsure = np.flatnonzero(~is_known & (distances[:, -1] < least[labels]))
            if len(waiting := np.unique(labels[unsure])) > _MOST_WAITING * count:
                gaps[unsure], nearest[unsure] = self._nearest_foreign(unsure, labels)
                waiting = waiting[:0]
            order = np.argsort(gaps, kind="stable")
            best = np.delete(order[np.unique(labels[order], return_index=True)[1]], waiting)
            pairs = np.concatenate([pairs, np.column_stack([best, nearest[best]])])
            count, labels = csgraph.connected_components(self._graph(pairs), directed=False)
        return np.column_stack(csgraph.minimum_spanning_tree(self._graph(pairs)).nonzero()).astype(np.int64)

    def _nearest_foreign(self, points: Array, labels: Array) -> tuple[Array, Array]:
        """Return, for each of `points`, the distance to the nearest with another label, and that point."""
        gaps, nearest = np.full(len(points), np.inf), points.copy()
        # Two labels differ in some bit, so a few searches are enough.
        for bit in range(int(labels.max()).bit_length()):
            is_set = (labels >> bit) & 1 > 0
            for side in (is_set, ~is_set):
                here, there = np.flatnonzero(side[points]), np.flatnonzero(~side)
                tree = cKDTree(self._places[there], balanced_tree=False)
                distances, found = tree.query(self._places[points[here]])
                closer = distances < gaps[here]
                gaps[here[closer]], nearest[here[closer]] = distances[closer], there[found[closer]]
        return gaps, nearest

    def _longest_on_way_to_centre(self) -> Array:
        """Return, for each point, the longest link on its path to the centre in the spanning tree."""
        places, centre = self._places, int(np.argmin(self.remoteness))
        parents = csgraph.breadth_first_order(self._graph(self.spanning), centre, directed=False)[1]
        parents[centre] = centre
        longest = np.linalg.norm(places - places[parents], axis=1)
        while (parents != centre).any():
            longest, parents = np.maximum(longest, longest[parents]), parents[parents]
        return np.asarray(longest)
