"""`connected`: read its arguments into a `Connectivity`, and give the statement its handler."""

from __future__ import annotations

import numpy as np

from topoform.arrays import Array
from topoform.compile.evaluate.context import Site
from topoform.compile.values.base import Ids, Value, label
from topoform.compile.values.families import Family, per_key
from topoform.compile.values.graph import Core, Graph
from topoform.compile.values.sets import Sets, as_sets
from topoform.errors import DataError, SpecError
from topoform.library.constraints.connected.core import CoreNetwork
from topoform.library.constraints.connected.handler import Connected
from topoform.library.constraints.connected.network import Network
from topoform.library.constraints.power import require_switch
from topoform.model.facts import Connectivity
from topoform.model.linear import Linear

_ONE = np.ones(1)


def connected(
    site: Site,
    graph: Graph,
    links: Value = _ONE,
    nodes: Family | Sets | None = None,
    roots: Sets | Ids | None = None,
    terminals: Sets | Ids | None = None,
    method: str = "auto",
    paths: Value = _ONE,
    disjoint: str = "links",
    hops: Value = None,
) -> None:
    """Lower one call of `connected`: state its `Connectivity`, and register its handler."""
    model, owner, count = site.model, site.owner, graph.order
    assert owner is not None
    if hops is not None and roots is None:
        message = "`hops` counts the links to the nearest root, but this `connected` has no `roots`"
        raise SpecError(message, site.span, "add `roots = ...`")
    given_graph = graph
    if isinstance(links, Family) and not links.undirected:
        graph = Graph(graph.arcs)  # each direction is switched alone
    usable = _usable(graph, nodes)
    require_switch(model, usable, site, "each of the `nodes` of `connected`")
    least, most = usable.extent(*model.bounds()[:2])
    graph = _possible_links(site, graph, links, most > 0)
    switches = Linear.of(per_key(links, graph.edges, site.span))
    require_switch(model, switches, site, "each link of `connected`", most=np.inf)
    only_terminals = nodes is None and terminals is not None  # the other nodes are relays
    must = np.zeros(count, dtype=bool) if only_terminals else least >= 1
    if terminals is not None:
        listed = as_sets(terminals).members
        must[listed.index] = True
        excess = usable.take(listed.index) - 1
        model.add_rows(f"{owner.name}.terminal", owner, [*site.keys, listed], excess, ">=")
    to_join = must if only_terminals else must | (most > 0)
    path_counts = _per_node(site, "paths", paths, graph, to_join, 0.0)
    to_join = to_join & (path_counts > 0)
    wanted = usable * (to_join & ~must) + (to_join & must)  # an optional node is wanted where it is on
    fact = Connectivity(
        tails=graph.tails,
        heads=graph.heads,
        edges=graph.edge_of_arc,
        directed=graph.directed,
        links=switches,
        usable=usable,
        wanted=_without_zeros(wanted),
        roots=None if roots is None else as_sets(roots).members.index,
        paths=np.minimum(path_counts, count + 1).astype(np.int64),  # any number above that is as impossible
        node_disjoint=disjoint == "nodes",
        hops=np.full(count, np.inf)
        if hops is None
        else _per_node(site, "hops", hops, graph, to_join, np.inf),
    )
    if roots is None and graph.directed and to_join.any() and not fact.must.any():
        message = "to join optional nodes by one-way links, `connected` needs `roots`"
        raise DataError(message, site.span, "add `roots = ...`")
    name = f"{owner.name}[{label(site.keys, 0)}]" if site.keys else owner.name
    network = CoreNetwork(fact, given_graph) if isinstance(given_graph, Core) else Network(fact, graph)
    model.handle(owner, Connected(name, network, method))


def _possible_links(site: Site, graph: Graph, links: Value, can_be_usable: Array) -> Graph:
    """Keep the edges that have an entry in `links`, and whose ends are both in the mask `can_be_usable`."""
    if isinstance(links, Family):
        graph = Graph(graph.edges.take(np.flatnonzero(links.has(graph.edges, site.span))))
    one, other = (end.index for end in graph.edges.slots)
    return Graph(graph.edges.take(np.flatnonzero(can_be_usable[one] & can_be_usable[other])))


def _usable(graph: Graph, nodes: Family | Sets | None) -> Linear:
    """Read the argument `nodes` into an expression for each node, which is 1 where paths may use it."""
    if nodes is None:
        return Linear.of(np.ones(graph.order))
    if isinstance(nodes, Sets):
        return Linear.of(nodes.holds(Ids.all(graph.domain)))
    keys, values = nodes.content()
    return Linear.of(values).summed(keys.slots[0].index, graph.order)


def _without_zeros(linear: Linear) -> Linear:
    """Drop the terms whose coefficient is 0."""
    kept = linear.coefficients != 0
    return Linear(linear.rows[kept], linear.columns[kept], linear.coefficients[kept], linear.constant)


def _per_node(site: Site, name: str, value: Value, graph: Graph, to_join: Array, otherwise: float) -> Array:
    """Read the argument `paths` or `hops` for the nodes in the mask `to_join`. The rest get `otherwise`."""
    ids, numbers = Ids(graph.domain, np.flatnonzero(to_join)), np.full(graph.order, otherwise)
    given = np.asarray(per_key(value, ids, site.span), dtype=float)
    is_wrong = (given < 0) | (given != np.round(given)) | (np.isinf(given) & (name == "paths"))
    if is_wrong.any():
        row, unit = int(np.argmax(is_wrong)), "paths" if name == "paths" else "links"
        whose = f" for {label([ids], row)}" if isinstance(value, Family) else ""
        message = f"`{name}` is {given[row]:g}{whose}, but it counts {unit}"
        raise DataError(message, site.span, "give a whole number, 0 or more")
    numbers[to_join] = given
    return numbers
