"""A drawing as one graph. A thing that several layers draw is one node or edge, which lists them.

NetworkX's writer would forget which way an arrow points in a graph that also has links.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from topoform.arrays import Array
from topoform.errors import UsageError
from topoform.model.result import Cell, Drawing, Layer, ResultData
from topoform.report.maps.shapes import add_details
from topoform.report.text import plain

Node = tuple[str, str]  # domain and id
Facts = dict[str, Cell]


def graphml(result: ResultData) -> bytes:
    nodes, edges = _gather(result._drawing)
    verdict: Facts = {"spec": result.spec, "status": result.status, "objective": result.objective}
    directed = bool(edges) and all(facts["directed"] for _, _, facts in edges)
    root = Element("graphml", xmlns="http://graphml.graphdrawing.org/xmlns")
    graph_keys = _declare(root, "graph", [verdict])
    node_keys = _declare(root, "node", nodes.values())
    edge_keys = _declare(root, "edge", (facts for _, _, facts in edges))
    graph = SubElement(root, "graph", edgedefault="directed" if directed else "undirected")
    _fill(graph, verdict, graph_keys)
    names = _names(list(nodes))
    for node, facts in nodes.items():
        _fill(SubElement(graph, "node", id=names[node]), facts, node_keys)
    for start, end, facts in edges:
        _fill(SubElement(graph, "edge", source=names[start], target=names[end]), facts, edge_keys)
    indent(root)
    return bytes(tostring(root, encoding="utf-8", xml_declaration=True))


def as_networkx(drawing: Drawing, wanted: Sequence[str]) -> Any:
    """The layers with these names, or else all that are not faint. It is directed if all are arrows."""
    import networkx as nx

    known = [layer.name for layer in drawing.layers]
    if not known:
        raise UsageError(
            "this result draws nothing", help="it needs a plan, and a loaded result has no drawing"
        )
    for name in (name for name in wanted if name not in known):
        raise UsageError(f"the spec draws no layer `{name}`", help=f"its layers are {', '.join(known)}")
    chosen = [
        layer for layer in drawing.layers if (layer.name in wanted if wanted else layer.style != "faint")
    ]
    nodes, edges = _gather(replace(drawing, layers=chosen))
    graph = nx.DiGraph() if edges and all(facts["directed"] for _, _, facts in edges) else nx.Graph()
    names, axes = _names(list(nodes)), ("longitude", "latitude") if drawing.geographic else ("x", "y")
    for node, facts in nodes.items():
        graph.add_nodes_from(
            [
                (
                    names[node],
                    {**facts, "pos": (facts[axes[0]], facts[axes[1]])}
                    if set(axes) <= facts.keys()
                    else facts,
                )
            ]
        )
    graph.add_edges_from((names[start], names[end], facts) for start, end, facts in edges)
    return graph


def _gather(drawing: Drawing) -> tuple[dict[Node, Facts], list[tuple[Node, Node, Facts]]]:
    nodes: dict[Node, Facts] = {}
    edges: dict[object, tuple[Node, Node, Facts]] = {}
    axes = ("longitude", "latitude") if drawing.geographic else ("x", "y")

    def node(domain: str, name: str, positions: Array | None, row: int) -> Node:
        facts = nodes.setdefault((domain, name), {"label": name, "domain": domain, "layers": ""})
        if positions is not None:
            for axis, value in zip(axes, positions[row], strict=False):
                facts.setdefault(axis, float(value))
        return domain, name

    for layer in drawing.layers:
        repeats: Counter[object] = Counter()
        for row, name in enumerate(layer.ids):
            start = node(layer.domain, name, layer.positions, row)
            if layer.end_ids is None:
                _join(nodes[start], layer, row)
                continue
            end = node(layer.end_domain or layer.domain, layer.end_ids[row], layer.end_positions, row)
            arrow = layer.shape == "arrows"
            ends = (start, end) if arrow else frozenset((start, end))
            repeats[ends] += 1
            fresh: Facts = {"layers": "", "directed": arrow}
            _join(edges.setdefault((ends, repeats[ends]), (start, end, fresh))[2], layer, row)
    return nodes, list(edges.values())


def _join(facts: Facts, layer: Layer, row: int) -> None:
    facts["layers"] = "; ".join(dict.fromkeys(filter(None, [*str(facts["layers"]).split("; "), layer.name])))
    add_details(facts, layer, row)


def _names(nodes: list[Node]) -> dict[Node, str]:
    """The user's ids if they tell all nodes apart, or else the ids with their domains."""
    for spelling in ("{1}", "{0}:{1}"):
        names = {node: plain(spelling.format(*node)) for node in nodes}
        if len(set(names.values())) == len(nodes):
            return names
    return {node: f"n{number}" for number, node in enumerate(nodes)}


def _declare(root: Element, owner: str, things: Iterable[Facts]) -> dict[str, str]:
    kinds: dict[str, set[str]] = {}
    for facts in things:
        for name, value in facts.items():
            if _is_known(value):
                kinds.setdefault(name, set()).add(_kind(value))
    keys = {name: f"{owner}{number}" for number, name in enumerate(kinds)}
    for name, seen in kinds.items():
        kind = seen.pop() if len(seen) == 1 else "double" if seen == {"long", "double"} else "string"
        SubElement(root, "key", {"id": keys[name], "for": owner, "attr.name": plain(name), "attr.type": kind})
    return keys


def _fill(element: Element, facts: Facts, keys: dict[str, str]) -> None:
    for name, value in facts.items():
        if _is_known(value):
            text = plain(value) if isinstance(value, str) else str(value).lower()
            SubElement(element, "data", key=keys[name]).text = text


def _kind(value: Cell) -> str:
    if isinstance(value, bool):
        return "boolean"
    return "string" if isinstance(value, str) else "long" if isinstance(value, int) else "double"


def _is_known(value: Cell) -> bool:
    return bool(value) if isinstance(value, str) else value is not None and math.isfinite(value)
