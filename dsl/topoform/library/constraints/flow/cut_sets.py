"""Cut-set rows: the capacity into a set of nodes carries the demand that must cross, in whole modules.

Mixed-integer rounding does the rounding (Achterberg and Raack, 2010). The sets are found by hill climbing.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from topoform.arrays import Array, Sparse
from topoform.model.facts import Flow
from topoform.model.problem import Problem
from topoform.model.rows import as_rows, entry_rows
from topoform.plugin.backend import Rows
from topoform.plugin.parts import CutGenerator, Search

_SETS, _STEPS, _MODULES, _MOST_CUTS = 150, 30, 3, 80
_MOST_NODES = 1000
_LEAST_FRACTION = 1e-4  # of a module; less than this may be a rounding error, and is not rounded up


class CutSets(CutGenerator):
    """Adds rounded rows on the capacity that must cross a cut of a flow's graph."""

    name = "cut-set cuts"

    def __init__(self, flow: Flow, problem: Problem) -> None:
        self._flow, self._integer = flow, problem.matrices.integer
        self._capacity = flow.capacity.matrix(problem.width)
        self._sources, self._demand = (each.toarray() for each in flow.by_sources())
        first = np.unique(flow.shares, return_index=True)[1]
        self._one, self._other = flow.tails[first], flow.heads[first]  # for each capacity
        self._is_shared = len(first) < len(flow.shares)  # then a cut holds the traffic of both directions
        self._sets = np.zeros((0, flow.order), dtype=bool)  # those that did best last time

    @staticmethod
    def suit(flow: Flow, problem: Problem) -> bool:
        capacity, plain = flow.capacity, problem.matrices
        rises = (capacity.coefficients >= 0).all() and (plain.lower[capacity.columns] >= 0).all()
        is_finite = np.isfinite(capacity.constant).all() and len(np.unique(flow.shares)) == len(capacity)
        return bool(
            rises
            and is_finite
            and plain.integer[capacity.columns].any()
            and flow.demand.nnz
            and flow.order <= _MOST_NODES
        )

    def separate(self, x: Array, search: Search) -> Iterator[Rows]:
        capacity, random = self._capacity, search.random
        used = np.flatnonzero(x[capacity.indices] > 1e-9)
        terms = entry_rows(capacity)[used], capacity.data[used], capacity.indices[used]
        sizes, counts = np.unique(terms[1][self._integer[terms[2]]], return_counts=True)
        sizes = np.union1d(
            sizes[np.argsort(-counts)[:_MODULES]],
            capacity.data[self._integer[capacity.indices]].max(initial=1),
        )
        links = np.union1d(terms[0], np.flatnonzero(self._flow.capacity.constant))
        if not len(links):
            return
        sets = np.vstack([self._sets, np.eye(self._flow.order, dtype=bool), self._grown(links, x, random)])
        missed = self._violations(sets, terms, sizes, x)
        for _ in range(_STEPS):
            crossing = sets[:, self._one[links]] != sets[:, self._other[links]]
            link = links[np.argmax(crossing + random.random(crossing.shape), axis=1)]
            trial = sets.copy()
            trial[
                np.arange(len(sets)),
                np.where(random.random(len(sets)) < 0.5, self._one[link], self._other[link]),
            ] ^= True
            tried = self._violations(trial, terms, sizes, x)
            better = (tried.max(axis=1) > missed.max(axis=1)) & (missed.max(axis=1) < 0.3)
            sets[better], missed[better] = trial[better], tried[better]
        order = np.unique(sets ^ (sets[:, :1] & self._is_shared), axis=0, return_index=True)[1]
        order = order[np.argsort(-missed[order].max(axis=1), kind="stable")][:_MOST_CUTS]
        self._sets = sets[order]
        which, size = np.nonzero(missed[order] > 0.01)
        yield self._rows(self._sets[which], sizes[size])

    def _grown(self, links: Array, x: Array, random: np.random.Generator) -> Array:
        """Sets that grow from a random node, mostly along the larger capacities."""
        one, other, rows = self._one[links], self._other[links], np.arange(_SETS)
        liked = (self._flow.capacity.at(x)[links] + 1e-9) * random.uniform(0.2, 1, (_SETS, len(links)))
        sets = np.eye(self._flow.order, dtype=bool)[random.integers(self._flow.order, size=_SETS)]
        sizes = random.uniform(1, min(self._flow.order / 2, 40) + 1, _SETS)
        for size in range(1, int(sizes.max())):
            link, growing = np.argmax((sets[:, one] != sets[:, other]) * liked, axis=1), size < sizes
            sets[rows[growing], one[link[growing]]] = sets[rows[growing], other[link[growing]]] = True
        return sets if self._is_shared else np.asarray(sets ^ (random.random((_SETS, 1)) < 0.5))

    def _crossing(self, sets: Array, links: Array) -> Array:
        one, other = sets[:, self._one[links]], sets[:, self._other[links]]
        return np.asarray(one != other if self._is_shared else other & ~one)

    def _shortfall(self, sets: Array) -> Array:
        """The demand that must cross each cut, less the capacity that is there in any case."""
        owned = np.flatnonzero(self._flow.capacity.constant)
        total = -np.einsum("ij,j", self._crossing(sets, owned), self._flow.capacity.constant[owned])
        for side in (sets, ~sets) if self._is_shared else (sets,):
            inside = side.astype(float)
            total += ((inside @ self._demand.T) * (inside @ self._sources.T == 0)).sum(axis=1)
        return np.asarray(total)

    def _violations(self, sets: Array, terms: tuple[Array, Array, Array], sizes: Array, x: Array) -> Array:
        """For each set and each size of module, by how many modules the rounded row is violated."""
        links, entries, columns = terms
        # Terms with the same entry are rounded alike.
        kinds, kind = np.unique(np.where(self._integer[columns], entries, -entries), return_inverse=True)
        by_kind = sparse.csr_array((x[columns], (kind, np.arange(len(kind)))), shape=(len(kinds), len(kind)))
        amounts, need = (by_kind @ self._crossing(sets, links).T).T, self._shortfall(sets)[:, None]
        missed = [
            _modules(need / size)[:, 0]
            - (_rounded(np.abs(kinds) / size, kinds > 0, need / size) * amounts).sum(axis=1)
            for size in sizes
        ]
        return np.where(need > 0, np.column_stack(missed), -np.inf)

    def _rows(self, sets: Array, sizes: Array) -> Rows:
        crossing = sparse.csr_array(self._crossing(sets, np.arange(len(self._one))).astype(float))
        matrix: Sparse = sparse.csr_array(crossing @ self._capacity)
        need, row = self._shortfall(sets) / sizes, entry_rows(matrix)
        matrix.data = _rounded(matrix.data / sizes[row], self._integer[matrix.indices], need[row])
        return as_rows(matrix, ">=", _modules(need))


def _modules(need: Array) -> Array:
    return np.asarray(np.ceil(need - _LEAST_FRACTION))


def _rounded(entries: Array, is_whole: Array, need: Array) -> Array:
    """The entries of the row `entries @ x >= need`, once its side has been rounded up."""
    fraction = np.minimum(need - _modules(need) + 1, 1)
    whole = np.minimum(
        np.floor(entries) + np.minimum(entries % 1 / fraction, 1), np.maximum(_modules(need), 0)
    )
    return np.asarray(np.where(is_whole, whole, entries / fraction))
