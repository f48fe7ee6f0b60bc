"""Convex rows as CVXPY's atoms, and the cones to which CVXPY reduces them."""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from topoform.model.atoms import Atom
from topoform.model.cones import ConicForm
from topoform.model.convex import ConvexRows
from topoform.model.linear import Linear
from topoform.model.matrices import Matrices, Rows
from topoform.model.rows import stack_rows

_REDUCING = threading.Lock()  # CVXPY's reductions keep state in their modules


def applied(atom: Atom, arguments: Any) -> Any:
    """Apply an atom in CVXPY to a vector that holds the arguments of one point after another."""
    if atom.kind == "norm":
        return cp.norm(cp.reshape(arguments, (atom.dimension, -1), order="F"), 2, axis=0)
    if atom.kind != "power":
        return getattr(cp, atom.kind)(arguments)
    # CVXPY takes no other power above 1 of a negative number.
    is_signed = atom.exponent > 1 and np.log2(atom.exponent) % 1 > 0 and arguments.is_affine()
    base = cp.abs(arguments) if is_signed else arguments
    return cp.power(base, atom.exponent, approx=atom.cone == "second order")


def constraint(rows: ConvexRows, expression: Callable[[Linear], Any]) -> Any:
    """Return convex rows as one CVXPY constraint. `expression` writes linear expressions in CVXPY."""
    atom, arguments, values = rows.atom, expression(rows.arguments), expression(rows.values)
    if rows.scales is None:
        return applied(atom, arguments) <= values if atom.sign > 0 else applied(atom, arguments) >= values
    if atom.kind == "exp":
        return cp.ExpCone(arguments, expression(rows.scales), values)
    scales = expression(rows.scales)
    if atom.exponent == 2:
        return cp.SOC(values + scales, cp.vstack([values - scales, 2 * arguments]), axis=0)
    return cp.PowCone3D(values, scales, arguments, np.full(len(rows), 1 / atom.exponent))


def reduced(problem: Any) -> tuple[dict[str, Any], Any]:
    """Have CVXPY reduce a problem to Clarabel's standard form, in which `b - A @ v` lies in the cones.

    Returns that form, and the chain of reductions.
    """
    with _REDUCING:
        data, chain, _ = problem.get_problem_data(
            cp.CLARABEL, ignore_dpp=True, solver_opts={"use_quad_obj": False}
        )
    return data, chain


def conic_form(matrices: Matrices, convex: Sequence[ConvexRows]) -> ConicForm:
    """Return a problem with its convex rows as cones. None of the rows may have scales or a power cone."""
    width = len(matrices.cost)
    x = cp.Variable(width)
    constraints = [
        constraint(rows, lambda linear: cp.Constant(linear.matrix(width)) @ x + linear.constant)
        for rows in convex
    ]
    data = reduced(cp.Problem(cp.Minimize(0), constraints))[0]
    dims, sides, first = data["dims"], data["b"], data["param_prob"].var_id_to_col[x.id]
    own = np.arange(first, first + width)
    matrix = sparse.csr_array(data["A"])[:, np.append(own, np.delete(np.arange(len(data["c"])), own))]
    # Each entry of a cone gets a column `s`, with the row `A @ v + s == b`.
    linear, total = dims.zero + dims.nonneg, len(sides)
    slacks = sparse.eye_array(total, total - linear, k=-linear)
    is_inequality = (np.arange(total) >= dims.zero) & (np.arange(total) < linear)
    rows = Rows(sparse.hstack([matrix, slacks], format="csr"), np.where(is_inequality, -np.inf, sides), sides)
    new_width, starts = rows.matrix.shape[1], matrix.shape[1] + np.cumsum([0, *dims.soc])
    second_order = [np.arange(start, end) for start, end in pairwise(starts)]
    exponential = np.arange(starts[-1], new_width).reshape(-1, 3)[:, ::2]  # the middle entry is 1
    lower = np.append(matrices.lower, np.full(new_width - width, -np.inf))
    lower[starts[:-1]] = 0
    widened = Matrices(
        np.pad(matrices.cost, (0, new_width - width)),
        matrices.offset,
        stack_rows([matrices.rows, rows], new_width),
        lower,
        np.append(matrices.upper, np.full(new_width - width, np.inf)),
        np.pad(matrices.integer, (0, new_width - width)),
    )
    return ConicForm(widened, second_order, list(exponential))
