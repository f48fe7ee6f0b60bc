"""`power`: a transmit level for each node, as a ladder of binaries.

With a node's distinct needs p1 < p2 < ..., rung k is on where the level is at least pk:

    level = sum of (pk - p(k-1)) * rung[k],    rung[k] <= rung[k-1],    link <= the rung of its need

An edge needs a rung at both ends, and an arc at its tail.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from topoform.arrays import Array
from topoform.compile.evaluate.context import Site
from topoform.compile.model import Model, Owner, Structure
from topoform.compile.values.base import Ids, Tuples, Value, label
from topoform.compile.values.families import Family, per_key
from topoform.compile.values.graph import Graph
from topoform.compile.values.sets import Sets, as_sets
from topoform.errors import DataError
from topoform.model.linear import Linear


@dataclass
class Ladder(Structure):
    owner: Owner
    links: Linear  # for each arc
    senders: Array  # the node that must reach along it
    arc_rungs: Array  # and the column that says it does
    rungs: Array  # columns, rising by node and then by need
    rung_nodes: Array
    tightens = True

    def complete(self, x: Array) -> None:
        links = self.links.at(x)
        if np.isnan(links).any():
            return
        top = np.full(self.rung_nodes.max(initial=0) + 1, -1)
        np.maximum.at(top, self.senders[links > 1e-9], self.arc_rungs[links > 1e-9])
        x[self.rungs] = self.rungs <= top[self.rung_nodes]

    def cost_to_reach(self, cost: Array, columns: Array) -> Array:
        """What each of these rungs costs, with those below it."""
        steps, total = np.maximum(cost[self.rungs], 0), np.zeros(len(self.rungs))
        # Node by node: one running sum over all of them would round the small needs away.
        starts = np.flatnonzero(np.diff(self.rung_nodes, prepend=-1))
        for start, end in zip(starts, [*starts[1:], len(steps)], strict=False):
            total[start:end] = np.cumsum(steps[start:end])
        return np.asarray(total[columns - self.rungs[0]])


def require_switch(model: Model, value: Linear, site: Site, what: str, most: float = 1) -> None:
    lower, upper, integer = model.bounds()
    least, largest = value.extent(lower, upper)
    if not (value.whole(integer) & (least >= 0) & (largest <= most)).all():
        raise DataError(f"{what} must be on or off", site.span, "use `binary` variables")


def power_statement(site: Site, links: Family, nodes: Sets | Ids, need: Value) -> Family:
    model, owner = site.model, site.owner
    assert owner is not None
    keys, values = links.content()
    graph, switches = Graph(keys), Linear.of(values)
    require_switch(model, switches, site, "a link that `power` reaches")
    members = as_sets(nodes).members
    sending = np.flatnonzero(np.isin(graph.tails, members.index))
    arcs = graph.arcs.take(sending)
    needs, senders = _needs(site, need, arcs, graph), graph.tails[sending]
    order = np.lexsort([needs, senders])
    new = (np.diff(senders[order], prepend=-1) != 0) | (np.diff(needs[order], prepend=-1) != 0)
    rung_of = np.empty(len(order), dtype=np.int64)
    rung_of[order] = np.cumsum(new) - 1
    rung_nodes, heights = senders[order][new], needs[order][new]
    higher = np.flatnonzero(np.diff(rung_nodes, prepend=-1) == 0)
    steps = heights.copy()
    steps[higher] -= heights[higher - 1]
    numbers = np.arange(len(heights)) - np.searchsorted(rung_nodes, rung_nodes) + 1.0
    rung_keys = Tuples((Ids(graph.domain, rung_nodes), numbers))
    rungs = model.add_columns(f"{owner.name}.rung", owner, [rung_keys])
    model.add_rows(
        f"{owner.name}.order",
        owner,
        [rung_keys.take(higher)],
        rungs.take(higher) - rungs.take(higher - 1),
        "<=",
    )
    on = switches.take(graph.edge_of_arc[sending])
    model.add_rows(f"{owner.name}.reaches", owner, [arcs], on - rungs.take(rung_of), "<=")
    model.structures.append(Ladder(owner, on, senders, rungs.columns[rung_of], rungs.columns, rung_nodes))
    levels = (rungs * steps).summed(rung_nodes, graph.order)
    return Family(owner.name, Tuples((members,)), levels.take(members.index))


def _needs(site: Site, need: Value, arcs: Tuples, graph: Graph) -> Array:
    if isinstance(need, Family) and not graph.directed:
        # A table may list each pair once, in either order.
        one, other = (end.index for end in arcs.slots)
        listed = need.has(arcs, site.span)
        ends = np.where(listed, one, other), np.where(listed, other, one)
        arcs = Tuples(tuple(Ids(graph.domain, end) for end in ends))
    needs: Array = per_key(need, arcs, site.span)
    for arc in np.flatnonzero(~np.isfinite(needs) | (needs < 0))[:1]:
        message = f"the need of the link {label([arcs], arc)} is {needs[arc]:g}"
        raise DataError(
            message, site.span, "a need is finite and 0 or more; leave such links out of the graph"
        )
    return needs
