"""Small specs with every plan listed, by code that shares nothing with the compiler.

Each has a shortcut that is right for one optimum, and cuts off other plans.
"""

from dataclasses import dataclass
from functools import cache
from itertools import combinations, product

import networkx as nx
import numpy as np

NODES = list("abcde")
GRAPH = "input g: graph(cost: real, time: real)\nvar link[edges(g)]: binary\n"
TEXTS = {
    "tree": GRAPH
    + """
require joined: connected(g, link)
require degree[i in nodes(g)]: sum(link[e] for e in incident(g, i)) <= 3
strengthen sparse: sum(link) == size(nodes(g)) - 1
minimize cost: sum(e.cost * link[e] for e in edges(g))
then minimize time: sum(e.time * link[e] for e in edges(g))
""",
    "ring": GRAPH
    + """
require joined: connected(g, link, paths = 2, disjoint = "nodes")
minimize cost: sum(e.cost * link[e] for e in edges(g))
""",
    "power": GRAPH
    + """
power level[nodes(g)] reaches link at g.cost
require joined: connected(g, link)
strengthen sparse: sum(link) == size(nodes(g)) - 1
minimize cost: sum(level)
""",
    "flow": GRAPH
    + """
let room[e in edges(g)] = 2 * link[e]
let hub = {i for i in nodes(g) if i == "a"}
flow traffic on g from hub to nodes(g) - hub demand 1 capacity room
minimize cost: sum(e.cost * link[e] for e in edges(g))
""",
    "labels": """
input g: graph(cost: real, time: real)
input bands: set
var band[nodes(g)]: one of bands
var width[i in nodes(g) if i == "a" or i == "b"]: int in 0..2
require apart[(i, j) in edges(g) if g.time[i, j] > 2]: band[i] != band[j]
require wide: width["a"] + width["b"] >= 2 when band["a"] == band["c"]
strengthen first_band: band["a"] == first(bands)
let shared = sum(g.cost[i, j] * (band[i] == band[j]) for (i, j) in edges(g))
minimize cost: 10 + shared + width["a"] + 2 * width["b"]
""",
}


@dataclass(frozen=True)
class Listed:
    """One assignment of the integer variables, the rules that it breaks, and its goals."""

    entries: frozenset  # of (variable, *keys, value), without those that are 0
    broken: frozenset
    goals: tuple

    @property
    def plan(self):
        names = ["band", "width"] if any(entry[0] == "band" for entry in self.entries) else ["link"]
        return {
            "plan": {n: [list(entry[1:]) for entry in sorted(self.entries) if entry[0] == n] for n in names}
        }

    def distance(self, other):
        return len({entry[:-1] for entry in self.entries ^ other.entries})


def entries_of(plan):
    return frozenset((name, *entry) for name in ("link", "band", "width") for entry in plan.get(name, []))


@cache
def case(kind, seed):
    """Return the inputs of a seeded case, and all of its assignments by their entries."""
    random, pairs = np.random.default_rng(seed), list(combinations(NODES, 2))
    graph = nx.Graph()
    for at in random.permutation(len(pairs))[:8]:
        graph.add_edge(*pairs[at], cost=int(random.integers(3, 9)), time=int(random.integers(1, 5)))
    edges = sorted(tuple(sorted(edge)) for edge in graph.edges)
    if kind == "labels":
        labellings = product(product("xyz", repeat=len(NODES)), product(range(3), repeat=2))
        listed = [
            _labelled(graph, dict(zip(NODES, bands, strict=True)), widths) for bands, widths in labellings
        ]
    else:
        listed = [_linked(kind, graph, on) for count in range(9) for on in combinations(edges, count)]
    inputs = {"g": graph} | ({"bands": list("xyz")} if kind == "labels" else {})
    return inputs, {each.entries: each for each in listed}


def _linked(kind, graph, on):
    built = nx.Graph(graph.edge_subgraph(on))
    built.add_nodes_from(NODES)
    goals = (built.size("cost"), built.size("time")) if kind == "tree" else (built.size("cost"),)
    holds = {"joined": nx.is_biconnected(built) if kind == "ring" else nx.is_connected(built)}
    if kind == "tree":
        holds["degree"] = max(degree for _, degree in built.degree) <= 3
    if kind == "power":
        goals = (sum(max((link["cost"] for link in built[node].values()), default=0) for node in NODES),)
    if kind == "flow":
        arcs = nx.DiGraph([(*arc, {"capacity": 2}) for arc in built.to_directed().edges])
        arcs.add_nodes_from(NODES)
        arcs.add_edges_from((node, "sink", {"capacity": 1}) for node in NODES[1:])
        holds = {"traffic": nx.maximum_flow_value(arcs, "a", "sink") == len(NODES) - 1}
    broken = frozenset(name for name, does in holds.items() if not does)
    return Listed(frozenset(("link", *edge, 1) for edge in on), broken, goals)


def _labelled(graph, band, widths):
    alike = [link for one, other, link in graph.edges(data=True) if band[one] == band[other]]
    holds = {
        "apart": all(link["time"] <= 2 for link in alike),
        "wide": sum(widths) >= 2 or band["a"] != band["c"],
    }
    entries = {("band", *pair) for pair in band.items()}
    entries |= {("width", node, width) for node, width in zip("ab", widths, strict=True) if width}
    cost = 10 + sum(link["cost"] for link in alike) + widths[0] + 2 * widths[1]
    return Listed(frozenset(entries), frozenset(name for name, does in holds.items() if not does), (cost,))
