"""`connected` by directed cuts. Orient the plan away from the roots, with a binary for each parent arc:

    arcs into v = wanted[v],    parent[u, v] + parent[v, u] <= link[u, v]

A node outside the graph is the parent of the roots. The cuts that forbid cycles are in `layered_cuts`.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from topoform.arrays import Array
from topoform.compile.model import Model, Owner, Structure
from topoform.compile.values.base import Ids, ragged
from topoform.library.constraints.connected.connection import Connection
from topoform.model.linear import Linear
from topoform.plugin.backend import Rows

if TYPE_CHECKING:
    from topoform.library.constraints.connected.layered_cuts import Separator

_RUNGS_WRITTEN = 10  # rows for higher rungs are long and seldom bind, so they are separated


def root_switches(model: Model, connection: Connection) -> Linear:
    """For each possible root, whether it is one."""
    if connection.roots is not None:
        return connection.usable.take(connection.roots)
    owner, everyone = connection.owner, [Ids.all(connection.graph.domain)]
    switches = model.add_columns(f"{connection.name}.root", owner, everyone)
    model.add_rows(f"{connection.name}.usable_root", owner, everyone, switches - connection.usable, "<=")
    total = switches.summed(np.zeros(len(switches), dtype=np.int64), 1)
    model.add_rows(f"{connection.name}.one_root", owner, [], total - 1, "<=")
    return switches


@dataclass
class Parents(Structure):
    owner: Owner
    connection: Connection
    arcs: Array  # those of the graph that can be parent arcs; the roots' own come after them
    tails: Array
    heads: Array
    columns: Array

    @classmethod
    def add(cls, model: Model, connection: Connection) -> Parents:
        graph, owner, name, count = (
            connection.graph,
            connection.owner,
            connection.name,
            connection.graph.order,
        )
        roots = connection.possible_roots
        arcs = np.flatnonzero(~np.isin(graph.heads, roots if connection.roots is not None else []))
        inner = model.add_columns(f"{name}.parent", owner, [graph.arcs.take(arcs)])
        if connection.roots is None:
            outer = root_switches(model, connection)
        else:
            outer = model.add_columns(f"{name}.root", owner, [Ids(graph.domain, roots)])
        tails = np.append(graph.tails[arcs], np.full(len(roots), count))
        heads = np.append(graph.heads[arcs], roots)
        parents = cls(owner, connection, arcs, tails, heads, np.append(inner.columns, outer.columns))
        parents._add_rows(model, inner)
        model.structures.append(parents)
        return parents

    def _add_rows(self, model: Model, inner: Linear) -> None:
        connection, graph, owner, name = (
            self.connection,
            self.connection.graph,
            self.owner,
            self.connection.name,
        )
        count, everyone = graph.order, Ids.all(graph.domain)
        arriving = Linear.variables(self.columns).summed(self.heads, count)
        is_root = np.isin(everyone.index, connection.roots if connection.roots is not None else [])
        relay = connection.relays & ~connection.must & ~is_root
        exact, free = np.flatnonzero(~relay), np.flatnonzero(relay)
        in_tree = connection.wanted + (connection.relays & ~connection.must)
        model.add_rows(name, owner, [everyone.take(exact)], (arriving - in_tree).take(exact), "==")
        # A relay has one parent at most, and is no leaf.
        model.add_rows(f"{name}.relay", owner, [everyone.take(free)], arriving.take(free) - 1, "<=")
        onward = inner.summed(self.tails[: len(inner)], count)
        model.add_rows(f"{name}.onward", owner, [everyone.take(free)], (arriving - onward).take(free), "<=")
        used = inner.summed(graph.edge_of_arc[self.arcs], len(graph.edges))
        model.add_rows(f"{name}.link", owner, [graph.edges], used - connection.links, "<=")
        varies = np.bincount(connection.usable.rows, minlength=count) > 0
        for number, end in enumerate(graph.edges.slots):
            edges = np.flatnonzero(varies[end.index])
            excess = used.take(edges) - connection.usable.take(end.index[edges])
            model.add_rows(f"{name}.end{number + 1}", owner, [graph.edges.take(edges)], excess, "<=")

    def complete(self, x: Array) -> None:
        tree = self.connection.search_tree(x)
        if tree is not None:
            roots = np.isin(self.connection.possible_roots, self.connection.roots_in(x))
            x[self.columns] = np.append(np.isin(self.arcs, tree), roots)

    @cached_property
    def rungs(self) -> tuple[Array, Array]:
        """For each parent arc, the rung that it needs at its tail and at its head, or -1."""
        graph, found = self.connection.graph, self.connection.rungs()
        at_tail, at_head = np.full((2, len(self.columns)), -1)
        if found is not None:
            at_tail[: len(self.arcs)] = found[1][self.arcs]
            if not graph.directed:
                at_head[: len(self.arcs)] = np.roll(found[1], len(graph.edges))[self.arcs]
        return at_tail, at_head

    def add_rung_rows(self, model: Model) -> None:
        """A node has one parent: it reaches a rung unless its parent is nearer than that."""
        rungs = self.rungs[1]
        settled = self.connection.must & (
            np.bincount(self.heads[rungs < 0], minlength=len(self.connection.must)) == 0
        )
        arcs = np.flatnonzero(settled[self.heads])
        arcs = arcs[np.argsort(rungs[arcs], kind="stable")]
        places = np.flatnonzero(np.diff(rungs[arcs], prepend=-1))
        starts = np.flatnonzero(np.diff(self.heads[arcs], prepend=-1))
        first = starts[np.searchsorted(starts, places, side="right") - 1]
        places, first = places[places - first < _RUNGS_WRITTEN], first[places - first < _RUNGS_WRITTEN]
        rows, nearer = ragged(first, places - first)
        excess = Linear.variables(self.columns[arcs[nearer]]).summed(rows, len(places))
        keys = [Ids(self.connection.graph.domain, self.heads[arcs[places]]), places - first + 1.0]
        excess += Linear.variables(rungs[arcs[places]]) - 1
        model.add_rows(f"{self.connection.name}.rung", self.owner, keys, excess, ">=")

    def restriction(self, guide: Array, best: Array | None, random: np.random.Generator) -> Array | None:
        from topoform.library.constraints.connected.orders import forward_arcs

        roots = self.connection.roots
        if roots is None or not len(roots) or not len(self.arcs):
            return None
        if self.connection.must.all() and (self.rungs[0] >= 0).any() and best is not None:
            return None  # swapping edges does better, and sooner
        return np.asarray(self.columns[: len(self.arcs)][~forward_arcs(self, guide, best, random)])

    def guarded(self) -> Array:
        return np.append(self.columns, self.connection.usable.columns)

    @cached_property
    def _separator(self) -> Separator:
        from topoform.library.constraints.connected.layered_cuts import Separator

        return Separator(self)

    def separate(self, x: Array, upper: Array) -> list[Rows]:
        return self._separator.rows(x, upper)


def add_parents(model: Model, connection: Connection) -> None:
    parents = Parents.add(model, connection)
    parents.lazy = parents.separates = True
    parents.add_rung_rows(model)
