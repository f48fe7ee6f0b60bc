"""The handler of `connected`. It picks the formulation that suits the rest of the model."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from topoform.arrays import Array
from topoform.compile.plans.violations import ListsFaults
from topoform.compile.values.base import Ids
from topoform.library.constraints.connected.arborescence import Powered
from topoform.library.constraints.connected.cut_forms import (
    ArborescenceCuts,
    BinaryLinks,
    LinkCuts,
    UndirectedCuts,
)
from topoform.library.constraints.connected.cut_network import arc_costs
from topoform.library.constraints.connected.extra_nodes import with_terminals_as_leaves
from topoform.library.constraints.connected.faults import fault
from topoform.library.constraints.connected.flows import MultiFlow, SingleFlow, add_path_flows
from topoform.library.constraints.connected.form import (
    Form,
    locked_columns,
    node_columns,
    prefixed,
    uses_cuts,
)
from topoform.library.constraints.connected.hops import HopLayers, has_hop_limit
from topoform.library.constraints.connected.network import Network
from topoform.library.constraints.connected.node_separators import NodeSeparators
from topoform.library.constraints.connected.steiner_forest import SteinerForest, terminal_sets
from topoform.library.constraints.connected.trees import TreeHeuristic
from topoform.library.constraints.connected.weak_nodes import weak_nodes
from topoform.model.facts import Connectivity, LevelChain, Surrogates, Tour, sharing_links
from topoform.model.linear import Linear
from topoform.model.problem import Problem
from topoform.model.routes import Routes
from topoform.plugin.parts import ConstraintHandler, Formulation, Part

_SHARED_BY = 3  # with so many statements on the same links, parent arcs for each cost more than they gain
_MOST_FREE_ARCS = 20_000  # with more, parent arcs on links that have no variable make the LP too large
_SPREAD_OUT = 3  # a graph is spread out if its diameter is so many times that of a random graph


@dataclass(eq=False)
class Connected(ConstraintHandler, ListsFaults):
    """One call of `connected`."""

    name: str
    network: Network  # as the spec gave it
    method: str
    may_derive_links: bool = True  # false if it is a part of another handler, whose other parts need them
    _searched: Network | None = None  # if the links are derived, the network that the search has instead
    _powered: Powered | None = None
    _forms: list[Form] = field(default_factory=list)
    _stated: Connectivity = field(init=False)
    is_stated = True

    def __post_init__(self) -> None:
        self._stated = with_terminals_as_leaves(self.network)

    def formulate(self, model: Formulation) -> None:
        """Add one form for the hop limits, one for the disjoint paths, and those that join the nodes."""
        by_cuts = uses_cuts(model, self.method)
        self._powered = Powered.find(model.facts(LevelChain), self.network)
        if by_cuts and self.network.has_all_links and self.may_derive_links:
            self._searched = self._without_free_links(model)
        if self._searched is not None:
            self._stated = with_terminals_as_leaves(self._searched)
        network = self._searched or self.network
        is_cyclic = by_cuts and not network.fact.directed and network.fact in _cyclic_networks(model)
        if is_cyclic:
            # A cycle crosses each cut twice.
            network = network.having(paths=np.maximum(network.fact.paths, 2))
        fact, limited = network.fact, has_hop_limit(network)
        several_paths = bool((fact.paths > 1).any())
        if not fact.can_be_wanted.any():
            return
        if limited.any():
            self._forms.append(HopLayers.add(prefixed(model, "hops"), network, by_cuts))
        if several_paths and by_cuts:
            self._forms.append(UndirectedCuts.add(model, network, self._powered))
        elif several_paths:
            self._forms.append(binary := BinaryLinks.add(model, network))
            add_path_flows(prefixed(model, "paths"), binary.network)
        # The forms above may join the nodes already, and as tightly as one more would.
        layers_join_all = (limited == fact.can_be_wanted).all() and (len(fact.links.rows) or not by_cuts)
        paths_join_all = is_cyclic or (
            by_cuts and (fact.paths[fact.must] > 1).all() and (fact.must == fact.can_be_wanted).all()
        )
        if (by_cuts and self._powered) or not (layers_join_all or (several_paths and paths_join_all)):
            self._forms += self._joining_forms(model, network, by_cuts)
        self.lazy = any(form.lazy for form in self._forms)

    def _without_free_links(self, model: Formulation) -> Network | None:
        """Take the links out of the search, if they cost nothing and are in no rule but a `power`.

        Returns the network that is left to search, or None if the links must stay. In that network, a link
        is always on, or is on with the level indicator that it needs.
        """
        fact, powered, columns = self.network.fact, self._powered, self.network.fact.links.plain
        if columns is None or not len(columns) or (fact.paths > 1).any():
            return None
        lower, upper, _ = model.bounds()
        is_reused = len(np.unique(columns)) < len(columns) or np.isin(columns, node_columns(fact)).any()
        if is_reused or lower[columns].any() or (upper[columns] < 1).any():
            return None
        if powered is None and model.is_free(columns):
            model.derive(columns)
            return self.network.having(links=Linear.of(np.ones(len(columns))))
        if powered and fact.directed and (powered.needed >= 0).all() and LinkCuts.suits(fact):
            powers_only_these = np.array_equal(np.sort(powered.chain.links.columns), np.sort(columns))
            if powers_only_these and model.is_free(columns, apart_from=powered.chain.rows):
                model.derive(columns)
                return self.network.having(links=Linear.variables(powered.needed))
        return None

    def _rooted_networks(self, network: Network, root: Array | None = None) -> list[Network]:
        """Restate a network as paths from a root: `root` if given, and else a node that is always wanted.

        With one-way links the nodes must reach that root too, so the reversed network is returned as well.
        A network is returned as it is if it has roots of its own, or no node that is always wanted.
        """
        fact = network.fact
        if root is None and (fact.roots is not None or not fact.must.any()):
            return [network]
        rooted = network.having(roots=network.central(np.flatnonzero(fact.must)) if root is None else root)
        return [rooted, rooted.reversed()] if fact.directed else [rooted]

    def _best_root(self, model: Formulation, network: Network) -> Array | None:
        """Choose the root from which the cuts converge fastest, or return None to keep the default.

        There is a choice only if all nodes must reach each other. It is not worth making in a graph with no
        more arcs than a tree, such as the one in which a start is valued.
        """
        fact, cost = network.fact, model.cost()
        any_root_serves = fact.roots is None or (len(fact.roots) == 1 and not fact.directed)
        if not (any_root_serves and fact.must.all() and len(fact.tails) > 2 * (fact.order - 1)):
            return None
        weights = arc_costs(fact, cost) + (self._powered.costs(cost) if self._powered else 0.0)
        return network.best_root(weights)

    def _joining_forms(self, model: Formulation, network: Network, by_cuts: bool) -> list[Form]:
        """Add and return the forms that give each wanted node one path, in each direction that needs it."""
        fact = network.fact
        ways = self._rooted_networks(network, self._best_root(model, network) if by_cuts else None)
        has_path_cuts = (fact.paths > 1).any()  # then `formulate` has added the undirected cuts already
        if network.stubs(model) and not fact.must.all():
            return [] if has_path_cuts else [UndirectedCuts.add(model, network, None)]
        if by_cuts and LinkCuts.suits(fact) and (self._powered or len(ways) > 1):
            return [LinkCuts(ways[0], self._powered, both_ways=len(ways) > 1)]
        forms: list[Form] = []
        if by_cuts and not self._powered and self._shares_links(model):
            if not has_path_cuts:
                forms.append(UndirectedCuts.add(model, network, None, is_one_of_many=True))
            if network.has_all_links and (sets := terminal_sets(fact, model.facts(Connectivity))) is not None:
                forms.append(SteinerForest.add(prefixed(model, "forest"), network, sets))
            return forms
        for way, way_model in zip(ways, (model, prefixed(model, "back")), strict=False):
            if self.method == "multi_flow":
                forms.append(MultiFlow.add(way_model, way))
            elif not by_cuts:
                forms.append(SingleFlow.add(way_model, way))
            elif not len(fact.links.rows) and not _gains_from_arcs(model, way):
                forms.append(NodeSeparators.add(way_model, way))
            else:
                forms.append(ArborescenceCuts.add(way_model, way, self._powered if way is ways[0] else None))
        return forms

    def _shares_links(self, model: Formulation) -> bool:
        """Tell whether the nodes are fixed, and so many statements share the links that parent arcs lose."""
        fact = self.network.fact
        if fact.directed or fact.wanted.varies.any() or not len(fact.links.rows):
            return False
        return len(sharing_links(fact, model.facts(Connectivity), len(model.cost()))) >= _SHARED_BY

    def check(self, x: Array) -> str | None:
        fact = self.network.fact
        links, usable, wanted = (linear.at(x) > 0.5 for linear in (fact.links, fact.usable, fact.wanted))
        found = fault(self.network, links, usable, wanted)
        return found and f"in `{self.name}`, {found}"

    def faults(self, x: Array) -> Iterator[tuple[Ids, float, str]]:
        return weak_nodes(self.network, x)

    def conflict(self, lower: Array, upper: Array) -> str | None:
        fact = self.network.fact
        links, usable = (linear.extent(lower, upper)[1] > 0.5 for linear in (fact.links, fact.usable))
        return fault(self.network, links, usable, fact.wanted.extent(lower, upper)[0] > 0.5)

    def complete(self, x: Array) -> None:
        if self._searched is not None:
            self._complete_links(x, self._searched)
        for form in self._forms:
            form.complete(x)

    def _complete_links(self, x: Array, searched: Network) -> None:
        """Fill in the derived links: only those of a breadth-first tree in each direction are on."""
        columns, fact = self.network.fact.links.columns, searched.fact
        if not np.isnan(x[columns]).any():
            return
        on = np.zeros(len(columns))
        for way in self._rooted_networks(searched):
            roots = np.flatnonzero(fact.wanted.at(x) > 0.5)[:1] if way.fact.roots is None else way.fact.roots
            if (tree := way.plan_tree(x, roots)) is None:
                return
            on[fact.edges[tree.arcs]] = 1
        x[columns] = np.where(np.isnan(x[columns]), on, x[columns])

    def locks(self) -> tuple[Array, Array]:
        fact = self.network.fact
        if not self._forms:  # another handler asks, before this one has formulated
            return np.append(fact.links.columns, node_columns(fact)), node_columns(fact)
        return locked_columns(fact, self._forms)

    def facts(self) -> Iterator[Connectivity | Surrogates]:
        yield self._stated
        for form in self._forms:
            if isinstance(form, ArborescenceCuts) and form.tree.surrogates:
                yield form.tree.surrogates

    def parts(self, problem: Problem) -> Iterator[Part]:
        for form in self._forms:
            yield from form.parts(problem)
        if self._searched is None and all(form.wants_trees for form in self._forms):
            yield TreeHeuristic(self._rooted_networks(self.network)[0].fact, self._powered)


def _cyclic_networks(model: Formulation) -> list[Connectivity]:
    """Return the networks whose links must form cycles."""
    return [tour.network for tour in model.facts(Tour)] or [each.network for each in model.facts(Routes)]


def _gains_from_arcs(model: Formulation, network: Network) -> bool:
    """Tell whether parent arcs are worth their larger LP, though no link has a variable.

    They are if the nodes must cover something, and the graph is spread out as one on a map is. Then a cut
    around each target counts only the arcs into it, and the LP stays sparse.
    """
    fact = network.fact
    degree = len(fact.tails) / max(fact.order, 1)
    if degree <= 1 or len(fact.tails) > _MOST_FREE_ARCS or not len(network.covers(model.coverage())[1]):
        return False
    return network.diameter() > _SPREAD_OUT * math.log(fact.order, degree)
