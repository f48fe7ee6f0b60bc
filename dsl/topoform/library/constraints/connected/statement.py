"""`connected`: read its arguments, and pick a formulation."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from topoform.arrays import Array
from topoform.compile.evaluate.context import Site
from topoform.compile.values.base import Ids, Tuples, Value, label
from topoform.compile.values.families import Family, per_key
from topoform.compile.values.graph import Graph
from topoform.compile.values.sets import Sets, as_sets
from topoform.errors import DataError
from topoform.library.constraints.connected.arborescence import add_parents
from topoform.library.constraints.connected.connection import Connection
from topoform.library.constraints.connected.flows import multi_flow, single_flow
from topoform.library.constraints.power import require_switch
from topoform.model.linear import Linear

_ON = np.ones(1)


def connected(
    site: Site,
    graph: Graph,
    links: Value = _ON,
    nodes: Family | Sets | None = None,
    roots: Sets | Ids | None = None,
    terminals: Sets | Ids | None = None,
    method: str = "auto",
) -> None:
    model, owner, count = site.model, site.owner, graph.order
    assert owner is not None
    if isinstance(links, Family) and not links.undirected:
        graph = Graph(graph.arcs)  # each direction is switched alone
    usable = _usable(site, graph, nodes)
    require_switch(model, usable, site, "each of the `nodes` of `connected`")
    least, most = usable.extent(*model.bounds()[:2])
    if isinstance(links, Family):
        graph = Graph(graph.edges.take(np.flatnonzero(links.has(graph.edges, site.span))))
    one, other = (end.index for end in graph.edges.slots)
    graph = Graph(graph.edges.take(np.flatnonzero((most[one] > 0) & (most[other] > 0))))
    switches = Linear.of(per_key(links, graph.edges, site.span))
    require_switch(model, switches, site, "each link of `connected`", most=np.inf)
    must = least >= 1 if nodes is not None or terminals is None else np.zeros(count, dtype=bool)
    if terminals is not None:
        listed = as_sets(terminals).members
        must[listed.index] = True
        model.add_rows(
            f"{owner.name}.terminal", owner, [*site.keys, listed], usable.take(listed.index) - 1, ">="
        )
    relays = nodes is None and terminals is not None
    chosen_roots = None if roots is None else as_sets(roots).members.index
    if chosen_roots is None and graph.directed and not must.any():
        raise DataError(
            "to join optional nodes by one-way links, `connected` needs `roots`",
            site.span,
            "add `roots = ...`",
        )
    both_ways = graph.directed and chosen_roots is None
    if chosen_roots is None and (must.any() or relays):
        chosen_roots = _central(graph, np.flatnonzero(must))
    name = f"{owner.name}[{label(site.keys, 0)}]" if site.keys else owner.name
    connection = Connection(
        owner, name, graph, switches, usable, must, relays, chosen_roots, roots is not None, model
    )
    turned = replace(connection, name=f"{name}.back", graph=Graph(Tuples(graph.edges.slots[::-1])))
    for each in [connection, turned] if both_ways else [connection]:
        model.structures.append(each)
        if method == "multi_flow":
            multi_flow(model, each)
        elif method == "single_flow" or model.compact:
            single_flow(model, each)
        else:
            add_parents(model, each)


def _usable(site: Site, graph: Graph, nodes: Family | Sets | None) -> Linear:
    if nodes is None:
        return Linear.of(np.ones(graph.order))
    if isinstance(nodes, Sets):
        return Linear.of(nodes.holds(Ids.all(graph.domain)))
    keys, values = nodes.content()
    return Linear.of(values).summed(keys.slots[0].index, graph.order)


def _central(graph: Graph, candidates: Array) -> Array:
    """Any of them can be the root. From the middle, paths are short and so are the cuts' rounds."""
    if not len(candidates):
        return candidates
    if graph.domain.positions is None:
        return candidates[[np.argmax(np.diff(graph.leaving.offsets)[candidates])]]
    places = graph.domain.positions.cartesian[candidates]
    return candidates[[np.argmin(((places - places.mean(axis=0)) ** 2).sum(axis=1))]]
