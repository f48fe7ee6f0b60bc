"""Tests and conditionals that hold variables. A test's value is a `Linear` that is 0 or 1."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from topoform.arrays import Array
from topoform.compile.convex.switching import blend
from topoform.compile.evaluate.context import Context
from topoform.compile.evaluate.frame import Frame
from topoform.compile.logic.equalities import is_nonzero, is_zero, same_ids
from topoform.compile.logic.inequalities import any_of, at_most_zero, strictly_below_zero
from topoform.compile.logic.ratios import Ratio, difference
from topoform.compile.logic.relations import Relation
from topoform.compile.model import Model
from topoform.compile.values.base import Value
from topoform.compile.values.chosen import Chosen
from topoform.compile.values.sets import Sets
from topoform.language.syntax import tree as t
from topoform.model.linear import Linear
from topoform.model.terms import merged


def has_variables(*values: Value) -> bool:
    """Tell whether any of some evaluated expressions holds variables."""
    return any(isinstance(value, Linear | Chosen | Ratio) for value in values)


def test(context: Context, node: t.Node, frame: Frame) -> Linear | Array:
    """Evaluate an expression as a test: to booleans if it is data, and otherwise to 0 or 1."""
    value = context.evaluate(node, frame)
    if not isinstance(value, Linear):
        return np.asarray(np.abs(value) > 0 if value.dtype == float else value, dtype=bool)
    assert context.model is not None
    return is_nonzero(context.model, value, node.span)


def literal(context: Context, node: t.Node, frame: Frame, wanted: bool) -> Linear:
    """Evaluate a test to 1 where it comes out as `wanted`, and to 0 elsewhere."""
    truth = Linear.of(test(context, node, frame))
    return truth if wanted else 1 - truth


def count_literals(
    context: Context, operands: Iterable[t.Node], frame: Frame, wanted: bool
) -> tuple[Array, Linear]:
    """Count the operands that come out as `wanted`, in the rows where the data alone makes none do so.

    Returns those rows and their counts. An operand sees only the rows left, so one can guard the next.
    """
    rows, count = np.arange(frame.size), Linear.of(np.zeros(frame.size))
    for operand in operands:
        if not len(rows):
            break
        value = merged(literal(context, operand, frame.only(rows), wanted))
        count = merged(count + value)  # `b` and `not b` together decide a row too
        is_decided = (~value.varies & (value.constant == 1)) | (~count.varies & (count.constant >= 1))
        if is_decided.any():
            rows, count = rows[~is_decided], count.take(np.flatnonzero(~is_decided))
    return rows, count


def connective(context: Context, node: t.Binary, frame: Frame) -> Linear | Array:
    """Evaluate `and` or `or`. The first is false, and the second true, if any operand is so."""
    is_or = node.operator == "or"
    rows, count = count_literals(context, node.children(), frame, is_or)
    is_decided = np.bincount(rows, minlength=frame.size) == 0
    if not len(count.columns):
        return np.asarray(is_decided == is_or)
    assert context.model is not None
    some: Linear = any_of(context.model, count, rows, frame.size, node.span) + is_decided * 1.0
    return some if is_or else 1 - some


def comparison(model: Model, node: t.Compare, left: Value, right: Value) -> Linear:
    """Compare two evaluated sides, one of which holds variables."""
    operator, span = node.operator, node.span
    if isinstance(left, Chosen) or isinstance(right, Chosen):
        same = same_ids(left, right, span)
        truth = same.truth(model, span) if isinstance(same, Relation) else same
    elif isinstance(right, Sets):
        rows, members = right.spread(span)
        truth = any_of(model, is_zero(model, left.take(rows) - members, span), rows, len(left), span)
    elif operator in ("==", "!="):
        truth = is_zero(model, difference(model, left, right), span)
    else:
        excess = difference(model, left, right) * (1.0 if operator in ("<", "<=") else -1.0)
        is_strict = operator in ("<", ">")
        truth = at_most_zero(model, strictly_below_zero(model, excess, span) if is_strict else excess, span)
    return 1 - truth if operator in ("!=", "not in") else truth


def blended(context: Context, node: t.Conditional, frame: Frame, truth: Linear) -> Linear:
    """Evaluate `a if TEST else b` by products with the test. A test that data decides guards the branches."""
    assert context.model is not None
    then, otherwise = (
        Linear.of(context.number(branch, frame.only(rows)) if len(rows) else rows).summed(rows, frame.size)
        for branch, rows in ((node.then, may_be(truth, 1)), (node.otherwise, may_be(truth, 0)))
    )
    return blend(context.model, truth, then, otherwise, node.span)


def may_be(truth: Linear, value: int) -> Array:
    """Return the rows in which a test may have this value."""
    return np.flatnonzero(truth.varies | (truth.constant == value))
