from pathlib import Path

import pytest

from topoform.errors import Source, SpecError
from topoform.language.format import format_spec

CASES = {
    "spaces": (
        "var  x [ i in S,1 .. n-1 ] :int in 0 .. 4\nlet f (a,b)=- a^2+g (b,k=1).y\n",
        "var x[i in S, 1 .. n - 1]: int in 0..4\nlet f(a, b) = -a ^ 2 + g(b, k = 1).y\n",
    ),
    "two signs stay apart, or they would be an edge": ("let a = - -b\n", "let a = - -b\n"),
    "an allowance": ("then minimize c within 2 %:x\n", "then minimize c within 2%: x\n"),
    "what fits is joined": ("require r:\n    x <=\n  1\n", "require r: x <= 1\n"),
    "blank lines": ("\n\nlet a = 1\n\n\n\n# b\nlet b = 2\n\n\n", "let a = 1\n\n# b\nlet b = 2\n"),
    "descriptions and comments are aligned in a block": (
        'input a: real "one"\ninput bbb: int # two\n\nvar x: real      # three\n',
        'input a: real   "one"\ninput bbb: int  # two\n\nvar x: real  # three\n',
    ),
    "wide letters take two columns": (
        "let 站点 = 1 # a\nlet abcde = 1 # b\n",
        "let 站点 = 1   # a\nlet abcde = 1  # b\n",
    ),
    "a long description gets a line": (
        'input radius: real where radius >= 0 "how far a site sees"\n',
        'input radius: real where radius >= 0\n    "how far a site sees"\n',
    ),
    "a rule's body hangs": (
        "require degree[i in sites]: sum(x[e] for e in star[i]) <= 4\n",
        "require degree[i in sites]:\n    sum(x[e] for e in star[i]) <= 4\n",
    ),
    "braces open on the first line": (
        "graph near = {i -- j for i in sites, j in sites if distance(i, j) <= radius}\n",
        "graph near = {\n    i -- j\n    for i in sites, j in sites\n    if distance(i, j) <= radius\n}\n",
    ),
    "a sum is split before its operators": (
        "minimize cost: sum(fixed[i] * x[i] for i in sites) + # building\n sum(y[e] for e in links)\n",
        "minimize cost:\n    sum(fixed[i] * x[i] for i in sites)  # building\n"
        "    + sum(y[e] for e in links)\n",
    ),
    "a flow is split before a keyword": (
        "flow traffic on links from sites - gateways to gateways capacity live\n",
        "flow traffic on links from sites - gateways\n    to gateways capacity live\n",
    ),
    "a path keeps its ends together": (
        "path way[(s,t) in demands] on links from s to server [t] hops 4\n",
        "path way[(s, t) in demands] on links\n    from s to server[t] hops 4\n",
    ),
    "long ends of a path each get a line": (
        "path way on links from first(sites - gateways - relays) "
        "to last(gateways & relays) hops hops (g,a,b)\n",
        "path way on links\n    from first(sites - gateways - relays)\n"
        "    to last(gateways & relays) hops hops(g, a, b)\n",
    ),
    "a disjunction has a line for each part, and one for `when`": (
        "require apart: begin[i] + i.length <= begin[j] or begin[j] + j.length <= begin[i] when on\n",
        "require apart:\n    begin[i] + i.length <= begin[j]\n    or begin[j] + j.length <= begin[i]\n"
        "    when on\n",
    ),
    "`one of` stays with its set": (
        "var server[c in clients if c.demand > 0]:one  of(sites-gateways)\n",
        "var server[c in clients if c.demand > 0]:\n    one of (sites - gateways)\n",
    ),
    "the braces of a choice or of a graph family open on the first line": (
        "var f[a in links]: int in {k for k in 1..90 if k not in taken[a]}\n"
        "graph g [k in 1..3]={i--j for i in sites, j in sites}\n",
        "var f[a in links]: int in {\n    k for k in 1..90 if k not in taken[a]\n}\n"
        "graph g[k in 1..3] = {\n    i -- j for i in sites, j in sites\n}\n",
    ),
    "only comments": ("# a\n\n\n#b", "# a\n\n#b\n"),
    "nothing": (" \n\n", ""),
}


@pytest.mark.parametrize(("written", "expected"), CASES.values(), ids=CASES)
def test_layout(written, expected):
    assert format_spec(Source("test.topo", written), 52) == expected


@pytest.mark.parametrize("width", [20, 52, 80])
def test_logic_choices_and_paths_come_back_from_any_width(width):
    text = (Path(__file__).parents[2] / "editor" / "logic.topo").read_text("utf-8")
    narrow = format_spec(Source("test.topo", text), width)
    assert format_spec(Source("test.topo", narrow), width) == narrow != text
    assert format_spec(Source("test.topo", narrow)) == text


def test_a_long_sum_and_deep_brackets_are_laid_out():
    text = f"let a = {' + '.join(['x'] * 1500)}\nlet b = {'f(' * 150}x{')' * 150}\n"
    formatted = format_spec(Source("test.topo", text))
    assert "".join(formatted.split()) == "".join(text.split())
    assert max(map(len, formatted[: formatted.index("let b")].split("\n"))) <= 110


def test_every_syntax_error_is_reported():
    with pytest.raises(SpecError) as caught:
        format_spec(Source("test.topo", "let a =\nlet b = 1\nlet c = (\n"))
    assert [diagnostic.place.line for diagnostic in caught.value.diagnostics] == [1, 3]
