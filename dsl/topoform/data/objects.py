"""Python objects as tables: arrays, lists, mappings, data frames and NetworkX graphs."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Set
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from topoform.data.formats.maps.building_fields import set_building_heights_aside
from topoform.data.formats.maps.nodes import places_of_shapes
from topoform.data.tables.cells import typed
from topoform.data.tables.source import Source
from topoform.data.tables.spellings import HEADINGS, NAMES, THINGS, plain
from topoform.data.tables.table import (
    Cells,
    Content,
    Table,
    as_text,
    epsg_code,
    from_columns,
    from_records,
    with_roles,
)
from topoform.errors import DataError
from topoform.language.declared import Column, Declared


def content_of(value: Any, declared: Declared, source: Source) -> Table | Content:
    if hasattr(value, "is_directed") and hasattr(value, "edges"):
        return _graph(value, source)
    if hasattr(value, "columns") and hasattr(value, "to_numpy"):
        return _frame(value, declared, source)
    if hasattr(value, "tocoo"):
        entries = value.tocoo()
        table = replace(_indexed(source, [entries.row, entries.col, entries.data]), form="long")
        if declared.kind not in ("graph", "digraph") or value.shape[0] != value.shape[1]:
            return table
        nodes = with_roles(
            _named(source, {"id": np.arange(value.shape[0])}), id="id"
        )  # some may have no link
        return Content(nodes, table.itself)
    if hasattr(value, "to_dict") and hasattr(value, "index"):
        labelled = declared.kind == "table" or value.dtype == bool or bool(declared.columns)
        value = value.to_dict() if labelled else value.tolist()
    if isinstance(value, Mapping):
        return _mapping(value, declared, source)
    if not _is_many(value):
        if declared.kind in ("subset", "element") and isinstance(value, int | float | np.number):
            return _indexed(source, [[as_text(value)]])
        fix = "give a path, an array, a list, a mapping, a data frame or a NetworkX graph"
        raise DataError(f"`{declared.name}` cannot be read from {value!r:.60}", source.name, fix)
    return _sequence(value, declared, source)


def _is_many(value: object) -> bool:
    return (
        isinstance(value, Iterable) and not isinstance(value, str | bytes) and getattr(value, "ndim", 1) > 0
    )


def _cells(values: Any) -> Cells:
    if not isinstance(values, np.ndarray):
        values = list(values)
        if set(map(type, values)) <= {float, np.float64} or set(map(type, values)) <= {int, np.int64}:
            values = np.array(values)
    if isinstance(values, np.ndarray) and values.dtype.kind in "iuf" and values.ndim == 1:
        return np.ma.filled(values.astype(float), np.nan) if np.ma.is_masked(values) else values
    return list(map(as_text, values))


def _indexed(source: Source, columns: list[Cells]) -> Table:
    """Python counts from 0, so its rows do too."""
    return from_columns(source, columns, np.arange(len(columns[0]) if columns else 0), "index")


def _named(source: Source, columns: Mapping[Any, Any]) -> Table:
    table = _indexed(source, [_cells(values) for values in columns.values()])
    if len(set(map(len, table.columns))) > 1:
        lengths = ", ".join(f"`{name}` {len(c)}" for name, c in zip(columns, table.columns, strict=True))
        raise DataError(f"the columns differ in length: {lengths}", source.name, "make them equally long")
    table.headers, table.named = [as_text(name) for name in columns], True
    return table


def _sequence(value: Any, declared: Declared, source: Source) -> Table:
    if isinstance(value, np.ndarray) and value.dtype.names:
        return _named(source, {name: value[name] for name in value.dtype.names})
    if isinstance(value, np.ndarray) and value.ndim == 2:
        return _indexed(
            source, [_cells(column) for column in (value if np.ma.is_masked(value) else np.asarray(value)).T]
        )
    rows = sorted(value, key=str) if isinstance(value, Set) else list(value)
    if rows and all(isinstance(row, Mapping) for row in rows):
        return from_records(source, [_placed(row) for row in rows], "index", 0)
    if not rows or not _is_many(rows[0]) or declared.kind == "subset":
        table = _indexed(source, [_cells(rows)] if rows else [])
        table.form = "mask" if rows and isinstance(rows[0], bool | np.bool_) else None
        return table
    if hasattr(rows[0], "_fields"):
        return _sequence([row._asdict() for row in rows], declared, source)
    tuples = isinstance(rows[0], tuple)
    rows = [row if isinstance(row, tuple) or not _is_many(row) else list(row) for row in rows]
    for at, row in enumerate(rows):
        if not _is_many(row) or len(row) != len(rows[0]):
            message = f"this item does not have {len(rows[0])} values, as the first has"
            raise DataError(message, f"{source.name}, index {at}", "give each the same number")
    if rows[0] and all(isinstance(row[-1], Mapping) for row in rows):  # as NetworkX lists edges
        heads = (
            ["id"]
            if declared.kind in ("points", "set")
            else [k.name for k in declared.keys] or ["from", "to"]
        )
        if len(rows[0]) > len(heads) + 1:
            source.note("the values between an item's ids and its dictionary are not read")
        records = [_placed(row[-1]) | dict(zip(heads, row, strict=False)) for row in rows]
        return from_records(source, records, "index", 0)
    return replace(_indexed(source, [_cells(column) for column in zip(*rows, strict=True)]), tuples=tuples)


def _frame(frame: Any, declared: Declared, source: Source) -> Table:
    """Its index holds ids, unless that is a plain count beside a column that does."""
    headers = list(frame.columns)
    if len(set(headers)) < len(headers):
        raise DataError("two columns have the same name", source.name, "rename one")
    columns = {name: frame[name].to_numpy() for name in headers}
    index = getattr(frame, "index", None)
    counting = index is None or (index.nlevels == 1 and index.name is None and index.dtype.kind == "i")
    if counting and headers == list(range(len(headers))):
        return _indexed(source, [_cells(values) for values in columns.values()])
    linking = declared.kind in ("table", "graph", "digraph")
    if hasattr(frame, "crs") and not linking:
        columns |= dict(zip("xy", places_of_shapes(frame.geometry).T, strict=True))
    spelled = {plain(str(name)) for name in headers}
    if linking:
        labelled = not counting or not any(isinstance(name, str) for name in headers)
    else:
        labelled = "id" not in spelled and not (counting and any(map(_names_ids, spelled)))
    levels = {}
    if index is not None and labelled:
        titles = [name or (" " * at if linking else "id") for at, name in enumerate(index.names)]
        levels = {title: index.get_level_values(at).to_numpy() for at, title in enumerate(titles)}
    table = _named(source, levels | columns)
    table.roles = {"id": 0} if levels and not linking else {}
    table.crs = str(frame.crs) if hasattr(frame, "crs") and frame.crs else None
    if hasattr(frame, "crs") and not linking:
        is_footprint = ["Polygon" in str(kind) for kind in frame.geometry.geom_type]
        set_building_heights_aside(table, is_footprint, declared.columns)
    return table


def _names_ids(spelling: str) -> bool:
    return spelling in NAMES or spelling.removesuffix("id").removesuffix("name") in THINGS


def _mapping(mapping: Mapping[Any, Any], declared: Declared, source: Source) -> Table:
    if not mapping:
        return _indexed(source, [])
    spelled = {plain(key) for key in mapping if isinstance(key, str)}
    headings = {plain(name) for name in declared.headings if len(name) > 1} | HEADINGS
    listed = all(_is_many(value) and not isinstance(value, Mapping) for value in mapping.values())
    if listed and (spelled & headings or ({"x", "y"} <= spelled and declared.kind == "points")):
        return _named(source, mapping)
    if declared.kind in ("subset", "element"):
        marks = _indexed(source, [_cells(mapping.values())])
        return _indexed(source, [_cells(compress(mapping, typed(marks, 0, Column("", "bool", False)) == 1))])
    if declared.kind in ("points", "set"):
        rows = [[as_text(key), *_values(value)] for key, value in mapping.items()]
        table = _sequence(rows, declared, source)
        return replace(table, roles={"id": table.headers.index("id") if table.named else 0})
    width = len(declared.keys) or 2
    keyed = [
        (key if isinstance(key, tuple) and width > 1 else (key,), value) for key, value in mapping.items()
    ]
    table = _sequence([row for ids, value in keyed for row in _paths(ids, value, width)], declared, source)
    table.form = "long"
    return table


def _values(value: Any) -> list[Any]:
    return list(value) if _is_many(value) and not isinstance(value, Mapping) else [value]


def _paths(ids: tuple[Any, ...], value: Any, width: int) -> list[list[Any]]:
    """Rows from `{a: {b: 3}}`, `{(a, b): 3}` or `{a: [b, c]}`."""
    if len(ids) >= width:
        return [[*ids, *_values(value)]]
    if isinstance(value, Mapping):
        return [row for key, inner in value.items() for row in _paths((*ids, key), inner, width)]
    others = sorted(value, key=str) if isinstance(value, Set) else value if _is_many(value) else [value]
    return [[*ids, other] for other in others]


def _placed(data: Mapping[Any, Any]) -> dict[str, object]:
    record = {str(key): value for key, value in data.items()}
    if _is_many(record.get("pos")):
        record |= dict(zip("xyz", record.pop("pos"), strict=False))
    return record


def _graph(graph: Any, source: Source) -> Content:
    nodes = [_placed(data) | {"id": node} for node, data in graph.nodes(data=True)]

    def edges() -> Table:
        records = [
            {**{str(k): v for k, v in data.items()}, "from": a, "to": b}
            for a, b, data in graph.edges(data=True)
        ]
        return with_roles(from_records(source, records, "edge"), **{"from": "from", "to": "to"})

    table = with_roles(from_records(source, nodes, "node"), id="id")
    table.crs = epsg_code(getattr(graph, "graph", {}).get("crs"))
    return Content(table, edges, graph.is_directed())
