"""Lookups: expressions of one or two choices, which are evaluated as data for each of their values.

`distance(c, server[c])` becomes the sum over the sites s of `distance(c, s)` times the indicator of s.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np

from topoform.arrays import Array
from topoform.compile.evaluate.context import Context
from topoform.compile.evaluate.frame import Frame
from topoform.compile.logic.choices import as_choices
from topoform.compile.logic.products import product
from topoform.compile.logic.relations import Relation
from topoform.compile.model import Model
from topoform.compile.values.base import Value, take
from topoform.compile.values.chosen import Chosen, Options
from topoform.errors import DataError, Span
from topoform.language.syntax import tree as t
from topoform.limits import MAX_OPTIONS
from topoform.model.linear import Linear
from topoform.model.terms import masked

_FEW_VALUES = 16


def looked_up(context: Context, node: t.Node, frame: Frame) -> Relation | Linear | None:
    """Evaluate a lookup: a test of data to a relation, and anything else to a number.

    Returns None if the node is no lookup, or is better written in the linear or convex form that it also has.
    """
    model, lookup = context.model, context.checked.scope.lookups.get(node)
    if model is None or lookup is None:
        return None
    entries = {choice.text: choice.node for choice in lookup.choices}
    values = {name: context.evaluate(entry, frame) for name, entry in entries.items()}
    if lookup.is_convex and any(_is_wide(model, values[c.text]) for c in lookup.choices if not c.is_declared):
        return None
    numbers = {name: _numbers(model, value, node.span) for name, value in values.items()}
    sizes = [model.choices.sizes(each).astype(float) for each in numbers.values()]
    if lookup.is_optional and np.prod(sizes, axis=0).sum() > MAX_OPTIONS:
        return None
    # The loop gains a name for each choice, which runs over its values.
    cases, rows, steps = frame, np.arange(frame.size), []
    for name, value in values.items():
        if isinstance(value, Chosen):
            options = value.take(rows).options(node.span)
        else:
            options = model.choices.options(numbers[name][rows], node.span)
        cases, rows = cases.take(options.rows, **{name: options.values}), rows[options.rows]
        steps.append(options)
    names = {choice.node: t.Name(choice.node.span, choice.text) for choice in lookup.choices}
    try:
        result = context.evaluate(_substituted(node, names), cases)
    except DataError:
        if lookup.is_convex:  # a value lies outside the function's domain, which the convex form leaves out
            return None
        raise
    if lookup.is_convex and not np.isfinite(Linear.of(result).constant).all():
        return None
    if isinstance(result, np.ndarray) and result.dtype == bool:
        return _relation(steps, result, frame.size)
    return _weighted_sum(model, steps, result, node.span).summed(rows, frame.size)


def _is_wide(model: Model, integers: Linear) -> bool:
    """Tell whether some of these integers have too many values for a convex term of them to be a lookup."""
    least, most = model.extent(integers)
    return bool((most - least >= _FEW_VALUES).any())


def _numbers(model: Model, value: Chosen | Linear, span: Span) -> Array:
    """Return the number of the choice that each entry of a variable is."""
    return value.choices if isinstance(value, Chosen) else as_choices(model, value.single, span)


def _relation(steps: list[Options], holds: Array, size: int) -> Relation:
    """Make a relation of a test that `holds` for some values of one choice, or for some pairs of two."""
    first, second = steps[0], steps[-1]
    if len(steps) == 1:
        return Relation(size, first.rows, first.on, Linear.of(holds))
    count = len(first.rows)
    # The sum of the allowed partners equals 1 less that of the others. The shorter of the two is written.
    is_mostly_true = 2 * np.bincount(second.rows, holds, count) > np.bincount(second.rows, minlength=count)
    listed = masked(second.on, holds != is_mostly_true[second.rows]).summed(second.rows, count)
    return Relation(
        size, first.rows, first.on, listed * np.where(is_mostly_true, -1.0, 1.0) + is_mostly_true * 1.0
    )


def _weighted_sum(model: Model, steps: list[Options], values: Value, span: Span) -> Linear:
    """Multiply the value of each case by its indicator. For two choices, that is a product of indicators."""
    values = Linear.of(values)
    cases = np.flatnonzero(values.varies | (values.constant != 0))
    on = steps[-1].on.take(cases)
    if len(steps) > 1:
        on = product(model, steps[0].on.take(take(steps[-1].rows, cases)), on, span)
    return product(model, on, values.take(cases), span).summed(cases, len(values))


def _substituted(node: Any, names: Mapping[t.Node, t.Name]) -> Any:
    """Replace some parts of an expression by names. A part that holds none of those is not copied."""
    if isinstance(node, tuple):
        parts = tuple(_substituted(part, names) for part in node)
        return node if all(new is old for new, old in zip(parts, node, strict=True)) else parts
    if not isinstance(node, t.Node):
        return node
    if node in names:
        return names[node]
    changed = {
        f.name: new
        for f in fields(node)
        if (new := _substituted(getattr(node, f.name), names)) is not getattr(node, f.name)
    }
    return replace(node, **changed) if changed else node
