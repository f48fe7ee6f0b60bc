"""The value of each kind of defining statement."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import reduce

import numpy as np

from topoform.algorithms.indexing import first_true
from topoform.arrays import Array
from topoform.compile.evaluate.calls import call_library
from topoform.compile.evaluate.context import Context
from topoform.compile.evaluate.frame import UNIT, Frame
from topoform.compile.evaluate.graphs import define_graph
from topoform.compile.evaluate.inputs import input_value
from topoform.compile.evaluate.lookups import product_names
from topoform.compile.evaluate.loops import run_loop
from topoform.compile.logic.choices import declare_ids, declare_integers
from topoform.compile.logic.extremes import largest
from topoform.compile.model import BOUND_ROUNDING, Owner
from topoform.compile.values.base import Ids, Tuples, Value, joined, label, like, slots, unpacked
from topoform.compile.values.families import ComputedFamily, Family
from topoform.compile.values.sets import Sets
from topoform.compile.values.tuple_ids import tuple_domain
from topoform.errors import DataError, Span
from topoform.language.syntax import tree as t
from topoform.model import decimals


def define(context: Context, statement: t.Statement) -> Value:
    """Return the value that a statement gives its name. Variables are added to the context's model."""
    match statement:
        case t.Input():
            return input_value(context, statement)
        case t.Let() if statement.index:
            return _computed(context, statement) or Family(statement.name, *_entries(context, statement))
        case t.Let():
            return context.evaluate(statement.value)
        case t.Formula():
            return _formula(context, statement)
        case t.Graph():
            return define_graph(context, statement)
        case t.Var(among=t.Node() as among):
            return _choices(context, statement, among)
        case t.Var():
            return _variables(context, statement)
        case t.Built():
            loop = run_loop(context, statement.index, UNIT, keyed=True)
            owner = Owner(statement.name, statement.span, "definition")
            return call_library(context, statement.call, loop.frame, owner, tuple(loop.keys))
        case t.Objective():
            return context.number(statement.value)
    return np.array([_no_start_value(context)])


def _no_start_value(context: Context) -> float:
    """Return the objective value of a start that has none: the worst infinity."""
    objective = context.checked.only(t.Objective)
    return -math.inf if objective and objective.maximize else math.inf


def _entries(context: Context, let: t.Let) -> tuple[Tuples, Value]:
    """Evaluate an indexed `let` in full, and return its keys and values."""
    loop = run_loop(context, let.index, UNIT, keyed=True)
    return joined(loop.keys), context.evaluate(let.value, loop.frame)


def _computed(context: Context, let: t.Let) -> Family | None:
    """Return a `let` over a full product as a family that is computed on demand, or None if it is not."""
    names = product_names(context, let)
    if names is None:
        return None
    sources = [context.evaluate(clause.source) for clause in let.index if isinstance(clause, t.For)]
    if any(len(slots(each.table.items)) > 1 or isinstance(each.table.items, Sets) for each in sources):
        return None
    shape = Tuples(tuple(source.table.items for source in sources))

    def has(keys: Tuples, span: Span) -> Array:
        asked = like(keys, shape, span).slots
        return reduce(np.logical_and, map(Sets.holds, sources, asked))

    def compute(keys: Tuples, span: Span) -> Value:
        bound = dict(zip(names, like(keys, shape, span).slots, strict=True))
        return context.evaluate(let.value, Frame(len(keys), bound))

    size = math.prod(len(slot) for slot in shape.slots)
    return ComputedFamily(let.name, has, compute, lambda: _entries(context, let), size)


def _formula(context: Context, formula: t.Formula) -> Callable[..., Value]:
    """Return a spec's formula as a function of arrays."""

    def apply(*arguments: Array) -> Value:
        frame = Frame(len(arguments[0]), dict(zip(formula.parameters, arguments, strict=True)))
        return context.number(formula.value, frame)

    return apply


def _variables(context: Context, var: t.Var) -> Value:
    """Add the columns of a `var` to the model, and return them as a family if it has an index."""
    assert context.model is not None
    loop = run_loop(context, var.index, UNIT, keyed=True)
    lower, upper = (
        context.number(bound, loop.frame) if bound else np.full(loop.frame.size, default)
        for bound, default in ((var.lower, -math.inf), (var.upper, math.inf))
    )
    least, most = (0, 1) if var.kind == "binary" else context.ranges.get(var.name, (-math.inf, math.inf))
    lower, upper = np.maximum(lower, least), np.minimum(upper, most)
    if (row := first_true((lower == math.inf) | (upper == -math.inf))) is not None:
        message = f"`{var.name}[{label(loop.keys, row)}]` would have to be infinite"
        raise DataError(message.replace("[]", ""), var.span, "give it a finite bound")
    owner = Owner(var.name, var.span, "definition")
    is_integer = var.kind != "real"
    if is_integer:
        lower, upper = np.ceil(lower - BOUND_ROUNDING), np.floor(upper + BOUND_ROUNDING)
    # Solvers refuse crossed bounds; as a row, they are an infeasibility that can be explained.
    crossed = decimals.subtract(lower, upper) > 0
    columns = context.model.add_columns(
        var.name, owner, loop.keys, lower, np.maximum(lower, upper), is_integer, declared=True
    )
    if crossed.any():
        limit = Owner(var.name, var.span, "require")
        excess = columns - np.where(crossed, upper, math.inf)
        context.model.add_rows(f"{var.name}.bounds", limit, loop.keys, excess, "<=")
    return Family(var.name, joined(loop.keys), columns) if var.index else columns


def _choices(context: Context, var: t.Var, among: t.Node) -> Value:
    """Add a variable that is `one of SET` or `int in SET`, and return it as a family if it has an index."""
    model, owner = context.model, Owner(var.name, var.span, "definition")
    assert model is not None
    loop = run_loop(context, var.index, UNIT, keyed=True)
    rows, values = context.evaluate(among, loop.frame).spread(among.span)
    if isinstance(values, Tuples):
        domain = tuple_domain(var.name, items := unpacked(values), items.origin)
        values = like(items, Ids.all(domain), among.span)
    entries: Value
    if isinstance(values, Ids):
        entries = declare_ids(model, owner, loop.keys, rows, values)
    else:
        if (wrong := first_true((values != np.round(values)) | np.isinf(values))) is not None:
            fix = "give whole numbers, and look the others up in a family, as in `level[choice[i]]`"
            raise DataError(f"`{var.name}` is an `int`, so it cannot be {values[wrong]:g}", among.span, fix)
        lower, upper = (
            sign * np.nan_to_num(largest(sign * values, rows, loop.frame.size), neginf=0) for sign in (-1, 1)
        )
        entries = model.add_columns(var.name, owner, loop.keys, lower, upper, declared=True)
        declare_integers(model, owner, loop.keys, entries.columns, rows, values)
    return Family(var.name, joined(loop.keys), entries) if var.index else entries
