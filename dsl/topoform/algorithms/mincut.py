"""Minimum cuts to one sink after another, in the manner of Hao and Orlin.

A sink that has had its turn becomes a source and the flow is kept, so each search stays local.
If any sink has a cut below its limit then some cut is found, provided that the limits never rise.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from topoform.algorithms.kernels import scalar_kernel
from topoform.arrays import Array

FREE, SOURCE, SINK = 0, 1, 2  # the roles of nodes
_NOTHING = 1e-10  # an arc with less room is full
_OVERSHOOT = 1e-9  # sent beyond a sink's limit, so that rounding leaves nothing missing
_THIN = 2e-3  # arcs with less room are used last, as each path over one carries little
_HURRIED_SEARCHES = 1500  # the work allowed in a hurry, in searches of the entire network


@dataclass(frozen=True)
class Cuts:
    """A list of cuts in a graph. The sink side of cut `k` is `nodes[offsets[k]:offsets[k + 1]]`."""

    nodes: Array
    offsets: Array
    turns: Array  # which of the sinks it cuts off

    @property
    def owners(self) -> Array:
        """For each entry of `nodes`, the cut that it belongs to."""
        return np.repeat(np.arange(len(self.turns)), np.diff(self.offsets))


def cuts_below(
    tails: Array,
    heads: Array,
    capacities: Array,
    roles: Array,
    sinks: Array,
    limits: Array,
    hurry: bool = False,
) -> Cuts:
    """Find, for each sink in turn, the nearest cut from the sources whose capacity is below its limit.

    Nodes whose role is SINK are on the sink side of every cut. In a `hurry`, the last sinks are skipped once
    the work is out of proportion, as where flows are diffuse.
    """
    used = np.flatnonzero(capacities > _NOTHING)
    near = np.concatenate([heads[used], tails[used]])
    is_thin = np.tile(capacities[used] <= _THIN, 2)
    order = np.argsort(2 * near + is_thin, kind="stable")
    place = np.empty(len(order), dtype=np.int64)
    place[order] = np.arange(len(order))
    first = np.append(0, np.cumsum(np.bincount(2 * near + is_thin, minlength=2 * len(roles))))
    far = np.concatenate([tails[used], heads[used]])[order].astype(np.int64)
    opposite = np.roll(place, len(used))[order]
    room = np.concatenate([capacities[used], np.zeros(len(used))])[order]
    work = _HURRIED_SEARCHES * float(len(far)) if hurry else np.inf
    network = first, far, opposite, room, roles.astype(np.int64)
    return Cuts(*_sweep(*network, sinks.astype(np.int64), limits + 0.0, work))


@scalar_kernel
def _sweep(
    first: Array,
    far: Array,
    opposite: Array,
    room: Array,
    role: Array,
    sinks: Array,
    limits: Array,
    work: float,
) -> tuple[Array, Array, Array]:
    """Send flow to each sink in turn by Dinic's method, and record a cut where it falls short of its limit.

    Entry `e` of a node's list can carry `room[e]` more from `far[e]` into that node, and `opposite[e]` is its
    reverse. Node `v` has its thick entries from `first[2 * v]`, and its thin ones from `first[2 * v + 1]`.
    Returns the fields of `Cuts`.
    """
    count = len(role)
    anchors = [node for node in range(count) if role[node] == SINK]
    level, following, queue = np.full(count, -1), np.zeros(count, np.int64), np.zeros(count + 1, np.int64)
    path = np.zeros(count, np.int64)
    nodes, offsets, turns = [0], [0], [0]
    anchored = 0.0
    for turn in range(len(sinks)):
        sink = sinks[turn]
        missing, thin = limits[turn] - anchored, 0
        while missing > 0 and role[sink] != SOURCE and work > 0:
            # One phase of Dinic's method: number the nodes up to the nearest sources, and fill those paths.
            least, queue[0], level[sink], starts = _NOTHING if thin else _THIN, sink, 0, 1
            for anchor in anchors:
                if anchor != sink:
                    queue[starts], level[anchor] = anchor, 0
                    starts += 1
            at, end, nearest = 0, starts, count
            while at < end and level[queue[at]] <= nearest:
                node = queue[at]
                following[node], at = first[2 * node], at + 1
                work -= first[2 * node + 1 + thin] - first[2 * node]
                for entry in range(first[2 * node], first[2 * node + 1 + thin]):
                    other = far[entry]
                    if level[other] < 0 and room[entry] > least:
                        if role[other] == SOURCE:
                            nearest = min(nearest, level[node] + 1)
                        else:
                            level[other], queue[end] = level[node] + 1, other
                            end += 1
            for place in range(at, end):
                level[queue[place]] = -1
            if nearest == count:  # no source is in reach, so there is no path to fill
                starts = 0
            for start in queue[:starts]:
                node, depth = start, 0
                while missing > 0 and depth >= 0:
                    entry = following[node]
                    if entry == first[2 * node + 1 + thin]:
                        level[node], depth = -1, depth - 1
                        node = far[opposite[path[max(depth, 0)]]]
                    elif room[entry] > least and role[far[entry]] == SOURCE:
                        path[depth], amount = entry, missing + _OVERSHOOT
                        for step in range(depth + 1):
                            amount = min(amount, room[path[step]])
                        for step in range(depth + 1):
                            room[path[step]] -= amount
                            room[opposite[path[step]]] += amount
                        anchored += amount if role[start] == SINK else 0.0
                        node, depth, missing = start, 0, missing - amount
                    elif room[entry] > least and level[far[entry]] == depth + 1:
                        path[depth], node, depth = entry, far[entry], depth + 1
                    else:
                        following[node] += 1
            for place in range(end):
                level[queue[place]] = -1
            if nearest == count and thin:
                for place in range(end):
                    nodes.append(queue[place])
                offsets.append(len(nodes) - 1)
                turns.append(turn)
                break
            thin = 1 if nearest == count else thin
        role[sink] = SOURCE
    return np.array(nodes)[1:], np.array(offsets), np.array(turns)[1:]
