"""`sum`, `min`, `max` and their kin. A `max` of variables is a new column that no term may exceed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from topoform.arrays import Array
from topoform.compile.evaluate.context import Context
from topoform.compile.evaluate.frame import Frame
from topoform.compile.evaluate.loops import ordered_loop
from topoform.compile.model import Model, Owner
from topoform.compile.values.base import Value, joined, take
from topoform.compile.values.families import Family
from topoform.compile.values.missing import with_gaps
from topoform.errors import DataError, SpecError
from topoform.language.syntax import tree as t
from topoform.model.linear import Linear, stacked, summed
from topoform.plugin.parts import ConstraintHandler

_LARGEST_INTEGER_TERM = 1e3  # with larger coefficients a `max` is continuous, so that it can be scaled


def aggregate(context: Context, node: t.Call, frame: Frame) -> Value:
    """Evaluate a call of `sum`, `min`, `max`, `abs`, `any`, `all`, `argmin` or `argmax`.

    The terms of all rows of `frame` are listed together, and `owners` says which row each belongs to.
    """
    first, size = node.arguments[0], frame.size
    if node.name == "abs" or len(node.arguments) > 1:
        parts = [context.number(argument, frame) for argument in node.arguments]
        if node.name == "abs":  # abs(a) is max(a, -a)
            parts.append(-parts[0])
        if not any(isinstance(part, Linear) for part in parts):
            return (np.minimum if node.name == "min" else np.maximum).reduce(parts)
        terms, owners = stacked(parts), np.tile(np.arange(size), len(parts))
    elif isinstance(first, t.Comprehension):
        loop = ordered_loop(context, first, frame)
        if node.name in ("any", "all"):
            passed = context.truth(first.element, loop.frame)
            deciding = np.bincount(loop.parent[passed == (node.name == "any")], minlength=size)
            return (deciding > 0) == (node.name == "any")
        terms, owners = context.number(first.element, loop.frame), loop.parent
        if node.name in ("argmin", "argmax"):
            names = [n.name for c in first.clauses if isinstance(c, t.For) for n in c.targets]
            fresh = [loop.frame[name] for name in dict.fromkeys(names) if name not in frame.names]
            if context.plan is None:
                _require_terms(node, owners, size)
            found = np.bincount(owners, minlength=size) > 0
            best = _best(terms if node.name == "argmin" else -terms, owners, np.flatnonzero(found))
            return with_gaps(take(fresh[0] if len(fresh) == 1 else joined(fresh), best), found)
    elif isinstance(collection := context.evaluate(first, frame), Family):
        terms = collection.content()[1]
        owners = np.zeros(len(terms), dtype=np.int64)
    else:
        owners, terms = collection.spread(first.span)
    if node.name == "sum":
        return summed(terms, owners, size)
    sign = -1.0 if node.name == "min" else 1.0
    if not isinstance(terms, Linear):
        return sign * _largest(sign * terms, owners, size)
    assert context.model is not None
    return _extreme_column(context.model, node, terms * sign, owners, size) * sign


def _largest(terms: Array, owners: Array, size: int) -> Array:
    """Return the largest term of each of `size` owners, or -inf for one with no terms."""
    largest = np.full(size, -np.inf)
    np.maximum.at(largest, owners, terms)
    return largest


def _require_terms(node: t.Call, owners: Array, size: int) -> None:
    """Raise a `DataError` unless each of the `size` rows owns a term."""
    if not np.bincount(owners, minlength=size).all():
        message = f"this `{node.name}` has nothing to choose from"
        raise DataError(message, node.span, "test for that with `if`")


def _best(terms: Array, owners: Array, rows: Array) -> Array:
    """Return the position of the first smallest term that each of the `rows` owns."""
    order = np.lexsort([terms, owners])
    return order[np.searchsorted(owners[order], rows)]


@dataclass
class Extreme(ConstraintHandler):
    """The columns of a `max`, each of which is the largest of its terms."""

    name: str
    columns: Array
    terms: Linear
    owners: Array
    tightens = True

    def complete(self, x: Array) -> None:
        with np.errstate(invalid="ignore"):
            x[self.columns] = _largest(self.terms.at(x), self.owners, len(self.columns))


def _extreme_column(model: Model, node: t.Call, terms: Linear, owners: Array, size: int) -> Linear:
    """Add a column for each of `size` maxima, with rows that keep it at or above each of its terms."""
    _require_terms(node, owners, size)
    owner = Owner(node.name, node.span, "definition")
    require_convex(model, terms, "<=", owner)
    lower, upper, integer = model.bounds()
    least, most = (_largest(end, owners, size) for end in terms.extent(lower, upper))
    is_small = np.abs(terms.coefficients).max(initial=0) <= _LARGEST_INTEGER_TERM
    is_integer = bool(is_small and terms.is_integer(integer).all())
    name = f"{node.name}.{len(model.column_blocks)}"
    top = model.add_columns(name, owner, [np.arange(1.0, size + 1)], least, most, is_integer)
    model.add_rows(name, owner, [np.arange(1.0, len(terms) + 1)], top.take(owners) - terms, ">=")
    model.handle(owner, Extreme(name, top.columns, terms, owners))
    return top


def require_convex(model: Model, excess: Linear, sense: str, owner: Owner) -> None:
    """Refuse `excess SENSE 0` if it gains from raising the column of a `max`.

    Such a column is only bounded from below by its terms, so it would no longer equal their maximum.
    """
    extremes = [(its, handler) for its, handler in model.handlers if isinstance(handler, Extreme)]
    if not extremes:
        return
    matrix = excess.matrix(model.width)
    wrong = {"<=": matrix.data < 0, ">=": matrix.data > 0, "==": matrix.data != 0}[sense]
    for statement, extreme in extremes:
        if np.isin(matrix.indices[wrong], extreme.columns).any():
            message = f"with this data, `{owner.name}` pushes this `{statement.name}` the wrong way"
            fix = (
                "a `max` or `abs` may only be held down, and a `min` held up: check the signs of its factors"
            )
            raise SpecError(message, statement.span, fix)
