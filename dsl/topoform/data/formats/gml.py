"""GML. NetworkX refuses the Topology Zoo's files, whose parallel edges are not declared."""

from __future__ import annotations

import html
import re
from collections import Counter
from typing import Any, TypeAlias

from topoform.data.tables.source import Source, clipped
from topoform.data.tables.table import Content, from_records, with_roles
from topoform.errors import DataError

SIGNATURE = re.compile(r"^\s*graph\s*\[", re.MULTILINE)
_TOKEN = re.compile(r'"[^"]*"|#[^\n]*|[\[\]]|[^\s\[\]"]+|"')
_SINGLE_KEYS = ("id", "label", "source", "target")
_Block: TypeAlias = list[tuple[str, Any]]


def read(text: str, source: Source) -> Content:
    graphs = _blocks(_parse(text, source), "graph")
    if len(graphs) != 1:
        raise DataError(f"this file holds {len(graphs)} graphs", source.name, "save one `graph [ ... ]`")
    nodes, edges = (
        from_records(source, [_record(block) for block in _blocks(graphs[0], unit)], unit)
        for unit in ("node", "edge")
    )
    with_roles(edges, **{"from": "source", "to": "target"})
    return Content(with_roles(nodes, id="id"), edges.itself, ("directed", "1") in graphs[0])


def _blocks(block: _Block, name: str) -> list[_Block]:
    return [value for key, value in block if key == name and isinstance(value, list)]


def _record(block: _Block) -> dict[str, object]:
    drawn = [pair for inner in _blocks(block, "graphics") for pair in inner if pair[0] in ("x", "y")]
    values = _fields(block)
    return {**({} if "Latitude" in values else dict(drawn)), **values}


def _fields(block: _Block, prefix: str = "") -> dict[str, object]:
    """Flatten a block. An inner value is called `radio.cost`, and a repeated key `pos.1` and `pos.2`."""
    times, seen = Counter(key for key, _ in block), Counter[str]()
    fields: dict[str, object] = {}
    for key, value in block:
        seen[key] += 1
        is_list = times[key] > 1 and key not in _SINGLE_KEYS
        name = prefix + key + f".{seen[key]}" * is_list
        if isinstance(value, str):
            fields[name] = value
        elif not key.lower().endswith("graphics"):
            fields |= _fields(value, f"{name}.")
    return fields


def _parse(text: str, source: Source) -> _Block:
    nest: list[_Block] = [[]]
    key = None
    for match in _TOKEN.finditer(text):
        token = match[0]
        if token[0] == "#":
            continue
        if key is None and token == "]" and len(nest) > 1:
            nest.pop()
        elif key is None and token[0] not in '[]"':
            key = token
        elif key is not None and token == "[":
            nest.append([])
            nest[-2].append((key, nest[-1]))
            key = None
        elif key is not None and token not in ("]", '"'):
            nest[-1].append((key, html.unescape(token.strip('"'))))
            key = None
        else:
            line = text.count("\n", 0, match.start()) + 1
            message = f"this is not valid GML: `{clipped(token)}` is out of place"
            raise DataError(message, f"{source.name}, line {line}", "export it again")
    if key is not None or len(nest) > 1:
        raise DataError("this GML ends inside a block", source.name, "check that the file is whole")
    return nest[0]
