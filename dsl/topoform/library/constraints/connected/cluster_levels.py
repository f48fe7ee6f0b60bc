"""Rows for a spanning `connected` under `power`: some node of every set has the level to reach out of it.

Cuts find these for small sets, but take very many rounds to find them for entire clusters.
"""

from __future__ import annotations

import numpy as np

from topoform.algorithms.clusters import far_clusters, lightest_forest
from topoform.algorithms.indexing import as_mask, starts_run
from topoform.arrays import Array
from topoform.library.constraints.connected.arborescence import Powered
from topoform.library.constraints.connected.network import Network
from topoform.model.facts import LevelChain
from topoform.model.linear import Linear
from topoform.plugin.parts import Formulation

_FEWEST_NODES = 50  # cuts are quick with fewer
_ROUNDING = 1e-9  # two heights that differ by less than this share count as equal


def add_cluster_levels(model: Formulation, network: Network, powered: Powered) -> None:
    """Add a row for each cluster far from the rest, and for the root, as no parent raises its level."""
    fact = network.fact
    if fact.roots is None or len(fact.roots) != 1 or not fact.must.all():
        return
    if fact.directed or not len(fact.tails) or (powered.needed < 0).any():
        return
    is_small = fact.order < _FEWEST_NODES and network.has_all_links
    sets = [fact.roots, *([] if is_small else _clusters(network, powered))]
    rows = [row for members in sets if len(row := _levels_out(network, powered, members))]
    if rows:
        owners = np.repeat(np.arange(len(rows)), [len(row) for row in rows])
        reaching = Linear.variables(np.concatenate(rows)).summed(owners, len(rows))
        model.add_rows("reach_out", [np.arange(1.0, len(rows) + 1)], reaching - 1, ">=")


def _clusters(network: Network, powered: Powered) -> list[Array]:
    """Return the nodes of each single-linkage cluster that lies far from the rest."""
    fact, chain, size = network.fact, powered.chain, len(network.fact.links)
    needs = chain.heights[powered.needed - chain.columns[0]]
    weights = network.lengths(needs)[:size]
    tree = lightest_forest(fact.order, fact.tails[:size], fact.heads[:size], weights)
    return far_clusters(fact.order, fact.tails[tree], fact.heads[tree], weights[tree])


def _levels_out(network: Network, powered: Powered, members: Array) -> Array:
    """Return the lowest indicator that each member needs for a link out of the set.

    The result is empty if that is not known for every member.
    """
    fact = network.fact
    inside = as_mask(members, fact.order)
    if (arcs := network.arcs_as_long_as_gaps(members)) is not None:
        if (arcs < 0).any():
            return np.zeros(0, dtype=np.int64)
        return _lowest_alike(powered.chain, powered.at_heads(arcs))
    leaving = np.flatnonzero(inside[fact.tails] & ~inside[fact.heads])
    lowest = np.full(fact.order, powered.needed.max() + 1)
    np.minimum.at(lowest, fact.tails[leaving], powered.needed[leaving])
    return np.asarray(lowest[np.unique(fact.tails[leaving])])


def _lowest_alike(chain: LevelChain, indicators: Array) -> Array:
    """Replace each indicator by the lowest of its node that has the same height but for rounding."""
    is_new = starts_run(chain.nodes) | (np.diff(chain.heights, prepend=0) > _ROUNDING * chain.heights)
    firsts = np.maximum.accumulate(np.where(is_new, np.arange(len(is_new)), 0))
    return np.asarray(chain.columns[firsts[indicators - chain.columns[0]]])
