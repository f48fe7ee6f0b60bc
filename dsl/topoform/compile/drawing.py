"""`draw`, evaluated on a plan."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from topoform.compile.evaluate.context import Context
from topoform.compile.tables import as_rows, cells, evaluated, output_tables
from topoform.compile.values.base import Ids, Tuples, Value, take
from topoform.data.positions import Positions
from topoform.language.syntax import tree as t
from topoform.model.result import Drawing, Layer


def drawing(context: Context) -> Drawing:
    layers: list[Layer] = []
    placed: list[Positions] = []
    terrain = None
    for name, shape, style, table in _things_to_draw(context):
        if shape == "terrain":
            terrain = table
            continue
        ends = [table.pop(key) for key in (("from", "to") if shape in ("links", "arrows") else ("at",))]
        if not all(isinstance(end, Ids) for end in ends):  # `none` in every row
            continue
        rows = np.flatnonzero(np.all([end.index >= 0 for end in ends], axis=0))
        fields: dict[str, Any] = {}
        for prefix, end in zip(("", "end_"), ends, strict=False):
            positions, index = end.domain.positions, end.index[rows]
            placed += [positions] if positions else []
            fields[f"{prefix}domain"] = end.domain.name.split("@")[0]
            fields[f"{prefix}ids"] = end.domain.ids[index].tolist()
            fields[f"{prefix}positions"] = positions.flat[index] if positions else None
        radii = np.array(table["radius"][rows], dtype=float) if shape == "circles" else None
        shown = cells({key: take(value, rows) for key, value in table.items()})
        details = as_rows(shown) or [{} for _ in rows]
        layers.append(Layer(name, shape, style, details=details, radii=radii, **fields))
    geographic, crs = any(p.geographic for p in placed), next((p.crs for p in placed if p.crs), None)
    backdrop = None
    if placed and (terrain is not None or context.inputs.files):
        from topoform.data import geo

        if terrain is not None:
            backdrop = geo.backdrop(terrain, placed[0])
        if not (geographic or crs):
            crs = terrain.system(placed[0], "points") if terrain else geo.system_of_maps(context.inputs.files)
    return Drawing(layers, geographic, crs, backdrop)


def _things_to_draw(context: Context) -> Iterator[tuple[str, Any, Any, Value]]:
    written = context.checked.all(t.Draw)
    for draw in written:
        value = context.evaluate(draw.table) if draw.shape == "terrain" else evaluated(context, draw.table)
        yield draw.name, draw.shape, draw.style, value
    if not written:
        yield from _inferred(context)


def _inferred(context: Context) -> Iterator[tuple[str, Any, Any, Value]]:
    """With no `draw`: a table that opens with two ids is links, and one that opens with one is points."""
    found = []
    for name, table in output_tables(context).items():
        first = next(iter(table.values()))
        if isinstance(first, Tuples) and len(first.slots) == 2:
            table = {"from": first.slots[0], "to": first.slots[1], **dict(list(table.items())[1:])}
        keys = [key for key in list(table)[:2] if isinstance(table[key], Ids)]
        roles = dict(zip(("from", "to") if len(keys) == 2 else ("at",), keys, strict=False))
        if roles:
            rest = {key: value for key, value in table.items() if key not in keys}
            found.append((name, {**rest, **{role: table[key] for role, key in roles.items()}}, roles))
    domains = {id(table[role].domain): table[role].domain for _, table, roles in found for role in roles}
    for domain in domains.values():
        yield f"all {domain.name.split('@')[0]}", "points", "faint", {"at": Ids.all(domain)}
    for name, table, roles in sorted(found, key=lambda entry: -len(entry[2])):
        yield name, "points" if "at" in roles else "links", "plain", table
