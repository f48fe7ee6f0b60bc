"""Check `connected` on the graph itself, and say in the user's words what stands in a node's way."""

from __future__ import annotations

import numpy as np

from topoform.arrays import Array
from topoform.compile.values.base import texts
from topoform.library.constraints.arguments import link_count
from topoform.library.constraints.connected.disjoint_paths import PathNetwork, SmallCut
from topoform.library.constraints.connected.network import Network
from topoform.library.constraints.covers import noun

_LISTED = 6  # the most nodes or links that a message names


def fault(network: Network, links: Array, usable: Array, wanted: Array) -> str | None:
    """Say why the links and nodes that are on do not join the wanted nodes as they must, or return None.

    `links`, `usable` and `wanted` are masks.
    """
    fact = network.fact
    roots = network.central(np.flatnonzero(wanted)) if fact.roots is None else fact.roots
    directions = [network]
    if fact.directed and fact.roots is None:
        directions.append(network.reversed())
    for direction in directions:
        depth = direction.search(links, usable, wanted, roots).depth
        if (lost := wanted & np.isinf(depth)).any():
            return _cut_off(network, lost, wanted)
        if (is_too_far := wanted & (depth > fact.hops)).any():
            node = int(np.argmax(is_too_far))
            away = f"{link_count(depth[node])} from the nearest root"
            return f"{named(network, [node])} is {away}, and `hops` allows {fact.hops[node]:g}"
    return _too_few_paths(network, links, usable, wanted) if (fact.paths[wanted] > 1).any() else None


def _listed(words: list[str]) -> str:
    """Join the first few words with commas, and end with dots if there are more."""
    return ", ".join(words[:_LISTED]) + (", ..." if len(words) > _LISTED else "")


def named(network: Network, nodes: Array | list[int]) -> str:
    """Name some nodes with their noun, as in "sites a, b"."""
    ids = network.ids(np.asarray(nodes))
    return f"{noun(ids)}{'' if len(ids) == 1 else 's'} {_listed(texts(ids))}"


def _cut_off(network: Network, lost: Array, wanted: Array) -> str:
    """Say that the `lost` nodes are cut off. Without roots, the smaller of the two sides is named."""
    rooted, rest = network.fact.roots is not None, wanted & ~lost
    ids = network.ids(np.flatnonzero(rest if not rooted and 0 < rest.sum() < lost.sum() else lost))
    names = _listed(texts(ids))
    who = f"{noun(ids)} {names}" if len(ids) == 1 else f"these {len(ids)} {noun(ids)}s ({names})"
    return f"{who} cannot reach {'a root' if rooted else 'the rest'}"


def _too_few_paths(network: Network, links: Array, usable: Array, wanted: Array) -> str | None:
    """Name a node with too few disjoint paths, and the cut that limits them. None if there is none."""
    fact = network.fact
    if (cut := PathNetwork(fact).smallest_cut(links, usable, wanted)) is None:
        return None
    return cut_in_words(network, cut)


def cut_in_words(network: Network, cut: SmallCut) -> str:
    """Say that a node needs more paths than a cut allows, and name the cut's nodes and links."""
    fact = network.fact
    ends = [texts(network.ids(end[cut.arcs])) for end in (fact.tails, fact.heads)]
    cut_links = [f"{one} {'->' if fact.directed else '--'} {other}" for one, other in zip(*ends, strict=True)]
    count, obstacles = len(cut.arcs) + len(cut.nodes), []
    if len(cut.nodes):
        obstacles.append(f"the {'cut ' if count == 1 else ''}{named(network, cut.nodes)}")
    if cut_links:
        kind = "bridge" if count == 1 else "link" if len(cut_links) == 1 else "links"
        obstacles.append(f"the {kind} {_listed(cut_links)}")
    source = "a root" if cut.source is None else named(network, [cut.source])
    preposition = "from" if fact.directed else "to"
    shared = "links or inner nodes" if fact.node_disjoint else "links"
    return (
        f"{named(network, [cut.target])} needs {cut.needed} paths {preposition} {source} "
        f"that share no {shared}, but every path uses {' or '.join(obstacles)}"
    )
