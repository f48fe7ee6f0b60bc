"""The value of a `graph` statement: one graph, or a family of them. Its nodes may be edges or tuples."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from topoform.compile.evaluate.context import Context
from topoform.compile.evaluate.frame import UNIT
from topoform.compile.evaluate.loops import run_loop
from topoform.compile.evaluate.uniting import united
from topoform.compile.values.base import (
    Ids,
    Tuples,
    Value,
    concatenate,
    in_edge_order,
    joined,
    like,
    unpacked,
)
from topoform.compile.values.families import GraphFamily
from topoform.compile.values.graph import Graph
from topoform.compile.values.keys import KeyIndex
from topoform.compile.values.sets import Sets
from topoform.compile.values.tuple_ids import halves, tuple_domain
from topoform.language.check import types as ty
from topoform.language.syntax import tree as t


def define_graph(context: Context, statement: t.Graph) -> Value:
    """Evaluate a `graph` statement."""
    kind = context.checked.scope.known[statement.name].type
    kind = kind.value if isinstance(kind, ty.Family) else kind
    assert isinstance(kind, ty.Graph)
    if not statement.index:
        return _graphs(context, statement, kind, [context.evaluate(statement.value)])[0]
    loop = run_loop(context, statement.index, UNIT, keyed=True)
    # An empty family still needs one graph, for the sake of its nodes.
    each_row = np.arange(loop.frame.size)[:, None] if loop.frame.size else [np.zeros(0, dtype=np.int64)]
    values = [context.evaluate(statement.value, loop.frame.take(row)) for row in each_row]
    return GraphFamily(statement.name, joined(loop.keys), _graphs(context, statement, kind, values))


def _graphs(context: Context, statement: t.Graph, kind: ty.Graph, values: list[Value]) -> list[Graph]:
    """Make a graph of each value, which is one already or is a set of edges. All get the same nodes."""
    if not isinstance(values[0], Sets):
        return values
    pairs: list[Tuples] = [value.members for value in values]
    span = statement.span
    if kind.node.stands_for and kind.node.domain == statement.name:
        ends = [united(context, *halves(unpacked(each)), span) for each in pairs]
        every = _nodes(context, statement, kind.node.stands_for, [end for both in ends for end in both])
        return [_between(like(one, every, span), like(two, every, span), kind.directed) for one, two in ends]
    return [Graph.of(replace(p, slots=united(context, p.slots[0], p.slots[1], span))) for p in pairs]


def _nodes(context: Context, statement: t.Graph, kind: ty.Tuple, ends: list[Tuples]) -> Ids:
    """Return a graph's nodes: its `ends`, and all other items of the graph or table that they come from."""
    met = concatenate(ends)
    items = [met.take(np.argsort(KeyIndex(met.slots).codes))]
    if source := kind.graph or kind.origin:
        value = context.value(source)
        own = value.members if isinstance(value, Sets) else value.edges if kind.undirected else value.arcs
        items.insert(0, like(unpacked(own), met, statement.span))
    return Ids.all(tuple_domain(statement.name, concatenate(items), kind.origin))


def _between(one: Ids, other: Ids, is_directed: bool) -> Graph:
    """Make the graph that has an edge, or an arc, for each row."""
    edges = () if is_directed else (0,)
    return Graph.of(Tuples(in_edge_order([one, other], edges), edges))
