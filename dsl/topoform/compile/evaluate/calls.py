"""Calls of a spec's formulas and of library functions."""

from __future__ import annotations

import numpy as np

from topoform.compile.evaluate.aggregates import aggregate
from topoform.compile.evaluate.context import Context, Site
from topoform.compile.evaluate.frame import Frame
from topoform.compile.evaluate.lookups import subscript
from topoform.compile.evaluate.operators import require_defined
from topoform.compile.model import Owner
from topoform.compile.values.base import Ids, Value, is_absent, like, slots
from topoform.compile.values.graph import Graph
from topoform.compile.values.sets import Sets, SetTable
from topoform.errors import DataError, Span, SpecError
from topoform.language.check.calls import AGGREGATES
from topoform.language.check.inputs import spelled_choice
from topoform.language.check.signatures import KINDS, match
from topoform.language.syntax import tree as t


def evaluate_call(context: Context, node: t.Call, frame: Frame) -> Value:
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
        elif KINDS[parameter.kind].whole and not as_rule:
            arguments[parameter.name] = context.number(written)
        else:
            arguments[parameter.name] = context.number(written, frame)
        if context.plan and parameter.kind in ("point", "node", "nodes", "item"):
            _refuse_none(node, written, arguments[parameter.name])
        if parameter.kind in ("node", "nodes", "ends", "chosen"):
            ends = _ends(next(iter(arguments.values())))
            arguments[parameter.name] = _as_ids(
                arguments[parameter.name], ends[parameter.kind == "ends"], written.span
            )
    return context.functions[node.name](Site(context, node, frame.size, owner, keys), **arguments)


def _refuse_none(call: t.Call, written: t.Node, value: Value) -> None:
    passes_through = isinstance(value, Ids) and call.name in ("distance", "position")
    if not isinstance(value, Sets) and not passes_through and is_absent(value).any():
        raise DataError(f"`{call.name}` was given `none`", written.span, "leave that case out with `if`")


def _was_left_out(context: Context, written: t.Node) -> bool:
    statement = context.checked.scope.definitions.get(written.name) if isinstance(written, t.Name) else None
    if not isinstance(statement, t.Input) or statement.default is not None:
        return False
    return statement.name not in context.inputs.values and statement.name not in context.fixed


def _choice(context: Context, written: t.Node, choices: tuple[str, ...]) -> str:
    word = spelled_choice(written)
    word = word if word in choices else str(context.evaluate(written)[0])
    if word not in choices:
        raise SpecError(f"`{word}` is no choice here", written.span, f"use one of {', '.join(choices)}")
    return str(word)


def _ends(subject: Value) -> tuple[Value, ...]:
    if isinstance(subject, Graph):
        return subject.edges.slots
    return slots(subject.table.items if isinstance(subject, Sets) else subject.content()[0])


def _as_ids(value: Value, model: Ids, span: Span) -> Value:
    if isinstance(value, Sets) and not isinstance(value.table.items, Ids):
        return Sets(SetTable(like(value.table.items, model, span), value.table.offsets), value.which)
    return like(value, model, span) if isinstance(value, np.ndarray) and value.dtype == object else value
