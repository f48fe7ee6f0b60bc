"""Bounds from minimum spanning trees, where a `Connectivity` joins all nodes. They need no LP.

Root the plan at its costliest node. Every other node then pays for the link to its parent and for the level
that this link needs, and these links span the nodes. A column that is held above every level, as a `max` is,
is at least the tree's bottleneck: the price of its costliest link.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from topoform.algorithms.clusters import lightest_forest, pair_keys
from topoform.arrays import Array, Sparse
from topoform.model.facts import Connectivity, LevelChain
from topoform.model.problem import Problem
from topoform.model.rows import bound_from_bounds, one_sided, row_sums
from topoform.plugin.backend import Matrices
from topoform.solve.per_problem import once_per_problem

_MOST_STATEMENTS = 3  # `connected` statements that are tried; a spec may have one for each failure


@dataclass(frozen=True)
class Bottleneck:
    """A lower bound on a column that stands for a maximum, and the arcs of a tree that attains it."""

    column: int
    least: float
    arcs: Array


@dataclass(frozen=True)
class SpanningLinks:
    """The arcs of a `Connectivity` that joins all nodes, with the columns that each switches on."""

    matrices: Matrices
    fact: Connectivity
    links: Array  # for each arc, its column. That is a level indicator where the links are derived
    chain: LevelChain | None  # the power levels, if the arcs need any
    indicators: Array  # with a chain: for each arc, the indicator column that it needs at its tail
    is_core: bool = False  # the bounds must hold for longer links between any nodes too

    def prices(self) -> tuple[Array, Array]:
        """Return what each arc's link costs, and what its tail's level costs. An unclear price is 0."""
        cost, own = self.matrices.cost, self.fact.links.columns
        of_links, of_levels = np.zeros((2, len(self.links)))
        if self.chain and (cost[self.chain.columns] >= 0).all() and cost[self.chain.columns].any():
            of_levels = self._level_prices(sparse.csr_array(cost[None, :]))
        are_levels = self.chain is not None and own[0] in self.chain.columns
        if cost[own].any() and (cost[own] >= 0).all() and not are_levels and len(np.unique(own)) == len(own):
            of_links = cost[self.links]
        return of_links, of_levels

    def bound(self) -> float:
        """Return a lower bound on the objective: the tree's price, plus the least of all other costs."""
        matrices, fact, (of_links, of_levels) = self.matrices, self.fact, self.prices()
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
            # Some node that has not been charged for its level needs at least the bottleneck level.
            total += of_levels[self.tree(of_levels) if of_links.any() else tree].max(initial=0)
        if found := self.bottleneck:
            lower[found.column] = max(lower[found.column], found.least)
        return total + bound_from_bounds(replace(matrices, cost=cost, lower=lower))

    @cached_property
    def bottleneck(self) -> Bottleneck | None:
        """The bound that a bottleneck spanning tree gives on a maximum in the objective, if there is one."""
        if (maximum := self._maximum()) is None:
            return None
        column, terms = maximum
        prices = np.zeros(len(self.links))
        if self.chain:
            prices = self._level_prices(terms)
            if not self.fact.directed:  # both ends need their levels
                prices = np.maximum(prices, np.roll(prices, len(self.fact.links)))
        if not self.is_core:
            prices = np.maximum(prices, terms.max(axis=0).toarray().ravel()[self.links])
        arcs = self.tree(prices)
        return Bottleneck(column, float(prices[arcs].max()), arcs) if prices[arcs].any() else None

    def _maximum(self) -> tuple[int, Sparse] | None:
        """Find a column with a cost that stands for a maximum over about as many terms as there are nodes.

        Returns the column, and a matrix with one row for each term that the column is at least.
        """
        matrices = self.matrices
        is_candidate = matrices.cost > 0
        is_candidate[self.links] = is_candidate[self.chain.columns if self.chain else []] = False
        if not is_candidate.any():
            return None
        matrix, side, _ = one_sided(matrices.rows)
        is_upper_term, is_unfit = matrix.data < 0, (matrix.data > 0) & (matrices.lower[matrix.indices] < 0)
        kept = (row_sums(matrix, is_upper_term) == 1) & (row_sums(matrix, is_unfit) == 0) & (side <= 0)
        upper_columns = matrix.indices[is_upper_term & np.repeat(kept, np.diff(matrix.indptr))]
        counts = np.bincount(upper_columns, minlength=len(is_candidate)) * is_candidate
        column = int(np.argmax(counts))
        if counts[column] < self.fact.order - 1:
            return None
        factors = -matrix[:, [column]].toarray()[:, 0]
        rows = np.flatnonzero(kept & (factors > 0))
        return column, sparse.csr_array(sparse.diags_array(1 / factors[rows]) @ matrix[rows])

    def _level_prices(self, rows: Sparse) -> Array:
        """Return, for each arc, the least that its tail's level adds to the row in which it weighs most.

        No level may have a negative entry in `rows`.
        """
        assert self.chain is not None
        chain, count = self.chain, self.fact.order
        steps = chain.heights - np.where(np.diff(chain.nodes, prepend=-1), 0, np.roll(chain.heights, 1))
        with_step = np.flatnonzero(steps > 0)
        entries, nodes = rows[:, chain.columns[with_step]].tocoo(), chain.nodes[with_step]
        # A group is a pair (row, node). Its slope is the least coefficient per unit of height.
        groups, group = np.unique(entries.row * np.int64(count) + nodes[entries.col], return_inverse=True)
        least, slopes = np.full(len(groups), np.inf), np.zeros(count)
        np.minimum.at(least, group, entries.data / steps[with_step[entries.col]])
        has_every_step = np.bincount(group, minlength=len(groups)) == np.bincount(nodes)[groups % count]
        np.maximum.at(slopes, groups[has_every_step] % count, least[has_every_step])
        heights = chain.heights[self.indicators - chain.columns[0]]
        return np.asarray(heights * (slopes.min() if self.is_core else slopes[self.fact.tails]))

    def tree(self, prices: Array) -> Array:
        """Return the arcs of a minimum spanning tree, ignoring directions. The roots count as one node."""
        fact, merged = self.fact, np.arange(self.fact.order)
        if fact.roots is not None:
            merged[fact.roots] = fact.roots[:1]
        return lightest_forest(fact.order, merged[fact.tails], merged[fact.heads], prices, parallel=True)


@once_per_problem
def spanning_networks(problem: Problem) -> list[SpanningLinks]:
    """Return the `connected` statements that join all nodes, and whose links are single columns."""
    found = []
    for fact in problem.facts(Connectivity)[:_MOST_STATEMENTS]:
        if fact.links.plain is not None and len(fact.tails) and fact.must.all():
            links = fact.links.plain[fact.edges]
            found.append(SpanningLinks(problem.matrices, fact, links, *_needed_levels(problem, fact, links)))
    return found


def spanning_bound(problem: Problem, shortest: Array | None = None) -> float:
    """Return the best bound from a minimum spanning tree, or minus infinity if there is none.

    For a core whose prices rise with length, `shortest` has the pairs of the points' shortest tree. The bound
    then holds for the complete graph.
    """
    networks = spanning_networks(problem)
    if shortest is not None:
        networks = [
            replace(network, is_core=True)
            for network in networks
            if np.isin(pair_keys(*shortest.T), pair_keys(network.fact.tails, network.fact.heads)).all()
        ]
    return max((network.bound() for network in networks), default=-math.inf)


def _needed_levels(problem: Problem, fact: Connectivity, links: Array) -> tuple[LevelChain | None, Array]:
    """Find the power levels that the arcs need, and for each arc the indicator column at its tail."""
    for chain in problem.facts(LevelChain):
        if not len(chain.columns):
            continue
        are_levels = np.isin(links, chain.columns).all()
        needed = links if are_levels else chain.needed_by(links, fact.tails)
        if (needed >= 0).all() and (chain.nodes[needed - chain.columns[0]] == fact.tails).all():
            return chain, needed
    return None, links[:0]
