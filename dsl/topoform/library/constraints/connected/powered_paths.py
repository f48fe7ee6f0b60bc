"""Cuts for paths that share no node, over links that `power` governs.

A relay carries one path at most, so all its links at or above a level carry no more than that level's
indicator. These are the minimum cuts of the network  entry of u -> its indicators -> the entries it reaches.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from topoform.arrays import Array
from topoform.library.constraints.connected.arborescence import Powered
from topoform.library.constraints.connected.cut_network import CREEP, CutNetwork, cut_rows
from topoform.library.constraints.connected.disjoint_paths import Outside
from topoform.model.facts import Connectivity
from topoform.model.linear import Linear, stacked
from topoform.model.rows import as_rows
from topoform.plugin.backend import Rows
from topoform.plugin.parts import CutGenerator, Search

_SOURCES = 3  # in each round, where there are no roots


class PoweredPathCuts(CutGenerator):
    """Adds cuts on the power levels that several paths out of a set of nodes need."""

    name = "powered-path cuts"

    def __init__(self, fact: Connectivity, powered: Powered, width: int, outside: Outside | None) -> None:
        self._fact, count, order = fact, fact.order, np.lexsort([powered.needed, fact.tails])
        self._tails, self._levels, own = (
            fact.tails[order],
            powered.needed[order],
            count + np.arange(len(order)),
        )
        is_first = np.diff(self._tails, prepend=-1) != 0
        tails = np.append(np.where(is_first, self._tails, own - 1), own)
        self._stubs = outside.stubs if outside else Linear.of(np.zeros(0))
        self._outside = np.full(len(self._stubs), count + len(own))
        heads = np.concatenate([own, fact.heads[order], np.arange(len(self._stubs))])
        self._network = CutNetwork(count + len(own) + 1, np.append(tails, self._outside), heads)
        links = fact.links.take(fact.edges[order])
        self._capacity = stacked([Linear.variables(self._levels), links, self._stubs])
        self._matrix = self._capacity.matrix(width)

    @staticmethod
    def suit(fact: Connectivity, powered: Powered) -> bool:
        return bool(fact.node_disjoint and (powered.needed >= 0).all() and fact.must.sum() > 1)

    def first_cuts(self, search: Search) -> Iterator[Rows]:
        """A node with k two-way links has at least the level of its kth nearest."""
        fact, first = self._fact, np.searchsorted(self._tails, np.arange(self._fact.order + 1))
        needed = fact.paths * fact.must
        needed = (
            np.minimum(needed, np.sort(needed)[-2])
            if fact.roots is None
            else needed * ~np.isin(np.arange(fact.order), fact.roots)
        )
        nodes = np.flatnonzero(
            (needed > 0) & (needed <= np.diff(first)) & (not fact.directed or fact.roots is None)
        )
        levels = Linear.variables(self._levels[first[nodes] + needed[nodes] - 1])
        if len(self._stubs):  # some of those links may be missing ones
            levels += self._stubs.take(nodes)
        yield as_rows(levels.matrix(search.problem.width), ">=", np.ones(len(nodes)))

    def separate(self, x: Array, search: Search) -> Iterator[Rows]:
        fact, capacity = self._fact, self._capacity
        is_open, nodes = capacity.extent(search.lower, search.upper)[1] > 0, np.arange(fact.order)
        for sources in (
            [fact.roots]
            if fact.roots is not None
            else search.random.permutation(nodes[fact.must])[:_SOURCES, None]
        ):
            needed = fact.must * (
                fact.paths if fact.roots is not None else np.minimum(fact.paths, fact.paths[sources])
            )
            needed[sources] = 0
            # A source may send several paths, so its indicators are no limit.
            own = fact.order + np.flatnonzero(np.isin(self._tails, sources))
            starts = np.concatenate([sources, own, self._outside[:1]])
            crossing, sinks = self._network.cuts(
                capacity.at(x) + CREEP / 10, is_open, starts, nodes, needed * 1.0
            )
            yield cut_rows(crossing, self._matrix, capacity.constant, Linear.of(needed[sinks]))
