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
from topoform.plugin.language import Constraint, Function, Separator
from topoform.plugin.registry import Registry

__all__ = ["LIBRARY", "SECTIONS", "Entry", "with_plugins"]

SECTIONS = (
    constraints.CONSTRAINTS,
    values.NUMBERS,
    values.SETS,
    graphs.GRAPHS,
    graphs.PATHS,
    places.GEOMETRY,
    places.RADIO,
)
LIBRARY: dict[str, Entry] = {name: entry for section in SECTIONS for name, entry in section.entries.items()}


def with_plugins(registry: Registry) -> dict[str, Entry]:
    """The library, and what the registry's plugins add to it."""
    entries = dict(LIBRARY)
    for offered in (*registry.functions(), *registry.constraints()):
        origin = registry.origin(offered)
        if offered.name in entries or offered.name in SPECIAL:
            registry.warnings.append(
                f"`{offered.name}` of plugin `{origin}` is left out, as that name is taken"
            )
        elif isinstance(offered, Function | Separator | Constraint):
            signature = _signature(offered, origin)
            entries[offered.name] = Entry(signature, partial(_run_extension, offered, origin))
        else:
            registry.warnings.append(
                f"`{offered.name}` of plugin `{origin}` is no Function, Separator or Constraint"
            )
    return entries


def _signature(offered: Function | Separator | Constraint, origin: str) -> Signature:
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
        (*parameters("family: ~family"), *numbers),
        lambda _: ty.CONSTRAINT,
        constraint=True,
        description=f"A constraint of the plugin `{origin}`.",
    )


def _run_extension(*arguments: Any, **keywords: Any) -> Any:
    from topoform.library import extensions

    return extensions.run(*arguments, **keywords)
