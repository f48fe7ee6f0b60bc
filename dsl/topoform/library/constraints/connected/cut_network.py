"""A flow network whose capacities are linear in the columns, so that each cut below a demand is a row."""

from __future__ import annotations

import numpy as np

from topoform.algorithms import csr
from topoform.algorithms.dual_ascent import ascent_cuts
from topoform.algorithms.indexing import as_mask, grouped, starts_run
from topoform.algorithms.kernels import scalar_kernel
from topoform.algorithms.mincut import FREE, SOURCE, Cuts, cuts_below
from topoform.arrays import Array, Sparse
from topoform.model.facts import Connectivity
from topoform.model.linear import Linear
from topoform.model.rows import as_rows
from topoform.plugin.backend import Rows

VIOLATED = 1e-4  # the least violation that counts. An integer point violates a cut by 1, so none is missed
NEGLIGIBLE = 1e-9  # a column whose LP value is no more than this counts as off
CREEP = 1e-4  # creep flow (Koch and Martin): added to every arc, so that a cut with few arcs is found
_MOST_CREEPING = 3e6  # sinks times arcs; past this, the creep costs more than it saves
UNCUTTABLE = 1e6  # the capacity of an arc that no cut may cross
_TIE_DIGITS = 6  # demands that agree in so many decimals count as equal


class CutNetwork:
    """A directed graph of `count` nodes, with the arcs `tails -> heads`, in which cuts are separated."""

    def __init__(self, count: int, tails: Array, heads: Array) -> None:
        self.count, self.tails, self.heads = count, tails.astype(np.int64), heads.astype(np.int64)
        self._entering, self._leaving = grouped(self.heads, count), grouped(self.tails, count)

    def cuts(
        self,
        capacities: Array,
        is_open: Array,
        sources: Array,
        sinks: Array,
        demands: Array,
        minimal: bool = False,
    ) -> tuple[Sparse, Array]:
        """Find cuts whose capacity is below a sink's demand. If there is any such cut, some are found.

        `is_open` marks the arcs whose capacity can be positive in some plan.
        Returns a matrix with a 1 for each open arc of each cut, and each cut's place in `sinks`. A `minimal`
        cut leaves out the arcs that the sources can reach only through its other arcs.
        """
        with_demand, roles = by_falling_demand(demands, VIOLATED), np.full(self.count, FREE)
        roles[sources] = SOURCE
        limits = demands[with_demand] - VIOLATED
        found = cuts_below(self.tails, self.heads, capacities * is_open, roles, sinks[with_demand], limits)
        crossing = self._arcs_into(found, is_open, sources if minimal else sources[:0])
        return crossing, with_demand[found.turns]

    def ascent(
        self, costs: Array, is_open: Array, sources: Array, sinks: Array, prizes: Array
    ) -> tuple[Sparse, Array]:
        """Find the cuts of Wong's dual ascent, for these costs of the arcs and prizes of the sinks.

        Returns a matrix with a 1 for each open arc of each cut, and each cut's place in `sinks`.
        """
        arcs, with_prize = np.flatnonzero(is_open), np.flatnonzero(prizes > 0)
        is_source = as_mask(sources, self.count)
        found = ascent_cuts(
            self.tails[arcs], self.heads[arcs], costs[arcs], is_source, sinks[with_prize], prizes[with_prize]
        )
        return self._arcs_into(found, is_open, sources[:0]), with_prize[found.turns]

    def _arcs_into(self, found: Cuts, is_open: Array, sources: Array) -> Sparse:
        """Return a row for each cut with a 1 for each arc into it. With `sources`, the cuts are minimal."""
        graph = *self._entering, *self._leaving, self.tails, self.heads
        offsets, arcs = _crossing(found.nodes, found.offsets, *graph, is_open, sources.astype(np.int64))
        return csr.csr(np.ones(len(arcs)), arcs, offsets, len(self.tails))


def by_falling_demand(demands: Array, least: float) -> Array:
    """Return the positions of the demands above `least`, the largest first, as `cuts_below` needs them."""
    above = np.flatnonzero(demands > least)
    return above[np.argsort(-np.round(demands[above], _TIE_DIGITS), kind="stable")]


def chain_tails(owners: Array, steps: Array) -> Array:
    """Chain the nodes `steps` to their sorted `owners`, and return the node before each.

    `steps` are consecutive numbers. An owner comes before its first step, and each step before the next.
    """
    return np.where(starts_run(owners), owners, steps - 1)


def hides_cuts(is_open: Array) -> bool:
    """Tell whether the creep flow on the open arcs could fill a cut that an integer point violates."""
    return bool(np.count_nonzero(is_open) * CREEP > 0.5)


def creeps(demands: Array, is_open: Array) -> list[float]:
    """Return the creep flows to try in turn, until one of them finds cuts."""
    if np.count_nonzero(demands) * np.count_nonzero(is_open) > _MOST_CREEPING:
        return [0.0]
    return [CREEP, 0.0] if hides_cuts(is_open) else [CREEP]


def arc_costs(fact: Connectivity, cost: Array) -> Array:
    """Return, for each arc, the cost of its link plus the cost of its head. Gains count as 0."""
    links, nodes = (np.maximum(each.at(cost) - each.constant, 0) for each in (fact.links, fact.usable))
    return np.asarray(links[fact.edges] + nodes[fact.heads])


def prizes_of(wanted: Linear, cost: Array) -> Array:
    """Return what a plan gains by each entry of `wanted`, or infinity where it is always wanted."""
    return np.where(wanted.varies, -wanted.at(cost), np.where(wanted.constant > 0, np.inf, 0.0))


def cut_rows(crossing: Sparse, capacity: Sparse, constant: Array, demand: Linear) -> Rows:
    """Return a row for each cut, which says that the capacity of its arcs is at least its demand.

    `crossing` has a 1 for each arc of each cut. The arcs' capacities are `capacity @ x + constant`.
    """
    return rows_at_least(crossing @ capacity, demand - crossing @ constant)


def rows_at_least(matrix: Sparse, demand: Linear) -> Rows:
    """Return the rows `matrix @ x >= demand`."""
    if len(demand.rows):
        matrix = matrix - demand.matrix(matrix.shape[1])
    return as_rows(matrix, ">=", demand.constant)


@scalar_kernel
def _crossing(
    nodes: Array,
    starts: Array,
    first_in: Array,
    entering: Array,
    first_out: Array,
    leaving: Array,
    tails: Array,
    heads: Array,
    is_open: Array,
    sources: Array,
) -> tuple[Array, Array]:
    """List the open arcs into each set `nodes[starts[k] : starts[k + 1]]`. Returns offsets and arcs.

    With `sources`, an arc is listed only if they reach its tail without entering the set.
    `first_in, entering` and `first_out, leaving` are the arcs `grouped` by head and by tail.
    """
    count = len(first_in) - 1
    # `inside` and `reached` hold the last cut that marked each node, so that they need no clearing.
    inside, reached, stack = np.full(count, -1), np.full(count, -1), np.empty(count, np.int64)
    offsets, found = np.zeros(len(starts), np.int64), [0]  # the dummy entry tells Numba the list's type
    for cut in range(len(starts) - 1):
        for member in range(starts[cut], starts[cut + 1]):
            inside[nodes[member]] = cut
        size = 0
        for node in sources:
            reached[node], stack[size] = cut, node
            size += 1
        while size:
            size -= 1
            node = stack[size]
            for entry in range(first_out[node], first_out[node + 1]):
                head = heads[leaving[entry]]
                if is_open[leaving[entry]] and inside[head] != cut and reached[head] != cut:
                    reached[head], stack[size] = cut, head
                    size += 1
        for member in range(starts[cut], starts[cut + 1]):
            for entry in range(first_in[nodes[member]], first_in[nodes[member] + 1]):
                arc = entering[entry]
                tail = tails[arc]
                if is_open[arc] and inside[tail] != cut and (reached[tail] == cut or not len(sources)):
                    found.append(arc)
        offsets[cut + 1] = len(found) - 1
    return offsets, np.array(found)[1:]
