"""Pajek networks (`.net`): numbered vertices with labels, and links as lines, lists or a matrix."""

from __future__ import annotations

import re

from topoform.data.formats.numbered import Lines, add_values, count_in, node_rows, numbered_nodes, unreadable
from topoform.data.tables.cells import is_number
from topoform.data.tables.source import Source, listing
from topoform.data.tables.table import Content, Table
from topoform.errors import DataError

SIGNATURE = re.compile(r"^\s*\*vertices\s+\d", re.IGNORECASE | re.MULTILINE)
_CELL = re.compile(r'"([^"]*)"|(\S+)')
_LINK_SECTIONS = ("edges", "arcs", "edgeslist", "arcslist", "matrix")


def read(text: str, source: Source) -> Content:
    vertices, edges, arcs = Lines(), Lines(), Lines()
    section, count, matrix_row, has_further_cells, unread = "", 0, 0, False, list[str]()
    for number, line in enumerate(text.split("\n"), 1):
        cells = [quoted or bare for quoted, bare in _CELL.findall(line)]
        if not cells or cells[0].startswith("%"):
            continue
        if line.lstrip().startswith("*"):
            if not (section in unread and cells[0].lower() == "*vertices"):  # which a partition has too
                section, matrix_row = cells[0][1:].lower(), 0
            if section == "vertices" and count:
                raise DataError("this Pajek file holds several networks", source.name, "save one of them")
            if section == "vertices":
                count = count_in("".join(cells[1:2])) or 0
            elif section not in ("network", *_LINK_SECTIONS, *unread):
                unread.append(section)
            continue
        links = edges if section.startswith("edges") else arcs
        if section == "vertices":
            vertices.add(number, cells)
        elif section in ("edges", "arcs"):
            if len(cells) < 2:
                raise unreadable(line, number, "from to weight", source)
            width = 3 if cells[2:] and is_number(cells[2]) else 2
            has_further_cells |= len(cells) > width
            links.add(number, cells[:width])
        elif section in ("edgeslist", "arcslist"):
            for neighbour in cells[1:]:
                links.add(number, [cells[0], neighbour])
        elif section == "matrix":
            if len(cells) != count or not all(map(is_number, cells)):
                raise unreadable(line, number, f"{count} numbers", source)
            matrix_row += 1
            for column, cell in enumerate(cells, 1):
                if cell.strip("0.-"):
                    links.add(number, [str(matrix_row), str(column), cell])
    if unread:
        source.note(f"{listing(f'*{name}' for name in unread)} is not read")
    if has_further_cells:
        source.note("what follows the weight of a link, such as its colour or label, is not read")
    links = arcs + edges.both_ways() if arcs else edges
    if any(len(row) == 3 for row in links.rows):  # in Pajek, a link with no weight has the weight 1
        links.rows = [[*row, "1"][:3] for row in links.rows]
    return Content(_nodes(count, vertices, source), links.links(source).itself, directed=bool(arcs))


def _nodes(count: int, vertices: Lines, source: Source) -> Table:
    """Make the nodes from lines of the form `number label x y`, in which only the number is required."""
    nodes = numbered_nodes(count, source)
    if not vertices:
        return nodes
    labels = nodes.text(0)
    for row, cells in zip(node_rows(nodes, vertices.table(source)), vertices.rows, strict=True):
        labels[row] = cells[1] if len(cells) > 1 else labels[row]
    nodes.headers.append("label")
    nodes.columns.append(labels)
    places = [[cells[0], *cells[2:4]] for cells in vertices.rows]
    differ = (
        len({tuple(cells[1:]) for cells in places}) > 1
    )  # NetworkX writes 0 0 for a node with no position
    if differ and all(len(cells) == 3 and all(map(is_number, cells)) for cells in places):
        add_values(nodes, Lines([*places], vertices.numbers).table(source), ["x", "y"])
    return nodes
