"""A plugin written for release cc417be still works."""

import json
import math

import pytest

import topoform
from tests.released.cc417be.stored import plugin
from tests.released.surface import command
from topoform.plugin import kit

# Two triangles far apart, so that the first relaxation breaks a rule over subsets.
NODES = {"a": (0, 0), "b": (3, 0), "c": (0, 4), "d": (20, 0), "e": (23, 0), "f": (20, 4)}
# The optimum of these rules is 9, at b and c. Their relaxation is fractional.
KNAPSACK = """
var a: binary
var b: binary
var c: binary
require weight: 6 * a + 5 * b + 4 * c <= 9
start light: a = 0, b = 0, c = 1
maximize worth: 8 * a + 5 * b + 4 * c
"""
EXACT = ["plain", "through-cvxpy", "tunable", "family:ONE", "start", "progress", "interrupt", "lazy", "live"]


@pytest.fixture
def knapsack(tmp_path):
    plugin.USED.clear()
    (tmp_path / "knapsack.topo").write_text(KNAPSACK, encoding="utf-8")
    return topoform.load(tmp_path / "knapsack.topo", plugins=[plugin])


@pytest.mark.parametrize("backend", EXACT)
def test_an_exact_backend_proves_optima_and_its_capability_is_used(backend, knapsack):
    options = topoform.Options(backend=backend)
    packed = knapsack.solve(options)
    chained = topoform.load("campus/chain", [plugin]).solve(options, nodes=NODES)
    assert (packed.status, packed.objective, packed.backend) == ("optimal", 9, backend)
    assert (chained.status, chained.objective) == ("optimal", pytest.approx(2 * (7 + math.hypot(17, 4) + 7)))
    assert "separator" in plugin.USED
    if backend in ("start", "progress", "interrupt", "lazy", "live"):
        assert backend in plugin.USED


def test_a_heuristic_gives_a_plan_and_warms_up_an_exact_solve(knapsack, tmp_path):
    (tmp_path / "cold.topo").write_text(KNAPSACK.replace("start light", "# start light"), encoding="utf-8")
    assert topoform.load(tmp_path / "cold.topo", plugins=[plugin]).solve().objective == 9
    assert "heuristic" in plugin.USED
    result = knapsack.solve(topoform.Options(backend="heuristic"))
    assert (result.status, result.objective, result.verified) == ("feasible", 8, True)


def test_a_backend_gets_its_options(knapsack):
    knapsack.solve(topoform.Options(backend="tunable", solver_options={"effort": 3}, threads=2, seed=7))
    assert ("3", 2, 7) in plugin.USED
    with pytest.raises(topoform.UsageError, match="did you mean `effort`"):
        knapsack.solve(topoform.Options(backend="tunable", solver_options={"efort": 3}))


def test_a_backend_may_be_given_as_the_plugin():
    spec = topoform.load("power/min-power", plugins=[plugin.Plain()])
    assert spec.solve(topoform.Options(backend="plain"), nodes=[(0, 0), (1, 0), (3, 0)]).objective == 9


def test_the_kit_passes_and_fails_backends():
    def check_of_optima(backend):
        return next(check for check in kit.checks(backend) if str(check) == check.name == "optimal")

    class Wrong(plugin.Plain):
        def solve(self, task):
            return plugin.Outcome(plugin.Stop.INFEASIBLE)

    check_of_optima(plugin.Plain())()
    with pytest.raises(kit.Failure):
        check_of_optima(Wrong())()


def test_every_hook_from_the_command_line(stored):
    code, out, _ = command("run", "campus/chain", "--plugin", "plugin.py", "--out", "plan.verdict", "--json")
    assert (code, json.loads(out)["objective"]) == (0, 52)
    assert (stored / "plan.verdict").read_text(encoding="utf-8") == "optimal 52 5"
    assert "campus/chain" in command("list", "--plugin", "plugin.py")[1]
    listed = json.loads(command("backends", "--json", "--plugin", "plugin.py")[1])["backends"]
    tunable = next(entry for entry in listed if entry["name"] == "tunable")
    expected = {"status": "ready", "version": "1.2.3", "note": "has one option", "capabilities": []}
    assert tunable.items() >= {**expected, "install": "pip install scipy", "origin": "plugin.py"}.items()
    assert {"highs", "scip", "greedy", "cvxpy:SCIPY", "cbc", "gurobi"} <= {entry["name"] for entry in listed}


def test_a_reader_may_refuse_a_file(stored):
    (stored / "bad.survey").write_text("a/0", encoding="utf-8")
    code, _, errors = command("run", "campus/chain", "nodes=bad.survey", "--plugin", "plugin.py")
    assert code == 2 and "lacks a coordinate" in errors
