"""`flow`: one commodity for each entry of the statement's index, all sharing the capacities.

    out[v] - in[v] = sent[v] - received[v],    sent <= supply at sources,    received = demand at sinks

A capacity over edges holds both directions together; one over arcs holds each alone.
No arc carries more of a commodity than there is of it, which lets a huge capacity be cut down to size.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from topoform.arrays import Array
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
from topoform.compile.values.families import Family, per_key
from topoform.compile.values.graph import Graph
from topoform.compile.values.keys import KeyIndex
from topoform.compile.values.sets import Sets, as_sets
from topoform.errors import DataError, SpecError
from topoform.library.constraints.flow.handler import Flows, Routes
from topoform.model.facts import Flow, LoneCommodity
from topoform.model.linear import Linear, summed

_TRICKLE = 1e3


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
    model, owner, count = site.model, site.owner, graph.order
    assert owner is not None
    if supply is not None and exact_supply is not None:
        raise SpecError(f"`{owner.name}` has two supplies", owner.span, "keep `supply` or `supply ==`")
    supply = exact_supply if supply is None else supply
    use = np.ones(site.size) if factor is None else np.asarray(factor, dtype=float)
    for wrong in use[(use < 0) | ~np.isfinite(use)][:1]:
        raise DataError(
            f"the factor of `{owner.name}` is {wrong:g}", owner.span, "give a finite number, 0 or more"
        )
    refuse_past_limit(site.size * max(len(graph.arcs), count), site.span)

    def keyed(commodities: Array, items: Value) -> Tuples:
        return joined([*(take(key, commodities) for key in site.keys), items])

    ends = {
        "sent": _Ends.of(site, sources, supply, count),
        "received": _Ends.of(site, sinks, demand, count),
    }
    every = np.divmod(np.arange(site.size * count), max(count, 1))
    node_keys, size = keyed(every[0], Ids(graph.domain, every[1])), site.size * count
    most = np.minimum(*(each.total(site) for each in ends.values()))
    starts, stops = (each.places[most[each.commodities] > 0] for each in ends.values())
    for both in np.intersect1d(starts, stops)[:1]:
        message = f"{label(node_keys.slots[-1:], both)} is both a source and a sink of `{owner.name}`"
        fix = "take it out of one, as in `from sites - gateways`, or with `if s != t` in the index"
        raise DataError(message, owner.span, fix)
    commodity, arc = np.divmod(np.arange(site.size * len(graph.arcs)), max(len(graph.arcs), 1))
    keys = keyed(commodity, graph.arcs.take(arc))
    along = model.add_columns(owner.name, owner, [keys], 0.0, most[commodity], False, auxiliary=True)
    parts, columns, first_row = {}, {}, model.height
    for part, each in ends.items():
        name, end_keys = f"{owner.name}.{part}", [keyed(each.commodities, each.nodes)]
        moved = model.add_columns(name, owner, end_keys, 0.0, np.inf, False, auxiliary=True)
        if each.amounts is not None:
            limit, excess = "supply" if part == "sent" else "demand", moved - each.amounts
            model.add_rows(
                f"{owner.name}.{limit}",
                owner,
                end_keys,
                excess,
                "<=" if part == "sent" and exact_supply is None else "==",
            )
        parts[part], columns[part] = Family(name, node_keys, moved.summed(each.places, size)), moved.columns
    out, back = (along.summed(commodity * count + end[arc], size) for end in (graph.tails, graph.heads))
    balance = out - back - parts["sent"].content()[1] + parts["received"].content()[1]
    model.add_rows(f"{owner.name}.balance", owner, [node_keys], balance, "==")
    if capacity is not None:
        held, into = _sharing(graph, capacity)
        room = Linear.of(per_key(capacity, held, site.span))
        used = along * use[commodity]
        load = used.summed(into[arc], len(held))
        model.add_rows(f"{owner.name}.capacity", owner, [held], load - room, "<=")
        rows = np.arange(first_row, model.height)
        has_trickles = _limit_trickles(
            site, keys, used, room, into[arc], np.where(use > 0, most, 0) * use, commodity
        )
        least = ends["received"].least(site) * use[ends["received"].commodities]
        demands = sparse.csr_array(
            (least, (ends["received"].commodities, ends["received"].nodes.index)), (site.size, count)
        )
        demands.eliminate_zeros()
        sent = ends["sent"]
        origins = sparse.csr_array(
            (np.ones(len(sent.places)), (sent.commodities, sent.nodes.index)), (site.size, count)
        )
        is_plain = (
            supply is None
            and factor is None
            and isinstance(ends["received"].amounts, np.ndarray)
            and not has_trickles
        )
        routes = None
        if (
            is_plain
            and len(graph.arcs)
            and np.array_equal(sent.commodities, np.arange(site.size))
            and np.array_equal(least, ends["received"].amounts)
            and np.isfinite(least).all()
        ):
            routes = Routes(
                graph,
                along.columns.reshape(site.size, len(graph.arcs)),
                columns["sent"],
                columns["received"],
                least,
                rows,
            )
        wanted = ends["received"].amounts
        varying = (
            (wanted * use[0]).summed(ends["received"].nodes.index, count)
            if isinstance(wanted, Linear) and site.size == 1
            else None
        )
        fact = Flow(count, graph.tails, graph.heads, into, room, demands, origins, varying)
        lone = LoneCommodity(along.columns, np.concatenate([*columns.values()]), rows)
        model.handle(
            owner, Flows(owner.name, fact, routes, lone if site.size == 1 and factor is None else None)
        )
    return Family(owner.name, keys, along, parts)


@dataclass(frozen=True)
class _Ends:
    """The sources, or the sinks, of all the commodities."""

    commodities: Array
    nodes: Ids
    places: Array  # among all pairs of a commodity and a node
    amounts: Value

    @classmethod
    def of(cls, site: Site, ends: Sets | Ids, amount: Value, count: int) -> _Ends:
        rows, nodes = as_sets(ends).spread(site.span)
        if amount is not None:
            amount = per_key(amount, nodes, site.span) if isinstance(amount, Family) else take(amount, rows)
        return cls(rows, nodes, rows * count + nodes.index, amount)

    def least(self, site: Site) -> Array:
        """The least amount at each."""
        if self.amounts is None:
            return np.zeros(len(self.places))
        return np.asarray(np.fmax(Linear.of(self.amounts).extent(*site.model.bounds()[:2])[0], 0))

    def total(self, site: Site) -> Array:
        """The most that each commodity can move through these."""
        if self.amounts is None:
            return np.full(site.size, np.inf)
        most = Linear.of(self.amounts).extent(*site.model.bounds()[:2])[1]
        return np.bincount(self.commodities, np.fmax(most, 0), site.size).astype(float)


def _limit_trickles(
    site: Site, keys: Tuples, along: Linear, room: Linear, into: Array, most: Array, commodity: Array
) -> bool:
    """Give rows to the commodities that are tiny beside a module, and say whether there are any.

    They could pass where the solver takes a sliver of a module for none.
    """
    assert site.owner is not None
    lower, _, integer = site.model.bounds()
    unfit = (room.coefficients < 0) | ~integer[room.columns] | (lower[room.columns] < 0)
    modular = (np.bincount(room.rows, unfit, len(room)) == 0) & (room.constant == 0)
    largest = np.zeros(len(room))
    np.maximum.at(largest, room.rows, room.coefficients)
    module = np.minimum(largest * modular, most.sum())[into]
    tiny = np.flatnonzero((most[commodity] > 0) & (most[commodity] * _TRICKLE < module))
    if len(tiny):
        own = room.take(into[tiny])
        own = replace(own, coefficients=np.minimum(own.coefficients, most[commodity[tiny]][own.rows]))
        name = f"{site.owner.name}.own_capacity"
        site.model.add_rows(name, site.owner, [keys.take(tiny)], along.take(tiny) - own, "<=")
    return bool(len(tiny))


def _sharing(graph: Graph, capacity: Value) -> tuple[Tuples, Array]:
    """What has a capacity of its own, and which of those each arc uses."""
    if not isinstance(capacity, Family) or (capacity.undirected and not graph.directed):
        return graph.edges, graph.edge_of_arc
    if not capacity.undirected:
        return graph.arcs, np.arange(len(graph.arcs))
    edges = Tuples(in_edge_order(graph.arcs.slots, [0]), (0,))
    firsts, into = KeyIndex(edges.slots).distinct()
    return edges.take(firsts), into


def total(site: Site, flow: Family) -> Value:
    sent = flow.parts["sent"].content()[1]
    return summed(sent, np.zeros(len(sent), dtype=np.int64), 1)
