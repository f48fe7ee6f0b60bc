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

from topoform.algorithms import csr
from topoform.algorithms.indexing import as_mask
from topoform.arrays import Array, Sparse
from topoform.compile.stubs import Stubs
from topoform.library.constraints.connected.cut_network import CutNetwork, cut_rows
from topoform.model.facts import Connectivity
from topoform.model.linear import Linear, stacked
from topoform.plugin.backend import Rows
from topoform.plugin.parts import CutGenerator, Search

# An arc's capacity is the least of three terms, and these break their ties. A variable makes a stronger cut
# than a constant does, and a link is likelier to stay low than a node.
_CONSTANT_BIAS, _NODE_BIAS = 1e-7, 1e-8
_TIE_DIGITS = 6  # LP values that agree in so many decimals count as equal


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
    """The cuts found from one source, or from the roots if `source` is None."""

    source: int | None
    turned: bool  # the paths lead to the source
    crossing: Sparse  # a row for each cut, with a 1 for each of its arcs
    targets: Array  # the node that each cuts off
    needed: Array  # paths, for each cut


class PathNetwork:
    """The flow network in which the disjoint paths of a `Connectivity` are counted.

    The fact's own arcs come first, then one through each node that is split, and then any from outside.
    """

    def __init__(self, fact: Connectivity, stubs: Stubs | None = None, any_root: bool = False) -> None:
        """Number the entries as the nodes, then the exits of the split nodes, and last the outside.

        An arc from outside leads to each node's entry if there are `stubs`, or to its exit for `any_root`.
        """
        self.fact, count = fact, fact.order
        self._remoteness = stubs.core.remoteness if stubs else np.zeros(count)
        self.split = np.arange(count if fact.node_disjoint else 0)
        self._exit = len(self.split)  # what a node's exit adds to its number
        from_outside = np.arange(count) + self._exit if any_root else np.arange(count if stubs else 0)
        self._outside = np.full(len(from_outside), count + self._exit)
        ways = [fact, fact.reversed()] if fact.directed and fact.roots is None else [fact]
        self._networks = [
            CutNetwork(
                count + self._exit + 1,
                np.concatenate([way.tails + self._exit, self.split, self._outside]),
                np.concatenate([way.heads, self.split + count, from_outside]),
            )
            for way in ways
        ]

    def capacities(self, links: Array, usable: Array) -> Array:
        """Return the capacity of each arc and each split node, given the values of the links and nodes."""
        fact = self.fact
        along = np.minimum(links[fact.edges], np.minimum(usable[fact.tails], usable[fact.heads]))
        return np.append(np.clip(along, 0, 1), usable[self.split])

    def small_cuts(self, capacities: Array, is_open: Array, wanted: Array) -> Iterator[_Cuts]:
        """Yield cuts whose capacity is below the number of paths that a wanted node needs.

        If `wanted` is integer and there is such a cut, one is found.
        """
        fact, nodes = self.fact, np.arange(self.fact.order)
        # Without roots, the sources are the most wanted nodes that need most paths, the central ones first.
        ranked = np.lexsort([self._remoteness, -fact.paths, -np.round(wanted, _TIE_DIGITS)])
        best = ranked[: fact.sources_needed]
        for source in best[wanted[best] > 0.5].tolist() if fact.roots is None else [None]:
            if fact.roots is None:
                sources, needed = np.array([source]), np.minimum(fact.paths, fact.paths[source])
                demands = needed * (wanted + wanted[source] - 1)
            else:
                sources, needed, demands = fact.roots, fact.paths, fact.paths * wanted
            demands[sources] = 0
            starts = np.append(sources + self._exit, self._outside[:1])
            for turned, network in enumerate(self._networks):
                crossing, targets = network.cuts(capacities, is_open, starts, nodes, demands)
                if len(targets):
                    yield _Cuts(source, bool(turned), crossing, targets, needed[targets])

    def smallest_cut(self, links: Array, usable: Array, wanted: Array) -> SmallCut | None:
        """Find a cut that leaves a wanted node too few paths, or return None. The arguments are masks."""
        capacities = self.capacities(links.astype(float), usable.astype(float))
        arc_count = len(self.fact.tails)  # the arcs after these pass through nodes
        for cuts in self.small_cuts(capacities, capacities > 0, wanted.astype(float)):
            arcs, ends = cuts.crossing[[0]].indices, (cuts.source, int(cuts.targets[0]))
            source, target = (ends[1], ends[0] or 0) if cuts.turned else ends
            nodes = arcs[arcs >= arc_count] - arc_count
            return SmallCut(source, target, int(cuts.needed[0]), arcs[arcs < arc_count], nodes)
        return None


def least_degrees(fact: Connectivity) -> Array:
    """Return the number of links that must enter each node in every plan, for its disjoint paths."""
    needed = fact.paths * fact.must
    if fact.roots is not None:
        return np.asarray(needed * ~as_mask(fact.roots, fact.order))
    # Two nodes are joined by as many paths as the one that needs fewer.
    return np.asarray(np.minimum(needed, np.sort(needed)[-2] if len(needed) > 1 else 0))


class ArcTerms:
    """The expressions that can be an arc's capacity in a `PathNetwork`: links, nodes and `from_outside`."""

    def __init__(self, network: PathNetwork, from_outside: Linear, width: int) -> None:
        fact = network.fact
        self._network, self._terms = network, stacked([fact.links, fact.usable, from_outside])
        self._matrix = self._terms.matrix(width)
        self._bias = np.where(self._terms.varies, 0.0, _CONSTANT_BIAS)
        self._bias[len(fact.links) :] += _NODE_BIAS

    def least_at(self, x: Array, search: Search) -> tuple[Array, Array, Array]:
        """Count each arc as its link or one of its ends, whichever is least at `x`.

        Returns each arc's term, that term's value, and whether the arc can have capacity in some plan.
        """
        fact, terms = self._network.fact, self._terms
        values, most, link_count = terms.at(x), terms.extent(search.lower, search.upper)[1], len(fact.links)
        term_of_arc = fact.edges
        if len(fact.usable.rows):
            biased = values + self._bias
            for end in (fact.tails + link_count, fact.heads + link_count):
                term_of_arc = np.where(biased[end] < biased[term_of_arc], end, term_of_arc)
        outside = np.arange(link_count + fact.order, len(terms))
        term_of_arc = np.concatenate([term_of_arc, self._network.split + link_count, outside])
        is_open = np.append(self._network.capacities(most[:link_count], most[link_count:]), most[outside]) > 0
        return term_of_arc, values[term_of_arc], is_open

    def rows(self, crossing: Sparse, term_of_arc: Array, demand: Linear) -> Rows:
        """Return a row for each cut, which says that the terms of its arcs sum to at least its demand."""
        by_term = csr.csr(crossing.data, term_of_arc[crossing.indices], crossing.indptr, len(self._terms))
        return cut_rows(by_term, self._matrix, self._terms.constant, demand)


class PathCuts(CutGenerator):
    """Adds minimum cuts that have fewer links or nodes than a node needs disjoint paths.

    No link of the `Connectivity` may exceed 1.
    """

    name = "disjoint-path cuts"
    required = True

    def __init__(self, fact: Connectivity, width: int, delayed: bool, stubs: Stubs | None = None) -> None:
        self._fact, self._network, self.delayed = fact, PathNetwork(fact, stubs), delayed
        self._stubs = stubs.of_nodes if stubs else Linear.of(np.zeros(0))
        self._terms, self._width = ArcTerms(self._network, self._stubs, width), width

    def first_cuts(self, search: Search) -> Iterator[Rows]:
        """Yield the degree constraint of each node that is always wanted."""
        if self.delayed:
            return
        fact, needed = self._fact, least_degrees(self._fact)
        degrees = fact.links.take(fact.edges).summed(fact.heads, fact.order)
        arriving = (degrees + self._stubs if len(self._stubs) else degrees).take(np.flatnonzero(needed))
        sides = needed[needed > 0] - arriving.constant
        yield Rows(arriving.matrix(self._width), sides, np.full(len(sides), np.inf))

    def separate(self, x: Array, search: Search) -> Iterator[Rows]:
        fact = self._fact
        term_of_arc, capacities, is_open = self._terms.least_at(x, search)
        for cuts in self._network.small_cuts(capacities, is_open, fact.wanted.at(x)):
            demand: Linear = fact.wanted.take(cuts.targets)
            if cuts.source is not None:
                demand += fact.wanted.take(np.full(len(demand), cuts.source)) - 1
            yield self._terms.rows(cuts.crossing, term_of_arc, demand * cuts.needed)
