"""SNDlib's native text: nodes, links with their first module, and demands."""

from __future__ import annotations

import re

from topoform.data.tables.sheet import from_rows
from topoform.data.tables.source import Source
from topoform.data.tables.table import Content, Table, with_roles

SIGNATURE = re.compile(r"\s*\?SNDlib native format")
_HEADERS = {
    "NODES": ["id", "x", "y"],
    "LINKS": [
        "link", "from", "to", "installed_capacity", "installed_cost", "routing_cost", "setup_cost",
        "capacity", "cost",
    ],
    "DEMANDS": ["name", "from", "to", "routing_unit", "demand", "max_hops"],
}  # fmt: skip


def read(text: str, source: Source) -> Content:
    sections: dict[str, tuple[list[list[str]], list[int]]] = {name: ([], []) for name in _HEADERS}
    section = ""
    for number, line in enumerate(text.split("\n"), 1):
        cells = re.findall(r"[^\s()]+", line.partition("#")[0])
        if len(cells) == 1 and line.rstrip().endswith("("):
            section = cells[0]
        elif cells and section in sections:
            width = len(_HEADERS[section])
            sections[section][0].append((cells + [""] * width)[:width])
            sections[section][1].append(number)

    def table(name: str) -> Table:
        made = from_rows(source, *sections[name])
        made.headers, made.named = _HEADERS[name][: len(made.columns)], True
        return with_roles(made, **{role: role for role in ("id", "from", "to")})

    return Content(table("NODES"), table("LINKS").itself, directed=False, demands=table("DEMANDS"))
