"""Drop a candidate where another holds all that it holds and is worth at least as much."""

from __future__ import annotations

import numpy as np

from topoform.algorithms.kernels import kernel
from topoform.arrays import Array
from topoform.compile.evaluate.context import Site
from topoform.compile.values.base import Ids, Value, both_ways
from topoform.compile.values.families import per_key
from topoform.compile.values.sets import Sets

_EQUAL = np.zeros(1)


def undominated(site: Site, holds: Sets, worth: Value = _EQUAL) -> Sets:
    """Of candidates that are alike in both, the first stays. One that holds nothing does not."""
    holders, held = both_ways(holds.members).slots
    candidates, owners = np.unique(holders.index, return_inverse=True)
    table = Sets.grouped(held.index, owners, len(candidates)).table
    value = per_key(worth, Ids(holders.domain, candidates), site.span)
    order = np.lexsort([-value, -np.diff(table.offsets)])
    room = np.concatenate([[0], np.cumsum(np.bincount(held.index, minlength=len(held.domain)))])
    kept = _keep(order, table.offsets, np.array(table.items), np.array(value), room)
    return Sets.single(Ids(holders.domain, candidates[kept]))


@kernel
def _keep(order: Array, offsets: Array, items: Array, worth: Array, room: Array) -> Array:
    """Larger candidates come first, so each is tested against those kept that hold its rarest item."""
    kept = np.zeros(len(order), np.bool_)
    holders, counts = np.empty(len(items), np.int64), np.zeros(len(room) - 1, np.int64)
    marked = np.full(len(room) - 1, -1)
    signature = np.zeros(len(order), np.uint64)
    for candidate in order:
        own = items[offsets[candidate] : offsets[candidate + 1]]
        rarest = own[0]
        for item in own:
            marked[item] = candidate
            signature[candidate] |= np.uint64(1) << np.uint64(item & 63)
            if counts[item] < counts[rarest]:
                rarest = item
        kept[candidate] = True
        for rival in holders[room[rarest] : room[rarest] + counts[rarest]]:
            if worth[rival] >= worth[candidate] and not signature[candidate] & ~signature[rival]:
                shared = 0
                for at in range(offsets[rival], offsets[rival + 1]):
                    shared += marked[items[at]] == candidate
                if shared == len(own):
                    kept[candidate] = False
                    break
        if kept[candidate]:
            for item in own:
                holders[room[item] + counts[item]] = candidate
                counts[item] += 1
    return kept
