"""Steiner tree instances, as SteinLib (`.stp`) and PACE (`.gr`) write them."""

from __future__ import annotations

import re
from collections import defaultdict

from topoform.data.formats.numbered import Lines, add_values, count_in, miscounted, numbered_nodes, unreadable
from topoform.data.tables.source import Source
from topoform.data.tables.table import Content

SIGNATURE = re.compile(r"^\s*(33D32945|SECTION\s+(Graph|Comments?)\s*$)", re.IGNORECASE | re.MULTILINE)
_SECTIONS = ("graph", "terminals", "coordinates", "nodeweights")
_COUNTS = ("nodes", "edges", "arcs", "terminals")
_FORMS = {
    "e": "E from to weight",
    "a": "A from to weight",
    "t": "T node",
    "tp": "TP node prize",
    "root": "Root node",
    "rootp": "RootP node",
    "nw": "NW weight",
    "dd": "DD node x y",
    "ddd": "DDD node x y z",
}


def read(text: str, source: Source) -> Content:
    lines, counts = _parse(text, source)
    nodes = numbered_nodes(counts.get("nodes", 0), source)
    roots, terminals = lines["root"] + lines["rootp"], len(lines["t"]) + len(lines["tp"])
    if counts.get("terminals") == terminals + len(roots):  # some files count the root
        terminals += len(roots)
    for name, listed in (("edges", len(lines["e"])), ("arcs", len(lines["a"])), ("terminals", terminals)):
        if counts.get(name, listed) != listed:
            raise miscounted(counts[name], listed, name, source)
    links = lines["a"] + lines["e"].both_ways() if lines["a"] else lines["e"]
    content = Content(nodes, links.table(source).itself, directed=bool(lines["a"]))
    if placed := lines["dd"] or lines["ddd"]:
        add_values(nodes, placed.table(source), ["x", "y", "z"])
    if lines["t"] or ("terminals" in counts and not lines["tp"]):
        content.subsets["terminal"] = lines["t"].table(source)
    if roots:
        content.subsets["root"], content.extras["root"] = roots.table(source), "root"
    if lines["tp"]:
        add_values(nodes, lines["tp"].table(source), ["prize"], default=0)
        content.extras["prize"] = "prizes (the TP lines)"
    if weights := lines["nw"]:
        if len(weights) != len(nodes):
            raise miscounted(len(nodes), len(weights), "node weights", source)
        weights.rows = [[str(node), *cells] for node, cells in enumerate(weights.rows, 1)]
        add_values(nodes, weights.table(source), ["weight"])
        content.extras["weight"] = "node weights (the NW lines)"
    return content


def _parse(text: str, source: Source) -> tuple[dict[str, Lines], dict[str, int]]:
    """Sort the lines by their first word, and collect the counts that the file announces."""
    lines, counts = defaultdict[str, Lines](Lines), dict[str, int]()
    section, unread = "", set()
    for number, line in enumerate(text.split("\n"), 1):
        word, *cells = line.partition("#")[0].lower().split() or [""]
        if word in ("section", "end"):
            section = " ".join(cells)
        elif word in ("", "eof", "33d32945") or section.startswith("comment"):
            continue
        elif section not in _SECTIONS:
            unread.add(section or word)
        elif word in _COUNTS and len(cells) == 1 and (count := count_in(cells[0])) is not None:
            counts[word] = count
        elif word not in _FORMS:
            unread.add(word)
        elif len(cells) == _FORMS[word].count(" "):
            lines[word].add(number, cells)
        else:
            raise unreadable(line, number, _FORMS[word], source)
    for word in sorted(unread):
        source.note(f"`{word}` is not read")
    return lines, counts
