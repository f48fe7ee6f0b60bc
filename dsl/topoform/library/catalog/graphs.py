"""The entries for functions of graphs: their parts, and paths and trees in them."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from topoform.language.check import types as ty
from topoform.library.catalog.entry import Section

GRAPHS = Section("Graphs")
PATHS = Section("Paths and trees")

_NODE = "a node of the graph"
_NODES = "one node, or a set of them"
_WEIGHT = "the length of each edge: a number, or a family over the edges; 1 if absent"


def set_of_nodes(given: Any) -> ty.Type:
    return ty.Set(given["graph"].node)


def set_of_edges(given: Any) -> ty.Type:
    return ty.Set(given["graph"].edge)


def set_of_arcs(given: Any) -> ty.Type:
    return ty.Set(given["graph"].arc)


GRAPHS.add("functions.graphs", "nodes(graph: graph)", set_of_nodes, "The set of the graph's nodes.")
GRAPHS.add(
    "functions.graphs",
    "edges(graph: graph)",
    set_of_edges,
    "The set of the graph's edges, each once. Those of a directed graph are its arcs.",
)
GRAPHS.add(
    "functions.graphs",
    "arcs(graph: graph)",
    set_of_arcs,
    "The set of the graph's arcs. An undirected edge gives two, one in each direction.",
)
GRAPHS.add(
    "functions.graphs",
    "degree(graph: graph, node: node)",
    ty.NUMBER,
    "The number of edges at a node, in either direction.",
    node=_NODE,
)
GRAPHS.add(
    "functions.graphs",
    "incident(graph: graph, node: node)",
    set_of_edges,
    "The set of edges at a node, in either direction.",
    node=_NODE,
)
for _name, _gives, _description in (
    ("neighbors", set_of_nodes, "The other nodes that one arc from these nodes reaches."),
    ("cut", set_of_edges, "The edges that have exactly one end among these nodes."),
    ("inside", set_of_edges, "The edges that have both ends among these nodes."),
    ("leaving", set_of_arcs, "The arcs from these nodes to the others."),
    ("entering", set_of_arcs, "The arcs from the other nodes to these."),
):
    GRAPHS.add("functions.graphs", f"{_name}(graph: graph, nodes: nodes)", _gives, _description, nodes=_NODES)
GRAPHS.add(
    "functions.graphs",
    "reverse(graph: graph)",
    lambda given: replace(given["graph"], origin=None, name=None),
    "The graph with each arc turned round.",
)

PATHS.add(
    "functions.paths",
    "reachable(graph: graph, nodes: nodes)",
    set_of_nodes,
    "These nodes, and every node that a path from them reaches.",
    nodes=_NODES,
)
PATHS.add(
    "functions.paths",
    "path_length(graph: graph, start: nodes, end: node, weight?: per_edge)",
    ty.NUMBER,
    "The length of the shortest path from any node of `start` to `end`, or `inf` if there is none.",
    start=_NODES,
    end=_NODE,
    weight=_WEIGHT,
)
PATHS.add(
    "functions.paths",
    "shortest_path(graph: graph, start: nodes, end: node, weight?: per_edge)",
    set_of_edges,
    "The edges of the shortest path from any node of `start` to `end`, in order. Empty if there is no path.",
    start=_NODES,
    end=_NODE,
    weight=_WEIGHT,
)
PATHS.add(
    "functions.paths",
    "spanning_tree(graph: graph, weight?: per_edge)",
    lambda given: given["graph"],
    "A minimum spanning forest, as a graph.",
    graph="an undirected graph",
    weight=_WEIGHT,
)
PATHS.add(
    "functions.tours",
    "short_tour(graph: graph, weight: per_edge)",
    lambda given: given["graph"],
    "A good tour of all the nodes, as a graph, for a `start`. It lacks any leg that `graph` lacks.",
    weight="the length of each edge: a number, or a family over the edges",
)
PATHS.add(
    "functions.paths",
    "min_cuts(graph: graph, capacity: per_edge, below?: constant)",
    lambda given: ty.Set(set_of_nodes(given)),
    "Sets of nodes whose leaving arcs carry less than `below`. It is a separator, for "
    "`S in subsets(nodes) from min_cuts(...)`.",
    capacity="what each edge or arc carries; usually a family of variables, at the current solution",
    below="the capacity that a cut must fall short of; 1 if absent",
)
