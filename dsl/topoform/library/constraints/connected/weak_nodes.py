"""List every node that a plan leaves cut off, too far from the roots, or with too few disjoint paths."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from topoform.algorithms.indexing import as_mask
from topoform.arrays import Array
from topoform.cancellation import checkpoint
from topoform.compile.values.base import Ids
from topoform.library.constraints.arguments import link_count
from topoform.library.constraints.connected.disjoint_paths import PathNetwork
from topoform.library.constraints.connected.faults import cut_in_words, fault, named
from topoform.library.constraints.connected.network import Network

_MOST_SOURCES = 8  # that are tried, to find the largest part of a network that has no roots

Faults = dict[int, tuple[float, str]]  # for each node: the paths that it lacks or its excess of hops, and why


def weak_nodes(network: Network, x: Array) -> Iterator[tuple[Ids, float, str]]:
    """Yield each node at fault in the plan `x`, by how much it misses, and why.

    Without roots, those are the nodes outside the largest part in which the statement holds.
    """
    masks = network.plan_masks(x)
    if masks is None or fault(network, *masks) is None:
        return
    faults = _rootless(network, *masks) if network.fact.roots is None else _from_roots(network, *masks, None)
    for node, (amount, words) in sorted(faults.items()):
        yield network.ids(np.array([node])), amount, words


def _rootless(network: Network, links: Array, usable: Array, wanted: Array) -> Faults:
    """Judge the nodes from the well-linked one that leaves the fewest at fault."""
    fact = network.fact
    degrees = np.bincount(fact.tails, links[fact.edges] & usable[fact.heads], fact.order)
    ranked = [node for node in np.lexsort([-degrees, -fact.paths]).tolist() if wanted[node]]

    def from_source(source: int) -> Faults:
        faults: Faults = {}
        for way in (network.reversed(), network) if fact.directed else (network,):
            rooted = way.having(roots=np.array([source]), paths=np.minimum(fact.paths, fact.paths[source]))
            faults |= _from_roots(rooted, links, usable, wanted, source, is_turned=way is not network)
        return faults

    def around(source: int) -> Faults:
        """A source may itself be a cut node, which only the paths from other sources show."""
        faults = from_source(source)
        for other in [node for node in ranked if node != source and node not in faults][
            : fact.sources_needed - 1
        ]:
            faults = from_source(other) | faults
        return faults

    tried, left = list[Faults](), ranked
    while left and len(tried) < _MOST_SOURCES:
        tried.append(around(left[0]))
        left = [node for node in left[1:] if node in tried[-1] and 2 * len(tried[-1]) > len(ranked)]
    return min(tried, key=len)


def _from_roots(
    network: Network, links: Array, usable: Array, wanted: Array, source: int | None, is_turned: bool = False
) -> Faults:
    """Judge each wanted node by its paths from the roots. `source` is the node that stands in for those."""
    fact, faults = network.fact, Faults()
    assert fact.roots is not None
    depth = network.search(links, usable, wanted, fact.roots).depth
    origin = "a root" if source is None else named(network, [source])
    joined = "cannot be reached from" if fact.directed and not is_turned else "cannot reach"
    for node in np.flatnonzero(wanted & np.isinf(depth)).tolist():
        faults[node] = float(fact.paths[node]), f"{named(network, [node])} {joined} {origin}"
    for node in np.flatnonzero(wanted & np.isfinite(depth) & (depth > fact.hops)).tolist():
        away = f"{link_count(depth[node])} from the nearest root, and `hops` allows {fact.hops[node]:g}"
        faults[node] = float(depth[node] - fact.hops[node]), f"{named(network, [node])} is {away}"
    paths = PathNetwork(fact)
    for node in np.flatnonzero(wanted & np.isfinite(depth) & (fact.paths > 1)).tolist():
        checkpoint()
        if (cut := paths.smallest_cut(links, usable, as_mask(np.array([node]), fact.order))) is None:
            continue
        if is_turned and source is not None:
            words = cut_in_words(network.reversed(), replace(cut, source=node, target=source))
        else:
            words = cut_in_words(network, replace(cut, source=source))
        earlier = faults.get(node)
        lacking = float(cut.needed - len(cut.arcs) - len(cut.nodes))
        faults[node] = (max(lacking, earlier[0]), f"{earlier[1]}; {words}") if earlier else (lacking, words)
    return faults
