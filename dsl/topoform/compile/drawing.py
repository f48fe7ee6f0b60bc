"""A spec's `draw` statements, evaluated on a plan. As in tables, a fault gives a note and is not raised."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from topoform.compile.evaluate.context import Context
from topoform.compile.tables import Table, as_rows, cells, evaluated, noting_faults, output_tables
from topoform.compile.values.base import Ids, Tuples, Value, take
from topoform.compile.values.unions import moved, parts_of
from topoform.data.positions import Positions
from topoform.data.values import Domain
from topoform.language.syntax import tree as t
from topoform.model.result import Drawing, Layer


@dataclass(frozen=True)
class _Sketch:
    """A layer that is still in the evaluator's values. `ends` are its points, or both ends of its links."""

    name: str
    shape: Any
    style: Any
    ends: list[Ids]
    fields: Table


def drawing(context: Context) -> Drawing:
    """The layers of the plan that `context` is at, their coordinate system, and any terrain behind them."""
    draws = context.checked.all(t.Draw)
    sketches = list(_stated(context, draws) if draws else _inferred(context))
    domains = list(dict.fromkeys(end.domain for sketch in sketches for end in sketch.ends))
    layers = []
    for sketch in sketches:
        with noting_faults(context, f"the layer `{sketch.name}` is left out"):
            layers.append(_layer(sketch, domains))
    placed = [domain.positions for domain in domains if domain.positions]
    result = Drawing(layers, any(p.geographic for p in placed), next((p.crs for p in placed if p.crs), None))
    terrains = [draw.table for draw in draws if draw.shape == "terrain"]
    if placed and (terrains or context.inputs.files):
        with noting_faults(context, "the drawing has no terrain"):
            result = _on_map(context, result, context.evaluate(terrains[-1]) if terrains else None, placed[0])
    return result


def _on_map(context: Context, plain: Drawing, terrain: Value, positions: Positions) -> Drawing:
    """With the terrain behind it, and in the system of the spec's maps if its points name none."""
    from topoform.data import geo

    crs = plain.crs
    if not (plain.geographic or crs):
        crs = terrain.system(positions, "points") if terrain else geo.system_of_maps(context.inputs.files)
    return replace(plain, crs=crs, backdrop=None if terrain is None else geo.backdrop(terrain, positions))


def _layer(sketch: _Sketch, domains: list[Domain]) -> Layer:
    """The rows of a sketch that have all their ends."""
    rows = np.flatnonzero(np.all([end.index >= 0 for end in sketch.ends], axis=0))
    ends: dict[str, Any] = {}
    for prefix, end in zip(("", "end_"), sketch.ends, strict=False):
        # A site is one node of the picture, also in a layer that has it as one of `sites | customers`.
        holders = [domain for domain in domains if set(parts_of(end.domain)) <= set(parts_of(domain))]
        domain = max(holders, key=lambda holder: len(parts_of(holder)))
        positions, index = end.domain.positions, end.index[rows]
        ends[f"{prefix}domain"] = domain.name.split("@")[0]
        ends[f"{prefix}ids"] = domain.ids[moved(index, end.domain, domain)].tolist()
        ends[f"{prefix}positions"] = positions.flat[index] if positions else None
    radii = np.array(sketch.fields["radius"][rows], dtype=float) if sketch.shape == "circles" else None
    shown = cells({key: take(value, rows) for key, value in sketch.fields.items()})
    details = as_rows(shown) or [{} for _ in rows]
    return Layer(sketch.name, sketch.shape, sketch.style, details=details, radii=radii, **ends)


def _stated(context: Context, draws: list[t.Draw]) -> Iterator[_Sketch]:
    for draw in draws:
        if draw.shape == "terrain":
            continue
        table = evaluated(context, draw.table, f"the layer `{draw.name}`")
        keys = ("from", "to") if draw.shape in ("links", "arrows") else ("at",)
        ends = [table.pop(key, None) for key in keys]
        if all(isinstance(end, Ids) for end in ends):  # or else it is `none` in every row
            yield _Sketch(draw.name, draw.shape, draw.style, ends, table)


def _inferred(context: Context) -> Iterator[_Sketch]:
    """With no `draw`: a table that opens with two ids is links, and one that opens with one is points."""
    found = []
    for name, table in output_tables(context).items():
        first = next(iter(table.values()), None)
        if isinstance(first, Tuples) and len(first.slots) == 2:
            table = {"from": first.slots[0], "to": first.slots[1], **dict(list(table.items())[1:])}
        keys = [key for key in list(table)[:2] if isinstance(table[key], Ids)]
        if keys:
            shape, roles = ("links", ("from", "to")) if len(keys) == 2 else ("points", ("at",))
            rest = {key: value for key, value in table.items() if key not in (*keys, *roles)}
            found.append(_Sketch(name, shape, "plain", [table[key] for key in keys], rest))
    every = (part for sketch in found for end in sketch.ends for part in parts_of(end.domain))
    for domain in dict.fromkeys(every):
        yield _Sketch(f"all {domain.name.split('@')[0]}", "points", "faint", [Ids.all(domain)], {})
    yield from sorted(found, key=lambda sketch: -len(sketch.ends))
