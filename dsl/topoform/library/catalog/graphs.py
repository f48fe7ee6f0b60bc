"""The entries for functions of graphs: their parts, paths and trees, and weak points."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from topoform.language.check import types as ty
from topoform.library.catalog.entry import Section

GRAPHS = Section("Graphs")
PATHS = Section("Paths and trees")
ROUTES = Section("Routes and failures")

_NODE = "a node of the graph"
_NODES = "one node, or a set of them"
_WEIGHT = "the length of each edge: a number, or a family over the edges; 1 if absent"


def set_of_nodes(given: Any) -> ty.Type:
    return ty.Set(given["graph"].node)


def set_of_edges(given: Any) -> ty.Type:
    return ty.Set(given["graph"].edge)


def set_of_arcs(given: Any) -> ty.Type:
    return ty.Set(given["graph"].arc)


def _reversed(given: Any) -> ty.Type:
    graph: ty.Graph = given["graph"]
    lineage = graph.lineage and ty.Lineage(graph.lineage.graph, not graph.lineage.turned)
    return ty.Graph(graph.node, graph.directed, lineage=lineage)


def _subgraph(given: Any) -> ty.Type:
    graph: ty.Graph = given["graph"]
    links = given.get("links")
    one_way = isinstance(links, ty.Family) and not ty.holds_edge(links.index[0])
    return replace(graph, directed=graph.directed or one_way, name=None)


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
    "functions.cliques",
    "cliques(graph: graph)",
    lambda given: ty.Set(set_of_nodes(given)),
    "The maximal cliques, as a set of sets of nodes. A node with no edge is one. Directions are ignored.",
)
GRAPHS.add(
    "functions.graphs",
    "reverse(graph: graph)",
    _reversed,
    "The graph with each arc turned round. A family over the arcs of `g` follows them: as an argument beside "
    "`reverse(g)`, and as `x[a]` for an arc `a` of `reverse(g)`.",
)
GRAPHS.add(
    "functions.graphs",
    "subgraph(graph: graph, links?: per_edge, nodes?: chosen)",
    _subgraph,
    "The graph of the links that are on, such as those that a plan chose. It keeps all the nodes.",
    links="a family that is not 0 where a link is on; over arcs, it gives a directed graph. All if absent",
    nodes="a family that is not 0 where a node is on, or a set. A link needs both its ends on. All if absent",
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

_ROOTS = "one node, or a set of them, such as the gateways"
ROUTES.add(
    "functions.paths",
    "hops(graph: graph, roots: nodes, node: node)",
    ty.NUMBER,
    "The fewest links from any root to the node, or `inf` if no root reaches it.",
    roots=_ROOTS,
    node=_NODE,
)
ROUTES.add(
    "functions.paths",
    "route(graph: graph, roots: nodes, node: node, weight?: per_edge)",
    set_of_nodes,
    "The nodes of a shortest path from the nearest root to the node, in order and with both ends. Empty if "
    "no root reaches it.",
    roots=_ROOTS,
    node=_NODE,
    weight=_WEIGHT,
)
ROUTES.add(
    "functions.paths",
    "parent(graph: graph, roots: nodes, node: node, weight?: per_edge)",
    lambda given: given["graph"].node,
    "The node just before this one on its `route`. In an output it is `none` for a root, and for a node that "
    "no root reaches.",
    roots=_ROOTS,
    node=_NODE,
    weight=_WEIGHT,
)
ROUTES.add(
    "functions.failures",
    "bridges(graph: graph, roots?: nodes)",
    set_of_edges,
    "The links whose failure alone cuts some node off from the roots.",
    roots=f"{_ROOTS}. If absent, the links whose failure parts two nodes that reached each other",
)
ROUTES.add(
    "functions.failures",
    "cut_nodes(graph: graph, roots?: nodes)",
    set_of_nodes,
    "The nodes, other than roots, whose failure alone cuts some other node off from the roots.",
    roots=f"{_ROOTS}. If absent, the nodes whose failure parts two others that reached each other",
)
ROUTES.add(
    "functions.failures",
    "cut_off(graph: graph, roots: nodes, failed: failed)",
    set_of_nodes,
    "The nodes that the roots reach, but would not reach after a failure. A node that fails is left out.",
    roots=_ROOTS,
    failed="a node, which may be a root; a link; or a set of nodes or of links that fail together",
)
