"""`connected`: read its arguments into a `Connectivity`, and give the statement its handler."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from topoform.algorithms.indexing import as_mask
from topoform.arrays import Array
from topoform.compile.evaluate.context import Site
from topoform.compile.logic.products import exact_product
from topoform.compile.values.base import Ids, Value, label, repeat
from topoform.compile.values.chosen import Chosen
from topoform.compile.values.families import Family, per_key
from topoform.compile.values.graph import Core, Graph
from topoform.compile.values.sets import Sets, as_sets
from topoform.errors import DataError, SpecError
from topoform.library.constraints.arguments import node_options, require_counts
from topoform.library.constraints.connected.chosen_roots import ChosenRoots
from topoform.library.constraints.connected.core import CoreNetwork
from topoform.library.constraints.connected.diameter import Centres, Diameter
from topoform.library.constraints.connected.handler import Connected
from topoform.library.constraints.connected.network import Network
from topoform.library.constraints.connected.restated import OptionalNodes
from topoform.library.constraints.power import require_switch
from topoform.model.facts import Connectivity
from topoform.model.linear import Linear
from topoform.plugin.parts import ConstraintHandler

_ONE, _NO_LIMIT = np.ones(1), np.full(1, np.inf)


def connected(
    site: Site,
    graph: Graph,
    links: Value = _ONE,
    nodes: Family | Sets | None = None,
    roots: Value = None,
    terminals: Value = None,
    method: str = "auto",
    paths: Value = _ONE,
    disjoint: str = "links",
    hops: Value = None,
    diameter: Array | None = None,
) -> None:
    """Lower one call of `connected`: state its `Connectivity`, and register its handler."""
    model, owner, count = site.model, site.owner, graph.order
    assert owner is not None
    _refuse_clashing_arguments(site, roots is not None, hops is not None, diameter is not None)
    given_graph = graph
    if isinstance(links, Family) and not links.undirected:
        graph = Graph(graph.arcs)  # each direction is switched alone
    usable = Linear.of(np.ones(count)) if nodes is None else _membership(graph, nodes)
    require_switch(model, usable, site, "each of the `nodes` of `connected`")
    graph = _possible_links(site, graph, links, usable.extent(*model.bounds()[:2])[1] > 0)
    switches = Linear.of(per_key(links, graph.edges, site.span))
    require_switch(model, switches, site, "each link of `connected`", most=np.inf)
    root_marks = _marks(site, graph, roots, "roots")
    terminal_marks = _marks(site, graph, terminals, "terminals")
    if terminal_marks is not None:
        _require_usable(site, graph, usable, terminal_marks)
    wanted, to_join = _wanted(site, None if nodes is None else usable, terminal_marks, count)
    path_counts = _per_node(site, "paths", paths, graph, to_join, 0.0)
    to_join &= path_counts > 0
    hop_limits = _per_node(site, "hops", _NO_LIMIT if hops is None else hops, graph, to_join, np.inf)
    fact = Connectivity(
        tails=graph.tails,
        heads=graph.heads,
        edges=graph.edge_of_arc,
        directed=graph.directed,
        links=switches,
        usable=usable,
        wanted=_without_zeros(wanted * to_join),
        roots=None if root_marks is None else root_marks.nodes,
        paths=np.minimum(path_counts, count + 1).astype(np.int64),  # any number above that is as impossible
        node_disjoint=disjoint == "nodes",
        hops=hop_limits,
    )
    limit = math.inf if diameter is None else _diameter_limit(site, fact, diameter)
    if _lacks_root(fact) and not (terminal_marks and terminal_marks.are_chosen):
        message = "to join optional nodes by one-way links, `connected` needs `roots`"
        raise DataError(message, site.span, "add `roots = ...`")
    network = CoreNetwork(fact, given_graph) if isinstance(given_graph, Core) else Network(fact, graph)
    chosen_roots = root_marks.on if root_marks and root_marks.are_chosen else None
    model.handle(owner, _handler(site, network, method, chosen_roots, limit))


def _handler(
    site: Site, network: Network, method: str, chosen_roots: Linear | None, diameter: float
) -> ConstraintHandler:
    """Make the handler that suits a `connected`, and add the columns that it needs from the start."""
    assert site.owner is not None
    name = f"{site.owner.name}[{label(site.keys, 0)}]" if site.keys else site.owner.name
    fact, switched = network.fact, network
    if site.switch is not None:  # where the switch is 0, no node is wanted
        wanted = exact_product(site.model, fact.wanted, _repeated(site.switch, fact.order), site.span)
        switched = network.having(wanted=_without_zeros(wanted))
    if diameter < fact.order - 1:
        centres = Centres.add(site, name, switched, int(diameter))
        return Diameter(name, network, site.switch, switched, method, centres)
    if chosen_roots is not None:
        if (fact.paths > 1).any():  # these paths start past their root's node, so they do not see if it is on
            chosen_roots = exact_product(site.model, chosen_roots, fact.usable, site.span)
        return ChosenRoots(name, network, site.switch, switched, method, chosen_roots)
    if site.switch is not None or _lacks_root(fact):
        return OptionalNodes(name, network, site.switch, switched, method)
    return Connected(name, network, method)


def _refuse_clashing_arguments(site: Site, has_roots: bool, has_hops: bool, has_diameter: bool) -> None:
    """Refuse a set of arguments that has no meaning."""
    if has_diameter and (has_roots or has_hops):
        other = "roots" if has_roots else "hops"
        message = f"`diameter` limits one tree that has no root, so it does not go with `{other}`"
        fix = "keep `diameter`, or limit the links to the nearest root with `roots` and `hops`"
        raise SpecError(message, site.span, fix)
    if has_hops and not has_roots:
        message = "`hops` counts the links to the nearest root, but this `connected` has no `roots`"
        raise SpecError(message, site.span, "add `roots = ...`")


def _diameter_limit(site: Site, fact: Connectivity, diameter: Array) -> float:
    """Read the argument `diameter`, and refuse it where the links or the paths cannot be those of a tree."""
    require_counts(site, "diameter", np.asarray(diameter, dtype=float), "links")
    if fact.directed:
        message = "`diameter` counts the links between two nodes of a tree, but these links are one-way"
        fix = "index the links by the edges of a two-way graph, or use `roots` and `hops`"
        raise SpecError(message, site.span, fix)
    if (fact.paths > 1).any():
        message = "`diameter` limits a tree, which has one path between two nodes, but `paths` asks for more"
        raise SpecError(message, site.span, "ask for the paths in a second `connected` on the same links")
    return float(diameter[0])


def _lacks_root(fact: Connectivity) -> bool:
    """Tell whether one-way links must join nodes of which none is a root, and none is sure to be wanted."""
    return bool(fact.roots is None and fact.directed and fact.can_be_wanted.any() and not fact.must.any())


@dataclass(frozen=True)
class _Marks:
    """The argument `roots` or `terminals`."""

    on: Linear  # for each node: 1 where it is one of them
    nodes: Array  # those that can be, in the order given

    @property
    def are_chosen(self) -> bool:
        """Whether they depend on the plan."""
        return bool(self.on.varies.any())


def _marks(site: Site, graph: Graph, value: Value, name: str) -> _Marks | None:
    """Read `roots` or `terminals`: an id, a set, a `one of` variable, or a family that is 0 or 1."""
    if value is None:
        return None
    if isinstance(value, Ids | Sets):
        nodes = as_sets(value).members.index
        return _Marks(Linear.of(as_mask(nodes, graph.order)), nodes)
    if isinstance(value, Chosen):
        on = node_options(site, graph, value)
    else:
        on = _membership(graph, value)
        require_switch(site.model, on, site, f"each of the `{name}` of `connected`")
    return _Marks(on, np.flatnonzero(on.varies | (on.constant > 0)))


def _require_usable(site: Site, graph: Graph, usable: Linear, terminals: _Marks) -> None:
    """Add the rows which say that each terminal is among the `nodes`, where the statement holds."""
    assert site.owner is not None
    excess = (usable - terminals.on).take(terminals.nodes)
    if site.switch is not None:
        excess += 1 - _repeated(site.switch, len(excess))
    can_fail = np.flatnonzero(usable.varies[terminals.nodes] | (usable.constant[terminals.nodes] < 1))
    keys = [*(repeat(key, len(can_fail)) for key in site.keys), Ids(graph.domain, terminals.nodes[can_fail])]
    site.model.add_rows(f"{site.owner.name}.terminal", site.owner, keys, excess.take(can_fail), ">=")


def _wanted(site: Site, nodes: Linear | None, terminals: _Marks | None, count: int) -> tuple[Linear, Array]:
    """Return an expression that is 1 for each node that must be joined, and a mask of those that can be.

    These are the `nodes` if given, and else the `terminals`, and else all nodes.
    """
    to_join = nodes if nodes is not None else terminals.on if terminals else Linear.of(np.ones(count))
    least, most = to_join.extent(*site.model.bounds()[:2])
    must = least >= 1
    if terminals:
        must |= ~terminals.on.varies & (terminals.on.constant > 0)
    return to_join * ~must + must, must | (most > 0)


def _repeated(switch: Linear, count: int) -> Linear:
    """Repeat the one entry of a switch."""
    return switch.take(np.zeros(count, dtype=np.int64))


def _possible_links(site: Site, graph: Graph, links: Value, can_be_usable: Array) -> Graph:
    """Keep the edges that have an entry in `links`, and whose ends are both in the mask `can_be_usable`."""
    if isinstance(links, Family):
        graph = Graph(graph.edges.take(np.flatnonzero(links.has(graph.edges, site.span))))
    one, other = (end.index for end in graph.edges.slots)
    return Graph(graph.edges.take(np.flatnonzero(can_be_usable[one] & can_be_usable[other])))


def _membership(graph: Graph, nodes: Family | Sets) -> Linear:
    """Read a set of nodes, or a family over some, into an expression for each node that is 1 on members."""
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
    unit = "paths" if name == "paths" else "links"
    require_counts(site, name, given, unit, [ids] if isinstance(value, Family) else [])
    numbers[to_join] = given
    return numbers
