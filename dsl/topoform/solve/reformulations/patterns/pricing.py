"""The LP over all patterns, by column generation. A facility enters only if its best pattern would gain.

A pattern here may hold a part of one client, so the best is found by sorting, and the LP has the value of
the original's.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from topoform.arrays import Array
from topoform.model.rows import dot
from topoform.plugin.backend import Stop
from topoform.solve.reformulations.patterns.decomposition import Decomposition
from topoform.solve.reformulations.patterns.facilities import Patterns
from topoform.solve.solver import Solver

_GAIN = 1e-7  # a pattern whose reduced cost is above minus this gains nothing
_MOST_ROUNDS = 200  # of column generation, after which it gives up
_DIGITS = 8  # to which a client's part in a pattern is rounded, so that no entry is mere noise
_TINY = 1e-30  # against dividing by a weight of 0


@dataclass(frozen=True)
class Prices:
    """A plan costs at least `bound`, and more by the reduced cost of any pattern that it uses."""

    bound: float
    reduced: Array  # for each original column. A pattern's is the sum over its facility and clients
    least: Array  # for each facility, that of its best pattern


def priced(decomposition: Decomposition, plan: Patterns, solver: Solver) -> Prices | None:
    """Solve the LP over all patterns by column generation, starting from the patterns of a plan.

    Returns None if the backend cannot add columns, or leaves the LP unsolved.
    """
    first = decomposition.with_patterns(plan, np.full(len(plan.owners), np.inf))
    live, knapsacks = solver.relax(first), _Knapsacks(decomposition)
    costs, kinds = first.cost, decomposition.kinds
    if not hasattr(live, "add_columns"):
        return None
    for _ in range(_MOST_ROUNDS):
        solver.clock.check()
        with solver.blamed():
            outcome = solver.checked(live.solve(solver.clock.remaining), len(costs))
        if outcome.stop is not Stop.OPTIMAL or outcome.x is None or outcome.duals is None:
            return None
        duals = np.asarray(outcome.duals)
        reduced = decomposition.cost - decomposition.entries @ duals
        reduced[kinds >= 0] = np.minimum(duals[-decomposition.kind_count :], 0)[kinds[kinds >= 0]]
        best = knapsacks.best(reduced)
        least = best.reduced_costs(reduced)
        entering = np.argsort(least, kind="stable")[: min(np.count_nonzero(least < -_GAIN), len(duals))]
        if not len(entering):
            return Prices(dot(costs, outcome.x) + first.offset, reduced, least)
        new = best.take(entering)
        cost, count = decomposition.cost[new.owners], len(entering)
        entries = sparse.csc_array(decomposition.columns(new))
        with solver.blamed():
            live.add_columns(cost, np.zeros(count), np.full(count, np.inf), entries)
        costs = np.append(costs, cost)
    return None


class _Knapsacks:
    """The pricing problems: a fractional knapsack for each facility, all solved at once."""

    def __init__(self, decomposition: Decomposition) -> None:
        """Lay all facilities' clients end to end, each with its weight as a share of the capacity."""
        facilities, self._width = decomposition.facilities, len(decomposition.kinds)
        sizes = [len(facility.clients) for facility in facilities]
        self._owners = np.array([facility.column for facility in facilities])
        self._starts, self._facility = np.append(0, np.cumsum(sizes)), np.repeat(np.arange(len(sizes)), sizes)
        self._clients = np.concatenate([facility.clients for facility in facilities])
        capacities = np.array([facility.capacity or 1.0 for facility in facilities])
        self._shares = np.concatenate([f.weights for f in facilities]) / capacities[self._facility]

    def best(self, reduced: Array) -> Patterns:
        """Fill each facility with the clients that gain most for their weight, and return those patterns."""
        order = np.lexsort([reduced[self._clients] / (self._shares + _TINY), self._facility])
        shares = self._shares[order]
        used_before = np.cumsum(shares) - shares
        room = 1 - (used_before - used_before[self._starts[self._facility]])
        fractions = np.where(shares > 0, np.clip(room / (shares + _TINY), 0, 1), 1.0)
        members = sparse.csr_array(
            (np.round(fractions, _DIGITS), self._clients[order], self._starts.copy()),
            (len(self._owners), self._width),
        )
        members.eliminate_zeros()
        return Patterns(self._owners, members)
