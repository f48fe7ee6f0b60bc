"""Logic, choices, paths and families of graphs, in the shell and in the tables and drawing of a run."""

import pytest

from tests.specs import solve
from topoform.console.shell.commands import Shell
from topoform.console.views import console
from topoform.solve.options import Options

EDGES = [("a", "b"), ("a", "c"), ("b", "c"), ("c", "d")]
PLACES = {"a": (0, 0), "b": (1, 0), "c": (3, 0), "d": (7, 0)}
INPUTS = "input sites: points\ninput g: graph on sites\n"


@pytest.fixture
def answer(tmp_path, monkeypatch, capsys):
    """Type lines into a shell that has only data. Gives what the last line printed, with single spaces."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "net.topo").write_text(INPUTS)
    (tmp_path / "sites.csv").write_text(
        "id,x,y\n" + "".join(f"{i},{x},{y}\n" for i, (x, y) in PLACES.items())
    )
    (tmp_path / "g.csv").write_text("from,to\n" + "".join(f"{i},{j}\n" for i, j in EDGES))
    shell = Shell(Options(), [], console(), console(stderr=True))

    def typed(*lines):
        for line in lines:
            shell.run(line)
            printed = "".join(capsys.readouterr())
            assert "error" not in printed, printed
        return [" ".join(line.split()) for line in printed.splitlines()]

    typed("load net.topo sites=sites.csv g=g.csv")
    return typed


def test_a_choice_is_typed_solved_looked_at_switched_off_and_compared(answer):
    answer(
        "var server[i in sites]: one of sites - {i}",
        "let busy[s in sites] = sum(server[i] == s for i in sites) >= 2",
        "minimize far: sum(distance(i, server[i]) for i in sites)",
        "require alone: distinct(server)",
    )
    assert "far = 10" in answer("solve")[0]
    assert answer("solve")[-1] == "tables: server (4 rows); type a name to see one"
    assert answer("server")[1:] == ["sites value", "a b", "b a", "c d", "d c"]
    assert answer("rows alone[a") == [
        "alone[a]: (server[b] == a) + (server[c] == a) + (server[d] == a) <= 1",
        "1 row",
    ]
    assert "far = 8" in answer("off alone", "solve")[0]
    assert answer("compare")[-1] == "changed c d -> b"
    for line, value in {
        'server["c"]': "b",
        'server["d"].x': "3",
        'server["a"] == server["c"]': "true",
    }.items():
        assert answer(line) == [value]
    assert answer("busy")[2:] == ["a false", "b true", "c false", "d false"]


def test_a_path_is_seen_in_order_and_by_entry(answer):
    answer(
        'path way[s in sites if s != "a"]\n    on g from s\n    to "a" hops 2',
        "minimize n: sum(way)",
        "solve",
    )
    assert answer("way")[1:] == ["s from to value", "b b a 1", "c c a 1", "d d c 1", "d c a 1"]
    assert answer("way.nodes")[-1] == "d d, c, a"
    assert answer('way.nodes["d"]')[2:] == ["d", "c", "a"]
    assert [row for row in answer('way["d"]') if row.endswith(" 1")] == ["c a 1", "d c 1"]
    assert answer("rows way.hops[d")[0].startswith("way.hops[d]: way[d, ")


def test_graph_families_graphs_of_edges_and_cliques_are_seen_without_a_plan(answer):
    answer("graph near[r in {1, 3}] = {i -- j for i in sites, j in sites if distance(i, j) <= r}")
    assert answer("near")[2:] == ["1 1 edge", "3 3 edges"]
    assert answer("near[1]")[1:] == ["from to", "a b"]
    assert answer("cliques(g)")[2:] == ["a, b, c", "c, d"]
    answer('graph clash = {e -- f for e in incident(g, "a"), f in incident(g, "a") if e != f}')
    assert answer("clash")[2:] == ["a -- b a -- c"]


def test_rows_that_need_helper_variables_are_shown_as_written(answer):
    answer(
        "var begin[sites]: real >= 0",
        "require due[i in sites]: begin[i] <= 9",  # which alone gives the big-M
        "require test[(i, j) in edges(g)]:\n"
        "    begin[i] + 1 <= begin[j]  # or later\n    or begin[j] + 1 <= begin[i]",
        "minimize wait: sum(begin)",
    )
    assert answer("rows test[c") == [
        "test[c, d]: begin[c] + 1 <= begin[d] or begin[d] + 1 <= begin[c]",
        "1 row; as written, since the model needs helper variables for this",
    ]
    assert answer("rows due[a") == ["due[a]: begin[a] <= 9", "1 row"]
    assert answer("solve")[-1].startswith("tables: begin (2 rows);")
    assert answer('begin["c"] > begin["d"] or begin["d"] > begin["c"]') == ["true"]


def layers(text):
    """Solve a spec that has no `output` and no `draw`. Gives the shape and the ends of each layer."""
    result = solve(INPUTS + text, sites=PLACES, g=EDGES)
    drawn = {layer.name: layer for layer in result._drawing.layers if layer.style != "faint"}
    assert result.status == "optimal" and not result.notes and set(result.outputs) == set(drawn)
    return {
        name: (
            layer.shape,
            list(map("".join, zip(layer.ids, layer.end_ids or [""] * len(layer.ids), strict=True))),
        )
        for name, layer in drawn.items()
    }


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('path x on g from "d" to "a"\nminimize n: sum(x)', ("arrows", ["dc", "ca"])),
        ('path x[s in sites if s == "d"] on g from s to "b"\nminimize n: sum(x)', ("arrows", ["dc", "cb"])),
        ('path x[s in sites if false] on g from s to "b"', ("arrows", [])),
        (
            "var x[sites]: one of sites\nmaximize n: sum(x[i].x for i in sites)",
            ("links", ["ad", "bd", "cd", "dd"]),
        ),
        ("var x[1..2]: one of sites\nmaximize n: x[1].x - x[2].x", ("points", ["d", "a"])),
        ('var x: one of edges(g)\nrequire r: x in incident(g, "d")', ("links", ["cd"])),
        (
            "graph h = {e -- f for e in edges(g), f in edges(g) if e != f}\nvar x[nodes(h)]: binary\n"
            'require r[e in nodes(h)]: x[e] == (e in incident(g, "d"))',
            ("links", ["cd"]),
        ),
    ],
)
def test_variables_are_drawn_by_what_they_mean(text, expected):
    assert layers(text) == {"x": expected}
