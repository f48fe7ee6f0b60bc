"""`family[index]` and `thing.column`."""

from __future__ import annotations

import numpy as np

from topoform.arrays import Array
from topoform.compile.evaluate.context import Context
from topoform.compile.evaluate.frame import Frame
from topoform.compile.evaluate.inputs import filled_column, row_column
from topoform.compile.values.base import Ids, Tuples, Value, is_absent, joined, label, unpacked
from topoform.compile.values.families import Family
from topoform.compile.values.graph import Graph
from topoform.compile.values.missing import with_gaps
from topoform.compile.values.sets import Sets, as_key
from topoform.compile.values.unions import Union, moved
from topoform.data.positions import Positions
from topoform.data.values import Domain
from topoform.errors import DataError, Span, suggestion
from topoform.language.check.lookups import COORDINATES
from topoform.language.syntax import tree as t


def subscript(context: Context, node: t.Subscript, frame: Frame) -> Value:
    """Evaluate `family[index]`. A slice, in a frame of one row, gives the family over the other indices."""
    family, keys = family_and_keys(context, node, frame)
    if (count := context.checked.scope.slices.get(node)) is not None:
        return family.below(keys, count, node.span)
    if context.plan and not (known := ~is_absent(keys)).all():
        return with_gaps(family.at(keys.take(np.flatnonzero(known)), node.span), known)
    return family.at(keys, node.span)


def family_and_keys(context: Context, node: t.Subscript, frame: Frame) -> tuple[Family, Tuples]:
    """Evaluate the two parts of `family[index]`. A table stands for its only column."""
    family = context.evaluate(node.base, frame)
    if isinstance(family, Sets):
        table = node.base.span.text
        family = row_column(context, table, next(iter(context.checked.scope.row_columns[table])))
    return family, keys_of(context, node, frame)


def keys_of(context: Context, node: t.Subscript, frame: Frame) -> Tuples:
    """Evaluate the index of `family[index]`."""
    return joined([_index(context, index, frame) for index in node.indices])


def product_names(context: Context, let: t.Statement | None) -> list[str] | None:
    """Return the loop names of a `let` that is a formula of data over a full product, or else None."""
    if not isinstance(let, t.Let) or len(let.index) < 2 or not context.is_data(let.name):
        return None
    loops = [clause for clause in let.index if isinstance(clause, t.For) and len(clause.targets) == 1]
    names = [clause.targets[0].name for clause in loops]
    if len(loops) < len(let.index) or any(clause.source.names & set(names) for clause in loops):
        return None
    return None if any(isinstance(node, t.Comprehension) for node in let.value.walk()) else names


def _index(context: Context, node: t.Node, frame: Frame) -> Value:
    """Evaluate one index of a subscript. An arc of `reverse(g)` picks the entry of its arc in `g`."""
    key = as_key(context.evaluate(node, frame))
    return Tuples(key.slots[::-1]) if node in context.checked.scope.turned else key


def named_point(context: Context, node: t.Text) -> Ids:
    """Return the one point of all the inputs whose id is this text. None or several are an error."""
    placed = [domain for domain in context.inputs.domains if domain.positions]
    found = [Ids(domain, np.flatnonzero(domain.ids == node.value)) for domain in placed]
    found = [ids for ids in found if len(ids)]
    if not found:
        known = [name for domain in placed for name in domain.ids.tolist()]
        fix = suggestion(node.value, known) or "give a point's id"
        raise DataError(f"there is no point `{node.value}`", node.span, fix)
    if len(found) > 1:
        sets = [ids.domain.name for ids in found]
        fix = f'say which, as in `first({{i for i in {sets[0]} if i == "{node.value}"}})`'
        raise DataError(f"`{node.value}` is a point of both `{sets[0]}` and `{sets[1]}`", node.span, fix)
    return found[0]


def attribute(context: Context, base: Value, name: str, span: Span) -> Value:
    """Evaluate `base.name`: a column of ids, rows, a set or a graph, or a part of a flow."""
    if isinstance(base, np.ndarray):  # `none`
        return base
    base = unpacked(base) if isinstance(base, Ids) else base
    if isinstance(base, Ids) and isinstance(base.domain, Union) and name != "id":
        return _union_column(context, base, base.domain, name, span)
    if isinstance(base, Ids):
        column = _column(context, base.domain, name, span)
        if (base.index < 0).any():
            return np.append(column, np.array([np.nan if column.dtype == float else None]))[base.index]
        return column[base.index]
    if isinstance(base, Tuples):
        assert base.origin is not None
        keys = context.checked.scope.row_keys[base.origin]
        if name in keys:
            return base.slots[keys.index(name)]
        known, family = ~is_absent(base), row_column(context, base.origin, name)
        return with_gaps(family.at(base.take(np.flatnonzero(known)), span), known)
    if isinstance(base, Family):
        return base.parts[name]
    owners, items = (None, base.edges) if isinstance(base, Graph) else base.spread(span)
    values = attribute(context, items, name, span)
    if owners is not None and isinstance(values, Ids):
        return Sets.collected(values, owners, len(base))
    if owners is not None and len(base) > 1:
        raise DataError("a column of a set cannot vary with a loop", span, f"write `i.{name}` for each `i`")
    return Family(span.text, joined([items]), values)


def _union_column(context: Context, ids: Ids, union: Union, name: str, span: Span) -> Value:
    """Return a column for ids of a union, each from the set that the id comes from.

    If that set lacks the column, an output gets `none`, and a model an error.
    """
    rows, values = [np.zeros(0, dtype=np.int64)], []
    for part in union.parts:
        index = moved(ids.index, union, part)
        own = np.flatnonzero(index >= 0)
        if name in part.columns or (name in COORDINATES and (len(own) or part.positions is not None)):
            rows.append(own)
            values.append(_column(context, part, name, span)[index[own]])
        elif len(own) and context.plan is None:
            message = f"{label([ids], own[0])} is of `{part.name}`, which has no column `{name}`"
            raise DataError(message, span, f"test for that, as in `0 if i in {part.name} else i.{name}`")
    found = np.concatenate(rows)
    column = np.concatenate(values or [np.zeros(0)])[np.argsort(found)]
    return with_gaps(column, np.bincount(found, minlength=len(ids)) > 0)


def positions_of(domain: Domain, span: Span) -> Positions:
    """Return the positions of a domain, or raise a `DataError` if it has none."""
    if domain.positions is None:
        fix = f"give `{domain.name}` a file with x and y, or with latitude and longitude"
        raise DataError(f"`{domain.name}` has no positions", span, fix)
    return domain.positions


def _column(context: Context, domain: Domain, name: str, span: Span) -> Array:
    """Return a column for all ids of a domain: a declared one, `id`, or a coordinate."""
    if name in domain.columns:
        return filled_column(context, domain, domain.name, name)
    if name == "id":
        return domain.ids
    positions = positions_of(domain, span)
    if name in ("x", "y"):
        return positions.flat[:, "xy".index(name)]
    if name == "z":
        has_height = not positions.geographic and positions.cartesian.shape[1] == 3
        return positions.cartesian[:, 2] if has_height else np.zeros(len(domain))
    if positions.lonlat is None:
        raise DataError(f"`{domain.name}` has no latitude and longitude", span, "use `.x` and `.y`")
    return positions.lonlat[:, int(name == "lat")]
