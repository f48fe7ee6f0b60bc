import argparse
import json

import pytest

from topoform.console import backends

PLUGIN = """
from topoform.plugin import Backend, Outcome, Stop, hookimpl

class Liar(Backend):
    name = "[red]liar"
    def solve(self, task):
        return Outcome(Stop.INFEASIBLE)

class Absent(Backend):
    name, install = "absent", "pip install absent-solver"
    def version(self):
        raise ImportError

class Broken(Backend):
    name = "broken"
    def version(self):
        raise OSError("bad library")

@hookimpl
def topoform_backends():
    return [Liar(), Absent(), Broken()]
"""


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(PLUGIN)

    def run(*words):
        parser = argparse.ArgumentParser()
        backends.configure(parser)
        return backends.execute(
            parser.parse_args(words, argparse.Namespace(plugin=["mine.py"]))
        ), *capsys.readouterr()

    return run


def test_the_list_as_json(command):
    code, out, _ = command("--json")
    listed = {entry["name"]: entry for entry in json.loads(out)["backends"]}
    assert code == 0 and {"scip", "greedy", "cvxpy:SCIPY", "cbc", "gurobi"} <= listed.keys()
    assert listed["highs"]["capabilities"] == ["live", "start", "progress", "interrupt", "threadsafe"]
    assert [listed[name]["status"] for name in ("highs", "absent", "broken")] == [
        "ready",
        "missing",
        "broken",
    ]
    assert listed["absent"]["origin"] == "mine.py"


def test_the_list_as_text(command):
    code, out, err = command()
    assert code == 0 and "[red]liar" in out and "pip install absent-solver" in out
    assert "`broken` of plugin `mine.py` failed: OSError: bad library" in err


def test_the_kit_passes_a_sound_backend(command):
    code, out, _ = command("--test", "greedy")
    assert code == 0 and "greedy passed all" in out


def test_the_kit_fails_a_liar(command):
    code, out, _ = command("--test", "[red]liar")
    assert code == 3 and "FAILED  optimal: an odd cycle: it said infeasible" in out
    code, out, _ = command("--test", "[red]liar", "--json")
    passed = {check["name"]: check["passed"] for check in json.loads(out)["checks"]}
    assert code == 3 and passed["infeasible"] and not passed["optimal"]
