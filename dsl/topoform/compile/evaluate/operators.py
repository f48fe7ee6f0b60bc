"""Arithmetic, set algebra and comparisons."""

from __future__ import annotations

import operator
from collections.abc import Callable
from functools import partial, reduce

import numpy as np

from topoform.arrays import Array
from topoform.compile.convex.functions import as_ratio, exponential, power, quotient
from topoform.compile.convex.switching import times
from topoform.compile.evaluate import truths
from topoform.compile.evaluate.context import Context
from topoform.compile.evaluate.frame import Frame
from topoform.compile.evaluate.lookups import positions_of
from topoform.compile.evaluate.uniting import united
from topoform.compile.logic.ratios import Ratio
from topoform.compile.values.base import (
    Ids,
    Value,
    concatenate,
    in_edge_order,
    label,
    like,
    ragged,
    refuse_past_limit,
    slots,
    take,
)
from topoform.compile.values.sets import Sets
from topoform.data.positions import Positions
from topoform.errors import DataError, Span
from topoform.language.syntax import tree as t
from topoform.model import decimals
from topoform.model.linear import Linear

_ON_NUMBERS: dict[str, Callable[[Array, Array], Array]] = {
    "+": decimals.add,
    "-": decimals.subtract,
    "*": partial(decimals.product, np.multiply),
    "/": partial(decimals.product, np.divide),
    "%": decimals.remainder,
    "^": partial(decimals.product, np.power),
}
_ON_VARIABLES: dict[str, Callable[[Value, Value], Linear]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": lambda left, right: left * (1 / right),
}
_ORDER = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


def binary(context: Context, node: t.Binary, frame: Frame) -> Value:
    """Evaluate a chain of operators, such as `a + b - c`, from left to right."""
    if node.operator in ("and", "or"):
        is_in_model = context.model is not None and node in context.checked.scope.with_variables
        return (truths.connective if is_in_model else _logic)(context, node, frame)
    if node.operator == "^" and (exact := _power_of_distance(context, node, frame)) is not None:
        return exact
    links = t.chain(node)
    if context.model is not None and (lookups := context.checked.scope.lookups):
        # A chain that begins with a lookup, as `a * b / 2` may, goes on from that.
        links = links[max((at + 1 for at, link in enumerate(links[:-1]) if link in lookups), default=0) :]
    value = context.number(links[0].left, frame)
    for position, link in enumerate(links):
        if isinstance(value, Linear) and link.operator in ("+", "-"):
            return _linear_sum(context, value, links[position:], frame)
        value = _apply(context, link, value, frame)
    return value


def _logic(context: Context, node: t.Binary, frame: Frame) -> Array:
    """Evaluate `and` or `or`. Each operand sees only the undecided rows, so one can guard the next."""
    first, *rest = node.children()
    result = context.truth(first, frame).copy()
    for operand in rest:
        undecided = np.flatnonzero(result == (node.operator == "and"))
        if not len(undecided):
            break
        result[undecided] = context.truth(operand, frame.take(undecided))
    return result


def _linear_sum(context: Context, first: Linear, links: list[t.Binary], frame: Frame) -> Linear:
    """Add all the terms at once: one at a time would copy the growing sum for each."""
    terms = [first]
    for link in links:
        term = Linear.of(context.number(link.right, frame))
        terms.append(term if link.operator == "+" else -term)
    return Linear(
        np.concatenate([term.rows for term in terms]),
        np.concatenate([term.columns for term in terms]),
        np.concatenate([term.coefficients for term in terms]),
        reduce(decimals.add, (term.constant for term in terms)),
    )


def _apply(context: Context, node: t.Binary, left: Value, frame: Frame) -> Value:
    """Apply one operator of a chain to its evaluated `left` side and its own right side."""
    right = context.number(node.right, frame)
    if isinstance(left, Sets):
        return _set_algebra(context, node, left, right)
    if node.operator == "..":
        return _ranges(left, right, node.span)
    if truths.has_variables(left, right):
        return _on_variables(context, node, left, right)
    result = _ON_NUMBERS[node.operator](left, right)
    require_defined(context, result, node, frame)
    return result


def _on_variables(context: Context, node: t.Binary, left: Value, right: Value) -> Value:
    """Apply an arithmetic operator to two sides, at least one of which holds variables."""
    model, span = context.model, node.span
    assert model is not None
    if node.operator == "^":
        return (power if isinstance(left, Linear) else exponential)(model, left, right, span)
    if isinstance(right, Linear) and node.operator == "/":
        is_reciprocal = not isinstance(left, Linear) or node in context.checked.scope.quotients
        return (partial(quotient, model) if is_reciprocal else Ratio)(Linear.of(left), right, span)
    if isinstance(left, Linear) and isinstance(right, Linear) and node.operator == "*":
        return times(model, left, right, span)
    return _ON_VARIABLES[node.operator](left, right)


def require_defined(context: Context, result: Array, node: t.Node, frame: Frame) -> None:
    """Refuse a result with a NaN, and name its row. In a plan's tables it is allowed, as an empty cell."""
    if context.plan is None and np.isnan(result).any():
        row = int(np.argmax(np.isnan(result)))
        names = [name for name in sorted(node.names & frame.names) if not isinstance(frame[name], Sets)]
        where = ", ".join(f"{name} = {label([frame[name]], row)}" for name in names)
        message = f"`{node.span.text}` is not a number" + (f" for {where}" if where else "")
        raise DataError(message, node.span, "look for 0 / 0, inf - inf, 0 * inf or the root of a negative")


def squared_distance(one: Ids, other: Ids, span: Span) -> Array:
    """Return the squared straight-line distance between two ids, row by row."""
    here, there = positions_of(one.domain, span), positions_of(other.domain, span)
    if here.geographic != there.geographic or (here.crs and there.crs and here.crs != there.crs):
        message = f"`{one.domain.name}` and `{other.domain.name}` are in different coordinate systems"
        raise DataError(message, span, "give both as latitude and longitude, or both in one plane system")
    total = np.zeros(len(one))
    for axis in range(max(here.cartesian.shape[1], there.cartesian.shape[1])):
        difference = _along(here, one, axis)
        difference -= _along(there, other, axis)
        total += np.square(difference, out=difference)
    return total


def _along(positions: Positions, ids: Ids, axis: int) -> Array:
    """Return one Cartesian coordinate of each id: NaN for `none`, and 0 on an axis that they lack."""
    if axis >= positions.cartesian.shape[1]:
        return np.zeros(len(ids))
    return np.asarray(np.append(positions.cartesian[:, axis], np.nan)[ids.index])


def is_distance(context: Context, node: t.Node) -> bool:
    """Tell whether an expression is a call of the built-in `distance`."""
    built_in = not isinstance(context.checked.scope.definitions.get("distance"), t.Formula)
    return isinstance(node, t.Call) and node.name == "distance" and len(node.arguments) == 2 and built_in


def _power_of_distance(context: Context, node: t.Binary, frame: Frame) -> Array | None:
    """Evaluate `distance(a, b) ^ k` in the plane with no square root, or return None for any other power.

    Integer coordinates then give an integer square, so a need that equals a limit is within it.
    """
    if not (isinstance(node.left, t.Call) and is_distance(context, node.left)):
        return None
    one, other = (context.evaluate(end, frame) for end in node.left.arguments)
    if positions_of(one.domain, node.span).geographic:
        return None
    return np.asarray(squared_distance(one, other, node.left.span) ** (context.number(node.right, frame) / 2))


def _ranges(low: Array, high: Array, span: Span) -> Sets:
    """Return the set of the integers from `low` to `high`, for each row."""
    first = np.ceil(low)
    counts = np.maximum(np.floor(high) - first + 1, 0)
    refuse_past_limit(float(np.nan_to_num(counts, nan=np.inf, posinf=np.inf).sum()), span)
    owners, steps = ragged(np.zeros(len(low), dtype=np.int64), counts.astype(np.int64))
    return Sets.grouped(first[owners] + steps, owners, len(low))


def _text_as_ids(sets: Sets, model: Value, span: Span) -> Sets:
    """Read the text in some sets as ids, wherever `model` has ids."""
    if len(slots(sets.table.items)) != len(slots(model)) or all(
        isinstance(a, Ids) or not isinstance(b, Ids)
        for a, b in zip(slots(sets.table.items), slots(model), strict=True)
    ):
        return sets
    return sets.with_items(like(sets.table.items, model, span))


def _set_algebra(context: Context, node: t.Binary, left: Sets, right: Sets) -> Sets:
    """Evaluate the union, intersection or difference of two sets, row by row."""
    right = _text_as_ids(right, left.table.items, node.right.span)
    owners, items = left.spread(node.span)
    if node.operator == "|":
        more_owners, more = right.spread(node.span)
        both = concatenate(united(context, items, more, node.span))
        return Sets.collected(both, np.concatenate([owners, more_owners]), len(left))
    held = right.take(owners).holds(like(items, right.table.items, node.span))
    kept = np.flatnonzero(held == (node.operator == "&"))
    return Sets.grouped(take(items, kept), owners[kept], len(left))


def compare(context: Context, node: t.Compare, frame: Frame) -> Linear | Array:
    """Evaluate a comparison or a test of membership, row by row."""
    left, right = sides_of(context, node, frame)
    if not truths.has_variables(left, right):
        return compared(context, node, left, right)
    assert context.model is not None
    return truths.comparison(context.model, node, left, right)


def sides_of(context: Context, node: t.Compare, frame: Frame) -> tuple[Value, Value]:
    """Evaluate both sides of a comparison. A reciprocal that is compared with data becomes a ratio."""
    left, right = context.number(node.left, frame), context.number(node.right, frame)
    if context.model is not None and node.operator in ("<=", ">=", "=="):
        if isinstance(left, Linear) and isinstance(right, np.ndarray):
            left = as_ratio(context.model, left)
        if isinstance(right, Linear) and isinstance(left, np.ndarray):
            right = as_ratio(context.model, right)
    return left, right


def compared(context: Context, node: t.Compare, left: Value, right: Value) -> Array:
    """Compare the two evaluated sides of a comparison of data."""
    if isinstance(right, Sets):
        right = _text_as_ids(right, left, node.right.span)
        is_member = right.holds(like(left, right.table.items, node.left.span))
        return np.asarray(is_member == (node.operator == "in"))
    left, right = united(context, left, right, node.span)
    left = like(left, right, node.left.span)
    right = like(right, left, node.right.span)
    edges = getattr(left, "edges", ()) or getattr(right, "edges", ())
    sides = [
        [s.index if isinstance(s, Ids) else s for s in in_edge_order(slots(v), edges)] for v in (left, right)
    ]
    if node.operator in _ORDER:
        return np.asarray(_ORDER[node.operator](sides[0][0], sides[1][0]))
    equal = np.all([one == other for one, other in zip(*sides, strict=True)], axis=0)
    return np.asarray(equal == (node.operator == "=="))
