"""Evaluate a spec on a subgraph of its complete graph, and read a plan of it on the complete graph."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from topoform.arrays import Array, Sparse
from topoform.compile.evaluate.context import Context
from topoform.compile.evaluate.evaluator import Evaluator
from topoform.compile.evaluate.frame import UNIT, Frame
from topoform.compile.evaluate.loops import run_loop
from topoform.compile.model import Model, Owner
from topoform.compile.near_pairs.all_pairs import AllPairs
from topoform.compile.near_pairs.uses import Refusal, Uses
from topoform.compile.stubs import Stubs, StubsWanted
from topoform.compile.values.base import Tuples, Value, joined, like, take
from topoform.compile.values.families import Family
from topoform.compile.values.graph import Graph
from topoform.errors import Span
from topoform.language.syntax import tree as t
from topoform.model.linear import Linear, summed


class _LinkVariables(Family):
    """The variables of a subgraph's links. Any other link of the complete graph reads as 0."""

    def __init__(self, family: Family, pairs: AllPairs) -> None:
        super().__init__(family.name, *family.content())
        self._pairs = pairs

    def _get(self, keys: Tuples, span: Span) -> Value:
        """Return the variable of each key, and 0 for a missing link. A key that is no link is an error."""
        (subgraph_keys, values), rows = self.content(), self.find(keys, span)
        found = np.flatnonzero(rows >= 0)
        if len(found) == len(rows):
            return take(values, rows)
        self._require(self._pairs.has(like(keys, subgraph_keys, span)) | (rows >= 0), keys, span)
        return summed(take(values, rows[found]), found, len(rows))

    def mapped(self, change: Callable[[Value], Value]) -> Family:
        return _LinkVariables(super().mapped(change), self._pairs)


@dataclass(eq=False, kw_only=True)
class Subgraph(Evaluator):
    """A spec and its data, with a subgraph in place of the complete graph."""

    pairs: AllPairs
    stubs: StubsWanted | None = None

    @classmethod
    def of(cls, context: Context, pairs: AllPairs, graph: Graph, **more: Any) -> Self:
        """Put `graph` in place of the complete graph. What `context` knows of other data is kept."""
        fixed = replace(context.fixing({pairs.uses.graph: graph}), functions=pairs.uses.context.functions)
        return cls(**_fields(fixed), pairs=pairs, **more)

    def define(self, statement: t.Statement) -> Value:
        """Define a name. A variable on the links gets its stubs, and reads as 0 on links that are missing."""
        value = super().define(statement)
        if statement not in self.pairs.uses.variables:
            return value
        if self.stubs and self.model and statement.name == self.stubs.variable:
            owner = Owner(statement.name, statement.span, "definition")
            Stubs.add(self.model, owner, self.value(self.pairs.uses.graph), value.content()[1], self.stubs)
        return _LinkVariables(value, self.pairs)

    def evaluate(self, node: t.Node, frame: Frame = UNIT) -> Value:
        """Evaluate an expression. In a model with stubs, a sum that counts links counts the stubs too."""
        value = super().evaluate(node, frame)
        if not (self.stubs and self.model and node in self.stubs.sums):
            return value
        weights, stubs = self.node_weights(node, frame).tocoo(), Stubs.of(self.model)
        assert stubs is not None
        return (stubs.of_nodes.take(weights.col) * weights.data).summed(weights.row, frame.size) + value

    def node_weights(self, node: t.Node, frame: Frame) -> Sparse:
        """Return node weights w, given that a sum has the coefficients c[u, v] = w[u] + w[v] on links.

        The result has a row for each row of `frame`, and a column for each node. The weights are read off one
        triangle (u, a, b) for each point u, as w[u] = (c[u, a] + c[u, b] - c[a, b]) / 2.
        """
        points = self.pairs.points
        corners = [np.roll(np.arange(len(points)), shift) for shift in range(3)]
        sides = [np.column_stack([corners[one], corners[other]]) for one, other in ((0, 1), (0, 2), (1, 2))]
        links = LinkColumns(self, self.pairs, self.pairs.among(np.concatenate(sides), tested=False))
        first, second, opposite = (
            links.families[0].at(Tuples(tuple(map(points.take, side.T))), node.span) for side in sides
        )
        halves = ((first + second - opposite) * 0.5).summed(points.index, len(points.domain))
        return links.coefficients(node, frame) @ halves.matrix(links.width).T

    def at_plan(self, x: Array) -> Context:
        """Return a context that reads the plan `x` of the subgraph as a plan of the complete graph."""
        complete = replace(self.pairs.uses.context.fixing({}), plan=(self, x))
        return _CompletePlan(**_fields(complete), graph=self.pairs.uses.graph, core=super().at_plan(x))


class LinkColumns:
    """The variables of a subgraph's links, as the first columns of a model of their own."""

    def __init__(self, context: Context, pairs: AllPairs, graph: Graph) -> None:
        self.graph, self.context = graph, Subgraph.of(context, pairs, graph)
        self.model = self.context.model = Model()
        self.families = [self.context.value(var.name) for var in pairs.uses.variables]
        self.width = self.model.width

    def coefficients(self, node: t.Node, frame: Frame) -> Sparse:
        """Return the links' coefficients in an expression, with a row for each row of `frame`."""
        matrix = Linear.of(self.context.number(node, frame)).matrix(self.model.width)
        if (matrix.indices >= self.model.locks.first_helper).any():
            raise Refusal("this term holds a `min`, `max` or `abs` of each link", node)
        matrix.resize((frame.size, self.width))
        return matrix


@dataclass(eq=False, kw_only=True)
class _CompletePlan(Evaluator):
    """A plan of a subgraph. The complete graph is built only for an expression that is not exact."""

    graph: str
    core: Context  # the same plan on the subgraph

    @cached_property
    def _uses(self) -> Uses:
        return Uses(self, self.graph, self.checked.program.statements)

    @cached_property
    def _on_core(self) -> Context:
        # The shell may have added statements since the core was solved.
        return replace(self.core, checked=self.checked, known=dict(self.core.known))

    def evaluate(self, node: t.Node, frame: Frame = UNIT) -> Value:
        """Evaluate an expression on the core if that gives the same value, and otherwise on all links."""
        if self._uses.reads_graph(node) and self._uses.is_exact(node):
            return self._on_core.evaluate(node, frame)
        value = super().evaluate(node, frame)
        if not isinstance(value, _LinkVariables):
            return value
        var = self.checked.scope.definitions[value.name]
        assert isinstance(var, t.Var)
        keys = joined(run_loop(self, var.index, UNIT, keyed=True).keys)
        return Family(var.name, keys, value.at(keys, node.span))


def _fields(context: Context) -> dict[str, Any]:
    """Return the fields of a `Context`, from which to build one of a subclass."""
    return {each.name: getattr(context, each.name) for each in fields(Context)}
