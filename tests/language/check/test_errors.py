import pytest

from tests.specs import checked
from topoform import SpecError

HEAD = """input sites: points(cost: real = 1)
input links: graph on sites
input mode: choice(fast, slow) = fast
var x[sites]: binary
var trunk[edges(links)]: binary
"""


def test_the_form_of_an_error():
    with pytest.raises(SpecError) as caught:
        checked(HEAD + "require degree[i in sites]: trunk[i] <= 2")
    assert str(caught.value).splitlines() == [
        "error: `trunk` is indexed by edges of `links`, but `i` is a site",
        "  --> test.topo:6:35",
        "6 | require degree[i in sites]: trunk[i] <= 2",
        "  |                                   ^",
        "help: for the edges at a site, write `trunk[e] for e in incident(links, i)`",
    ]


@pytest.mark.parametrize(
    ("text", "at", "message", "fix"),
    [
        ("minimize c: sum(x[i] for i in site)", "site", "not defined", "`sites`?"),
        ("minimize c: sum(x(i) for i in sites)", "x(i)", "no function", "`x[...]`"),
        ("minimize c: len(sites)", "len(sites)", "no function", "`size`"),
        ("minimize c: size(links)", "links", "is a graph", "`edges(links)`"),
        ("minimize c: sum(x[i] for i in links)", "links", "not a set", "`edges(links)`"),
        ("minimize c: x[1]", "1", "is a number", "in quotes"),
        ("minimize c: floor(sum(x))", "sum(x)", "cannot hold variables", "data"),
        ("minimize c: 1 if true else none", "1 if true else none", "outputs alone", "number"),
        ("require r: x <= 1", "x", "not a number", "`x[i]`"),
        ("require r: sum(x)", "sum(x)", "not a row or a test", "`<=`"),
        ("require r: sum(x) <= True", "True", "not defined", "`true`"),
        ("require r: sum(x) <= 1 if true else 2", "sum(x) <= 1 if true else 2", "not a row", "brackets"),
        ("require r: mode == fast", "fast", "not defined", '"fast"'),
        ('require r: mode == "fats"', '"fats"', "not one of the choices", "`fast`?"),
        ("require r[i, j in edges(links)]: x[i] <= x[j]", "i", "no set", "`(i, j) in PAIRS`"),
        ("require r[i in sites if x[i]]: x[i] <= 1", "x[i]", "depends on a variable", "when"),
        ("require r[i in sites]: x[i] <= i.cots", "i.cots", "no column", "`cost`?"),
        ("require r[e in edges(links)]: x[e[0]] <= 1", "e[0]", "takes no index", "`(i, j) in SET`"),
        ("require r: conected(links, trunk)", "conected(links, trunk)", "no function", "`connected`?"),
        ("require r: connected(trunk, links)", "trunk", "cannot be the `graph`", "a graph"),
        ("require r: connected(links, method = flows)", "flows", "is no `method`", "single_flow"),
        ("require r: not connected(links)", "connected(links)", "whole rule", "require NAME"),
        ("let a = {size(S) for S in subsets(sites)}", "S in subsets(sites)", "only at the start", "require"),
        ("let a = b\nlet b = a", "a", "a -> b -> a", "circle"),
        ("var x: real", "x", "already defined", "replace"),
        ("input z: pionts", "pionts", "no type of input", "`points`?"),
        ("input z: int = 2.5", "2.5", "not a whole number", "`real`"),
        ('input z: real = "a"', '"a"', "default is text", "a number"),
        ("graph g = sites", "sites", "made of edges", "i -- j"),
        ("output t = x", "x", "not a table", "{column:"),
        ('draw point "p" = {at: i for i in sites}', '"p"', "`point`", "`points`?"),
        ("start s: trunks = 1", "trunks", "not a `var`", "`trunk`?"),
        ("start s: x = links", "links", "does not fit", "same index"),
        ("reduce r: keep i in sites if i.cost > 1", "sites", "cannot be thinned", "a copy"),
        ("search largest mode in 1..3", "mode", "not a number input", "real"),
    ],
)
def test_place_cause_and_fix(text, at, message, fix):
    with pytest.raises(SpecError) as caught:
        checked(HEAD + text)
    (found,) = caught.value.diagnostics
    assert found.place.text == at
    assert message in found.message and fix in found.help


def test_each_fault_is_reported_once_and_in_order():
    with pytest.raises(SpecError) as caught:
        checked(HEAD + "require r: a <= 1\nrequire s: nope <= 1\nlet a = lost\nminimize c: a")
    assert [found.place.text for found in caught.value.diagnostics] == ["nope", "lost"]
