import json

import pytest

from tests.specs import solve
from topoform import DataError

HEAD = """
input N: points(seats: int = 2, size: real = 1)
input top: optional real
var x[N]: int in 0..3
var r: real in 0..2
maximize goal: sum(x[i] * (i.x - 1) for i in N) + r
let boss[i in N] = i if x[i] else none
"""
N = {"a": (0, 0), "b": (2, 0)}


@pytest.mark.parametrize(
    ("written", "cells"),
    [
        ("x[i]", "[0, 3]"),
        ("rank(i, N) + size(N) * i.seats", "[5, 6]"),
        ("sum(n for n in 1..2) if x[i] else none", "[null, 3]"),
        ("x[i] / 1", "[0.0, 3.0]"),
        ("r", "[2.0, 2.0]"),
        ("i.size", "[1.0, 1.0]"),
        ("1 / x[i]", "[null, 0.33333333333333]"),
        ("x[i] > 0", "[false, true]"),
        ("none", "[null, null]"),
        ("top if given(top) else none", "[null, null]"),
        ("top if x[i] > 5 else none", "[null, null]"),
        ("1 if x[i] else top if given(top) else none", "[null, 1.0]"),
        ("boss[i]", '[null, "b"]'),
        ("boss[i].x", "[null, 2.0]"),
        ("distance(i, boss[i])", "[null, 0.0]"),
        ('"on" if x[i] else none', '[null, "on"]'),
        ("not (true if x[i] else none)", "[true, false]"),
        ("{boss[j] for j in N}", '["b", "b"]'),
        ("{j for j in N by -j.x}", '["b, a", "b, a"]'),
        ("(i, 2) if x[i] else none", '[null, "b, 2"]'),
        ("i -- first(N)", '["a -- a", "a -- b"]'),
        ('{i -- j for j in N} - {("b", "a")}', '["", ""]'),
        ('{(i, j) for j in N} & {("b", "a")}', '["", "b, a"]'),
        ("argmax(x[j] for j in N)", '["b", "b"]'),
        ("argmin(j.x for j in N if j < i)", '[null, "a"]'),
        ("argmin(j.x for j in N, n in 1..2 if j.x > 9)", "[null, null]"),
        ("first({j for j in N if j > i})", '["b", null]'),
        ("last({j.x for j in N if j.x > 9})", "[null, null]"),
        ("next(i, N)", '["b", null]'),
        ("x[next(i, N)]", "[3, null]"),
        ("degree(g, boss[i])", "[null, 1]"),
        ("neighbors(g, boss[i])", '["", "a"]'),
        ("rank(boss[i], N)", "[null, 2]"),
        ("{j for j in N by boss[j]}", '["b, a", "b, a"]'),
        ("text(i -- boss[i]) if x[i] else text(i)", '["a", "b -- b"]'),
        ("text(boss[i])", '[null, "b"]'),
    ],
)
def test_cells(written, cells):
    graph = "graph g = {i -- j for i in N, j in N}\n"
    result = solve(HEAD + graph + f"output t = {{cell: {written} for i in N}}", N=N)
    assert json.dumps([row["cell"] for row in result.outputs["t"]]) == cells
    assert not result.notes


def test_a_model_refuses_the_first_of_nothing():
    for written in ("first({j for j in N if j.x > 5})", "argmin(j.x for j in N if j.x > 5)"):
        with pytest.raises(DataError, match=r"empty set|nothing to choose"):
            solve(HEAD + f"require r: x[{written}] <= 1", N=N)


def test_a_faulty_column_costs_only_itself():
    text = """
let part[i in N if i.x > 1] = 5
let table = {i: i, bad: part[i], absent: top, good: x[i] for i in N}
output t = table
output no_rows = {i: i for i in N if part[i] > 0}
output one = {bad: top, good: r}
draw points "p" = {at: i, bad: part[i] for i in N}
draw circles "c" = {at: i, radius: part[i] for i in N if top > 0}
"""
    result = solve(HEAD + text, N=N)
    assert (result.status, result.objective) == ("optimal", 5)
    assert result.outputs == {
        "t": [
            {"i": "a", "bad": None, "absent": None, "good": 0},
            {"i": "b", "bad": None, "absent": None, "good": 3},
        ],
        "no_rows": [],
        "one": [{"bad": None, "good": 2}],
    }
    assert result._columns["no_rows"] == ["i"]
    assert [(layer.name, layer.ids) for layer in result._drawing.layers] == [("p", ["a", "b"])]
    notes = "\n".join(result.notes)
    assert "the column `bad` of the output `t` is empty: `part` has no entry for [a] (test.topo:10:" in notes
    assert "the output `no_rows` is empty" in notes and "the layer `c` is empty" in notes


def test_terrain_that_cannot_be_read_costs_only_the_backdrop(tmp_path):
    (tmp_path / "map.asc").write_text("ncols 2\nnrows")
    text = 'input map: file\ndraw terrain "t" = surface(map)\ndraw points "p" = {at: i for i in N}'
    result = solve(HEAD + text, N=N, map=tmp_path / "map.asc")
    assert (result.objective, len(result._drawing.layers), result._drawing.backdrop) == (5, 1, None)
    assert result.notes[-1].startswith("the drawing has no terrain: ")


def test_a_spec_with_no_output_shows_and_draws_its_variables():
    result = solve(HEAD, N=N)
    assert json.dumps(result.outputs) == '{"x": [{"N": "b", "value": 3}], "r": [{"value": 2.0}]}'
    assert [(layer.name, layer.ids) for layer in result._drawing.layers] == [
        ("all N", ["a", "b"]),
        ("x", ["b"]),
    ]


def test_a_drawing_leaves_out_none_and_keeps_its_fields():
    text = HEAD + 'draw circles "c" = {at: boss[i], radius: x[i], label: rank(i, N), note: none for i in N}'
    (layer,) = solve(text, N=N)._drawing.layers
    assert (layer.ids, layer.radii.tolist()) == (["b"], [3])
    assert layer.details == [{"radius": 3, "label": 2, "note": None}]


def test_positions_from_two_sets_share_a_column():
    text = """
input here: points
input there: points
output t = {at: position(first(there)) if i == first(here) else position(i) for i in here}
"""
    result = solve(text, here={"a": (0, 0), "b": (10, 1), "c": (20, 2)}, there={"z": (7, 8)})
    assert result.outputs["t"] == [{"x": 7, "y": 8}, {"x": 10, "y": 1}, {"x": 20, "y": 2}]
