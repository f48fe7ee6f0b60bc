"""The backends and the tree that run beside the search."""

import subprocess
import sys
import time
from contextlib import suppress

import psutil
import pytest

import topoform
from tests.solve.proofs.label_cases import label_case
from tests.solve.proofs.test_presolvers import concentrator_case
from tests.specs import parts_used, spec
from topoform.plugin import Outcome, Stop
from topoform_backends.cpsat import CpSat
from topoform_backends.highs import Highs

AT_ONCE = {"backend-cpsat.delay": 0, "scheduler.thread_delay": 0}
HARD = """
var on[1..60]: binary
let weight[k in 1..7, i in 1..60] = (37 * k * k + 91 * i * k + 53 * i * i * i) % 97
require split[k in 1..7]: sum(weight[k, i] * on[i] for i in 1..60) <= sum(weight[k, i] for i in 1..60) / 2
maximize total: sum(weight[k, i] * on[i] for k in 1..7, i in 1..60)
"""


@pytest.fixture
def idle_highs(monkeypatch):
    """Make HiGHS wait on each MIP of the search until it is told to stop."""
    solve = Highs.solve

    def waiting(self, task):
        if task.start is not None or task.gap < 1e-8 or not task.matrices.integer.any():
            return solve(self, task)
        while not task.should_stop():
            time.sleep(0.01)
        return Outcome(Stop.LIMIT)

    monkeypatch.setattr(Highs, "solve", waiting)


def run(text, inputs, without=(), **options):
    options = {"threads": 2, "time_limit": 60, "explain": False, "parameters": AT_ONCE} | options
    return spec(text).solve(topoform.Options(without_parts=["heuristics", *without], **options), **inputs)


def workers(parent=None):
    found = []
    for child in psutil.Process(parent).children():
        with suppress(psutil.Error):
            found += [child] * ("topoform_backends.cpsat.worker" in child.cmdline())
    return found


def reason(result, part):
    return next(row["reason"] for row in result.unused_parts if row["part"] == part)


@pytest.mark.parametrize("kind", ["top and clashes", "districts"])
def test_cp_sat_proves_what_the_search_does_not(idle_highs, kind):
    case = label_case(kind, 0)
    result = run(case.text, case.inputs, ["lp"])
    assert (result.status, result.objective) == ("optimal", case.optimum)
    assert {row["part"] for row in result.stats if row["plans"]} == {"backend cpsat"}
    assert not workers()


def test_cp_sat_shows_that_there_is_no_plan(idle_highs):
    case = label_case("districts", 0)
    result = run(case.text + "\nrequire few: sum(split) <= 1", case.inputs, ["lp"])
    assert result.status == "infeasible" and "backend cpsat" in parts_used(result)


def test_our_tree_races_the_backend(idle_highs):
    case = concentrator_case(0)
    options = topoform.Options(
        threads=2, time_limit=60, parameters=AT_ONCE, without_parts=["backend-cpsat", "backend-greedy"]
    )
    result = spec(case.text).solve(options, **case.inputs)
    assert (result.status, result.objective) == ("optimal", case.optimum) and "root" in parts_used(result)


def test_a_named_backend_and_one_thread_run_alone():
    assert "backend cpsat" not in parts_used(run(HARD, {}, threads=1, time_limit=0.5))
    assert (
        reason(run(HARD, {}, backend="highs", time_limit=0.5), "backend cpsat") == "another backend was named"
    )


def test_the_search_goes_on_without_or_tools(monkeypatch):
    def missing(self):
        raise ImportError

    monkeypatch.setattr(CpSat, "version", missing)
    result = run(HARD, {}, time_limit=0.5)
    assert result.status == "feasible" and "not installed" in reason(result, "backend cpsat")


def test_the_search_goes_on_after_cp_sat_has_crashed():
    def kill(progress):
        for worker in workers():
            worker.kill()

    result = run(HARD, {}, time_limit=3, progress=kill)
    assert result.status == "feasible"
    assert any("went on without `cpsat`" in note for note in result.notes)


@pytest.mark.parametrize("end", ["kill", "terminate"])
def test_a_run_that_is_ended_leaves_no_process(tmp_path, end):
    (tmp_path / "hard.topo").write_text(HARD)
    command = [sys.executable, "-m", "topoform", "run", tmp_path / "hard.topo", "--backend", "cpsat"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        deadline = time.monotonic() + 60
        while not (started := workers(process.pid)) and time.monotonic() < deadline:
            time.sleep(0.05)
        getattr(process, end)()
    alive = psutil.wait_procs(started, 30, None)[1]
    assert started and all(each.status() == psutil.STATUS_ZOMBIE for each in alive)


def test_a_small_run_imports_no_or_tools():
    code = "import sys, topoform; spec = topoform.load('classic/channel-assignment'); "
    code += "spec.solve(radios='uniform:9', conflicts='within:400'); import cvxpy; "
    code += "assert not [name for name in sys.modules if name.startswith('ortools')]"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
