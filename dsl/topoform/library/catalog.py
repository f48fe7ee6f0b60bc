"""What specs can call. Checking a spec needs only this file; the code behind a name loads on first use."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from importlib import import_module
from typing import Any

from topoform.language.check import types as ty
from topoform.language.check.calls import SPECIAL
from topoform.language.check.signatures import Arguments, Parameter, Signature, parameters, subject
from topoform.plugin.language import Constraint, Function, Separator
from topoform.plugin.registry import Registry


@dataclass(frozen=True)
class Entry:
    signature: Signature
    run: Callable[..., Any]


LIBRARY: dict[str, Entry] = {}


def _add(
    home: str,
    names: str,
    takes: str,
    gives: ty.Type | Callable[[Any], ty.Type],
    columns: Mapping[str, ty.Type] | None = None,
) -> None:
    returns = (lambda _: gives) if isinstance(gives, ty.Type) else gives
    signature = Signature(parameters(takes), returns, columns, constraint=gives == ty.CONSTRAINT)
    for name in names.split(", "):

        def run(*arguments: Any, function: str = name.replace(" ", "_"), **keywords: Any) -> Any:
            module = import_module(f"topoform.library.{home}")
            found = getattr(module, f"{function}_", None) or getattr(module, function)
            return found(*arguments, **keywords)

        LIBRARY[name] = Entry(signature, run)


def _item_of(given: Any) -> ty.Type:
    held: ty.Type = given["items"].item
    if "item" in given and ty.slots(given["item"]) != ty.slots(held):
        raise TypeError(f"this looks for {given['item']} in {given['items']}")
    return held


def _nodes(given: Any) -> ty.Type:
    return ty.Set(given["graph"].node)


def _edges(given: Any) -> ty.Type:
    return ty.Set(given["graph"].edge)


def _arcs(given: Any) -> ty.Type:
    return ty.Set(given["graph"].arc)


def _flow(given: Any) -> ty.Type:
    per_node = ty.Family((given["graph"].node,), ty.NUMBER)
    return ty.Family((given["graph"].arc,), ty.NUMBER, (("sent", per_node), ("received", per_node)))


def _levels(given: Arguments) -> ty.Type:
    return ty.Family((subject(given)[0],), ty.NUMBER)


_add("functions.numbers", "sqrt, exp, log, log2, log10, floor, ceil, round", "value: number", ty.NUMBER)
_add("functions.ordered", "size", "items: set", ty.NUMBER)
_add("functions.ordered", "first, last", "items: set", _item_of)
_add("functions.ordered", "rank", "item: item, items: set", lambda given: _item_of(given) and ty.NUMBER)
_add("functions.ordered", "ancestor, next", "item: item, items: set", _item_of)

_add("functions.graphs", "nodes", "graph: graph", _nodes)
_add("functions.graphs", "edges", "graph: graph", _edges)
_add("functions.graphs", "arcs", "graph: graph", _arcs)
_add("functions.graphs", "degree", "graph: graph, node: node", ty.NUMBER)
_add("functions.graphs", "incident", "graph: graph, node: node", _edges)
_add("functions.graphs", "neighbors", "graph: graph, nodes: nodes", _nodes)
_add("functions.graphs", "cut, inside", "graph: graph, nodes: nodes", _edges)
_add("functions.graphs", "leaving, entering", "graph: graph, nodes: nodes", _arcs)
_add(
    "functions.graphs",
    "reverse",
    "graph: graph",
    lambda given: replace(given["graph"], origin=None, name=None),
)
_add("functions.paths", "reachable", "graph: graph, nodes: nodes", _nodes)
_add("functions.paths", "path_length", "graph: graph, start: nodes, end: node, weight?: per_edge", ty.NUMBER)
_add("functions.paths", "shortest_path", "graph: graph, start: nodes, end: node, weight?: per_edge", _edges)
_add("functions.tours", "short_tour", "graph: graph, weight: per_edge", lambda given: given["graph"])
_add("functions.paths", "spanning_tree", "graph: graph, weight?: per_edge", lambda given: given["graph"])
_add(
    "functions.paths",
    "min_cuts",
    "graph: graph, capacity: per_edge, below?: constant",
    lambda g: ty.Set(_nodes(g)),
)

_add("functions.geometry", "distance", "one: point, other: point", ty.NUMBER)
_add("functions.geometry", "position", "point: point", ty.PLACE)
_CENTRE_COLUMNS = dict.fromkeys(("radius", "rim", "points"), ty.NUMBER)
_add("functions.geometry", "one_centres", "points: points, within?: constant", ty.NONE, _CENTRE_COLUMNS)
_add(
    "functions.dominance",
    "undominated",
    "holds: pairs, worth?: per_node",
    lambda given: ty.Set(subject(given)[0]),
)

_add(
    "functions.radio",
    "aloha_exact, aloha_approximate",
    "nodes: number, radius: number, alpha: number",
    ty.NUMBER,
)
_add(
    "functions.radio",
    "cluster_capacity",
    "rate: formula, radius: number, least: number, most: number",
    ty.NUMBER,
)
_add("functions.radio", "cluster_radius", "rate: formula, nodes: number, least: number", ty.NUMBER)
_add("functions.sight", "surface", "terrain?: file, buildings?: file", ty.SURFACE)
_add(
    "functions.sight",
    "line_of_sight",
    "surface: surface, one: point, other: point, one_mast?: number, other_mast?: number, "
    "frequency?: constant, refraction?: constant, clearance?: constant",
    ty.TRUTH,
)

_add("constraints.power", "power statement", "links: ~links, nodes: nodes, need: per_edge", _levels)
_add(
    "constraints.flow",
    "flow statement",
    "graph: graph, sources: nodes, sinks: nodes, capacity?: ~per_edge, supply?: ~amount, demand?: ~amount",
    _flow,
)
_add("constraints.flow", "total", "flow: ~flow", ty.NUMBER)
_add(
    "constraints.covers",
    "covers",
    "sees: pairs, chosen: ~per_node, times?: per_end, targets?: ends, covered?: ~per_end",
    ty.CONSTRAINT,
)
_add(
    "constraints.connected.statement",
    "connected",
    "graph: graph, links?: ~per_edge, nodes?: ~chosen, roots?: nodes, terminals?: nodes, "
    "method?: auto|cuts|single_flow|multi_flow",
    ty.CONSTRAINT,
)


def with_plugins(registry: Registry) -> dict[str, Entry]:
    entries = dict(LIBRARY)
    for offered in (*registry.functions(), *registry.constraints()):
        origin = registry.origin(offered)
        if offered.name in entries or offered.name in SPECIAL:
            registry.warnings.append(
                f"`{offered.name}` of plugin `{origin}` is left out, as that name is taken"
            )
        elif isinstance(offered, Function | Separator | Constraint):
            entries[offered.name] = Entry(_signature(offered), partial(_run_extension, offered, origin))
        else:
            registry.warnings.append(
                f"`{offered.name}` of plugin `{origin}` is no Function, Separator or Constraint"
            )
    return entries


def _signature(offered: Function | Separator | Constraint) -> Signature:
    if isinstance(offered, Separator):
        return Signature(parameters("graph: graph, values: per_edge"), lambda given: ty.Set(_nodes(given)))
    if isinstance(offered, Function):
        return Signature(tuple(Parameter(name, "number") for name in offered.parameters), lambda _: ty.NUMBER)
    numbers = tuple(Parameter(name, "constant") for name in offered.parameters)
    return Signature((*parameters("family: ~family"), *numbers), lambda _: ty.CONSTRAINT, constraint=True)


def _run_extension(*arguments: Any, **keywords: Any) -> Any:
    from topoform.library import extensions

    return extensions.run(*arguments, **keywords)
