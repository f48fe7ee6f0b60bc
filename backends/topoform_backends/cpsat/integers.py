"""Restate a mixed-integer problem in integers alone, as a relaxation that hardly differs from it.

Each column becomes `base + unit * k` for an integer `k` from 0 up. A real column can, if its rows put some
optimum on a decimal grid. A row of short decimals is multiplied by a power of ten, and stays exact. Any other
row is scaled by a large power of two, and its coefficients are rounded down. As no `k` is negative, that cuts
off no plan, so every bound is true.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from topoform.plugin import Array, Connectivity, Linear, Matrices, Routes, Sparse
from topoform_backends.cpsat.messages import NO_LIMIT, Circuits, Model, Network, Sums

_LARGEST_RANGE = 2.0**40  # of an integer column
_LARGEST_ACTIVITY = 2.0**46  # of a scaled row, well within what CP-SAT and a float hold exactly
_MOST_GRID_STEPS = 1e6  # of a real column. On a finer grid, CP-SAT may improve a plan by one step at a time
_POWERS_OF_TEN = 10.0 ** np.arange(6)
_ROUNDING = 1e-13  # relative error of the arithmetic that made a coefficient or a side
_INTEGRALITY = 1e-9  # a bound this near to an integer is one
_ROUNDS = 4  # of bound propagation


class NotInteger(Exception):
    """A problem cannot be restated in bounded integers. The message is the reason."""


class Objective(NamedTuple):
    """Integer costs. A bound `b` on them is a bound of `b / scale + offset` on the problem."""

    cost: Array
    scale: float
    offset: float

    def decoded(self, bound: float) -> float:
        return bound / self.scale + self.offset


@dataclass(frozen=True)
class Encoding:
    """The integers `k` from 0 to `steps` that stand for a problem's columns `base + units * k`."""

    matrices: Matrices
    base: Array
    units: Array
    steps: Array

    @classmethod
    def of(cls, matrices: Matrices) -> Encoding:
        """Choose each column's grid. Raises `NotInteger` if a column has no bound, or needs real values."""
        is_real = ~matrices.integer & (matrices.lower < matrices.upper)
        matrix = matrices.rows.matrix
        is_limited = np.isfinite(matrices.rows.lower) | np.isfinite(matrices.rows.upper)
        if ((_row_sums(matrix, is_real[matrix.indices]) > 1) & is_limited).any():
            raise NotInteger("a row has two real variables")
        lower, upper = _finite_bounds(matrices)
        factors = np.ones(len(lower))
        if is_real.any():
            factors[is_real] = _grid_factors(matrices, is_real, lower, upper)[is_real]
        with np.errstate(invalid="ignore"):
            steps = np.round((upper - lower) * factors)
        if not (steps[is_real] <= _MOST_GRID_STEPS).all():
            raise NotInteger("a real variable needs more than a few decimal places")
        if (steps > _LARGEST_RANGE).any():
            raise NotInteger("an integer variable has too wide a range")
        return cls(matrices, lower, 1 / factors, steps)

    def encoded(self, x: Array) -> Array:
        """Return the grid point that is nearest to a plan."""
        return np.asarray(np.clip(np.round((x - self.base) / self.units), 0, self.steps).astype(np.int64))

    def decoded(self, values: Array) -> Array:
        """Return the point that some integers stand for."""
        return np.asarray(self.base + self.units * values)

    def objective(self) -> Objective:
        """Return integer costs that are at most the true ones."""
        cost = self.matrices.cost
        terms = sparse.csr_array((cost * self.units)[None, :])
        rounded, scales, _, _ = self._scaled(terms)
        offset = cost @ self.base + self.matrices.offset
        return Objective(rounded.toarray()[0].astype(np.int64), float(scales[0]), float(offset))

    def model(self, objective: Objective, facts: Sequence[object]) -> Model:
        """Return the integer model, with the facts that CP-SAT takes whole."""
        routes = [fact for fact in facts if isinstance(fact, Routes)]
        networks = [fact for fact in facts if isinstance(fact, Connectivity)]
        networks = [each for each in networks if not any(other.network is each for other in routes)]
        networks += [each.reversed() for each in networks if each.directed and each.roots is None]
        return Model(
            self.steps.astype(np.int64),
            objective.cost,
            objective.offset * objective.scale,
            *self._rows(),
            [self._network(fact) for fact in networks if self._are_integer(fact)],
            [self._circuits(fact) for fact in routes if self._are_integer(fact.network)],
        )

    def _rows(self) -> tuple[Sums, Array, Array]:
        """Return the integer rows and their sides. A row with two sides is split, unless it stays exact."""
        rows = self.matrices.rows
        _, _, is_exact, _ = self._scaled(terms := self._in_steps(rows.matrix))
        upper, lower = (
            self._scaled_sides(sign * rows.matrix, side)
            for sign, side in ((1, rows.upper), (-1, -rows.lower))
        )
        has_upper, has_lower = np.isfinite(rows.upper), np.isfinite(rows.lower)
        first = np.flatnonzero(has_upper)
        second = np.flatnonzero(has_lower & ~(has_upper & is_exact))
        matrix = self._scaled(sparse.vstack([terms[first], -terms[second]], format="csr"))[0]
        least = np.append(np.where(is_exact, -lower, -NO_LIMIT)[first], np.full(len(second), -NO_LIMIT))
        return _sums(matrix, np.zeros(len(least))), least, np.append(upper[first], lower[second])

    def _scaled_sides(self, matrix: Sparse, sides: Array) -> Array:
        """Return the integer sides of the rows `matrix @ x <= sides`, rounded outwards."""
        _, scales, _, activities = self._scaled(self._in_steps(matrix))
        room = sides - matrix @ self.base
        noise = _ROUNDING * (abs(matrix) @ np.abs(self.base) + activities)
        scaled = np.floor((room + noise) * scales + _INTEGRALITY)
        # A side beyond all activities says the same as a nearer one, which fits an integer.
        return np.asarray(np.clip(scaled, -4 * _LARGEST_ACTIVITY, 4 * _LARGEST_ACTIVITY).astype(np.int64))

    def _in_steps(self, matrix: Sparse) -> Sparse:
        """Rewrite coefficients of the columns as those of their integers. A fixed column has none."""
        terms = matrix.copy()
        terms.data = terms.data * (self.units * (self.steps > 0))[terms.indices]
        terms.eliminate_zeros()
        return terms

    def _scaled(self, terms: Sparse) -> tuple[Sparse, Array, Array, Array]:
        """Make integers of each row. Also returns its scale, whether it is exact, and its top activity."""
        activities = abs(terms) @ np.maximum(self.steps, 1)
        scales = _decimal_factors(terms, terms.data)
        with np.errstate(invalid="ignore"):
            is_exact = activities * scales <= _LARGEST_ACTIVITY
        binary_scales = 2.0 ** np.floor(np.log2(_LARGEST_ACTIVITY / np.where(activities > 0, activities, 1)))
        scales, lengths = np.where(is_exact, scales, binary_scales), np.diff(terms.indptr)
        scaled = terms.copy()
        scaled.data = terms.data * np.repeat(scales, lengths)
        scaled.data = np.where(np.repeat(is_exact, lengths), np.round(scaled.data), np.floor(scaled.data))
        return scaled, scales, is_exact, activities

    def _are_integer(self, fact: Connectivity) -> bool:
        """Tell whether a network's links and nodes are all sums of integers."""
        return all(
            each.is_integer(self.matrices.integer).all() for each in (fact.links, fact.usable, fact.wanted)
        )

    def _in_integers(self, linear: Linear) -> Sums:
        return _sums(self._in_steps(linear.matrix(len(self.base))), linear.at(self.base))

    def _network(self, fact: Connectivity) -> Network:
        links, usable, wanted = map(self._in_integers, (fact.links, fact.usable, fact.wanted))
        hops = np.minimum(fact.hops if fact.roots is not None else np.inf, np.full(fact.order, fact.order))
        return Network(
            fact.tails, fact.heads, fact.edges, links, usable, wanted, fact.roots, hops.astype(int)
        )

    def _circuits(self, routes: Routes) -> Circuits:
        fact = routes.network
        links, visited = map(self._in_integers, (fact.links, routes.visited))
        return Circuits(fact.tails, fact.heads, fact.edges, links, visited, routes.depot)


def _sums(matrix: Sparse, constants: Array) -> Sums:
    return Sums(matrix.indptr, matrix.indices, matrix.data.astype(np.int64), constants.astype(np.int64))


def _entry_rows(matrix: Sparse) -> Array:
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def _row_sums(matrix: Sparse, terms: Array) -> Array:
    return np.bincount(_entry_rows(matrix), terms, matrix.shape[0])


def _powers_to_integers(numbers: Array) -> Array:
    """Return the least of `_POWERS_OF_TEN` that makes an integer of each number, or infinity."""
    factors, waiting = np.full(len(numbers), np.inf), np.arange(len(numbers))
    for factor in _POWERS_OF_TEN:
        scaled = numbers[waiting] * factor
        is_integer = np.abs(scaled - np.round(scaled)) <= _ROUNDING * np.abs(scaled)
        factors[waiting[is_integer]], waiting = factor, waiting[~is_integer]
    return factors


def _decimal_factors(matrix: Sparse, numbers: Array) -> Array:
    """Return, for each row, the least power of ten that makes integers of its `numbers`, or infinity."""
    factors = np.ones(matrix.shape[0])
    np.maximum.at(factors, _entry_rows(matrix), _powers_to_integers(numbers))
    return factors


def _grid_factors(matrices: Matrices, is_real: Array, lower: Array, upper: Array) -> Array:
    """Return, for each real column, a power of ten that makes it an integer at some optimum, or infinity.

    With the integer columns fixed, such a column is best at a bound, or where one of its rows binds.
    """
    rows = matrices.rows
    matrix, own = rows.matrix, np.flatnonzero(is_real[rows.matrix.indices])
    own_rows, divisors = _entry_rows(matrix)[own], np.ones(len(rows))
    divisors[own_rows] = np.where(matrix.data[own] != 0, matrix.data[own], 1)
    is_fixed_real = ~is_real & ~matrices.integer
    terms = matrix.data * np.where(is_fixed_real, lower, 1)[matrix.indices]
    row_factors = _decimal_factors(matrix, terms / divisors[_entry_rows(matrix)])
    for sides in (rows.lower, rows.upper):
        row_factors = np.maximum(
            row_factors, _powers_to_integers(np.where(np.isinf(sides), 0, sides) / divisors)
        )
    factors = np.maximum(_powers_to_integers(lower), _powers_to_integers(upper))
    np.maximum.at(factors, matrix.indices[own], row_factors[own_rows])
    return factors


def _finite_bounds(matrices: Matrices) -> tuple[Array, Array]:
    """Return finite bounds that hold some optimum, with those of integer columns rounded inwards."""
    lower, upper, rows = matrices.lower, matrices.upper, matrices.rows
    if np.isinf(upper - lower).any():
        sides = np.append(rows.upper, -rows.lower)
        matrix = sparse.vstack([rows.matrix, -rows.matrix], format="csr")[np.flatnonzero(sides < np.inf)]
        matrix.eliminate_zeros()
        sides = sides[sides < np.inf]
        for _ in range(_ROUNDS):
            upper = _finite_upper(matrix, sides, matrices.cost, lower, upper, matrices.integer)
            lower = -_finite_upper(-matrix, sides, -matrices.cost, -upper, -lower, matrices.integer)
        if np.isinf(upper - lower).any():
            raise NotInteger("a variable has no bound")
    lower = np.where(matrices.integer, np.ceil(lower - _INTEGRALITY), lower)
    upper = np.where(matrices.integer, np.floor(upper + _INTEGRALITY), upper)
    if (lower > upper).any():
        raise NotInteger("a variable's bounds leave it no value")
    return lower, upper


def _finite_upper(
    matrix: Sparse, sides: Array, cost: Array, lower: Array, upper: Array, integer: Array
) -> Array:
    """Replace infinite upper bounds by those that the rows `matrix @ x <= sides` imply.

    A column that gains nothing by rising also stops at the value that no row can ask it to exceed.
    """
    columns, entries, rows = matrix.indices, matrix.data, _entry_rows(matrix)

    def binding_values(if_positive: Array, if_negative: Array, infinity: float) -> Array:
        """Return the value at which each entry's row binds, with its other columns at these bounds."""
        terms = entries * np.where(entries > 0, if_positive[columns], if_negative[columns])
        is_infinite = np.isinf(terms)
        terms[is_infinite] = 0
        values = (sides[rows] - _row_sums(matrix, terms)[rows] + terms) / entries
        return np.where(_row_sums(matrix, is_infinite)[rows] > is_infinite, infinity, values)

    allowed, needed = np.full(len(upper), np.inf), np.where(np.isinf(lower), 0.0, lower)
    np.minimum.at(allowed, columns[entries > 0], binding_values(lower, upper, np.inf)[entries > 0])
    np.maximum.at(needed, columns[entries < 0], binding_values(upper, lower, np.inf)[entries < 0])
    limits = np.minimum(allowed, np.where(cost >= 0, np.where(integer, np.ceil(needed), needed), np.inf))
    return np.where(np.isinf(upper), limits, upper)
