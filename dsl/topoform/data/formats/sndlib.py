"""SNDlib's native text: nodes, links with their modules, and demands."""

from __future__ import annotations

import re

from topoform.data.formats.numbered import Lines
from topoform.data.tables.source import Source
from topoform.data.tables.table import Content, Table, with_roles
from topoform.errors import DataError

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
    sections = _sections(text, source)
    for name in sections.keys() - {*_HEADERS, "META"}:
        source.note(f"its {name} are not read")

    def table(name: str) -> Table:
        made, headers = sections.get(name, Lines()).table(source), _HEADERS[name]
        further = range(2, 2 + len(made.columns))
        headers = headers + [f"{value}{module}" for module in further for value in ("capacity", "cost")]
        if len(made):  # a link may have no module, and a node no position
            made.columns += [[""] * len(made) for _ in range(len(made.columns), len(_HEADERS[name]))]
        made.headers, made.named = headers[: len(made.columns)], True
        return with_roles(made, **{role: role for role in ("id", "from", "to")})

    def links() -> Table:
        made = table("LINKS")
        if "capacity2" in made.headers and not {"capacity2", "cost2"} & {*source.options.values()}:
            source.note(
                "`capacity` and `cost` are those of a link's first module; `capacity2` and `cost2` follow"
            )
        return made

    return Content(table("NODES"), links, directed=False, demands=table("DEMANDS"))


def _sections(text: str, source: Source) -> dict[str, Lines]:
    """Collect the lines of each section that has any. A section ends where its bracket closes."""
    sections: dict[str, Lines] = {}
    section, depth = "", 0
    for number, line in enumerate(text.split("\n"), 1):
        line = line.partition("#")[0]
        cells = re.findall(r"[^\s()]+", line)
        if cells and depth == 0:
            section = cells[0]
        elif cells:
            sections.setdefault(section, Lines()).add(number, cells)
        depth += line.count("(") - line.count(")")
    if depth:
        raise DataError(
            f"the brackets of {section} do not close", source.name, "check that the file is whole"
        )
    return sections
