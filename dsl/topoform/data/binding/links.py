"""Graphs and pairs: from a list of edges, a graph file, or the positions of points."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from topoform.arrays import Array
from topoform.data.binding.domains import read_domain
from topoform.data.binding.id_index import IdIndex
from topoform.data.binding.relations import read_rows
from topoform.data.generators import number
from topoform.data.pairs import all_pairs, distances, pairs_within, refuse_too_many
from topoform.data.places.packed import packed_column
from topoform.data.positions import Positions
from topoform.data.tables.ends import stated_ends
from topoform.data.tables.source import Source
from topoform.data.tables.spellings import AXES, LENGTHS, matching
from topoform.data.tables.table import Cells, Content, Table, from_columns
from topoform.data.values import Relation
from topoform.errors import DataError, UsageError
from topoform.language.declared import Declared


def read_links(
    wanted: Declared, content: Table | Content, indexes: Sequence[IdIndex], source: Source
) -> Relation:
    if isinstance(content, Table):
        content = Content(content) if _lists_points(content) else Content(edges=content.itself)
    if (
        wanted.kind == "table"
        and content.demands is not None
        and source.option("part", ("links", "demands")) != "links"
    ):
        return read_rows(wanted, content.demands, indexes)
    if wanted.kind == "table" and len(indexes) != 2 and content.nodes is not None:
        return read_rows(wanted, content.nodes, indexes)
    own = None
    if content.nodes is not None:
        labels = _labels(content.nodes, indexes[0], source)
        own = _nodes(content.nodes, indexes[0], source, placed=content.edges is None)
        own.aliases = labels if len(labels) == len(own) else own.aliases
        if indexes[0].open and not indexes[0].position_of:
            indexes[0].adopt(own)
    if content.edges is None:
        assert own is not None and own.domain.positions is not None
        first, second = all_pairs(len(own.domain), source.name)
        edges = _measured(wanted, source, own.domain.positions, first, own.domain.positions, second)
        source.note("these are points, so every two are linked, at their distance")
        content = replace(content, directed=False)
    else:
        edges = content.edges()
    if own is not None:
        edges = _by_ids(edges, own, content.nodes, indexes)
    measured = [column.name for column in wanted.columns if source.options.get(column.name) == "geometry"]
    filled = replace(
        wanted, columns=tuple(column for column in wanted.columns if column.name not in measured)
    )
    if content.directed and wanted.kind == "graph":
        source.note("its arcs are read as edges with no direction")
    both_ways = (
        wanted.kind != "graph"
        and (source.option("directed", ("yes", "no")) or ("no" if content.directed is False else "yes"))
        == "no"
    )
    try:
        relation = read_rows(filled, edges, indexes, both_ways)
    except DataError as error:
        raise _offering_geometry(error, wanted, indexes, source) from None
    for name in measured:
        source.option(name)
        a, b = _positions(indexes, source)
        relation.columns[name] = distances(a, relation.keys[0], b, relation.keys[1])
    indexes[0].open &= wanted.kind == "table" or wanted.within is not None
    return relation


def _labels(nodes: Table, index: IdIndex, source: Source) -> list[str]:
    """The labels of a graph file's nodes, if other inputs may use them in place of the ids.

    NetworkX writes a node's name as its label, and counts ids from 0. So where a name could mean one node by
    its label and another by its id, or where only the labels are known, the nodes go by their labels.
    """
    if "id" in source.options or "id" not in nodes.roles or "label" not in nodes.headers:
        return []
    ids, labels = nodes.text(nodes.roles["id"]), nodes.text(nodes.headers.index("label"))
    if labels == ids or "" in labels or len(set(labels)) < len(labels):
        return []
    has_labels, has_ids = (all(cell in index for cell in cells) for cells in (labels, ids))
    if len(index) and not has_labels:
        return []
    if set(labels).isdisjoint(ids) and (has_ids or not len(index)):
        return labels
    source.options["id"] = "label"
    source.note(f"its nodes go by their labels, and not by their ids; for the ids, {source.adding('id=id')}")
    return []


def _lists_points(table: Table) -> bool:
    placed = any(
        all(matching(table.headers, AXES[axis]) for axis in pair) for pair in (("x", "y"), ("lon", "lat"))
    )
    stated = table.source.options.keys()
    placed = placed or packed_column(table) is not None
    return bool(placed or stated & {"x", "lat"}) and stated_ends(table) is None and "from" not in stated


def _nodes(table: Table, index: IdIndex, source: Source, placed: bool) -> IdIndex:
    """The file's own nodes. The options `keep` and `repeats` are for its edges."""
    for_edges = {"keep"} if source.options.get("repeats") == "rename" else {"keep", "repeats"}
    options = {key: value for key, value in source.options.items() if placed or key not in for_edges}
    for key in options.keys() & {"keep", "repeats"}:
        del source.options[key]
    quiet = [] if not index.open else source.notes
    view = replace(table, source=replace(source, options=options, notes=quiet))
    return read_domain(index.domain.name, view, index.declared if index.open else (), placed)


def _by_ids(edges: Table, own: IdIndex, nodes: Table | None, indexes: Sequence[IdIndex]) -> Table:
    """Edges in the ids that the nodes go by, which `id=COLUMN` may have changed."""
    assert nodes is not None and own.table is not None
    if edges.form == "positions":
        if all(index.position_of == own.position_of for index in indexes):
            return edges
        ends: list[Cells] = [own.domain.ids[np.asarray(cells)].tolist() for cells in edges.columns[:2]]
        return replace(edges, columns=ends + edges.columns[2:], roles={"from": 0, "to": 1}, form=None)
    if "id" not in edges.source.options or "id" not in nodes.roles or "from" not in edges.roles:
        return edges
    renamed = dict(zip(own.table.text(nodes.roles["id"]), own.position_of, strict=True))
    columns = list(edges.columns)
    for at in (edges.roles["from"], edges.roles["to"]):
        columns[at] = [renamed.get(cell, cell) for cell in edges.text(at)]
    return replace(edges, columns=columns)


def _offering_geometry(
    error: DataError, wanted: Declared, indexes: Sequence[IdIndex], source: Source
) -> DataError:
    fault = error.diagnostics[0]
    for column in wanted.columns:
        placed = all(index.domain.positions is not None for index in indexes)
        if placed and fault.message.startswith(f"there is no column `{column.name}`"):
            fix = source.adding(f"{column.name}=COLUMN", f"{column.name}=geometry")
            return DataError(fault.message, fault.place, f"{fix}; the second takes each link's length")
    return error


def _positions(indexes: Sequence[IdIndex], source: Source) -> tuple[Positions, Positions]:
    for index in indexes:
        if index.domain.positions is None:
            fix = f"give `{index.domain.name}` as points"
            if "." in index.domain.name:
                fix = "list the pairs in a file, since no input says where these stand"
            raise DataError(f"`{index.domain.name}` has no positions to measure from", source.name, fix)
    a, b = (index.domain.positions for index in indexes)
    assert a is not None and b is not None
    if (a.geographic, a.cartesian.shape[1]) != (b.geographic, b.cartesian.shape[1]):
        message = (
            f"`{indexes[0].domain.name}` and `{indexes[1].domain.name}` have different kinds of position"
        )
        raise DataError(
            message, source.name, "give both as latitude and longitude, or both with the same axes"
        )
    return a, b


def _measured(
    wanted: Declared, source: Source, a: Positions, first: Array, b: Positions, second: Array
) -> Table:
    """Pairs by position, with their distance in the column that is meant for it."""
    numeric = [column for column in wanted.columns if column.kind == "real"]
    meant = [column for column in numeric if column.name in LENGTHS] or [c for c in numeric if c.required]
    table = from_columns(source, [first, second, distances(a, first, b, second)], unit="pair")
    table.headers, table.named = ["from", "to", meant[0].name if meant else ""], True
    table.form = "positions"
    return table


def generated(
    wanted: Declared, rule: str, argument: str, source: Source, indexes: Sequence[IdIndex]
) -> Table:
    """`within:300` pairs the points that are so near; `nearest:5` pairs each with so many."""
    if len(indexes) != 2:
        fix = "it makes a graph on points, or pairs of points; for points, try `uniform:40`"
        raise UsageError(f"`{rule}` cannot make `{wanted.name}`", source.name, fix)
    a, b = _positions(indexes, source)
    if rule == "within":
        reach = math.inf if argument == "inf" else number(argument, "the distance", source)
        first, second = pairs_within(a, b, reach, source.name)
    else:
        first, second = _nearest(
            a, b, int(number(argument, "the count", source, integer=True, least=1)), source
        )
    if wanted.kind == "graph" and rule == "within":
        first, second = first[first < second], second[first < second]
    elif wanted.kind == "graph":
        size = len(a.cartesian)
        first, second = np.divmod(
            np.unique(np.minimum(first, second) * size + np.maximum(first, second)), size
        )
    distinct = (first != second) | (wanted.kind == "table")
    return _measured(wanted, source, a, first[distinct], b, second[distinct])


def _nearest(a: Positions, b: Positions, count: int, source: Source) -> tuple[Array, Array]:
    """For each of `b`, the nearest of `a`, itself aside."""
    from scipy.spatial import KDTree

    asked = min(count + (a is b), len(a.cartesian))
    refuse_too_many(asked * len(b.cartesian), source.name)
    near = KDTree(a.cartesian).query(b.cartesian, k=list(range(1, asked + 1)))[1]
    each = np.broadcast_to(np.arange(len(near))[:, None], near.shape)
    other = (near != each) | (a is not b)
    other &= other.cumsum(axis=1) <= count
    return (each[other], near[other]) if a is b else (near[other], each[other])
