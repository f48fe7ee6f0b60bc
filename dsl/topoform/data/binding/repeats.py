"""Rows that give the same ids more than once, parallel edges among them."""

from __future__ import annotations

import numpy as np

from topoform.arrays import Array
from topoform.data.tables.source import counted
from topoform.data.tables.spellings import LENGTHS
from topoform.data.tables.table import Table
from topoform.data.values import Relation
from topoform.errors import DataError

RULES = ("min", "max", "sum", "first", "last")


def merged(relation: Relation, table: Table, graph: bool) -> Relation:
    """Equal rows become one. Of parallel edges with a length or cost, the least stays. Others need a rule."""
    rule = table.source.option("repeats", RULES)
    code = np.zeros(len(relation.keys[0]), np.int64)
    for domain, key in zip(relation.domains, relation.keys, strict=True):
        if len(code) and int(code.max()) * len(domain) >= 2**62:
            code = np.unique(code, return_inverse=True)[1]
        code = code * len(domain) + key
    if (np.diff(np.sort(code)) > 0).all():
        return relation
    _, first, group = np.unique(code, return_index=True, return_inverse=True)
    columns = relation.columns
    numeric = [name for name, values in columns.items() if values.dtype != object]
    clashes = {
        name: rows for name, values in columns.items() if len(rows := _differing(values, first[group]))
    }
    if rule is None and clashes:
        if not (graph and numeric and numeric[0] in LENGTHS and numeric[0] in clashes):
            name, rows = next(iter(clashes.items()))
            raise _clash(relation, table, name, rows[0], first[group[rows[0]]])
        rule = "min"
    order = np.arange(len(code))
    if rule in ("min", "max") and numeric:
        order = np.argsort(columns[numeric[0]] * (1 if rule == "min" else -1), kind="stable")
    elif rule == "last":
        order = order[::-1]
    rows = order[np.unique(group[order], return_index=True)[1]][np.argsort(first)]
    values = {name: column[rows] for name, column in columns.items()}
    if rule == "sum":
        values |= {name: np.bincount(group, columns[name])[group[rows]] for name in numeric}
    what = counted(len(code) - len(rows), "parallel or repeated link" if graph else "repeated row")
    how = f" by `repeats={rule}`" if rule and columns else ""
    table.source.note(f"merged {what}{how}")
    return Relation(relation.domains, tuple(key[rows] for key in relation.keys), values)


def _differing(values: Array, leaders: Array) -> Array:
    same = values == values[leaders]
    if values.dtype != object:
        same |= np.isnan(values) & np.isnan(values[leaders])
    return np.flatnonzero(~same)


def _clash(relation: Relation, table: Table, name: str, row: int, earlier: int) -> DataError:
    ids = ", ".join(domain.ids[key[row]] for domain, key in zip(relation.domains, relation.keys, strict=True))
    message = f"({ids}) is also on {table.unit} {table.rows[earlier]}, with another `{name}`"
    fix = f"keep one, or {table.source.adding('repeats=RULE')}, where RULE is {', '.join(RULES)}"
    return DataError(message, table.place(row), fix)
