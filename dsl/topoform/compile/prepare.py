"""Apply a spec's reductions, lower it, and verify its starts.

A `reduce` may use the value of a start, and a start needs a model to be valued in. So the start is
first valued in a small model of only what it uses, and must then do as well in the real one.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

import numpy as np

from topoform.compile.evaluate.context import Context
from topoform.compile.lower import apply_reduce, assigned, lower, reductions, start_values, thinned
from topoform.compile.model import Model
from topoform.compile.values.base import Ids, in_edge_order, slots, take
from topoform.compile.values.graph import Graph
from topoform.compile.values.keys import KeyIndex
from topoform.errors import DataError, UsageError
from topoform.language.syntax import tree as t
from topoform.solve.completion import completed
from topoform.solve.incumbent import Incumbent
from topoform.solve.selection import Step
from topoform.solve.solver import Solver

_SLACK = 1e-9  # a share added to a start's value, so that rounding never prunes the start itself


@dataclass(eq=False)
class Prepared:
    """A lowered spec, ready to solve. The incumbent holds its best start."""

    context: Context
    model: Model
    incumbent: Incumbent

    @classmethod
    def of(cls, context: Context) -> Prepared:
        """Prepare the model of a context that `lower` returned."""
        assert context.model is not None
        return cls(context, context.model, Incumbent(context.model.problem()))

    def require_written_out(self) -> None:
        """Refuse a model that was to be compact, and still has lazy rows."""
        for owner, handler in self.model.handlers:
            if handler.lazy:
                message = f"`{owner.name}` has no compact form: its rows are only found while solving"
                raise UsageError(message, owner.span, "write it with flows, or use `topoform run`")

    @property
    def size(self) -> dict[str, int]:
        return {
            "variables": self.model.width,
            "constraints": self.model.height,
            "nonzeros": self.model.nonzeros,
        }


def prepare(
    context: Context,
    solver: Solver,
    dropped: Collection[str],
    extra: Sequence[t.Rule] = (),
    compact: bool = False,
    extend: Callable[[Context], None] | None = None,
) -> Prepared:
    """Lower the spec less the `dropped` statements and with the `extra` rules. `solver` completes starts."""
    checked = context.checked
    rules = [*(rule for rule in checked.all(t.Rule) if rule.name not in dropped), *extra]
    thinnings = reductions(context, dropped)
    starts = [start for start in checked.all(t.Start) if solver.uses(start_step(start))]
    needed = [s for s in starts if any(s.name in checked.uses[statement] for _, statement in thinnings)]
    values = {
        start.name: _value_alone(context, solver, start, [name for name, _ in thinnings], rules)
        for start in needed
    }
    objective = checked.only(t.Objective)
    sign = -1.0 if objective and objective.maximize else 1.0
    while True:  # a start that does worse in the reduced model must not prune, so that is lowered again
        limits = {name: value + _SLACK * abs(value) for name, value in values.items()}
        reduced = context.fixing({name: np.array([sign * limit]) for name, limit in limits.items()})
        for name, statement in thinnings:
            reduced = apply_reduce(reduced, name, statement)
        prepared = Prepared.of(lower(reduced, rules, compact, extend=extend))
        outcomes = {start.name: _try_start(prepared, solver, start) for start in starts}
        unkept = [name for name, limit in limits.items() if outcomes[name][0] > limit]
        if not unkept:
            break
        values.update(dict.fromkeys(unkept, math.inf))
    for name, (_, fault) in outcomes.items():
        if fault and not (extra or extend or context.ranges):
            context.note(f"the start `{name}` was dropped: {fault}")
    return prepared


def start_step(start: t.Start) -> Step[None]:
    """Return the part of the solver that a spec's `start` counts as."""
    return Step(f"start {start.name}", "heuristic", "A first plan that the spec gives.", None)


def _try_start(prepared: Prepared, solver: Solver, start: t.Start) -> tuple[float, str | None]:
    """Complete a start and offer it. Returns its value, and its fault if it is no plan."""
    incumbent = prepared.incumbent
    try:
        partial = start_values(prepared.context, start)
    except DataError as error:
        return math.inf, error.diagnostics[0].message
    with solver.running(start_step(start)):
        x = completed(incumbent, solver, partial)
        fault = "no plan has these values" if np.isnan(x).any() else incumbent.offer(x)
        solver.stats.count(plans=not fault)
    return (math.inf if fault else incumbent.cost(x)), fault


def _value_alone(
    context: Context, solver: Solver, start: t.Start, names: list[str], rules: Sequence[t.Rule]
) -> float:
    """Return a start's objective value, from a model whose sets `names` hold only what the start uses."""
    required = [rule for rule in rules if rule.required]
    try:
        given = [assigned(context, assignment) for assignment in start.assignments]
        arrays = [(keys, values) for keys, values in given if isinstance(values, np.ndarray)]
        used = [keys.take(np.flatnonzero(values)) for keys, values in arrays if keys is not None]
        small = context
        for name in names:
            value = small.value(name)
            items = value.edges if isinstance(value, Graph) else value.members
            for keys in used:
                if _domains(keys.slots) == _domains(slots(items)):
                    rows = KeyIndex(slots(items)).find(in_edge_order(keys.slots, getattr(items, "edges", ())))
                    small = thinned(small, name, take(items, np.unique(rows[rows >= 0])))
                    break
        return _try_start(Prepared.of(lower(small, required)), solver, start)[0]
    except DataError:  # a rule names something that the start does not use
        return _try_start(Prepared.of(lower(context, required)), solver, start)[0]


def _domains(columns: Sequence[object]) -> list[str | None]:
    """Return the name of the set that each column of keys has ids of, or None where it has no ids."""
    return [column.domain.name if isinstance(column, Ids) else None for column in columns]
