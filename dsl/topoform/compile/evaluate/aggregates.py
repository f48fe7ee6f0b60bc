"""`sum`, `min`, `max` and their kin."""

from __future__ import annotations

import numpy as np

from topoform.arrays import Array
from topoform.compile.convex.functions import norm
from topoform.compile.evaluate import truths
from topoform.compile.evaluate.context import Context
from topoform.compile.evaluate.frame import Frame
from topoform.compile.evaluate.lookups import family_and_keys
from topoform.compile.evaluate.loops import ordered_loop
from topoform.compile.logic.extremes import first_smallest, largest, maximum
from topoform.compile.logic.inequalities import any_of
from topoform.compile.values.base import Value, joined, take
from topoform.compile.values.families import Family
from topoform.compile.values.missing import with_gaps
from topoform.errors import DataError
from topoform.language.syntax import tree as t
from topoform.model.linear import Linear, stacked, summed


def aggregate(context: Context, node: t.Call, frame: Frame) -> Value:
    """Evaluate a call of `sum`, `min`, `max`, `abs`, `norm`, `any`, `all`, `argmin` or `argmax`.

    The terms of all rows of `frame` are listed together, and `owners` says which row each belongs to.
    """
    first, size = node.arguments[0], frame.size
    if node.name == "abs" or len(node.arguments) > 1:
        parts = [context.number(argument, frame) for argument in node.arguments]
        if node.name == "abs":  # abs(a) is max(a, -a)
            parts.append(-parts[0])
        is_data = not any(isinstance(part, Linear) for part in parts)
        if is_data and node.name != "norm":
            return (np.minimum if node.name == "min" else np.maximum).reduce(parts)
        terms = np.concatenate(parts) if is_data else stacked(parts)
        owners = np.tile(np.arange(size), len(parts))
    elif isinstance(first, t.Comprehension):
        loop = ordered_loop(context, first, frame)
        if node.name in ("any", "all"):
            return _quantified(
                context, node, truths.test(context, first.element, loop.frame), loop.parent, size
            )
        terms, owners = context.number(first.element, loop.frame), loop.parent
        if node.name in ("argmin", "argmax"):
            names = [n.name for c in first.clauses if isinstance(c, t.For) for n in c.targets]
            fresh = [loop.frame[name] for name in dict.fromkeys(names) if name not in frame.names]
            if context.plan is None:
                _require_terms(node, owners, size)
            found = np.bincount(owners, minlength=size) > 0
            best = first_smallest(terms if node.name == "argmin" else -terms, owners, np.flatnonzero(found))
            return with_gaps(take(fresh[0] if len(fresh) == 1 else joined(fresh), best), found)
    elif isinstance(first, t.Subscript) and first in context.checked.scope.slices:
        family, keys = family_and_keys(context, first, frame)
        owners, entries = family.slices(keys, context.checked.scope.slices[first], first.span)
        terms = take(family.content()[1], entries)
    elif isinstance(collection := context.evaluate(first, frame), Family):
        terms = collection.content()[1]
        owners = np.zeros(len(terms), dtype=np.int64)
    elif node.name == "norm":  # of one number
        terms, owners = collection, np.arange(size)
    else:
        owners, terms = collection.spread(first.span)
    if node.name == "sum":
        return summed(terms, owners, size)
    if node.name == "norm":
        if not isinstance(terms, Linear):
            return np.sqrt(np.bincount(owners, np.square(terms * 1.0), size))
        assert context.model is not None
        return norm(context.model, terms, owners, size, node.span)
    sign = -1.0 if node.name == "min" else 1.0
    if not isinstance(terms, Linear):
        return sign * largest(sign * terms, owners, size)
    assert context.model is not None
    _require_terms(node, owners, size)
    return maximum(context.model, node.name, terms * sign, owners, size, node.span) * sign


def _quantified(context: Context, node: t.Call, tests: Linear | Array, owners: Array, size: int) -> Value:
    """Evaluate `any` or `all` from the tests of its loop. `all` holds unless some test is false."""
    is_any = node.name == "any"
    if not isinstance(tests, Linear):
        return (np.bincount(owners[tests == is_any], minlength=size) > 0) == is_any
    assert context.model is not None
    some = any_of(context.model, tests if is_any else 1 - tests, owners, size, node.span)
    return some if is_any else 1 - some


def _require_terms(node: t.Call, owners: Array, size: int) -> None:
    """Raise a `DataError` unless each of the `size` rows owns a term."""
    if not np.bincount(owners, minlength=size).all():
        message = f"this `{node.name}` has nothing to choose from"
        raise DataError(message, node.span, "test for that with `if`")
