"""`connected` by flows, which need no separation.

Single flow: the roots send one unit to each wanted node, and a link that is on carries up to N, the
number of nodes that can be wanted. Multi-commodity flow: each wanted node has a unit of its own, which
keeps to the parent arcs; it is as tight as the directed cuts, and N times as large.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from topoform.arrays import Array
from topoform.compile.model import Model, Owner, Structure
from topoform.compile.values.base import Ids, refuse_past_limit
from topoform.library.constraints.connected.arborescence import Parents, root_switches
from topoform.library.constraints.connected.connection import Connection
from topoform.model.linear import Linear


@dataclass
class _SingleFlow(Structure):
    owner: Owner
    connection: Connection
    along: Array
    supplied: Array
    switches: Linear

    def complete(self, x: Array) -> None:
        connection, graph = self.connection, self.connection.graph
        tree = connection.search_tree(x)
        if tree is None:
            return
        below = connection.wanted.at(x)
        x[self.along] = 0
        for arc in tree[::-1].tolist():
            x[self.along[arc]] = below[graph.heads[arc]]
            below[graph.tails[arc]] += below[graph.heads[arc]]
        active = np.isin(connection.possible_roots, connection.roots_in(x))
        x[self.supplied] = below[connection.possible_roots] * active
        if connection.roots is None:
            x[self.switches.columns] = active


def _sinks(model: Model, connection: Connection) -> Array:
    return np.flatnonzero(connection.wanted.extent(*model.bounds()[:2])[1] > 0)


def single_flow(model: Model, connection: Connection) -> None:
    graph, owner, name, count = connection.graph, connection.owner, connection.name, connection.graph.order
    most, roots = float(len(_sinks(model, connection))), Ids(graph.domain, connection.possible_roots)
    switches = root_switches(model, connection)
    along = model.add_columns(f"{name}.flow", owner, [graph.arcs], 0.0, most, integer=False)
    supplied = model.add_columns(f"{name}.supply", owner, [roots], 0.0, most, integer=False)
    arriving = along.summed(graph.heads, count) + supplied.summed(roots.index, count)
    everyone = [Ids.all(graph.domain)]
    model.add_rows(
        name, owner, everyone, arriving - along.summed(graph.tails, count) - connection.wanted, "=="
    )
    load = along.summed(graph.edge_of_arc, len(graph.edges))
    model.add_rows(f"{name}.link", owner, [graph.edges], load - connection.links * most, "<=")
    model.add_rows(f"{name}.source", owner, [roots], supplied - switches * most, "<=")
    if len(connection.usable.rows):
        model.add_rows(f"{name}.node", owner, everyone, arriving - connection.usable * most, "<=")
    model.structures.append(_SingleFlow(owner, connection, along.columns, supplied.columns, switches))


def multi_flow(model: Model, connection: Connection) -> None:
    owner, name, count = connection.owner, connection.name, connection.graph.order
    parents = Parents.add(model, connection)
    sinks, arcs = _sinks(model, connection), len(parents.tails)
    refuse_past_limit(len(sinks) * max(arcs, count), owner.span)
    commodity, arc = np.divmod(np.arange(len(sinks) * arcs), max(arcs, 1))
    keys = [Ids(connection.graph.domain, sinks[commodity]), arc + 1.0]
    along = model.add_columns(f"{name}.flow", owner, keys, 0.0, 1.0, integer=False)
    model.add_rows(f"{name}.follows", owner, keys, along - Linear.variables(parents.columns[arc]), "<=")
    size, real = len(sinks) * count, np.flatnonzero(parents.tails[arc] < count)
    net = along.summed(commodity * count + parents.heads[arc], size)
    net -= along.take(real).summed(commodity[real] * count + parents.tails[arc[real]], size)
    net -= connection.wanted.take(sinks).summed(np.arange(len(sinks)) * count + sinks, size)
    which, node = np.divmod(np.arange(size), max(count, 1))
    domain = connection.graph.domain
    model.add_rows(f"{name}.balance", owner, [Ids(domain, sinks[which]), Ids(domain, node)], net, "==")
