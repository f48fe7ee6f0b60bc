"""Steiner tree instances, as SteinLib (`.stp`) and PACE (`.gr`) write them."""

from __future__ import annotations

import re

import numpy as np

from topoform.data.tables.sheet import from_rows
from topoform.data.tables.source import Source, clipped
from topoform.data.tables.table import Content, Table, from_columns
from topoform.errors import DataError
from topoform.limits import MAX_ITEMS

SIGNATURE = re.compile(r"^\s*(33D32945|SECTION\s+(Graph|Comment)\s*$)", re.IGNORECASE | re.MULTILINE)
_COUNTS = {"edges": "e", "arcs": "a", "terminals": "t"}
_FORMS = {
    "e": "E from to weight",
    "a": "A from to weight",
    "t": "T node",
    "dd": "DD node x y",
    "ddd": "DDD node x y z",
}


def read(text: str, source: Source) -> Content:
    lines: dict[str, tuple[list[list[str]], list[int]]] = {word: ([], []) for word in _FORMS}
    counts: dict[str, int] = {}
    section, unread = "", set()
    for number, line in enumerate(text.split("\n"), 1):
        word, *cells = line.partition("#")[0].lower().split() or [""]
        if word in ("section", "end"):
            section = " ".join(cells)
        elif not word or section not in ("graph", "terminals", "coordinates"):
            unread.add(section)
        elif word in ("nodes", *_COUNTS) and len(cells) == 1 and cells[0].isdecimal():
            counts[word] = int(cells[0])
        elif word in _FORMS and len(cells) == _FORMS[word].count(" "):
            lines[word][0].append(cells)
            lines[word][1].append(number)
        elif word in _FORMS:
            fix = f"the form is `{_FORMS[word]}`"
            raise DataError(f"`{clipped(line)}` cannot be read", f"{source.name}, row {number}", fix)
        else:
            unread.add(word)
    for word in sorted(unread - {"", "comment", "graph", "terminals", "coordinates"}):
        source.note(f"`{word}` is not read")
    if not 0 < counts.get("nodes", 0) <= MAX_ITEMS:
        raise DataError(f"`Nodes` must be from 1 to {MAX_ITEMS:,}", source.name, "state it in SECTION Graph")
    for name, word in _COUNTS.items():
        if counts.get(name, len(lines[word][0])) != len(lines[word][0]):
            message = f"{counts[name]} {name} are announced, but {len(lines[word][0])} are listed"
            raise DataError(message, source.name, "check that the file is whole")
    (edges, edge_rows), (arcs, arc_rows) = lines["e"], lines["a"]
    if arcs:
        edges, edge_rows = arcs + edges + [[b, a, weight] for a, b, weight in edges], arc_rows + 2 * edge_rows
    terminals = from_rows(source, *lines["t"]) if "terminals" in counts or lines["t"][0] else None
    nodes = _nodes(counts["nodes"], lines["dd"][0] or lines["ddd"][0], source)
    return Content(nodes, from_rows(source, edges, edge_rows).itself, bool(arcs), terminals)


def _nodes(count: int, placed: list[list[str]], source: Source) -> Table:
    table = from_columns(source, [np.arange(count) + 1], unit="node")
    places = {cells[0]: cells[1:] for cells in placed}
    for axis in range(len(placed[0]) - 1 if placed else 0):
        table.columns.append([places[node][axis] if node in places else "" for node in table.text(0)])
    table.headers, table.named, table.roles = ["id", "x", "y", "z"][: len(table.columns)], True, {"id": 0}
    return table
