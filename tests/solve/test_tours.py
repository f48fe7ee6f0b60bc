"""Tours: finding them in a spec's rows, and searching for short ones."""

from itertools import combinations, pairwise, permutations

import networkx as nx
import numpy as np
import pytest
from scipy.spatial import cKDTree

import topoform
from tests.specs import assert_optimum, solve, spec
from topoform.algorithms.tours import TourSearch

RING = """input g: graph(weight: real)
var z[edges(g)]: binary
require joined: connected(g, z{roots})
require two[i in nodes(g){some}]: sum(z[e] for e in incident(g, i)) == 2
minimize length: sum(e.weight * z[e] for e in edges(g))
"""


def searched(count, pairs, lengths, kicks):
    search, random = TourSearch(count, *pairs.T, lengths), np.random.default_rng(0)
    while kicks:
        kicks = search.improve(kicks, random)
    return search.edges()


def shortest(count, weight):
    tours = (
        [tuple(sorted(leg)) for leg in pairwise([0, *rest, 0])] for rest in permutations(range(1, count))
    )
    return min((sum(map(weight.get, legs)) for legs in tours if weight.keys() >= set(legs)), default=None)


def some_edges(count, seed, share):
    random = np.random.default_rng(seed)
    pairs = [pair for pair in combinations(range(count), 2) if random.random() < share or pair[0] == 0]
    return dict(zip(pairs, random.integers(-20, 50, len(pairs)).tolist(), strict=True))


@pytest.mark.parametrize("share", [1, 0.5])
@pytest.mark.parametrize("seed", range(10))
def test_the_search_finds_the_shortest_tour_of_a_small_graph(seed, share):
    weight = some_edges(count := 4 + seed % 5, seed, share)
    lengths = np.array([*weight.values()], dtype=float)
    chosen = searched(count, np.array([*weight]), lengths, 60)
    assert (lengths[chosen].sum() if len(chosen) == count else None) == shortest(count, weight)


def test_the_search_closes_a_tour_over_near_neighbours_alone():
    places = np.indices((20, 20)).reshape(2, -1).T[np.random.default_rng(0).permutation(400)] * 1.0
    pairs = cKDTree(places).query_pairs(1.5, output_type="ndarray")
    lengths = np.linalg.norm(places[pairs[:, 0]] - places[pairs[:, 1]], axis=1)
    chosen = searched(400, pairs, lengths, 1500)
    assert nx.is_isomorphic(nx.Graph(pairs[chosen].tolist()), nx.cycle_graph(400))
    assert lengths[chosen].sum() < 404


@pytest.mark.parametrize("pairs", [[], [(0, 1), (2, 3)], [(0, 1), (0, 2), (0, 3), (0, 4)]])
def test_a_graph_with_no_tour_gives_paths(pairs):
    pairs = np.array(pairs, dtype=int).reshape(-1, 2)
    assert len(searched(5, pairs, np.ones(len(pairs)), 10)) == min(len(pairs), 2)


@pytest.mark.parametrize("seed", range(8))
def test_a_ring_is_solved_as_a_tour(seed):
    weight = some_edges(8, seed, 0.6)
    result = solve(RING.format(roots="", some=""), g=[(f"n{i}", f"n{j}", w) for (i, j), w in weight.items()])
    assert_optimum(result, shortest(8, weight))
    assert "directed cuts" not in [row["part"] for row in result.stats]


@pytest.mark.parametrize(
    ("roots", "some", "expected"),
    [("", "", 24), (', roots = {"a", "d"}', "", 6), ("", ' if i != "a" and i != "d"', 14)],
)
def test_only_one_part_with_every_degree_at_two_is_a_tour(roots, some, expected):
    triangles = [(*pair, 1) for nodes in ("abc", "def") for pair in combinations(nodes, 2)]
    edges = [*triangles, ("a", "d", 10), ("b", "e", 10)]
    assert_optimum(solve(RING.format(roots=roots, some=some), g=edges), expected)


def test_a_ring_gets_its_plan_from_the_search():
    places = np.random.default_rng(1).random((60, 2))
    edges = [(f"n{i}", f"n{j}", np.linalg.norm(places[i] - places[j])) for i, j in combinations(range(60), 2)]
    result = spec(RING.format(roots="", some="")).solve(topoform.Options(threads=1), g=edges)
    assert result.status == "optimal"
    assert sum(row["plans"] for row in result.stats if row["part"] == "short tours")
