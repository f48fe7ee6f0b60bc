"""Wong's dual ascent (1984) for the Steiner arborescence. Its cuts give an LP most of its bound at once."""

from __future__ import annotations

import heapq

import numpy as np

from topoform.algorithms.indexing import grouped
from topoform.algorithms.kernels import kernel
from topoform.algorithms.mincut import Cuts
from topoform.arrays import Array

_MOST_ARCS = 2_000_000  # across all the cuts
_MOST_STEPS = 200_000_000  # nodes and arcs that the searches may visit in all
_SIZE_SLACK = 1.25  # a cut is raised if it has at most so many times the arcs of the smallest that waits


def ascent_cuts(
    tails: Array, heads: Array, costs: Array, is_source: Array, sinks: Array, prizes: Array
) -> Cuts:
    """Run the dual ascent, and return the node sets whose duals were raised, in that order.

    A sink stops once its sets have cost it its prize. One with an infinite prize must be reached.
    """
    first, order = grouped(heads, len(is_source))
    arcs = first, tails[order].astype(np.int64), costs[order].astype(float)
    return Cuts(*_ascend(*arcs, is_source, sinks.astype(np.int64), prizes.astype(float)))


@kernel
def _ascend(
    first: Array, tails: Array, reduced: Array, is_source: Array, sinks: Array, prizes: Array
) -> tuple[Array, Array, Array]:
    """Raise, again and again, the dual of the nodes that reach some sink over arcs of reduced cost 0.

    Node `v` has its incoming arcs from `first[v]` on. Small cuts go first, as they use up least (Pajor, Uchoa
    and Werneck, 2018). Returns the fields of `Cuts`.
    """
    count = len(is_source)
    seen, members, cut = np.zeros(count, np.int64), np.empty(count, np.int64), np.empty(len(tails), np.int64)
    ends_search = is_source.copy()  # and the sinks that are sure to be reached
    for turn in range(len(sinks)):
        ends_search[sinks[turn]] |= prizes[turn] == np.inf
    waiting = [(0, turn) for turn in range(len(sinks))]
    nodes, offsets, turns = [0], [0], [0]
    stamp, written, steps = 0, 0, 0
    while waiting and written < _MOST_ARCS and steps < _MOST_STEPS:
        turn = heapq.heappop(waiting)[1]
        sink, stamp = sinks[turn], stamp + 1
        members[0], seen[sink], size, at, arcs, is_done = sink, stamp, 1, 0, 0, is_source[sink]
        while at < size and not is_done:
            for arc in range(first[members[at]], first[members[at] + 1]):
                if seen[tails[arc]] != stamp and reduced[arc] <= 0:
                    is_done |= ends_search[tails[arc]]
                    seen[tails[arc]], members[size] = stamp, tails[arc]
                    size += 1
                elif seen[tails[arc]] != stamp:
                    cut[arcs] = arc
                    arcs += 1
            at += 1
        steps += arcs + size
        crossing, rise = 0, prizes[turn]
        if not is_done:
            for place in range(arcs):
                if seen[tails[cut[place]]] != stamp:
                    cut[crossing], rise = cut[place], min(rise, reduced[cut[place]])
                    crossing += 1
        if not crossing or not 0 < rise < np.inf:
            ends_search[sink] = is_source[sink]
            continue
        if not waiting or crossing <= _SIZE_SLACK * waiting[0][0]:
            for place in range(crossing):
                reduced[cut[place]] -= rise
            for place in range(size):
                nodes.append(members[place])
            prizes[turn], written = prizes[turn] - rise, written + crossing + size
            offsets.append(len(nodes) - 1)
            turns.append(turn)
        heapq.heappush(waiting, (crossing, turn))
    return np.array(nodes)[1:], np.array(offsets), np.array(turns)[1:]
