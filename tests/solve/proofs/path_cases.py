"""Seeded cases of one `path` in a graph with negative cycles, each solved by trying every simple path."""

from functools import cache
from itertools import pairwise

import networkx as nx
import numpy as np

from tests.solve.proofs.checks import Case, best_two
from tests.solve.proofs.link_cases import random_links

PATH = """
input g: graph(weight: real, given: real)
var z[edges(g)]: binary
path way on g from "n0" to "n1"
require used[(i, j) in edges(g)]: way[i, j] + way[j, i] == z[i, j]
start second: z[e in edges(g)] = e.given
minimize cost: sum(e.weight * z[e] for e in edges(g))
"""


@cache
def path_case(seed, order=14, size=26):
    """Find the cheapest simple path between two nodes, where some links have a negative cost."""
    random = np.random.default_rng(seed)
    graph = nx.Graph([(f"n{i}", f"n{j}") for i, j in random_links(random, order, size)])
    for edge in graph.edges:
        is_at_an_end = not {"n0", "n1"}.isdisjoint(edge)
        graph.edges[edge]["weight"] = float(
            random.integers(-9, 9) + 5 * is_at_an_end + seed % 2 * random.random()
        )
    paths = list(nx.all_simple_paths(graph, "n0", "n1"))
    values = np.array([nx.path_weight(graph, path, "weight") for path in paths])
    best, second = best_two(values)
    given = nx.Graph(pairwise(paths[second]))
    links = [(i, j, weight, float(given.has_edge(i, j))) for i, j, weight in graph.edges(data="weight")]
    return Case(f"path {seed}", PATH, {"g": links}, values[best], values[second])
