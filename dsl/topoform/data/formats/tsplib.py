"""TSPLIB. Edge weights follow the distance functions of Reinelt's TSPLIB 95, rounding included."""

from __future__ import annotations

import re
from collections.abc import Callable

import numpy as np

from topoform.arrays import Array
from topoform.data.pairs import all_pairs
from topoform.data.tables.cells import numbers
from topoform.data.tables.sheet import from_rows
from topoform.data.tables.source import Source, listing
from topoform.data.tables.table import Content, Table, from_columns
from topoform.errors import DataError

SIGNATURE = re.compile(r"^\s*(NODE_COORD_SECTION|EDGE_WEIGHT_SECTION|EDGE_WEIGHT_TYPE\s*:)", re.I | re.M)
_KEYWORD = re.compile(r"([A-Za-z_]{3,})\s*(?::\s*(.*))?")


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
    if not facts.get("DIMENSION", "").isdecimal():
        raise DataError("this TSPLIB file states no DIMENSION", source.name, "add `DIMENSION: N` at its top")
    count = int(facts["DIMENSION"])
    nodes = sections.get("NODE_COORD_SECTION") or sections.get("DISPLAY_DATA_SECTION")
    listed = sections.get("EDGE_WEIGHT_SECTION")
    if nodes is None and listed is not None and count <= len(listed) + 2:
        nodes = from_columns(source, [np.arange(count) + 1])
    elif nodes is None or len(nodes) != count or len(nodes.columns) not in (3, 4):
        message = f"DIMENSION is {count}, but {len(nodes or ())} rows of the form `id x y` follow"
        raise DataError(message, source.name, "check that the file is whole")
    nodes.headers, nodes.named = ["id", "x", "y", "z"][: len(nodes.columns)], True
    nodes.roles = {header: at for at, header in enumerate(nodes.headers)}
    if "FIXED_EDGES_SECTION" in sections:
        source.note("its FIXED_EDGES_SECTION is not read")
    directed = facts.get("TYPE", "").startswith("ATSP")

    def edges() -> Table:
        kind = facts.get("EDGE_WEIGHT_TYPE", "EXPLICIT")
        tails, heads = all_pairs(count, source.name)
        if kind == "EXPLICIT" and listed is not None:
            matrix = _matrix(numbers(listed, 0), count, facts.get("EDGE_WEIGHT_FORMAT", ""), source)
            if directed or (matrix != matrix.T).any():
                tails, heads = np.r_[tails, heads], np.r_[heads, tails]
            weights = matrix[tails, heads]
        elif kind in _WEIGHTS and len(nodes.columns) > 2:
            places = np.column_stack([numbers(nodes, at) for at in range(1, len(nodes.columns))])
            weights = _WEIGHTS[kind](places[tails], places[heads])
        else:
            fix = f"use EXPLICIT with an EDGE_WEIGHT_SECTION, or coordinates with {listing(_WEIGHTS, 20)}"
            raise DataError(f"weights of type `{kind}` cannot be worked out here", source.name, fix)
        table = from_columns(source, [tails, heads, weights], unit="edge")
        table.form = "positions"
        return table

    return Content(nodes, edges, directed)


def _parts(text: str, source: Source) -> tuple[dict[str, str], dict[str, Table]]:
    facts: dict[str, str] = {}
    sections: dict[str, tuple[list[list[str]], list[int]]] = {}
    section = ""
    for number, line in enumerate(text.split("\n"), 1):
        keyword = _KEYWORD.fullmatch(line.strip())
        if keyword:
            section = keyword[1].upper()
            facts[section] = (keyword[2] or "").upper()
        elif section.endswith("_SECTION") and (cells := line.split()):
            rows, lines = sections.setdefault(section, ([], []))
            new = [[cell] for cell in cells] if section == "EDGE_WEIGHT_SECTION" else [cells]
            rows += new
            lines += [number] * len(new)
    return facts, {name: from_rows(source, *section) for name, section in sections.items()}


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
