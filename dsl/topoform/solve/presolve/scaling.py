"""Bring a model's numbers into the range where solvers' absolute tolerances mean something.

Every factor is a power of two, so scaling rounds nothing. Numbers already in range are left alone.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from topoform.algorithms import csr
from topoform.algorithms.indexing import as_mask
from topoform.arrays import Array, Sparse
from topoform.model.convex import ConvexRows
from topoform.model.linear import stacked
from topoform.model.problem import Problem
from topoform.model.rows import as_rows, per_row, stack_rows
from topoform.plugin.backend import Matrices, Rows

_SMALL, _LARGE = 2.0**-4, 2.0**12  # sizes between these need no scaling
_LARGEST_INTEGER = 2.0**27  # a row of integers is left unscaled up to this entry
_LARGEST_ENTRY = 2.0**24  # of any other row, once it is scaled
_WIDE_ROW = 2.0**20  # ratio of a row's entries, past which its largest is not scaled up beyond 1
_OVERSHADOWED = 2.0**6  # a family's size is replaced by its closed rows' if it is so many times larger
_OUTLYING = 2.0**14  # a variable gets its own unit if it is so many times off its family's
_CANCELLING = 1e-14  # what rounding leaves of terms that cancel, relative to them
_LARGEST_OBJECTIVE = 2.0**24  # an objective from 1 to this needs no scaling
_SCALED_PLAN, _SCALED_COST = 2.0**17, 2.0**20  # otherwise a plan's value, or the largest cost, becomes this
_EXTREME = 2.0**200  # past which no term has a size
_LARGEST_COST = 2.0**40  # of any column, once it is scaled


@dataclass(frozen=True)
class Scaled:
    """A problem's matrices as solvers get them, and the way back."""

    matrices: Matrices  # the cost is still in the user's units
    column_units: Array  # a value in the user's units is the solver's times this


def power_of_two(size: Array | float) -> Array:
    """Round sizes to the nearest powers of two."""
    return np.asarray(2.0 ** np.round(np.log2(size)))


def _in_range(sizes: Array) -> bool:
    """Tell whether all these sizes are near enough to 1 to need no scaling."""
    return not len(sizes) or _SMALL <= sizes.min() <= sizes.max() <= _LARGE


def scale(problem: Problem, first_units: Array | None = None) -> Scaled:
    """Scale the continuous columns, and then the rows. The units of the first columns may be given."""
    matrices = problem.matrices
    units = _convex_units(problem) if problem.convex_terms else _column_units(problem)
    if first_units is not None:
        units[: len(first_units)] = first_units
    rows = scale_rows(matrices.rows, units, matrices.integer)
    if (units == 1).all():
        return Scaled(replace(matrices, rows=rows), units)
    bounds = matrices.lower / units, matrices.upper / units
    return Scaled(Matrices(matrices.cost * units, matrices.offset, rows, *bounds, matrices.integer), units)


def scaled_convex_rows(problem: Problem, units: Array) -> list[ConvexRows]:
    """Return a problem's convex rows in the scaled columns. Those of extreme sizes are normalised too."""
    step = csr.with_entries(csr.selection(np.arange(problem.width), problem.width), units)
    blocks = []
    for rows in (terms.rows for terms in problem.convex_terms if not terms.is_implied):
        sizes = rows.sizes(units, problem.matrices.lower, problem.matrices.upper)
        is_plain = _in_range(rows.value_sizes(sizes) if rows.atom.kind == "exp" else sizes)
        blocks.append(
            (rows if is_plain else rows.normalised(sizes)).substituted(step, np.zeros(problem.width))
        )
    return blocks


def scale_rows(rows: Rows, units: Array, integer: Array) -> Rows:
    """Rewrite rows of the user's units in the scaled columns, and bring each row's entries near 1."""
    matrix = rows.matrix
    entries = matrix.data if (units == 1).all() else matrix.data * units[matrix.indices]
    sizes = np.abs(entries)
    if not _in_range(sizes):
        factors = _row_factors(matrix, sizes, integer)
        entries = entries * np.repeat(factors, np.diff(matrix.indptr))
        rows = Rows(matrix, rows.lower * factors, rows.upper * factors)
    scaled = csr.csr(entries, matrix.indices, matrix.indptr, len(units))
    return replace(rows, matrix=scaled)


def _row_factors(matrix: Sparse, sizes: Array, integer: Array) -> Array:
    """Return the factor that brings the geometric mean of each row's extreme entries to 1, or else 1."""
    largest, least = per_row(np.maximum, matrix, sizes, 1.0), per_row(np.minimum, matrix, sizes, 1.0)
    middle = np.maximum(np.sqrt(largest) * np.sqrt(least), largest / _LARGEST_ENTRY)
    middle = np.where(_WIDE_ROW * least < largest, np.maximum(middle, np.minimum(largest, 1)), middle)
    far_out = (middle < _SMALL) | (middle > _LARGE) | (largest > _LARGEST_ENTRY)
    # Solvers treat a row of integers exactly, and would not once it is scaled.
    is_integer = per_row(np.minimum, matrix, (integer[matrix.indices] & (sizes % 1 == 0)) * 1.0, 1.0) > 0
    return np.where(far_out & ~(is_integer & (largest <= _LARGEST_INTEGER)), 1 / power_of_two(middle), 1.0)


def _convex_units(problem: Problem) -> Array:
    """Choose each column's unit beside convex terms.

    Each argument counts as a row. The sizes of the arguments give those of the terms, and the terms then
    give sizes to the columns that they share rows with.
    """
    matrices, blocks = problem.matrices, [terms.rows for terms in problem.convex_terms]
    values = np.concatenate([rows.values.columns for rows in blocks])
    lower, upper = matrices.lower.copy(), matrices.upper.copy()
    lower[values], upper[values] = -np.inf, np.inf  # those of a wide range say little of a term's size
    arguments = stacked([rows.arguments + (rows.atom.kind == "exp") * 1.0 for rows in blocks])
    known = [matrices.rows, as_rows(arguments.matrix(problem.width), "==", -arguments.constant)]
    widths = np.where(as_mask(arguments.columns, problem.width), matrices.upper - matrices.lower, np.inf)
    is_narrow = ~matrices.integer & (widths > 0)
    for _ in range(2):
        extended = replace(matrices, rows=stack_rows(known, problem.width), lower=lower, upper=upper)
        units = _column_units(replace(problem, matrices=extended))
        # A coordinate far from 0 varies by much less than its size.
        units = np.where(is_narrow & (widths < units), _unit_for(np.where(is_narrow, widths, 1.0)), units)
        for rows in blocks:
            sizes = rows.value_sizes(rows.sizes(units, matrices.lower, matrices.upper))
            units[rows.values.columns] = _unit_for(np.clip(sizes, 1 / _EXTREME, _EXTREME))
        known[2:] = [as_rows(csr.selection(values, problem.width), "==", units[values])]
    return units


def _unit_for(sizes: Array) -> Array:
    """Return the unit for columns of these sizes, which is 1 where they need no scaling."""
    return np.where((sizes >= _SMALL) & (sizes <= _LARGE), 1.0, power_of_two(sizes))


def _column_units(problem: Problem) -> Array:
    """Choose each column's unit. A continuous family takes the size of the terms that its rows hold.

    A big-M is no such term. Where the rows that it closes ask for or allow far less, that is the size.
    """
    matrices, units = problem.matrices, np.ones(problem.width)
    rows, matrix = matrices.rows, matrices.rows.matrix
    families = [slice(f.start, f.stop) for f in problem.families if len(f) and not matrices.integer[f.start]]
    if not families:
        return units
    sides, sizes = np.abs(np.where(np.isfinite(rows.upper), rows.upper, rows.lower)), np.abs(matrix.data)
    reach = np.maximum(np.abs(matrices.lower), np.abs(matrices.upper))
    reaches = {block.start: reach[block].max() for block in families}  # each family's largest bound
    finite_reaches = np.array([reach for reach in reaches.values() if 0 < reach < np.inf])
    if _in_range(sizes) and _in_range(sides[sides > 0]) and _in_range(finite_reaches):
        return units
    other_terms = np.maximum(
        sides, per_row(np.maximum, matrix, sizes * matrices.integer[matrix.indices], 0.0)
    )
    usual_sizes, room = _family_sizes(matrix, families, other_terms, reaches), _room_when_closed(matrices)
    demanded, allowed = (_family_sizes(matrix, families, np.maximum(sign * room, 0), {}) for sign in (-1, 1))
    for block in families:
        typical = usual_sizes.get(block.start, 1.0)
        forced = max(matrices.lower[block].max(), -matrices.upper[block].min())  # away from 0, by a bound
        least = min(each.get(block.start, np.inf) for each in (demanded, allowed))
        least = min(least, forced) if forced > 0 else least
        typical = least if least < typical / _OVERSHADOWED else typical
        units[block] = 1.0 if _SMALL <= typical <= _LARGE else power_of_two(typical)
    return _with_outliers(matrices, units, np.abs(room))


def _with_outliers(matrices: Matrices, units: Array, room: Array) -> Array:
    """Give a variable its own unit where its bounds, or all its rows, put it far from its family's."""
    matrix = matrices.rows.matrix
    ratios = np.repeat(room, np.diff(matrix.indptr)) / np.abs(matrix.data)
    ratios = np.where(ratios > 0, ratios, units[matrix.indices])
    least, most = np.full(len(units), np.inf), np.zeros(len(units))
    np.minimum.at(least, matrix.indices, ratios)
    np.maximum.at(most, matrix.indices, ratios)
    reach = np.maximum(np.abs(matrices.lower), np.abs(matrices.upper))
    own = np.minimum(np.where(most > 0, np.clip(units, least, most), units), reach)
    far = ~matrices.integer & (own > 0) & ((own < units / _OUTLYING) | (own > units * _OUTLYING))
    units[far] = power_of_two(own[far])
    return units


def _family_sizes(
    matrix: Sparse, waiting: list[slice], sides: Array, reaches: dict[int, float]
) -> dict[int, float]:
    """Estimate the size of each family of columns in `waiting`, keyed by its first column.

    A size is the geometric mean of the values that balance the family's rows, whose other terms have the size
    `sides`. Families with a size then give one to those that share rows with them. None exceeds its
    `reaches`.
    """
    sizes, found, column_sizes = np.abs(matrix.data), {}, np.zeros(matrix.shape[1])
    while waiting:
        others = np.maximum(sides, per_row(np.maximum, matrix, sizes * column_sizes[matrix.indices], 0.0))
        ratios = np.repeat(others, np.diff(matrix.indptr)) / sizes
        for block in waiting:
            own = ratios[(matrix.indices >= block.start) & (matrix.indices < block.stop)]
            mean = np.exp(np.log(own[own > 0]).mean()) if own.any() else np.inf
            if (typical := min(mean, reaches.get(block.start) or np.inf)) < np.inf:
                column_sizes[block] = found[block.start] = typical
        unsettled = [block for block in waiting if block.start not in found]
        waiting = unsettled if len(unsettled) < len(waiting) else []
    return found


def _room_when_closed(matrices: Matrices) -> Array:
    """Return the room that each row leaves its continuous terms when its integer ones are at their worst.

    A negative room is an amount that the row demands of them.
    """
    rows, matrix = matrices.rows, matrices.rows.matrix
    terms_at_bounds = [
        matrix.data * np.where(matrices.integer, end, 0)[matrix.indices]
        for end in (matrices.lower, matrices.upper)
    ]
    with np.errstate(invalid="ignore"):
        room = np.fmin(
            rows.upper - per_row(np.add, matrix, np.maximum(*terms_at_bounds), 0.0),
            per_row(np.add, matrix, np.minimum(*terms_at_bounds), 0.0) - rows.lower,
        )
    noise = _CANCELLING * per_row(np.add, matrix, np.maximum(*np.abs(terms_at_bounds)), 0.0)
    return np.where(np.isfinite(room) & (np.abs(room) > noise), room, 0.0)


def cost_unit(cost: Array, typical: float | None) -> float:
    """Choose what one unit of the solver's objective is worth. `typical` is a plan's value, if any."""
    largest = float(np.abs(cost).max(initial=0))
    if not largest:
        return 1.0
    if typical:
        unit = 1.0 if 1 <= abs(typical) <= _LARGEST_OBJECTIVE else abs(typical) / _SCALED_PLAN
        return float(power_of_two(max(unit, largest / _LARGEST_COST)))
    return 1.0 if 1 <= largest <= _LARGEST_OBJECTIVE else float(power_of_two(largest / _SCALED_COST))
