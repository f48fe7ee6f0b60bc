"""TSPLIB and VRPLIB. Edge weights follow the distance functions of TSPLIB 95, rounding included."""

from __future__ import annotations

import re
from collections.abc import Callable

import numpy as np

from topoform.arrays import Array
from topoform.data.formats.numbered import Lines, add_values, count_in, node_rows, numbered_nodes
from topoform.data.pairs import all_pairs
from topoform.data.tables.cells import numbers
from topoform.data.tables.source import Source, counted, listing
from topoform.data.tables.table import Content, Table, from_columns
from topoform.errors import DataError

SIGNATURE = re.compile(
    r"^\s*((NODE_COORD|EDGE_WEIGHT|EDGE_DATA)_SECTION|EDGE_WEIGHT_TYPE\s*:)", re.IGNORECASE | re.MULTILINE
)
_KEYWORD = re.compile(r"([A-Za-z_]{3,})\s*(?::\s*(.*))?")
_LAYOUT_FACTS = (
    "NAME", "TYPE", "COMMENT", "DIMENSION", "EDGE_WEIGHT_TYPE", "EDGE_WEIGHT_FORMAT", "EDGE_DATA_FORMAT",
    "NODE_COORD_TYPE", "DISPLAY_DATA_TYPE",
)  # fmt: skip
# The columns of the nodes that a section gives. VRPLIB and OPLib added all but the first.
_NODE_SECTIONS = {
    "DEMAND_SECTION": ("demand",),
    "PRIZE_SECTION": ("prize",),
    "NODE_SCORE_SECTION": ("prize",),
    "SERVICE_TIME_SECTION": ("service_time",),
    "TIME_WINDOW_SECTION": ("earliest", "latest"),
}


def _nearest(values: Array) -> Array:
    return np.asarray(np.floor(values + 0.5))


def _straight(a: Array, b: Array) -> Array:
    return np.asarray(np.sqrt(((a - b) ** 2).sum(axis=1)))


def _geographic(a: Array, b: Array) -> Array:
    # DDD.MM, with the value of pi and the radius that the published optima rest on
    (lat_a, lon_a), (lat_b, lon_b) = (
        3.141592 * (np.trunc(p) + 5 * (p - np.trunc(p)) / 3).T / 180 for p in (a, b)
    )
    q1, q2, q3 = np.cos(lon_a - lon_b), np.cos(lat_a - lat_b), np.cos(lat_a + lat_b)
    return np.asarray(np.floor(6378.388 * np.arccos(np.clip(((1 + q1) * q2 - (1 - q1) * q3) / 2, -1, 1)) + 1))


def _crystal(speeds: tuple[float, float, float]) -> Callable[[Array, Array], Array]:
    def time(a: Array, b: Array) -> Array:
        turns = np.abs(a - b)
        turns[:, 0] = np.minimum(turns[:, 0], np.abs(turns[:, 0] - 360))
        return _nearest(100 * (turns / speeds).max(axis=1))

    return time


_WEIGHTS: dict[str, Callable[[Array, Array], Array]] = {
    **dict.fromkeys(("EUC_2D", "EUC_3D"), lambda a, b: _nearest(_straight(a, b))),
    **dict.fromkeys(("MAN_2D", "MAN_3D"), lambda a, b: _nearest(np.abs(a - b).sum(axis=1))),
    **dict.fromkeys(("MAX_2D", "MAX_3D"), lambda a, b: _nearest(np.abs(a - b).max(axis=1))),
    "CEIL_2D": lambda a, b: np.ceil(_straight(a, b)),
    "ATT": lambda a, b: np.ceil(np.sqrt(((a - b) ** 2).sum(axis=1) / 10)),
    "GEO": _geographic,
    "XRAY1": _crystal((1, 1, 1)),
    "XRAY2": _crystal((1.25, 1.5, 1.15)),
}
# A triangle by columns lists the same numbers as the opposite triangle by rows.
_TRIANGLES: dict[str, tuple[Callable[[int, int], tuple[Array, ...]], int]] = {
    **dict.fromkeys(("UPPER_ROW", "LOWER_COL"), (np.triu_indices, 1)),
    **dict.fromkeys(("LOWER_ROW", "UPPER_COL"), (np.tril_indices, -1)),
    **dict.fromkeys(("UPPER_DIAG_ROW", "LOWER_DIAG_COL"), (np.triu_indices, 0)),
    **dict.fromkeys(("LOWER_DIAG_ROW", "UPPER_DIAG_COL"), (np.tril_indices, 0)),
}


def read(text: str, source: Source) -> Content:
    facts, sections = _parts(text, source)
    count = count_in(facts.get("DIMENSION", ""))
    if count is None:
        raise DataError("this TSPLIB file states no DIMENSION", source.name, "add `DIMENSION: N` at its top")
    placed = sections.pop("NODE_COORD_SECTION", None) or sections.get("DISPLAY_DATA_SECTION")
    listed, allowed = sections.pop("EDGE_WEIGHT_SECTION", None), sections.pop("EDGE_DATA_SECTION", None)
    if placed is None and (allowed is not None or (listed is not None and count <= len(listed) + 2)):
        nodes = numbered_nodes(count, source)
    elif placed is None or len(placed) != count or len(placed.columns) not in (3, 4):
        message = f"DIMENSION is {count}, but {len(placed or ())} rows of the form `id x y` follow"
        raise DataError(message, source.name, "check that the file is whole")
    else:
        nodes = placed
        nodes.headers, nodes.named = ["id", "x", "y", "z"][: len(nodes.columns)], True
        nodes.roles = {header: at for at, header in enumerate(nodes.headers)}
        if facts.get("EDGE_WEIGHT_TYPE") == "GEO":
            _refuse_crs(source)
    axes, layout = range(1, len(nodes.columns)), facts.get("EDGE_WEIGHT_FORMAT", "")
    directed = facts.get("TYPE", "").startswith("ATSP")
    if listed is not None and layout == "FULL_MATRIX" and len(listed) == count**2:
        square = numbers(listed, 0).reshape(count, count)
        directed |= bool((square != square.T).any())

    def edges() -> Table:
        kind = facts.get("EDGE_WEIGHT_TYPE", "EXPLICIT")
        if allowed is None:
            tails, heads = all_pairs(count, source.name)
        else:
            tails, heads = _listed_edges(allowed, facts.get("EDGE_DATA_FORMAT", ""), nodes)
        if kind == "EXPLICIT" and listed is not None:
            if directed and allowed is None:
                tails, heads = np.r_[tails, heads], np.r_[heads, tails]
            weights = [_matrix(numbers(listed, 0), count, layout, source)[tails, heads]]
        elif kind in _WEIGHTS and axes:
            places = np.column_stack([numbers(nodes, at) for at in axes])
            weights = [_WEIGHTS[kind](places[tails], places[heads])]
        elif allowed is not None and "EDGE_WEIGHT_TYPE" not in facts:
            weights = []
        else:
            fix = f"use EXPLICIT with an EDGE_WEIGHT_SECTION, or coordinates with {listing(_WEIGHTS, 20)}"
            raise DataError(f"weights of type `{kind}` cannot be worked out here", source.name, fix)
        table = from_columns(source, [tails, heads, *weights], unit="edge")
        table.form = "positions"
        return table

    content = Content(nodes, edges, directed)
    sections.pop("DISPLAY_DATA_SECTION", None)
    for name, section in sections.items():
        if not _add_section(content, nodes, name, section):
            source.note(f"its {name} is not read")
    if limits := [f"{name}: {value}" for name, value in facts.items() if value and name not in _LAYOUT_FACTS]:
        source.note(f"its {listing(limits)} is not read; if the spec has an input for it, give it there")
    return content


def _refuse_crs(source: Source) -> None:
    """Keep a GEO file's coordinates in a plane. They are latitude first, and in degrees and minutes."""
    if source.option("crs") not in (None, "none"):
        message = "its x is a latitude and its y a longitude, in degrees and minutes, so no `crs` fits them"
        raise DataError(message, source.name, "leave out `crs`; the weights of its links are right")
    source.options["crs"] = "none"
    source.note("only its weights are distances on the earth; `distance` takes its x and y as a plane")


def _add_section(content: Content, nodes: Table, name: str, section: Table) -> bool:
    """Add the depots, or a section with values for each node. Say whether it is one of those."""
    if name == "DEPOT_SECTION":
        listed = section.take(np.flatnonzero([cell != "-1" for cell in section.text(0)]))
        if any(map(any, listed.columns[1:])):  # some files give a depot's position, and no node
            return False
        is_depot = np.isin(np.arange(len(nodes)), node_rows(nodes, listed))
        nodes.headers.append("depot")
        nodes.columns.append(["yes" if marked else "no" for marked in is_depot])
        content.subsets["depot"] = from_columns(nodes.source, [nodes.take(np.flatnonzero(is_depot)).text(0)])
        content.extras["depot"] = name
        return True
    columns = _NODE_SECTIONS.get(name, ())
    if len(section.columns) != 1 + len(columns) or not columns or columns[0] in nodes.headers:
        return False
    add_values(nodes, section, columns)
    content.extras[columns[0]] = name
    return True


def _listed_edges(section: Table, layout: str, nodes: Table) -> tuple[Array, Array]:
    """Find the ends of the edges of a graph that is not complete. The number -1 closes a list."""
    cells, rows = section.text(0), np.flatnonzero([cell != "-1" for cell in section.text(0)])
    ends = node_rows(nodes, section.take(rows))
    if layout == "EDGE_LIST" and len(ends) % 2 == 0:
        return ends[::2], ends[1::2]
    if layout != "ADJ_LIST":
        fix = "give `EDGE_DATA_FORMAT: EDGE_LIST` with two nodes for each edge, or `ADJ_LIST`"
        raise DataError("its EDGE_DATA_SECTION cannot be read", section.place(), fix)
    opens_list = np.array([row == 0 or cells[row - 1] == "-1" for row in rows], dtype=bool)
    tails = ends[opens_list][np.cumsum(opens_list) - 1]
    return tails[~opens_list], ends[~opens_list]


def _parts(text: str, source: Source) -> tuple[dict[str, str], dict[str, Table]]:
    facts: dict[str, str] = {}
    sections: dict[str, Lines] = {}
    section, stray = "", []
    for number, line in enumerate(text.split("\n"), 1):
        if keyword := _KEYWORD.fullmatch(line.strip()):
            section = keyword[1].upper()
            facts[section] = (keyword[2] or "").upper()
        elif section in ("EDGE_WEIGHT_SECTION", "EDGE_DATA_SECTION"):  # their lines may break anywhere
            for cell in line.split():
                sections.setdefault(section, Lines()).add(number, (cell,))
        elif section.endswith("_SECTION") and line.strip():
            sections.setdefault(section, Lines()).add(number, line.split())
        elif line.strip() and section != "COMMENT":
            stray.append(number)
    if stray:
        source.note(f"skipped {counted(len(stray), 'line')} outside any section (first at row {stray[0]})")
    return facts, {name: lines.table(source) for name, lines in sections.items()}


def _matrix(values: Array, count: int, layout: str, source: Source) -> Array:
    if layout != "FULL_MATRIX" and layout not in _TRIANGLES:
        fix = f"use {listing(['FULL_MATRIX', *_TRIANGLES], 20)}"
        raise DataError(f"`{layout}` is no EDGE_WEIGHT_FORMAT", source.name, fix)
    wanted = count**2 if layout == "FULL_MATRIX" else count * (count + (1 if "DIAG" in layout else -1)) // 2
    if len(values) != wanted:
        message = f"{layout} for {count} nodes takes {wanted} weights, but there are {len(values)}"
        raise DataError(message, source.name, "check that the file is whole")
    if layout == "FULL_MATRIX":
        return values.reshape(count, count)
    triangle, offset = _TRIANGLES[layout]
    rows, columns = triangle(count, offset)
    matrix = np.zeros((count, count))
    matrix[rows, columns] = matrix[columns, rows] = values
    return matrix
