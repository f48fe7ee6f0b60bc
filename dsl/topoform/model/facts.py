"""Typed facts about a problem, through which the solver's parts learn of each other's structure.

A fact holds in every plan. A handler states it, or it is detected in plain rows.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy import sparse

from topoform.arrays import Array, Sparse
from topoform.model.linear import Linear
from topoform.model.rows import entry_rows, one_sided, row_sums, some_rows
from topoform.plugin.backend import Matrices


@dataclass(frozen=True, eq=False)
class Connectivity:
    """Each wanted node is reached from a root, over links that are on and nodes that are usable.

    Nodes are numbered from 0. An undirected edge is two arcs with the same entry of `edges`.
    """

    tails: Array
    heads: Array
    edges: Array  # for each arc, its entry of `links`
    directed: bool
    links: Linear  # for each edge: 1 or more where it is on
    usable: Linear  # for each node: 1 where paths may pass through it
    wanted: Linear  # for each node: 1 where it must be joined
    roots: Array | None  # None where the wanted nodes must reach each other
    paths: Array  # for each node: how many disjoint paths it needs, if it is wanted
    node_disjoint: bool  # the paths share no inner node either
    hops: Array  # for each node: the most links to its nearest root, or infinity

    @property
    def order(self) -> int:
        """The number of nodes."""
        return len(self.usable)

    @property
    def must(self) -> Array:
        """For each node, whether it is wanted in every plan."""
        return np.asarray(self.wanted.constant * ~self.wanted.varies >= 1)

    @property
    def can_be_wanted(self) -> Array:
        return np.asarray(self.must | self.wanted.varies)

    @property
    def sources_needed(self) -> int:
        """Without roots: from how many wanted nodes, those that need most paths, the rest must be checked.

        A cut of fewer than k nodes misses one of any k nodes (Even, 1975). For links, one node is enough.
        """
        return int(self.paths.max(initial=1)) if self.node_disjoint else 1

    def reversed(self) -> Connectivity:
        """The same with every arc turned round."""
        return replace(self, tails=self.heads, heads=self.tails)


@dataclass(frozen=True, eq=False)
class LevelChain:
    """Each node has a level, chosen by indicators: one is on where the level is at least its height.

    The indicators are sorted by node and then by height. A link that is on switches on the indicator of its
    need at each of its senders.
    """

    columns: Array  # of the indicators
    nodes: Array  # for each indicator
    heights: Array  # for each indicator
    links: Linear  # for each pair of a link and a sender
    senders: Array  # for each pair
    needed: Array  # for each pair: the column of the indicator that it switches on
    rows: Array  # those that order the indicators and tie the links to them

    def cost_to_reach(self, cost: Array, columns: Array) -> Array:
        """What each of these indicators costs, with those below it."""
        steps, total = np.maximum(cost[self.columns], 0), np.zeros(len(self.columns))
        # Node by node: one running sum over all of them would round the small needs away.
        starts = np.flatnonzero(np.diff(self.nodes, prepend=-1))
        for start, end in zip(starts, [*starts[1:], len(steps)], strict=False):
            total[start:end] = np.cumsum(steps[start:end])
        return np.asarray(total[columns - self.columns[0]])

    def needed_by(self, links: Array, senders: Array) -> Array:
        """The indicator that each link, given by its column, needs at its sender; or -1."""
        own = self.links.plain
        if own is None or not len(own) or not len(links):
            return np.full(len(links), -1)
        count = max(self.senders.max(), senders.max()) + 1
        known, asked = own * count + self.senders, links * count + senders
        order = np.argsort(known)
        at = order[np.minimum(np.searchsorted(known[order], asked), len(known) - 1)]
        return np.where(known[at] == asked, self.needed[at], -1)


@dataclass(frozen=True, eq=False)
class Flow:
    """Commodities move from sources to sinks over arcs that share capacities."""

    order: int  # the number of nodes
    tails: Array
    heads: Array
    shares: Array  # for each arc, its entry of `capacity`
    capacity: Linear
    demand: Sparse  # what each commodity (row) must deliver at least to each node (column)
    sources: Sparse  # whether each commodity (row) can start at each node (column)
    amounts: Linear | None = None  # for each node, what a lone commodity delivers there, if that varies

    def by_sources(self) -> tuple[Sparse, Sparse]:
        """`sources` and `demand`, with the commodities that have the same sources added up."""
        ends, nodes = self.sources.indptr, self.sources.indices
        groups: dict[bytes, int] = {}
        group = [groups.setdefault(nodes[a:b].tobytes(), len(groups)) for a, b in pairwise(ends)]
        merging = sparse.csr_array(
            (np.ones(len(group)), (group, np.arange(len(group)))), (len(groups), len(group))
        )
        return self.sources[np.unique(group, return_index=True)[1]], sparse.csr_array(merging @ self.demand)


@dataclass(frozen=True, eq=False)
class LoneCommodity:
    """The columns and rows of a flow of one commodity, whose best value is whole if its amounts are."""

    arcs: Array  # columns
    ends: Array  # the columns of what is sent and received
    rows: Array

    def is_whole_at_best(self, matrices: Matrices) -> bool:
        """Whether, for any whole values of the whole columns, some best flow is whole too."""
        own, rows, matrix = np.append(self.arcs, self.ends), matrices.rows, matrices.rows.matrix
        is_own, is_ours = np.isin(matrix.indices, own), np.isin(entry_rows(matrix), self.rows)
        numbers = [matrix.data[is_ours], rows.lower[self.rows], rows.upper[self.rows], matrices.upper[own]]
        return bool(
            not (is_own & ~is_ours).any()
            and matrices.integer[matrix.indices[is_ours & ~is_own]].all()
            and all((part == np.round(part)).all() for part in numbers)
            and (matrices.cost[self.arcs] >= 0).all()  # so that opposite flows on an edge may cancel
        )


@dataclass(frozen=True, eq=False)
class Surrogates:
    """Columns that stand for links which the model leaves out, so that its bound holds with those too.

    No plan uses one. A search whose optimum does ends with `NeedsColumns`.
    """

    columns: Array
    links: Linear  # for each: a link that costs no more than any of those that it stands for


def surrogate_columns(stated: Sequence[object]) -> Array:
    """Those of all `Surrogates` among some facts."""
    columns = [fact.columns for fact in stated if isinstance(fact, Surrogates)]
    return np.concatenate([np.zeros(0, dtype=np.int64), *columns])


@dataclass(frozen=True, eq=False)
class Tour:
    """Binary links that join all nodes and give each a degree of exactly two, so that they form one cycle."""

    network: Connectivity


def degree_limits(matrices: Matrices, fact: Connectivity, surrogates: Array) -> tuple[Array, Array]:
    """The fewest and most links at each node, by the rows that sum just those and perhaps `surrogates`."""
    rows, (least, most) = matrices.rows, np.outer([0, np.inf], np.ones(fact.order))
    links = fact.links.plain
    if (
        links is None
        or fact.directed
        or (matrices.upper[links] > 1).any()
        or len(np.unique(links)) < len(links)
    ):
        return least, most
    is_link, is_surrogate = np.zeros((2, len(matrices.cost)), dtype=bool)
    is_link[links], is_surrogate[surrogates] = True, True
    counts = is_link[rows.matrix.indices] & (rows.matrix.data == 1)
    sizes, others = (
        row_sums(rows.matrix, each) for each in (counts, ~counts & ~is_surrogate[rows.matrix.indices])
    )
    if len(sums := np.flatnonzero((sizes > 0) & (others == 0))):
        at_nodes = fact.links.take(fact.edges).summed(fact.heads, fact.order).matrix(len(matrices.cost))
        shared, degrees = (at_nodes @ some_rows(rows, sums).matrix.T).tocoo(), np.diff(at_nodes.indptr)
        is_all = (shared.data == degrees[shared.row]) & (shared.data == sizes[sums[shared.col]])
        np.maximum.at(least, shared.row[is_all], rows.lower[sums[shared.col[is_all]]])
        np.minimum.at(most, shared.row[is_all], rows.upper[sums[shared.col[is_all]]])
    return least, most


def detect_tours(matrices: Matrices, stated: Sequence[object]) -> list[Tour]:
    """Among the stated facts. Surrogates in the rows do not count, as no plan uses them."""
    twos, surrogates = np.count_nonzero(matrices.rows.lower == 2), surrogate_columns(stated)
    return [
        Tour(fact)
        for fact in stated
        if isinstance(fact, Connectivity)
        and twos >= fact.order > 2
        and (fact.roots is None or len(fact.roots) == 1)
        and fact.must.all()
        and (np.array(degree_limits(matrices, fact, surrogates)) == 2).all()
    ]


@dataclass(frozen=True, eq=False)
class Coverage:
    """Rows that say "one of these binaries is on", always or whenever another binary is."""

    members: Sparse  # a row for each such rule, with a 1 in each of its columns
    conditions: Array  # for each rule: the column that switches it on, or -1 if it always holds


def detect_coverage(matrices: Matrices, eligible: Array) -> Coverage:
    """Find the rows `sum(a * x) >= b` and `sum(a * x) >= b * y`, in eligible binaries, where a, b > 0."""
    binary = eligible & matrices.integer & (matrices.lower >= 0) & (matrices.upper <= 1)
    matrix, side, _ = one_sided(matrices.rows)
    is_member = matrix.data < 0
    members, others = row_sums(matrix, is_member), row_sums(matrix, ~is_member)
    always, conditional = (others == 0) & (side < -1e-6), (others == 1) & (side == 0)
    fits = (row_sums(matrix, ~binary[matrix.indices]) == 0) & (members > 0) & (always | conditional)
    conditions = np.full(len(side), -1)
    conditions[entry_rows(matrix)[~is_member]] = matrix.indices[~is_member]
    pattern = sparse.csr_array((is_member * 1.0, matrix.indices, matrix.indptr), shape=matrix.shape)
    pattern = pattern[np.flatnonzero(fits)]
    pattern.eliminate_zeros()
    return Coverage(pattern, conditions[fits])
