"""Evaluate an expression for all the rows of a loop at once."""

from __future__ import annotations

import numpy as np

from topoform.cancellation import checkpoint
from topoform.compile.evaluate import lookups, operators, truths
from topoform.compile.evaluate.by_choice import looked_up
from topoform.compile.evaluate.calls import evaluate_call
from topoform.compile.evaluate.context import Context
from topoform.compile.evaluate.frame import UNIT, Frame
from topoform.compile.evaluate.inputs import unreached_set
from topoform.compile.evaluate.loops import ordered_loop
from topoform.compile.evaluate.uniting import united
from topoform.compile.logic.relations import Relation
from topoform.compile.values.base import (
    Ids,
    Tuples,
    Value,
    concatenate,
    in_edge_order,
    is_absent,
    joined,
    repeat,
    take,
    unpacked,
)
from topoform.compile.values.concatenation import one_after_another
from topoform.compile.values.missing import none_like
from topoform.compile.values.sets import Sets
from topoform.compile.values.tuple_ids import in_rising_order
from topoform.errors import DataError
from topoform.language.syntax import tree as t
from topoform.model.linear import Linear


def evaluate(context: Context, node: t.Node, frame: Frame) -> Value:
    """Evaluate an expression, with an entry for each row of `frame`.

    An expression that uses none of the loop's names is evaluated once. One with an inner loop is evaluated
    once for each distinct value of the names that it uses.
    """
    free = node.names & frame.names
    if not free:
        if not frame.size and (unreached := unreached_set(context, node)) is not None:
            return repeat(unreached, 0)
        if node not in context.hoisted:
            with np.errstate(all="ignore"):
                value = _evaluate(context, node, UNIT)
            if frame is UNIT:
                return value
            context.hoisted[node] = value
        return repeat(context.hoisted[node], frame.size)
    is_narrower = free < frame.names and frame.size > 1 and _holds_loop(node)
    if is_narrower and not truths.has_variables(*(frame[name] for name in free)):  # as a formula's may
        firsts, group = frame.distinct(free)
        if len(firsts) < frame.size:
            narrow = Frame(len(firsts), {name: take(frame[name], firsts) for name in free})
            return take(evaluate(context, node, narrow), group)
    with np.errstate(all="ignore"):
        return _evaluate(context, node, frame)


def _holds_loop(node: t.Node) -> bool:
    """Tell whether an expression is a comprehension, or a call whose first argument is one."""
    inner = node.arguments[0] if isinstance(node, t.Call) and node.arguments else node
    return isinstance(inner, t.Comprehension)


def _evaluate(context: Context, node: t.Node, frame: Frame) -> Value:
    """Evaluate an expression for every row of `frame`: as a lookup if it is one, and else by its kind."""
    checkpoint()
    if (value := looked_up(context, node, frame)) is not None:
        assert context.model is not None
        return value.truth(context.model, node.span) if isinstance(value, Relation) else value
    value = _by_kind(context, node, frame)
    return value.with_items(unpacked(value.table.items)) if node in context.checked.scope.unpacked else value


def _by_kind(context: Context, node: t.Node, frame: Frame) -> Value:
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
            truth = truths.test(context, node.operand, frame)
            return 1 - truth if isinstance(truth, Linear) else ~truth
        case t.Binary():
            return operators.binary(context, node, frame)
        case t.Compare():
            return operators.compare(context, node, frame)
        case t.Conditional():
            return _conditional(context, node, frame)
        case t.Tuple():
            parts = [context.evaluate(item, frame) for item in node.items]
            return _edge(context, node, *parts) if node.undirected else joined(parts)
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


def _edge(context: Context, node: t.Tuple, one: Value, other: Value) -> Tuples:
    """Evaluate `one -- other`, with the lesser end first. In a `graph` statement, the ends may be tuples."""
    one, other = united(context, one, other, node.span)
    if isinstance(one, Ids) and isinstance(other, Ids) and one.domain.name == other.domain.name:
        return Tuples(in_edge_order([one, other], [0]), (0,))
    return joined(in_rising_order(*united(context, unpacked(one), unpacked(other), node.span)))


def _conditional(context: Context, node: t.Conditional, frame: Frame) -> Value:
    """Evaluate `a if test else b`. Each branch sees only its own rows, so the test can guard it."""
    varies = node.condition.names & frame.names
    chosen = truths.test(context, node.condition, frame if varies else UNIT)
    if isinstance(chosen, Linear):
        return truths.blended(context, node, frame, chosen if varies else repeat(chosen, frame.size))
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
    return take(one_after_another(values), np.argsort(np.concatenate([rows for _, rows in branches])))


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
