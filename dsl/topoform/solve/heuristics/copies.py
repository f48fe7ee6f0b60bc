"""Several `connected` that each choose nodes of one graph, such as one for each step, round or district."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csgraph

from topoform.algorithms import csr
from topoform.algorithms.indexing import as_mask
from topoform.arrays import Array, Sparse
from topoform.model.facts import Connectivity
from topoform.model.problem import Problem
from topoform.model.rows import TOLERANCE, one_sided, per_row, row_sums
from topoform.plugin.parts import Heuristic, Search, Timing
from topoform.solve.per_problem import once_per_problem

NO_COPIES = "no two `connected` choose nodes of one graph whose links are free"
_MOST_CELLS = 5_000_000  # of a dense table of rows by nodes


@dataclass(frozen=True)
class Copies:
    """The networks on one graph, with the rows `matrix @ x <= sides` that hold only their nodes."""

    graph: Sparse
    columns: Array  # a row for each network, and a column for each node
    roots: list[Array]  # of each network that has some
    matrix: Sparse  # each row is divided by its largest entry
    sides: Array


@once_per_problem
def copies_of(problem: Problem) -> Copies | None:
    """Return the networks on one graph that choose nodes and have free two-way links, if there are two."""
    facts = [
        fact
        for fact in problem.facts(Connectivity)
        if not fact.directed and fact.usable.plain is not None and (fact.links.constant >= 1).all()
    ]
    same = [f for f in facts if np.array_equal((f.tails, f.heads), (facts[0].tails, facts[0].heads))]
    if len(facts := [fact for fact in same if fact.order == same[0].order]) < 2:
        return None
    first, columns = facts[0], np.array([fact.usable.columns for fact in facts])
    graph = csr.from_entries(np.ones(len(first.tails)), first.tails, first.heads, (first.order, first.order))
    matrix, sides, _ = one_sided(problem.matrices.rows)
    is_own = row_sums(matrix, ~as_mask(columns.ravel(), problem.width)[matrix.indices]) == 0
    own = np.flatnonzero(is_own & (csr.lengths(matrix) > 0))
    matrix, roots = csr.picked(matrix, own), [first.tails[:0] if f.roots is None else f.roots for f in facts]
    sizes = per_row(np.maximum, matrix, np.abs(matrix.data), 1.0)
    matrix = csr.with_entries(matrix, matrix.data / np.repeat(sizes, csr.lengths(matrix)))
    return Copies(graph, columns, roots, matrix, sides[own] / sizes)


class StandingStill(Heuristic):
    """Tries the same connected set of nodes in each of several networks."""

    name = "standing still"
    timing = (Timing.START,)

    def why_not(self, problem: Problem) -> str | None:
        if (copies := copies_of(problem)) is None:
            return NO_COPIES
        return None if len(copies.sides) * copies.graph.shape[0] <= _MOST_CELLS else "there are too many rows"

    def run(self, search: Search) -> None:
        """Grow a set breadth first. Offer the smallest and the largest that keep the rows on nodes alone."""
        copies = copies_of(search.problem)
        assert copies is not None
        start = np.concatenate([*copies.roots, [np.argmax(csr.lengths(copies.graph))]])[0]
        order = csgraph.breadth_first_order(copies.graph, start, return_predecessors=False)
        terms = sum(copies.matrix[:, columns[order]].toarray() for columns in copies.columns)
        activities = np.cumsum(terms, axis=1)
        sizes = 1 + np.flatnonzero((activities <= copies.sides[:, None] + TOLERANCE).all(axis=0))
        for size in np.union1d(sizes[:1], sizes[-1:]):
            plan = np.full(search.problem.width, np.nan)
            plan[copies.columns] = as_mask(order[:size], copies.graph.shape[0])
            search.offer(plan)
