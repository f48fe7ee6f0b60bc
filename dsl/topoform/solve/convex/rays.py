"""Whether a problem with convex rows has an objective that improves for ever.

A logarithm or a root grows without limit, and yet along no ray. So its row counts as no limit at all once its
argument can grow for free. A reciprocal or an exponential falls towards 0 and never gets there, so a goal
that counts one has no best plan either if its argument can move that way for free.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from topoform.arrays import Array
from topoform.model.convex import ConvexRows
from topoform.model.linear import Linear, stacked
from topoform.model.matrices import Matrices
from topoform.model.rows import as_rows, bound_from_bounds, cost_at_most, stack_rows
from topoform.solve.incumbent import Incumbent
from topoform.solve.presolve.rays import improving_ray
from topoform.solve.presolve.scaling import scaled_convex_rows
from topoform.solve.solver import Solver

_ROUNDS = 4  # in which more arguments may be found to grow for free
_GROWING = 1e-7  # share of an argument's terms by which it must grow along a ray


def unbounded_direction(incumbent: Incumbent, matrices: Matrices, solver: Solver) -> Array | None:
    """Return a direction in which the objective of the scaled `matrices` falls for ever, if one is found."""
    if not incumbent.problem.convex_terms:
        return improving_ray(matrices, solver)
    blocks, width = scaled_convex_rows(incumbent.problem, incumbent.units), len(matrices.cost)
    is_free = [np.zeros(len(rows), dtype=bool) for rows in blocks]
    fading = stacked([_fading(rows, matrices.cost) for rows in blocks])
    if (ray := _free_ray(_with_recession(matrices, blocks, is_free), fading, solver)) is not None:
        return ray
    growth = np.zeros(width)
    for _ in range(_ROUNDS if bound_from_bounds(matrices) == -np.inf else 0):
        limited = _with_recession(matrices, blocks, is_free)
        if (ray := improving_ray(limited, solver)) is not None:
            return np.asarray(ray + growth)
        concave = [
            (_directions(rows.arguments), free)
            for rows, free in zip(blocks, is_free, strict=True)
            if rows.atom.sign < 0
        ]
        rising = stacked([np.zeros(0), *(arguments * ~free for arguments, free in concave)])
        if (ray := _free_ray(limited, rising, solver)) is None:
            break
        growth += ray
        for arguments, free in concave:
            free |= arguments.at(ray) > _GROWING
    return None


def _with_recession(matrices: Matrices, blocks: list[ConvexRows], is_free: list[Array]) -> Matrices:
    """Add the rows that a direction must keep if it is to keep the convex rows."""
    width = len(matrices.cost)
    limits = stacked([each for pair in zip(blocks, is_free, strict=True) for each in _recession(*pair)])
    rows = as_rows(limits.matrix(width), "<=", np.zeros(len(limits)))
    return replace(matrices, rows=stack_rows([matrices.rows, rows], width))


def _free_ray(matrices: Matrices, rising: Linear, solver: Solver) -> Array | None:
    """Return a ray that costs nothing, and along which the sum of some expressions rises."""
    width = len(matrices.cost)
    rows = stack_rows([matrices.rows, cost_at_most(matrices.cost, 0.0)], width)
    return improving_ray(replace(matrices, cost=-rising.matrix(width).sum(axis=0), rows=rows), solver)


def _fading(rows: ConvexRows, cost: Array) -> Linear:
    """Return, for each term that has a cost and never reaches 0, the direction in which it falls."""
    if not rows.atom.is_never_zero or rows.scales is not None:
        return Linear.of(np.zeros(0))
    has_cost = replace(rows.values, constant=np.zeros(len(rows))).at(cost) > 0
    return _directions(rows.arguments) * (has_cost * (-1.0 if rows.atom.kind == "exp" else 1.0))


def _directions(linear: Linear) -> Linear:
    """Return expressions without their constants, each divided by the sum of its coefficients' sizes."""
    sizes = np.bincount(linear.rows, np.abs(linear.coefficients), len(linear))
    return replace(linear, constant=np.zeros(len(linear))) * (1 / np.where(sizes > 0, sizes, 1.0))


def _recession(rows: ConvexRows, is_free: Array) -> Iterator[Linear]:
    """Yield expressions that are at most 0 only along directions that keep some convex rows.

    The value of a row that `is_free` may rise as it will.
    """
    atom, arguments = rows.atom, _directions(rows.arguments)
    if atom.kind == "norm":
        values = rows.values.take(np.repeat(np.arange(len(rows)), atom.dimension))
        yield from (rows.arguments * sign * np.sqrt(atom.dimension) - values for sign in (1.0, -1.0))
        return
    yield _directions(rows.values) * -atom.sign * ~is_free
    yield -arguments if atom.is_one_sided else arguments
    if atom.exponent > 1 or rows.scales is not None:
        yield -arguments
    if rows.scales is not None:
        yield from (_directions(rows.scales) * sign for sign in (1.0, -1.0))
