"""Directed cuts: for a set S of nodes and any v in it, the arcs into S sum to at least wanted[v].

Other facts make them stronger where a spec has them.

With `power`, a sender may count one level indicator in place of all its arcs at or above that level. These
are the minimum cuts of the layered network  u -> its indicators -> the heads of its arcs.

With a covering row over the nodes, its target is one more node, entered from the nodes that cover it.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice

import numpy as np
from scipy import sparse

from topoform.algorithms.dual_ascent import ascent_cuts
from topoform.algorithms.kernels import kernel
from topoform.algorithms.mincut import FREE, SOURCE, Cuts, cuts_below
from topoform.arrays import Array
from topoform.library.constraints.connected.arborescence import Arborescence, Powered
from topoform.library.constraints.connected.cut_network import VIOLATED, arc_costs, creeps, prizes_of
from topoform.library.constraints.connected.node_separators import cover_demands
from topoform.library.constraints.connected.parent_levels import ParentLevels
from topoform.model.facts import Connectivity, Coverage
from topoform.model.linear import Linear, stacked
from topoform.model.problem import Problem
from topoform.model.rows import as_rows, entry_rows
from topoform.plugin.backend import Rows
from topoform.plugin.parts import CutGenerator, Search


class _Arcs:
    """Arcs with a column each, and the level indicator that their tail needs, or -1."""

    def __init__(
        self,
        tails: Array,
        heads: Array,
        columns: Array,
        levels: Array,
        wanted: Linear,
        roots: Array,
        inward: bool = False,
    ) -> None:
        """With `inward`, the paths lead to the roots and not from them."""
        order = np.lexsort([levels, tails])
        self.tails, self.heads, self.columns, self.levels = (
            each[order] for each in (tails, heads, columns, levels)
        )
        self.wanted, self.roots, self.inward = wanted, roots, inward
        near, self._far = (self.tails, self.heads) if inward else (self.heads, self.tails)
        self._at_node = np.argsort(near, kind="stable")
        self._first = np.searchsorted(near[self._at_node], np.arange(len(wanted) + 1))

    def cuts(
        self, x: Array, upper: Array, creep: float, least: float = VIOLATED
    ) -> tuple[sparse.csr_array, Array]:
        """The columns of some violated cuts, and the node that each cuts off."""
        wanted, room = self.wanted.at(x), x + creep * (upper > 0)
        *ends, columns, roles = self._layered(np.flatnonzero(room[self.columns] > 1e-9))
        sinks = np.flatnonzero(wanted > least)
        sinks = sinks[np.argsort(-np.round(wanted[sinks], 6), kind="stable")]
        cuts = cuts_below(
            ends[0], ends[1], room[columns], roles, sinks, wanted[sinks] - least, least > VIOLATED
        )
        return self._columns_across(cuts, x, upper), sinks[cuts.turns]

    def ascent(self, cost: Array, prizes: Array, upper: Array) -> tuple[sparse.csr_array, Array]:
        """The cuts of a dual ascent, in the same form. `cost` is for each column."""
        used = np.flatnonzero(upper[self.columns] > 0)
        *ends, columns, roles = self._layered(used)
        costs, sinks = np.maximum(cost[columns], 0), np.flatnonzero(prizes > 0)
        costs[: len(used)][self.levels[used] == self.columns[used]] = 0  # the chain charges for these
        cuts = ascent_cuts(ends[0], ends[1], costs, roles == SOURCE, sinks, prizes[sinks])
        return self._columns_across(cuts, np.zeros(len(cost)), upper), sinks[cuts.turns]

    def _layered(self, used: Array) -> tuple[Array, Array, Array, Array]:
        """The network of these arcs: each arc's tail, head and column, and each node's role."""
        count, tails, levels = len(self.wanted), self.tails[used], self.levels[used]
        layered = np.flatnonzero(levels >= 0)
        # Each arc that needs a level leaves from a node of its own, in a chain from its tail.
        own = count + np.arange(len(layered))
        below = np.where(np.diff(tails[layered], prepend=-1) != 0, tails[layered], own - 1)
        tails[layered] = own
        roles = np.full(count + len(own), FREE)
        roles[self.roots] = SOURCE
        ends = np.append(tails, below), np.append(self.heads[used], own)
        one, other = ends[::-1] if self.inward else ends
        return one, other, np.append(self.columns[used], levels[layered]), roles

    def _columns_across(self, cuts: Cuts, x: Array, upper: Array) -> sparse.csr_array:
        arcs = self._first, self._at_node, self._far, self.tails, self.columns, self.levels
        offsets, columns = _crossing(cuts.nodes, cuts.offsets, *arcs, x, upper)
        return sparse.csr_array((np.ones(len(columns)), columns, offsets), shape=(len(offsets) - 1, len(x)))

    def rows(self, matrix: sparse.csr_array, targets: Array) -> Rows:
        side = self.wanted.take(targets)
        return as_rows(
            matrix - side.matrix(matrix.shape[1]) if len(side.rows) else matrix, ">=", side.constant
        )


class LinkSeparator(CutGenerator):
    """The cuts on one-way links that join all nodes."""

    name = "directed cuts"
    required = True

    def __init__(self, fact: Connectivity, powered: Powered | None, both_ways: bool) -> None:
        assert fact.roots is not None
        levels = powered.needed if powered else np.full(len(fact.tails), -1)
        arcs = fact.tails, fact.heads, fact.links.single[fact.edges], levels
        self._ways = [
            _Arcs(*arcs, fact.wanted, fact.roots, inward) for inward in [False, True][: 1 + both_ways]
        ]

    def first_cuts(self, search: Search) -> Iterator[Rows]:
        cost = search.problem.matrices.cost
        yield from self.separate(np.zeros(len(cost)), search)
        for way in self._ways if len(self._ways) == 1 else ():
            yield way.rows(*way.ascent(cost, prizes_of(way.wanted, cost), search.upper))

    def separate(self, x: Array, search: Search) -> Iterator[Rows]:
        return (way.rows(*way.cuts(x, search.upper, 0.0)) for way in self._ways)


class ArborescenceSeparator(CutGenerator):
    """The cuts on parent arcs."""

    name = "directed cuts"
    required = True

    def __init__(self, tree: Arborescence, problem: Problem) -> None:
        fact = tree.network.fact
        self._tree, self._levels = tree, ParentLevels(tree)
        covers, conditions = tree.network.covers(problem.facts(Coverage)[0])
        self._arcs = _Arcs(
            np.append(tree.tails, covers.indices),
            np.append(tree.heads, fact.order + 1 + entry_rows(covers)),
            np.append(tree.columns, fact.wanted.single[covers.indices]),
            np.append(tree.at_tail, np.full(covers.nnz, -1)),
            stacked([fact.wanted, np.zeros(1), cover_demands(conditions)]),
            np.array([fact.order]),
        )
        self._root_ranks = np.full(problem.width, -1)  # for each column
        self._node_ranks = np.full(len(self._arcs.wanted), fact.order)
        if tree.root:
            self._root_ranks[tree.root.columns] = np.arange(len(tree.root.columns))
            self._node_ranks[: fact.order] = tree.root.ranks(fact.order)

    def first_cuts(self, search: Search) -> Iterator[Rows]:
        """Those of a dual ascent, in which a parent arc costs what its link and its head do."""
        tree, fact, cost = self._tree, self._tree.network.fact, search.problem.matrices.cost.copy()
        if tree.root is None:
            prizes = prizes_of(self._arcs.wanted, cost)
            cost[tree.columns[: len(tree.arcs)]] = arc_costs(fact, cost)[tree.arcs]
            yield self._arcs.rows(*self._arcs.ascent(cost, prizes, search.upper))

    def separate(self, x: Array, search: Search) -> list[Rows]:
        upper, least = search.upper, VIOLATED + search.tolerance
        tries = (
            self._cuts(x, upper, creep, least)
            for creep in creeps(
                self._arcs.wanted.at(x), np.append(upper[self._arcs.columns], self._arcs.levels >= 0)
            )
        )
        return [self._levels.rows(x, upper), *islice(filter(None, tries), 1)]

    def _cuts(self, x: Array, upper: Array, creep: float, least: float) -> Rows:
        matrix, targets = self._arcs.cuts(x, upper, creep, least)
        # A free root is the first wanted node, so it never ranks after the target.
        matrix.data[self._root_ranks[matrix.indices] > self._node_ranks[targets][entry_rows(matrix)]] = 0
        matrix.eliminate_zeros()
        return self._arcs.rows(matrix, targets)


@kernel
def _crossing(
    nodes: Array,
    bounds: Array,
    first: Array,
    at_node: Array,
    far: Array,
    tails: Array,
    columns: Array,
    levels: Array,
    x: Array,
    upper: Array,
) -> tuple[Array, Array]:
    """The columns of each cut. Arcs are numbered by tail and level; each tail takes its cheapest form."""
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
                for arc in at_node[first[node] : first[node + 1]]:
                    if inside[far[arc]] != cut and upper[columns[arc]] > 0:
                        arcs[size] = arc
                        size += 1
        arcs[:size].sort()
        start = 0
        while start < size:
            end, total, least, best = start, 0.0, np.inf, -1
            while end < size and tails[arcs[end]] == tails[arcs[start]]:
                # The small charge for each term prefers short rows.
                if levels[arcs[end]] >= 0 and total + x[levels[arcs[end]]] + 1.5e-7 < least:
                    least, best = total + x[levels[arcs[end]]] + 1.5e-7, end
                total += x[columns[arcs[end]]] + 1e-7
                end += 1
            for at in range(start, end if total <= least else best):
                found.append(columns[arcs[at]])
            if total > least:
                found.append(levels[arcs[best]])
            start = end
        offsets[cut + 1] = len(found) - 1
    return offsets, np.array(found)[1:]
