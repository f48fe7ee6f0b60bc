"""Cuts from several `connected` on the same links, such as one for each failure.

If each link across a cut is missing from some statement that must cross it, no link is enough alone:

    links across the cut  >=  2
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse

from topoform.algorithms.mincut import SOURCE, cuts_below
from topoform.arrays import Array
from topoform.library.constraints.connected.cut_network import VIOLATED
from topoform.model.facts import Connectivity
from topoform.model.rows import as_rows
from topoform.plugin.backend import Rows
from topoform.plugin.parts import CutGenerator, Search


class FailureCuts(CutGenerator):
    """Adds cuts that need two links wherever each single link fails in some `connected`."""

    name = "failure cuts"

    def __init__(self, facts: Sequence[Connectivity]) -> None:
        """Each of the facts must suit, and they are about the same nodes."""
        ends = np.concatenate([_links(fact) for fact in facts], axis=1)
        count = facts[0].order
        _, first, link = np.unique(
            (ends[0] * count + ends[1]) * count + ends[2], return_index=True, return_inverse=True
        )
        self._columns, self._one, self._other = ends[:, first]
        owners = np.repeat(np.arange(len(facts)), [len(fact.links) for fact in facts])
        self._lacks = np.ones((len(facts), len(first)), dtype=bool)
        self._lacks[owners, link] = False
        self._must = np.array([fact.must for fact in facts])
        # A statement with no roots is one whose own nodes are the roots.
        self._roots = np.array(
            [fact.must if fact.roots is None else np.isin(np.arange(count), fact.roots) for fact in facts]
        )
        self._is_rooted = np.array([fact.roots is not None for fact in facts])

    @staticmethod
    def suits(fact: Connectivity) -> bool:
        return not fact.directed and fact.links.plain is not None and len(fact.links) > 0

    def first_cuts(self, search: Search) -> Iterator[Rows]:
        yield self._rows(np.eye(self._must.shape[1], dtype=bool), search)

    def separate(self, x: Array, search: Search) -> Iterator[Rows]:
        count, sinks = self._must.shape[1], search.random.permutation(np.flatnonzero(self._must.any(axis=0)))
        roles = np.zeros(count, dtype=np.int64)
        roles[
            np.flatnonzero(self._roots[self._is_rooted].any(axis=0)) if self._is_rooted.any() else sinks[:1]
        ] = SOURCE
        ends = np.append(self._one, self._other), np.append(self._other, self._one)
        cuts = cuts_below(
            *ends, np.tile(x[self._columns], 2), roles, sinks, np.full(len(sinks), 2 - 10 * VIOLATED)
        )
        sets = np.zeros((len(cuts.turns), count), dtype=bool)
        sets[cuts.owners, cuts.nodes] = True
        yield self._rows(sets, search)

    def _rows(self, sets: Array, search: Search) -> Rows:
        """Those of the sets for which the row holds."""
        found, is_open = [], search.upper[self._columns] > 0
        for inside in sets:
            crossing = np.flatnonzero((inside[self._one] != inside[self._other]) & is_open)
            must, roots = (
                [(each & side).any(axis=1) for side in (inside, ~inside)]
                for each in (self._must, self._roots)
            )
            crosses = np.where(
                self._is_rooted, (must[0] & ~roots[0]) | (must[1] & ~roots[1]), must[0] & must[1]
            )
            is_spared = self._lacks[:, crossing][crosses].any(axis=0).all()
            if crosses.any() and is_spared:
                found.append(self._columns[crossing])
        offsets = np.cumsum([0, *map(len, found)])
        entries = np.ones(offsets[-1]), np.concatenate([np.zeros(0, dtype=np.int64), *found]), offsets
        matrix = sparse.csr_array(entries, shape=(len(found), search.problem.width))
        matrix.sum_duplicates()
        return as_rows(matrix, ">=", np.full(len(found), 2.0))


def _links(fact: Connectivity) -> Array:
    """Three rows: each link's column, its lower end and its higher end."""
    ends = fact.tails[: len(fact.links)], fact.heads[: len(fact.links)]
    return np.array([fact.links.columns, np.minimum(*ends), np.maximum(*ends)])
