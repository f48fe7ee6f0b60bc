"""Calls of a spec's formulas and of library functions."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from topoform.algorithms.indexing import first_true
from topoform.compile.evaluate.aggregates import aggregate
from topoform.compile.evaluate.context import Context, Site
from topoform.compile.evaluate.frame import Frame
from topoform.compile.evaluate.lookups import subscript
from topoform.compile.evaluate.operators import require_defined
from topoform.compile.model import Owner
from topoform.compile.values.base import Ids, Tuples, Value, is_absent, label, like, slots, take
from topoform.compile.values.graph import Graph
from topoform.compile.values.missing import with_gaps
from topoform.compile.values.sets import Sets
from topoform.errors import DataError, Span, SpecError
from topoform.language.check.calls import AGGREGATES
from topoform.language.check.inputs import spelled_choice
from topoform.language.check.signatures import KINDS, match
from topoform.language.syntax import tree as t

_KEYS = ("point", "node", "nodes", "item", "failed")  # the kinds of argument that `none` may stand for
_NODE_KINDS = ("node", "nodes", "ends", "chosen", "failed")  # those that name nodes of the first argument


def evaluate_call(context: Context, node: t.Call, frame: Frame) -> Value:
    """Evaluate a call of a spec's formula, of `given`, of an aggregate or of a library function."""
    if isinstance(context.checked.scope.definitions.get(node.name), t.Formula):
        return context.value(node.name)(*(context.number(argument, frame) for argument in node.arguments))
    if node.name == "given":
        return np.array([node.arguments[0].span.text in context.inputs.given])
    if node.name in (*AGGREGATES, "abs"):
        return aggregate(context, node, frame)
    result = call_library(context, node, frame)
    if isinstance(result, np.ndarray) and result.dtype == float:
        require_defined(context, result, node, frame)
    return result


def call_library(
    context: Context, node: t.Call, frame: Frame, owner: Owner | None = None, keys: tuple[Value, ...] = ()
) -> Value:
    """Evaluate the arguments of a library function for all rows of `frame`, and call it once.

    `owner` and `keys` are the statement and its index, if the call is a constraint, a `power` or a `flow`.
    """
    parameters = context.checked.scope.signatures[node.name].parameters
    given = match(node, parameters)
    as_rule = owner is not None and owner.role != "definition"
    arguments: dict[str, Value] = {}
    for parameter in parameters:
        written = given.get(parameter.name)
        if written is None or (parameter.optional and _was_left_out(context, written)):
            continue
        if parameter.choices:
            arguments[parameter.name] = _choice(context, written, parameter.choices)
        elif as_rule and isinstance(written, t.Subscript):
            arguments[parameter.name] = subscript(context, written, frame, partial=True)
        elif KINDS[parameter.kind].is_invariant and not as_rule:
            arguments[parameter.name] = context.number(written)
        else:
            arguments[parameter.name] = context.number(written, frame)
        if written in context.checked.scope.turned:
            arguments[parameter.name] = arguments[parameter.name].turned()
        if parameter.kind in _NODE_KINDS:
            nodes = _ends(next(iter(arguments.values())))[parameter.kind == "ends"]
            arguments[parameter.name] = _as_ids(arguments[parameter.name], nodes, written.span)
    known = np.ones(frame.size, dtype=bool)
    for parameter in parameters:
        value = arguments.get(parameter.name)
        if context.plan and parameter.kind in _KEYS and value is not None and not isinstance(value, Sets):
            known &= ~is_absent(value)
    if known.all():
        return context.functions[node.name](Site(context, node, frame.size, owner, keys), **arguments)
    # In an output, a function of `none` is `none`.
    rows = np.flatnonzero(known)
    for parameter in parameters:
        if parameter.name in arguments and not parameter.choices and not KINDS[parameter.kind].is_invariant:
            arguments[parameter.name] = take(arguments[parameter.name], rows)
    return with_gaps(context.functions[node.name](Site(context, node, len(rows)), **arguments), known)


def _was_left_out(context: Context, written: t.Node) -> bool:
    """Tell whether an argument is the name of an optional input that has no value."""
    statement = context.checked.scope.definitions.get(written.name) if isinstance(written, t.Name) else None
    if not isinstance(statement, t.Input) or statement.default is not None:
        return False
    return statement.name not in context.inputs.values and statement.name not in context.fixed


def _choice(context: Context, written: t.Node, choices: tuple[str, ...]) -> str:
    """Return which of the `choices` an argument spells or evaluates to."""
    word = spelled_choice(written)
    word = word if word in choices else str(context.evaluate(written)[0])
    if word not in choices:
        raise SpecError(f"`{word}` is no choice here", written.span, f"use one of {', '.join(choices)}")
    return str(word)


def _ends(subject: Value) -> tuple[Value, ...]:
    """Return the columns of ids of a graph's edges, a set's items or a family's keys."""
    if isinstance(subject, Graph):
        return subject.edges.slots
    return slots(subject.table.items if isinstance(subject, Sets) else subject.content()[0])


def _as_ids(value: Value, model: Ids, span: Span) -> Value:
    """Convert an argument that names nodes to ids of the same set as `model`. Other ids are refused."""
    if isinstance(value, Sets):
        items = _as_ids(value.table.items, model, span)
        return value if items is value.table.items else value.with_items(items)
    if isinstance(value, Tuples):
        return replace(value, slots=tuple(_as_ids(slot, model, span) for slot in value.slots))
    if not isinstance(value, Ids) and not (isinstance(value, np.ndarray) and value.dtype == object):
        return value
    ids = like(value, model, span)
    if ids is not value and (row := first_true(is_absent(ids) & ~is_absent(value))) is not None:
        name = model.domain.name
        message = f"{label([value], row)} is not one of `{name}`"
        raise DataError(message, span, f"leave it out, as with `if i in {name}`")
    return ids
