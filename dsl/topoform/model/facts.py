"""Typed facts about a problem, through which the solver's parts learn of each other's structure.

A fact holds in every plan. A handler states it, or it is detected in plain rows.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy import sparse

from topoform.algorithms.indexing import as_mask, positions_in, starts_run
from topoform.arrays import Array, Sparse
from topoform.model.linear import Linear
from topoform.model.matrices import Matrices, Rows
from topoform.model.partitions import binaries
from topoform.model.rows import TOLERANCE, entry_rows, one_sided, row_sums, some_rows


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
        """For each node, whether it is wanted in some plan."""
        return np.asarray(self.must | self.wanted.varies)

    @property
    def sources_needed(self) -> int:
        """The number of nodes from which the paths to all others must be checked, if there are no roots.

        The sources are the wanted nodes that need most paths. A cut of fewer than k nodes misses one of any
        k nodes (Even, 1975). For a cut of links, one source is enough.
        """
        return int(self.paths.max(initial=1)) if self.node_disjoint else 1

    def reversed(self) -> Connectivity:
        """Return the fact with every arc reversed."""
        return replace(self, tails=self.heads, heads=self.tails)


def plain_connectivity(
    arcs: tuple[Array, Array, Array], links: Linear, wanted: Array, roots: Array | None, paths: int = 1
) -> Connectivity:
    """Return a `Connectivity` in which every node is usable, with a fixed mask `wanted` and no hop limit.

    `arcs` holds the tails, the heads and the edges. The graph is directed if each arc has a link to itself.
    """
    count, is_directed = len(wanted), 0 < len(links) == len(arcs[0])
    usable, no_limit = Linear.of(np.ones(count)), np.full(count, np.inf)
    return Connectivity(
        *arcs, is_directed, links, usable, Linear.of(wanted), roots, np.full(count, paths), False, no_limit
    )


def sharing_links(fact: Connectivity, facts: Sequence[Connectivity], width: int) -> list[Connectivity]:
    """Return the `facts` that have a link column in common with `fact`, in a model of `width` columns."""
    is_link = as_mask(fact.links.columns, width)
    return [other for other in facts if is_link[other.links.columns].any()]


def implies(strong: Connectivity, weak: Connectivity) -> bool:
    """Tell whether every plan that satisfies `strong` satisfies `weak`. In doubt, the answer is no.

    `weak` must ask only for single paths of any length, through any node, to nodes that `strong` reaches.
    Each arc that is on in `strong` must be on in `weak`.
    """
    is_simple = weak.paths.max(initial=0) <= 1 and np.isinf(weak.hops).all()
    if strong.roots is None or strong.order != weak.order or not is_simple:
        return False
    if weak.usable.varies.any() or (weak.usable.constant < 1).any():
        return False
    if weak.roots is None:  # two-way paths from one root join the nodes to each other
        roots, has_same_sources = strong.roots, len(strong.roots) == 1 and not weak.directed
    else:
        roots, has_same_sources = weak.roots, bool(np.isin(strong.roots, weak.roots).all())
    is_reached = strong.must | as_mask(roots, weak.order)
    if not has_same_sources or not is_reached[weak.can_be_wanted].all():
        return False
    if (weak.links.coefficients < 0).any() or (weak.links.constant < 0).any():
        return False
    width = 1 + max(int(fact.links.columns.max(initial=0)) for fact in (strong, weak))
    return bool(np.isin(_switch_keys(strong, width), _switch_keys(weak, width)).all())


def _switch_keys(fact: Connectivity, width: int) -> Array:
    """Return a number for each pair of an arc and a column that switches it on.

    An arc that is always on is paired with the column `width`.
    """
    links = fact.links.take(fact.edges)
    arc_keys = (fact.tails.astype(np.int64) * fact.order + fact.heads) * (width + 1)
    by_column = (arc_keys[links.rows] + links.columns)[links.coefficients > 0]
    return np.append(by_column, arc_keys[links.constant > 0] + width)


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
        """Return the cost of each indicator in `columns`, added to that of its node's lower indicators."""
        steps, total = np.maximum(cost[self.columns], 0), np.zeros(len(self.columns))
        # Node by node: one running sum over all of them would round the small needs away.
        starts = np.flatnonzero(starts_run(self.nodes))
        for start, end in zip(starts, [*starts[1:], len(steps)], strict=False):
            total[start:end] = np.cumsum(steps[start:end])
        return np.asarray(total[columns - self.columns[0]])

    def needed_by(self, links: Array, senders: Array) -> Array:
        """Return the indicator that each link, given by its column, needs at its sender, or -1 for none."""
        own = self.links.plain
        if own is None or not len(own) or not len(links):
            return np.full(len(links), -1)
        count = max(self.senders.max(), senders.max()) + 1
        pairs = positions_in(own * count + self.senders, links * count + senders)
        return np.where(pairs >= 0, self.needed[pairs], -1)


def set_levels(chain: LevelChain, x: Array, needed: Array) -> None:
    """Switch on the indicator columns `needed` in `x`, with those below them, and switch the others off."""
    highest = np.full(chain.nodes.max(initial=0) + 1, -1)
    np.maximum.at(highest, chain.nodes[needed - chain.columns[:1]], needed)
    x[chain.columns] = chain.columns <= highest[chain.nodes]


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
        """Aggregate the commodities that have the same sources, and return their `sources` and `demand`."""
        ends, nodes = self.sources.indptr, self.sources.indices
        groups: dict[bytes, int] = {}
        group = [groups.setdefault(nodes[a:b].tobytes(), len(groups)) for a, b in pairwise(ends)]
        merging = sparse.csr_array(
            (np.ones(len(group)), (group, np.arange(len(group)))), (len(groups), len(group))
        )
        return self.sources[np.unique(group, return_index=True)[1]], sparse.csr_array(merging @ self.demand)


@dataclass(frozen=True, eq=False)
class LoneCommodity:
    """The columns and rows of a flow of one commodity, whose optimum is integer if its amounts are."""

    arcs: Array  # columns
    ends: Array  # the columns of what is sent and received
    rows: Array

    def has_integer_optimum(self, matrices: Matrices) -> bool:
        """Tell whether some optimal flow is integer, whatever values the integer columns take.

        That holds if the flow is in no row but its own, and those rows have only integers besides it.
        """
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
class Choices:
    """Variables that each take one of a few values. Each value has a binary column, and just one is 1."""

    owners: Array  # for each value, the variable that can take it, numbered from 0
    values: Array  # an integer, or the position of an id
    columns: Array
    integers: Array | None  # for each variable, the column that equals its value, unless the values are ids


@dataclass(frozen=True, eq=False)
class HelperColumns:
    """Columns that stand for a test, a product or a `max`. The rows may hold them on one side only."""

    set_true_values: Callable[[Array], None]  # in a point, in place, from the columns that they follow from


@dataclass(frozen=True, eq=False)
class WorkingItems:
    """The integer columns of the variables that one lazy set indexes, such as each sector's channel."""

    columns: Array
    items: Array  # for each column, the number of its item


@dataclass(frozen=True, eq=False)
class Surrogates:
    """Columns that stand for links which the model leaves out, so that its bound holds with those too.

    No plan uses one. A search whose optimum does ends with `NeedsColumns`.
    """

    columns: Array
    links: Linear  # for each: a link that costs no more than any of those that it stands for


def surrogate_columns(stated: Sequence[object]) -> Array:
    """Return the columns of all `Surrogates` among the stated facts."""
    columns = [fact.columns for fact in stated if isinstance(fact, Surrogates)]
    return np.concatenate([np.zeros(0, dtype=np.int64), *columns])


@dataclass(frozen=True, eq=False)
class Tour:
    """Binary links that join all nodes and give each a degree of exactly two, so that they form one cycle."""

    network: Connectivity


def degree_limits(matrices: Matrices, fact: Connectivity, surrogates: Array) -> tuple[Array, Array]:
    """Return the least and the greatest degree that the rows allow each node of an undirected graph.

    A row counts if it is a multiple of the sum of one node's binary links, apart from `surrogates`.
    """
    rows, width, links = matrices.rows, len(matrices.cost), fact.links.plain
    least, most = np.zeros(fact.order), np.full(fact.order, np.inf)
    if links is None or fact.directed:
        return least, most
    if (matrices.upper[links] > 1).any() or len(np.unique(links)) < len(links):
        return least, most
    factors, lower, upper = _divided_by_first_entries(rows)
    is_like_first = rows.matrix.data == factors[entry_rows(rows.matrix)]
    is_link = as_mask(links, width)[rows.matrix.indices] & is_like_first
    is_other = ~is_link & ~as_mask(surrogates, width)[rows.matrix.indices]
    link_counts = row_sums(rows.matrix, is_link)
    link_sums = np.flatnonzero((link_counts > 0) & (row_sums(rows.matrix, is_other) == 0))
    if len(link_sums):
        incidence = fact.links.take(fact.edges).summed(fact.heads, fact.order).matrix(width)
        shared = (incidence @ some_rows(rows, link_sums).matrix.sign().T).tocoo()  # links of a node and a row
        node, row, count = shared.row, link_sums[shared.col], np.abs(shared.data)
        is_degree = (count == np.diff(incidence.indptr)[node]) & (count == link_counts[row])
        np.maximum.at(least, node[is_degree], lower[row[is_degree]])
        np.minimum.at(most, node[is_degree], upper[row[is_degree]])
    return least, most


def _divided_by_first_entries(rows: Rows) -> tuple[Array, Array, Array]:
    """Return each row's first coefficient, and its lower and upper side once it is divided by that."""
    matrix, factors = rows.matrix, np.ones(len(rows))
    filled = np.flatnonzero(np.diff(matrix.indptr))
    factors[filled] = matrix.data[matrix.indptr[filled]]
    factors[factors == 0] = 1
    sides = rows.lower / factors, rows.upper / factors
    return factors, np.minimum(*sides), np.maximum(*sides)


def detect_tours(matrices: Matrices, stated: Sequence[object]) -> list[Tour]:
    """Find the stated `Connectivity` facts that span their graph, and whose degree rows all ask for 2.

    Surrogates in the rows do not count, as no plan uses them.
    """
    twos = np.count_nonzero(_divided_by_first_entries(matrices.rows)[1] == 2)
    surrogates = surrogate_columns(stated)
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
    binary = eligible & binaries(matrices)
    matrix, side, _ = one_sided(matrices.rows)
    is_member = matrix.data < 0
    members, others = row_sums(matrix, is_member), row_sums(matrix, ~is_member)
    always, conditional = (others == 0) & (side < -TOLERANCE), (others == 1) & (side == 0)
    fits = (row_sums(matrix, ~binary[matrix.indices]) == 0) & (members > 0) & (always | conditional)
    conditions = np.full(len(side), -1)
    conditions[entry_rows(matrix)[~is_member]] = matrix.indices[~is_member]
    pattern = sparse.csr_array((is_member * 1.0, matrix.indices, matrix.indptr), shape=matrix.shape)
    pattern = pattern[np.flatnonzero(fits)]
    pattern.eliminate_zeros()
    return Coverage(pattern, conditions[fits])
