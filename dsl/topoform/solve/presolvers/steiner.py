"""The special distance test for Steiner trees (Duin and Volgenant, 1989), on links that are in no other rule.

Take a link out of a tree. Any path between its ends then has a stretch, from one end or terminal to the next,
that joins the two parts again. So a link is in no optimum if some path has only stretches that are shorter.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from topoform.algorithms.indexing import as_mask
from topoform.arrays import Array
from topoform.model.facts import Connectivity
from topoform.model.problem import Problem
from topoform.model.rows import row_sums
from topoform.plugin.parameters import parameter
from topoform.solve.search.scheduler import Presolver
from topoform.solve.search.subproblem import Subproblem

_ROUNDING = 1e-9  # relative, by which a stretch must be shorter than the link


@dataclass(frozen=True)
class SpecialDistanceParameters:
    least_links: int = parameter(1000, "links below which the test does not pay")
    most_terminals: int = parameter(3000, "terminals past which its table of bottlenecks is too large")


class SpecialDistances(Presolver):
    """Switches off the links of a Steiner tree problem that a path over terminals can replace."""

    name = "special distances"
    parameters = SpecialDistanceParameters()

    def why_not(self, problem: Problem) -> str | None:
        facts, parameters = problem.facts(Connectivity), self.parameters
        if (
            len(facts) != 1
            or len(problem.handlers) != 1
            or not getattr(problem.handlers[0], "is_stated", False)
        ):
            return "the model is not one `connected` alone"
        fact, matrices = facts[0], problem.matrices
        is_plain = not fact.directed and (fact.paths <= 1).all() and np.isinf(fact.hops).all()
        has_fixed_nodes = not (fact.usable.varies | fact.wanted.varies | (fact.usable.constant < 1)).any()
        if not (is_plain and has_fixed_nodes) or fact.must.all() or len(problem.surrogates):
            return "the network is no Steiner tree with given terminals"
        if (links := fact.links.plain) is None or len(np.unique(links)) < max(
            len(links), parameters.least_links
        ):
            return f"fewer than {parameters.least_links:,} links have a variable of their own"
        if not 2 <= fact.must.sum() <= parameters.most_terminals:
            return f"it takes 2 to {parameters.most_terminals:,} terminals"
        matrix = matrices.rows.matrix
        in_rules = (row_sums(matrix, as_mask(links, problem.width)[matrix.indices]) > 0) & (
            row_sums(matrix, problem.auxiliary[matrix.indices]) == 0
        )
        if in_rules.any() or (matrices.cost[links] < 0).any() or (matrices.upper[links] < 1).any():
            return "a link is in another rule, gains, or cannot be used"
        return None

    def presolve_root(self, root: Subproblem) -> Subproblem:
        problem, matrices = root.incumbent.problem, root.matrices
        fact = problem.facts(Connectivity)[0]
        with root.solver.running(self):
            costs = problem.matrices.cost[fact.links.columns]
            useless = fact.links.columns[_special_distances(fact, costs) < costs * (1 - _ROUNDING)]
            columns = np.flatnonzero(np.isin(root.presolved.sources, useless) & (matrices.lower <= 0))
            upper = matrices.upper.copy()
            upper[columns] = 0
            root.solver.stats.count(fixings=len(columns))
            return root.narrowed(matrices.lower, upper, root.cuts)


def _special_distances(fact: Connectivity, costs: Array) -> Array:
    """Return, for each link, the longest stretch of a path between its ends over their nearest terminals."""
    terminals, lengths = np.flatnonzero(fact.must), costs[fact.edges]
    graph = _shortest_arcs(fact.order, fact.tails, fact.heads, lengths)
    far, _, nearest = csgraph.dijkstra(graph, indices=terminals, min_only=True, return_predecessors=True)
    # Mehlhorn's graph on the terminals has a link for each arc between two Voronoi regions.
    region = np.searchsorted(terminals, nearest)
    one, other = region[fact.tails], region[fact.heads]
    through = far[fact.tails] + lengths + far[fact.heads]
    between = np.full((len(terminals), len(terminals)), unreachable := 2 * costs.sum() + 1)
    np.minimum.at(between, (one, other), through)
    stretches = np.maximum.reduce([far[fact.tails], far[fact.heads], _bottlenecks(between)[one, other]])
    special = np.full(len(costs), np.inf)
    special[fact.edges] = np.where(stretches < unreachable, stretches, np.inf)
    return special


def _bottlenecks(lengths: Array) -> Array:
    """Return the longest link between each two nodes in a minimum spanning tree, by Prim's method."""
    count = len(lengths)
    bottlenecks, is_inside = np.zeros((count, count)), as_mask(np.zeros(1, dtype=np.int64), count)
    nearest, parents = lengths[0].copy(), np.zeros(count, dtype=np.int64)
    for _ in range(count - 1):
        node = int(np.argmin(np.where(is_inside, np.inf, nearest)))
        bottlenecks[node] = bottlenecks[:, node] = (
            np.maximum(bottlenecks[parents[node]], nearest[node]) * is_inside
        )
        is_inside[node] = True
        parents[lengths[node] < nearest], nearest = node, np.minimum(nearest, lengths[node])
    return bottlenecks


def _shortest_arcs(count: int, tails: Array, heads: Array, lengths: Array) -> sparse.csr_array:
    """Return a graph as a matrix that keeps arcs of length 0, and the shortest of parallel ones."""
    order = np.lexsort([lengths, heads, tails])
    first = order[np.unique(tails[order].astype(np.int64) * count + heads[order], return_index=True)[1]]
    starts = np.searchsorted(tails[first], np.arange(count + 1))
    return sparse.csr_array(
        (lengths[first], heads[first].astype(np.int32), starts.astype(np.int32)), (count, count)
    )
