"""Goals in order: the model for a later goal, which holds the earlier ones and starts from their plan."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from topoform.arrays import Array
from topoform.compile.convex.terms import terms_of_model
from topoform.compile.evaluate.context import Context
from topoform.compile.lower import clear_entries, set_entries, set_objective
from topoform.compile.model import Owner
from topoform.compile.prepare import Prepared
from topoform.compile.values.base import take
from topoform.compile.values.families import Family
from topoform.errors import DataError, Source, Span
from topoform.language.check.integers import is_integer_variable
from topoform.language.check.statements import Checked
from topoform.language.syntax import tree as t
from topoform.model.linear import Linear, Value

_SLACK = 1e-12  # relative, so that rounding never cuts off the plan that reached a limit
_SAME_VALUE = 1e-9  # relative. Two plans whose values are so close are equally good
_CONVEX_SLACK = 1e-7  # the same beside convex terms, whose optimum no solver reaches exactly


@dataclass(eq=False)
class Goal:
    """A goal, and what is known of it, in the user's units and sense."""

    name: str
    maximize: bool
    statement: t.Objective | None = None  # None for an objective that was given in CVXPY
    value: float | None = None  # in the best plan
    bound: float | None = None
    proven: bool = False  # its own solve closed the gap
    ran_out_of_time: bool = False  # its own solve used all of its share
    limit: float | None = None  # the worst value that later goals may give it
    measure: Callable[[Context], Value] | None = None  # gives the value of a goal that the spec does not have

    @classmethod
    def added(
        cls, name: str, maximize: bool, measure: Callable[[Context], Value], within: t.Allowance | None = None
    ) -> Goal:
        """Make a goal that the spec does not have. `measure` evaluates it, in a model and at a plan."""
        span = span_of(name)
        statement = t.Objective(span, name, maximize, t.Constant(span, None), True, within)
        return cls(name, maximize, statement, measure=measure)

    def of(self, context: Context) -> Value:
        """Return the goal's expression in the context's model, or its value at the context's plan."""
        if self.measure is None or self.statement is None:
            return context.value(self.name)
        if self.statement not in context.hoisted:  # as measuring may add columns
            context.hoisted[self.statement] = self.measure(context)
        return context.hoisted[self.statement]

    def loss(self, value: float, reference: float) -> float:
        """Return by how much `value` is worse than `reference`, and 0 if only rounding sets them apart."""
        if math.isclose(value, reference, rel_tol=_SAME_VALUE):
            return 0.0
        return reference - value if self.maximize else value - reference


def span_of(text: str) -> Span:
    """Return a place for something that the user asked for outside the spec."""
    return Span(Source("<options>", text), 0, len(text))


def goals_of(checked: Checked, order: Sequence[t.Objective] = ()) -> list[Goal]:
    """List a spec's goals, in their own order or in another. A `search` comes first."""
    goals = [Goal(search.name, search.largest) for search in checked.all(t.Search)]
    return goals + [Goal(each.name, each.maximize, each) for each in order or checked.all(t.Objective)]


def limit_for(context: Context, goal: Goal, following: t.Objective) -> float:
    """Return the value that a goal has reached, less what the following one's `within` lets it give up."""
    assert goal.value is not None
    allowance = 0.0
    if following.within is not None:
        amount = float(context.number(following.within.amount)[0])
        if not 0 <= amount < np.inf:
            raise DataError(f"`within` cannot be {amount:g}", following.within.span, "give 0 or more")
        allowance = amount / 100 * abs(goal.value) if following.within.percent else amount
    return goal.value - allowance if goal.maximize else goal.value + allowance


def with_slack(limit: Value, loss: Linear, integer: Array) -> Array:
    """Widen the upper limits on the expressions `loss` by what rounding errors can add.

    The limit on an expression that is always an integer is rounded to one instead. `integer` marks the
    integer columns.
    """
    widened = limit + _SLACK * np.abs(limit)
    nearest = np.round(limit)
    integer_limit = np.where(np.abs(nearest - limit) <= widened - limit, nearest, np.floor(limit))
    return np.where(loss.is_integer(integer), integer_limit, widened)


def value_in_plan(plan: Context, goal: Goal) -> float:
    """Evaluate a goal of the spec on the plan that the context is at."""
    return float(goal.of(plan)[0]) + 0.0  # adding 0.0 turns -0.0 into 0.0


def values_at(plan: Context, goals: Sequence[Goal]) -> list[float]:
    """Evaluate each goal on the plan that the context is at. One that has no value there is at its worst."""
    values = []
    for goal in goals:
        try:
            values.append(value_in_plan(plan, goal) if goal.name else 0.0)
        except DataError:
            values.append(-math.inf if goal.maximize else math.inf)
    return values


def pose(context: Context, earlier: Sequence[Goal], goal: Goal) -> None:
    """Make `goal` the objective of the context's model, and hold each earlier goal to its limit."""
    assert goal.statement is not None
    hold(context, earlier)
    set_objective(context, goal.statement, goal.of(context))


def hold(context: Context, goals: Sequence[Goal]) -> None:
    """Hold each goal to its limit, in the context's model."""
    model = context.model
    assert model is not None
    for each in goals:
        assert each.statement is not None and each.limit is not None
        sign, owner = -1.0 if each.maximize else 1.0, Owner(each.name, each.statement.span, "require")
        loss = Linear.of(each.of(context)) * sign
        excess = loss - with_slack(sign * each.limit, loss, model.bounds()[2])
        if terms_of_model(model):
            excess -= _CONVEX_SLACK * abs(each.limit)
        model.locks.add(excess, "<=")
        model.add_rows(each.name, owner, [], excess, "<=")


def carried_plan(old: Prepared, x: Array, new: Prepared) -> Array:
    """Map a plan of one model to a partial plan of another, whose families may have more entries."""
    partial = np.full(new.model.width, np.nan)
    checked = new.context.checked
    for var in (*checked.all(t.Var), *filter(is_integer_variable, checked.all(t.Built))):
        old_var, new_var = old.context.value(var.name), new.context.value(var.name)
        if isinstance(new_var, Family):
            (keys, old_entries), entries = old_var.content(), new_var.content()[1]
            clear_entries(new.context, partial, var.name)  # for the entries that the old model lacks
            rows = new_var.find(keys, var.span)
            found = np.flatnonzero(rows >= 0)
            set_entries(partial, entries.take(rows[found]), take(old_entries.at(x), found), var.span)
        else:
            set_entries(partial, new_var, old_var.at(x), var.span)
    return partial


def at_value(context: Context, search: t.Search, value: float) -> Context:
    """Return the data with the searched input fixed at one value."""
    return context.fixing({search.name: np.array([value])})


def search_rules(search: t.Search) -> list[t.Rule]:
    """Make a rule of the condition that a `search` asks of each value."""
    return [t.Rule(search.span, "search", True, (), search.condition or t.Constant(search.span, True), None)]
