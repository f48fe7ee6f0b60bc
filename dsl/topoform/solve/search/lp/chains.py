"""An LP whose columns mostly form chains `z1 >= z2 >= ...`, solved in variables for each exact level.

The simplex method spends a pivot on every step of a chain. With `u[m] = z[m] - z[m + 1]` the chains' rows
become bounds, and few of the new columns are ever needed, so they are priced in.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from topoform.arrays import Array, Sparse
from topoform.model.partitions import binaries
from topoform.model.rows import some_rows, stack_rows
from topoform.plugin.backend import Capability, Matrices, Outcome, Relaxation, Rows, Stop
from topoform.plugin.parameters import parameter
from topoform.solve.presolve.presolved import ordering_rows
from topoform.solve.selection import Step
from topoform.solve.solver import Solver

_LEAST_SHARE = 0.8  # of the columns that must be in chains
_FIRST_LEVELS = 6  # lowest levels of each chain that the LP starts with
_GAIN = 1e-7  # a level whose reduced cost is above minus this gains nothing
_EQUAL = 1e-9  # LP values that differ by less are equal
_STALE_SOLVES = 150  # a level that has been at 0 for so long may leave the LP
_NONE = -1  # pads the tables


@dataclass(frozen=True)
class LevelParameters:
    least_length: int = parameter(8, "average length of the chains from which an LP is solved so", 1)


EXACT_LEVELS = Step("exact levels", "search", "Solves chains of binaries by level.", LevelParameters())


def long_chains(matrices: Matrices, solver: Solver) -> Chains | None:
    """Return the chains of an LP, if it is to be solved in exact levels."""
    if not solver.uses(EXACT_LEVELS, None if solver.can(Capability.LIVE) else "the backend keeps no LP live"):
        return None
    chains = Chains.find(matrices, solver.parameters(EXACT_LEVELS).least_length)
    return chains if solver.uses(EXACT_LEVELS, None if chains else "few columns are in long chains") else None


@dataclass(frozen=True)
class Chains:
    """The chains of an LP, as tables with a row for each, padded with -1. Level 0 has all of a chain off."""

    columns: Array  # at [chain, level]: the column that is on from that level up
    rows: Array  # at [chain, level]: the row that holds the next level's column below this one's

    @classmethod
    def find(cls, matrices: Matrices, least_length: int) -> Chains | None:
        """Find the chains of rows `z - w <= 0` in binaries.

        Returns None unless they hold most columns, and have `least_length` columns on average.
        """
        rows, matrix, width = matrices.rows, matrices.rows.matrix, len(matrices.cost)
        pairs, follower, leader = ordering_rows(matrix, np.where(np.isinf(rows.lower), rows.upper, np.nan))
        if len(pairs) < _LEAST_SHARE * width * (1 - 1 / least_length):
            return None
        is_binary = binaries(matrices)
        is_unscaled = np.abs(matrix.data[matrix.indptr[pairs]]) == 1
        steps = np.flatnonzero(is_unscaled & is_binary[follower] & is_binary[leader])
        for end in (follower, leader):  # a column has one neighbour each way
            steps = steps[np.unique(end[steps], return_index=True)[1]]
        starts = np.setdiff1d(leader[steps], follower[steps])
        chained = len(steps) + len(starts)
        if not len(starts) or chained < max(_LEAST_SHARE * width, least_length * len(starts)):
            return None
        following, row_of = np.full((2, width + 1), _NONE)  # the spare entry keeps the padding at -1
        following[leader[steps]], row_of[leader[steps]] = follower[steps], pairs[steps]
        levels = [np.full(len(starts), _NONE), starts]
        while (above := following[levels[-1]]).max() > _NONE:
            levels.append(above)
        columns = np.column_stack(levels)
        return cls(columns, row_of[columns])

    def middles(self, chosen: Array, y: Array) -> Array:
        """Thin the mask `chosen`: of a chain's neighbouring columns with one value in `y`, keep the middle.

        Branching on the middle one splits the levels most evenly.
        """
        in_chain = self.columns[np.append(chosen, False)[self.columns]]
        starts = np.flatnonzero(np.abs(np.diff(y[in_chain], prepend=-1)) > _EQUAL)
        thinned = chosen.copy()
        thinned[in_chain] = False
        thinned[in_chain[(starts + np.append(starts[1:], len(in_chain))[: len(starts)]) // 2]] = True
        return thinned


class LevelRelaxation:
    """A `Relaxation` in the chains' columns, solved through an inner LP with a column for each level.

    Level `k` of a chain has its first `k` binaries at 1 and the rest at 0. The inner LP, which `load` makes,
    has the columns outside the chains and then the active levels. Its first rows, the convexity rows, make
    each chain take one level. All rows but the chains' own follow. The caller's columns and rows are the
    outer ones. A flat level is the index `chain * levels + level` into the chains' tables.
    """

    def __init__(self, matrices: Matrices, chains: Chains, load: Callable[[Matrices], Relaxation]) -> None:
        """Set the chains' own rows aside, and load an inner LP with the lowest levels of each chain."""
        self._chains, self._load = chains, load
        self._cost, self._offset = matrices.cost, matrices.offset
        self._lower, self._upper = matrices.lower.copy(), matrices.upper.copy()
        self._others = np.setdiff1d(np.arange(len(matrices.cost)), chains.columns)
        self._is_in_inner = ~np.isin(np.arange(len(matrices.rows)), chains.rows)  # for each outer row
        self._rows = some_rows(matrices.rows, np.flatnonzero(self._is_in_inner))
        self._level = np.arange(chains.columns.shape[1])
        self._used_at, self._solves = np.zeros(chains.columns.shape, dtype=np.int64), 0
        self._allowed = self._within_bounds()
        self._reload(self._allowed & (self._level < _FIRST_LEVELS))

    def _within_bounds(self) -> Array:
        """Mark, in a table like the chains', the levels that the columns' bounds allow."""
        columns = self._chains.columns
        # The appended 0 is what the padding of -1 reads.
        is_on = np.append(self._lower, 0)[columns] > 0
        is_off = (np.append(self._upper, 0)[columns] < 1) & (self._level > 0)
        return np.asarray(
            (self._level >= (is_on * self._level).max(axis=1, keepdims=True)) & (is_off.cumsum(axis=1) == 0)
        )

    def _expansion(self, flat_levels: Array) -> Sparse:
        """Make the matrix that maps levels to outer columns: level `k` sets its chain's first `k` binaries.

        It has a row for each outer column, and a column for each of `flat_levels`.
        """
        chain, level = np.divmod(flat_levels, len(self._level))
        is_switched_on = (self._level > 0) & (self._level <= level[:, None])
        columns = self._chains.columns[chain][is_switched_on]
        # Entries, row indices and column starts. Level k has k entries.
        csc_arrays = np.ones(len(columns)), columns, np.append(0, np.cumsum(level))
        return sparse.csc_array(csc_arrays, shape=(len(self._cost), len(flat_levels)))

    def _convexity_entries(self, flat_levels: Array) -> Sparse:
        """Make the entries of some levels in the convexity rows, by which each chain takes one level."""
        entries = np.ones(len(flat_levels)), (flat_levels // len(self._level), np.arange(len(flat_levels)))
        return sparse.csr_array(entries, shape=(len(self._allowed), len(flat_levels)))

    def _reload(self, active: Array) -> None:
        """Load a new inner LP with the levels of the mask `active`."""
        self._active_levels, others, count = np.flatnonzero(active), self._others, len(active)
        identity = sparse.eye_array(len(self._cost), format="csc")
        self._to_outer = sparse.hstack(
            [identity[:, others], self._expansion(self._active_levels)], format="csr"
        )
        choices = sparse.hstack(
            [sparse.csr_array((count, len(others))), self._convexity_entries(self._active_levels)]
        )
        one_each = Rows(sparse.csr_array(choices), np.ones(count), np.ones(count))
        rows = stack_rows([one_each, self._inner(self._rows)], choices.shape[1])
        lower = np.append(self._lower[others], np.zeros(len(self._active_levels)))
        upper = np.append(self._upper[others], self._allowed.flat[self._active_levels])
        is_integer = np.zeros(len(lower), dtype=bool)
        self._live = self._load(
            Matrices(self._cost @ self._to_outer, self._offset, rows, lower, upper, is_integer)
        )

    def _inner(self, rows: Rows) -> Rows:
        """Rewrite rows of the outer columns in the inner LP's columns."""
        return Rows(sparse.csr_array(rows.matrix @ self._to_outer), rows.lower, rows.upper)

    def _is_active(self) -> Array:
        """Mark the levels that are in the inner LP."""
        active = np.zeros(self._allowed.shape, dtype=bool)
        active.flat[self._active_levels] = True
        return active

    def _activate(self, new: Array) -> None:
        """Add the levels of the mask `new` to the inner LP. The bounds must allow them."""
        if not hasattr(self._live, "add_columns"):
            return self._reload(self._is_active() | new)
        flat_levels = np.flatnonzero(new)
        expansion = self._expansion(flat_levels)
        entries = sparse.csc_array(
            sparse.vstack([self._convexity_entries(flat_levels), self._rows.matrix @ expansion])
        )
        self._live.add_columns(
            self._cost @ expansion, np.zeros(len(flat_levels)), np.ones(len(flat_levels)), entries
        )
        self._active_levels, self._used_at[new] = np.append(self._active_levels, flat_levels), self._solves
        self._to_outer = sparse.hstack([self._to_outer, expansion], format="csr")
        return None

    def add_rows(self, rows: Rows) -> None:
        self._live.add_rows(self._inner(rows))
        self._rows = stack_rows([self._rows, rows], len(self._cost))
        self._is_in_inner = np.append(self._is_in_inner, np.ones(len(rows), dtype=bool))

    def delete_rows(self, positions: Array) -> None:
        """Delete outer rows, none of which may be a chain's own."""
        inner_positions = (np.cumsum(self._is_in_inner) - 1)[positions]
        self._live.delete_rows(inner_positions + len(self._allowed))
        self._rows = some_rows(self._rows, np.delete(np.arange(len(self._rows)), inner_positions))
        self._is_in_inner = np.delete(self._is_in_inner, positions)

    def set_bounds(self, columns: Array, lower: Array, upper: Array) -> None:
        """Set the bounds of outer columns. Those in chains allow or forbid levels in the inner LP."""
        self._lower[columns], self._upper[columns] = lower, upper
        before, self._allowed = self._allowed, self._within_bounds()
        others = np.flatnonzero(np.isin(self._others, columns))
        levels = np.flatnonzero((before != self._allowed).flat[self._active_levels])
        self._live.set_bounds(
            np.append(others, len(self._others) + levels),
            np.append(self._lower[self._others[others]], np.zeros(len(levels))),
            np.append(self._upper[self._others[others]], self._allowed.flat[self._active_levels[levels]]),
        )

    def solve(self, time_limit: float) -> Outcome:
        """Solve the inner LP by column generation, and return the solution in the outer columns and rows."""
        deadline, allowed = time.perf_counter() + time_limit, self._allowed
        self._solves += 1
        if self._solves % _STALE_SOLVES == 0:
            is_recent = self._is_active() & (self._used_at > self._solves - _STALE_SOLVES)
            if is_recent.sum() < len(self._active_levels) / 2:
                self._reload(is_recent)
        while True:
            outcome = self._live.solve(max(deadline - time.perf_counter(), 0.0))
            inactive = allowed & ~self._is_active()
            if outcome.stop is Stop.INFEASIBLE and inactive.any():
                # Try each chain's lowest and highest allowed level first, and then all of them.
                rank = allowed.cumsum(axis=1)
                extreme_levels = inactive & ((rank == 1) | (rank == rank[:, -1:]))
                self._activate(extreme_levels if extreme_levels.any() else inactive)
                continue
            if outcome.stop is not Stop.OPTIMAL or outcome.x is None or outcome.duals is None:
                return Outcome(Stop.LIMIT if outcome.stop is Stop.OPTIMAL else outcome.stop)
            duals = outcome.duals[len(allowed) :]
            reduced = np.append(self._cost - self._rows.matrix.T @ duals, 0)
            totals = reduced[self._chains.columns].cumsum(axis=1)
            prices = np.where(allowed, totals, np.inf)
            best_active = np.where(inactive, np.inf, prices).min(axis=1, keepdims=True)
            # Each chain's cheapest level enters if it beats all of the chain's active levels.
            entering = (prices < best_active - _GAIN) & (self._level == prices.argmin(axis=1)[:, None])
            if not entering.any():
                self._used_at.flat[self._active_levels[outcome.x[len(self._others) :] > 0]] = self._solves
                return Outcome(
                    Stop.OPTIMAL, self._to_outer @ outcome.x, outcome.bound, self._duals(duals, totals)
                )
            self._activate(entering)

    def _duals(self, inner_duals: Array, totals: Array) -> Array:
        """Return the duals of all outer rows, given `inner_duals` for those that the inner LP has.

        `totals` are the levels' reduced costs without the chains' rows. Those rows lower the totals until
        they fall as far as the best allowed level, and rise after it. Only the two columns whose bounds end
        the allowed levels are exempt, as they cannot move.
        """
        allowed, rows = self._allowed, self._chains.rows
        prices = np.where(allowed, totals, np.inf)
        within = np.maximum(_least_so_far(prices), _least_from_here(prices))
        outside = np.where(allowed.cumsum(axis=1) == 0, _least_so_far(totals), _least_from_here(totals))
        duals = np.zeros(len(self._is_in_inner))
        duals[self._is_in_inner] = inner_duals
        duals[rows[rows != _NONE]] = (np.where(allowed, within, outside) - totals)[rows != _NONE]
        return duals


def _least_so_far(table: Array) -> Array:
    """Return the running minimum of each row, from the left."""
    return np.asarray(np.minimum.accumulate(table, axis=1))


def _least_from_here(table: Array) -> Array:
    """Return the running minimum of each row, from the right."""
    return _least_so_far(table[:, ::-1])[:, ::-1]
