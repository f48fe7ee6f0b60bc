"""Throughput in a cluster that shares a channel, and its inverses.

A `rate(nodes, radius)` must not rise with either argument.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from topoform.arrays import Array
from topoform.compile.evaluate.context import Site

Rate = Callable[[Array, Array], Array]
_ROUNDING = 1e-10  # a rate that equals the least on paper must pass


def aloha_exact(site: Site, nodes: Array, radius: Array, alpha: Array) -> Array:
    """Slotted Aloha, with each node sending in one slot of `nodes`."""
    return np.asarray((1 - 1 / nodes) ** (nodes - 1) / (nodes * radius**alpha))


def aloha_approximate(site: Site, nodes: Array, radius: Array, alpha: Array) -> Array:
    return np.asarray(1 / (np.e * nodes * radius**alpha))


def cluster_capacity(site: Site, rate: Rate, radius: Array, least: Array, most: Array) -> Array:
    """The largest cluster, up to `most`, that gets the rate `least` at this radius."""
    low, high = np.zeros(site.size), np.floor(np.minimum(most, 2.0**52))
    while len(rows := np.flatnonzero(low < high)):
        middle = np.ceil((low[rows] + high[rows]) / 2)
        enough = rate(middle, radius[rows]) >= least[rows] * (1 - _ROUNDING)
        low[rows[enough]], high[rows[~enough]] = middle[enough], middle[~enough] - 1
    return low


def cluster_radius(site: Site, rate: Rate, nodes: Array, least: Array) -> Array:
    """The largest radius at which a cluster of this size gets the rate `least`."""
    # Positive floats are ordered as their bits are, so this bisection spans every scale.
    low, high = np.zeros(site.size, dtype=np.int64), np.full(site.size, 1e150).view(np.int64)
    while (high - low > 1).any():
        middle = low + (high - low) // 2
        enough = rate(nodes, middle.view(float)) >= least * (1 - _ROUNDING)
        low, high = np.where(enough, middle, low), np.where(enough, high, middle)
    return np.where(high.view(float) >= 1e150, np.inf, high.view(float))
