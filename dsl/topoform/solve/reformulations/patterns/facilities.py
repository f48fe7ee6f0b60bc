"""Find the facilities in a problem's rows, and list the patterns of each."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import sparse

from topoform.arrays import Array, Sparse
from topoform.model.rows import entry_rows, per_row, row_sums
from topoform.plugin.backend import Matrices
from topoform.solve.presolve.reduced_costs import switched_rows

_ROUNDING = 1e-9  # a capacity is widened by this share, so that no pattern is lost


@dataclass(frozen=True)
class Facility:
    """An integer column, each unit of which lets binary clients be on up to a total weight."""

    column: int
    clients: Array  # the binaries, from the heaviest
    weights: tuple[float, ...]
    capacity: float
    rows: Array  # those that say so

    @property
    def most_patterns(self) -> int:
        """An upper bound on the number of patterns, by Sperner's theorem. It is exact for equal weights."""
        least, most = (
            int(np.searchsorted(np.cumsum(weights), self.capacity, side="right"))
            for weights in (self.weights, self.weights[::-1])
        )
        return math.comb(len(self.weights), min(max(len(self.weights) // 2, least), most))


@dataclass(frozen=True)
class Patterns:
    """Sets of clients, each of which fits one unit of a facility."""

    owners: Array  # each one's facility, as a column
    members: Sparse  # a row for each, over all columns

    @classmethod
    def within(cls, facilities: list[Facility], reduced: Array, room: float) -> Patterns:
        """List the maximal patterns of these facilities whose reduced cost is at most `room`."""
        parts, maximal_sets = [], cache(_maximal_sets)
        for facility in facilities:
            sizes, set_numbers, items = maximal_sets(facility.weights, facility.capacity)
            clients = facility.clients[items]
            kept = np.bincount(set_numbers, reduced[clients], len(sizes)) + reduced[facility.column] <= room
            parts.append((facility.column, sizes[kept], clients[kept[set_numbers]]))
        return cls._of(parts, len(reduced))

    @classmethod
    def of_plan(cls, facilities: list[Facility], y: Array) -> Patterns:
        """Make the patterns of a plan, by sharing each facility's clients out among its units."""
        parts = []
        for facility in facilities:
            if units := round(y[facility.column]):
                on = facility.clients[y[facility.clients] > 0.5]
                loads = [on[unit::units] for unit in range(units)]
                parts.append(
                    (facility.column, np.array([len(load) for load in loads]), np.concatenate(loads))
                )
        return cls._of(parts, len(y))

    @classmethod
    def _of(cls, parts: list[tuple[int, Array, Array]], width: int) -> Patterns:
        """Build patterns from `parts`, each a facility's column, its patterns' sizes and their clients."""
        nothing = np.zeros(0, dtype=np.int64)
        columns, sizes, clients = zip((0, nothing, nothing), *parts, strict=True)
        owners, entries = np.repeat(columns, [len(each) for each in sizes]), np.concatenate(clients)
        starts = np.append(0, np.cumsum(np.concatenate(sizes)))
        return cls(owners, sparse.csr_array((np.ones(len(entries)), entries, starts), (len(owners), width)))

    def take(self, numbers: Array) -> Patterns:
        """Return the patterns at these positions."""
        return Patterns(self.owners[numbers], self.members[numbers])

    def joined(self, other: Patterns) -> Patterns:
        """Return these patterns followed by `other`."""
        members = sparse.vstack([self.members, other.members], format="csr")
        return Patterns(np.append(self.owners, other.owners), members)

    def reduced_costs(self, reduced: Array) -> Array:
        """Sum each pattern's reduced cost from those of its facility and its clients."""
        return np.asarray(reduced[self.owners] + self.members @ reduced)


def find_facilities(matrices: Matrices) -> list[Facility]:
    """Find the columns `z` with rows `x <= z` or `sum(weight * x) <= capacity * z`, and their clients.

    No two of these facilities share a client.
    """
    width = len(matrices.cost)
    matrix, heads, origins = switched_rows(matrices)
    kept = np.flatnonzero(np.isinf(matrices.rows.lower[origins]) | np.isinf(matrices.rows.upper[origins]))
    matrix, heads, origins = matrix[kept], heads[kept], origins[kept]
    capacities = -per_row(np.minimum, matrix, matrix.data, 0.0)
    owner = _owners(matrices, matrix, heads, capacities)
    is_foreign = (matrix.data > 0) & (owner[matrix.indices] != heads[entry_rows(matrix)])
    only_switches = row_sums(matrix, matrix.data) <= 0
    clients, own = np.flatnonzero(owner >= 0), np.flatnonzero(row_sums(matrix, is_foreign) == 0)
    clients = clients[np.argsort(owner[clients], kind="stable")]
    own = own[np.lexsort([-np.diff(matrix.indptr)[own], heads[own]])]
    columns = np.intersect1d(owner[clients], heads[own])
    if len(clients) < 2 * len(columns):  # mere pairs, of which there may be millions
        return []
    found, weight = [], np.zeros(width)
    for column, members, rows in zip(
        columns.tolist(), _runs(clients, owner, columns), _runs(own, heads, columns), strict=True
    ):
        capacity, knapsack = 0.0, rows[~only_switches[rows]][:1]
        for row in knapsack.tolist():
            entries = slice(matrix.indptr[row], matrix.indptr[row + 1])
            weight[matrix.indices[entries]], capacity = matrix.data[entries], float(capacities[row])
        members = members[np.argsort(-weight[members], kind="stable")]
        weights = tuple(weight[members].tolist())
        if matrices.upper[column] <= 1 or _splits_among_units(weights, capacity):
            own_rows = origins[np.append(knapsack, rows[only_switches[rows]])]
            found.append(Facility(column, members, weights, capacity * (1 + _ROUNDING), own_rows))
    return found


def _owners(matrices: Matrices, matrix: Sparse, heads: Array, capacities: Array) -> Array:
    """Assign each binary column to one facility that it implies, or to -1.

    A facility with room for many clients is preferred, and then one with a row `x <= z`.
    """
    width, tails = len(matrices.cost), np.flatnonzero(matrix.data > 0)
    row = entry_rows(matrix)[tails]
    rank = 2 * (capacities[row] > matrix.data[tails]) + (np.diff(matrix.indptr)[row] == 2)
    best = np.full(width, -1)
    # `rank * width + head` sorts by rank, and keeps the head as its remainder.
    np.maximum.at(best, matrix.indices[tails], rank * width + heads[row])
    owner = np.where((best >= 0) & matrices.integer & (matrices.upper == 1), best % width, -1)
    owner[owner[owner >= 0]] = -1  # a facility is no client
    return owner


def _runs(items: Array, key: Array, wanted: Array) -> list[Array]:
    """Split `items`, which are sorted by `key[items]`, into one array for each `wanted` key."""
    starts, ends = (np.searchsorted(key[items], wanted, side=side) for side in ("left", "right"))
    return [items[start:end] for start, end in zip(starts.tolist(), ends.tolist(), strict=True)]


def _splits_among_units(weights: tuple[float, ...], capacity: float) -> bool:
    """Tell whether clients that fit several units' total capacity can always be packed unit by unit."""
    sizes = set(weights) - {0.0}
    return len(sizes) <= 1 and all(capacity % size == 0 for size in sizes)


def _maximal_sets(weights: tuple[float, ...], capacity: float) -> tuple[Array, Array, Array]:
    """Enumerate the maximal sets of items within a capacity. The `weights` must be in falling order.

    Returns the sets' sizes and, for each membership, its set and its item.
    """
    if sum(weights) <= capacity:
        return np.array([len(weights)]), np.zeros(len(weights), dtype=np.int64), np.arange(len(weights))
    chosen = np.zeros((1, len(weights)), dtype=bool)
    room, lightest_out = np.array([capacity]), np.array([math.inf])
    for item, weight in enumerate(weights):
        remaining_weight = math.fsum(weights[item + 1 :]) * (1 + _ROUNDING)
        # A maximal set leaves the item out only if the remaining items can use up the room for it.
        takes, leaves = np.flatnonzero(room >= weight), np.flatnonzero(room - remaining_weight < weight)
        chosen = chosen[np.append(takes, leaves)]
        chosen[: len(takes), item] = True
        room = np.append(room[takes] - weight, room[leaves])
        lightest_out = np.append(lightest_out[takes], np.full(len(leaves), weight))
    chosen = chosen[room < lightest_out]
    sets, items = np.nonzero(chosen)
    return chosen.sum(axis=1), sets, items
