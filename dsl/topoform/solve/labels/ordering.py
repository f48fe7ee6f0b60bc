"""Keep one of each set of plans that differ only by their labels (Méndez-Díaz and Zabala, 2008).

The items of a clique, no two of which can share a label, get the first labels. The other labels are ordered
by what they cost, or else by the first item that takes each.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from topoform.algorithms import csr
from topoform.algorithms.cliques import large_clique
from topoform.arrays import Array, Sparse
from topoform.model.linear import Linear
from topoform.model.matrices import Matrices, Rows
from topoform.model.rows import TOLERANCE, as_rows, entry_rows, entry_terms, one_sided, per_row, row_sums
from topoform.plugin.parameters import parameter
from topoform.solve.completion import completed_by_handlers
from topoform.solve.labels.symmetry import Labels, labels_of
from topoform.solve.presolve.propagation import Infeasible, implied_bounds
from topoform.solve.search.scheduler import Presolver
from topoform.solve.search.subproblem import NotApplicable, Subproblem


@dataclass(frozen=True)
class OrderingParameters:
    most_pairs: int = parameter(5_000_000, "pairs of items in rows, past which no conflict is sought")


class LabelOrdering(Presolver):
    """Gives the items of a clique the first labels, and orders the other labels."""

    name = "label ordering"
    parameters = OrderingParameters()

    def presolve_root(self, root: Subproblem) -> Subproblem:
        if (labels := labels_of(root.incumbent.problem)) is None:
            raise NotApplicable("no labels are interchangeable")
        with root.solver.running(self):
            matrices, items = root.matrices, labels.columns[labels.items]
            conflicts = _conflicts(matrices, items[:, 0], self.parameters.most_pairs)
            if len(clique := large_clique(conflicts)) > labels.count:
                raise Infeasible
            by_conflicts = np.argsort(-csr.lengths(conflicts), kind="stable")
            items = items[np.append(clique, by_conflicts[~np.isin(by_conflicts, clique)])]
            priced = _priced_columns(labels, matrices.cost)
            lower, upper, ordering = matrices.lower.copy(), matrices.upper.copy(), None
            lower[np.diagonal(items)[: len(clique)]] = 1
            if priced is None:  # no item takes a label beyond its own place in the order
                upper[items[np.triu(np.ones(items.shape, dtype=bool), 1)]] = 0
            else:
                ordering = _falling(priced[len(clique) :], root.width)
            _relabel_incumbent(root, labels, items if priced is None else items[: len(clique)], priced)
            root.solver.stats.count(fixings=int(((lower > matrices.lower) | (upper < matrices.upper)).sum()))
            return root.narrowed(lower, upper, root.cuts, ordering)


def _priced_columns(labels: Labels, cost: Array) -> Array | None:
    """Return the column of each label that has a cost, if each has just one and the labels are not ranked."""
    priced = labels.columns[cost[labels.columns[:, 0]] != 0]
    return priced[0] if len(priced) == 1 and not labels.is_ranked else None


def _falling(columns: Array, width: int) -> Rows:
    """Return the rows by which no column exceeds the one before it."""
    excess = Linear.variables(columns[1:]) - Linear.variables(columns[:-1])
    return as_rows(excess.matrix(width), "<=", np.zeros(len(excess)))


def _conflicts(matrices: Matrices, binaries: Array, most_pairs: int) -> Sparse:
    """Return the graph that joins two of some binaries if a row forbids both to be on."""
    matrix, sides, _ = one_sided(matrices.rows)
    lower, upper = implied_bounds(matrix, sides, matrices.lower, matrices.upper, matrices.integer)
    least_terms = entry_terms(matrix, lower, upper)
    slack = sides - row_sums(matrix, least_terms) + TOLERANCE * row_sums(matrix, np.abs(least_terms))
    weights = sparse.csr_array(matrix[:, binaries].multiply(lower[binaries] == 0).maximum(0))
    weights.eliminate_zeros()
    # Of two that conflict in a row, the heavier uses over half of its slack.
    rows, is_finite = entry_rows(weights), np.isfinite(slack)
    slack = np.where(is_finite, slack + TOLERANCE * per_row(np.maximum, weights, weights.data, 0.0), np.inf)
    heavy = np.flatnonzero(2 * weights.data > slack[rows])
    heavy = heavy[np.cumsum(csr.lengths(weights)[rows[heavy]]) <= most_pairs]
    partners = csr.picked(weights, rows[heavy])
    own = heavy[entry_rows(partners)]
    one, other = weights.indices[own], partners.indices
    is_conflict = (weights.data[own] + partners.data > slack[rows[own]]) & (one != other)
    ends = np.append(one[is_conflict], other[is_conflict]), np.append(other[is_conflict], one[is_conflict])
    return csr.from_entries(np.ones(len(ends[0])), *ends, (len(binaries), len(binaries)))


def _relabel_incumbent(root: Subproblem, labels: Labels, items: Array, priced: Array | None) -> None:
    """Put the incumbent's labels in the order that is kept, so that a backend can still start from it."""
    incumbent, problem = root.incumbent, root.incumbent.problem
    if (best := incumbent.best) is not None:
        x = best[1]
        first_items = np.argmax(np.vstack([x[items] > 0.5, np.ones(labels.count)]), axis=0)
        order = np.lexsort([np.zeros(labels.count) if priced is None else -x[priced], first_items])
        relabelled = np.where(problem.derived, np.nan, labels.permuted(x, order))
        incumbent.offer(completed_by_handlers(problem, relabelled), replacing=x)
