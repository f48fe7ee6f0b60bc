"""`connected` with roots that the plan chooses.

An artificial root has a link to each node, which is on where that node is a root. That leaves a plain
`connected` with one more hop. Where the links and nodes are fixed, a hop limit needs only covering rows.

Several `paths` may end at one root, so they get cuts of their own. For a set S of nodes and any v in it:

    links and nodes into S  +  paths[v] * roots in S  >=  paths[v] * wanted[v]
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from topoform.algorithms import csr
from topoform.arrays import Array
from topoform.compile.values.base import refuse_past_limit
from topoform.library.constraints.connected.cut_forms import BinaryLinks
from topoform.library.constraints.connected.cut_network import rows_at_least
from topoform.library.constraints.connected.disjoint_paths import ArcTerms, PathCuts, PathNetwork
from topoform.library.constraints.connected.extra_nodes import with_artificial_root
from topoform.library.constraints.connected.flows import add_path_flows
from topoform.library.constraints.connected.form import Form, prefixed, uses_cuts
from topoform.library.constraints.connected.hops import has_hop_limit
from topoform.library.constraints.connected.network import Network
from topoform.library.constraints.connected.restated import IsOn, Restated
from topoform.model.facts import Connectivity
from topoform.model.linear import Linear
from topoform.model.problem import Problem
from topoform.model.rows import entry_rows
from topoform.plugin.backend import Rows
from topoform.plugin.parts import CutGenerator, Formulation, Part, Search


@dataclass(eq=False)
class ChosenRoots(Restated):
    """A `connected` whose `roots` hold variables."""

    is_root: Linear  # for each node. If a node needs several paths, this is 1 only on usable nodes

    def restate(self, model: Formulation) -> None:
        """Give each wanted node one path from a root, within its hop limit, and then any further paths."""
        if has_only_covers(self.switched):
            add_root_covers(model, self.switched, self.is_root)
        else:
            self._add_handler(model, self._rooted)
        if not (self.switched.fact.paths > 1).any():
            return
        binary = BinaryLinks.add(model, self.switched.having(roots=np.zeros(0, dtype=np.int64)))
        if uses_cuts(model, self.method):
            self._forms.append(_PathsFromChosenRoots(binary, self.is_root))
        else:
            self._forms.append(binary)
            add_path_flows(prefixed(model, "paths"), binary.network, self.is_root)

    @cached_property
    def _rooted(self) -> Network:
        return with_artificial_root(self.switched, self.is_root)

    def with_roots(self, is_available: IsOn) -> Network:
        return self.network.having(roots=np.flatnonzero(is_available(self.is_root)))

    def _root_columns(self) -> Array:
        return self.is_root.columns

    def stated_network(self) -> Network:
        return self._rooted


def has_only_covers(network: Network) -> bool:
    """Tell whether the links and usable nodes are fixed, and each node to join has a hop limit."""
    fact = network.fact
    is_fixed = not fact.links.varies.any() and not fact.usable.varies.any()
    return bool(is_fixed and (has_hop_limit(network) == fact.can_be_wanted).all())


def add_root_covers(model: Formulation, network: Network, is_root: Linear) -> None:
    """Require a root within the hop limit of each wanted node, where the links and usable nodes are fixed."""
    fact, count = network.fact, network.fact.order
    targets, is_usable = np.flatnonzero(fact.can_be_wanted), fact.usable.constant > 0.5
    arcs = np.flatnonzero(fact.links.constant[fact.edges] > 0.5)
    backwards = csr.from_entries(np.ones(len(arcs)), fact.heads[arcs], fact.tails[arcs], (count, count))
    near = csr.selection(targets, count)  # a row for each target, with a 1 for each node that reaches it
    for depth in range(1, int(fact.hops[targets].max()) + 1):
        may_go_on = sparse.diags_array((fact.hops[targets] >= depth).astype(float))
        known, near = near.nnz, sparse.csr_array(near + may_go_on @ near @ backwards).sign()
        refuse_past_limit(near.nnz, None)
        if near.nnz == known:
            break
    roots_near = (is_root * is_usable).take(near.indices).summed(entry_rows(near), len(targets))
    model.add_rows("", [network.ids(targets)], roots_near - fact.wanted.take(targets), ">=")


@dataclass
class _PathsFromChosenRoots(Form):
    """The cuts for `paths`, on the links, the nodes and the roots themselves."""

    binary: BinaryLinks
    is_root: Linear
    lazy = True

    def complete(self, x: Array) -> None:
        self.binary.complete(x)

    def needed_columns(self) -> Array:
        return self.binary.network.fact.links.columns

    def parts(self, problem: Problem) -> Iterator[Part]:
        yield _ChosenRootPathCuts(self.binary.network.fact, self.is_root, problem.width)


class _ChosenRootPathCuts(CutGenerator):
    """Adds minimum cuts that have no root behind them, and fewer links or nodes than a node needs paths."""

    name = PathCuts.name
    required = True

    def __init__(self, fact: Connectivity, is_root: Linear, width: int) -> None:
        self._fact, self._is_root, self._width = fact, is_root, width
        self._network = PathNetwork(fact, any_root=True)
        self._terms = ArcTerms(self._network, is_root, width)
        self._first_root_arc = len(fact.tails) + len(self._network.split)

    def first_cuts(self, search: Search) -> Iterator[Rows]:
        """Yield the degree constraint of each node, which holds where it is wanted and no root."""
        fact = self._fact
        nodes = np.flatnonzero(fact.can_be_wanted & (fact.paths > 1))
        degrees = fact.links.take(fact.edges).summed(fact.heads, fact.order).take(nodes)
        yield rows_at_least(degrees.matrix(self._width), self._demand(nodes) - degrees.constant)

    def separate(self, x: Array, search: Search) -> Iterator[Rows]:
        fact, first = self._fact, self._first_root_arc
        term_of_arc, capacities, is_open = self._terms.least_at(x, search)
        capacities[first:] *= fact.paths.max()  # a root supplies any number of paths
        # A root's arc leads past the entry of a split node, so there it lowers the node's own demand.
        wanted = fact.wanted.at(x) - self._is_root.at(x) if fact.node_disjoint else fact.wanted.at(x)
        for cuts in self._network.small_cuts(capacities, is_open, wanted):
            crossing, cut = cuts.crossing, entry_rows(cuts.crossing)
            is_root_arc = crossing.indices >= first
            crossing.data[is_root_arc] = cuts.needed[cut[is_root_arc]]
            crossing.data[crossing.indices == first + cuts.targets[cut]] = 0  # it is in the demand already
            crossing.eliminate_zeros()
            yield self._terms.rows(crossing, term_of_arc, self._demand(cuts.targets))

    def _demand(self, nodes: Array) -> Linear:
        """Return the number of paths that must enter each of these nodes. A root needs none."""
        return (self._fact.wanted.take(nodes) - self._is_root.take(nodes)) * self._fact.paths[nodes]
