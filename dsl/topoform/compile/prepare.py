"""Apply a spec's reductions, lower it, and verify its starts.

A `reduce` may use the value of a start, and a start needs a model to be valued in. So the start is
first valued in a small model of only what it uses, and must then do as well in the real one.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from topoform.compile.evaluate.context import Context
from topoform.compile.lower import apply_reduce, assigned, lower, reductions, start_values, thinned
from topoform.compile.model import Model
from topoform.compile.scaling import scale
from topoform.compile.values.base import Ids, in_edge_order, slots, take
from topoform.compile.values.graph import Graph
from topoform.compile.values.keys import KeyIndex
from topoform.errors import DataError
from topoform.language.syntax import tree as t
from topoform.plugin.backend import Matrices
from topoform.solve.plans import Plans

if TYPE_CHECKING:
    from topoform.compile.problem import Stated

_SLACK = 1e-9  # so that rounding never prunes the start itself


@dataclass(eq=False)
class Prepared:
    context: Context
    model: Model
    plans: Plans

    @cached_property
    def stated(self) -> Stated:
        from topoform.compile.problem import state

        return state(self.model, self.plans.scaled)

    @cached_property
    def matrices(self) -> Matrices:
        from topoform.compile.problem import solver_matrices

        return solver_matrices(self.stated, self.plans.scaled)

    @property
    def size(self) -> dict[str, int]:
        return {
            "variables": self.model.width,
            "constraints": self.model.height,
            "nonzeros": self.model.nonzeros,
        }


def lowered(context: Context, rules: Sequence[t.Rule], compact: bool = False) -> Prepared:
    context = lower(context, rules, compact)
    assert context.model is not None
    return Prepared(context, context.model, Plans(context.model, scale(context.model)))


def prepare(
    context: Context, dropped: Collection[str], extra: Sequence[t.Rule] = (), compact: bool = False
) -> Prepared:
    checked = context.checked
    rules = [*(rule for rule in checked.all(t.Rule) if rule.name not in dropped), *extra]
    thinnings, starts = reductions(context, dropped), checked.all(t.Start)
    needed = [s for s in starts if any(s.name in checked.uses[statement] for _, statement in thinnings)]
    values = {
        start.name: _value_alone(context, start, [name for name, _ in thinnings], rules) for start in needed
    }
    objective = checked.only(t.Objective)
    sign = -1.0 if objective and objective.maximize else 1.0
    while True:
        limits = {name: value + _SLACK * abs(value) for name, value in values.items()}
        reduced = context.fixing({name: np.array([sign * limit]) for name, limit in limits.items()})
        for name, statement in thinnings:
            reduced = apply_reduce(reduced, name, statement)
        prepared = lowered(reduced, rules, compact)
        outcomes = {start.name: _try_start(prepared, start) for start in starts}
        unkept = [name for name, limit in limits.items() if outcomes[name][0] > limit]
        if not unkept:
            break
        values.update(dict.fromkeys(unkept, math.inf))
    for name, (_, fault) in outcomes.items():
        if fault and not extra:
            context.note(f"the start `{name}` was dropped: {fault}")
    return prepared


def _try_start(prepared: Prepared, start: t.Start) -> tuple[float, str | None]:
    plans = prepared.plans
    try:
        x = plans.completed(start_values(prepared.context, start), by_solver=True)
    except DataError as error:
        return math.inf, error.diagnostics[0].message
    fault = "no plan has these values" if np.isnan(x).any() else plans.offer(x)
    return (math.inf if fault else plans.cost(x)), fault


def _value_alone(context: Context, start: t.Start, names: list[str], rules: Sequence[t.Rule]) -> float:
    required = [rule for rule in rules if rule.required]
    try:
        given = [assigned(context, assignment) for assignment in start.assignments]
        used = [keys.take(np.flatnonzero(values)) for keys, values in given if keys is not None]
        small = context
        for name in names:
            whole = small.value(name)
            items = whole.edges if isinstance(whole, Graph) else whole.members
            for keys in used:
                if _domains(keys.slots) == _domains(slots(items)):
                    rows = KeyIndex(slots(items)).find(in_edge_order(keys.slots, getattr(items, "edges", ())))
                    small = thinned(small, name, take(items, np.unique(rows[rows >= 0])))
                    break
        return _try_start(lowered(small, required), start)[0]
    except DataError:  # a rule names something that the start does not use
        return _try_start(lowered(context, required), start)[0]


def _domains(columns: Sequence[object]) -> list[str | None]:
    return [column.domain.name if isinstance(column, Ids) else None for column in columns]
