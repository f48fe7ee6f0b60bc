"""What specs can call. Checking a spec needs only this package; the code behind a name loads on first use.

The checker, editors and the manual's reference all read these entries.
"""

from __future__ import annotations

from functools import partial
from typing import Any

from topoform.language.check import types as ty
from topoform.language.check.calls import SPECIAL
from topoform.language.check.signatures import Parameter, Signature, parameters
from topoform.library.catalog import constraints, graphs, places, values
from topoform.library.catalog.entry import Entry
from topoform.plugin.language import Constraint, Function, GraphConstraint, Separator
from topoform.plugin.registry import Registry

__all__ = ["LIBRARY", "SECTIONS", "Entry", "with_plugins"]

SECTIONS = (
    constraints.CONSTRAINTS,
    values.NUMBERS,
    values.SETS,
    graphs.GRAPHS,
    graphs.PATHS,
    graphs.ROUTES,
    places.GEOMETRY,
    places.RADIO,
)
LIBRARY: dict[str, Entry] = {name: entry for section in SECTIONS for name, entry in section.entries.items()}

# A plugin may use any other name, even the library's, so that a function that we add breaks no plugin.
_RESERVED = (
    "aloha_approximate", "aloha_exact", "ancestor", "arcs", "ceil", "cluster_capacity", "cluster_radius",
    "connected", "covers", "cut", "degree", "distance", "edges", "entering", "exp", "first", "floor",
    "flow statement", "incident", "inside", "last", "leaving", "line_of_sight", "log", "log10", "log2",
    "min_cuts", "neighbors", "next", "nodes", "one_centres", "path_length", "position", "power statement",
    "rank", "reachable", "reverse", "round", "short_tour", "shortest_path", "size", "spanning_tree", "sqrt",
    "surface", "total", "undominated",
)  # fmt: skip


def with_plugins(registry: Registry) -> dict[str, Entry]:
    """The library, and what the registry's plugins add to it."""
    entries, taken = dict(LIBRARY), {*_RESERVED, *SPECIAL}
    for offered in (*registry.functions(), *registry.constraints()):
        origin = registry.origin(offered)
        if offered.name in taken:
            registry.warnings.append(
                f"`{offered.name}` of plugin `{origin}` is left out, as that name is taken"
            )
        elif isinstance(offered, Function | Separator | Constraint | GraphConstraint):
            signature = _signature(offered, origin)
            taken.add(offered.name)
            entries[offered.name] = Entry(signature, partial(_run_extension, offered, origin))
        else:
            registry.warnings.append(
                f"`{offered.name}` of plugin `{origin}` is no Function, Separator or Constraint"
            )
    return entries


def _signature(offered: Function | Separator | Constraint | GraphConstraint, origin: str) -> Signature:
    if isinstance(offered, Separator):
        return Signature(
            parameters("graph: graph, values: per_edge"),
            lambda given: ty.Set(graphs.set_of_nodes(given)),
            description=f"A separator of the plugin `{origin}`.",
        )
    if isinstance(offered, Function):
        return Signature(
            tuple(Parameter(name, "number") for name in offered.parameters),
            lambda _: ty.NUMBER,
            description=f"A function of the plugin `{origin}`.",
        )
    numbers = tuple(Parameter(name, "constant") for name in offered.parameters)
    return Signature(
        (
            *parameters(
                "family: ~family" if isinstance(offered, Constraint) else "graph: graph, links: ~per_edge"
            ),
            *numbers,
        ),
        lambda _: ty.CONSTRAINT,
        constraint=True,
        description=f"A constraint of the plugin `{origin}`.",
    )


def _run_extension(*arguments: Any, **keywords: Any) -> Any:
    from topoform.library import extensions

    return extensions.run(*arguments, **keywords)
