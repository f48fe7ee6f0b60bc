import csv
import json
import signal
import statistics
from types import SimpleNamespace

import pytest

from tests.run.sweep.desk import MOODY, SPEC, has_ended, wait_for
from topoform.run.sweep import processes


@pytest.fixture(scope="module")
def pool():
    pool = processes.Pool()
    yield pool
    pool.close()


@pytest.fixture
def warm(pool, monkeypatch):
    """Keeps the solver's process from one sweep to the next, which saves seconds of imports each time."""
    monkeypatch.setattr(processes, "Pool", lambda: SimpleNamespace(solve=pool.solve, close=lambda: None))


def test_a_sweep_gives_every_run_a_summary_and_files(desk):
    code, out, _ = desk.sweep(
        "west.topo", "nodes=uniform:{2,5},side=9", "count=1,3", "--seeds", "3",
        "--with-and-without", "no_more", "--jobs", "2", "--out", "s.csv", "--out", "s.json", "--out", "s.svg",
    )  # fmt: skip
    assert code == 0
    runs = list(csv.DictReader(desk.lines("s.csv")))
    summary = list(csv.DictReader(desk.lines("s.summary.csv")))
    assert (len(runs), len(desk.logged()), len(summary)) == (24, 24, 8)
    assert [(row["solved"], row["infeasible"]) for row in summary[:2]] == [("3", "0"), ("0", "3")]
    objectives = [float(run["objective"]) for run in runs[:3]]
    assert len(set(objectives)) == 3
    assert float(summary[0]["objective"]) == pytest.approx(statistics.mean(objectives))
    assert float(summary[0]["objective_sd"]) == pytest.approx(statistics.stdev(objectives))
    assert [run["objective"] for run in runs[:12]] == [run["objective"] for run in runs[12:]]
    assert [int(run["constraints"]) for run in (runs[0], runs[12])] == [2, 1]
    assert out.splitlines()[2].split()[:4] == ["-", "uniform:2", "1", "3/3"]
    assert "nodes = uniform:N" in (desk.folder / "s.svg").read_text()
    assert len(json.loads((desk.folder / "s.json").read_text())["runs"]) == 24


def test_parts_are_switched_off_and_tuned_in_every_run(desk, warm):
    words = "west.topo", "nodes=uniform:3", "--jobs", "1"
    assert desk.sweep(*words)[0] == desk.sweep(*words, "--without-part", "heuristics")[0] == 0
    reasons = [{part["reason"] for part in run["result"]["unused_parts"]} for run in desk.logged()]
    assert ["it was switched off" in each for each in reasons] == [False, True]
    assert desk.sweep(*words, "--set", "tree.first_nodes=many")[0] == 2


def test_only_what_changed_is_run_again(desk, warm):
    def objectives():
        code, out, _ = desk.sweep("west.topo", "nodes=a.csv", "nodes=b.csv", "--json", "--jobs", "1")
        return code, [run["objective"] for run in json.loads(out)["runs"]], len(desk.logged())

    desk.points("a.csv", 1, 5)
    desk.points("b.csv", 2, 5)
    assert objectives() == objectives() == (0, [1, 2], 2)
    desk.points("b.csv", 3, 5)
    assert objectives() == (0, [1, 3], 3)
    desk.write("west.topo", SPEC.replace("easting: ", "easting: 10 + "))
    assert objectives() == (0, [11, 13], 5)


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_a_killed_sweep_resumes_without_losing_or_repeating_a_run(desk, warm, how):
    words, stall = (*MOODY, "nodes=uniform:{3..6}", "--jobs", "1"), desk.write("stall5")
    sweep = desk.start(*words)
    ((solver, _),) = wait_for(lambda: len(desk.logged()) == 2 and desk.calls(5))
    sweep.send_signal(how)
    assert sweep.wait(60) == (130 if how == signal.SIGINT else -how)
    wait_for(lambda: has_ended(solver))
    stall.unlink()

    code, _, errors = desk.sweep(*words)
    assert code == 0 and "already holds 2 of 4 runs" in errors
    assert [r["run"]["inputs"]["nodes"] for r in desk.logged()] == [f"uniform:{n}" for n in range(3, 7)]
    assert [len(desk.calls(points)) for points in range(3, 7)] == [1, 1, 2, 1]


def test_a_crash_costs_one_run_which_is_tried_again(desk, warm):
    words, crash = (*MOODY, "nodes=uniform:{3..5}", "--jobs", "1", "--json"), desk.write("crash4")
    code, out, errors = desk.sweep(*words)
    assert [run["status"] for run in json.loads(out)["runs"]] == ["optimal", "failed", "optimal"]
    assert code == 3 and "died (exit code 9), after printing: chatter" in errors
    crash.unlink()
    assert desk.sweep(*words)[0] == 0
    assert [len(desk.calls(points)) for points in range(3, 6)] == [1, 2, 1]


def test_a_solver_that_ignores_its_limit_is_stopped(desk, monkeypatch):
    desk.write("stall3")
    monkeypatch.setattr(processes, "GRACE_SECONDS", 0)
    code, _, errors = desk.sweep(*MOODY, "nodes=uniform:3", "--time-limit", "0.1")
    assert code == 3 and "far past its time limit" in errors


def test_bad_data_fails_its_own_run_under_the_users_path(desk, warm):
    (desk.folder / "in").mkdir()
    desk.points("in/good.csv", 1)
    desk.points("in/bad.csv", 1, "NaN")
    code, _, errors = desk.sweep("west.topo", "nodes=in/{bad,good}.csv", "--jobs", "1")
    assert code == 2 and "--> in/bad.csv" in errors
    assert ["result" in record for record in desk.logged()] == [False, True]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("nodes=uniform:3", "no spec is named"),
        ("west.topo", "`nodes` is not given"),
        ("west.topo nodes=absent.csv", "no such file"),
        ("west.topo nodes=uniform:3 cuont=2", "did you mean `count`"),
        ("west.topo nodes=uniform:3 count=1,1.5", "whole number"),
        ("west.topo nodes=uniform:3 count=5..1", "is empty"),
        ("west.topo nodes=uniform:3 count=1..1e12", "1,000,000 runs at most"),
        ("west.topo nodes=uniform:{1..9999} --seeds 9999", "1,000,000 runs at most"),
        ("west.topo nodes=uniform:3 count=1,2 --together nodes,count", "differ in length"),
        ("west.topo nodes=uniform:3 --together nodes,count", "has no values"),
        ("west.topo nodes=uniform:3 --without no_mor", "did you mean `no_more`"),
        ("west.topo nodes=uniform:3 --backend higs", "did you mean `highs`"),
        ("west.topo nodes=uniform:3 --seeds 0", "`--seeds` cannot be"),
        ("west.topo nodes=a.csv --seeds 3", "nothing to vary"),
        ("west.topo nodes=uniform:3 --jobs 0", "1 or more"),
        ("west.topo nodes=uniform:3 --out s.kml", "not a known kind"),
        ("west.topo nodes=uniform:3 --log s.json --out s.json", "both the log and an output"),
        ("west.topo nodes=uniform:3 --log a.csv", "not the log of a sweep"),
    ],
)
def test_a_bad_call_is_refused_before_any_run(desk, words, cause):
    desk.points("a.csv", 1)
    code, _, errors = desk.sweep(*words.split())
    assert code == 2 and cause in errors
    assert not desk.logged()


@pytest.mark.parametrize(("data", "out"), [("b.csv", "b.csv"), ("b.summary.csv", "b.csv")])
def test_a_sweep_never_writes_over_its_data(desk, data, out):
    desk.points("a.csv", 1)
    before = desk.points(data, 1, 2).read_text()
    code, _, errors = desk.sweep("west.topo", f"nodes={{a.csv,{data}}}", "--out", out)
    assert code == 2 and "is the input `nodes`" in " ".join(errors.split())
    assert (desk.folder / data).read_text() == before
