"""Expressions of a model in CVXPY: over the variables of the spec, with an atom for each convex term."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import cvxpy as cp
import numpy as np

from topoform.arrays import Array
from topoform.compile.convex.terms import terms_in, without_terms
from topoform.compile.model import Model
from topoform.errors import UsageError
from topoform.model.cvxpy_atoms import applied
from topoform.model.linear import Linear
from topoform.model.terms import merged


def in_cvxpy(
    name: str, linear: Linear, model: Model, variables: Sequence[tuple[Array, Any]], units: Array
) -> Any:
    """Write the expressions that the spec calls `name` as a CVXPY vector.

    Each of `variables` comes with its columns, and 1 of it is worth `units` of those.
    """
    linear, width = merged(linear), max(model.defined, 1)
    found = terms_in(model, linear)
    rest = without_terms(linear, found)
    if (rest.columns >= model.defined).any():
        message = f"`{name}` holds logic, a product, a `piecewise`, or a `min`, `max` or `abs` of variables"
        raise UsageError(message, help="write that part in CVXPY, from the spec's variables")
    matrix = (rest.matrix(width) * units[:width]).tocsc()
    parts = [
        cp.Constant(matrix[:, own]) @ each for own, each in variables if np.isin(rest.columns, own).any()
    ]
    for term, positions, entries in found:
        for sign in (1, -1):  # CVXPY knows the curvature of a product only if its factors have one sign
            if len(own := np.flatnonzero(np.sign(linear.coefficients[positions]) == sign)):
                used, places = np.unique(entries[own], return_inverse=True)
                arguments = term.written_arguments(used)
                atoms = applied(term.rows.atom, in_cvxpy(name, arguments, model, variables, units))
                terms = positions[own]
                factors = Linear(linear.rows[terms], places, linear.coefficients[terms], linear.constant)
                parts.append(cp.Constant(factors.matrix(len(used))) @ atoms)
    return sum(parts, start=cp.Constant(linear.constant))
