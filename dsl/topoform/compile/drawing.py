"""A spec's `draw` statements, evaluated on a plan. As in tables, a fault gives a note and is not raised."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from topoform.compile.evaluate.context import Context
from topoform.compile.evaluate.frame import UNIT
from topoform.compile.evaluate.loops import run_loop
from topoform.compile.plans.violations import Violation
from topoform.compile.tables import Table, as_rows, cells, evaluated, noting_faults
from topoform.compile.values.base import (
    Ids,
    Tuples,
    Value,
    concatenate,
    labels,
    stands_for_tuples,
    take,
    unpacked,
)
from topoform.compile.values.unions import moved, parts_of
from topoform.data.positions import Positions
from topoform.data.values import Domain
from topoform.errors import TopoformError
from topoform.language.check.rules import subsets_clause
from topoform.language.check.types import Member
from topoform.language.syntax import tree as t
from topoform.model.result import FAULT_COLOUR, Drawing, Layer, Section

if TYPE_CHECKING:
    from topoform.data.geo import Profile

_FEW_ROWS = 6  # of a rule, for its places to count as at fault when a reason names no row


@dataclass(frozen=True)
class _Sketch:
    """A layer that is still in the evaluator's values. `ends` are its points, or both ends of its links."""

    name: str
    shape: Any
    style: Any
    ends: list[Ids]
    fields: Table


def drawing(context: Context, tables: Mapping[str, Table]) -> Drawing:
    """Evaluate the layers of the plan that `context` is at. With no `draw`, infer them from its `tables`."""
    draws = context.checked.all(t.Draw)
    sketches = _stated_sketches(context, draws) if draws else _inferred_sketches(context, tables)
    return _drawing_of(context, list(sketches))


def drawing_without_plan(context: Context, reasons: Sequence[Mapping[str, Any]]) -> Drawing:
    """Draw the places in the data, and mark those that the reasons for having no plan name."""
    placed_domains = [domain for domain in context.inputs.domains if domain.positions]
    names = [domain.name.split("@")[0] for domain in placed_domains]
    sketches = [
        _Sketch(name, "points", "faint", [Ids.all(domain)], {})
        for name, domain in zip(names, placed_domains, strict=True)
    ]
    for name, domain in zip(names, placed_domains, strict=True):
        named = {each for reason in reasons for each in _named_ids(context, reason, Member(domain.name).noun)}
        if len(index := np.flatnonzero([each in named for each in domain.ids])):
            sketches.append(_Sketch(f"{name} at fault", "points", "strong", [Ids(domain, index)], {}))
    picture = _drawing_of(context, sketches)
    layers = [
        replace(each, colour=FAULT_COLOUR) if each.style == "strong" else each for each in picture.layers
    ]
    return replace(picture, layers=layers)


def _named_ids(context: Context, reason: Mapping[str, Any], noun: str) -> list[str]:
    """List what indexes a reason's rows, as in `covered[t2]`, and what its words name, as in "sites a, b"."""
    indices = [row.partition("[")[2].removesuffix("]") for row in reason.get("rows", [])]
    rules = [rule for rule in context.checked.all(t.Rule) if rule.name == reason.get("rule") and not indices]
    for rule in (rule for rule in rules if not subsets_clause(rule)):  # it is at fault as a whole
        with suppress(TopoformError):  # its index may use the value of a `search`
            loop = run_loop(context, rule.index, UNIT, keyed=True)
            indices = labels(loop.keys, np.arange(loop.frame.size)) if loop.frame.size <= _FEW_ROWS else []
    listed = re.findall(rf"\b(?:{re.escape(noun)}|node)s? \(?([^\s,;)]+(?:, [^\s,;)]+)*)", reason["message"])
    return [*indices, *(each for text in (*indices, *listed) for each in text.split(", "))]


def with_faults(picture: Drawing, violations: Sequence[Violation]) -> Drawing:
    """Add layers that mark each violation: as a link if it has two places, and as a point if it has one."""
    drawn = {name for layer in picture.layers for name in (layer.domain, layer.end_domain)}
    groups: dict[tuple[Domain, ...], list[tuple[list[Ids], Violation]]] = {}
    for each in violations:
        places = [ids for ids in each.places if ids.domain.positions or ids.domain.name in drawn][:2]
        if places:
            groups.setdefault(tuple(ids.domain for ids in places), []).append((places, each))
    sketches = []
    for domains, members in sorted(groups.items(), key=lambda group: -len(group[0])):
        ends = [concatenate([places[end] for places, _ in members]) for end in range(len(domains))]
        fields = {"fault": np.array([each.message for _, each in members], dtype=object)}
        name, shape = ("links", "links") if len(ends) == 2 else (domains[0].name.split("@")[0], "points")
        sketches.append(_Sketch(f"{name} at fault", shape, "strong", ends, fields))
    marks = [
        replace(_layer(each, [end.domain for end in each.ends], None), colour=FAULT_COLOUR)
        for each in sketches
    ]
    return replace(picture, layers=[*picture.layers, *marks])


def _drawing_of(context: Context, sketches: list[_Sketch]) -> Drawing:
    """Turn sketches into a drawing. A layer or terrain that fails is left out, with a note."""
    domains = list(dict.fromkeys(end.domain for sketch in sketches for end in sketch.ends))
    positions = [domain.positions for domain in domains if domain.positions]
    terrains, terrain = [draw.table for draw in context.checked.all(t.Draw) if draw.shape == "terrain"], None
    if positions and terrains:
        with noting_faults(context, "the drawing has no terrain"):
            terrain = context.evaluate(terrains[-1])
    layers = []
    for sketch in sketches:
        with noting_faults(context, f"the layer `{sketch.name}` is left out"):
            layers.append(_layer(sketch, domains, terrain))
    crs = next((p.crs for p in positions if p.crs), None)
    result = Drawing(layers, any(p.geographic for p in positions), crs)
    if positions and (terrain is not None or context.inputs.files):
        with noting_faults(context, "the drawing has no terrain"):
            result = _on_map(context, result, terrain, positions[0])
    return result


def _on_map(context: Context, picture: Drawing, terrain: Value, positions: Positions) -> Drawing:
    """Put the terrain behind a drawing. If its points name no coordinate system, take that of the maps."""
    from topoform.data import geo

    crs = picture.crs
    if not (picture.geographic or crs):
        crs = terrain.system(positions, "points") if terrain else geo.system_of_maps(context.inputs.files)
    return replace(picture, crs=crs, backdrop=None if terrain is None else geo.backdrop(terrain, positions))


def _layer(sketch: _Sketch, domains: list[Domain], terrain: Value) -> Layer:
    """Turn a sketch into a layer, less the rows that lack an end. `domains` are those of all sketches."""
    rows = np.flatnonzero(np.all([end.index >= 0 for end in sketch.ends], axis=0))
    end_fields: dict[str, Any] = {}
    for prefix, end in zip(("", "end_"), sketch.ends, strict=False):
        # A site is one node of the picture, also in a layer that has it as one of `sites | customers`.
        holders = [domain for domain in domains if set(parts_of(end.domain)) <= set(parts_of(domain))]
        domain = max(holders, key=lambda holder: len(parts_of(holder)))
        positions, index = end.domain.positions, end.index[rows]
        end_fields[f"{prefix}domain"] = domain.name.split("@")[0]
        end_fields[f"{prefix}ids"] = domain.ids[moved(index, end.domain, domain)].tolist()
        end_fields[f"{prefix}positions"] = positions.flat[index] if positions else None
    radii = np.array(sketch.fields["radius"][rows], dtype=float) if sketch.shape == "circles" else None
    field_cells = cells({key: take(value, rows) for key, value in sketch.fields.items()})
    details = as_rows(field_cells) or [{} for _ in rows]
    layer = Layer(sketch.name, sketch.shape, sketch.style, details=details, radii=radii, **end_fields)
    if terrain is None:
        return layer
    return _with_heights(layer, [take(end, rows) for end in sketch.ends], terrain)


def _with_heights(layer: Layer, ends: list[Ids], terrain: Value) -> Layer:
    """Add altitudes to points with a `mast`, and to links with a `from_mast` and a `to_mast`.

    Such links also get a section through the terrain. Any other layer is returned as it is.
    """
    from topoform.data import geo

    mast_fields = ["mast"] if len(ends) == 1 else ["from_mast", "to_mast"]
    masts = [[row.get(name) for name in mast_fields] for row in layer.details]
    is_placed = all(end.domain.positions for end in ends)
    if not masts or not is_placed or not all(type(mast) in (int, float) for row in masts for mast in row):
        return layer
    ground_heights = [
        geo.sight.both_ends(terrain, end.domain, end.domain, [])[0].ground[end.index] for end in ends
    ]
    bases = np.column_stack(ground_heights)
    above_sea = terrain.is_above_sea(bases)
    if terrain.roofs_above_sea:  # with no terrain, how far such a roof is above the ground is not known
        bases[~above_sea] = 0
    layer = replace(layer, altitudes=bases + np.array(masts, dtype=float), above_sea=above_sea)
    if len(ends) == 1:
        return layer
    profiles = geo.profiles(terrain, ends[0].domain, ends[0].index, ends[1].domain, ends[1].index)
    sections = [
        section(profile, row["from_mast"], row["to_mast"], row.get("frequency"))
        for profile, row in zip(profiles, layer.details, strict=True)
    ]
    return replace(layer, sections=sections)


def section(path: Profile, start_mast: Any, end_mast: Any, frequency: Any) -> Section:
    """Return a terrain profile as it is drawn: with the Earth's bulge, antennas and Fresnel zone."""
    from topoform.data.geo.sight import CLEAR_SHARE

    bulge = path.bulge()
    zone = path.zone(frequency) if isinstance(frequency, int | float) and frequency > 0 else 0 * bulge
    antennas = path.start + start_mast, path.end + end_mast
    return Section(path.along, path.ground + bulge, path.top + bulge, antennas, zone, CLEAR_SHARE)


def _stated_sketches(context: Context, draws: list[t.Draw]) -> Iterator[_Sketch]:
    """Yield a sketch for each `draw` statement but those of terrain."""
    for draw in draws:
        if draw.shape == "terrain":
            continue
        table = evaluated(context, draw.table, f"the layer `{draw.name}`")
        keys = ("from", "to") if draw.shape in ("links", "arrows") else ("at",)
        ends = [_as_ids(context, table.pop(key, None)) for key in keys]
        if all(isinstance(end, Ids) for end in ends):  # or else it is `none` in every row
            yield _Sketch(draw.name, draw.shape, draw.style, ends, table)


def _as_ids(context: Context, end: Value) -> Value:
    """Give pairs of coordinates ids of their own, in the system of the data's points."""
    if not isinstance(end, Tuples):
        return end
    places = np.column_stack(end.slots).astype(float)
    is_known = np.isfinite(places).all(axis=1)
    distinct, own = np.unique(places[is_known], axis=0, return_inverse=True)
    like = next((domain.positions for domain in context.inputs.domains if domain.positions), None)
    is_geographic = like is not None and like.geographic
    positions = (
        Positions.on_earth(distinct) if is_geographic else Positions(distinct, crs=like.crs if like else None)
    )
    names = np.array([f"({x:.8g}, {y:.8g})" for x, y in distinct.tolist()], dtype=object)
    index = np.full(len(places), -1)
    index[is_known] = own.ravel()
    return Ids(Domain("places", names, positions=positions), index)


def _inferred_sketches(context: Context, tables: Mapping[str, Table]) -> Iterator[_Sketch]:
    """Yield sketches for a spec with no `draw`: all nodes faintly, and then its outputs or its variables."""
    outputs, sketches = {output.name for output in context.checked.all(t.Output)}, []
    for name, table in tables.items():
        variable = None if name in outputs else context.checked.scope.definitions.get(name)
        if sketch := _variable_sketch(variable, table) or _table_sketch(name, table):
            sketches.append(sketch)
    domains = (part for sketch in sketches for end in sketch.ends for part in parts_of(end.domain))
    for domain in dict.fromkeys(domains):
        yield _Sketch(f"all {domain.name.split('@')[0]}", "points", "faint", [Ids.all(domain)], {})
    yield from sorted(sketches, key=lambda sketch: -len(sketch.ends))  # links first, under the points


def _table_sketch(name: str, table: Table) -> _Sketch | None:
    """Draw a table that starts with two ids, or an edge, as links. One that starts with one id is points."""
    first_column = unpacked(next(iter(table.values()), None))
    if isinstance(first_column, Tuples) and len(first_column.slots) == 2 and not _joins_tuples(table):
        table = {"from": first_column.slots[0], "to": first_column.slots[1], **dict(list(table.items())[1:])}
    id_columns = [key for key in list(table)[:2] if isinstance(table[key], Ids)]
    if not id_columns:
        return None
    shape, roles = ("links", ("from", "to")) if len(id_columns) == 2 else ("points", ("at",))
    other_columns = {key: value for key, value in table.items() if key not in (*id_columns, *roles)}
    return _Sketch(name, shape, "plain", [table[key] for key in id_columns], other_columns)


def _joins_tuples(table: Table) -> bool:
    """Tell whether a table starts with two nodes of a graph whose nodes are edges or tuples."""
    ends = list(table.values())[:2]
    return len(ends) == 2 and all(isinstance(end, Ids) and stands_for_tuples(end) for end in ends)


def _variable_sketch(variable: t.Statement | None, table: Table) -> _Sketch | None:
    """Draw the arcs of a `path`, or the values of a `one of`. Returns None to leave that to the table."""
    if isinstance(variable, t.Built) and variable.call.name == "path statement":
        *index, tail, head, _ = table
        fields = {key: table[key] for key in index}
        return _Sketch(variable.name, "arrows", "plain", [table[tail], table[head]], fields)
    if not isinstance(variable, t.Var) or variable.kind != "one" or _is_assignment(table):
        return None
    fields = {key: column for key, column in table.items() if key != "value"}
    sketch = _table_sketch(variable.name, {"value": table["value"]})
    return replace(sketch, fields={**fields, **sketch.fields}) if sketch else None


def _is_assignment(table: Table) -> bool:
    """Tell whether a table pairs two ids that a link can join: both have positions, or neither has."""
    ends = [end for end in table.values() if isinstance(end, Ids) and not stands_for_tuples(end)]
    return len(ends) == len(table) == 2 and len({end.domain.positions is None for end in ends}) == 1
