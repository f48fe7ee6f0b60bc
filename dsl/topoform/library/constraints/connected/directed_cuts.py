"""Directed cuts: for a set S of nodes and any v in it, the arcs into S sum to at least wanted[v].

Other facts make them stronger where a spec has them.

With `power`, a sender may count one level indicator in place of all its arcs at or above that level. These
are the minimum cuts of the layered network  u -> its indicators -> the heads of its arcs.

With a covering row over the nodes, its target is one more node, entered from the nodes that cover it.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from topoform.algorithms import csr
from topoform.algorithms.dual_ascent import ascent_cuts
from topoform.algorithms.indexing import grouped
from topoform.algorithms.kernels import kernel
from topoform.algorithms.mincut import FREE, SOURCE, Cuts, cuts_below
from topoform.arrays import Array
from topoform.library.constraints.connected.arborescence import Arborescence, Powered
from topoform.library.constraints.connected.cut_network import (
    NEGLIGIBLE,
    VIOLATED,
    arc_costs,
    by_falling_demand,
    chain_tails,
    creeps,
    prizes_of,
    rows_at_least,
)
from topoform.library.constraints.connected.parent_levels import ParentLevels
from topoform.model.facts import Connectivity
from topoform.model.linear import Linear, stacked
from topoform.model.problem import Problem
from topoform.model.rows import entry_rows
from topoform.plugin.backend import Rows
from topoform.plugin.parts import CutGenerator, Search

# Each term of a cut is charged a little, so that of two equally violated rows the shorter is written.
_ARC_CHARGE, _LEVEL_CHARGE = 1e-7, 1.5e-7


class _Arcs:
    """The arcs in which directed cuts are separated. Each has a column, and a level indicator or -1."""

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
        """Sort the arcs by tail and level. With `inward`, the paths lead to the roots and not from them."""
        order = np.lexsort([levels, tails])
        self.tails, self.heads = tails[order], heads[order]
        self.columns, self.levels = columns[order], levels[order]
        self.wanted, self.roots, self.inward = wanted, roots, inward
        near, self._far = (self.tails, self.heads) if inward else (self.heads, self.tails)
        self._first, self._at_node = grouped(near, len(wanted))

    def cuts(
        self, x: Array, upper: Array, creep: float, least: float = VIOLATED
    ) -> tuple[sparse.csr_array, Array]:
        """Find cuts that `x` violates by at least `least`, with a `creep` flow on each open arc.

        Returns a matrix with a 1 for each column of each cut, and the node that each cuts off.
        """
        wanted, capacities = self.wanted.at(x), x + creep * (upper > 0)
        tails, heads, columns, roles = self._layered(np.flatnonzero(capacities[self.columns] > NEGLIGIBLE))
        sinks, is_inexact = by_falling_demand(wanted, least), least > VIOLATED
        limits = wanted[sinks] - least
        cuts = cuts_below(tails, heads, capacities[columns], roles, sinks, limits, hurry=is_inexact)
        return self._columns_across(cuts, x, upper), sinks[cuts.turns]

    def ascent_rows(self, cost: Array, prizes: Array, upper: Array) -> Rows:
        """Return the cuts of Wong's dual ascent, for a cost of each column and a prize of each node."""
        used = np.flatnonzero(upper[self.columns] > 0)
        tails, heads, columns, roles = self._layered(used)
        costs, sinks = np.maximum(cost[columns], 0), np.flatnonzero(prizes > 0)
        costs[: len(used)][self.levels[used] == self.columns[used]] = 0  # the chain charges for these
        cuts = ascent_cuts(tails, heads, costs, roles == SOURCE, sinks, prizes[sinks])
        return self.rows(self._columns_across(cuts, np.zeros(len(cost)), upper), sinks[cuts.turns])

    def _layered(self, used: Array) -> tuple[Array, Array, Array, Array]:
        """Build the layered network of the `used` arcs. Returns its tails, heads, columns and node roles."""
        count, tails, levels = len(self.wanted), self.tails[used], self.levels[used]
        layered = np.flatnonzero(levels >= 0)
        # Each arc that needs a level leaves from a node of its own, in a chain from its tail.
        own = count + np.arange(len(layered))
        below = chain_tails(tails[layered], own)
        tails[layered] = own
        roles = np.full(count + len(own), FREE)
        roles[self.roots] = SOURCE
        ends = np.append(tails, below), np.append(self.heads[used], own)
        one, other = ends[::-1] if self.inward else ends
        return one, other, np.append(self.columns[used], levels[layered]), roles

    def _columns_across(self, cuts: Cuts, x: Array, upper: Array) -> sparse.csr_array:
        """Return a matrix with a 1 for each column of each cut, in the form that is least at `x`."""
        arcs = self._first, self._at_node, self._far, self.tails, self.columns, self.levels
        offsets, columns = _crossing(cuts.nodes, cuts.offsets, *arcs, x, upper)
        return csr.csr(np.ones(len(columns)), columns, offsets, len(x))

    def rows(self, matrix: sparse.csr_array, targets: Array) -> Rows:
        """Return the rows which say that the columns of each cut sum to at least its target's `wanted`."""
        return rows_at_least(matrix, self.wanted.take(targets))


class LinkSeparator(CutGenerator):
    """Adds directed cuts on the one-way links themselves, where these must reach all nodes."""

    name = "directed cuts"
    required = True

    def __init__(self, fact: Connectivity, powered: Powered | None, both_ways: bool) -> None:
        assert fact.roots is not None
        levels = powered.needed if powered else np.full(len(fact.tails), -1)
        arcs = fact.tails, fact.heads, fact.links.single[fact.edges], levels
        self._ways = [_Arcs(*arcs, fact.wanted, fact.roots)]
        if both_ways:
            self._ways.append(_Arcs(*arcs, fact.wanted, fact.roots, inward=True))

    def first_cuts(self, search: Search) -> Iterator[Rows]:
        """Yield the cuts that the point 0 violates and, if paths run one way, those of a dual ascent."""
        cost, outward = search.problem.matrices.cost, self._ways[0]
        yield from self.separate(np.zeros(len(cost)), search)
        if len(self._ways) == 1:
            yield outward.ascent_rows(cost, prizes_of(outward.wanted, cost), search.upper)

    def separate(self, x: Array, search: Search) -> Iterator[Rows]:
        return (way.rows(*way.cuts(x, search.upper, creep=0.0)) for way in self._ways)


class ArborescenceSeparator(CutGenerator):
    """Adds the minimum cuts between the roots and each wanted node, on parent arcs."""

    name = "directed cuts"
    required = True

    def __init__(self, tree: Arborescence, problem: Problem) -> None:
        """Build the network: the graph's nodes, then the roots' parent, and then a node for each cover."""
        fact = tree.network.fact
        self._tree, self._levels = tree, ParentLevels(tree)
        covers, cover_demands = tree.network.targets(problem)
        self._arcs = _Arcs(
            tails=np.append(tree.tails, covers.indices),
            heads=np.append(tree.heads, fact.order + 1 + entry_rows(covers)),
            columns=np.append(tree.columns, fact.wanted.single[covers.indices]),
            levels=np.append(tree.at_tail, np.full(covers.nnz, -1)),
            wanted=stacked([fact.wanted, np.zeros(1), cover_demands]),
            roots=np.array([fact.order]),
        )
        # The place of each column and node among a free root's candidates. The defaults drop no term.
        self._root_ranks = np.full(problem.width, -1)  # for each column
        self._node_ranks = np.full(len(self._arcs.wanted), fact.order)
        if tree.root:
            self._root_ranks[tree.root.columns] = np.arange(len(tree.root.columns))
            self._node_ranks[: fact.order] = tree.root.ranks(fact.order)

    def first_cuts(self, search: Search) -> Iterator[Rows]:
        """Yield the cuts of a dual ascent, in which a parent arc costs what its link and its head do."""
        tree, fact, cost = self._tree, self._tree.network.fact, search.problem.matrices.cost.copy()
        if tree.root is None:
            prizes = prizes_of(self._arcs.wanted, cost)
            cost[tree.columns[: len(tree.arcs)]] = arc_costs(fact, cost)[tree.arcs]
            yield self._arcs.ascent_rows(cost, prizes, search.upper)

    def separate(self, x: Array, search: Search) -> list[Rows]:
        """Return the violated rows on parent levels, and the cuts of the first creep flow that has any."""
        upper, least = search.upper, VIOLATED + search.tolerance
        level_rows = self._levels.rows(x, upper)
        is_open = np.append(upper[self._arcs.columns], self._arcs.levels >= 0)
        for creep in creeps(self._arcs.wanted.at(x), is_open):
            if cuts := self._cuts(x, upper, creep, least):
                return [level_rows, cuts]
        return [level_rows]

    def _cuts(self, x: Array, upper: Array, creep: float, least: float) -> Rows:
        """Return directed cuts that `x` violates by at least `least`, found with this creep flow."""
        matrix, targets = self._arcs.cuts(x, upper, creep, least)
        # A free root is the first wanted node, so it never ranks after the target.
        matrix.data[self._root_ranks[matrix.indices] > self._node_ranks[targets][entry_rows(matrix)]] = 0
        matrix.eliminate_zeros()
        return self._arcs.rows(matrix, targets)


@kernel
def _crossing(
    nodes: Array,
    starts: Array,
    first: Array,
    at_node: Array,
    far: Array,
    tails: Array,
    columns: Array,
    levels: Array,
    x: Array,
    upper: Array,
) -> tuple[Array, Array]:
    """List the columns of the cut into each set `nodes[starts[k] : starts[k + 1]]`, after their offsets.

    Arcs are numbered by tail and level. A tail may count one level indicator in place of all its arcs from
    that level up, and it takes the form whose value at `x` is least. `first, at_node` are the arcs
    `grouped` by their end in the set, and `far` is their other end.
    """
    count = len(first) - 1
    inside = np.full(count, -1)
    arcs = np.empty(len(tails), np.int64)
    offsets, found = np.zeros(len(starts), np.int64), [0]  # the dummy entry tells Numba the list's type
    for cut in range(len(starts) - 1):
        members = nodes[starts[cut] : starts[cut + 1]]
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
            # One tail's arcs are `start` to `end`. Its cheapest form with an indicator takes that of `best`.
            end, total, least, best = start, 0.0, np.inf, -1
            while end < size and tails[arcs[end]] == tails[arcs[start]]:
                level = levels[arcs[end]]
                if level >= 0 and total + x[level] + _LEVEL_CHARGE < least:
                    least, best = total + x[level] + _LEVEL_CHARGE, end
                total += x[columns[arcs[end]]] + _ARC_CHARGE
                end += 1
            for at in range(start, end if total <= least else best):
                found.append(columns[arcs[at]])
            if total > least:
                found.append(levels[arcs[best]])
            start = end
        offsets[cut + 1] = len(found) - 1
    return offsets, np.array(found)[1:]
