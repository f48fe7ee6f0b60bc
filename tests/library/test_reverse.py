"""A family over the arcs of a graph follows `reverse`."""

import pytest

from tests.specs import assert_optimum, solve

HEAD = "input g: digraph(weight: real)\ngraph back = reverse(g)\n"
ARCS = [("a", "b", 1), ("b", "a", 10), ("c", "b", 100), ("c", "a", 1000)]


@pytest.mark.parametrize(
    ("written", "value"),
    [
        ('path_length(reverse(g), "a", "c", g.weight)', 110),
        ('path_length(back, "a", "c", own)', 110),
        ('path_length(g, "c", "a", own)', 110),
        ('path_length(reverse(back), "c", "a", g.weight)', 110),
        ('path_length(reverse(cheap), "a", "c", g.weight)', 110),
        ('sum(g.weight[a] for a in leaving(back, "a"))', 1010),
        ('sum(twice[2, a] for a in leaving(back, "a"))', 2020),
        ('sum(g.weight[i, j] for (i, j) in leaving(back, "b") if (i, j) in arcs(g))', 10),
        ('sum(either[a] for a in leaving(g, "a"))', 2),
    ],
)
def test_data(written, value):
    text = f"""
let own[(i, j) in arcs(back)] = g.weight[j, i]
let twice[k in 1..2, a in arcs(g)] = k * g.weight[a]
let either[(i, j) in arcs(back) | arcs(g)] = rank(j, nodes(g))
graph cheap = {{a for a in arcs(g) if a.weight < 500}}
output t = {{value: {written}}}
"""
    assert solve(HEAD + text, g=ARCS).outputs["t"] == [{"value": value}]


@pytest.mark.parametrize("kind", ["digraph", "graph"])
def test_every_node_reaches_a_root(kind):
    text = f"""
input g: {kind}
var x[arcs(g)]: binary
require gathered: connected(reverse(g), x, roots = "a")
minimize links: sum(x)
output links = {{from: i, to: j for (i, j) in arcs(g) if x[i, j] by i}}
"""
    result = solve(text, g=[("a", "b"), ("b", "a"), ("c", "b")])
    assert result.outputs["links"] == [{"from": "b", "to": "a"}, {"from": "c", "to": "b"}]


def test_a_capacity():
    text = 'flow f on back from "a" to "b" capacity g.weight\nmaximize sent: total(f)'
    assert_optimum(solve(HEAD + text, g=ARCS), 10)
