"""Choosing the server of a page's streets. No page is opened here."""

import io

import pytest

import topoform
from topoform.console.main import main
from topoform.report.tiles import tile_server

URL = "https://tiles.example.org:8443/{z}/{x}/{y}.png"
SPEC = """
input nodes: points
var on[nodes]: binary
maximize most: sum(on)
then minimize few: on[first(nodes)]
output used = {node: i for i in nodes if on[i]}
"""


@pytest.fixture
def page(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "nodes.csv").write_text("id,lat,lon\na,43.3,-2.99\nb,43.31,-2.98\n", "utf-8")
    (tmp_path / "a.topo").write_text(SPEC, "utf-8")
    return tmp_path / "plan.html"


def test_the_default_follows_the_policy_of_openstreetmap(page):
    result = topoform.load("a.topo").solve(nodes="nodes.csv")
    result.save(page, tiles=URL, attribution="Maps")  # which must not stick to the result
    text = result.save(page)[0].read_text("utf-8")
    assert 'data-url="https://tile.openstreetmap.org/{z}/{x}/{y}.png" data-needs-referer' in text
    assert 'href="https://www.openstreetmap.org/copyright" hidden>© OpenStreetMap contributors</a>' in text


def test_the_policy_holds_however_that_server_is_named():
    server = tile_server("https://a.tile.OpenStreetMap.org/{z}/{x}/{y}.png", "Our survey")
    assert server.needs_referer and server.attribution == "Our survey | © OpenStreetMap contributors"


@pytest.mark.parametrize(
    ("command", "more"),
    [("run", ["--out", "plan.html"]), ("tradeoff", ["--plan", "1", "plan.html"]), ("shell", [])],
)
def test_each_command_that_writes_a_page_takes_a_server(page, monkeypatch, command, more):
    monkeypatch.setattr("sys.stdin", io.StringIO("solve\nsave plan.html"))
    assert main([command, "a.topo", "nodes=nodes.csv", *more, "--tiles", URL, "--attribution", "A & B"]) == 0
    text = page.read_text("utf-8")
    assert f'data-url="{URL}" style' in text and "img-src data: https://tiles.example.org:8443;" in text
    assert ">A &amp; B</a>" in text and "openstreetmap" not in text.lower()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([URL], "no attribution"),
        ([URL.replace("/{y}", ""), "--attribution=A"], "lacks `{y}`"),
        ([URL.replace("tiles", "{s}"), "--attribution=A"], "has `{s}`"),
        ([URL.removeprefix("https://"), "--attribution=A"], "not a plain http or https address"),
        ([URL.replace(":8443", ";script-src"), "--attribution=A"], "not a plain http or https address"),
    ],
)
def test_a_wrong_server_is_refused_before_solving(page, capsys, words, message):
    assert main(["run", "a.topo", "nodes=nodes.csv", "--out", "plan.html", "--tiles", *words]) == 2
    out, errors = capsys.readouterr()
    assert message in errors and not out and not page.exists()
