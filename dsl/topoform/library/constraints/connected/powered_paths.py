"""Cuts for paths that share no node, over links that `power` governs.

A relay carries one path at most, so all its links at or above a level carry no more than that level's
indicator. These are the minimum cuts of the network  entry of u -> its indicators -> the entries it reaches.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from topoform.arrays import Array
from topoform.compile.stubs import Stubs
from topoform.library.constraints.connected.arborescence import Powered
from topoform.library.constraints.connected.cut_network import CREEP, CutNetwork, chain_tails, cut_rows
from topoform.library.constraints.connected.disjoint_paths import least_degrees
from topoform.model.facts import Connectivity
from topoform.model.linear import Linear, stacked
from topoform.model.rows import as_rows
from topoform.plugin.backend import Rows
from topoform.plugin.parameters import parameter
from topoform.plugin.parts import CutGenerator, Search

_SMALL_CREEP = CREEP / 10  # as this network has two arcs for each of the graph's


@dataclass(frozen=True)
class PoweredPathParameters:
    sources: int = parameter(3, "random nodes to separate from in each round, if there are no roots")


class PoweredPathCuts(CutGenerator):
    """Adds cuts on the power levels that several paths out of a set of nodes need."""

    name = "powered-path cuts"
    parameters = PoweredPathParameters()

    def __init__(self, fact: Connectivity, powered: Powered, width: int, stubs: Stubs | None) -> None:
        """Build the network: the graph's nodes, a node for each arc, and last the outside of a core.

        Its arcs are the steps up each sender's levels, then the graph's own arcs, and then the stubs.
        """
        self._fact, count, by_level = fact, fact.order, np.lexsort([powered.needed, fact.tails])
        self._tails, self._levels = fact.tails[by_level], powered.needed[by_level]
        own = count + np.arange(len(by_level))  # each arc leaves from a node of its own, chained to its tail
        tails = np.append(chain_tails(self._tails, own), own)
        self._stubs = stubs.of_nodes if stubs else Linear.of(np.zeros(0))
        self._outside = np.full(len(self._stubs), count + len(own))
        heads = np.concatenate([own, fact.heads[by_level], np.arange(len(self._stubs))])
        self._network = CutNetwork(count + len(own) + 1, np.append(tails, self._outside), heads)
        links = fact.links.take(fact.edges[by_level])
        self._capacity = stacked([Linear.variables(self._levels), links, self._stubs])
        self._matrix = self._capacity.matrix(width)

    @staticmethod
    def suits(fact: Connectivity, powered: Powered) -> bool:
        """Tell whether node-disjoint paths must join some nodes, over links that all need a level."""
        return bool(fact.node_disjoint and (powered.needed >= 0).all() and fact.must.sum() > 1)

    def first_cuts(self, search: Search) -> Iterator[Rows]:
        """Yield the rows that give a node which needs k links at least the level of its kth nearest."""
        fact, first = self._fact, np.searchsorted(self._tails, np.arange(self._fact.order + 1))
        needed, must_send = least_degrees(fact), not fact.directed or fact.roots is None
        nodes = np.flatnonzero((needed > 0) & (needed <= np.diff(first)) & must_send)
        levels = Linear.variables(self._levels[first[nodes] + needed[nodes] - 1])
        if len(self._stubs):  # some of those links may be missing ones
            levels += self._stubs.take(nodes)
        yield as_rows(levels.matrix(search.problem.width), ">=", np.ones(len(nodes)))

    def separate(self, x: Array, search: Search) -> Iterator[Rows]:
        """Yield the violated cuts from the roots or, if there are none, from a few random nodes."""
        fact, capacity = self._fact, self._capacity
        is_open, nodes = capacity.extent(search.lower, search.upper)[1] > 0, np.arange(fact.order)
        if fact.roots is None:
            drawn = search.random.permutation(nodes[fact.must])[: self.parameters.sources]
            searches = [(np.array([node]), np.minimum(fact.paths, fact.paths[node])) for node in drawn]
        else:
            searches = [(fact.roots, fact.paths)]
        capacities = capacity.at(x) + _SMALL_CREEP
        for sources, paths in searches:
            needed = fact.must * paths
            needed[sources] = 0
            # A source may send several paths, so its indicators are no limit.
            own = fact.order + np.flatnonzero(np.isin(self._tails, sources))
            starts = np.concatenate([sources, own, self._outside[:1]])
            crossing, sinks = self._network.cuts(capacities, is_open, starts, nodes, needed.astype(float))
            yield cut_rows(crossing, self._matrix, capacity.constant, Linear.of(needed[sinks]))
