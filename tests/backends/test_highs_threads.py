"""The threads that HiGHS runs in: the loser of a race, and the workers of a thread that ends."""

import subprocess
import sys
import threading

import highspy
import numpy as np
import pytest
from scipy import sparse

from topoform.plugin import Matrices, Outcome, Rows, Stop, Task
from topoform_backends import concurrent, highs

PATIENCE = 60.0  # seconds, which only a failing test waits for
ROWS = Rows(sparse.csr_array(np.ones((1, 2))), np.ones(1), np.full(1, np.inf))
MODEL = Matrices(np.array([1.0, 2.0]), 0.0, ROWS, np.zeros(2), np.ones(2), np.zeros(2, bool))
FIRST, SECOND = Task(MODEL, seed=1), Task(MODEL, seed=2)


@pytest.fixture(autouse=True)
def no_head_start(monkeypatch):
    monkeypatch.setattr(concurrent, "_HEAD_START", 0)


@pytest.mark.parametrize("stop", [Stop.OPTIMAL, Stop.LIMIT])
def test_the_first_way_does_not_wait_for_the_second_but_tells_it_to_stop(stop):
    began, released, losers = threading.Event(), threading.Event(), []

    def solve(task):
        if task.seed == FIRST.seed:
            began.wait(PATIENCE)
            return Outcome(stop)
        losers.append((threading.current_thread(), task))
        began.set()
        released.wait(PATIENCE)
        return Outcome(Stop.LIMIT)

    assert concurrent.race(FIRST, SECOND, solve).stop is stop
    ((thread, task),) = losers
    assert thread.is_alive() and task.should_stop()
    released.set()
    thread.join()


@pytest.mark.parametrize("second", [lambda: 1 / 0, lambda: Outcome(Stop.LIMIT)], ids=["fails", "gives up"])
def test_the_first_way_goes_on_if_the_second_comes_to_nothing(second):
    began, others = threading.Event(), []

    def solve(task):
        if task.seed == SECOND.seed:
            others.append(threading.current_thread())
            began.set()
            return second()
        began.wait(PATIENCE)
        others[0].join()
        return Outcome(Stop.LIMIT if task.should_stop() else Stop.OPTIMAL)

    assert concurrent.race(FIRST, SECOND, solve).stop is Stop.OPTIMAL


EXITS_AFTER_A_RACE = """
import threading, time
from topoform.plugin import Outcome, Stop, Task
from topoform_backends import concurrent

def solve(task):
    if task.seed:
        began.set()
        time.sleep(0.5)
        print("left the solver")
    began.wait()
    return Outcome(Stop.OPTIMAL)

concurrent._HEAD_START, began = 0, threading.Event()
caller = threading.Thread(target=concurrent.race, args=(Task(None), Task(None, seed=1), solve), daemon=True)
caller.start()
caller.join()
"""


def test_python_does_not_exit_with_the_loser_in_the_solver():
    assert (
        subprocess.check_output([sys.executable, "-c", EXITS_AFTER_A_RACE], text=True) == "left the solver\n"
    )


def test_a_thread_resets_its_scheduler_before_it_ends(monkeypatch):
    """Windows can deadlock otherwise."""
    steps, reset = [], highspy.Highs.resetGlobalScheduler

    def recorded_reset(blocking):
        steps.append(("reset", threading.get_ident()))
        reset(blocking)

    def work():
        assert highs.Highs().solve(Task(MODEL, threads=2)).stop is Stop.OPTIMAL
        steps.append(("solved", threading.get_ident()))

    monkeypatch.setattr(highspy.Highs, "resetGlobalScheduler", recorded_reset)
    thread = threading.Thread(target=work)
    thread.start()
    thread.join()
    assert steps[-2:] == [("solved", thread.ident), ("reset", thread.ident)]
