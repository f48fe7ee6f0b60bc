"""`family[index]` and `thing.column`."""

from __future__ import annotations

import numpy as np

from topoform.arrays import Array
from topoform.compile.evaluate.context import Context
from topoform.compile.evaluate.frame import Frame
from topoform.compile.evaluate.inputs import filled_column, row_column
from topoform.compile.values.base import Ids, Tuples, Value, joined
from topoform.compile.values.families import Family
from topoform.compile.values.graph import Graph
from topoform.compile.values.sets import Sets
from topoform.data.positions import Positions
from topoform.data.values import Domain
from topoform.errors import DataError, Span
from topoform.language.syntax import tree as t


def subscript(context: Context, node: t.Subscript, frame: Frame, partial: bool = False) -> Value:
    family = context.evaluate(node.base, frame)
    if isinstance(family, Sets):
        table = node.base.span.text
        family = row_column(context, table, next(iter(context.checked.scope.row_columns[table])))
    keys = joined([context.evaluate(index, frame) for index in node.indices])
    if partial and len(keys.slots) < len(family.content()[0].slots):
        return family.below(keys, node.span)
    return family.at(keys, node.span)


def product_names(context: Context, let: t.Statement | None) -> list[str] | None:
    """The loop names of a `let` that is a plain formula over a full product."""
    if not isinstance(let, t.Let) or len(let.index) < 2 or not context.is_data(let.name):
        return None
    loops = [clause for clause in let.index if isinstance(clause, t.For) and len(clause.targets) == 1]
    names = [clause.targets[0].name for clause in loops]
    if len(loops) < len(let.index) or any(clause.source.names & set(names) for clause in loops):
        return None
    return None if any(isinstance(node, t.Comprehension) for node in let.value.walk()) else names


def attribute(context: Context, base: Value, name: str, span: Span) -> Value:
    if isinstance(base, np.ndarray):  # `none`
        return base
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
        return row_column(context, base.origin, name).at(base, span)
    if isinstance(base, Family):
        return base.parts[name]
    owners, items = (None, base.edges) if isinstance(base, Graph) else base.spread(span)
    values = attribute(context, items, name, span)
    if owners is not None and isinstance(values, Ids):
        return Sets.collected(values, owners, len(base))
    if owners is not None and len(base) > 1:
        raise DataError("a column of a set cannot vary with a loop", span, f"write `i.{name}` for each `i`")
    return Family(span.text, joined([items]), values)


def positions_of(domain: Domain, span: Span) -> Positions:
    if domain.positions is None:
        fix = f"give `{domain.name}` a file with x and y, or with latitude and longitude"
        raise DataError(f"`{domain.name}` has no positions", span, fix)
    return domain.positions


def _column(context: Context, domain: Domain, name: str, span: Span) -> Array:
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
