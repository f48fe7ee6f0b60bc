"""Habits from other languages: the help gives the way to write each."""

import pytest

from tests.specs import checked
from topoform import SpecError

HEAD = """input nodes: points(cost: real = 1)
input net: graph(length: real)
input trips: table(s in net, t in net, load: real, fare: real)
graph g = {i -- j for i in nodes, j in nodes}
var x[edges(g)]: binary
var y[nodes]: binary
var u[nodes]: int in 0..5
"""
EDGE, NODE = "require r[(i, j) in edges(g)]: ", "require r[i in nodes]: "


def help_for(text, head=HEAD):
    with pytest.raises(SpecError) as caught:
        checked(head + text)
    (found,) = caught.value.diagnostics
    return found.help


@pytest.mark.parametrize(
    ("text", "fix"),
    [
        *((EDGE + f"x[i, j] {sign} y[i]", "`B when A`") for sign in ("=>", "==>", "->", "implies")),
        (EDGE + "y[i] == 1 if x[i, j]", "`ROW when TEST`"),
        (EDGE + "if x[i, j] then y[i] == 1", "`ROW when TEST`"),
        (NODE + "y[i] <= cost[i]", "`i.cost`"),
        (NODE + "y[i] <= cost(i)", "`i.cost`"),
        (NODE + "y[i] <= cost", "`i.cost`"),
        (NODE + "y[i] <= nodes[i].cost", "`i.cost`"),
        ("let a[(i, j) in edges(net)] = length[i, j]", "`net.length[i, j]`"),
        ("let a[(s, t) in trips] = trips[s, t].fare", "`trips.fare[s, t]`"),
        ("let a[(s, t) in trips] = trips[s, t]", "`trips.load[s, t]`"),
        ("let a = g.edges", "`edges(g)`"),
        ("let a = g.edges()", "`edges(g)`"),
        ("let a = nodes.size", "`size(nodes)`"),
        ("let a[e in edges(g)] = y[e.from]", "`(i, j) in SET`"),
        ("let a[e in edges(g)] = e.weight", "only an input has columns"),
        (EDGE + "x[i][j] <= 1", "`x[i, j]`"),
        ("var w[nodes * nodes]: binary", "`[nodes, nodes]`"),
        ("var w[nodes][nodes]: binary", "`w[nodes, nodes]`"),
        ("let a = nodes + nodes", "`nodes | nodes`"),
        ("var w: real in [0, 1]", "`in 0..1`"),
        ("var w: real in (-1, 2.5)", "`in -1..2.5`"),
        ("var w[i in [1..3]]: real", "`1..3`"),
        ("graph h(k) = g", "`graph h[k in SET] = ...`"),
        ("input w[nodes]: real", "`points(w: real)`"),
        ("require r[k in nodes]: connected(g - {k}, x)", "`nodes = nodes(g) - {k}`"),
        ("require r[k in edges(g)]: connected(g - {k}, x)", "cut(g, S)) >= 2"),
        ("require r[k in edges(g)]: connected(edges(g) - {k}, x)", "cut(g, S)) >= 2"),
        ("require r: connected(g, x, k = 3)", "`paths = 3`"),
        ("let p = 2 * pi", "`let pi = 3.14"),
        ("let total1 = total2 + 1", "declare it"),
        ("require r: sum {i in nodes} y[i] <= 1", "`sum(VALUE for i in nodes)`"),
        ("require r {i in nodes}: y[i] <= 1", "`r[i in nodes]`"),
        ("let a = math.sqrt(2)", "`sqrt(...)`"),
        ("let a = 1 // one", "`#`"),
        ("let a = 1 /* one */", "`#`"),
        ('output o = {"node": i for i in nodes}', "`node: VALUE`"),
        ('output o = {node: i, "on": y[i] for i in nodes}', "`on: VALUE`"),
        ("let a = sum(x[:, 1])", "no slices"),
        ("require r: y[a] == 1", '`y["a"]`'),
        ("require r: x[a, b] == 1", '`x["a", "b"]`'),
        ("maximize life: min(y[i] / sum(y) for i in nodes)", "`search`"),
        ("let d(i, j) = distance(i, j) ^ 2", "`let d[i in nodes, j in nodes]"),
        ("let d(i) = i.cost", "`let d[i in nodes]"),
        ("let d(n) = n + nodes", "`size(nodes)`"),
        ("let a[e in edges(g)] = distance(e)", "`distance(i, j)`"),
        ("input d: table(s in nodes(net), v: real)", "`s in net`"),
        ("input d: subset of nodes(net)", "`subset of net`"),
        ("require r: covers(g, y)", "`edges(g)`"),
        (NODE + "degree(x, i) <= 2", "incident("),
        (NODE + "u[i] == 1 when i.cost == 1", "if i.cost == 1]"),
    ],
)
def test_the_help_gives_the_way_to_write_it(text, fix):
    assert fix in help_for(text)
