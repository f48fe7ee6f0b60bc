"""Stronger cuts for a spanning `connected` whose links a `power` governs at both ends.

Give some nodes a level each, and let F be the edges that need at least that level at both ends. The
plan's edges in F are a forest on the nodes whose level indicator is on, so for any one node k of them

    edges in F  <=  sum of the indicators, less k's

With every level at the bottom these are the subtour rows, and they imply the directed cuts. The most
violated one is a minimum cut: to move the root to k, a unit of flow turns parent arcs round, and
climbs a node's levels only as far as their indicators exceed what its parent arcs already use.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from topoform.algorithms import csr
from topoform.algorithms.clusters import lightest_forest, nested_clusters
from topoform.algorithms.indexing import grouped
from topoform.algorithms.kernels import scalar_kernel
from topoform.algorithms.mincut import FREE, SOURCE, cuts_below
from topoform.arrays import Array
from topoform.library.constraints.connected.arborescence import Arborescence
from topoform.library.constraints.connected.cut_network import (
    NEGLIGIBLE,
    VIOLATED,
    arc_costs,
    by_falling_demand,
    chain_tails,
)
from topoform.library.constraints.connected.parent_levels import ParentLevels
from topoform.model.facts import LevelChain
from topoform.model.rows import as_rows
from topoform.plugin.backend import Rows
from topoform.plugin.parts import CutGenerator, Search

_BOTTOM, _ABSENT = 0, 2**62  # below and above every indicator's column
_DESCENT = 8.0  # the capacity of a step down a node's levels. Any that is well above the unit of flow will do


def applies(tree: Arborescence) -> bool:
    """Tell whether forest cuts hold: all nodes are wanted, and every link needs a level at both ends."""
    inner = len(tree.arcs)
    needs_levels = (tree.at_tail[:inner] >= 0).all() and (tree.at_head[:inner] >= 0).all()
    return bool(inner and needs_levels and tree.network.fact.must.all())


class ForestCuts(CutGenerator):
    """Adds subtour elimination rows that count power levels, for a spanning tree under `power`."""

    name = "forest cuts"
    required = True

    def __init__(self, tree: Arborescence, chain: LevelChain) -> None:
        """Group the parent arcs by head, and find the node that each level indicator belongs to.

        The arcs into node `v` are `first[v]` to `first[v + 1]`. `at_tail` and `at_head` hold the columns of
        the indicators that each arc needs, with `_BOTTOM` for none. A higher level has a higher column.
        """
        self.count, self._levels = tree.network.fact.order, ParentLevels(tree)
        self._tree, self._chain = tree, chain
        self.first, order = grouped(tree.heads, self.count)
        self.tails, self.heads, self.columns = tree.tails[order], tree.heads[order], tree.columns[order]
        self.at_tail, self.at_head = (np.maximum(end[order], _BOTTOM) for end in (tree.at_tail, tree.at_head))
        self.node_of = np.full(max(self.at_tail.max(), self.at_head.max()) + 1, -1)  # for each indicator
        self.node_of[self.at_tail], self.node_of[self.at_head] = self.tails, self.heads
        self.node_of[_BOTTOM] = -1

    def first_cuts(self, search: Search) -> Iterator[Rows]:
        """Yield the subtour rows that prove the minimum spanning tree, as separation finds them slowly."""
        tree, cost, count = self._tree, search.problem.matrices.cost, self.count
        fact = tree.network.fact
        arcs = np.unique(fact.edges[tree.arcs], return_index=True)[1]  # one parent arc of each edge
        end_costs = self._chain.cost_to_reach(cost, np.append(tree.at_tail[arcs], tree.at_head[arcs]))
        weights = end_costs.reshape(2, -1).sum(axis=0) + arc_costs(fact, cost)[tree.arcs[arcs]]
        one, other = tree.tails[arcs], tree.heads[arcs]
        lightest = lightest_forest(count, one, other, weights)
        nodes, starts = nested_clusters(count, one[lightest], other[lightest], weights[lightest])
        yield self._rows_of(nodes, np.full(len(nodes), _BOTTOM), starts, np.zeros(len(cost)), search.upper)

    def separate(self, x: Array, search: Search) -> list[Rows]:
        return [self._levels.rows(x, search.upper), self.rows(x, search.upper, VIOLATED + search.tolerance)]

    def rows(self, x: Array, upper: Array, least: float) -> Rows:
        """Return forest cuts that `x` violates by at least `least`.

        They are minimum cuts in a network of the graph's nodes, the roots' parent, and a step for each
        level indicator in use. A parent arc joins the steps that it needs at its two ends.
        """
        source, count = self.count, self.count + 1
        used = np.flatnonzero(x[self.columns] > NEGLIGIBLE)
        values, inner = x[self.columns[used]], self.tails[used] < source
        levels = np.unique(np.append(self.at_tail[used[inner]], self.at_head[used[inner]]))
        owners, steps = self.node_of[levels], count + np.arange(len(levels))
        tails = np.where(inner, count + np.searchsorted(levels, self.at_tail[used]), source)
        heads = np.where(inner, count + np.searchsorted(levels, self.at_head[used]), self.heads[used])
        # A step up has room for what its indicator exceeds the parent arcs at that level and above.
        into_step = np.bincount(heads, values, count + len(levels))[count:]
        running = np.append(0, np.cumsum(into_step))
        at_or_above = running[np.searchsorted(owners, owners, side="right")] - running[:-1]
        spare = x[levels] - at_or_above
        below = chain_tails(owners, steps)
        network = (  # tails, heads and capacities of the parent arcs, the steps up and the steps down
            np.concatenate([tails, below, steps]),
            np.concatenate([heads, steps, below]),
            np.concatenate([values, spare, np.full(len(levels), _DESCENT)]),
        )
        wanted = np.concatenate([np.ones(self.count), [0], x[levels]])
        sinks = by_falling_demand(wanted, least)
        roles = np.where(np.arange(len(wanted)) == source, SOURCE, FREE)
        cuts = cuts_below(*network, roles, sinks, wanted[sinks] - least, hurry=least > VIOLATED)
        nodes, heights = np.append(np.arange(count), owners), np.append(np.full(count, _BOTTOM), levels)
        return self._rows_of(nodes[cuts.nodes], heights[cuts.nodes], cuts.offsets, x, upper)

    def _rows_of(self, nodes: Array, heights: Array, starts: Array, x: Array, upper: Array) -> Rows:
        """Return the forest cut of each set `nodes[starts[k] : starts[k + 1]]`, at the levels `heights`."""
        arcs = self.first, self.tails, self.columns, self.at_tail, self.at_head
        offsets, columns, entries, sides = _row_entries(nodes, heights, starts, *arcs, x, upper)
        return as_rows(csr.csr(entries, columns, offsets, len(x)), ">=", sides)


@scalar_kernel
def _row_entries(
    nodes: Array,
    heights: Array,
    starts: Array,
    first: Array,
    tails: Array,
    columns: Array,
    at_tail: Array,
    at_head: Array,
    x: Array,
    upper: Array,
) -> tuple[Array, Array, Array, Array]:
    """Write the forest cut of each set of nodes as a `>=` row. Returns offsets, columns, entries and sides.

    Set `k` is `nodes[starts[k] : starts[k + 1]]`. A node that is listed twice takes its lowest height. The
    indicator that is largest at `x` is the one left out. A node's parent arcs sum to 1, so its arcs in F
    can be written as 1 less its other arcs, and the shorter of the two forms is taken.
    """
    level, members = np.full(len(first), _ABSENT), np.empty(len(first), np.int64)
    offsets, sides = np.zeros(len(starts), np.int64), np.zeros(len(starts) - 1)
    found, entries = [0], [0.0]  # the dummy entries tell Numba the lists' types
    for cut in range(len(starts) - 1):
        size = 0
        for at in range(starts[cut], starts[cut + 1]):
            if level[nodes[at]] == _ABSENT:
                members[size] = nodes[at]
                size += 1
            level[nodes[at]] = min(level[nodes[at]], heights[at])
        left_out, most = -1, -1.0
        for node in members[:size]:
            value = np.inf if level[node] == _BOTTOM else x[level[node]]
            if value > most:
                left_out, most = node, value
        for node in members[:size]:
            if node != left_out and level[node] == _BOTTOM:
                sides[cut] -= 1
            elif node != left_out:
                found.append(level[node])
                entries.append(1.0)
            balance = 0  # its arcs in F, less its other arcs
            for arc in range(first[node], first[node + 1]):
                if upper[columns[arc]] > 0:
                    balance += 1 if at_head[arc] >= level[node] and at_tail[arc] >= level[tails[arc]] else -1
            sides[cut] += balance > 0
            for arc in range(first[node], first[node + 1]):
                is_in_f = at_head[arc] >= level[node] and at_tail[arc] >= level[tails[arc]]
                if upper[columns[arc]] > 0 and is_in_f != (balance > 0):
                    found.append(columns[arc])
                    entries.append(-1.0 if is_in_f else 1.0)
        for node in members[:size]:
            level[node] = _ABSENT
        offsets[cut + 1] = len(found) - 1
    return offsets, np.array(found)[1:], np.array(entries)[1:], sides
