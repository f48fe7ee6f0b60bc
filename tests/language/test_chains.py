"""A written chain of operators may be of any length, wherever an expression can stand."""

import sys

import pytest

import topoform
from tests.specs import checked, solve, spec
from topoform.console.main import main

# Longer than Python would let any function recurse on it, at one frame a term.
LONG = 2000


@pytest.fixture(autouse=True)
def shallow_stack(monkeypatch):
    usual, set_limit = sys.getrecursionlimit(), sys.setrecursionlimit
    set_limit(1000)
    monkeypatch.setattr(sys, "setrecursionlimit", lambda limit: None)
    yield
    set_limit(usual)


def written(term, operator, count=LONG):
    return f" {operator} ".join(term.format(n) for n in range(1, count + 1))


def test_a_sum_in_a_rule_an_objective_and_an_output():
    total = written("x[{}]", "+")
    text = (
        f"var x[1..{LONG}]: binary\nrequire few: {total} <= 10\nmaximize z: {written('{0} * x[{0}]', '+')}\n"
    )
    result = solve(text + f"output o = {{count: {total}}}")
    assert (result.objective, result.outputs["o"]) == (sum(range(LONG - 9, LONG + 1)), [{"count": 10}])
    assert type(result.outputs["o"][0]["count"]) is int


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("0 - " + written("{}", "-"), -LONG * (LONG + 1) // 2),
        ("3 * " + written("2 / 2", "*") + " % 2", 1),
        (written("{} > 0", "and"), True),
        (written("{} == 1999", "or"), True),
        (written("{}", "<"), True),
        (f"size({written('{{{}}}', '|')})", LONG),
        (f"size((0..{LONG}) - {written('{{{}}}', '-')})", 1),
        (f"size({written('(1..{} + 2)', '&')})", 3),
        (f"size({{i for i in 0..{LONG} if {written('i != {}', 'and')}}})", 1),
        (f"size({{i for i in -5..5 if {written('i == {}', 'or')}}})", 5),
        (written("x", "or"), True),
    ],
    ids=["minus", "product", "and", "or", "less", "union", "without", "meet", "filter", "either", "plan"],
)
def test_each_operator(expression, value):
    result = solve(f"var x: binary\nmaximize z: x\noutput o = {{value: {expression}}}")
    assert result.outputs["o"] == [{"value": value}]


def test_rows_and_switches_joined_by_and():
    text = f"var x[1..{LONG}]: binary\nvar y: int in 0..9\nrequire on: {written('x[{}] >= 1', 'and', 300)}\n"
    text += f"require low: y <= 4 when {written('x[{}]', 'and')}\nmaximize z: y + 10 * sum(x)"
    assert solve(text).objective == 10 * LONG + 4


def test_a_long_row_over_subsets_and_a_long_limit_on_distance():
    text = f"""input nodes: points
graph g = {{i -- j for i in nodes, j in nodes if distance(i, j) * {written("1", "*")} <= 1}}
var z[edges(g)]: binary
require spans[S in subsets(nodes)]:
    sum(z[e] for e in cut(g, S)) * {written("1", "*")} + {written("0", "+")} >= 1
minimize links: sum(z)"""
    assert solve(text, nodes=[(n, 0) for n in range(20)]).objective == 19


def test_a_long_rule_is_explained():
    text = (
        f"input most: int = 1\nvar x: binary\nrequire many: {written('x', '+')} <= most\nrequire on: x >= 1"
    )
    assert spec(text).solve().explanation["relaxations"][0]["value"] == LONG


def test_export_and_show(tmp_path, capsys):
    (tmp_path / "base.topo").write_text(f"var x[1..{LONG}]: binary\nmaximize z: {written('x[{}]', '-')}")
    (tmp_path / "s.topo").write_text('use "base"')
    assert main(["export", str(tmp_path / "s.topo"), f"--out={tmp_path / 's.tex'}"]) == 0
    assert " ".join((tmp_path / "s.tex").read_text().split()).count("- {x}_") == LONG - 1
    assert main(["show", str(tmp_path / "s.topo")]) == 0
    assert written("x[{}]", "-") in capsys.readouterr().out


def test_a_fault_in_a_long_sum_is_shown_at_its_place():
    text = f"let a = {written('{}', '+')} + missing"
    with pytest.raises(topoform.SpecError, match="`missing` is not defined") as caught:
        checked(text)
    assert caught.value.diagnostics[0].place.start == text.index("missing")


@pytest.mark.parametrize("nested", [written("1", "^", 300), written("1 if true", "else", 300) + " else 1"])
def test_real_nesting_past_the_limit_gets_a_message(nested):
    with pytest.raises(topoform.SpecError, match="nest 200 deep"):
        checked(f"let a = {nested}")
