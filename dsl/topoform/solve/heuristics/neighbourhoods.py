"""Large neighbourhood search: sub-MIPs in which most variables keep the incumbent's values.

Each kind of neighbourhood grows while its sub-MIPs are solved and shrinks while they are not, and the
scheduler gives each its share by the plans that it finds, as in Hendel's adaptive search (2022).
"""

from __future__ import annotations

from abc import abstractmethod
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from topoform.arrays import Array
from topoform.model.facts import Flow, LevelChain
from topoform.model.linear import Linear
from topoform.model.problem import Problem
from topoform.plugin.parts import Heuristic, Search, Timing
from topoform.solve.heuristics.local_search.facilities import FEWEST_CLIENTS
from topoform.solve.presolve.reduced_costs import Implications

_GROWTH = 1.25


class _Neighbourhood(Heuristic):
    timing = (Timing.BACKGROUND,)
    wants_lp = False

    def __init__(self, size: float, whole: int) -> None:
        """`size` is the first, and `whole` the one that would free everything."""
        self._size, self._largest = min(size, whole / 3), max(0.8 * whole, 2)

    @abstractmethod
    def bounds(self, search: Search) -> tuple[Array, Array] | None:
        """Those of the next sub-MIP, if there is one to try."""

    def run(self, search: Search) -> bool:
        if (bounds := self.bounds(search)) is None:
            return False
        solved = search.solve_within(*bounds)
        self._size = float(np.clip(self._size * (_GROWTH if solved else _GROWTH**-2), 2, self._largest))
        return True


class RINS(_Neighbourhood):
    """Frees the variables in which the LP solution and the incumbent differ, and some with low reduced costs.

    With an incumbent this is RINS (Danna, Rothberg and Le Pape, 2005); without one, RENS (Berthold, 2014).
    """

    name = "RINS"

    def __init__(self, problem: Problem) -> None:
        self._whole = problem.decisions
        super().__init__(100, self._whole.sum())

    def why_not(self, problem: Problem) -> str | None:
        return None if self._whole.any() else "there is no integer variable"

    def bounds(self, search: Search) -> tuple[Array, Array] | None:
        point, best, reduced = search.point, search.best, search.reduced_costs
        if point is None:
            return None
        anchor = np.round(point) if best is None else best
        columns = np.flatnonzero(self._whole & (search.lower < search.upper))
        distance = np.abs(point - anchor)[columns] * search.random.uniform(0.2, 1, len(columns))
        price = np.zeros(len(columns)) if reduced is None else np.abs(reduced[columns])
        price = (
            price + 1e-3 * price.mean(dtype=float) + 1e-12 if len(price) else price
        ) * search.random.uniform(1, 3, len(columns))
        freed = int(self._size) + (np.count_nonzero(distance > 1e-6) if best is None else 0)
        fixed = columns[np.lexsort([price, -np.round(distance, 6)])[min(freed, int(0.8 * len(columns))) :]]
        return _fixing(search, fixed, anchor) if len(fixed) else None


class SparseNetwork(_Neighbourhood):
    """Frees the variables that the incumbent uses, and a few others that the LP likes. The rest stay at 0."""

    name = "sub-MIP on a sparse network"

    def __init__(self, problem: Problem) -> None:
        self._whole = problem.decisions
        super().__init__(20, self._whole.sum())

    def why_not(self, problem: Problem) -> str | None:
        return None if problem.networks else "there is no network"

    def bounds(self, search: Search) -> tuple[Array, Array] | None:
        point, best, reduced = search.point, search.best, search.reduced_costs
        if point is None or best is None or reduced is None:
            return None
        unused = np.flatnonzero(self._whole & (best == 0) & (search.upper > 0))
        rank = np.argsort(np.lexsort([search.random.random(len(unused)), -point[unused], reduced[unused]]))
        fixed = unused[
            np.argsort((rank + self._size) * search.random.exponential(size=len(rank)))[int(self._size) :]
        ]
        return _fixing(search, fixed, best) if len(fixed) else None


class FewFacilities(SparseNetwork):
    """Frees the open facilities and a few others. A facility is a variable that many others imply."""

    name = "sub-MIP on few facilities"

    def __init__(self, problem: Problem) -> None:
        self._problem, self._is_ready = problem, False
        super().__init__(problem)
        self._size = 6.0

    def why_not(self, problem: Problem) -> str | None:
        return None if self._whole.any() else "there is no integer variable"

    def bounds(self, search: Search) -> tuple[Array, Array] | None:
        if not self._is_ready:
            problem, implications = self._problem, Implications.of(self._problem.matrices)
            clients = np.repeat(problem.declared, np.diff(implications.first))
            counts = np.bincount(implications.implied[clients], minlength=problem.width)
            self._whole, self._is_ready = self._whole & problem.declared & (counts >= FEWEST_CLIENTS), True
        return super().bounds(search) if self._whole.any() else None


class Region(_Neighbourhood):
    """Frees the links and nodes of one part of a network, which are close by cost or in the incumbent."""

    name = "sub-MIP in a region"

    def __init__(self, problem: Problem) -> None:
        self._problem, self._networks = problem, problem.networks
        super().__init__(15, self._networks[0].order if self._networks else 0)

    def why_not(self, problem: Problem) -> str | None:
        return None if self._networks else "there is no network"

    @cached_property
    def _arcs(self) -> Linear:
        """What switches on each arc of the first network."""
        fact = self._networks[0]
        return fact.capacity.take(fact.shares) if isinstance(fact, Flow) else fact.links.take(fact.edges)

    @cached_property
    def _lengths(self) -> Array:
        return _lengths(self._problem, self._arcs)

    def bounds(self, search: Search) -> tuple[Array, Array] | None:
        best, random, arcs, fact = search.best, search.random, self._arcs, self._networks[0]
        if best is None or not fact.order:
            return None
        nodes = Linear.of(np.zeros(fact.order)) if isinstance(fact, Flow) else fact.usable
        is_used = (arcs.at(best) > 0) & arcs.varies
        lengths = (
            self._lengths * random.uniform(1, 2, len(is_used)) * np.where(is_used, random.choice([0.1, 1]), 1)
        )
        graph = sparse.csr_array((lengths, (fact.tails, fact.heads)), shape=(fact.order, fact.order))
        in_plan = np.union1d(fact.tails[is_used], np.flatnonzero((nodes.at(best) > 0) & nodes.varies))
        centre = random.choice(in_plan if len(in_plan) else fact.order)
        inside = np.zeros(fact.order, dtype=bool)
        inside[np.argsort(csgraph.dijkstra(graph, directed=False, indices=centre))[: int(self._size)]] = True
        # A link out of the region is free if it is in use, or if it is no longer than one in use there.
        touches = inside[fact.tails] | inside[fact.heads]
        short = self._lengths <= self._lengths[is_used & touches].max(initial=0)
        is_free = (inside[fact.tails] & inside[fact.heads]) | (touches & short)
        fixed = np.zeros(search.problem.width, dtype=bool)
        fixed[arcs.columns] = fixed[nodes.columns] = True
        fixed[arcs.columns[is_free[arcs.rows]]] = fixed[nodes.columns[inside[nodes.rows]]] = False
        fixed &= search.problem.matrices.integer
        return _fixing(search, np.flatnonzero(fixed), best) if fixed.any() else None


def _fixing(search: Search, columns: Array, values: Array) -> tuple[Array, Array]:
    lower, upper = search.lower.copy(), search.upper.copy()
    lower[columns] = upper[columns] = values[columns]
    return lower, upper


def _lengths(problem: Problem, arcs: Linear) -> Array:
    """For each arc, the least that switching it on costs, also in power. Free arcs count alike."""
    cost = np.maximum(problem.matrices.cost, 0)
    for chain in problem.facts(LevelChain):
        reach = chain.cost_to_reach(problem.matrices.cost, chain.needed) if len(chain.needed) else np.zeros(0)
        np.add.at(cost, chain.links.columns, reach[chain.links.rows])
        cost[chain.needed] = reach
    lengths = np.full(len(arcs), np.inf)
    np.minimum.at(lengths, arcs.rows, cost[arcs.columns])
    lengths[np.isinf(lengths)] = 0
    return np.asarray(lengths + 1e-6 * (lengths.max(initial=0) or 1))
