"""Recombination (DeFord, Duchin and Solomon, 2021), for a partition of a graph into connected parts.

A move merges two neighbouring parts, draws a spanning tree of them, and cuts it where the rows on nodes are
violated least. Both new parts are connected. Once no row is violated, simulated annealing judges the cost.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csgraph

from topoform.algorithms import csr
from topoform.algorithms.clusters import lightest_forest
from topoform.algorithms.indexing import as_mask
from topoform.arrays import Array, Sparse
from topoform.model.partitions import binaries, partitions
from topoform.model.problem import Problem
from topoform.model.rows import TOLERANCE, entry_rows, one_sided, row_sums, value_of
from topoform.plugin.parameters import parameter
from topoform.plugin.parts import Heuristic, Search, Timing
from topoform.solve.heuristics.copies import NO_COPIES, Copies, copies_of

_MOST_CELLS = 5_000_000  # of the dense table of parts, nodes and rows
_WORSENING_CHANCE = 0.02  # that a move stays which violates the rows more, while there is no plan


@dataclass(frozen=True)
class RecombinationParameters:
    moves: int = parameter(150, "moves in one turn", 1)
    temperature: float = parameter(0.02, "share of the cost by which a move may worsen it, on average")


class Recombination(Heuristic):
    """Merges two connected parts of a partition, and splits them again along a random spanning tree."""

    name = "recombination"
    timing = (Timing.START, Timing.BACKGROUND)
    wants_lp = False
    parameters = RecombinationParameters()

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._parts: Array | None = None  # for each node
        self._violation = self._cost = math.inf

    def why_not(self, problem: Problem) -> str | None:
        if (copies := copies_of(problem)) is None:
            return NO_COPIES
        choices = partitions(problem.matrices.rows, binaries(problem.matrices))
        owners = np.full(problem.width, -1)
        owners[choices.indices] = entry_rows(choices)
        if (owners[copies.columns] < 0).any() or np.ptp(owners[copies.columns], axis=0).any():
            return "a node need not be in just one of the networks"
        if csgraph.connected_components(copies.graph)[0] > 1 or len(copies.columns) > copies.graph.shape[0]:
            return "the graph is not connected, or has too few nodes"
        return (
            None if len(self._balances[1]) * copies.columns.size <= _MOST_CELLS else "there are too many rows"
        )

    @property
    def _copies(self) -> Copies:
        copies = copies_of(self._problem)
        assert copies is not None
        return copies

    @cached_property
    def _balances(self) -> tuple[Sparse, Array]:
        """The rows on nodes that some partition violates, and a row that keeps each root in its part."""
        copies, width = self._copies, self._problem.width
        by_part = [copies.matrix[:, columns] for columns in copies.columns]
        largest = by_part[0]
        for terms in by_part[1:]:
            largest = largest.maximum(terms)
        kept = np.flatnonzero(largest.sum(axis=1) > copies.sides + TOLERANCE)
        roots = np.concatenate(
            [columns[own] for columns, own in zip(copies.columns, copies.roots, strict=True)]
        )
        matrix = csr.stacked([csr.picked(copies.matrix, kept), -csr.selection(roots, width)], width)
        return matrix, np.append(copies.sides[kept], np.full(len(roots), -1.0))

    @cached_property
    def _terms(self) -> Array:
        """For each part and each node, its term in each of the `_balances`."""
        return np.array([self._balances[0][:, columns].toarray().T for columns in self._copies.columns])

    @cached_property
    def _followers(self) -> _Followers:
        return _Followers(self._problem, self._copies.columns.ravel())

    def run(self, search: Search) -> bool:
        """Make some moves, and offer the cheapest partition that violates no row on nodes."""
        copies, random, best, least = self._copies, search.random, None, search.best_value
        tails, heads = entry_rows(copies.graph), copies.graph.indices
        if self._parts is None:
            tree = lightest_forest(copies.graph.shape[0], tails, heads, random.random(len(tails)))
            kept = random.permutation(tree)[len(copies.columns) - 1 :]
            forest = csr.from_entries(np.ones(len(kept)), tails[kept], heads[kept], copies.graph.shape)
            self._parts = csgraph.connected_components(forest, directed=False)[1]
        for _ in range(self.parameters.moves):
            parts, violation = self._recombined(self._parts, tails, heads, random)
            x = (
                self._followers.completed(copies.columns[parts, np.arange(len(parts))])
                if violation == 0
                else None
            )
            cost = math.inf if x is None else value_of(self._problem.matrices, x)
            if self._violation > 0:
                is_taken = violation <= self._violation or random.random() < _WORSENING_CHANCE
            else:
                is_taken = (
                    cost <= self._cost + self.parameters.temperature * abs(self._cost) * random.exponential()
                )
            if is_taken:
                self._parts, self._violation, self._cost = parts, violation, cost
            if cost < least:
                best, least = parts, cost
        if best is not None:
            plan = np.full(self._problem.width, np.nan)
            plan[copies.columns] = best == np.arange(len(copies.columns))[:, None]
            search.offer(plan)
        return True

    def _recombined(
        self, parts: Array, tails: Array, heads: Array, random: np.random.Generator
    ) -> tuple[Array, float]:
        """Return the partition after one move, and by how much it violates the rows."""
        count, border = len(parts), random.choice(np.flatnonzero(parts[tails] != parts[heads]))
        one, other = parts[tails[border]], parts[heads[border]]
        merged = np.where(parts == one, other, parts)
        arcs = np.flatnonzero((merged[tails] == other) & (merged[heads] == other) & (tails < heads))
        tree = arcs[lightest_forest(count, tails[arcs], heads[arcs], random.random(len(arcs)))]
        graph = csr.from_entries(np.ones(len(tree)), tails[tree], heads[tree], (count, count))
        root = random.choice(np.flatnonzero(merged == other))
        order, parents = csgraph.depth_first_order(graph, root, directed=False)
        # In this order, each subtree is a run of nodes. One of them becomes the part `one`.
        sizes = [1] * count
        for node, parent in zip(order[:0:-1].tolist(), parents[order[:0:-1]].tolist(), strict=True):
            sizes[parent] += sizes[node]
        starts = np.arange(1, len(order))
        ends, changes = (
            starts + np.array(sizes)[order[1:]],
            self._terms[one, order] - self._terms[other, order],
        )
        running, excess = np.cumsum(changes, axis=0), self._terms[merged, np.arange(count)].sum(axis=0)
        excess = excess - self._balances[1] + running[ends - 1] - running[starts - 1]
        violations = np.where(excess > TOLERANCE, excess, 0).sum(axis=1)
        cut = random.choice(np.flatnonzero(violations == violations.min()))
        merged[order[starts[cut] : ends[cut]]] = one
        return merged, float(violations[cut])


class _Followers:
    """Estimates the columns with a cost that only the nodes push up, such as those of borders."""

    def __init__(self, problem: Problem, nodes: Array) -> None:
        self._matrices, is_node = problem.matrices, as_mask(nodes, problem.width)
        matrix, sides, _ = one_sided(self._matrices.rows)
        is_other = ~is_node[matrix.indices]
        is_pushed = is_other & (matrix.data < 0) & (self._matrices.cost[matrix.indices] > 0)
        rows = np.flatnonzero((row_sums(matrix, is_other) == 1) & (row_sums(matrix, is_pushed) == 1))
        self._matrix, self._sides = csr.picked(matrix, rows), sides[rows]
        is_other = ~is_node[self._matrix.indices]
        self._columns, self._entries = self._matrix.indices[is_other], self._matrix.data[is_other]
        # Any other column counts at the bound that its cost prefers, so no estimate is too high.
        ends = np.where(self._matrices.cost < 0, self._matrices.upper, self._matrices.lower)
        self._rest = np.where(
            is_node | (self._matrices.cost == 0), 0.0, np.nan_to_num(ends, posinf=0, neginf=0)
        )

    def completed(self, on: Array) -> Array:
        """Return the point that has the node columns `on`, and each follower at its least."""
        nodes = as_mask(on, len(self._rest)) * 1.0
        x = self._rest + nodes
        np.maximum.at(x, self._columns, (self._sides - self._matrix @ nodes) / self._entries)
        return np.asarray(x)
