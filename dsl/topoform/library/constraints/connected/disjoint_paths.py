"""`paths`: by Menger's theorem, a node has k disjoint paths if no cut towards it has a capacity below k.

    links and nodes across a cut  >=  paths[v] * wanted[v]

A link counts the least of itself and its two ends. For paths that share no node, each node is split into an
entry and an exit, joined by an arc that counts the node. Without roots, a wanted node r is the source, and
the demand is min(paths[r], paths[v]) * (wanted[r] + wanted[v] - 1). See Grötschel, Monma and Stoer, 1995.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from topoform.arrays import Array, Sparse
from topoform.library.constraints.connected.cut_network import CutNetwork, cut_rows
from topoform.model.facts import Connectivity
from topoform.model.linear import Linear, stacked
from topoform.plugin.backend import Rows
from topoform.plugin.parts import CutGenerator, Search


@dataclass(frozen=True)
class SmallCut:
    """Too few arcs and nodes that separate `target` from `source`, or from the roots if that is None."""

    source: int | None
    target: int
    needed: int
    arcs: Array
    nodes: Array


@dataclass(frozen=True)
class _Cuts:
    """Those found from one source, or from the roots."""

    source: int | None
    turned: bool  # the paths lead to the source
    crossing: Sparse
    targets: Array
    needed: Array  # paths, for each cut


class PathNetwork:
    """The network of a `Connectivity`: its own arcs, then an arc through each node if nodes are split."""

    def __init__(self, fact: Connectivity) -> None:
        self.fact, count = fact, fact.order
        self.split = np.arange(count if fact.node_disjoint else 0)
        self._exit = len(self.split)  # what a node's exit adds to its number
        ways = [fact, fact.reversed()] if fact.directed and fact.roots is None else [fact]
        self._networks = [
            CutNetwork(
                count + self._exit,
                np.append(way.tails + self._exit, self.split),
                np.append(way.heads, self.split + count),
            )
            for way in ways
        ]

    def capacities(self, links: Array, usable: Array) -> Array:
        fact = self.fact
        along = np.minimum(links[fact.edges], np.minimum(usable[fact.tails], usable[fact.heads]))
        return np.append(np.clip(along, 0, 1), usable[self.split])

    def small_cuts(self, capacities: Array, is_open: Array, wanted: Array) -> Iterator[_Cuts]:
        """Cuts below what the wanted nodes need. Where `wanted` is whole, none means that there is none."""
        fact, nodes = self.fact, np.arange(self.fact.order)
        order = np.lexsort([-fact.paths, -np.round(wanted, 6)])[: fact.sources_needed]
        for source in [None] if fact.roots is not None else order[wanted[order] > 0.5].tolist():
            sources = np.array([source]) if fact.roots is None else fact.roots
            needed = fact.paths if source is None else np.minimum(fact.paths, fact.paths[source])
            demands = needed * (wanted if source is None else wanted + wanted[source] - 1)
            demands[sources] = 0
            for turned, network in enumerate(self._networks):
                crossing, targets = network.cuts(capacities, is_open, sources + self._exit, nodes, demands)
                if len(targets):
                    yield _Cuts(source, bool(turned), crossing, targets, needed[targets])

    def smallest_cut(self, links: Array, usable: Array, wanted: Array) -> SmallCut | None:
        """A cut that leaves a wanted node too few paths, for masks of the links and nodes that are on."""
        capacities, inner = self.capacities(links * 1.0, usable * 1.0), len(self.fact.tails)
        for cuts in self.small_cuts(capacities, capacities > 0, wanted * 1.0):
            arcs, ends = cuts.crossing[[0]].indices, (cuts.source, int(cuts.targets[0]))
            source, target = (ends[1], ends[0] or 0) if cuts.turned else ends
            return SmallCut(
                source, target, int(cuts.needed[0]), arcs[arcs < inner], arcs[arcs >= inner] - inner
            )
        return None


class PathCuts(CutGenerator):
    """The cuts above, for a `Connectivity` whose links are at most 1."""

    name = "disjoint-path cuts"
    required = True

    def __init__(self, fact: Connectivity, width: int, delayed: bool) -> None:
        self._fact, self._network, self.delayed = fact, PathNetwork(fact), delayed
        self._terms = stacked([fact.links, fact.usable])  # all that an arc's capacity can be
        self._matrix = self._terms.matrix(width)
        # Among equal terms a variable makes the stronger cut, and the link is the likeliest to stay low.
        self._bias = np.where(self._terms.varies, 0.0, 1e-7) + 1e-8 * (
            np.arange(len(self._terms)) >= len(fact.links)
        )

    def first_cuts(self, search: Search) -> Iterator[Rows]:
        """The degree of each node that is sure to be wanted."""
        fact, must = self._fact, self._fact.must
        if self.delayed:
            return
        needed = fact.paths * must
        if fact.roots is None:
            needed = np.minimum(needed, np.sort(needed)[-2] if len(needed) > 1 else 0)
        else:
            needed[fact.roots] = 0
        arriving = fact.links.take(fact.edges).summed(fact.heads, fact.order).take(np.flatnonzero(needed))
        sides = needed[needed > 0] - arriving.constant
        yield Rows(arriving.matrix(self._matrix.shape[1]), sides, np.full(len(sides), np.inf))

    def separate(self, x: Array, search: Search) -> Iterator[Rows]:
        fact, terms, links = self._fact, self._terms, len(self._fact.links)
        values, most = terms.at(x), terms.extent(search.lower, search.upper)[1]
        chosen = fact.edges
        for end in (fact.tails + links, fact.heads + links) if len(fact.usable.rows) else ():
            chosen = np.where((values + self._bias)[end] < (values + self._bias)[chosen], end, chosen)
        chosen = np.append(chosen, self._network.split + links)
        is_open = self._network.capacities(most[:links], most[links:]) > 0
        for cuts in self._network.small_cuts(values[chosen], is_open, fact.wanted.at(x)):
            demand: Linear = fact.wanted.take(cuts.targets)
            if cuts.source is not None:
                demand += fact.wanted.take(np.full(len(demand), cuts.source)) - 1
            crossing = cuts.crossing
            by_term = sparse.csr_array(
                (crossing.data, chosen[crossing.indices], crossing.indptr), shape=(len(demand), len(terms))
            )
            yield cut_rows(by_term, self._matrix, terms.constant, demand * cuts.needed)
