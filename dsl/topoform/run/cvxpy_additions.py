"""Constraints and an objective that a user wrote in CVXPY, as columns, rows and terms of the model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import CLARABEL
from scipy import sparse

from topoform.arrays import Array
from topoform.compile.convex import cones
from topoform.compile.evaluate.context import Context
from topoform.compile.model import Owner
from topoform.errors import Source, Span, UsageError
from topoform.model.linear import Linear, stacked

ADDED = "added"  # the name of these rows and columns in messages


class _StandardForm(CLARABEL):  # type: ignore[misc]
    """What CVXPY is asked to reduce the additions to: three kinds of cone, with bounds and integers."""

    MIP_CAPABLE = BOUNDED_VARIABLES = True
    SUPPORTED_CONSTRAINTS = MI_SUPPORTED_CONSTRAINTS = (cp.Zero, cp.NonNeg, cp.SOC, cp.ExpCone, cp.PowCone3D)

    def name(self) -> str:
        return "TOPOFORM"

    def supports_quad_obj(self) -> bool:
        return False


@dataclass(frozen=True)
class Additions:
    """CVXPY's own reduction of the additions: `b - A @ v` lies in some cones, where `v` is its vector.

    `known` maps the id of each of the model's CVXPY variables to its columns and their units.
    """

    problem: Any
    data: Mapping[str, Any]
    offset: float
    has_objective: bool
    known: Mapping[int, tuple[Array, Array]]

    @classmethod
    def of(
        cls, constraints: Sequence[Any], objective: Any, known: Mapping[int, tuple[Array, Array]]
    ) -> Additions:
        """Check a user's constraints and objective, and have CVXPY reduce them to matrices."""
        constraints = [constraints] if isinstance(constraints, cp.Constraint) else list(constraints)
        for each in constraints:
            if not isinstance(each, cp.Constraint):
                message = f"a constraint must be CVXPY's, and this is a `{type(each).__name__}`"
                raise UsageError(
                    message, help='build it from the model, as in `model["link"]["a", "b"] == 1`'
                )
        if objective is not None and not isinstance(objective, cp.Minimize | cp.Maximize):
            raise UsageError(
                "the objective has no sense", help="wrap it in `cvxpy.Minimize` or `cvxpy.Maximize`"
            )
        anchor = cp.Variable(bounds=[0, 0])  # CVXPY reduces no problem without a variable
        problem = cp.Problem(objective or cp.Minimize(0), [*constraints, anchor <= 0])
        if not problem.is_dcp():
            culprit = next((each for each in constraints if not each.is_dcp()), objective)
            raise UsageError(
                f"`{culprit}` is not convex by CVXPY's rules", help="use a binary variable for each case"
            )
        for parameter in problem.parameters():
            if parameter.value is None:
                raise UsageError(f"the parameter `{parameter.name()}` has no value", help="give it one")
        try:
            data, _, inverse = problem.get_problem_data(_StandardForm(), ignore_dpp=True)
        except cp.SolverError:
            fix = "use atoms of numbers and vectors, and no eigenvalue, determinant or other matrix function"
            raise UsageError(
                "the additions need a semidefinite cone, which Topoform lacks", help=fix
            ) from None
        return cls(problem, data, float(inverse[-1]["offset"]), objective is not None, known)

    @property
    def constraints(self) -> list[Any]:
        """The user's own constraints."""
        return list(self.problem.constraints[:-1])

    def add_to(self, context: Context) -> Linear:
        """Add the rows and objective to the context's model. Returns CVXPY's vector in its columns."""
        model, data = context.model, self.data
        assert model is not None
        owner = Owner(ADDED, Span(Source("<CVXPY>", ADDED), 0, len(ADDED)), "require")
        vector = self._vector(context, owner)

        def times(matrix: Any) -> Linear:
            """Multiply CVXPY's vector by one of its matrices."""
            terms = sparse.coo_array(matrix)
            products: Linear = vector.take(terms.col) * terms.data
            return products.summed(terms.row.astype(np.int64), terms.shape[0])

        dims, entries = data["dims"], data["b"] - times(data["A"])
        counts = dims.zero, dims.nonneg, sum(dims.soc), 3 * dims.exp
        equal, positive, second_order, exponential, power = (
            entries.take(rows) for rows in np.split(np.arange(len(entries)), np.cumsum(counts))
        )
        convex = [
            *cones.second_order(model, second_order, np.array(dims.soc, dtype=np.int64), owner.span),
            *cones.exponential(model, exponential, model.defined, owner.span),
            *cones.power_cones(model, power, np.array(dims.p3d), owner.span),
        ]
        for name, excess, sense in (
            (ADDED, -positive, "<="),
            (f"{ADDED}.equal", -equal, "=="),
            (f"{ADDED}.cone", stacked(convex), "<="),
        ):
            model.locks.add(excess, sense)  # type: ignore[arg-type]
            model.add_rows(name, owner, [np.arange(1.0, len(excess) + 1)], excess, sense)  # type: ignore[arg-type]
        if self.has_objective:
            model.maximize = isinstance(self.problem.objective, cp.Maximize)
            model.objective = (times(data["c"][None]) + self.offset) * (-1.0 if model.maximize else 1.0)
        return vector

    def _vector(self, context: Context, owner: Owner) -> Linear:
        """Express CVXPY's vector in the model's columns, and add a column for each entry that is new."""
        assert context.model is not None
        data, size = self.data, len(self.data["c"])
        parts, positions, is_new = [], [], np.ones(size, dtype=bool)
        for variable_id, first in data["param_prob"].var_id_to_col.items():
            if variable_id in self.known:
                columns, units = self.known[variable_id]
                parts.append(Linear.variables(columns) * (1 / units))
                positions.append(first + np.arange(len(columns)))
                is_new[positions[-1]] = False
        lower = np.full(size, -np.inf) if data["lower_bounds"] is None else np.array(data["lower_bounds"])
        upper = np.full(size, np.inf) if data["upper_bounds"] is None else np.array(data["upper_bounds"])
        stuffed = data["param_prob"].x
        binary, general_integer = (
            np.isin(np.arange(size), np.ravel(each)) for each in (stuffed.boolean_idx, stuffed.integer_idx)
        )
        lower[binary], upper[binary] = np.maximum(lower[binary], 0), np.minimum(upper[binary], 1)
        for name, integer in (("integer", True), ("real", False)):
            positions.append(new := np.flatnonzero(is_new & ((binary | general_integer) == integer)))
            parts.append(
                context.model.add_columns(
                    f"{ADDED}.{name}", owner, [new + 1.0], lower[new], upper[new], integer
                )
            )
        # Each position occurs once, so the sum only puts the entries in CVXPY's order.
        vector: Linear = stacked(parts).summed(np.concatenate(positions), size)
        return vector

    def hand_back(self, values: Array) -> None:
        """Give the user's own variables their values, from those of CVXPY's vector."""
        first_positions = self.data["param_prob"].var_id_to_col
        for variable in self.problem.variables():
            first = first_positions.get(variable.id)
            if first is not None and not variable.attributes["symmetric"] and not variable.attributes["diag"]:
                variable.save_value(values[first : first + variable.size].reshape(variable.shape, order="F"))
