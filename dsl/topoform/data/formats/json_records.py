"""JSON: lists of records wherever they sit, and graphs as NetJSON, NetworkX and others write them."""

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
_LINK_KEYS = ("links", "edges", "arcs", "adjacency")
_NETJSON_WITHOUT_GRAPH = ("NetworkRoutes", "DeviceConfiguration", "DeviceMonitoring")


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
    return _graph_lists(document) is not None


def _graph_lists(document: Any) -> tuple[list[dict[str, Any]], list[dict[str, Any]]] | None:
    """Give the records of a graph's nodes and of its links, in whichever usual form the document has them."""
    if not isinstance(document, dict):
        return None
    nodes = document.get("nodes")
    link_key = next((key for key in _LINK_KEYS if key in document), None)
    links = document.get(link_key)
    if isinstance(nodes, dict) and all(isinstance(node, dict) for node in nodes.values()):
        nodes = [node | {"id": key} for key, node in nodes.items()]  # JSON Graph Format
    if not isinstance(nodes, list) or not isinstance(links, list):
        return None
    if any(isinstance(node, list) for node in nodes):
        return None
    nodes = [_unwrapped(node) if isinstance(node, dict) else {"id": node} for node in nodes]
    if link_key == "adjacency":
        if len(links) != len(nodes) or not all(each == [] or _is_records(each) for each in links):
            return None
        ends = ((node, link) for node, each in zip(nodes, links, strict=True) for link in each)
        return nodes, [link | {"source": node.get("id"), "target": link.get("id")} for node, link in ends]
    if all(isinstance(link, list) and len(link) in (2, 3) for link in links):
        return nodes, [_listed_link(*link) for link in links]
    return (nodes, list(map(_unwrapped, links))) if all(isinstance(link, dict) for link in links) else None


def _unwrapped(record: dict[str, Any]) -> dict[str, Any]:
    """Lift the fields that Cytoscape keeps under `data`, ids among them."""
    inner = record.get("data")
    if not isinstance(inner, dict) or record.keys() & {"id", "source"} or not inner.keys() & {"id", "source"}:
        return record
    return {key: value for key, value in record.items() if key != "data"} | inner


def _listed_link(source: Any, target: Any, value: Any = None) -> dict[str, Any]:
    values = value if isinstance(value, dict) else {} if value is None else {"weight": value}
    return values | {"source": source, "target": target}


def graph(document: dict[str, Any], source: Source) -> Content:
    lists = _graph_lists(document)
    assert lists is not None
    nodes, edges = records(lists[0], source, "node"), records(lists[1], source, "link")
    directed = document.get("directed")
    with_roles(with_roles(nodes, id="node_id"), id="id")
    with_roles(edges, **{"from": "source", "to": "target"})
    for key in [key for key in _LINK_KEYS if document.get(key)][1:]:
        source.note(f"its list `{key}` is not read; to read that one, {source.adding(f'part={key}')}")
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
        others = {key: part for key, part in document.items() if _is_records(part)}
        stated = source.option("part", [key.lower() for key in others] or ["nodes"])
        if stated is None and name in ("nodes", *_LINK_KEYS):
            return document
        return next((part for key, part in others.items() if plain(key) == plain(stated or name)), document)
    if isinstance(document, dict) and document.get("type") in _NETJSON_WITHOUT_GRAPH:
        message = f"this is a NetJSON {document['type']}, which holds no graph"
        raise DataError(message, source.name, "give a NetworkGraph")
    parts = dict(_parts(document, "", 0))
    stated = source.option("part") if parts else None
    if stated == "all" and "all" not in parts and all(map(_is_records, parts.values())):
        return [record for part in parts.values() for record in part]
    for wanted in [name] if stated is None else [stated]:
        found = [part for title, part in parts.items() if plain(title) == plain(wanted)]
        if found or (isinstance(document, dict) and isinstance(document.get(wanted), dict | list)):
            return found[0] if found else document[wanted]
    if stated is None and len(parts) <= 1:
        lists = document.items() if parts and isinstance(document, dict) else ()
        if unread := [key for key, part in lists if key not in parts and _is_rows(part)]:
            fix = source.adding(f"part={unread[0]}")
            source.note(f"read the part {listing(parts)}, and not {listing(unread)}; for that one, {fix}")
        return next(iter(parts.values()), document)
    message = f"there is no part `{stated}`" if stated else f"this file has {len(parts)} parts"
    fix = suggestion(stated or "", parts) or source.adding(f"part={next(iter(parts))}", "part=all")
    raise DataError(f"{message}: {listing(parts, 12)}", source.name, fix)


def _is_records(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(item, dict) for item in value)


def _is_rows(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(item, list) for item in value)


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
