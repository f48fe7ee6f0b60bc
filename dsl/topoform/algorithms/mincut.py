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
_THIN = 2e-3  # arcs with less room are used last, as each path over one carries little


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
    is_thin = np.tile(capacities[used] <= _THIN, 2)
    order = np.argsort(2 * near + is_thin, kind="stable")
    place = np.empty(len(order), dtype=np.int64)
    place[order] = np.arange(len(order))
    first = np.append(0, np.cumsum(np.bincount(2 * near + is_thin, minlength=2 * len(roles))))
    far = np.concatenate([tails[used], heads[used]])[order].astype(np.int64)
    opposite = np.roll(place, len(used))[order]
    room = np.concatenate([capacities[used], np.zeros(len(used))])[order]
    found = _sweep(first, far, opposite, room, roles.astype(np.int64), sinks.astype(np.int64), limits + 0.0)
    return Cuts(*found)


@kernel
def _sweep(
    first: Array, far: Array, opposite: Array, room: Array, role: Array, sinks: Array, limits: Array
) -> tuple[Array, Array, Array]:
    """Entry `e` of a node's list can carry `room[e]` more from `far[e]` into that node.

    Node `v` has its thick entries from `first[2 * v]`, and its thin ones from `first[2 * v + 1]`.
    """
    count = len(role)
    anchors = np.flatnonzero(role == SINK)
    seen, through, queue = np.zeros(count, np.int64), np.zeros(count, np.int64), np.zeros(count, np.int64)
    nodes, offsets, turns = [0], [0], [0]
    stamp, anchored = 0, 0.0
    for turn in range(len(sinks)):
        sink = sinks[turn]
        missing, thin = limits[turn] - anchored, 0
        while missing > 0 and role[sink] != SOURCE:
            stamp += 1
            queue[0], seen[sink], through[sink] = sink, stamp, -1
            end, at, has_sent = 1, 0, False
            for anchor in anchors:
                if anchor != sink:
                    queue[end], seen[anchor], through[anchor] = anchor, stamp, -1
                    end += 1
            # Over thin arcs, one search serves many paths.
            while at < end and missing > 0 and (thin or not has_sent):
                for entry in range(first[2 * queue[at]], first[2 * queue[at] + 1 + thin]):
                    other = far[entry]
                    if room[entry] <= (_NOTHING if thin else _THIN) or seen[other] == stamp:
                        continue
                    if role[other] != SOURCE:
                        seen[other], through[other], queue[end] = stamp, entry, other
                        end += 1
                    elif missing > 0:
                        amount, last = _send(entry, missing + 1e-9, far, opposite, room, through)
                        missing, has_sent = missing - amount, True
                        anchored += amount if role[last] == SINK else 0.0
                at += 1
            if not has_sent and thin:
                for at in range(end):
                    nodes.append(queue[at])
                offsets.append(len(nodes) - 1)
                turns.append(turn)
                break
            thin = thin if has_sent else 1
        role[sink] = SOURCE
    return np.array(nodes)[1:], np.array(offsets), np.array(turns)[1:]


def _send(
    start: int, amount: float, far: Array, opposite: Array, room: Array, through: Array
) -> tuple[float, int]:
    """Send at most `amount` over an entry and on along the search tree. Gives how much, and to which node."""
    entry, node = start, 0
    while entry >= 0 and amount > 0:
        amount, entry = min(amount, room[entry]), through[far[opposite[entry]]]
    entry = start
    while entry >= 0 and amount > 0:
        room[entry] -= amount
        room[opposite[entry]] += amount
        node = far[opposite[entry]]
        entry = through[node]
    return amount, node
