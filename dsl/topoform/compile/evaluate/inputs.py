"""Bound data as values, with the spec's defaults applied."""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np

from topoform.arrays import Array
from topoform.compile.evaluate.context import Context
from topoform.compile.values.base import Ids, Tuples, Value, is_absent
from topoform.compile.values.families import Family, PartialFamily
from topoform.compile.values.graph import Graph
from topoform.compile.values.sets import Sets
from topoform.data.tables.cells import absent
from topoform.data.values import Domain, Relation
from topoform.errors import DataError
from topoform.language.check.inputs import spelled_choice
from topoform.language.declared import Declared
from topoform.language.syntax import tree as t


def input_value(context: Context, statement: t.Input) -> Value:
    """Return an input's bound data as a value, or else its default. A missing input is an error."""
    declared = context.checked.inputs[statement.name]
    bound = context.inputs.values.get(statement.name)
    if isinstance(bound, Domain):
        return Sets.single(Ids.all(bound))
    if isinstance(bound, Relation):
        if declared.kind in ("subset", "element"):
            ids = Ids(bound.domains[0], bound.keys[0])
            return ids if declared.kind == "element" else Sets.single(ids)
        keys = _keys(bound, statement.name, declared.kind == "graph")
        return Sets.single(keys) if declared.kind == "table" else Graph(keys)
    if declared.kind == "file":
        return bound
    if bound is not None:
        number_type = bool if declared.kind == "bool" else float
        return np.array([bound], dtype=object if isinstance(bound, str) else number_type)
    if statement.default is not None:
        return _default(context, statement.default, declared.kind)
    if declared.kind == "subset":
        within = context.value(declared.within or "")
        domain = within.domain if isinstance(within, Graph) else within.table.items.domain
        return Sets.single(Ids(domain, np.zeros(0, dtype=np.int64)))
    fix = f"pass `{statement.name}=...`, or use it only where `given({statement.name})`"
    raise DataError(f"the input `{statement.name}` is needed here, but was not given", statement.span, fix)


def unreached_set(context: Context, node: t.Node) -> Sets | None:
    """Return an empty set for the name of a `set` that was not given, in a loop that has no rows."""
    declared = context.checked.inputs.get(node.name) if isinstance(node, t.Name) else None
    if declared is None or declared.kind != "set" or declared.name in context.inputs.values:
        return None
    return Sets.single(Ids.all(_empty_domain(declared)))


@cache
def _empty_domain(declared: Declared) -> Domain:
    return Domain(
        declared.name, np.empty(0, object), {each.name: absent(each, 0) for each in declared.columns}
    )


def _keys(relation: Relation, name: str, undirected: bool) -> Tuples:
    """Return the keys of the rows of the table or graph `name`."""
    columns = tuple(Ids(domain, key) for domain, key in zip(relation.domains, relation.keys, strict=True))
    return Tuples(columns, (0,) if undirected else (), name)


def _default(context: Context, default: t.Node, kind: str) -> Value:
    """Evaluate the default of an input or a column of this kind."""
    if kind == "choice":
        return np.array([spelled_choice(default)], dtype=object)
    return context.evaluate(default)


def filled_column(context: Context, holder: Domain | Relation, input_name: str, name: str) -> Array:
    """Return a column of an input, with the spec's default in its gaps.

    The user gets a note if they gave an input that the default uses, and the column overrides it.
    """
    statement = context.checked.scope.definitions.get(input_name)
    parts = statement.type.parts if isinstance(statement, t.Input) else ()
    part = next((part for part in parts if part.name == name), None)
    values = holder.columns[name]
    if part is None or part.type is None:
        return values
    gaps = is_absent(values)
    given = [each for each in (part.default.names if part.default else ()) if each in context.inputs.given]
    if given and not gaps.all():
        rows = "every row" if not gaps.any() else f"{(~gaps).sum():,} of {len(gaps):,} rows"
        context.note(
            f"the column `{name}` of `{input_name}` has a value in {rows}, "
            f"and there `{given[0]}=` is not used"
        )
    if part.default is not None and gaps.any():
        values = np.where(gaps, _default(context, part.default, part.type.kind), values)
    return values != 0 if part.type.kind == "bool" else values


def row_column(context: Context, input_name: str, name: str) -> Family:
    """Return a column of a table or a graph, as a family over its keys."""
    context.value(input_name)
    relation: Any = context.inputs.values[input_name]
    keys = _keys(relation, input_name, context.checked.inputs[input_name].kind == "graph")
    shown = input_name if len(relation.columns) == 1 else f"{input_name}.{name}"
    values = filled_column(context, relation, input_name, name)
    if (rest := relation.unreachable) is None:
        return Family(shown, keys, values)
    every = Relation(relation.domains, tuple(map(np.append, relation.keys, rest.keys)))
    all_values = np.append(values, filled_column(context, rest, input_name, name))
    return PartialFamily(keys, values, Family(shown, _keys(every, input_name, False), all_values))
