"""Cut-set rows: the capacity into a set of nodes carries the demand that must cross, rounded up to modules.

Mixed-integer rounding does the rounding (Achterberg and Raack, 2010). The sets are found by hill climbing.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from topoform.arrays import Array, Sparse
from topoform.model.facts import Flow
from topoform.model.problem import Problem
from topoform.model.rows import as_rows, entry_rows
from topoform.plugin.backend import Rows
from topoform.plugin.parameters import parameter
from topoform.plugin.parts import CutGenerator, Search

_LEAST_FRACTION = 1e-4  # of a module; less than this may be a rounding error, and is not rounded up
_NEGLIGIBLE = 1e-9  # a column whose LP value is no more than this counts as off
_GROWTH_NOISE = 0.2, 1  # the range of the random factor on each capacity, while a set grows


@dataclass(frozen=True)
class CutSetParameters:
    most_nodes: int = parameter(1000, "nodes above which a flow gets none of these cuts")
    new_sets: int = parameter(150, "random sets of nodes that each round starts from", 1)
    largest_set: int = parameter(40, "the most nodes of such a set", 1)
    steps: int = parameter(30, "steps of hill climbing for each set")
    enough_violation: float = parameter(0.3, "violation, in modules, at which a set stops climbing")
    module_sizes: int = parameter(3, "how many of the module sizes that the LP uses most are rounded by")
    kept_sets: int = parameter(80, "the best sets, which give the cuts and also start the next round")
    least_violation: float = parameter(0.01, "violation, in modules, from which a cut is added")


class CutSets(CutGenerator):
    """Adds rounded rows on the capacity that must cross a cut of a flow's graph."""

    name = "cut-set cuts"
    parameters = CutSetParameters()

    def __init__(self, flow: Flow, problem: Problem) -> None:
        self._flow, self._integer = flow, problem.matrices.integer
        first = np.unique(flow.shares, return_index=True)[1]  # the first arc that uses each capacity
        self._one, self._other = flow.tails[first], flow.heads[first]  # the ends of each capacity's link
        self._is_shared = len(first) < len(flow.shares)  # then a cut holds the traffic of both directions
        self._sets = np.zeros((0, flow.order), dtype=bool)  # the best of the last round, each as a mask

    def why_not(self, problem: Problem) -> str | None:
        """Return why rounding is invalid, useless or too costly for this flow, or None."""
        flow, capacity = self._flow, self._flow.capacity
        if not flow.demand.nnz or not self._integer[capacity.columns].any():
            return "no flow has both a fixed demand and integer variables in its capacity"
        if (capacity.coefficients < 0).any() or (problem.matrices.lower[capacity.columns] < 0).any():
            return "a term of a capacity can be negative"
        if not np.isfinite(capacity.constant).all() or len(self._one) != len(capacity):
            return "a capacity is infinite, or belongs to no arc"
        most_nodes = self.parameters.most_nodes
        return f"the graph has over {most_nodes} nodes" if flow.order > most_nodes else None

    @cached_property
    def _capacity(self) -> Sparse:
        return self._flow.capacity.matrix(len(self._integer))

    @cached_property
    def _commodities(self) -> list[Array]:
        """The sources and the demands, each with a row for each commodity and a column for each node."""
        return [each.toarray() for each in self._flow.by_sources()]

    def separate(self, x: Array, search: Search) -> Iterator[Rows]:
        """Yield the violated rows of the best sets, after hill climbing from old, single and random sets."""
        capacity, random, parameters = self._capacity, search.random, self.parameters
        used = np.flatnonzero(x[capacity.indices] > _NEGLIGIBLE)
        used_links, entries, columns = entry_rows(capacity)[used], capacity.data[used], capacity.indices[used]
        terms, sizes = (used_links, entries, columns), self._module_sizes(entries[self._integer[columns]])
        links = np.union1d(used_links, np.flatnonzero(self._flow.capacity.constant))
        if not len(links):
            return
        single_nodes = np.eye(self._flow.order, dtype=bool)
        sets = np.vstack([self._sets, single_nodes, self._random_sets(links, x, random)])
        violations = self._violations(sets, terms, sizes, x)
        for _ in range(parameters.steps):
            trial = self._with_one_node_moved(sets, links, random)
            trial_violations, worst = self._violations(trial, terms, sizes, x), violations.max(axis=1)
            better = (trial_violations.max(axis=1) > worst) & (worst < parameters.enough_violation)
            sets[better], violations[better] = trial[better], trial_violations[better]
        # Under shared capacities, a set and its complement give the same row.
        distinct = np.unique(sets ^ (sets[:, :1] & self._is_shared), axis=0, return_index=True)[1]
        best = distinct[np.argsort(-violations[distinct].max(axis=1), kind="stable")][: parameters.kept_sets]
        self._sets = sets[best]
        which, size = np.nonzero(violations[best] > parameters.least_violation)
        yield self._rows(self._sets[which], sizes[size])

    def _module_sizes(self, in_use: Array) -> Array:
        """Choose the sizes to round by: the commonest of the modules `in_use`, and the largest of all."""
        capacity = self._capacity
        sizes, counts = np.unique(in_use, return_counts=True)
        largest = capacity.data[self._integer[capacity.indices]].max(initial=1)
        return np.union1d(sizes[np.argsort(-counts)[: self.parameters.module_sizes]], largest)

    def _random_sets(self, links: Array, x: Array, random: np.random.Generator) -> Array:
        """Grow sets from random nodes, mostly along the `links` with larger capacities at `x`."""
        count, order = self.parameters.new_sets, self._flow.order
        one, other, rows = self._one[links], self._other[links], np.arange(count)
        noise = random.uniform(*_GROWTH_NOISE, (count, len(links)))
        preference = (self._flow.capacity.at(x)[links] + _NEGLIGIBLE) * noise
        sets = np.eye(order, dtype=bool)[random.integers(order, size=count)]
        sizes = random.uniform(1, min(order / 2, self.parameters.largest_set) + 1, count)
        for size in range(1, int(sizes.max())):
            link, growing = np.argmax((sets[:, one] != sets[:, other]) * preference, axis=1), size < sizes
            sets[rows[growing], one[link[growing]]] = sets[rows[growing], other[link[growing]]] = True
        # With one-way capacities the complement is another cut, so half of the sets are swapped for it.
        return sets if self._is_shared else np.asarray(sets ^ (random.random((count, 1)) < 0.5))

    def _with_one_node_moved(self, sets: Array, links: Array, random: np.random.Generator) -> Array:
        """Return a copy of each set, with one end of a random link across its cut moved to the other side."""
        crossing = sets[:, self._one[links]] != sets[:, self._other[links]]
        # The noise is below 1, so it only chooses among the links that cross.
        link = links[np.argmax(crossing + random.random(crossing.shape), axis=1)]
        moved = np.where(random.random(len(sets)) < 0.5, self._one[link], self._other[link])
        trial = sets.copy()
        trial[np.arange(len(sets)), moved] ^= True
        return trial

    def _crossing(self, sets: Array, links: Array) -> Array:
        """Tell for each set and each of the `links` whether the link can carry flow into the set."""
        one, other = sets[:, self._one[links]], sets[:, self._other[links]]
        return np.asarray(one != other if self._is_shared else other & ~one)

    def _shortfall(self, sets: Array) -> Array:
        """Return the demand that must cross each cut, less the capacity that is there in any case."""
        preinstalled, (sources, demand) = np.flatnonzero(self._flow.capacity.constant), self._commodities
        crossing = self._crossing(sets, preinstalled)
        total = -np.einsum("ij,j", crossing, self._flow.capacity.constant[preinstalled])
        sides = (sets, ~sets) if self._is_shared else (sets,)
        for side in sides:
            inside = side.astype(float)
            # A commodity's demand inside counts if none of its sources is inside.
            total += ((inside @ demand.T) * (inside @ sources.T == 0)).sum(axis=1)
        return np.asarray(total)

    def _violations(self, sets: Array, terms: tuple[Array, Array, Array], sizes: Array, x: Array) -> Array:
        """Return, for each set and each module size, by how many modules `x` violates the rounded row.

        `terms` holds the link, the coefficient and the column of each term of the capacities that `x` uses.
        """
        links, entries, columns = terms
        # Terms with the same coefficient are rounded alike. A minus sign marks the continuous ones.
        kinds, kind = np.unique(np.where(self._integer[columns], entries, -entries), return_inverse=True)
        by_kind = sparse.csr_array((x[columns], (kind, np.arange(len(kind)))), shape=(len(kinds), len(kind)))
        amounts, need = (by_kind @ self._crossing(sets, links).T).T, self._shortfall(sets)[:, None]
        violations = [
            _modules(need / size)[:, 0]
            - (_rounded(np.abs(kinds) / size, kinds > 0, need / size) * amounts).sum(axis=1)
            for size in sizes
        ]
        return np.where(need > 0, np.column_stack(violations), -np.inf)

    def _rows(self, sets: Array, sizes: Array) -> Rows:
        """Return the cut-set row of each set, divided by its module size and rounded."""
        crossing = sparse.csr_array(self._crossing(sets, np.arange(len(self._one))).astype(float))
        matrix: Sparse = sparse.csr_array(crossing @ self._capacity)
        need, row = self._shortfall(sets) / sizes, entry_rows(matrix)
        matrix.data = _rounded(matrix.data / sizes[row], self._integer[matrix.indices], need[row])
        return as_rows(matrix, ">=", _modules(need))


def _modules(need: Array) -> Array:
    """Round a need, measured in modules, up to an integer."""
    return np.asarray(np.ceil(need - _LEAST_FRACTION))


def _rounded(entries: Array, is_integer: Array, need: Array) -> Array:
    """Return the coefficients of the mixed-integer rounding of the row `entries @ x >= need`."""
    fraction = np.minimum(need - _modules(need) + 1, 1)
    rounded = np.floor(entries) + np.minimum(entries % 1 / fraction, 1)
    capped = np.minimum(rounded, np.maximum(_modules(need), 0))  # no module counts for more than the need
    return np.asarray(np.where(is_integer, capped, entries / fraction))
