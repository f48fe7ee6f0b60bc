"""Ids for edges or tuples, so that those can be the nodes of a graph or the values of a choice."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from topoform.compile.values.base import TupleDomain, Tuples, concatenate, take, written
from topoform.compile.values.keys import KeyIndex


def tuple_domain(name: str, items: Tuples, origin: str | None) -> TupleDomain:
    """Make a domain with an id for each distinct item, in the order in which they first appear.

    `origin` is the input whose columns the items have.
    """
    items = replace(items.take(KeyIndex(items.slots).distinct()[0]), origin=origin)
    ids = np.array(written(items), dtype=object)
    return TupleDomain(name, ids, items=items, find=KeyIndex(items.slots).find)


def halves(pairs: Tuples) -> tuple[Tuples, Tuples]:
    """Split pairs of tuples into the first and the second of each pair."""
    width = len(pairs.slots) // 2
    edges = tuple(first for first in pairs.edges if first < width)
    return Tuples(pairs.slots[:width], edges), Tuples(pairs.slots[width:], edges)


def in_rising_order(one: Tuples, other: Tuples) -> tuple[Tuples, Tuples]:
    """Return the lesser and the greater of two tuples, row by row."""
    both, rows = concatenate([one, other]), np.arange(len(one))
    first, second = np.split(KeyIndex(both.slots).codes, 2)
    shift = len(one) * (first > second)
    return take(both, rows + shift), take(both, rows + len(one) - shift)
