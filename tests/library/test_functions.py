import math
from random import Random

import networkx as nx
import numpy as np
import pytest

from tests.specs import both, edge_rows, random_graph, solve, subsets
from topoform import DataError


def ids(cell):
    return set(cell.split(", ")) - {""}


def pairs(cell, directed=True):
    listed = [tuple(pair.split(", ")) for pair in cell.split("; ") if pair]
    return sorted(listed if directed else (tuple(sorted(pair)) for pair in listed))


@pytest.mark.parametrize("edges", [1, 6, 14])
@pytest.mark.parametrize("directed", [False, True])
def test_graph_functions_equal_networkx(directed, edges):
    graph = random_graph(Random(edges), 7, edges, directed, weights=(0, 5))
    text = f"""
input N: set
input g: {"digraph" if directed else "graph"} on N (weight: real)
let S[i in N] = {{i}} | {{"a", "b"}}
output nodes = {{i: i, degree: degree(g, i), neighbors: neighbors(g, i), incident: incident(g, i),
    ahead: reachable(g, i), behind: reachable(reverse(g), i), cut: cut(g, S[i]), inside: inside(g, S[i]),
    leaving: leaving(g, S[i]), entering: entering(g, S[i]), rim: neighbors(g, S[i]) for i in N}}
output paths = {{i: i, j: j, hops: path_length(g, i, j), length: path_length(g, i, j, g.weight),
    walked: sum(e.weight for e in shortest_path(g, i, j, g.weight)), nearest: path_length(g, S[i], j)
    for i in N, j in N}}
"""
    outputs = solve(text, N=list(graph), g=edge_rows(graph)).outputs
    arcs = sorted(graph.edges if directed else both(graph.edges))
    for row in outputs["nodes"]:
        i, side = row["i"], {row["i"], "a", "b"}
        assert (row["degree"], ids(row["neighbors"])) == (graph.degree(i), set(graph[i]))
        assert ids(row["ahead"]) == nx.descendants(graph, i) | {i}
        assert ids(row["behind"]) == nx.ancestors(graph, i) | {i}
        assert ids(row["rim"]) == nx.node_boundary(graph, side)
        assert pairs(row["incident"]) == sorted(e for e in graph.edges if i in e)
        assert pairs(row["cut"]) == sorted(e for e in graph.edges if len(set(e) & side) == 1)
        assert pairs(row["inside"]) == sorted(e for e in graph.edges if set(e) <= side)
        assert pairs(row["leaving"]) == [(u, v) for u, v in arcs if u in side and v not in side]
        assert pairs(row["entering"]) == [(u, v) for u, v in arcs if v in side and u not in side]
    hops, lengths = (
        dict(nx.all_pairs_shortest_path_length(graph)),
        dict(nx.all_pairs_dijkstra_path_length(graph)),
    )
    for row in outputs["paths"]:
        i, j = row["i"], row["j"]
        assert (row["hops"], row["length"]) == (hops[i].get(j), lengths[i].get(j))
        assert row["walked"] == lengths[i].get(j, 0)
        assert row["nearest"] == min((hops[s][j] for s in (i, "a", "b") if j in hops[s]), default=None)


@pytest.mark.parametrize("edges", [2, 8, 20])
def test_spanning_tree_equals_networkx(edges):
    graph = random_graph(Random(edges), 8, edges, weights=(-2, 3))
    text = """input g: graph(weight: real)
graph tree = spanning_tree(g, g.weight)
output t = {count: size(edges(tree)), weight: sum(e.weight for e in edges(tree))}"""
    tree = nx.minimum_spanning_tree(graph)
    assert solve(text, g=graph).outputs["t"] == [{"count": tree.size(), "weight": tree.size("weight")}]


@pytest.mark.parametrize(
    ("written", "value"),
    [
        ("round(2.5) + floor(-0.5) + ceil(0.2)", 3),
        ("log(exp(2)) + log2(8) + log10(100) + sqrt(9)", 10),
        ("-2 ^ 2 + 2 ^ 3 ^ 2 + 2 ^ -1 + -7 % 3", 510.5),
        ("rank(5, order) * 100 + ancestor(5, order) * 10 + next(5, order)", 227),
        ("first(order) * 10 + last(order)", 27),
        ("argmin(n % 3 for n in order) + argmax(n % 3 for n in order)", 9),
        ("min(order) + max(order) + sum(order)", 23),
        ("any(n > 9 for n in order) + 2 * all(n > 9 for n in 1..0)", 2),
        ("min(n for n in 1..0) > 1e300", True),
        ("aloha_exact(1, 2, 2)", 0.25),
        ("aloha_approximate(2, 3, 2)", 1 / (18 * math.e)),
        ("cluster_capacity(rate, 0.3, rate(7, 0.3), 100)", 7),
        ("cluster_capacity(rate, 0, 5, 100)", 100),
        ("cluster_radius(rate, 4, 0.01)", 5),
    ],
)
def test_numbers(written, value):
    text = "let order = {n for n in {2, 7, 5} by -(n % 3)}\nlet rate(n, r) = 1 / (n * r ^ 2)\n"
    text += f"output t = {{v: {written}}}"
    assert solve(text).outputs["t"] == [{"v": pytest.approx(value)}]


@pytest.mark.parametrize("written", ["first(1..0)", "ancestor(1, 1..3)", "next(3, 1..3)", "rank(4, 1..3)"])
def test_a_place_that_a_set_lacks_is_an_error(written):
    with pytest.raises(DataError, match="help: "):
        solve(f"minimize v: {written}")


@pytest.mark.parametrize("seed", range(3))
def test_one_centres_hold_the_smallest_circle_of_every_subset(seed):
    from tests.problems.test_mobile import radius

    points = np.random.default_rng(seed).integers(0, 5, (7, 2)) + 1e5 * seed
    text = """input N: points
output t = {radius: c.radius, held: {i for i in N if distance(c, i) <= c.rim} for c in one_centres(N)}"""
    circles = [(row["radius"], set(map(int, ids(row["held"])))) for row in solve(text, N=points).outputs["t"]]
    for group in filter(None, subsets(range(7))):
        smallest = min(size for size, held in circles if group <= held)
        assert smallest == pytest.approx(radius(tuple(tuple(points[i]) for i in group)))


@pytest.mark.parametrize("seed", range(3))
def test_undominated_equals_its_definition(seed):
    random = Random(seed)
    holds = {n: set(random.sample(range(70, 75), random.randint(1, 4))) for n in range(15)}
    worth = [random.randint(1, 3) for _ in holds]
    text = "input C: set(w: real)\ninput h: pairs(c in C, item)\noutput t = {kept: undominated(h, C.w)}"
    result = solve(text, C={"id": list(holds), "w": worth}, h=[(n, item) for n in holds for item in holds[n]])

    def beats(m, n):
        return (
            holds[m] >= holds[n]
            and worth[m] >= worth[n]
            and (m < n or (holds[m], worth[m]) != (holds[n], worth[n]))
        )

    assert ids(result.outputs["t"][0]["kept"]) == {
        str(n) for n in holds if not any(beats(m, n) for m in holds)
    }


def test_trigonometry():
    text = "output t = {sin: sin(radians(30)), cos: cos(1), tan: tan(-2), angle: degrees(atan2(1, -1))}"
    expected = {"sin": 0.5, "cos": math.cos(1), "tan": math.tan(-2), "angle": 135}
    assert solve(text).outputs["t"] == [pytest.approx(expected)]


BEARINGS = "input P: points\noutput t = {bearing: bearing(first(P), j) for j in P}"


def test_bearings_in_a_plane():
    rows = solve(BEARINGS, P=[(0, 0), (0, 1), (1, 1), (0, -1), (-1, 0), (-1e-12, 1)]).outputs["t"]
    assert [row["bearing"] for row in rows] == [0, 0, 45, 180, 270, 0]


@pytest.mark.parametrize("projected", [False, True])
def test_bearings_are_from_true_north(projected, tmp_path):
    pyproj = pytest.importorskip("pyproj")
    places = [(-5.9, 60.0), (-5.9, 60.3), (-5.2, 59.9), (-5.95, 60.01)]
    expected = [pyproj.Geod(ellps="WGS84").inv(*places[0], *place)[0] for place in places[1:]]
    if projected:  # grid north is 2.5 degrees off here
        places = pyproj.Transformer.from_crs(4326, 25830, always_xy=True).itransform(places)
    file = tmp_path / "p.csv"
    file.write_text(("x,y\n" if projected else "lon,lat\n") + "".join(f"{x},{y}\n" for x, y in places))
    rows = solve(BEARINGS, P=f"{file},crs=EPSG:25830" if projected else file).outputs["t"]
    assert (
        max(abs((row["bearing"] - e + 180) % 360 - 180) for row, e in zip(rows[1:], expected, strict=True))
        < 1e-4
    )


def test_points_may_be_named_by_their_ids():
    head = "input a: points\ninput b: points\nvar x: real in 0..1\nminimize least: x\n"
    places = {
        "a": {"id": ["p", "q"], "x": [0, 3], "y": [0, 4]},
        "b": {"id": ["q", "r"], "x": [9, 0], "y": [9, 2]},
    }
    table = (
        'output o = {far: distance("p", "r") ^ 2, way: bearing("p", "r"), to: distance(i, "p") for i in a}'
    )
    assert solve(head + table, **places).outputs["o"] == [{"far": 4, "way": 0, "to": to} for to in (0, 5)]
    for name, words in (("q", "`q` is a point of both `a` and `b`"), ("s", "there is no point `s`")):
        with pytest.raises(DataError, match=words):
            solve(head + f'require near: x <= distance("p", "{name}")', **places)
