from random import Random

import networkx as nx
import pytest

import topoform
from tests.specs import edge_rows, random_graph
from topoform.errors import Source
from topoform.plugin import Constraint, Function, Row, Separator, hookimpl
from topoform.run.sources import Sources

GRAPH = random_graph(Random(3), 7, 15)
TREE = """input g: graph(weight: real)
var x[edges(g)]: binary
minimize cost: sum(e.weight * x[e] for e in edges(g))
"""
CALLS = {
    Function: "require r: sum(x) >= mine(1)",
    Separator: "strengthen r[S in subsets(nodes(g)) from mine(g, x)]: sum(x[e] for e in cut(g, S)) >= 1",
    Constraint: "require r: mine(x)",
}


def solve(text, offered):
    class Plugin:
        @hookimpl
        def topoform_functions(self):
            return [] if isinstance(offered, Constraint) else [offered]

        @hookimpl
        def topoform_constraints(self):
            return [offered] if isinstance(offered, Constraint) else []

    spec = topoform.Spec.from_sources(Sources("test", Source("test.topo", text)), [Plugin()])
    return spec.solve(g=edge_rows(GRAPH))


def test_a_function_gets_whole_arrays_in_the_order_of_its_parameters():
    less = Function("less", ("a", "b"), lambda a, b: a - b)
    result = solve(TREE + "output t = {v: less(b = n, a = 10) for n in 1..3}", less)
    assert [row["v"] for row in result.outputs["t"]] == [9, 8, 7]


def test_a_constraint_adds_rows_of_each_sense():
    def rows(keys, count):
        yield Row(dict.fromkeys(keys, 1), ">=", count)
        yield Row({dearest[::-1]: 1}, "==", 1)
        yield Row({cheapest: 2}, "<=", 1)

    cheapest, second, *_, dearest = sorted(GRAPH.edges, key=lambda e: GRAPH.edges[e]["weight"])
    result = solve(TREE + "require r: mine(x, 2)", Constraint("mine", rows, ("count",)))
    assert result.objective == GRAPH.edges[second]["weight"] + GRAPH.edges[dearest]["weight"]


def test_a_separator_sees_the_current_point_and_its_stray_sets_do_no_harm():
    seen = []

    def propose(graph):
        seen.append(graph)
        on = nx.Graph(edge[:2] for edge in graph.edges(data="value") if edge[2] > 0.5)
        return [*nx.connected_components(on), set(), set(graph)]

    rule = CALLS[Separator].replace("strengthen", "require")
    result = solve(TREE + rule, Separator("mine", propose))
    assert result.objective == nx.minimum_spanning_tree(GRAPH).size("weight")
    assert seen and nx.utils.edges_equal(seen[0].edges, GRAPH.edges)


@pytest.mark.parametrize(
    ("offered", "cause"),
    [
        (Function("mine", ("a",), lambda a: 1 // 0), "ZeroDivisionError"),
        (Function("mine", ("a",), lambda a: [1, 2, 3]), "ValueError"),
        (Separator("mine", lambda graph: 1 // 0), "ZeroDivisionError"),
        (Separator("mine", lambda graph: [["nobody"]]), "no id `nobody`"),
        (Constraint("mine", lambda keys: 1 // 0), "ZeroDivisionError"),
        (Constraint("mine", lambda keys: [Row({"nobody": 1}, "<=", 1)]), "nobody"),
        (Constraint("mine", lambda keys: [Row({}, "<", 1)]), "sense cannot be"),
    ],
)
def test_a_plugin_that_goes_wrong_is_named(offered, cause):
    with pytest.raises(topoform.PluginError, match=f"`mine` of plugin .* failed: .*{cause}") as caught:
        solve(TREE + CALLS[type(offered)], offered)
    assert caught.value.exit_code == 3 and "test.topo:4" in str(caught.value)


def test_a_plugin_cannot_take_a_name_of_the_library():
    result = solve(TREE + "output t = {v: sqrt(9)}", Function("sqrt", ("a",), lambda a: a))
    assert result.outputs["t"] == [{"v": 3}] and "that name is taken" in result.notes[0]
