"""Several `connected` that each join some terminals over the same links, as one Steiner forest.

Undirected cuts let half a link serve both directions. So the forest is oriented, after Schmidt, Zey and
Margot (2021). Each set of terminals has a root, and each tree points away from the root of its first set.
The binary `tree[k, l]` says that set l lies in the tree of root k. For nodes S with a terminal of set l:

    parent arcs into S  +  sum of tree[k, l] over the roots k in S  >=  1
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from topoform.algorithms import csr
from topoform.arrays import Array
from topoform.library.constraints.connected.arborescence import add_link_rows
from topoform.library.constraints.connected.cut_network import CutNetwork, creeps
from topoform.library.constraints.connected.form import Form
from topoform.library.constraints.connected.network import Network
from topoform.model.facts import Connectivity
from topoform.model.linear import Linear
from topoform.model.problem import Problem
from topoform.model.rows import as_rows
from topoform.plugin.backend import Rows
from topoform.plugin.parts import CutGenerator, Formulation, Part, Search

_MOST_SETS = 200  # of terminals, as there is a column for each pair of them


def terminal_sets(fact: Connectivity, facts: Sequence[Connectivity]) -> Array | None:
    """Number the sets of terminals that `facts` join over the links of `fact`. Other nodes get -1.

    Sets that share a node are merged. Returns None unless `fact` is the first of two or more such facts.
    """
    alike = (other for other in facts if _joins_terminals(other) and _has_same_links(fact, other))
    if next(alike, None) is not fact or not (others := list(alike)):
        return None
    members = sparse.csr_array(np.array([_terminals(each) for each in (fact, *others)], dtype=float))
    is_terminal, sets = members.sum(axis=0) > 0, np.full(fact.order, -1)
    merged = csgraph.connected_components(members.T @ members, directed=False)[1]
    sets[is_terminal] = np.unique(merged[is_terminal], return_inverse=True)[1]
    return sets if sets.max() < _MOST_SETS else None


def _terminals(fact: Connectivity) -> Array:
    is_terminal = fact.must.copy()
    is_terminal[[] if fact.roots is None else fact.roots] = True
    return is_terminal


def _joins_terminals(fact: Connectivity) -> bool:
    """Tell whether a fact puts two or more given nodes in one component of an undirected graph."""
    has_one_root = fact.roots is None or len(fact.roots) == 1
    return not fact.directed and has_one_root and _terminals(fact).sum() > 1


def _has_same_links(fact: Connectivity, other: Connectivity) -> bool:
    if fact.links.plain is None or other.links.plain is None or fact.order != other.order:
        return False
    return all(
        map(
            np.array_equal,
            (fact.tails, fact.heads, fact.links.plain[fact.edges]),
            (other.tails, other.heads, other.links.plain[other.edges]),
        )
    )


@dataclass
class SteinerForest(Form):
    """Parent arcs that all the sets of terminals share, and the choice of a root for each set."""

    network: Network  # in which every node is usable, and every terminal is wanted
    sets: Array  # for each node: its set of terminals, or -1
    roots: Array  # for each set
    parents: Array  # the column of each arc
    trees: Array  # the column of `tree[k, l]` where k <= l, and -1 elsewhere
    lazy = True
    wants_trees = False

    @classmethod
    def add(cls, model: Formulation, network: Network, sets: Array) -> SteinerForest:
        """Add the columns, and the rows by which each terminal has one parent unless it roots a tree."""
        count, terminals, relays = len(sets), np.flatnonzero(sets >= 0), np.flatnonzero(sets < 0)
        network = network.having(usable=Linear.of(np.ones(count)), wanted=Linear.of(1.0 * (sets >= 0)))
        fact, ids = network.fact, network.ids
        roots = terminals[np.unique(sets[terminals], return_index=True)[1]]
        first, later = np.triu_indices(len(roots))
        parent = model.add_columns("parent", [network.graph.arcs])
        tree = model.add_columns("tree", pairs := [ids(roots[first]), ids(roots[later])])
        has_own_tree = tree.take(np.flatnonzero(first == later))
        model.add_rows("tree", [ids(roots)], tree.summed(later, len(roots)) - 1, "==")
        model.add_rows("rooted", pairs, tree - has_own_tree.take(first), "<=")
        arriving = parent.summed(fact.heads, count) + has_own_tree.summed(roots, count)
        model.add_rows("", [ids(terminals)], (arriving - 1).take(terminals), "==")
        model.add_rows("relay", [ids(relays)], (arriving - 1).take(relays), "<=")
        onward = parent.summed(fact.tails, count)
        model.add_rows("onward", [ids(relays)], (arriving - onward).take(relays), "<=")
        add_link_rows(model, network, parent.summed(fact.edges, len(fact.links)))
        trees = np.full((len(roots), len(roots)), -1)
        trees[first, later] = tree.columns
        return cls(network, sets, roots, parent.columns, trees)

    def complete(self, x: Array) -> None:
        """Root each component of the plan at its first set, and fill in a breadth-first forest."""
        if (masks := self.network.plan_masks(x)) is None:
            return
        fact, on = self.network.fact, masks[0][self.network.fact.edges]
        graph = csr.from_entries(np.ones(on.sum()), fact.tails[on], fact.heads[on], (fact.order, fact.order))
        components = csgraph.connected_components(graph, directed=False)[1][self.roots]
        first_sets = np.argmax(components[:, None] == components, axis=0)
        x[self.parents] = x[self.trees[self.trees >= 0]] = 0
        x[self.trees[first_sets, np.arange(len(self.roots))]] = 1
        x[self.parents[self.network.search(*masks, self.roots[np.unique(first_sets)]).arcs]] = 1

    def needed_columns(self) -> Array:
        return np.append(self.parents, self.trees[self.trees >= 0])

    def parts(self, problem: Problem) -> Iterator[Part]:
        yield SteinerForestCuts(self)


class SteinerForestCuts(CutGenerator):
    """Adds directed cuts between the roots that a set of terminals may have and each of its nodes."""

    name = "Steiner forest cuts"

    def __init__(self, forest: SteinerForest) -> None:
        """Build the network: the graph, and one more node with an arc to each root."""
        self._forest, fact = forest, forest.network.fact
        tails = np.append(fact.tails, np.full(len(forest.roots), fact.order))
        self._network = CutNetwork(fact.order + 1, tails, np.append(fact.heads, forest.roots))

    def separate(self, x: Array, search: Search) -> Iterator[Rows]:
        forest, source, found = self._forest, np.array([len(self._forest.sets)]), []
        for number, trees in enumerate(forest.trees.T):
            columns, sinks = np.append(forest.parents, trees), np.flatnonzero(forest.sets == number)
            is_open, demands = (columns >= 0) & (search.upper[columns] > 0), np.ones(len(sinks))
            for creep in creeps(demands, is_open):
                arcs = self._network.cuts(x[columns] + creep, is_open, source, sinks, demands)[0]
                if arcs.shape[0]:
                    found.append(csr.csr(arcs.data, columns[arcs.indices], arcs.indptr, len(x)))
                    break
        if found:
            matrix = sparse.vstack(found, format="csr")
            yield as_rows(matrix, ">=", np.ones(matrix.shape[0]))
