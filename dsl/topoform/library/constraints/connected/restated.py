"""Handlers that restate a `connected` as plainer ones, and still judge plans on the graph as it was given."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from topoform.arrays import Array
from topoform.compile.plans.violations import ListsFaults
from topoform.compile.values.base import Ids
from topoform.library.constraints.connected.cut_forms import BinaryLinks, UndirectedCuts
from topoform.library.constraints.connected.extra_nodes import with_artificial_root, with_terminals_as_leaves
from topoform.library.constraints.connected.faults import fault
from topoform.library.constraints.connected.flows import add_path_flows
from topoform.library.constraints.connected.form import (
    Form,
    locked_columns,
    node_columns,
    prefixed,
    uses_cuts,
)
from topoform.library.constraints.connected.handler import Connected
from topoform.library.constraints.connected.network import Network
from topoform.library.constraints.connected.roots import FreeRoot
from topoform.library.constraints.connected.weak_nodes import weak_nodes
from topoform.model.facts import Connectivity
from topoform.model.linear import Linear
from topoform.model.problem import Problem
from topoform.plugin.parts import ConstraintHandler, Formulation, Part

# Marks the entries of an expression that count as on.
IsOn = Callable[[Linear], Array]


@dataclass(eq=False)
class Restated(ConstraintHandler, ListsFaults):
    """One call of `connected`, whose rows and parts come from inner handlers and forms."""

    name: str
    network: Network  # as the spec gave it
    switch: Linear | None  # under `when`, the statement holds only where this is 1
    switched: Network  # the same network, in which no node is wanted where the switch is 0
    method: str
    _handlers: list[Connected] = field(default_factory=list, init=False)
    _forms: list[Form] = field(default_factory=list, init=False)
    _is_formulated: bool = field(default=False, init=False)

    def restate(self, model: Formulation) -> None:
        """Add the handlers and forms that keep `switched`."""
        raise NotImplementedError

    def stated_network(self) -> Network:
        """Return the network that other parts of the solver may rely on."""
        return self.switched

    def with_roots(self, is_available: IsOn) -> Network:
        """Return the network as the spec gave it, with the available roots if the plan chooses them."""
        return self.network

    def fault(self, is_available: IsOn, wanted: Array) -> str | None:
        """Say why the available links, nodes and roots do not join the `wanted` nodes, or return None."""
        fact = self.network.fact
        return fault(
            self.with_roots(is_available), is_available(fact.links), is_available(fact.usable), wanted
        )

    def formulate(self, model: Formulation) -> None:
        if self.switched.fact.can_be_wanted.any():
            self.restate(model)
        self.lazy = any(handler.lazy for handler in self._handlers) or any(form.lazy for form in self._forms)
        self._is_formulated = True

    def _add_handler(self, model: Formulation, network: Network) -> None:
        """Formulate a plain `connected` on this network, as a part of this statement."""
        handler = Connected(self.name, network, self.method, may_derive_links=False)
        handler.formulate(model)
        self._handlers.append(handler)

    def check(self, x: Array) -> str | None:
        def is_on(linear: Linear) -> Array:
            return linear.at(x) > 0.5

        found = self._fault_if_required(is_on, is_on)
        return found and f"in `{self.name}`, {found}"

    def faults(self, x: Array) -> Iterator[tuple[Ids, float, str]]:
        if self.switch is None or self.switch.at(x)[0] > 0.5:
            yield from weak_nodes(self.with_roots(lambda linear: linear.at(x) > 0.5), x)

    def conflict(self, lower: Array, upper: Array) -> str | None:
        return self._fault_if_required(
            is_available=lambda linear: linear.extent(lower, upper)[1] > 0.5,
            is_required=lambda linear: linear.extent(lower, upper)[0] > 0.5,
        )

    def _fault_if_required(self, is_available: IsOn, is_required: IsOn) -> str | None:
        """Return the statement's fault, unless its switch is off."""
        if self.switch is not None and not is_required(self.switch)[0]:
            return None
        return self.fault(is_available, is_required(self.network.fact.wanted))

    def complete(self, x: Array) -> None:
        for form in self._forms:
            form.complete(x)
        for handler in self._handlers:
            handler.complete(x)

    def locks(self) -> tuple[Array, Array]:
        fact = self.switched.fact
        if not self._is_formulated:  # another handler asks whether it may derive its links
            columns = np.concatenate([fact.links.columns, node_columns(fact), self._root_columns()])
            return columns, columns
        falls, rises = zip(
            locked_columns(fact, self._forms), *(handler.locks() for handler in self._handlers), strict=True
        )
        roots = self._root_columns() if self.lazy else self._root_columns()[:0]
        return np.concatenate([roots, *falls]), np.concatenate([roots, *rises])

    def _root_columns(self) -> Array:
        """Return the spec's columns that choose the roots."""
        return np.zeros(0, dtype=np.int64)

    def facts(self) -> Iterator[Connectivity]:
        yield self._stated

    @cached_property
    def _stated(self) -> Connectivity:
        return with_terminals_as_leaves(self.stated_network())

    def parts(self, problem: Problem) -> Iterator[Part]:
        for handler in self._handlers:
            yield from handler.parts(problem)
        for form in self._forms:
            yield from form.parts(problem)


class OptionalNodes(Restated):
    """A `connected` in which no node need be wanted, because of a `when` or of chosen terminals."""

    def restate(self, model: Formulation) -> None:
        """Keep the network as it is, unless one-way links need a root that paths lead both from and to."""
        network = self.switched
        if not network.fact.directed or network.fact.roots is not None:
            self._add_handler(model, network)
            return
        root = FreeRoot.add(model, network)
        self._forms.append(_SharedRoot(root))
        is_root = Linear.variables(root.columns).summed(root.candidates, network.fact.order)
        self._add_handler(prefixed(model, "out"), with_artificial_root(network, is_root))
        self._add_handler(prefixed(model, "back"), with_artificial_root(network.reversed(), is_root))
        if not (network.fact.paths > 1).any():
            return
        if uses_cuts(model, self.method):
            self._forms.append(UndirectedCuts.add(model, network, None))
        else:
            self._forms.append(binary := BinaryLinks.add(model, network))
            add_path_flows(prefixed(model, "paths"), binary.network)


@dataclass
class _SharedRoot(Form):
    """The free root of the paths in both directions."""

    root: FreeRoot

    def complete(self, x: Array) -> None:
        self.root.complete(x)
