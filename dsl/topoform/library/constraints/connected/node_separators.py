"""`connected` in node variables alone, for links that are free (Fischetti and others, 2017).

    usable nodes of a set that separates v from the roots  >=  wanted[v]

A covering row over the nodes is one more target, as one of its nodes must be reached. Without roots, it
can be the source too.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from topoform.arrays import Array, Sparse
from topoform.library.constraints.connected.cut_network import (
    CREEP,
    ENDLESS,
    CutNetwork,
    cut_rows,
    hides_cuts,
)
from topoform.library.constraints.connected.form import Form
from topoform.library.constraints.connected.network import Network
from topoform.library.constraints.connected.roots import FreeRoot
from topoform.model.facts import Coverage
from topoform.model.linear import Linear, stacked
from topoform.model.problem import Problem
from topoform.model.rows import entry_rows
from topoform.plugin.backend import Rows
from topoform.plugin.parts import CutGenerator, Formulation, Part, Search

_COVER_SOURCES = 2  # in each round


@dataclass
class NodeSeparators(Form):
    network: Network  # with constant links
    root: FreeRoot | None
    lazy = True

    @classmethod
    def add(cls, model: Formulation, network: Network) -> NodeSeparators:
        return cls(network, FreeRoot.add(model, network) if network.fact.roots is None else None)

    def complete(self, x: Array) -> None:
        if self.root:
            self.root.complete(x)

    def needed_columns(self) -> Array:
        return self.root.columns if self.root else np.zeros(0, dtype=np.int64)

    def parts(self, problem: Problem) -> Iterator[Part]:
        yield SeparatorCuts(self, problem)


def cover_demands(conditions: Array) -> Linear:
    """For each covering row: 1, or the variable that switches it on."""
    rows = np.flatnonzero(conditions >= 0)
    return Linear(rows, conditions[rows], np.ones(len(rows)), (conditions < 0) * 1.0)


class SeparatorCuts(CutGenerator):
    """Minimum cuts in a network with an entry and an exit for each node, then the covers, then a source."""

    name = "node separators"
    required = True

    def __init__(self, form: NodeSeparators, problem: Problem) -> None:
        fact, root = form.network.fact, form.root
        self._covers, conditions = form.network.covers(problem.facts(Coverage)[0])
        count, targets, nodes = fact.order, len(conditions), np.arange(fact.order)
        self._sure = np.flatnonzero(conditions < 0) if root and not fact.directed else np.zeros(0, dtype=int)
        self._source = np.array([2 * count + targets])
        starts = root.candidates if root else fact.roots
        assert starts is not None
        arcs = np.flatnonzero(fact.links.constant[fact.edges] > 0.5)
        tails = [
            nodes,
            np.repeat(self._source, len(starts)),
            fact.tails[arcs] + count,
            self._covers.indices + count,
        ]
        heads = [nodes + count, starts, fact.heads[arcs], entry_rows(self._covers) + 2 * count]
        self._network = CutNetwork(2 * count + targets + 1, np.concatenate(tails), np.concatenate(heads))
        switches = [Linear.variables(root.columns)] if root else []
        endless = len(self._network.tails) - count - sum(map(len, switches))
        self._capacity = stacked([fact.usable, *switches, np.full(endless, ENDLESS)])
        self._matrix = self._capacity.matrix(problem.width)
        self._exits = np.arange(len(self._capacity) - endless, len(self._capacity))  # arcs out of nodes
        self._root_arcs = slice(count, count + (len(starts) if root else 0))
        self._sinks = np.append(nodes, 2 * count + np.arange(targets))
        self._demand = stacked([fact.wanted, cover_demands(conditions)])
        self._ranks = np.append(root.ranks(count), np.full(targets, count)) if root else None

    def first_cuts(self, search: Search) -> Iterator[Rows]:
        """Those of the neighbours of each node."""
        network, count = self._network, self._root_arcs.start
        arcs = np.flatnonzero(network.heads < count)
        through = np.where(network.tails[arcs] == self._source, arcs, network.tails[arcs] - count)
        crossing = sparse.csr_array(
            (np.ones(len(arcs)), (network.heads[arcs], through)), shape=(count, len(network.tails))
        )
        nodes = np.flatnonzero(crossing @ self._capacity.constant < 1)
        yield self._rows(crossing[nodes], nodes)

    def separate(self, x: Array, search: Search) -> Iterator[Rows]:
        capacities, demands = self._capacity.at(x), self._demand.at(x)
        is_open = self._capacity.extent(search.lower, search.upper)[1] > 0
        creeping, found = self._narrowed(capacities + CREEP * self._capacity.varies), 0
        without_roots = is_open.copy()
        without_roots[self._root_arcs] = False
        for cover in search.random.permutation(self._sure)[:_COVER_SOURCES]:
            sources = self._covers[[cover]].indices
            crossing, sinks = self._network.cuts(creeping, without_roots, sources, self._sinks, demands, True)
            found += len(sinks)
            yield self._rows(crossing, sinks)
        for tried in [creeping, capacities][: 1 + hides_cuts(self._capacity.varies)]:
            if not found:
                crossing, sinks = self._network.cuts(tried, is_open, self._source, self._sinks, demands, True)
                found += len(sinks)
                yield self._rows(crossing, sinks)

    def _narrowed(self, capacities: Array) -> Array:
        """With each arc out of a node only wider than that node, so that searches pass by unused nodes."""
        capacities[self._exits] = (
            2 * capacities[self._network.tails[self._exits] - self._root_arcs.start] + CREEP
        )
        return capacities

    def _rows(self, crossing: Sparse, sinks: Array) -> Rows:
        if self._ranks is not None:
            rank = crossing.indices - self._root_arcs.start
            too_late = (crossing.indices < self._root_arcs.stop) & (
                rank > self._ranks[sinks][entry_rows(crossing)]
            )
            crossing.data[too_late] = 0
            crossing.eliminate_zeros()
        return cut_rows(crossing, self._matrix, self._capacity.constant, self._demand.take(sinks))
