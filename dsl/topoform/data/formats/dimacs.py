"""The graphs of the DIMACS challenges, and those of the PACE challenges, which have the same `p` line."""

from __future__ import annotations

import re
from dataclasses import dataclass

from topoform.data.formats.numbered import Lines, add_values, count_in, miscounted, numbered_nodes, unreadable
from topoform.data.tables.source import Source, listing
from topoform.data.tables.table import Content
from topoform.errors import DataError

# Comments may fill more than the head of a file, so this is matched against the whole text.
SIGNATURE = re.compile(
    r"(?:[ \t]*+(?:[c%#].*+)?\n)*+[ \t]*p(?:[ \t]+[a-z][\w-]*)++(?:[ \t]+\d+)++[ \t]*$",
    re.IGNORECASE | re.MULTILINE,
)


@dataclass(frozen=True)
class _Problem:
    """What the lines of one kind of DIMACS problem hold."""

    directed: bool
    link_values: tuple[str, ...] = ("weight",)
    node_value: str = "weight"
    node_default: float = 1


_PROBLEMS = {
    **dict.fromkeys(("edge", "edges", "col", "clq", "tw", "td", "tdp", "ds", "cep", "tww"), _Problem(False)),
    "sp": _Problem(True),
    "asn": _Problem(True, ("cost",)),
    "max": _Problem(True, ("capacity",)),
    "min": _Problem(True, ("lower", "capacity", "cost"), "supply", 0),
}
_MARKS = {("max", "s"): "source", ("max", "t"): "sink", ("asn",): "source"}  # `n` lines that name a subset


def read(text: str, source: Source) -> Content:
    lines = (
        (number, line, cells)
        for number, line in enumerate(text.split("\n"), 1)
        if (cells := line.lower().split()) and cells[0][0] not in "c%#"
    )
    number, line, (_, kind, *sizes) = next(lines)
    if kind not in _PROBLEMS:
        message = f"this is a DIMACS file of the kind `{kind}`, which cannot be read"
        raise DataError(message, source.name, f"give a graph of one of the kinds {listing(_PROBLEMS, 20)}")
    counts = [count for count in map(count_in, sizes) if count is not None]
    if len(counts) != 2:
        raise unreadable(line, number, f"p {kind} nodes links", source)
    problem, nodes = _PROBLEMS[kind], numbered_nodes(counts[0], source)
    links, values, subsets, unread = Lines(), Lines(), dict[str, Lines](), set[str]()
    for number, line, (word, *cells) in lines:
        if word.isdecimal():  # PACE writes no letter before an edge
            word, cells = "e", [word, *cells]
        if word in ("e", "a"):
            if len(cells) != 2 + len(problem.link_values) and (problem.directed or len(cells) != 2):
                raise unreadable(line, number, " ".join([word, "from to", *problem.link_values]), source)
            links.add(number, cells)
        elif word != "n":
            unread.add(word)
        elif cells and (name := _MARKS.get((kind, *cells[1:]))):
            subsets.setdefault(name, Lines()).add(number, cells[:1])
        elif len(cells) == 2:
            values.add(number, cells)
        else:
            raise unreadable(line, number, f"n node {problem.node_value}", source)
    # Colouring instances may list each edge in both directions, and count it once or twice.
    if len(links) != counts[1] and (problem.directed or counts[1] not in (2 * len(links), len(links) / 2)):
        raise miscounted(counts[1], len(links), "links", source)
    if unread:
        source.note(f"the lines that begin with {listing(sorted(unread))} are not read")
    content = Content(nodes, links.links(source, problem.link_values).itself, problem.directed)
    for name, members in subsets.items():
        content.subsets[name], content.extras[name] = members.table(source), name
    if values:
        add_values(nodes, values.table(source), [problem.node_value], problem.node_default)
        content.extras[problem.node_value] = "values of nodes (the `n` lines)"
    return content
