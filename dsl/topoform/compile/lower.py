"""A checked program and its data, to a model."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence

import numpy as np

from topoform.algorithms.indexing import first_true
from topoform.arrays import Array
from topoform.compile.evaluate.aggregates import require_convex
from topoform.compile.evaluate.context import Context
from topoform.compile.evaluate.frame import UNIT
from topoform.compile.evaluate.loops import run_loop
from topoform.compile.formulation import formulate
from topoform.compile.model import Model, Owner, require_finite
from topoform.compile.rules import lower_rule
from topoform.compile.sizes import refuse_oversized
from topoform.compile.subsets import lower_subsets
from topoform.compile.values.base import Tuples, Value, joined, label
from topoform.compile.values.families import Family
from topoform.compile.values.graph import Graph
from topoform.compile.values.sets import Sets
from topoform.errors import DataError, SpecError
from topoform.language.check.rules import reduced_name, subsets_clause
from topoform.language.syntax import tree as t
from topoform.model.linear import Linear


def lower(
    context: Context,
    rules: Sequence[t.Rule],
    compact: bool = False,
    is_final: bool = True,
    extend: Callable[[Context], None] | None = None,
) -> Context:
    """Lower the variables, these rules and the first goal, and return a new context with that `model`.

    `compact` and `is_final` are the fields of `Model`.
    `extend` may add to the model, or change its objective, before the handlers formulate.
    """
    refuse_oversized(context, rules)
    context = context.fixing({})
    model = context.model = Model(compact=compact, is_final=is_final)
    for statement in (*context.checked.all(t.Var), *context.checked.all(t.Built)):
        context.value(statement.name)
    model.defined = model.width
    for rule in rules:
        if clause := subsets_clause(rule):
            lower_subsets(context, rule, clause)
        else:
            lower_rule(context, rule)
    if (objective := context.checked.only(t.Objective)) and not objective.later:
        set_objective(context, objective)
    if extend:
        extend(context)
    formulate(model)
    return context


def set_objective(context: Context, goal: t.Objective) -> None:
    """Make a goal the objective of the context's model."""
    model = context.model
    assert model is not None
    model.objective, model.maximize = Linear.of(context.value(goal.name)), goal.maximize
    require_finite(model.objective, goal.name, goal.span, [], constant_too=True)
    owner = Owner(goal.name, goal.span, "definition")
    require_convex(model, model.objective, ">=" if goal.maximize else "<=", owner)


def reductions(context: Context, dropped: Collection[str]) -> list[tuple[str, t.Reduce]]:
    """Return each `reduce` that is not dropped, with the name that it thins.

    A name comes before any that is made from it.
    """
    scope = context.checked.scope
    found = [
        (reduced_name(r, scope.definitions), r)
        for r in context.checked.all(t.Reduce)
        if r.name not in dropped
    ]
    return sorted(found, key=lambda entry: len(scope.usage[entry[0]].names))


def thinned(context: Context, name: str, items: Value) -> Context:
    """Return a context in which a named set or graph holds only these items or edges."""
    is_graph = isinstance(context.value(name), Graph)
    return context.fixing({name: Graph(items) if is_graph else Sets.single(items)})


def apply_reduce(context: Context, name: str, statement: t.Reduce) -> Context:
    """Return a context in which a named set or graph holds only what a `reduce` keeps."""
    return thinned(context, name, run_loop(context, statement.clauses, UNIT, keyed=True).keys[0])


def assigned(context: Context, assignment: t.Assignment) -> tuple[Tuples | None, Array]:
    """Return the keys that one assignment of a start sets, and their values. None stands for all keys."""
    if assignment.index:
        loop = run_loop(context, assignment.index, UNIT, keyed=True)
        return joined(loop.keys), context.number(assignment.value, loop.frame)
    value = context.number(assignment.value)
    if isinstance(value, Family):
        return value.content()
    if isinstance(value, np.ndarray):
        return None, value
    items = value.edges if isinstance(value, Graph) else value.members
    return joined([items]), np.ones(len(items))


def start_values(context: Context, start: t.Start) -> Array:
    """Return the value of each column that a start sets, and NaN for the other columns."""
    assert context.model is not None
    x = np.full(context.model.width, np.nan)
    for assignment in start.assignments:
        variable = context.value(assignment.name)
        columns = (variable.content()[1] if isinstance(variable, Family) else variable).columns
        keys, values = assigned(context, assignment)
        if keys is None:
            x[columns] = values[0]
            continue
        x[columns] = np.nan_to_num(x[columns])
        rows = variable.find(keys, assignment.span)
        if keys.edges == (0,) and not variable.undirected:
            message = f"`{assignment.name}` has a value for each direction, but these edges have none"
            raise SpecError(message, assignment.value.span, "give `arcs(...)` of them")
        if (row := first_true((rows < 0) & (values != 0))) is not None:
            raise DataError(f"`{assignment.name}` has no entry for [{label([keys], row)}]", assignment.span)
        x[columns[rows[rows >= 0]]] = values[rows >= 0]
    return x
