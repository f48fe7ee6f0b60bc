"""METIS and Chaco graphs: a line of sizes, and then a line for each node that lists its neighbours."""

from __future__ import annotations

import re

from topoform.data.formats.numbered import Lines, add_values, miscounted, numbered_nodes, unreadable
from topoform.data.tables.input_file import OpenFile
from topoform.data.tables.source import Source
from topoform.data.tables.table import Content
from topoform.errors import DataError

_SUFFIXES = (".metis", ".chaco")
# The nodes, the edges, three flags for the values that the lines hold, and the number of weights of a node.
_SIZES = re.compile(
    r"(?:[ \t]*+(?:%.*+)?\n)*+"
    r"[ \t]*(\d{1,9})[ \t]+(\d{1,12})(?:[ \t]+([01]{1,3})(?:[ \t]+(\d{1,2}))?)?[ \t]*\n"
)


def recognises(file: OpenFile) -> bool:
    """The format has no signature, so the file's name must say so, or its lines must agree with the sizes."""
    if not (sizes := _SIZES.match(file.head)):
        return False
    if file.path.name.lower().removesuffix(".gz").endswith(_SUFFIXES):
        return True
    if file.text.rstrip().count("\n") > int(sizes[1]) + file.text.count("%"):  # spares a long list of edges
        return False
    try:
        _parse(file.text, file.source)
    except DataError:
        return False
    return True


def read(file: OpenFile) -> Content:
    source = file.source
    names, values, edges = _parse(file.text, source)
    content = Content(numbered_nodes(len(values), source), edges.links(source).itself, directed=False)
    if names and content.nodes is not None:
        add_values(content.nodes, values.table(source), names)
        content.extras = {name: f"values of nodes (`{name}`)" for name in names}
    return content


def _parse(text: str, source: Source) -> tuple[list[str], Lines, Lines]:
    """Give the names of the nodes' values, each node with its values, and the edges."""
    sizes = _SIZES.match(text)
    assert sizes is not None
    node_count, edge_count = int(sizes[1]), int(sizes[2])
    has_sizes, has_weights, has_edge_weights = (flag == "1" for flag in (sizes[3] or "").zfill(3))
    weights = ["weight", *(f"weight{n + 1}" for n in range(1, int(sizes[4] or 1)))]
    names, step = ["size"] * has_sizes + weights * has_weights, 1 + has_edge_weights
    lines = [
        (number, line)
        for number, line in enumerate(text[sizes.end() :].split("\n"), sizes[0].count("\n") + 1)
        if not line.startswith("%")
    ]
    if len(lines) < node_count or any(line.strip() for _, line in lines[node_count:]):
        raise miscounted(node_count, sum(bool(line.strip()) for _, line in lines), "nodes", source)
    values, edges, mirrored = Lines(), Lines(), set[tuple[str, ...]]()
    for node, (number, line) in enumerate(lines[:node_count], 1):
        cells = line.split()
        neighbours = cells[len(names) :]
        if len(cells) < len(names) or len(neighbours) % step or not all(map(str.isdecimal, cells)):
            form = " ".join([*names, "neighbour weight ..." if has_edge_weights else "neighbour ..."])
            raise unreadable(line, number, form, source)
        values.add(number, [str(node), *cells[: len(names)]])
        for at in range(0, len(neighbours), step):
            other, *weight = neighbours[at : at + step]
            if float(other) >= node:
                edges.add(number, (str(node), other, *weight))
            else:
                mirrored.add((other, str(node), *weight))
    if mirrored != set(edges.rows):
        fix = "list each edge under both of its nodes, with one weight"
        raise DataError("the lists of neighbours in this METIS graph disagree", source.name, fix)
    if len(edges) != edge_count or not edges:
        raise miscounted(edge_count, len(edges), "edges", source)
    return names, values, edges
