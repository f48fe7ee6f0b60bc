"""What users stored with release c093602 opens whole, and their scripts still run.

That release wrote each JSON file in `stored`, and `sweep.jsonl`, by the commands below.
"""

import json
import sqlite3
from contextlib import closing

import cvxpy
import openpyxl
import pytest

import topoform
from tests.released.comparing import assert_holds, assert_opens_whole, assert_sweep_goes_on, read
from tests.released.surface import command

GOALS = ["goals.topo", "--data", "goals.toml"]
COMMANDS = {
    "goals.json": ["run", *GOALS, "--json"],
    "infeasible.json": ["run", *GOALS, "budget=-1", "--json"],
    "check.json": ["check", *GOALS, "--json"],
    "tradeoff.json": ["tradeoff", *GOALS, "--between", "people", "rent", "--points", "20", "--json"],
    "sweep.json": ["sweep", *GOALS, "budget=5,20", "--log", "sweep.jsonl", "--json"],
    "profile.json": ["profile", "hall", "mill", "--data", "town.toml", "--json"],
    "blocked.json": ["profile", "hall", "barn", "--data", "town.toml", "--json"],
    "access.json": ["profile", "elm", "barn", "--data", "town.toml", "--json"],
}


@pytest.mark.parametrize("name", ["goals.json", "infeasible.json"])
def test_a_result_file_opens_whole(name, stored):
    assert_opens_whole(stored / name)


@pytest.mark.parametrize(("name", "code"), [("goals.json", 0), ("infeasible.json", 1), ("check.json", 0)])
def test_json_keeps_its_keys(name, code, stored):
    then, (exit_code, out, _) = read(stored / name), command(*COMMANDS[name])
    now = json.loads(out)
    assert exit_code == code
    assert_holds(now, then, same_values=False)
    for key in then.keys() & {"status", "objective", "objectives", "outputs", "inputs"}:
        assert_holds(now[key], then[key])


@pytest.mark.parametrize("name", ["tradeoff.json", "profile.json", "blocked.json", "access.json"])
def test_json_keeps_its_values(name, stored):
    code, out, errors = command(*COMMANDS[name])
    assert code == 0, errors
    assert_holds(json.loads(out), read(stored / name))


def test_a_sweep_of_several_goals_goes_on_from_its_log(stored):
    assert_sweep_goes_on(stored, COMMANDS["sweep.json"])


def test_the_language(stored):
    sites = {"a": (0, 0), "b": (4, 0), "c": (4, 3), "d": (0, 3)}
    result = topoform.load("language.topo").solve(
        sites=sites, homes={"h": (1, 0), "k": (4, 4)}, gateways=["a"]
    )
    goals = {goal["name"]: goal["value"] for goal in result.objectives}
    assert result.status == "optimal"
    assert (goals["length"], goals["spares"], goals["rent"]) == (14, 2, 2) and goals["modules"] in (8, 9)
    facts = {
        "places": 6,
        "drops": 2,
        "side": 4,
        "first_link": 1,
        "hops": 2,
        "route": "a, b, c",
        "parent": "b",
    }
    facts |= {"bridges": 3, "cut_nodes": 2, "cut_off": 2, "tour": 4, "undominated": 1, "nobody": None}
    facts |= {"name": "site a/2", "rounded": 3, "bearing": 90, "angles": 47}
    assert result.outputs["facts"] == [facts]
    radio = {"free_space": 112.45, "gas": 14.7783, "rain": 13.73, "tilt": 45, "clearance": 4.3985}
    assert result.outputs["radio"] == [pytest.approx(radio, abs=1e-4)]


def test_a_python_script_for_a_trade_off(stored):
    spec = topoform.load("goals.topo")
    curve = spec.tradeoff("people", "rent", 20, options=topoform.Options(threads=1), villages="villages.csv")
    assert curve.complete and curve.points == read(stored / "tradeoff.json")["points"]
    assert [path.name for path in curve.save("curve.csv")] == ["curve.csv"]
    best = curve.results[0]
    assert list(best.to_pandas("masts")["village"]) == list(best.to_networkx()) == ["Büren", "007"]
    assert best.to_pandas().keys() == {"masts", "units"}
    assert best.stats[0].keys() >= {"part", "kind", "calls", "seconds", "cuts", "plans", "fixings"}


def test_a_python_script_that_goes_on_in_cvxpy():
    line, options = {"a": (0, 0), "b": (1, 0), "c": (3, 0)}, topoform.Options(shortcuts=False)
    model = topoform.load("power/min-power").compile(nodes=line, options=options)
    link, level = model["link"], model["level"]
    objective = cvxpy.Minimize(cvxpy.sum(level) + level["b"])
    result = model.solve([link["a", "c"] == 1], objective=objective, options=options)
    assert (result.objective, level["a"].value, level.keys()) == (20, 9, ["a", "b", "c"])


def test_a_shell_script_for_a_planner(stored):
    outs = ["--out", "pack.xlsx", "--out", "pack.html"]
    code, out, _ = command(
        "run", "backbone/isp", "--data", "town.toml", "--no-shortcuts", "--stats", "-v", *outs
    )
    assert code == 0 and "optimal: coverage = 3" in out and "3240" in out
    assert {"run", "summary", "links", "materials"} <= set(openpyxl.load_workbook("pack.xlsx").sheetnames)
    assert command("profile", "hall", "barn", "--data", "town.toml", "--out", "link.svg")[0] == 0
    assert (
        command("tradeoff", *GOALS, "--points", "2", "--out", "curve.csv", "--plan", "2", "end.json")[0] == 0
    )
    assert read(stored / "end.json")["status"] == "optimal"
    assert all((stored / name).stat().st_size for name in ["pack.html", "link.svg", "curve.csv"])


def test_a_shell_script_for_a_geopackage(stored):
    (stored / "masts.csv").write_text("id,lat,lon\na,50,8\nb,50,8.01\n", encoding="utf-8")
    assert command("run", "power/min-power", "nodes=masts.csv", "--out", "plan.gpkg")[0] == 0
    with closing(sqlite3.connect("plan.gpkg")) as package:
        assert package.execute("select count(*) from gpkg_contents").fetchone()[0] >= 2


def test_a_shell_script_for_an_author_of_specs(stored):
    (stored / "rough.topo").write_text("var x :binary\nmaximize  total:2*x\n", encoding="utf-8")
    assert command("fmt", "--check", "rough.topo")[0] == 1
    assert command("fmt", "--width", "80", "rough.topo")[0] == 0
    assert (stored / "rough.topo").read_text(encoding="utf-8") == "var x: binary\nmaximize total: 2 * x\n"
    assert command("functions", "bearing")[1].startswith("bearing(one, other")
