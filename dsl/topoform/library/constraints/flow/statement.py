"""`flow`: one commodity for each entry of the statement's index, all sharing the capacities.

    out[v] - in[v] = sent[v] - received[v],    sent <= supply at sources,    received = demand at sinks

A capacity over edges holds both directions together; one over arcs holds each alone.
No arc carries more of a commodity than there is of it, which lets a huge capacity be cut down to size.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from topoform.algorithms.indexing import all_pairs
from topoform.arrays import Array, Sparse
from topoform.compile.evaluate.context import Site
from topoform.compile.values.base import (
    Ids,
    Tuples,
    Value,
    in_edge_order,
    joined,
    label,
    refuse_past_limit,
    take,
)
from topoform.compile.values.families import Family, Slices, per_key
from topoform.compile.values.graph import Graph
from topoform.compile.values.keys import KeyIndex
from topoform.compile.values.sets import Sets, as_sets
from topoform.errors import DataError, SpecError
from topoform.library.constraints.flow.handler import Commodities, Flows
from topoform.model.facts import Flow, LoneCommodity
from topoform.model.linear import Linear, summed
from topoform.model.rows import Sense

_TINY_RATIO = 1e3  # a commodity is tiny on a link whose module is over so many times its amount


def flow_statement(
    site: Site,
    graph: Graph,
    sources: Sets | Ids,
    sinks: Sets | Ids,
    capacity: Value = None,
    supply: Value = None,
    demand: Value = None,
    exact_supply: Value = None,
    factor: Array | None = None,
) -> Family:
    """Lower a `flow` statement, and return the family of its flows on the arcs."""
    model, owner, count = site.model, site.owner, graph.order
    assert owner is not None
    if supply is not None and exact_supply is not None:
        raise SpecError(f"`{owner.name}` has two supplies", owner.span, "keep `supply` or `supply ==`")
    supply = exact_supply if supply is None else supply
    use = np.ones(site.size) if factor is None else np.asarray(factor, dtype=float)
    if len(wrong := use[(use < 0) | ~np.isfinite(use)]):
        message = f"the factor of `{owner.name}` is {wrong[0]:g}"
        raise DataError(message, owner.span, "give a finite number, 0 or more")
    refuse_past_limit(site.size * max(len(graph.arcs), count), site.span)

    sent, received = _Ends.of(site, sources, supply, count), _Ends.of(site, sinks, demand, count)
    commodity, node = all_pairs(site.size, count)
    node_keys, size = _keyed(site, commodity, Ids(graph.domain, node)), site.size * count
    most = np.minimum(sent.total(site), received.total(site))
    starts, stops = (each.positions[most[each.commodities] > 0] for each in (sent, received))
    if len(both := np.intersect1d(starts, stops)):
        message = f"{label(node_keys.slots[-1:], both[0])} is both a source and a sink of `{owner.name}`"
        fix = "take it out of one, as in `from sites - gateways`, or with `if s != t` in the index"
        raise DataError(message, owner.span, fix)

    commodity, arc = all_pairs(site.size, len(graph.arcs))
    keys, first_row = _keyed(site, commodity, graph.arcs.take(arc)), model.height
    along = model.add_columns(owner.name, owner, [keys], 0.0, most[commodity], integer=False, auxiliary=True)
    leaving = sent.add_columns(site, "sent", "supply", "<=" if exact_supply is None else "==")
    arriving = received.add_columns(site, "received", "demand", "==")
    by_node = {
        "sent": leaving.summed(sent.positions, size),
        "received": arriving.summed(received.positions, size),
    }
    out, back = (along.summed(commodity * count + end[arc], size) for end in (graph.tails, graph.heads))
    balance = out - back - by_node["sent"] + by_node["received"]
    model.add_rows(f"{owner.name}.balance", owner, [node_keys], balance, "==")
    parts = {part: Family(f"{owner.name}.{part}", node_keys, moved) for part, moved in by_node.items()}
    family = Family(owner.name, keys, along, parts)
    if capacity is None:
        return family

    capacity_keys, shares = _sharing(graph, capacity)
    room, used = Linear.of(per_key(capacity, capacity_keys, site.span)), along * use[commodity]
    load = used.summed(shares[arc], len(capacity_keys))
    model.add_rows(f"{owner.name}.capacity", owner, [capacity_keys], load - room, "<=")
    rows, most_used = np.arange(first_row, model.height), np.where(use > 0, most, 0) * use
    has_tiny = _add_own_capacities(site, keys, used, room, shares[arc], most_used, commodity)

    # The rest states the facts, from which cuts and the aggregation of commodities follow.
    least = received.least(site) * use[received.commodities]
    varying = simple = lone = None
    if isinstance(received.amounts, Linear) and site.size == 1:
        varying = (received.amounts * use[0]).summed(received.nodes.index, count)
    demands, origins = received.table(least, site.size), sent.table(np.ones(len(sent.positions)), site.size)
    fact = Flow(count, graph.tails, graph.heads, shares, room, demands, origins, varying)
    amounts = None if received.amounts is None else Linear.of(received.amounts)
    has_free_sources = supply is None and np.array_equal(sent.commodities, np.arange(site.size))
    can_aggregate = has_free_sources and factor is None and not has_tiny and np.isfinite(least).all()
    is_nonnegative = amounts is not None and (amounts.extent(*model.bounds()[:2])[0] >= 0).all()
    if amounts is not None and can_aggregate and is_nonnegative and len(graph.arcs):
        simple = Commodities(
            graph,
            along=along.columns.reshape(site.size, len(graph.arcs)),
            sent=leaving.columns,
            sources=sent.nodes.index,
            most=most,
            received=arriving.columns,
            owners=received.commodities,
            sinks=received.nodes.index,
            amounts=amounts,
            rows=rows,
        )
    if site.size == 1 and factor is None:
        lone = LoneCommodity(along.columns, np.append(leaving.columns, arriving.columns), rows)
    model.handle(owner, Flows(owner.name, fact, simple, lone))
    return family


def _keyed(site: Site, commodities: Array, items: Value) -> Tuples:
    """Return keys that consist of each commodity's own key, followed by a node or an arc of `items`."""
    return joined([*(take(key, commodities) for key in site.keys), items])


@dataclass(frozen=True)
class _Ends:
    """The sources, or the sinks, of all the commodities."""

    commodities: Array
    nodes: Ids
    positions: Array  # among all pairs of a commodity and a node
    amounts: Value

    @classmethod
    def of(cls, site: Site, ends: Sets | Ids, amount: Value, count: int) -> _Ends:
        """Read the nodes of each commodity, and their supply or demand, in a graph of `count` nodes."""
        rows, nodes = as_sets(ends).spread(site.span)
        if isinstance(amount, Slices):
            amount = amount.at(rows, nodes, site.span)
        elif amount is not None:
            amount = per_key(amount, nodes, site.span) if isinstance(amount, Family) else take(amount, rows)
        return cls(rows, nodes, rows * count + nodes.index, amount)

    def add_columns(self, site: Site, name: str, limit: str, sense: Sense) -> Linear:
        """Add a column `name` for what moves at each end, and the rows `limit` that hold it to its amount."""
        model, owner, keys = site.model, site.owner, [_keyed(site, self.commodities, self.nodes)]
        assert owner is not None
        moved = model.add_columns(
            f"{owner.name}.{name}", owner, keys, 0.0, np.inf, integer=False, auxiliary=True
        )
        if self.amounts is not None:
            model.add_rows(f"{owner.name}.{limit}", owner, keys, moved - self.amounts, sense)
        return moved

    def table(self, values: Array, commodities: int) -> Sparse:
        """Arrange a value for each end as a matrix of commodities by nodes."""
        shape = commodities, len(self.nodes.domain)
        matrix = sparse.csr_array((values, (self.commodities, self.nodes.index)), shape)
        matrix.eliminate_zeros()
        return matrix

    def least(self, site: Site) -> Array:
        """Return the least amount that each end moves in any plan."""
        if self.amounts is None:
            return np.zeros(len(self.positions))
        return np.asarray(np.fmax(Linear.of(self.amounts).extent(*site.model.bounds()[:2])[0], 0))

    def total(self, site: Site) -> Array:
        """Return the most that each commodity can move through all its ends together."""
        if self.amounts is None:
            return np.full(site.size, np.inf)
        most = Linear.of(self.amounts).extent(*site.model.bounds()[:2])[1]
        return np.bincount(self.commodities, np.fmax(most, 0), site.size).astype(float)


def _add_own_capacities(
    site: Site, keys: Tuples, along: Linear, room: Linear, into: Array, most: Array, commodity: Array
) -> bool:
    """Add a capacity row for each commodity that is tiny beside a link's module. Tell whether there is any.

    Such a commodity could pass through a fraction of a module that the solver's tolerance counts as 0.
    `keys`, `along`, `into` and `commodity` have an entry for each pair of a commodity and an arc, and `into`
    is the pair's entry of the capacities `room`. `most` is the most of each commodity.
    """
    assert site.owner is not None
    lower, _, integer = site.model.bounds()
    unfit = (room.coefficients < 0) | ~integer[room.columns] | (lower[room.columns] < 0)
    # A capacity is modular if it is a sum of nonnegative multiples of nonnegative integer variables.
    modular = (np.bincount(room.rows, unfit, len(room)) == 0) & (room.constant == 0)
    largest = np.zeros(len(room))
    np.maximum.at(largest, room.rows, room.coefficients)
    module = np.minimum(largest * modular, most.sum())[into]
    tiny = np.flatnonzero((most[commodity] > 0) & (most[commodity] * _TINY_RATIO < module))
    if len(tiny):
        own = room.take(into[tiny])
        own = replace(own, coefficients=np.minimum(own.coefficients, most[commodity[tiny]][own.rows]))
        name = f"{site.owner.name}.own_capacity"
        site.model.add_rows(name, site.owner, [keys.take(tiny)], along.take(tiny) - own, "<=")
    return bool(len(tiny))


def _sharing(graph: Graph, capacity: Value) -> tuple[Tuples, Array]:
    """Return the edges or arcs that have a capacity of their own, and which of those each arc uses."""
    if not isinstance(capacity, Family) or (capacity.undirected and not graph.directed):
        return graph.edges, graph.edge_of_arc
    if not capacity.undirected:
        return graph.arcs, np.arange(len(graph.arcs))
    edges = Tuples(in_edge_order(graph.arcs.slots, [0]), (0,))
    firsts, into = KeyIndex(edges.slots).distinct()
    return edges.take(firsts), into


def total(site: Site, flow: Family) -> Value:
    """Return all that the sources of a flow send, over all its commodities."""
    sent = flow.parts["sent"].content()[1]
    return summed(sent, np.zeros(len(sent), dtype=np.int64), 1)
