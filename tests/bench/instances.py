"""Seeded instances. Both sides of a comparison get the same arrays."""

import json

import networkx as nx
import numpy as np
from scipy.spatial import cKDTree


def grid_points(count, seed):
    """The minimum-power paper's family: whole coordinates on a grid of 10,000 a side."""
    return np.random.default_rng(seed).integers(0, 10_000, (count, 2)).astype(float)


def clustered_points(count, seed):
    """On the same grid, in eight normal clusters with a deviation of 200."""
    random = np.random.default_rng(seed)
    centres = random.uniform(0, 10_000, (8, 2))
    return np.round(centres[random.integers(8, size=count)] + random.normal(0, 200, (count, 2)))


def square_points(count, seed, side=100.0):
    return np.random.default_rng(seed).random((count, 2)) * side


def tsplib_points(path):
    lines = path.read_text().split("NODE_COORD_SECTION")[1].split("EOF")[0].split()
    return np.array(lines, dtype=float).reshape(-1, 3)[:, 1:]


def backbone(count, seed, budget):
    """Sites at one density, with half as many targets. Seven links in ten within range are clear."""
    random, side = np.random.default_rng(seed), 1000.0
    sites, targets = random.random((count, 2)) * side, random.random((count // 2, 2)) * side
    reach = 2.13 * side / np.sqrt(count)
    pairs = np.array(sorted(cKDTree(sites).query_pairs(reach)))
    links = pairs[random.random(len(pairs)) < 0.7]
    distances = np.linalg.norm(sites[:, None] - targets, axis=2)
    sees = np.argwhere(distances <= np.maximum(0.83 * reach, distances.min(axis=0)))
    return {"count": count, "links": links, "sees": sees, "gateways": [0, 1], "n_max": budget, "d_max": 3}


def backbone_inputs(instance):
    return {
        "sites": [f"s{i}" for i in range(instance["count"])],
        "links": [(f"s{i}", f"s{j}") for i, j in instance["links"]],
        "sees": [(f"s{i}", f"t{t}") for i, t in instance["sees"]],
        "gateways": [f"s{i}" for i in instance["gateways"]],
        "n_max": instance["n_max"],
        "d_max": instance["d_max"],
    }


def visibility_town(folder, name):
    """The buildings that the one nearest the fibre can reach. Each is a site, and covers all that it sees."""
    graph = nx.read_graphml(folder / f"{name.replace(' ', '_')}.graphml.gz").to_undirected()
    fibre = json.loads((folder / "fiber_pop.json").read_text())[name]
    x, y = sorted([fibre["x"], fibre["y"]])  # the file has them swapped for most towns
    gateway = min(graph, key=lambda i: np.hypot(graph.nodes[i]["x"] - x, graph.nodes[i]["y"] - y))
    number = {i: n for n, i in enumerate(sorted(nx.node_connected_component(graph, gateway)))}
    links = [(number[i], number[j]) for i, j in graph.subgraph(number).edges() if i != j]
    sees = [*links, *((j, i) for i, j in links), *((i, i) for i in number.values())]
    return {
        "count": len(number),
        "links": links,
        "sees": sees,
        "gateways": [number[gateway]],
        "n_max": 60,
        "d_max": 4,
    }
