"""Routes and weak points, against taking each part out of a NetworkX graph."""

from random import Random

import networkx as nx
import pytest

from tests.specs import edge_rows, random_graph, solve
from topoform import DataError

DESCRIBED = """
input N: set
input g: KIND on N (weight: real)
input R: subset of N
output nodes = {i: i, hops: hops(g, R, i), route: route(g, R, i), parent: parent(g, R, i),
    light: route(g, R, i, g.weight), lost: cut_off(g, R, i), own: cut_nodes(g, i), own_bridges: bridges(g, i),
    with_b: cut_off(g, R, {i, first(N)}), links_lost: cut_off(g, R, incident(g, i)) for i in N}
output links = {i: i, j: j, arc: cut_off(g, R, (i, j)), edge: cut_off(g, R, i -- j)
    for i in N, j in N if i != j}
output whole = {bridges: bridges(g), nodes: cut_nodes(g), bridges_r: bridges(g, R), nodes_r: cut_nodes(g, R)}
"""


def listed(cell):
    return cell.split(", ") if cell else []


def links(cell):
    return {tuple(listed(pair)) for pair in cell.split("; ") if pair}


def reached(graph, roots):
    return {node for root in roots if root in graph for node in nx.descendants(graph, root) | {root}}


def lost(graph, roots, nodes=(), edges=()):
    return reached(graph, roots) - reached(nx.restricted_view(graph, nodes, edges), roots) - set(nodes)


def pieces(graph):
    return nx.number_strongly_connected_components(graph.to_directed())


@pytest.mark.parametrize("directed", [False, True])
def test_against_networkx(directed):
    for seed in range(25):
        random = Random(seed)
        count = random.randint(1, 8)
        graph = random_graph(random, count, random.randint(0, count * (3 if directed else 2)), directed)
        roots = random.sample(list(graph), random.randint(0, min(2, count)))
        text = DESCRIBED.replace("KIND", "digraph" if directed else "graph")
        result = solve(text, N=list(graph), g=edge_rows(graph), R=roots)
        assert not [note for note in result.notes if "is empty:" in note]
        hops, lengths = (
            nx.multi_source_dijkstra_path_length(graph, roots, weight=weight) if roots else {}
            for weight in (lambda *_: 1, "weight")
        )
        for row in result.outputs["nodes"]:
            i, route = row["i"], listed(row["route"])
            assert (row["hops"], len(route)) == (hops.get(i), hops.get(i, -1) + 1)
            assert row["parent"] == (route[-2] if len(route) > 1 else None)
            if route:
                assert route[0] in roots and route[-1] == i and nx.is_path(graph, route)
                assert nx.path_weight(graph, listed(row["light"]), "weight") == lengths[i]
            assert listed(row["lost"]) == sorted(lost(graph, roots, [i]))
            assert set(listed(row["with_b"])) == lost(graph, roots, [i, "a"])
            assert set(listed(row["links_lost"])) == lost(
                graph, roots, [], [e for e in graph.edges if i in e]
            )
            assert set(listed(row["own"])) == {j for j in graph if j != i and lost(graph, [i], [j])}
            assert links(row["own_bridges"]) == {e for e in graph.edges if lost(graph, [i], [], [e])}
        for row in result.outputs["links"]:
            pair = row["i"], row["j"]
            assert set(listed(row["arc"])) == lost(graph, roots, [], [pair])
            assert set(listed(row["edge"])) == lost(graph, roots, [], [pair, pair[::-1]])
        (whole,) = result.outputs["whole"]
        assert links(whole["bridges_r"]) == {e for e in graph.edges if lost(graph, roots, [], [e])}
        assert set(listed(whole["nodes_r"])) == {
            i for i in graph if i not in roots and lost(graph, roots, [i])
        }
        if directed:
            vital = {e for e in graph.edges if pieces(nx.restricted_view(graph, [], [e])) > pieces(graph)}
            cutting = {i for i in graph if pieces(nx.restricted_view(graph, [i], [])) > pieces(graph)}
        else:
            vital, cutting = {tuple(sorted(e)) for e in nx.bridges(graph)}, set(nx.articulation_points(graph))
        assert (links(whole["bridges"]), set(listed(whole["nodes"]))) == (vital, cutting)


@pytest.mark.parametrize("index", ["edges(g)", "arcs(g)"])
def test_the_graph_that_a_plan_chose(index):
    text = f"""
input g: graph(weight: real)
var z[{index}]: binary
require joined: connected(g, z, roots = "a")
minimize cost: sum(g.weight[e] * z[e] for e in {index})
graph net = subgraph(g, z)
output nodes = {{hops: hops(net, "a", i), lost: size(cut_off(net, "a", i)), back: hops(net, i, "a"),
    without_b: hops(subgraph(g, z, nodes(g) - {{"b"}}), "a", i) for i in nodes(g)}}
output links = {{weight: e.weight for e in bridges(net, "a") by e.weight}}
"""
    outputs = solve(text, g=[("a", "b", 1), ("b", "c", 2), ("a", "c", 9), ("a", "d", 3)]).outputs
    back = [0, 1, 2, 1] if index == "edges(g)" else [0, None, None, None]
    columns = [[row[name] for row in outputs["nodes"]] for name in ("hops", "lost", "back", "without_b")]
    assert columns == [[0, 1, 2, 1], [3, 1, 0, 0], back, [0, None, None, 1]]
    assert [row["weight"] for row in outputs["links"]] == [1, 2, 3]


def test_a_model_cannot_use_the_parent_of_a_root():
    text = 'input g: graph\nvar x[nodes(g)]: binary\nrequire r[i in nodes(g)]: x[i] <= x[parent(g, "a", i)]'
    with pytest.raises(DataError, match="a is a root or out of reach"):
        solve(text, g=[("a", "b")])
