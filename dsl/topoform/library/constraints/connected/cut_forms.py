"""The formulations of `connected` with link variables whose rows are mostly cuts."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from topoform.arrays import Array
from topoform.compile.stubs import Stubs
from topoform.library.constraints.connected import forest_cuts
from topoform.library.constraints.connected.arborescence import Arborescence, Powered
from topoform.library.constraints.connected.cluster_levels import add_cluster_levels
from topoform.library.constraints.connected.directed_cuts import ArborescenceSeparator, LinkSeparator
from topoform.library.constraints.connected.disjoint_paths import PathCuts
from topoform.library.constraints.connected.form import Form
from topoform.library.constraints.connected.network import Network
from topoform.library.constraints.connected.powered_paths import PoweredPathCuts
from topoform.model.facts import Connectivity
from topoform.model.linear import Linear
from topoform.model.problem import Problem
from topoform.plugin.parts import Formulation, Part


@dataclass
class ArborescenceCuts(Form):
    """Parent arcs and directed cuts: the strongest for links with costs, and for optional nodes."""

    tree: Arborescence
    powered: Powered | None
    lazy = True

    @classmethod
    def add(cls, model: Formulation, network: Network, powered: Powered | None) -> ArborescenceCuts:
        """Add the parent arcs and, under `power`, the rows on levels that are worth writing out."""
        tree = Arborescence.add(model, network, powered)
        tree.add_level_rows(model)
        if powered is not None:
            add_cluster_levels(model, network, powered)
        return cls(tree, powered)

    def complete(self, x: Array) -> None:
        self.tree.complete(x)

    def needed_columns(self) -> Array:
        return self.tree.columns

    def parts(self, problem: Problem) -> Iterator[Part]:
        if self.powered and forest_cuts.applies(self.tree):
            yield forest_cuts.ForestCuts(self.tree, self.powered.chain)
        else:
            yield ArborescenceSeparator(self.tree, problem)


@dataclass
class LinkCuts(Form):
    """Directed cuts on one-way links themselves, or on the level indicators that stand for them."""

    network: Network  # with roots
    powered: Powered | None
    both_ways: bool  # the nodes must reach the root too
    lazy = True

    @staticmethod
    def suits(fact: Connectivity) -> bool:
        """Tell whether one-way link columns must reach all usable nodes. Parent arcs then add nothing."""
        every_node = not len(fact.usable.rows) and (fact.must == (fact.usable.constant > 0.5)).all()
        return bool(fact.directed and fact.links.plain is not None and len(fact.links) and every_node)

    def needed_columns(self) -> Array:
        return self.network.fact.links.columns

    def parts(self, problem: Problem) -> Iterator[Part]:
        yield LinkSeparator(self.network.fact, self.powered, self.both_ways)


@dataclass
class UndirectedCuts(Form):
    """Cuts on the links and nodes themselves, for any number of paths."""

    binary: BinaryLinks
    powered: Powered | None
    is_one_of_many: bool  # other statements have the same links, so its cuts are separated last
    stubs: Stubs | None
    lazy = True
    wants_trees = False

    @classmethod
    def add(
        cls, model: Formulation, network: Network, powered: Powered | None, is_one_of_many: bool = False
    ) -> UndirectedCuts:
        """Prepare the model for cuts on the links, by giving a binary to each link that can exceed 1."""
        stubs = network.stubs(model)
        if stubs and powered:  # a node with a stub needs the level of its stand-in
            nodes, arcs = network.stand_ins()
            levels = powered.at_heads(arcs)
            with_level = np.flatnonzero(levels >= 0)
            columns = stubs.surrogates.columns[with_level]
            most_stubs = Linear.variables(levels[with_level]) * model.bounds()[1][columns]
            excess = Linear.variables(columns) - most_stubs
            model.add_rows("stub", [network.ids(nodes[with_level])], excess, "<=")
        return cls(BinaryLinks.add(model, network), powered, is_one_of_many, stubs)

    def complete(self, x: Array) -> None:
        self.binary.complete(x)

    def needed_columns(self) -> Array:
        links = self.binary.network.fact.links.columns
        return links if self.stubs is None else np.append(links, self.stubs.surrogates.columns)

    def parts(self, problem: Problem) -> Iterator[Part]:
        """Yield the disjoint-path cuts and, under `power`, the cuts on level indicators that add to them."""
        fact = self.binary.network.fact
        yield PathCuts(fact, problem.width, self.is_one_of_many, self.stubs)
        if self.powered and PoweredPathCuts.suits(fact, self.powered):
            yield PoweredPathCuts(fact, self.powered, problem.width, self.stubs)


@dataclass
class BinaryLinks(Form):
    """Gives a binary to each link that can exceed 1, as a link carries one path whatever its value."""

    network: Network  # with links of at most 1
    given: Linear  # the links that got a binary
    columns: Array  # of their binaries

    @classmethod
    def add(cls, model: Formulation, network: Network) -> BinaryLinks:
        """Add a binary for each link that can exceed 1, which may be on only if that link is."""
        links = network.fact.links
        is_large = links.extent(*model.bounds()[:2])[1] > 1
        large = np.flatnonzero(is_large)
        keys = [network.graph.edges.take(large)]
        on = model.add_columns("on", keys)
        model.add_rows("on", keys, on - links.take(large), "<=")
        # The mask keeps the small links as they are, and each large one gives its place to its binary.
        capped = links * ~is_large + on.summed(large, len(links)) if len(large) else links
        return cls(network.having(links=capped), links.take(large), on.columns)

    def complete(self, x: Array) -> None:
        x[self.columns] = np.minimum(self.given.at(x), 1)
