"""JSON: lists of records wherever they sit, and graphs as NetJSON, Meshviewer and NetworkX write them."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Iterator
from typing import Any

from topoform.data.formats.maps.geojson import flattened
from topoform.data.tables.source import Source, listing
from topoform.data.tables.spellings import plain
from topoform.data.tables.table import Content, Table, as_text, from_records, with_roles
from topoform.errors import DataError, suggestion

_DEEPEST_PART = 3


def parse(text: str, source: Source) -> Any:
    def distinct(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        record = dict(pairs)
        if len(record) < len(pairs):
            key = Counter(key for key, _ in pairs).most_common(1)[0][0]
            raise DataError(f"the key `{key}` occurs twice in one object", source.name, "keep one")
        return record

    decoder = json.JSONDecoder(object_pairs_hook=distinct, parse_constant=str, strict=False)
    try:
        try:
            return decoder.decode(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            try:  # one record on each line
                return [decoder.decode(line) for line in text.split("\n") if line.strip()]
            except json.JSONDecodeError:
                raise error from None
    except json.JSONDecodeError as error:
        place = f"{source.name}, line {error.lineno}, column {error.colno}"
        raise DataError(
            f"this is not valid JSON: {error.msg}", place, "correct it, or export it again"
        ) from None
    except ValueError as error:
        raise DataError("a number here has too many digits", source.name, "correct it") from error


def is_graph(document: Any) -> bool:
    if not isinstance(document, dict):
        return False
    lists = [document.get("nodes"), document.get("links", document.get("edges"))]
    return all(isinstance(part, list) and all(isinstance(item, dict) for item in part) for part in lists)


def graph(document: dict[str, Any], source: Source) -> Content:
    nodes = records(document["nodes"], source, "node")
    edges = records(document["links" if "links" in document else "edges"], source, "link")
    directed = document.get("directed")
    with_roles(with_roles(nodes, id="node_id"), id="id")
    with_roles(edges, **{"from": "source", "to": "target"})
    return Content(nodes, edges.itself, directed if isinstance(directed, bool) else None)


def records(listed: list[dict[str, Any]], source: Source, unit: str) -> Table:
    table = from_records(source, [flattened(record) for record in listed], unit)
    for at, header in enumerate(table.headers):  # NetJSON keeps what it does not define under `properties`
        if (short := header.removeprefix("properties.")) not in table.headers:
            table.headers[at] = short
    return table


def part_of(document: Any, name: str, source: Source) -> Any:
    """The one list in a document that the input `name` means, or else the whole document."""
    if is_graph(document):
        return document
    parts = dict(_parts(document, "", 0))
    stated = source.option("part") if parts else None
    if stated == "all" and "all" not in parts and all(map(_is_records, parts.values())):
        return [record for part in parts.values() for record in part]
    for wanted in [name] if stated is None else [stated]:
        found = [part for title, part in parts.items() if plain(title) == plain(wanted)]
        if found or (isinstance(document, dict) and isinstance(document.get(wanted), dict | list)):
            return found[0] if found else document[wanted]
    if stated is None and len(parts) <= 1:
        return next(iter(parts.values()), document)
    message = f"there is no part `{stated}`" if stated else f"this file has {len(parts)} parts"
    fix = suggestion(stated or "", parts) or source.adding(f"part={next(iter(parts))}", "part=all")
    raise DataError(f"{message}: {listing(parts, 12)}", source.name, fix)


def _is_records(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(item, dict) for item in value)


def _parts(value: Any, title: str, depth: int) -> Iterator[tuple[str, Any]]:
    if depth > _DEEPEST_PART:
        return
    if is_graph(value):
        yield title, value
    elif isinstance(value, dict):
        for key, inner in value.items():
            yield from _parts(inner, key, depth + 1)
    elif _is_records(value):
        if not all(map(_is_group, value)):
            yield title, value
            return
        labels = [next((as_text(v) for v in group.values() if isinstance(v, str)), "") for group in value]
        if "" in labels or len(set(labels)) < len(labels):
            labels = [str(number + 1) for number in range(len(value))]
        for label, group in zip(labels, value, strict=True):
            yield label, group if is_graph(group) else next(filter(_is_records, group.values()))


def _is_group(record: dict[str, Any]) -> bool:
    """A record that is little but a name for a list of others."""
    return is_graph(record) or (len(record) <= 2 and sum(map(_is_records, record.values())) == 1)
