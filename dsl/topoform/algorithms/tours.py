"""Short tours of a graph, by chained Lin-Kernighan search (Martin, Otto and Felten, 1991).

A move is a chain of 2-opt steps. A kick is a double bridge, in which two neighbouring stretches of the tour
change places. The graph may be sparse. A leg that it lacks costs more than any tour, and more the farther
apart its ends are in the graph, so that the search draws them together.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from topoform.algorithms.kernels import by_reference, kernel_without_allocation
from topoform.arrays import Array

_CANDIDATES = 8  # the shortest legs at a node, which a move may add
_BREADTH, _DEPTH = 3, 10  # the first steps that a move tries, and the most steps that it takes
_STRETCH = 50  # the most nodes in a stretch that a kick moves
_LANDMARKS = 8  # nodes whose distances to all others estimate how far apart two nodes are
_KICKS_PER_CALL = 500  # of the kernel, at the most
_LEAST_LENGTH = -1e100  # a leg that must be used counts as this long, so that sums stay finite
_LEAST_GAIN, _ROUNDING = 1e-9, 1e-13  # relative to a leg and to the penalty, so that moves never cycle
_WORK = 30_000  # steps of a move in one call of the kernel
_JOURNAL = 5000  # reversals that one kick may make
_WAITING, _REVERSALS, _WORK_LEFT, _STAMP = range(4)  # the positions of these counters in `counts`


class _State(NamedTuple):
    """A graph, a tour of it, and the search's scratch space."""

    first: Array  # the arcs of each node, by rising head
    heads: Array
    lengths: Array
    near: Array  # at [node, rank]: a candidate, or -1
    near_lengths: Array
    landmarks: Array  # at [node, landmark]: their distance in the graph
    penalty: float  # the least length of a leg that the graph lacks
    tour: Array  # the nodes in order
    place: Array  # each node's position in the tour
    waiting: Array  # a stack of the nodes at which a move may gain
    is_waiting: Array
    used: Array  # for each node, the stamp of the last move that gave it a new leg
    journal: Array  # the reversals since the kick, as pairs of places
    counts: Array


class TourSearch:
    """The search for a short tour of four or more nodes, over the edges `one -- other`."""

    def __init__(self, count: int, one: Array, other: Array, lengths: Array) -> None:
        usable = np.flatnonzero(lengths < np.inf)
        tails, heads = np.append(one[usable], other[usable]), np.append(other[usable], one[usable])
        # Every tour has as many legs, so a shift changes no choice.
        both = np.tile(np.maximum(lengths[usable], _LEAST_LENGTH), 2).astype(float)
        both -= both.min(initial=0)
        order = np.lexsort([both, heads, tails])
        tails, heads, both = tails[order].astype(np.int64), heads[order].astype(np.int64), both[order]
        self._keys, self._edges = tails * count + heads, np.tile(usable, 2)[order]
        first, by_length = np.searchsorted(tails, np.arange(count + 1)), np.lexsort([both, tails])
        places = first[:-1, None] + np.arange(_CANDIDATES)
        shortest = np.append(by_length, -1)[np.where(places < first[1:, None], places, -1)]
        self._state = _State(
            first,
            heads,
            both,
            np.append(heads, -1)[shortest],
            np.append(both, 0.0)[shortest],
            _landmarks(first, heads, both) if len(heads) < count * (count - 1) else np.zeros((count, 0)),
            float(count * both.max(initial=0)) or 1.0,
            np.full(count, -1),
            np.full(count, -1),
            np.arange(count),
            np.ones(count, dtype=bool),
            np.zeros(count, dtype=np.int64),
            np.zeros((_JOURNAL, 2), dtype=np.int64),
            np.array([count, 0, 0, 0]),
        )

    def improve(self, kicks: int, random: np.random.Generator) -> int:
        """Make up to `kicks` kicks in one short call of the kernel, and return how many are left."""
        draws = random.integers(0, 2**30, (min(kicks, _KICKS_PER_CALL), 3))
        may_lack_legs = self._state.landmarks.size and self._state.tour[0] >= 0
        if may_lack_legs and len(gaps := np.flatnonzero(self._legs() < 0)):
            # Half of the kicks go near the legs that the graph lacks.
            near = draws[::2]
            near[:, 0] = (random.choice(gaps, len(near)) - near[:, 0] % _STRETCH) % len(self._state.tour)
        return kicks - int(_search(self._state, draws))

    def edges(self) -> Array:
        """Return the positions of the tour's edges: fewer than the nodes if the graph lacks a leg."""
        legs = self._legs()
        return np.sort(legs[legs >= 0])

    def _legs(self) -> Array:
        """Return, for each place in the tour, the graph's edge to it from the place before, or -1."""
        tour = self._state.tour
        legs = tour * len(tour) + np.roll(tour, 1)
        at = np.searchsorted(self._keys, legs)
        return np.where(np.append(self._keys, -1)[at] == legs, np.append(self._edges, -1)[at], -1)


def _landmarks(first: Array, heads: Array, lengths: Array) -> Array:
    """Return every node's distances from a few landmarks, each the farthest node from those before.

    The difference of two nodes' distances from a landmark bounds their distance from each other.
    """
    count, weights = len(first) - 1, lengths + _LEAST_GAIN * (lengths.max(initial=0) or 1)  # 0 is no arc
    graph = sparse.csr_array((weights, heads.astype(np.int32), first.astype(np.int32)), shape=(count, count))
    found = [csgraph.dijkstra(graph, indices=0)]
    for _ in range(_LANDMARKS):
        found.append(csgraph.dijkstra(graph, indices=np.argmax(np.min(found[1:] or found, axis=0))))
    return np.asarray(np.nan_to_num(np.column_stack(found[1:]), posinf=0.0))


@kernel_without_allocation
def _search(given: _State, draws: Array) -> int:
    """Descend to a local optimum, and kick until the draws or the work run out. Returns the kicks made."""
    s = by_reference(given)
    s.counts[_WORK_LEFT] = _WORK
    if s.tour[0] < 0:
        _nearest_neighbours(s)
    while s.counts[_WAITING] and s.counts[_WORK_LEFT] > 0:
        s.counts[_REVERSALS] = 0
        _move_from_next(s)
    kicks = 0
    while kicks < len(draws) and s.counts[_WORK_LEFT] > 0:
        s.counts[_REVERSALS] = 0
        gain = _kick(s, draws[kicks, 0], draws[kicks, 1], draws[kicks, 2])
        while s.counts[_WAITING]:
            gain += _move_from_next(s)
        if gain < 0:
            _undo(s, 0)
        kicks += 1
    return kicks


def _length(s: _State, a: int, b: int) -> float:
    """Return the length of the leg from `a` to `b`, or a penalty if the graph lacks it."""
    low, high = s.first[a], s.first[a + 1]
    while low < high:
        middle = (low + high) // 2
        if s.heads[middle] < b:
            low = middle + 1
        else:
            high = middle
    if low < s.first[a + 1] and s.heads[low] == b:
        return float(s.lengths[low])
    apart = 0.0
    for landmark in range(s.landmarks.shape[1]):
        apart = max(apart, abs(s.landmarks[a, landmark] - s.landmarks[b, landmark]))
    return float(s.penalty + apart)


def _nearest_neighbours(s: _State) -> None:
    """Build a first tour, by always going on to the nearest node that is not in it yet."""
    count = len(s.tour)
    s.tour[0] = s.place[0] = 0
    for at in range(1, count):
        last = s.tour[at - 1]
        chosen, least = -1, np.inf
        for rank in range(_CANDIDATES):
            if chosen < 0 and s.near[last, rank] >= 0 and s.place[s.near[last, rank]] < 0:
                chosen = s.near[last, rank]
        if chosen < 0:
            for node in range(count):
                if s.place[node] < 0 and _length(s, last, node) < least:
                    chosen, least = node, _length(s, last, node)
        s.tour[at], s.place[chosen] = chosen, at


def _beside(s: _State, node: int, way: int) -> int:
    """Return the node after this one in the tour if `way` is 1, or the one before if it is -1."""
    at = s.place[node] + way
    return int(s.tour[0 if at == len(s.tour) else at])


def _wake(s: _State, node: int) -> None:
    """Queue a node as the start of a move. This clears what the literature calls its don't-look bit."""
    if not s.is_waiting[node]:
        s.is_waiting[node], s.waiting[s.counts[_WAITING]] = True, node
        s.counts[_WAITING] += 1


def _swap_places(s: _State, low: int, high: int) -> None:
    """Reverse the places from `low` on to `high`, which may wrap round."""
    count = len(s.tour)
    for _ in range(((high - low) % count + 1) // 2):
        s.tour[low], s.tour[high] = s.tour[high], s.tour[low]
        s.place[s.tour[low]], s.place[s.tour[high]] = low, high
        low, high = 0 if low == count - 1 else low + 1, count - 1 if high == 0 else high - 1


def _reverse(s: _State, low: int, high: int) -> None:
    """Reverse the places from `low` to `high`, and record that in the journal."""
    s.journal[s.counts[_REVERSALS], 0], s.journal[s.counts[_REVERSALS], 1] = low, high
    s.counts[_REVERSALS] += 1
    _swap_places(s, low, high)


def _undo(s: _State, kept: int) -> None:
    """Undo the reversals in the journal, all but the first `kept`."""
    while s.counts[_REVERSALS] > kept:
        s.counts[_REVERSALS] -= 1
        _swap_places(s, s.journal[s.counts[_REVERSALS], 0], s.journal[s.counts[_REVERSALS], 1])


def _kick(s: _State, start: int, one: int, other: int) -> float:
    """Swap two neighbouring stretches of the tour, and return the gain, which is mostly negative.

    The random numbers `start`, `one` and `other` choose where they begin and how long each is.
    """
    count = len(s.tour)
    longest = min((count - 2) // 2, _STRETCH)
    start, one, other = start % count, 1 + one % longest, 1 + other % longest
    gain = 0.0
    for at in (start, start + one, start + one + other):
        gain += _length(s, s.tour[at % count], s.tour[(at + 1) % count])
    _reverse(s, (start + 1) % count, (start + one + other) % count)
    _reverse(s, (start + 1) % count, (start + other) % count)
    _reverse(s, (start + other + 1) % count, (start + one + other) % count)
    for at in (start, start + other, start + one + other):
        gain -= _length(s, s.tour[at % count], s.tour[(at + 1) % count])
        _wake(s, s.tour[at % count])
        _wake(s, s.tour[(at + 1) % count])
    return gain


def _move_from_next(s: _State) -> float:
    """Try Lin-Kernighan moves from the next waiting node. Returns the gain of the first that gains, or 0."""
    s.counts[_WAITING] -= 1
    base = s.waiting[s.counts[_WAITING]]
    s.is_waiting[base] = False
    ends = _beside(s, base, 1), _beside(s, base, -1)
    if s.counts[_REVERSALS] + _DEPTH > _JOURNAL:
        return 0.0
    for attempt in range(2 * _BREADTH):
        gain = _chain(s, base, ends[attempt % 2], attempt // 2)
        if gain > 0:
            return gain
    return 0.0


def _chain(s: _State, base: int, end: int, skipped: int) -> float:
    """Make one Lin-Kernighan move, and return its gain, or 0 if it was undone.

    It opens the tour between `base` and `end`, moves the loose end by 2-opt steps, and keeps the best
    closing. The first step passes over the `skipped` nearest candidates.
    """
    s.counts[_STAMP] += 1
    count, began, open_gain = len(s.tour), s.counts[_REVERSALS], _length(s, base, end)
    least_gain = _LEAST_GAIN * open_gain + _ROUNDING * s.penalty
    best, kept = least_gain, began
    for depth in range(_DEPTH):
        s.counts[_WORK_LEFT] -= 1
        way = 1 if _beside(s, base, 1) == end else -1
        joined, freed, step = -1, -1, -np.inf
        for rank in range(_CANDIDATES):
            node = s.near[end, rank]
            if node < 0 or s.near_lengths[end, rank] >= open_gain - best:
                break
            before = _beside(s, node, -way)
            if node == base or before == end or s.used[node] == s.counts[_STAMP]:
                continue
            skipped -= 1
            value = _length(s, node, before) - s.near_lengths[end, rank]
            if (skipped == -1) if depth == 0 else (value > step):
                joined, freed, step = node, before, value
        if joined < 0:
            break
        low, high = (s.place[end], s.place[freed]) if way > 0 else (s.place[freed], s.place[end])
        if 2 * ((high - low) % count) > count:  # the rest of the tour is shorter
            low, high = (high + 1) % count, (low - 1) % count
        _reverse(s, low, high)
        s.used[joined] = s.used[end] = s.counts[_STAMP]
        open_gain, end = open_gain + step, freed
        gain = open_gain - _length(s, base, end)
        if gain > best:
            best, kept = gain, s.counts[_REVERSALS]
    _undo(s, kept)
    for entry in range(began, kept):
        for at in (s.journal[entry, 0] - 1, s.journal[entry, 1]):
            _wake(s, s.tour[at])
            _wake(s, s.tour[(at + 1) % count])
    return best if kept > began else 0.0
