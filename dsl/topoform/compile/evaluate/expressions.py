"""Evaluate an expression for all the rows of a loop at once."""

from __future__ import annotations

import numpy as np

from topoform.cancellation import checkpoint
from topoform.compile.evaluate import lookups, operators
from topoform.compile.evaluate.calls import evaluate_call
from topoform.compile.evaluate.context import Context
from topoform.compile.evaluate.frame import UNIT, Frame
from topoform.compile.evaluate.loops import ordered_loop
from topoform.compile.evaluate.uniting import united
from topoform.compile.values.base import (
    Tuples,
    Value,
    concatenate,
    in_edge_order,
    is_absent,
    joined,
    repeat,
    slots,
    take,
)
from topoform.compile.values.keys import KeyIndex
from topoform.compile.values.missing import none_like
from topoform.compile.values.sets import Sets
from topoform.errors import DataError
from topoform.language.syntax import tree as t
from topoform.model.linear import Linear, stacked


def evaluate(context: Context, node: t.Node, frame: Frame) -> Value:
    """Evaluate an expression, with an entry for each row of `frame`.

    An expression that uses none of the loop's names is evaluated once. One with an inner loop is evaluated
    once for each distinct value of the names that it uses.
    """
    free = node.names & frame.names
    if not free:
        if node not in context.hoisted:
            with np.errstate(all="ignore"):
                value = _evaluate(context, node, UNIT)
            if frame is UNIT:
                return value
            context.hoisted[node] = value
        return repeat(context.hoisted[node], frame.size)
    if free < frame.names and frame.size > 1 and _holds_loop(node):
        columns = [_identity(frame[name]) for name in sorted(free)]
        firsts, group = KeyIndex([slot for column in columns for slot in slots(column)]).distinct()
        if len(firsts) < frame.size:
            narrow = Frame(len(firsts), {name: take(frame[name], firsts) for name in free})
            return take(evaluate(context, node, narrow), group)
    with np.errstate(all="ignore"):
        return _evaluate(context, node, frame)


def _holds_loop(node: t.Node) -> bool:
    """Tell whether an expression is a comprehension, or a call whose first argument is one."""
    inner = node.arguments[0] if isinstance(node, t.Call) and node.arguments else node
    return isinstance(inner, t.Comprehension)


def _identity(value: Value) -> Value:
    """Return a key that is equal in two rows only if the value is. A set stands for itself by number."""
    return value.table.numbered(value.which) if isinstance(value, Sets) else value


def _evaluate(context: Context, node: t.Node, frame: Frame) -> Value:
    """Evaluate an expression by its kind, for every row of `frame`."""
    checkpoint()
    match node:
        case t.Number() | t.Constant():
            return np.array([np.nan if node.value is None else node.value])
        case t.Text() if node in context.checked.scope.named_points:
            return lookups.named_point(context, node)
        case t.Text():
            return np.array([node.value], dtype=object)
        case t.Name():
            return frame[node.name] if node.name in frame.names else context.value(node.name)
        case t.Subscript():
            return lookups.subscript(context, node, frame)
        case t.Attribute():
            return lookups.attribute(context, context.evaluate(node.base, frame), node.name, node.span)
        case t.Call():
            return evaluate_call(context, node, frame)
        case t.Unary(operator="-"):
            return -context.number(node.operand, frame)
        case t.Unary():
            return ~context.truth(node.operand, frame)
        case t.Binary():
            return operators.binary(context, node, frame)
        case t.Compare():
            return operators.compare(context, node, frame)
        case t.Conditional():
            return _conditional(context, node, frame)
        case t.Tuple():
            flat = joined([context.evaluate(item, frame) for item in node.items])
            if not node.undirected:
                return flat
            return Tuples(in_edge_order(united(context, flat.slots[0], flat.slots[1], node.span), [0]), (0,))
        case t.Listed():
            items = concatenate([context.evaluate(item, frame) for item in node.items])
            return Sets.collected(items, np.tile(np.arange(frame.size), len(node.items)), frame.size)
        case t.Record():
            return {field.name: context.evaluate(field.value, frame) for field in node.fields}
    assert isinstance(node, t.Comprehension)
    loop = ordered_loop(context, node, frame)
    if isinstance(node.element, t.Record):
        return _evaluate(context, node.element, loop.frame)
    items, owners = context.evaluate(node.element, loop.frame), loop.parent
    if context.plan:  # `none` is no member
        kept = np.flatnonzero(~is_absent(items))
        items, owners = take(items, kept), owners[kept]
    return Sets.collected(items, owners, frame.size)


def _conditional(context: Context, node: t.Conditional, frame: Frame) -> Value:
    """Evaluate `a if test else b`. Each branch sees only its own rows, so the test can guard it."""
    varies = node.condition.names & frame.names
    chosen = context.truth(node.condition, frame if varies else UNIT)
    branches = [(node.then, np.flatnonzero(chosen)), (node.otherwise, np.flatnonzero(~chosen))]
    for branch, rows in branches:
        if len(rows) == len(chosen) and not _is_none(branch):
            return context.evaluate(branch, frame)
    if not varies:
        everything = np.arange(frame.size)
        branches = [(branch, everything if len(rows) else rows) for branch, rows in branches]
    values = [_branch(context, branch, frame.take(rows)) for branch, rows in branches]
    known = next((value for value in values if not _is_blank(value)), values[0])
    values = [none_like(known, len(value)) if _is_blank(value) else value for value in values]
    return take(_one_after_another(values), np.argsort(np.concatenate([rows for _, rows in branches])))


def _branch(context: Context, branch: t.Node, frame: Frame) -> Value:
    """Evaluate one branch of a conditional. A fault of the data is ignored if no row takes the branch."""
    try:
        return context.evaluate(branch, frame)
    except DataError:
        if frame.size:
            raise
        return np.zeros(0)  # only its kind was wanted, as in `limit if given(limit) else none`


def _is_none(node: t.Node) -> bool:
    return isinstance(node, t.Constant) and node.value is None


def _is_blank(value: Value) -> bool:
    """Tell whether a value is `none` in every row, and of no particular kind."""
    return isinstance(value, np.ndarray) and value.dtype == float and bool(np.isnan(value).all())


def _one_after_another(values: list[Value]) -> Value:
    """Concatenate the values of the two branches of a conditional."""
    if any(isinstance(value, Linear) for value in values):
        return stacked(values)
    if isinstance(values[0], Sets):
        (first_rows, first), (second_rows, second) = (value.spread() for value in values)
        owners = np.concatenate([first_rows, second_rows + len(values[0])])
        return Sets.grouped(concatenate([first, second]), owners, sum(map(len, values)))
    return concatenate(values)
