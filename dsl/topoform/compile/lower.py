"""A checked program and its data, to a model."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence

import numpy as np

from topoform.algorithms.indexing import first_true
from topoform.arrays import Array
from topoform.compile.convex.finishing import finish_terms
from topoform.compile.evaluate.context import Context
from topoform.compile.evaluate.frame import UNIT
from topoform.compile.evaluate.loops import run_loop
from topoform.compile.formulation import formulate
from topoform.compile.lazy_sets import limit_outside
from topoform.compile.logic.big_m import BigM
from topoform.compile.logic.linearise import linearise
from topoform.compile.model import Model, require_finite
from topoform.compile.rules import lower_rule
from topoform.compile.sizes import refuse_oversized
from topoform.compile.subsets import lower_subsets
from topoform.compile.values.base import Ids, Tuples, Value, joined, label, like, repeat, take
from topoform.compile.values.chosen import Chosen
from topoform.compile.values.families import Family
from topoform.compile.values.graph import Graph
from topoform.compile.values.sets import Sets
from topoform.errors import DataError, Span, SpecError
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
    given, context = context, context.fixing({})
    model = context.model = Model(compact=compact, is_final=is_final)
    for statement in (*context.checked.all(t.Var), *context.checked.all(t.Built)):
        context.value(statement.name)
    model.defined = model.width
    limit_outside(context)
    for rule in rules:
        if clause := subsets_clause(rule):
            lower_subsets(context, rule, clause)
        else:
            lower_rule(context, rule)
    if (objective := context.checked.only(t.Objective)) and not objective.later:
        set_objective(context, objective)
    if extend:
        extend(context)
    rule_bounds = BigM(model, propagates=True)  # before the rows that the terms themselves need
    linearise(model)
    for note in finish_terms(model, rule_bounds):
        context.note(note)
    formulate(model)
    given.known |= context.fixing({}).known  # so that the next model need not compute the data again
    return context


def set_objective(context: Context, goal: t.Objective, value: Value = None) -> None:
    """Make a goal the objective of the context's model. One that the spec lacks brings its own `value`."""
    model = context.model
    assert model is not None
    model.objective = Linear.of(context.value(goal.name) if value is None else value)
    model.maximize = goal.maximize
    require_finite(model.objective, goal.name, goal.span, [], constant_too=True)
    model.locks.add(model.objective, ">=" if goal.maximize else "<=")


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


def assigned(context: Context, assignment: t.Assignment) -> tuple[Tuples | None, Value]:
    """Return the keys that one assignment of a start sets, and their values. None stands for all keys."""
    if assignment.index:
        loop = run_loop(context, assignment.index, UNIT, keyed=True)
        return joined(loop.keys), context.number(assignment.value, loop.frame)
    value = context.number(assignment.value)
    if isinstance(value, Family):
        return value.content()
    if isinstance(value, np.ndarray | Ids | Tuples):
        return None, value
    items = value.edges if isinstance(value, Graph) else value.members
    return joined([items]), np.ones(len(items))


def start_values(context: Context, start: t.Start) -> Array:
    """Return the value of each column that a start sets, and NaN for the other columns."""
    assert context.model is not None
    x = np.full(context.model.width, np.nan)
    for assignment in start.assignments:
        variable = context.value(assignment.name)
        entries = variable.content()[1] if isinstance(variable, Family) else variable
        keys, values = assigned(context, assignment)
        if keys is None:
            set_entries(x, entries, repeat(values, len(entries)), assignment.span)
            continue
        rows = variable.find(keys, assignment.span)
        if keys.edges == (0,) and not variable.undirected and len(variable.content()[0].slots) > 1:
            message = f"`{assignment.name}` has a value for each direction, but these edges have none"
            raise SpecError(message, assignment.value.span, "give `arcs(...)` of them")
        is_zero = np.zeros(len(rows), dtype=bool) if isinstance(entries, Chosen) else values == 0
        if (row := first_true((rows < 0) & ~is_zero)) is not None:
            raise DataError(f"`{assignment.name}` has no entry for [{label([keys], row)}]", assignment.span)
        clear_entries(context, x, assignment.name)
        found = np.flatnonzero(rows >= 0)
        set_entries(x, entries.take(rows[found]), take(values, found), assignment.span)
    return x


def clear_entries(context: Context, x: Array, name: str) -> None:
    """Set to 0 the entries of a variable that a partial plan leaves open, unless they are choices."""
    var = context.checked.scope.definitions[name]
    if not isinstance(var, t.Var) or var.among is None:
        columns = context.value(name).content()[1].columns
        x[columns] = np.nan_to_num(x[columns])


def set_entries(x: Array, entries: Linear | Chosen, values: Value, span: Span) -> None:
    """Give some entries of a variable these values in the point `x`."""
    if isinstance(entries, Linear):
        x[entries.columns] = values
        return
    rows, ids, on = entries.options()
    x[on.columns] = ids.index == like(values, Ids.all(entries.domain), span).index[rows]
