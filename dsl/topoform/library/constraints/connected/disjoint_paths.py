"""`paths`: by Menger's theorem, a node has k disjoint paths if no cut towards it has a capacity below k.

    links and nodes across a cut  >=  paths[v] * wanted[v]

A link counts the least of itself and its two ends. For paths that share no node, each node is split into an
entry and an exit, joined by an arc that counts the node. Without roots, a wanted node r is the source, and
the demand is min(paths[r], paths[v]) * (wanted[r] + wanted[v] - 1). See Grötschel, Monma and Stoer, 1995.

On a core, a path may also come from outside the graph, by the stub of the last link on it that is missing.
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
class Outside:
    """The links that a core lacks."""

    stubs: Linear  # for each node
    remoteness: Array  # for each node. A core is wide enough for the cuts between a node and the centre


@dataclass(frozen=True)
class _Cuts:
    """Those found from one source, or from the roots."""

    source: int | None
    turned: bool  # the paths lead to the source
    crossing: Sparse
    targets: Array
    needed: Array  # paths, for each cut


class PathNetwork:
    """A `Connectivity`'s own arcs, then any through each node that is split, then any from outside."""

    def __init__(self, fact: Connectivity, outside: Outside | None = None) -> None:
        self.fact, count = fact, fact.order
        self._remoteness = outside.remoteness if outside else np.zeros(count)
        self.split = np.arange(count if fact.node_disjoint else 0)
        self._exit = len(self.split)  # what a node's exit adds to its number
        entered = np.arange(count if outside else 0)
        self._outside = np.full(len(entered), count + self._exit)
        ways = [fact, fact.reversed()] if fact.directed and fact.roots is None else [fact]
        self._networks = [
            CutNetwork(
                count + self._exit + 1,
                np.concatenate([way.tails + self._exit, self.split, self._outside]),
                np.concatenate([way.heads, self.split + count, entered]),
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
        order = np.lexsort([self._remoteness, -fact.paths, -np.round(wanted, 6)])[: fact.sources_needed]
        for source in [None] if fact.roots is not None else order[wanted[order] > 0.5].tolist():
            sources = np.array([source]) if fact.roots is None else fact.roots
            needed = fact.paths if source is None else np.minimum(fact.paths, fact.paths[source])
            demands = needed * (wanted if source is None else wanted + wanted[source] - 1)
            demands[sources] = 0
            starts = np.append(sources + self._exit, self._outside[:1])
            for turned, network in enumerate(self._networks):
                crossing, targets = network.cuts(capacities, is_open, starts, nodes, demands)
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

    def __init__(self, fact: Connectivity, width: int, delayed: bool, outside: Outside | None = None) -> None:
        self._fact, self._network, self.delayed = fact, PathNetwork(fact, outside), delayed
        self._stubs = outside.stubs if outside else Linear.of(np.zeros(0))
        self._terms = stacked([fact.links, fact.usable, self._stubs])  # all that an arc's capacity can be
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
        degrees = fact.links.take(fact.edges).summed(fact.heads, fact.order)
        arriving = (degrees + self._stubs if len(self._stubs) else degrees).take(np.flatnonzero(needed))
        sides = needed[needed > 0] - arriving.constant
        yield Rows(arriving.matrix(self._matrix.shape[1]), sides, np.full(len(sides), np.inf))

    def separate(self, x: Array, search: Search) -> Iterator[Rows]:
        fact, terms, links = self._fact, self._terms, len(self._fact.links)
        values, most = terms.at(x), terms.extent(search.lower, search.upper)[1]
        chosen = fact.edges
        for end in (fact.tails + links, fact.heads + links) if len(fact.usable.rows) else ():
            chosen = np.where((values + self._bias)[end] < (values + self._bias)[chosen], end, chosen)
        stubs = np.arange(links + fact.order, len(terms))
        chosen = np.concatenate([chosen, self._network.split + links, stubs])
        is_open = np.append(self._network.capacities(most[:links], most[links:]), most[stubs]) > 0
        for cuts in self._network.small_cuts(values[chosen], is_open, fact.wanted.at(x)):
            demand: Linear = fact.wanted.take(cuts.targets)
            if cuts.source is not None:
                demand += fact.wanted.take(np.full(len(demand), cuts.source)) - 1
            crossing = cuts.crossing
            by_term = sparse.csr_array(
                (crossing.data, chosen[crossing.indices], crossing.indptr), shape=(len(demand), len(terms))
            )
            yield cut_rows(by_term, self._matrix, terms.constant, demand * cuts.needed)
