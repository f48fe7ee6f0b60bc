"""Run plugins' functions, separators and constraints, and name the plugin when one goes wrong."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from typing import Any, cast

import numpy as np

from topoform.arrays import Array
from topoform.compile.evaluate.context import Site
from topoform.compile.values.base import Ids, Value, label, like, texts
from topoform.compile.values.families import Family, per_key
from topoform.compile.values.graph import Graph
from topoform.compile.values.sets import Sets
from topoform.errors import PluginError, TopoformError
from topoform.library.constraints.power import require_switch
from topoform.model.linear import Linear
from topoform.model.rows import Sense
from topoform.plugin.language import Constraint, Function, GraphConstraint, Links, Separator
from topoform.plugin.loading import FAILURES, describe
from topoform.plugin.parts import ConstraintHandler

_SENSES: dict[Sense, str] = {"<=": "most", ">=": "least", "==": "equal"}


def run(
    offered: Function | Separator | Constraint | GraphConstraint,
    origin: str,
    site: Site,
    /,
    **arguments: Value,
) -> Value:
    if isinstance(offered, GraphConstraint):
        return _handle(offered, origin, site, *arguments.values())
    with _blamed(offered.name, origin, site):
        if isinstance(offered, Function):
            result = np.asarray(
                offered.compute(*(np.array(value) for value in arguments.values())), dtype=float
            )
            return np.broadcast_to(result, (site.size,))
        if isinstance(offered, Separator):
            return _subsets(offered, site, **arguments)
        return _rows(offered, site, *arguments.values())


@contextmanager
def _blamed(name: str, origin: str, site: Site) -> Iterator[None]:
    try:
        yield
    except FAILURES as error:
        cause = error.diagnostics[0].message if isinstance(error, TopoformError) else describe(error)
        raise PluginError(
            f"`{name}` of plugin `{origin}` failed: {cause}", site.span, "fix the plugin"
        ) from error


def _handle(
    constraint: GraphConstraint, origin: str, site: Site, graph: Graph, links: Value, *numbers: Array
) -> None:
    assert site.owner is not None
    if isinstance(links, Family):
        graph = graph if links.undirected else Graph(graph.arcs)
        graph = Graph(graph.edges.take(np.flatnonzero(links.has(graph.edges, site.span))))
    on = Linear.of(per_key(links, graph.edges, site.span))
    require_switch(site.model, on, site, f"each link of `{constraint.name}`")
    rule = f"{site.owner.name}[{label(site.keys, 0)}]" if site.keys else site.owner.name
    tails, heads = (end.index for end in graph.edges.slots)
    given, blamed = (
        Links(rule, list(graph.domain.ids), tails, heads, graph.directed, on),
        partial(_blamed, constraint.name, origin, site),
    )
    with blamed():
        handler = constraint.handler(given, *(float(number[0]) for number in numbers))
        if ConstraintHandler not in type(handler).__mro__:
            raise TypeError(
                f"{type(handler).__name__} does not derive from topoform.plugin.ConstraintHandler"
            )
    site.model.handle(site.owner, cast(ConstraintHandler, _BlamedHandler(handler, blamed, rule)))


class _BlamedHandler:
    """Stands in for a plugin's handler, and names the plugin if one of its methods fails."""

    def __init__(
        self, handler: ConstraintHandler, blamed: Callable[[], AbstractContextManager[None]], rule: str
    ) -> None:
        self._handler, self._blamed, self.name = handler, blamed, getattr(handler, "name", rule)

    def __getattr__(self, name: str) -> Any:
        member = getattr(self._handler, name)

        def call(*arguments: Any) -> Any:
            with self._blamed():
                return list(member(*arguments)) if name in ("facts", "parts") else member(*arguments)

        return call if callable(member) else member


def _subsets(separator: Separator, site: Site, graph: Graph, values: Value) -> Sets:
    import networkx as nx

    directed = graph.directed or (isinstance(values, Family) and not values.undirected)
    network, pairs = (nx.DiGraph(), graph.arcs) if directed else (nx.Graph(), graph.edges)
    network.add_nodes_from(graph.domain.ids)
    weights = per_key(values, pairs, site.span).tolist()
    network.add_weighted_edges_from(zip(*map(texts, pairs.slots), weights, strict=True), weight="value")
    proposed = [list(subset) for subset in separator.propose(network)]
    members = like(
        np.array([name for subset in proposed for name in subset], dtype=object),
        Ids.all(graph.domain),
        site.span,
    )
    owners: Array = np.repeat(np.arange(len(proposed)), [len(subset) for subset in proposed])
    return Sets.single(Sets.collected(members, owners, len(proposed)))


def _rows(constraint: Constraint, site: Site, family: Family, *numbers: Array) -> None:
    assert site.owner is not None
    keys, values = family.content()
    columns: list[list[Any]] = [
        texts(slot) if isinstance(slot, Ids) else slot.tolist() for slot in keys.slots
    ]
    listed = columns[0] if len(columns) == 1 else list(zip(*columns, strict=True))
    position = {key: at for at, key in enumerate(listed)}
    if keys.edges == (0,) and len(columns) == 2:
        position |= {key[::-1]: at for key, at in position.items()}
    rows = list(constraint.rows(listed, *(float(number[0]) for number in numbers)))
    if wrong := {row.sense for row in rows} - _SENSES.keys():
        raise ValueError(f"a row's sense cannot be {wrong.pop()!r}")
    for sense, word in _SENSES.items():
        chosen = [row for row in rows if row.sense == sense]
        terms = [
            (n, position[key], factor) for n, row in enumerate(chosen) for key, factor in row.terms.items()
        ]
        owners, entries, factors = np.array(terms, dtype=float).reshape(-1, 3).T
        products = Linear.of(values).take(entries.astype(np.int64)) * factors
        sides = np.array([row.side for row in chosen], dtype=float)
        excess = products.summed(owners.astype(np.int64), len(chosen)) - sides
        counted = np.arange(1.0, len(chosen) + 1)
        site.model.add_rows(f"{site.owner.name}.{word}", site.owner, [*site.keys, counted], excess, sense)
