"""A flow network whose capacities are linear in the columns, so that each cut below a demand is a row."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from topoform.algorithms.dual_ascent import ascent_cuts
from topoform.algorithms.kernels import scalar_kernel
from topoform.algorithms.mincut import FREE, SOURCE, Cuts, cuts_below
from topoform.arrays import Array, Sparse
from topoform.model.facts import Connectivity
from topoform.model.linear import Linear
from topoform.model.rows import as_rows
from topoform.plugin.backend import Rows

VIOLATED = 1e-4  # an integral point misses a cut by 1, so this loses nothing
CREEP = 1e-4  # added to every arc, so that among equal cuts one with few arcs is found
_MOST_CREEPING = 3e6  # sinks times arcs; past this, the creep costs more than it saves
ENDLESS = 1e6  # the capacity of an arc that no cut may cross


class CutNetwork:
    """The arcs `tails -> heads` over `count` nodes."""

    def __init__(self, count: int, tails: Array, heads: Array) -> None:
        self.count, self.tails, self.heads = count, tails.astype(np.int64), heads.astype(np.int64)
        self._entering, self._leaving = _grouped(self.heads, count), _grouped(self.tails, count)

    def cuts(
        self,
        capacities: Array,
        is_open: Array,
        sources: Array,
        sinks: Array,
        demands: Array,
        minimal: bool = False,
    ) -> tuple[Sparse, Array]:
        """Cuts whose capacity is below a sink's demand. If there is any such cut, some are found.

        Gives a matrix with a 1 for each open arc of each cut, and each cut's place in `sinks`. A `minimal`
        cut leaves out the arcs that the sources can reach only through its other arcs.
        """
        asking = np.flatnonzero(demands > VIOLATED)
        asking = asking[np.argsort(-np.round(demands[asking], 6), kind="stable")]
        roles = np.full(self.count, FREE)
        roles[sources] = SOURCE
        limits = demands[asking] - VIOLATED
        found = cuts_below(self.tails, self.heads, capacities * is_open, roles, sinks[asking], limits)
        return self._arcs_into(found, is_open, sources[: len(sources) if minimal else 0]), asking[found.turns]

    def ascent(
        self, costs: Array, is_open: Array, sources: Array, sinks: Array, prizes: Array
    ) -> tuple[Sparse, Array]:
        """The cuts of a dual ascent with these costs of the arcs, in the same form."""
        arcs, asking = np.flatnonzero(is_open), np.flatnonzero(prizes > 0)
        is_source = np.isin(np.arange(self.count), sources)
        found = ascent_cuts(
            self.tails[arcs], self.heads[arcs], costs[arcs], is_source, sinks[asking], prizes[asking]
        )
        return self._arcs_into(found, is_open, sources[:0]), asking[found.turns]

    def _arcs_into(self, found: Cuts, is_open: Array, sources: Array) -> Sparse:
        graph = *self._entering, *self._leaving, self.tails, self.heads
        offsets, arcs = _crossing(found.nodes, found.offsets, *graph, is_open, sources.astype(np.int64))
        return sparse.csr_array(
            (np.ones(len(arcs)), arcs, offsets), shape=(len(found.turns), len(self.tails))
        )


def hides_cuts(is_open: Array) -> bool:
    """Whether the creep on so many arcs could fill a cut that an integral point violates."""
    return bool(np.count_nonzero(is_open) * CREEP > 0.5)


def creeps(demands: Array, is_open: Array) -> list[float]:
    """Those to try in turn, until one finds cuts."""
    if np.count_nonzero(demands) * np.count_nonzero(is_open) > _MOST_CREEPING:
        return [0.0]
    return [CREEP, 0.0][: 1 + hides_cuts(is_open)]


def arc_costs(fact: Connectivity, cost: Array) -> Array:
    """What each arc's link costs, and its head."""
    links, nodes = (np.maximum(each.at(cost) - each.constant, 0) for each in (fact.links, fact.usable))
    return np.asarray(links[fact.edges] + nodes[fact.heads])


def prizes_of(wanted: Linear, cost: Array) -> Array:
    """What a plan gains by each entry that is wanted, or infinity where it has no choice."""
    return np.where(wanted.varies, -wanted.at(cost), np.where(wanted.constant > 0, np.inf, 0.0))


def cut_rows(crossing: Sparse, capacity: Sparse, constant: Array, demand: Linear) -> Rows:
    """The rows "the cut's capacity meets its demand". Each arc's capacity is `capacity @ x + constant`."""
    matrix = crossing @ capacity
    if len(demand.rows):
        matrix = matrix - demand.matrix(matrix.shape[1])
    return as_rows(sparse.csr_array(matrix), ">=", demand.constant - crossing @ constant)


def _grouped(ends: Array, count: int) -> tuple[Array, Array]:
    order = np.argsort(ends, kind="stable")
    return np.searchsorted(ends[order], np.arange(count + 1)), order


@scalar_kernel
def _crossing(
    nodes: Array,
    bounds: Array,
    first_in: Array,
    entering: Array,
    first_out: Array,
    leaving: Array,
    tails: Array,
    heads: Array,
    is_open: Array,
    sources: Array,
) -> tuple[Array, Array]:
    """The open arcs into each set of nodes. With `sources`, only those whose tail these reach outside it."""
    count = len(first_in) - 1
    inside, reached, queue = np.full(count, -1), np.full(count, -1), np.empty(count, np.int64)
    offsets, found = np.zeros(len(bounds), np.int64), [0]
    for cut in range(len(bounds) - 1):
        for at in range(bounds[cut], bounds[cut + 1]):
            inside[nodes[at]] = cut
        size = 0
        for node in sources:
            reached[node], queue[size] = cut, node
            size += 1
        while size:
            size -= 1
            node = queue[size]
            for entry in range(first_out[node], first_out[node + 1]):
                head = heads[leaving[entry]]
                if is_open[leaving[entry]] and inside[head] != cut and reached[head] != cut:
                    reached[head], queue[size] = cut, head
                    size += 1
        for at in range(bounds[cut], bounds[cut + 1]):
            for entry in range(first_in[nodes[at]], first_in[nodes[at] + 1]):
                arc = entering[entry]
                if (
                    is_open[arc]
                    and inside[tails[arc]] != cut
                    and (reached[tails[arc]] == cut or not len(sources))
                ):
                    found.append(arc)
        offsets[cut + 1] = len(found) - 1
    return offsets, np.array(found)[1:]
