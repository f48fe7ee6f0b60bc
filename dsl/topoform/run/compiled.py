"""The public `Compiled`: a model that has not been solved, and that can be extended in CVXPY."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from topoform.arrays import Array
from topoform.compile import tables
from topoform.compile.evaluate.context import Context
from topoform.compile.prepare import Prepared
from topoform.compile.values.base import Ids, Tuples, joined, texts
from topoform.compile.values.chosen import Chosen
from topoform.compile.values.families import Family
from topoform.errors import UsageError, suggestion
from topoform.language.check.types import Stage
from topoform.language.syntax import tree as t
from topoform.model.linear import Linear
from topoform.plugin.backend import Matrices
from topoform.result import Result
from topoform.solve.options import Options
from topoform.solve.presolve.scaling import power_of_two, scale, scaled_convex_rows

if TYPE_CHECKING:
    from topoform.model.cvxpy_model import CvxpyModel

_SAFE_COSTS = 2.0**-10, 2.0**60  # past these, a solver's tolerance or its infinity swallows the largest
_RESCALED_COST = 2.0**16  # what the largest cost is scaled to in that case


@dataclass(frozen=True)
class SessionCalls:
    """What a compiled model needs of the session that made it."""

    compact: Callable[[], Prepared]  # the same spec with every rule written out
    # Takes the options, what to add to each model, and whether that brings the only objective.
    # Returns the result, and the context at its plan.
    solve: Callable[[Options | None, Callable[[Context], None] | None, bool], tuple[Result, Context | None]]
    shortcuts: Sequence[str]  # those that are in the model


class Compiled:
    """A model that has not been solved. `model["name"]` is a variable of the spec, in CVXPY."""

    def __init__(self, prepared: Prepared, session: SessionCalls, seconds: dict[str, float]) -> None:
        self._prepared, self._session = prepared, session
        self.size = prepared.size
        self.seconds = seconds
        self._awaiting_duals: tuple[list[Any], Any] | None = (
            None  # the additions of a solve that gave none yet
        )

    @cached_property
    def _spec_variables(self) -> list[tuple[Array, Any]]:
        """The CVXPY variables of each `var`, `power` and `flow`, whose columns every lowering shares."""
        prepared = self._prepared
        return _variables(prepared, prepared.incumbent.scaled.matrices, range(prepared.model.defined))

    @cached_property
    def _written_out(self) -> tuple[Prepared, CvxpyModel, Array, float]:
        """The compact model, its CVXPY problem, and the units of that problem's columns and objective."""
        from topoform.model.cvxpy_model import build

        prepared = self._session.compact()
        prepared.require_written_out()
        spec_width = prepared.model.defined
        scaled = scale(prepared.incumbent.problem, self._prepared.incumbent.units[:spec_width])
        largest_cost = float(np.abs(scaled.matrices.cost).max(initial=0)) or 1.0
        is_safe = _SAFE_COSTS[0] <= largest_cost <= _SAFE_COSTS[1]
        cost_unit = 1.0 if is_safe else float(power_of_two(largest_cost / _RESCALED_COST))
        variables = [
            *self._spec_variables,
            *_variables(prepared, scaled.matrices, range(spec_width, prepared.model.width)),
        ]
        families = [(block.name, block.positions) for block in prepared.model.row_blocks]
        sign = -1.0 if prepared.model.maximize else 1.0
        convex = scaled_convex_rows(prepared.incumbent.problem, scaled.column_units)
        built = build(scaled.matrices, variables, families, sign / cost_unit, convex)
        return prepared, built, scaled.column_units, cost_unit

    @property
    def problem(self) -> Any:
        """The entire model as a `cvxpy.Problem`. Rules that a solve adds as cuts are written as flows."""
        self._give_duals()
        return self._written_out[1].problem

    @property
    def objective_unit(self) -> float:
        """The spec's objective is `problem.value` times this. It is 1 unless the costs are extreme."""
        return self._written_out[3]

    def outputs(self) -> dict[str, list[dict[str, Any]]]:
        """After solving `problem` yourself: verify what its variables hold, and give the output tables."""
        prepared, built, units, _ = self._written_out
        if (values := built.values()) is None:
            raise UsageError("the variables of `problem` have no values", help="call `problem.solve()` first")
        x = prepared.incumbent.rounded(values * units)
        if fault := prepared.incumbent.fault(x):
            raise UsageError(
                f"the variables of `problem` hold no plan: {fault}", help="check the solver's status"
            )
        return {
            name: tables.as_rows(table) for name, table in tables.outputs(prepared.context.at_plan(x)).items()
        }

    def __getitem__(self, name: str) -> Any:
        """A variable, goal or `let` of the spec as a CVXPY expression, in the spec's units.

        A family is a vector that also takes the user's ids, as in `model["link"]["a", "c"]`.
        A `one of` variable gives its indicators, with the id as the last index. CVXPY's logic atoms
        take binaries, and a convex term is the atom itself.
        """
        from topoform.run.cvxpy_expressions import in_cvxpy
        from topoform.run.cvxpy_families import BinaryExpression, family_expression

        context = self._prepared.context
        kinds = t.Var | t.Built | t.Let | t.Objective
        names = [
            n for n, statement in context.checked.scope.definitions.items() if isinstance(statement, kinds)
        ]
        names = [n for n in names if context.checked.scope.known[n].stage == Stage.LINEAR]
        if name not in names:
            fix = suggestion(str(name), names) or f"it has {', '.join(names) or 'none'}"
            raise UsageError(f"the spec has no variable or expression of variables named `{name}`", help=fix)
        # Evaluating a `let` may add helper columns, which the model itself must not get.
        scratch = replace(context, known=dict(context.known), hoisted={}, model=self._prepared.model.copy())
        value = scratch.value(name)
        keys, entries = value.content() if isinstance(value, Family) else (None, value)
        if isinstance(entries, Chosen):
            rows, ids, entries = entries.options()
            keys = joined([ids] if keys is None else [keys.take(rows), ids])
        assert scratch.model is not None
        linear, units = Linear.of(entries), self._prepared.incumbent.units
        vector = in_cvxpy(name, linear, scratch.model, self._spec_variables, units)
        is_binary = len(linear) > 0 and scratch.model.is_switch(linear)
        if keys is None:
            return BinaryExpression(vector[0]) if is_binary else vector[0]
        return family_expression(name, vector, _labels(keys), keys.edges, is_binary)

    def solve(
        self, constraints: Sequence[Any] = (), objective: Any = None, options: Options | None = None
    ) -> Result:
        """Solve with these CVXPY constraints added, and with this objective in place of the spec's goals.

        The solve has Topoform's cuts, heuristics and verification. Afterwards the variables hold the plan.
        Without `options`, those of `compile` are used. If no variable is an integer, the added constraints
        and those of `problem` get their `dual_value`, for the first goal.
        """
        from topoform.run.cvxpy_additions import Additions

        units = self._prepared.incumbent.units
        added_columns: list[Linear] = []  # `extend` leaves here the additions' variables in the latest model
        columns_and_units = {
            variable.id: (columns, units[columns]) for columns, variable in self._spec_variables
        }
        has_additions = objective is not None or not isinstance(constraints, Sequence) or len(constraints) > 0
        if has_additions and self._session.shortcuts:
            names = ", ".join(f"`{name}`" for name in self._session.shortcuts)
            message = f"an addition could make the shortcuts of this model wrong: {names}"
            raise UsageError(message, help="compile it with `options=topoform.Options(shortcuts=False)`")
        additions = Additions.of(constraints, objective, columns_and_units) if has_additions else None
        if additions and "_written_out" in vars(self):  # the user has read `problem`
            all_ids = {variable.id for _, variable in self._written_out[1].variables}
            auxiliary_ids = all_ids - columns_and_units.keys()
            for variable in (v for v in additions.problem.variables() if v.id in auxiliary_ids):
                message = (
                    f"`{variable.name()}` belongs to the formulation of `problem`, which `solve` may not use"
                )
                raise UsageError(message, help='use the spec\'s own variables, as in `model["link"]`')

        def extend(context: Context) -> None:
            added_columns[:] = [additions.add_to(context)] if additions else []

        result, plan = self._session.solve(options, extend if additions else None, objective is not None)
        if plan is None or plan.plan is None:
            return result
        lowered, x = plan.plan
        if lowered.model and lowered.model.defined == self._prepared.model.defined:  # a core's columns differ
            for columns, variable in self._spec_variables:
                variable.save_value(x[columns] / units[columns])
            if additions:
                additions.hand_back(added_columns[0].at(x))
            if result.status == "optimal" and not lowered.model.bounds()[2].any():
                self._awaiting_duals = (additions.constraints if additions else []), objective
                if additions or "_written_out" in vars(self):
                    self._give_duals()
        return result

    def _give_duals(self) -> None:
        """Have CVXPY solve the continuous model of the last solve for its duals, and keep the plan."""
        import cvxpy as cp

        if self._awaiting_duals is None:
            return
        (constraints, objective), self._awaiting_duals = self._awaiting_duals, None
        with suppress(UsageError, cp.SolverError), warnings.catch_warnings():  # no compact form, or no duals
            warnings.simplefilter("ignore")
            own, unit = self._written_out[1].problem, self._written_out[3]
            entire = cp.Problem(objective or own.objective * unit, [*own.constraints, *constraints])
            plan = [(each, each.value) for each in entire.variables() if each.value is not None]
            entire.solve(solver=cp.HIGHS if entire.is_lp() else cp.CLARABEL)
            for variable, value in plan:
                variable.save_value(value)


def _variables(prepared: Prepared, matrices: Matrices, columns: range) -> list[tuple[Array, Any]]:
    """Make a CVXPY variable for each family of these columns. Returns each with its columns."""
    from topoform.model.cvxpy_model import variable_for

    blocks = [block for block in prepared.model.column_blocks if block.size and block.first in columns]
    return [(block.positions, variable_for(matrices, block.name, block.positions)) for block in blocks]


def _labels(keys: Tuples) -> list[list[Any]]:
    """Return each part of a family's keys in the user's ids and numbers."""
    return [texts(slot) if isinstance(slot, Ids) else slot.tolist() for slot in keys.slots]
