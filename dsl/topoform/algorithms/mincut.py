"""Minimum cuts to one sink after another, in the manner of Hao and Orlin.

A sink that has had its turn becomes a source and the flow is kept, so each search stays local.
If any sink has a cut below its limit then some cut is found, provided that the limits never rise.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from topoform.algorithms.kernels import kernel
from topoform.arrays import Array

FREE, SOURCE, SINK = 0, 1, 2
_NOTHING = 1e-10


@dataclass(frozen=True)
class Cuts:
    """The sink side of cut `k` is `nodes[offsets[k]:offsets[k + 1]]`."""

    nodes: Array
    offsets: Array
    turns: Array  # which of the sinks it cuts off

    @property
    def owners(self) -> Array:
        return np.repeat(np.arange(len(self.turns)), np.diff(self.offsets))


def cuts_below(
    tails: Array, heads: Array, capacities: Array, roles: Array, sinks: Array, limits: Array
) -> Cuts:
    """At most one cut for each sink, the nearest to it. Nodes whose role is SINK join every one."""
    used = np.flatnonzero(capacities > _NOTHING)
    near = np.concatenate([heads[used], tails[used]])
    order = np.argsort(near, kind="stable")
    place = np.empty(len(order), dtype=np.int64)
    place[order] = np.arange(len(order))
    first = np.searchsorted(near[order], np.arange(len(roles) + 1))
    far = np.concatenate([tails[used], heads[used]])[order].astype(np.int64)
    opposite = np.roll(place, len(used))[order]
    room = np.concatenate([capacities[used], np.zeros(len(used))])[order]
    found = _sweep(first, far, opposite, room, roles.astype(np.int64), sinks.astype(np.int64), limits + 0.0)
    return Cuts(*found)


@kernel
def _sweep(
    first: Array, far: Array, opposite: Array, room: Array, role: Array, sinks: Array, limits: Array
) -> tuple[Array, Array, Array]:
    """Entry `e` of a node's list can carry `room[e]` more from `far[e]` into that node."""
    count = len(role)
    anchors = np.flatnonzero(role == SINK)
    seen, through, queue = np.zeros(count, np.int64), np.zeros(count, np.int64), np.zeros(count, np.int64)
    nodes, offsets, turns = [0], [0], [0]
    stamp, anchored = 0, 0.0
    for turn in range(len(sinks)):
        sink = sinks[turn]
        if role[sink] == SOURCE:
            continue
        flow = 0.0
        while anchored + flow < limits[turn]:
            stamp += 1
            queue[0], seen[sink], through[sink] = sink, stamp, -1
            end = 1
            for anchor in anchors:
                if anchor != sink:
                    queue[end], seen[anchor], through[anchor] = anchor, stamp, -1
                    end += 1
            source, at = -1, 0
            while at < end and source < 0:
                for entry in range(first[queue[at]], first[queue[at] + 1]):
                    other = far[entry]
                    if room[entry] > _NOTHING and seen[other] != stamp:
                        seen[other], through[other], queue[end] = stamp, entry, other
                        end += 1
                        if role[other] == SOURCE:
                            source = other
                            break
                at += 1
            if source >= 0:
                amount, node = limits[turn] - anchored - flow + 1e-9, source
                while through[node] >= 0:
                    amount = min(amount, room[through[node]])
                    node = far[opposite[through[node]]]
                node = source
                while through[node] >= 0:
                    room[through[node]] -= amount
                    room[opposite[through[node]]] += amount
                    node = far[opposite[through[node]]]
                if role[node] == SINK:
                    anchored += amount
                else:
                    flow += amount
                continue
            for at in range(end):
                nodes.append(queue[at])
            offsets.append(len(nodes) - 1)
            turns.append(turn)
            break
        role[sink] = SOURCE
    return np.array(nodes)[1:], np.array(offsets), np.array(turns)[1:]
