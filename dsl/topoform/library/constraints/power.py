"""`power`: a transmit level for each node, as a chain of binary level indicators.

With a node's distinct needs p1 < p2 < ..., indicator k is on where the level is at least pk:

    level = sum of (pk - p(k-1)) * on[k],    on[k] <= on[k-1],    link <= the indicator of its need

An edge needs its indicator at both ends, and an arc at its tail.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from topoform.algorithms.indexing import starts_run
from topoform.arrays import Array
from topoform.compile.evaluate.context import Site
from topoform.compile.model import Model
from topoform.compile.values.base import Ids, Tuples, Value, label
from topoform.compile.values.families import Family, per_key
from topoform.compile.values.graph import Graph
from topoform.compile.values.sets import Sets, as_sets
from topoform.errors import DataError
from topoform.model.facts import LevelChain, set_levels
from topoform.model.linear import Linear
from topoform.plugin.parts import ConstraintHandler

_NEGLIGIBLE = 1e-9  # a link whose value is no more than this is off


@dataclass
class Levels(ConstraintHandler):
    """Gives each node the least level that its links need."""

    name: str
    chain: LevelChain
    tightens = True

    def complete(self, x: Array) -> None:
        chain = self.chain
        links = chain.links.at(x)
        if not np.isnan(links).any():
            set_levels(chain, x, chain.needed[links > _NEGLIGIBLE])

    def facts(self) -> Iterator[LevelChain]:
        yield self.chain


def require_switch(model: Model, value: Linear, site: Site, what: str, most: float = 1) -> None:
    """Raise a `DataError` about `what` unless each entry of `value` is an integer from 0 to `most`."""
    if not model.is_switch(value, most):
        raise DataError(f"{what} must be on or off", site.span, "use `binary` variables")


def power_statement(site: Site, links: Family, nodes: Sets | Ids, need: Value) -> Family:
    """Lower a `power` statement: add the indicators and their rows, and return the family of levels."""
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
    is_new = starts_run(senders[order]) | starts_run(needs[order])  # each distinct need of a node is a level
    needed = np.empty(len(order), dtype=np.int64)  # for each arc, its indicator
    needed[order] = np.cumsum(is_new) - 1
    owners, heights = senders[order][is_new], needs[order][is_new]
    higher = np.flatnonzero(~starts_run(owners))  # the indicators that have one below them
    steps = heights.copy()
    steps[higher] -= heights[higher - 1]
    numbers = np.arange(len(heights)) - np.searchsorted(owners, owners) + 1.0  # from 1 at each node
    index = Tuples((Ids(graph.domain, owners), numbers))
    indicators = model.add_columns(f"{owner.name}.rung", owner, [index])
    first_row, rise = model.height, indicators.take(higher) - indicators.take(higher - 1)
    model.add_rows(f"{owner.name}.order", owner, [index.take(higher)], rise, "<=")
    on = switches.take(graph.edge_of_arc[sending])
    model.add_rows(f"{owner.name}.reaches", owner, [arcs], on - indicators.take(needed), "<=")
    columns, rows = indicators.columns, np.arange(first_row, model.height)
    chain = LevelChain(columns, owners, heights, on, senders, columns[needed], rows)
    model.handle(owner, Levels(owner.name, chain))
    levels = (indicators * steps).summed(owners, graph.order)
    return Family(owner.name, Tuples((members,)), levels.take(members.index))


def _needs(site: Site, need: Value, arcs: Tuples, graph: Graph) -> Array:
    """Return the level that each arc needs at its tail. A negative or infinite one is refused."""
    if isinstance(need, Family) and not graph.directed:
        # A table may list each pair once, in either order.
        one, other = (end.index for end in arcs.slots)
        listed = need.has(arcs, site.span)
        ends = np.where(listed, one, other), np.where(listed, other, one)
        arcs = Tuples(tuple(Ids(graph.domain, end) for end in ends))
    needs: Array = per_key(need, arcs, site.span)
    if len(wrong := np.flatnonzero(~np.isfinite(needs) | (needs < 0))):
        message = f"the need of the link {label([arcs], wrong[0])} is {needs[wrong[0]]:g}"
        fix = "a need is finite and 0 or more; leave such links out of the graph"
        raise DataError(message, site.span, fix)
    return needs
