"""However a run ends, its plan and its bound enclose the optimum."""

import subprocess
import sys
import threading
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import topoform
from tests.solve.networks import Case
from tests.solve.test_statuses import KNAPSACK, Scripted
from tests.specs import spec
from topoform.plugin import Function, Outcome, Stop, hookimpl
from topoform_backends.highs import Highs

TEXT = """
input items: set(worth: real, one: real, two: real)
var x[items]: binary
require a: sum(i.one * x[i] for i in items) <= 0.45 * sum(items.one)
require b: sum(i.two * x[i] for i in items) <= 0.45 * sum(items.two)
maximize total: sum(i.worth * x[i] for i in items)
"""
LIMITS = [
    *((backend, {"gap": 0.2}) for backend in ("highs", "scip", "cbc", "cvxpy:SCIPY", "cvxpy:SCIP")),
    *((backend, {"time_limit": 0.03}) for backend in ("highs", "scip", "cvxpy:SCIP")),
    *(
        (name, {"solver_options": {key: 1}})
        for name in ("scip", "cvxpy:SCIP")
        for key in ("limits/solutions", "limits/nodes")
    ),
    *(("highs", {"solver_options": {key: 1}}) for key in ("mip_max_improving_sols", "mip_max_nodes")),
]


def assert_enclosed(result, least, gap, sign=1):
    assert result.status in ("optimal", "feasible", "unknown")
    assert result.objective is None or sign * result.objective >= least - 1e-6
    assert result.bound is None or sign * result.bound <= least + 1e-6
    assert result.status != "optimal" or sign * result.objective <= least + gap * abs(result.objective) + 1e-6


@pytest.mark.parametrize(("backend", "limit"), LIMITS, ids=str)
def test_a_run_that_is_cut_short_has_a_true_bound(backend, limit):
    options, every = topoform.Options(backend=backend, **limit), np.array(list(product((0, 1), repeat=16)))
    for seed in range(3):
        one, two, extra = np.random.default_rng(seed).integers(20, 99, (3, 16))
        items = {"id": list(range(16)), "worth": one + two + extra // 9, "one": one, "two": two}
        best = (every @ items["worth"])[
            (every @ one <= 0.45 * one.sum()) & (every @ two <= 0.45 * two.sum())
        ].max()
        assert_enclosed(spec(TEXT).solve(options, items=items), -best, options.gap, -1)
        case = Case(seed, size=(6, 10), links="powered")
        assert_enclosed(spec(case.text).solve(options, **case.inputs), case.optimum(), options.gap)


def test_a_progress_event_never_closes_the_gap(solve):
    def stop_early(task):
        task.report(x=np.array([0, 0, 0, 1.0]), bound=-5.0)
        return Outcome(Stop.LIMIT, np.array([0, 0, 0, 1.0]), -8.0)

    result = solve(
        KNAPSACK + "require odd: x[1] + x[2] - x[4] <= 1", [Scripted(stop_early)], backend="scripted"
    )
    assert (result.status, result.objective, result.bound) == ("feasible", 5, 8)


def test_a_solvers_slack_does_not_reach_the_user(solve):
    def sloppy(task):
        outcome, is_real = Highs().solve(task), ~task.matrices.integer
        return replace(outcome, x=outcome.x - 5e-7 * is_real * task.matrices.integer.any(), bound=None)

    text = "var y: binary\nvar f: real in 0..99\nrequire a: 13 <= f + y and f <= 50 * y\n"
    text += "minimize cost: 101 * y + f"
    result = solve(text, [Scripted(sloppy)], backend="scripted")
    assert (result.objective, result.outputs["f"][0]["value"]) == (113, 12)


def test_the_time_limit_holds_while_a_start_is_built(solve):
    release = threading.Event()

    class Slow:
        @hookimpl
        def topoform_functions(self):
            return [Function("slow", ("x",), lambda x: x * release.wait(60))]

    try:
        result = solve(KNAPSACK + "start empty: x = slow(0)", [Slow()], time_limit=0.1)
        assert (result.status, result.notes) == ("unknown", ["stopped at the time limit"])
    finally:
        release.set()


def test_a_script_waits_at_exit_for_a_thread_that_is_still_solving():
    script = (
        "import time; from topoform.solve import threads\n"
        "threads.start(lambda: (time.sleep(0.3), print('ended')), 'heuristics')"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert done.stdout.strip() == "ended"
