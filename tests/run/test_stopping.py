"""The time limit, Ctrl-C and SIGTERM end a run at any moment, and none of them loses its plan."""

import json
import os
import signal
import subprocess
import sys
import threading
import time

import pytest

import topoform
from tests.specs import Source, Sources
from topoform.plugin import Function, hookimpl
from topoform.run import outputs
from topoform.solve import threads

KNAPSACK = """
var x[1..3]: binary
require fits: 2 * x[1] + 3 * x[2] + 4 * x[3] <= 6
maximize worth: 3 * x[1] + 4 * x[2] + 5 * x[3]
"""
ENDLESS = " + ".join(f"slow({step})" for step in range(2000))  # it has a checkpoint between any two calls
OUTPUTS = f"""
output before = {{n: sum(x)}}
output endless = {{n: sum(x) + {ENDLESS}}}
output after = {{n: 2 * sum(x)}}
"""
PLUGIN = """
import os, signal, time
from topoform.plugin import Function, Writer, hookimpl

def send(count=1):
    for _ in range(count):
        os.kill(os.getpid(), signal.{name})
        time.sleep(0.05)

def slow(step):
    send(int(step[0] == 0))
    return step

class Interrupting(Writer):
    suffixes = (".once", ".twice")

    def write(self, result, path):
        send(1 if path.suffix == ".once" else 2)
        path.write_text("written")

@hookimpl
def topoform_functions():
    return [Function("slow", ("x",), lambda x: time.sleep(0.03) or slow(x))]

@hookimpl
def topoform_writers():
    return [Interrupting()]
"""


class Slow:
    """Gives specs the function `slow`, whose first call may send Ctrl-C."""

    def __init__(self, interrupts=0):
        self.calls, self.interrupts = 0, interrupts

    def call(self, x):
        self.calls += 1
        if self.calls <= self.interrupts:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        time.sleep(0.03)
        return 0 * x

    @hookimpl
    def topoform_functions(self):
        return [Function("slow", ("x",), self.call)]

    def spec(self, text):
        return topoform.Spec.from_sources(Sources("test", Source("test.topo", text)), [self])


@pytest.fixture(autouse=True)
def _short_grace(monkeypatch):
    monkeypatch.setattr(outputs, "_GRACE_SECONDS", 1.0)


def assert_nothing_goes_on(slow, before):
    calls = slow.calls
    assert not set(threads.running()) - before
    time.sleep(0.1)
    assert slow.calls == calls < 2000


@pytest.mark.parametrize(("interrupts", "limit", "cause"), [(0, 0, "the time limit"), (1, None, "Ctrl-C")])
def test_a_slow_output_is_cut_short_and_spares_the_others(interrupts, limit, cause):
    slow, before = Slow(interrupts), set(threads.running())
    result = slow.spec(KNAPSACK + OUTPUTS + "start best: x = {1, 3}").solve(
        topoform.Options(time_limit=limit)
    )
    assert (result.objective, result.verified) == (8, True)
    assert result.outputs == {
        "before": [{"n": 2}],
        "endless": [],
        "after": [{"n": 4}],
        "x": [{"index": 1, "value": 1}, {"index": 3, "value": 1}],
    }
    assert result.notes[0] == (
        f"the output `endless` is empty, as {cause} cut it short; the plan's variables are given instead"
    )
    assert_nothing_goes_on(slow, before)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_second_ctrl_c_waits_for_nothing_and_keeps_the_plan():
    result = Slow(interrupts=2).spec(KNAPSACK + OUTPUTS).solve()
    assert (result.objective, result.outputs["before"], len(result.outputs["x"])) == (8, [{"n": 2}], 2)


def test_a_slow_drawing_is_cut_short():
    slow, before = Slow(interrupts=1), set(threads.running())
    text = f'input v: points\n{KNAPSACK}\ndraw points "spots" = {{at: i, n: {ENDLESS} for i in v}}'
    result = slow.spec(text).solve(v="uniform:3")
    assert (result.objective, len(result.outputs["x"])) == (8, 2)
    assert result.notes == ["the drawing is empty, as Ctrl-C cut it short"]
    assert_nothing_goes_on(slow, before)


@pytest.mark.parametrize(
    ("statement", "objective"),
    [(f"require late: x[1] <= 1 + {ENDLESS}", None), (f"start late: x = {ENDLESS}", None)],
    ids=["rule", "start"],
)
def test_lowering_ends_with_the_run(statement, objective):
    slow, before = Slow(interrupts=1), set(threads.running())
    result = slow.spec(KNAPSACK + statement).solve()
    assert (result.status, result.objective, result.notes) == ("unknown", objective, ["stopped by Ctrl-C"])
    assert_nothing_goes_on(slow, before)


def test_running_out_of_memory_keeps_the_plan(monkeypatch):
    def exhausted(*_, **__):
        raise MemoryError

    loaded = Slow().spec(KNAPSACK + "then minimize rest: sum(x)")
    monkeypatch.setattr("topoform.run.job.lower", exhausted)
    result = loaded.solve()
    assert (result.status, [goal["value"] for goal in result.objectives]) == ("feasible", [8, 2])
    assert result.notes == ["stopped for want of memory"]
    monkeypatch.setattr("topoform.run.job.prepare", exhausted)
    with pytest.raises(topoform.DataError, match="does not fit in memory"):
        loaded.solve()


def test_a_faulty_goal_whose_turn_never_came_keeps_the_plan():
    text = KNAPSACK + "then minimize rest: x[4]\nstart best: x = {1, 3}"
    result = Slow().spec(text).solve(topoform.Options(time_limit=0))
    assert [goal["value"] for goal in result.objectives] == [8, None]
    assert result.notes[0].startswith("the goal `rest` has no value")


def test_a_run_in_another_thread_leaves_the_signals_alone():
    results = []
    thread = threading.Thread(target=lambda: results.append(Slow().spec(KNAPSACK).solve()))
    thread.start()
    thread.join()
    assert results[0].objective == 8


def command(folder, name, text, *words, typed=None):
    (folder / "spec.topo").write_text(text)
    (folder / "plugin.py").write_text(PLUGIN.format(name=name))
    words = [sys.executable, "-m", "topoform", words[0], "spec.topo", "--plugin", "plugin.py", *words[1:]]
    return subprocess.run(words, cwd=folder, input=typed, capture_output=True, text=True, check=False)


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot send these signals to a process")
class TestCommands:
    def test_sigterm_during_the_outputs_prints_and_saves_the_plan(self, tmp_path):
        done = command(tmp_path, "SIGTERM", KNAPSACK + OUTPUTS, "run", "--json", "--out", "plan.json")
        result = json.loads(done.stdout)
        assert (done.returncode, result["objective"], result["outputs"]["after"]) == (0, 8, [{"n": 4}])
        assert "SIGTERM cut it short" in done.stderr
        assert json.loads((tmp_path / "plan.json").read_text())["objective"] == 8

    def test_ctrl_c_while_saving_finishes_the_file_and_a_second_skips_the_rest(self, tmp_path):
        files = ["a.once", "b.json", "c.twice", "d.json"]
        done = command(tmp_path, "SIGINT", KNAPSACK, "run", "--json", *(f"--out={name}" for name in files))
        assert json.loads(done.stdout)["objective"] == 8
        assert [(tmp_path / name).exists() for name in files] == [True, True, False, False]
        assert "stopped before writing c.twice, d.json" in done.stderr

    def test_sigterm_ends_a_tradeoff_with_its_points_so_far(self, tmp_path):
        text = KNAPSACK + "then minimize count: sum(x)\noutput one = {n: slow(0)}"
        done = command(tmp_path, "SIGTERM", text, "tradeoff", "--json")
        curve = json.loads(done.stdout)
        assert ([point["worth"] for point in curve["points"]], curve["complete"]) == ([8], False)

    def test_sigterm_ends_the_shell_once_it_has_shown_the_plan(self, tmp_path):
        text = KNAPSACK + "output one = {answer: 42 + slow(0)}"
        done = command(tmp_path, "SIGTERM", text, "shell", typed="solve\n1234 + 1\n")
        assert "worth = 8" in done.stdout and "42" in done.stdout and "1235" not in done.stdout
