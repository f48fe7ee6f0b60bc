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
    UNCUTTABLE,
    CutNetwork,
    cut_rows,
    hides_cuts,
)
from topoform.library.constraints.connected.form import Form
from topoform.library.constraints.connected.network import Network
from topoform.library.constraints.connected.roots import FreeRoot
from topoform.model.linear import Linear, stacked
from topoform.model.problem import Problem
from topoform.model.rows import entry_rows
from topoform.plugin.backend import Rows
from topoform.plugin.parameters import parameter
from topoform.plugin.parts import CutGenerator, Formulation, Part, Search


@dataclass(frozen=True)
class SeparatorParameters:
    cover_sources: int = parameter(2, "random covering rows to separate from in each round, without roots")


@dataclass
class NodeSeparators(Form):
    """The formulation by node separators. It adds no column but those of a free root."""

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
        return self.root.columns if self.root else super().needed_columns()

    def parts(self, problem: Problem) -> Iterator[Part]:
        yield SeparatorCuts(self, problem)


class SeparatorCuts(CutGenerator):
    """Adds node separators between the roots and each wanted node, where links are free.

    They are minimum cuts in a network with each node's entry, each node's exit, the covers, and a source.
    Its arcs go through the nodes, from the source to the roots, along the links, and into the covers.
    """

    name = "node separators"
    required = True
    parameters = SeparatorParameters()

    def __init__(self, form: NodeSeparators, problem: Problem) -> None:
        """Build the network, and express the capacity of each arc and the demand of each sink in columns.

        A node's entry has the node's own number, so the arc through node `v` is arc `v`.
        """
        fact, root = form.network.fact, form.root
        self._covers, cover_demands = form.network.targets(problem)
        count, cover_count, entries = fact.order, len(cover_demands), np.arange(fact.order)
        exits, cover_sinks = count + entries, 2 * count + np.arange(cover_count)
        self._count, self._source = count, np.array([2 * count + cover_count])
        # A cover that every plan meets can be the source, in place of a free root.
        sure_covers = np.flatnonzero(cover_demands.constant)
        self._source_covers = sure_covers if root and not fact.directed else sure_covers[:0]
        roots = root.candidates if root else fact.roots
        assert roots is not None
        arcs = np.flatnonzero(fact.links.constant[fact.edges] > 0.5)
        tails, heads = zip(
            (entries, exits),
            (np.repeat(self._source, len(roots)), roots),
            (exits[fact.tails[arcs]], fact.heads[arcs]),
            (exits[self._covers.indices], cover_sinks[entry_rows(self._covers)]),
            strict=True,
        )
        self._network = CutNetwork(int(self._source[0]) + 1, np.concatenate(tails), np.concatenate(heads))
        switches = Linear.variables(root.columns if root else roots[:0])
        self._root_arcs = slice(count, count + len(switches))  # those that a free root's binaries switch
        self._uncuttable_arcs = np.arange(self._root_arcs.stop, len(self._network.tails))
        self._capacity = stacked([fact.usable, switches, np.full(len(self._uncuttable_arcs), UNCUTTABLE)])
        self._matrix = self._capacity.matrix(problem.width)
        self._sinks = np.append(entries, cover_sinks)
        self._demand = stacked([fact.wanted, cover_demands])
        self._ranks = np.append(root.ranks(count), np.full(cover_count, count)) if root else None

    def first_cuts(self, search: Search) -> Iterator[Rows]:
        """Yield the separator that consists of a node's neighbours, for each node."""
        network, count = self._network, self._count
        arcs = np.flatnonzero(network.heads < count)
        # An arc from a neighbour's exit cannot be cut, so the arc through that neighbour is taken.
        through = np.where(network.tails[arcs] == self._source, arcs, network.tails[arcs] - count)
        crossing = sparse.csr_array(
            (np.ones(len(arcs)), (network.heads[arcs], through)), shape=(count, len(network.tails))
        )
        nodes = np.flatnonzero(crossing @ self._capacity.constant < 1)
        yield self._rows(crossing[nodes], nodes)

    def separate(self, x: Array, search: Search) -> Iterator[Rows]:
        """Yield violated separators: from a few covers first and, if those give none, from the roots."""
        capacities, demands = self._capacity.at(x), self._demand.at(x)
        is_open = self._capacity.extent(search.lower, search.upper)[1] > 0
        creeping, cut_count = self._narrowed(capacities + CREEP * self._capacity.varies), 0
        without_roots = is_open.copy()
        without_roots[self._root_arcs] = False
        for cover in search.random.permutation(self._source_covers)[: self.parameters.cover_sources]:
            sources = self._covers[[cover]].indices
            crossing, sinks = self._network.cuts(
                creeping, without_roots, sources, self._sinks, demands, minimal=True
            )
            cut_count += len(sinks)
            yield self._rows(crossing, sinks)
        attempts = [creeping, capacities] if hides_cuts(self._capacity.varies) else [creeping]
        for tried in attempts:
            if cut_count:
                return
            crossing, sinks = self._network.cuts(
                tried, is_open, self._source, self._sinks, demands, minimal=True
            )
            cut_count += len(sinks)
            yield self._rows(crossing, sinks)

    def _narrowed(self, capacities: Array) -> Array:
        """Narrow each arc out of a node to twice the node's capacity, so that searches skip unused nodes."""
        tail_nodes = self._network.tails[self._uncuttable_arcs] - self._count
        capacities[self._uncuttable_arcs] = 2 * capacities[tail_nodes] + CREEP
        return capacities

    def _rows(self, crossing: Sparse, sinks: Array) -> Rows:
        """Return the rows of cuts, given the arcs of each and the sink that it cuts off."""
        if self._ranks is not None:
            # A free root is the first wanted node, so it never ranks after the sink.
            is_root_arc, rank = crossing.indices < self._root_arcs.stop, crossing.indices - self._count
            crossing.data[is_root_arc & (rank > self._ranks[sinks][entry_rows(crossing)])] = 0
            crossing.eliminate_zeros()
        return cut_rows(crossing, self._matrix, self._capacity.constant, self._demand.take(sinks))
