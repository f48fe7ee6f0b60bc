"""The cuts of `connected`: for a set S of nodes and any v in it, the parent arcs into S sum to wanted[v].

Two other statements make them stronger where a spec has them.

With `power`, a node u outside S may count its rung once in place of all its arcs at or above that rung.
These are the minimum cuts of the network  u -> its rungs (capacity rung) -> its children (capacity arc).

With `covers` on the same nodes, each target is one more node, entered from the sites that see it.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from topoform.algorithms.kernels import kernel
from topoform.algorithms.mincut import SOURCE, cuts_below
from topoform.arrays import Array
from topoform.compile.model import as_rows
from topoform.compile.values.base import ragged
from topoform.library.constraints.connected import forest_cuts
from topoform.library.constraints.connected.arborescence import Parents
from topoform.library.constraints.covers import Cover
from topoform.model.linear import Linear, stacked
from topoform.plugin.backend import Rows

_BROKEN = 1e-4  # an integral point misses a cut by 1, so this loses nothing
_CREEP = 1e-4  # added to every arc, so that among equal cuts one with few arcs is found


class Separator:
    def __init__(self, parents: Parents) -> None:
        connection = parents.connection
        self.origin = connection.graph.order
        self.forest = forest_cuts.ForestCuts(parents) if forest_cuts.applies(parents) else None
        at_tail, at_head = parents.rungs
        arcs = [(parents.tails, parents.heads, parents.columns, at_tail)]
        wanted = [connection.wanted, Linear.of(np.zeros(1))]
        for sites, targets, columns, count in covered_targets(parents):
            arcs.append((sites, targets + sum(map(len, wanted)), columns, np.full(len(sites), -1)))
            wanted.append(Linear.of(np.ones(count)))
        self.wanted = stacked(wanted)
        tails, heads, columns, rungs = (np.concatenate(part) for part in zip(*arcs, strict=True))
        order = np.lexsort([rungs, tails])
        self.tails, self.heads, self.columns, self.rungs = (
            tails[order],
            heads[order],
            columns[order],
            rungs[order],
        )
        self.entering = np.argsort(self.heads, kind="stable")
        self.first = np.searchsorted(self.heads[self.entering], np.arange(len(self.wanted) + 1))
        order = np.flatnonzero(at_head >= 0)
        order = order[np.argsort(at_head[order], kind="stable")]
        self.up_columns, self.up_rungs = parents.columns[order], at_head[order]
        last = np.flatnonzero(np.diff(parents.heads[order], append=-1)) + 1
        self.up_ends = np.repeat(last, np.diff(last, prepend=0))

    def rows(self, x: Array, upper: Array) -> list[Rows]:
        # The creep can hide a cut, so the search is exact only without it.
        cuts = (
            self.forest.rows(x, upper)
            if self.forest
            else self._cuts(x, upper, _CREEP) or self._cuts(x, upper, 0)
        )
        return [rows for rows in (self._rung_rows(x, upper), cuts) if len(rows)]

    def _rung_rows(self, x: Array, upper: Array) -> Rows:
        """A node's own parent arcs at or above a rung sum to at most that rung."""
        values = x[self.up_columns]
        running = np.append(0, np.cumsum(values))
        used = np.flatnonzero(values > _BROKEN)
        used = np.unique(np.searchsorted(self.up_rungs, self.up_rungs[used]))
        broken = used[running[self.up_ends[used]] - running[used] > x[self.up_rungs[used]] + _BROKEN]
        rows, arcs = ragged(broken, self.up_ends[broken] - broken)
        excess = (Linear.variables(self.up_columns[arcs]) * (upper[self.up_columns[arcs]] > 0)).summed(
            rows, len(broken)
        )
        return as_rows(
            (excess - Linear.variables(self.up_rungs[broken])).matrix(len(x)), "<=", np.zeros(len(broken))
        )

    def _cuts(self, x: Array, upper: Array, creep: float) -> Rows:
        count, wanted = len(self.wanted), self.wanted.at(x)
        room = x + creep * (upper > 0)
        used = np.flatnonzero(room[self.columns] > 1e-9)
        tails, rungs = self.tails[used], self.rungs[used]
        layered = np.flatnonzero(rungs >= 0)
        # Each arc that needs a rung leaves from a node of its own, in a chain from its tail.
        own = count + np.arange(len(layered))
        below = np.where(np.diff(tails[layered], prepend=-1) != 0, tails[layered], own - 1)
        starts = tails.copy()
        starts[layered] = own
        roles = np.where(np.arange(count + len(own)) == self.origin, SOURCE, 0)
        sinks = np.flatnonzero(wanted > _BROKEN)
        sinks = sinks[np.argsort(-np.round(wanted[sinks], 6), kind="stable")]
        capacities = np.append(room[self.columns[used]], room[rungs[layered]])
        network = np.append(starts, below), np.append(self.heads[used], own), capacities
        cuts = cuts_below(*network, roles, sinks, wanted[sinks] - _BROKEN)
        arcs = self.first, self.entering, self.tails, self.columns, self.rungs
        offsets, columns = _crossing(cuts.nodes, cuts.offsets, *arcs, x, upper)
        matrix = sparse.csr_array((np.ones(len(columns)), columns, offsets), shape=(len(offsets) - 1, len(x)))
        side = self.wanted.take(sinks[cuts.turns])
        return as_rows(matrix - side.matrix(len(x)) if len(side.rows) else matrix, ">=", side.constant)


def covered_targets(parents: Parents) -> list[tuple[Array, Array, Array, int]]:
    """For each `covers` whose sites are these nodes: its pairs as site, target and column, and its size."""
    connection, found = parents.connection, []
    usable, model = connection.usable, connection.model
    alone = (np.bincount(usable.rows, minlength=len(usable)) == 1) & (usable.constant == 0)
    terms = alone[usable.rows] & (usable.coefficients == 1)
    node_of = np.full(model.width, -1)
    node_of[usable.columns[terms]] = usable.rows[terms]
    for cover in model.structures:
        if isinstance(cover, Cover) and cover.chosen.plain is not None and cover.owner.role == "require":
            sites = node_of[cover.chosen.plain]
            sure = cover.wanted.extent(*model.bounds()[:2])[0] > 0
            sure[cover.seen[sites < 0]] = False
            pairs = sure[cover.seen]
            found.append(
                (
                    sites[pairs],
                    (np.cumsum(sure) - 1)[cover.seen[pairs]],
                    cover.chosen.plain[pairs],
                    int(sure.sum()),
                )
            )
    return found


@kernel
def _crossing(
    nodes: Array,
    bounds: Array,
    first: Array,
    entering: Array,
    tails: Array,
    columns: Array,
    rungs: Array,
    x: Array,
    upper: Array,
) -> tuple[Array, Array]:
    """The columns of each cut. Arcs are numbered by tail and rung; each tail takes its cheapest form."""
    count = len(first) - 1
    inside = np.full(count, -1)
    arcs = np.empty(len(tails), np.int64)
    offsets, found = np.zeros(len(bounds), np.int64), [0]
    for cut in range(len(bounds) - 1):
        members = nodes[bounds[cut] : bounds[cut + 1]]
        for node in members:
            if node < count:
                inside[node] = cut
        size = 0
        for node in members:
            if node < count:
                for arc in entering[first[node] : first[node + 1]]:
                    if inside[tails[arc]] != cut and upper[columns[arc]] > 0:
                        arcs[size] = arc
                        size += 1
        arcs[:size].sort()
        start = 0
        while start < size:
            end, total, least, best = start, 0.0, np.inf, -1
            while end < size and tails[arcs[end]] == tails[arcs[start]]:
                # The small charge for each term prefers short rows.
                if rungs[arcs[end]] >= 0 and total + x[rungs[arcs[end]]] + 1.5e-7 < least:
                    least, best = total + x[rungs[arcs[end]]] + 1.5e-7, end
                total += x[columns[arcs[end]]] + 1e-7
                end += 1
            for at in range(start, end if total <= least else best):
                found.append(columns[arcs[at]])
            if total > least:
                found.append(rungs[arcs[best]])
            start = end
        offsets[cut + 1] = len(found) - 1
    return offsets, np.array(found)[1:]
