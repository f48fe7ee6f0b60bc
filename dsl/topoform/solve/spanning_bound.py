"""Bounds from minimum spanning trees, where a `Connectivity` joins all nodes. They need no LP.

Root the plan at its dearest node. Every other node then pays for the link to its parent and for the level
that this needs, and these links span the nodes. A column that is held above every level, as a `max` is, is
at least the tree's bottleneck.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from topoform.algorithms.clusters import lightest_forest, pair_keys
from topoform.arrays import Array, Sparse
from topoform.model.facts import Connectivity, LevelChain
from topoform.model.problem import Problem
from topoform.model.rows import bound_from_bounds, one_sided, row_sums

_MOST_STATEMENTS = 3  # of a family, such as one for each failure


@dataclass(frozen=True)
class Bottleneck:
    """The least value of a column, and the arcs of a tree that needs no more."""

    column: int
    least: float
    arcs: Array


@dataclass(frozen=True)
class SpanningLinks:
    """The arcs of a `Connectivity` that joins all nodes, with the columns that each switches on."""

    problem: Problem
    fact: Connectivity
    links: Array  # for each arc, its column. That is a level indicator where the links are derived
    chain: LevelChain | None
    needs: Array  # for each arc, the level of its tail
    is_core: bool  # the bounds must hold for longer links between any nodes too

    @classmethod
    def all_of(cls, problem: Problem, shortest: Array | None = None) -> Iterator[SpanningLinks]:
        """On a core whose prices rise with length, `shortest` has the pairs of the points' shortest tree."""
        for fact in problem.facts(Connectivity)[:_MOST_STATEMENTS]:
            if fact.links.plain is None or not len(fact.tails) or not fact.must.all():
                continue
            if (
                shortest is not None
                and not np.isin(pair_keys(*shortest.T), pair_keys(fact.tails, fact.heads)).all()
            ):
                continue
            links = fact.links.plain[fact.edges]
            yield cls(problem, fact, links, *_needs(problem, fact, links), shortest is not None)

    def prices(self) -> tuple[Array, Array]:
        """For each arc, what its link costs and what its tail's level does. 0 where that is not plain."""
        cost, own = self.problem.matrices.cost, self.fact.links.columns
        of_links, of_levels = np.zeros((2, len(self.links)))
        if self.chain and (cost[self.chain.columns] >= 0).all() and cost[self.chain.columns].any():
            of_levels = self._level_prices(sparse.csr_array(cost[None, :]))
        are_levels = self.chain is not None and own[0] in self.chain.columns
        if cost[own].any() and (cost[own] >= 0).all() and not are_levels and len(np.unique(own)) == len(own):
            of_links = cost[self.links]
        return of_links, of_levels

    def bound(self) -> float:
        """On the objective."""
        matrices, fact, (of_links, of_levels) = self.problem.matrices, self.fact, self.prices()
        cost, lower = matrices.cost.copy(), matrices.lower.copy()  # for what the tree does not price
        if of_links.any():
            cost[self.links] = 0
        if self.chain and of_levels.any():
            cost[self.chain.columns] = 0
        is_one_way = fact.directed and fact.roots is not None  # so that one level serves many children
        prices = of_links if is_one_way else of_links + of_levels
        tree = self.tree(prices if prices.any() else of_levels)
        total = math.fsum(prices[tree].tolist())
        if of_levels.any() and (is_one_way or fact.roots is None or len(fact.roots) == 1):
            total += of_levels[self.tree(of_levels) if of_links.any() else tree].max(initial=0)
        if found := self.bottleneck():
            lower[found.column] = max(lower[found.column], found.least)
        return total + bound_from_bounds(replace(matrices, cost=cost, lower=lower))

    def bottleneck(self) -> Bottleneck | None:
        """Of the column with a cost that is held above the most rows, if each node or link has such a row."""
        matrices, fact = self.problem.matrices, self.fact
        others = matrices.cost > 0
        others[self.links] = others[self.chain.columns if self.chain else []] = False
        if not others.any():
            return None
        matrix, side, _ = one_sided(matrices.rows)
        is_top, is_unfit = matrix.data < 0, (matrix.data > 0) & (matrices.lower[matrix.indices] < 0)
        kept = (row_sums(matrix, is_top) == 1) & (row_sums(matrix, is_unfit) == 0) & (side <= 0)
        tops = matrix.indices[is_top & np.repeat(kept, np.diff(matrix.indptr))]
        counts = np.bincount(tops, minlength=len(others)) * others
        if counts[column := int(np.argmax(counts))] < fact.order - 1:
            return None
        factors = -matrix[:, [column]].toarray()[:, 0]
        rows = np.flatnonzero(kept & (factors > 0))
        below = sparse.csr_array(sparse.diags_array(1 / factors[rows]) @ matrix[rows])
        prices = np.zeros(len(self.links))
        if self.chain:
            prices = self._level_prices(below)
            if not fact.directed:  # both ends need their levels
                prices = np.maximum(prices, np.roll(prices, len(fact.links)))
        if not self.is_core:
            prices = np.maximum(prices, below.max(axis=0).toarray().ravel()[self.links])
        arcs = self.tree(prices)
        return Bottleneck(column, float(prices[arcs].max()), arcs) if prices[arcs].any() else None

    def _level_prices(self, rows: Sparse) -> Array:
        """For each arc, the least that its tail's level adds to some row. No level has a negative entry."""
        assert self.chain is not None
        chain, count = self.chain, self.fact.order
        steps = chain.heights - np.where(np.diff(chain.nodes, prepend=-1), 0, np.roll(chain.heights, 1))
        rising = np.flatnonzero(steps > 0)
        entries, nodes = rows[:, chain.columns[rising]].tocoo(), chain.nodes[rising]
        groups, group = np.unique(entries.row * np.int64(count) + nodes[entries.col], return_inverse=True)
        least, slopes = np.full(len(groups), np.inf), np.zeros(count)
        np.minimum.at(least, group, entries.data / steps[rising[entries.col]])
        is_whole = np.bincount(group, minlength=len(groups)) == np.bincount(nodes)[groups % count]
        np.maximum.at(slopes, groups[is_whole] % count, least[is_whole])
        return np.asarray(self.needs * (slopes.min() if self.is_core else slopes[self.fact.tails]))

    def tree(self, prices: Array) -> Array:
        """The arcs of a lightest forest, whatever their directions, in which the roots count as one node."""
        fact, merged = self.fact, np.arange(self.fact.order)
        if fact.roots is not None:
            merged[fact.roots] = fact.roots[:1]
        return lightest_forest(fact.order, merged[fact.tails], merged[fact.heads], prices, parallel=True)


def spanning_bound(problem: Problem, shortest: Array | None = None) -> float:
    """The best of the bounds above, or minus infinity. `shortest` is as for `SpanningLinks.all_of`."""
    return max((links.bound() for links in SpanningLinks.all_of(problem, shortest)), default=-math.inf)


def _needs(problem: Problem, fact: Connectivity, links: Array) -> tuple[LevelChain | None, Array]:
    """The levels that govern these arcs' columns, and each arc's height at its tail."""
    for chain in (chain for chain in problem.facts(LevelChain) if len(chain.columns)):
        are_levels = np.isin(links, chain.columns).all()
        needed = links if are_levels else chain.needed_by(links, fact.tails)
        if (needed >= 0).all() and (chain.nodes[needed - chain.columns[0]] == fact.tails).all():
            return chain, chain.heights[needed - chain.columns[0]]
    return None, np.zeros(len(links))
