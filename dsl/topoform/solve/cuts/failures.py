"""Cuts from several `Connectivity` facts on the same links, such as one for each failure.

Take a cut of the graph, and the facts that need a path across it. If each link across the cut is missing
from one of those facts, no link is enough alone:

    links across the cut  >=  2
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from topoform.algorithms import csr
from topoform.algorithms.indexing import as_mask
from topoform.algorithms.mincut import FREE, SOURCE, cuts_below
from topoform.arrays import Array
from topoform.model.facts import Connectivity, sharing_links
from topoform.model.problem import Problem
from topoform.model.rows import as_rows
from topoform.plugin.backend import Rows
from topoform.plugin.parameters import parameter
from topoform.plugin.parts import CutGenerator, Search

_FEWEST_FACTS = 3  # two facts seldom lack all links of a cut between them


@dataclass(frozen=True)
class FailureParameters:
    least_violation: float = parameter(1e-3, "by how much a cut's links must fall short of 2", 1e-6, 1)


class FailureCuts(CutGenerator):
    """Adds cuts that need two links wherever each single link fails in some `connected`."""

    name = "failure cuts"
    parameters = FailureParameters()

    def __init__(self, problem: Problem) -> None:
        facts = _facts_on_shared_links(problem)
        self._scenarios = _Scenarios(facts) if facts else None

    def why_not(self, problem: Problem) -> str | None:
        if self._scenarios is None:
            return f"there are not {_FEWEST_FACTS} `connected` with lazy rows on the same two-way links"
        return None if self._scenarios.lacks.any() else "every `connected` can use all the links"

    def first_cuts(self, search: Search) -> Iterator[Rows]:
        """Yield the cuts around single nodes."""
        if scenarios := self._scenarios:
            yield scenarios.rows(np.eye(scenarios.order, dtype=bool), search)

    def separate(self, x: Array, search: Search) -> Iterator[Rows]:
        if scenarios := self._scenarios:
            limit = 2 - self.parameters.least_violation
            yield scenarios.rows(scenarios.small_cuts(x, limit, search.random), search)


def _facts_on_shared_links(problem: Problem) -> list[Connectivity]:
    """Find undirected facts that have the same node count and share integer link columns, if any."""
    if not problem.lazy or len(problem.surrogates):  # the cuts would have to count surrogates too
        return []
    facts = [fact for fact in problem.facts(Connectivity) if not fact.directed]
    if len(facts) < _FEWEST_FACTS:
        return []
    is_natural = problem.matrices.integer & (problem.matrices.lower >= 0)
    facts = [fact for fact in facts if fact.links.plain is not None and is_natural[fact.links.columns].all()]
    for fact in facts:
        group = [other for other in sharing_links(fact, facts, problem.width) if other.order == fact.order]
        if len(group) >= _FEWEST_FACTS:
            return group
    return []


class _Scenarios:
    """The graph of the links of several facts. Each table has a row for each fact."""

    def __init__(self, facts: list[Connectivity]) -> None:
        """Merge the facts' links into one list, and tabulate each fact's links, mandatory nodes and roots."""
        self.order = count = facts[0].order
        links = [_columns_and_ends(fact) for fact in facts]
        columns, low, high = np.concatenate(links, axis=1)
        # One integer for each (column, low end, high end), so that equal links merge.
        keys = (columns * count + low) * count + high
        _, first, link = np.unique(keys, return_index=True, return_inverse=True)
        self._columns, self._low_ends, self._high_ends = columns[first], low[first], high[first]
        owners = np.repeat(np.arange(len(facts)), [each.shape[1] for each in links])
        self.lacks = np.ones((len(facts), len(first)), dtype=bool)  # with a column for each link
        self.lacks[owners, link] = False
        self._is_mandatory = np.array([fact.must for fact in facts])
        self._roots = np.array([as_mask(fact.roots, count) for fact in facts])
        self._is_rooted = np.array([fact.roots is not None for fact in facts])

    def small_cuts(self, x: Array, limit: float, random: np.random.Generator) -> Array:
        """Find cuts whose links sum to less than `limit` at `x`. Returns a mask of one side for each."""
        sinks = random.permutation(np.flatnonzero(self._is_mandatory.any(axis=0)))
        is_source = self._roots.any(axis=0) if self._is_rooted.any() else as_mask(sinks[:1], self.order)
        tails, heads = np.append(self._low_ends, self._high_ends), np.append(self._high_ends, self._low_ends)
        capacities, roles = np.tile(x[self._columns], 2), np.where(is_source, SOURCE, FREE)
        cuts = cuts_below(tails, heads, capacities, roles, sinks, np.full(len(sinks), limit))
        sides = np.zeros((len(cuts.turns), self.order), dtype=bool)
        sides[cuts.owners, cuts.nodes] = True
        return sides

    def rows(self, sides: Array, search: Search) -> Rows:
        """Return the row of each cut, given by a mask of one side, that no single link can serve."""
        cuts, may_be_on = [], search.upper[self._columns] > 0
        for inside in sides:
            crossing = np.flatnonzero((inside[self._low_ends] != inside[self._high_ends]) & may_be_on)
            must_cross = self._must_cross(inside)
            if must_cross.any() and self.lacks[:, crossing][must_cross].any(axis=0).all():
                cuts.append(self._columns[crossing])
        offsets = np.cumsum([0, *map(len, cuts)])
        columns = np.concatenate([self._columns[:0], *cuts])
        matrix = csr.csr(np.ones(len(columns)), columns, offsets, search.problem.width)
        matrix.sum_duplicates()
        return as_rows(matrix, ">=", np.full(len(cuts), 2.0))

    def _must_cross(self, inside: Array) -> Array:
        """Tell for each fact whether it needs a path between the nodes `inside` and the others."""
        wants_inside, wants_outside = ((self._is_mandatory & side).any(axis=1) for side in (inside, ~inside))
        root_inside, root_outside = ((self._roots & side).any(axis=1) for side in (inside, ~inside))
        lacks_root = (wants_inside & ~root_inside) | (wants_outside & ~root_outside)
        return np.asarray(np.where(self._is_rooted, lacks_root, wants_inside & wants_outside))


def _columns_and_ends(fact: Connectivity) -> Array:
    """Return three rows with an entry for each link: its column, its lower end and its higher end."""
    arcs = np.flatnonzero(fact.tails < fact.heads)
    return np.array([fact.links.columns[fact.edges[arcs]], fact.tails[arcs], fact.heads[arcs]])
