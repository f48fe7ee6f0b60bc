"""Specs as users write them, beside the compact model that `export` writes, given to HiGHS and to CP-SAT."""

import csv
import json
import math
import os
import shlex
import subprocess
import sys
import tempfile
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from pathlib import Path
from statistics import geometric_mean

from tests.bench.harness import measure_alone, peak_megabytes, timed, wait_for_kernels

CORES = 2


@dataclass
class Run:
    """As a minimisation. With no plan the value is infinite, and so is the bound if there can be none."""

    value: float = math.inf
    bound: float = -math.inf
    seconds: float = math.inf

    @property
    def gap(self):
        return gap(self.value, self.bound)

    def shown(self, sign):
        if math.isinf(self.seconds):
            return "failed"
        plan = "no plan" if math.isinf(self.value) else f"{sign * self.value + 0:.7g}"
        bound = "" if math.isinf(self.bound) else f", bound {sign * self.bound + 0:.7g}"
        return f"{plan}{', proven' if self.gap <= 1e-6 else bound}, {self.seconds:.1f} s"


def gap(value, bound):
    return (
        0.0 if value == bound else math.inf if math.isinf(value) else (value - bound) / max(abs(value), 1e-9)
    )


def _ours(folder, words, seconds):
    import topoform
    from topoform.language.syntax.tree import Objective

    os.chdir(folder)
    wait_for_kernels()
    topoform.load("power/broadcast").solve(nodes="uniform:40,seed=1")  # pays for imports and compiled loops
    spec, inputs = topoform.load(words[0]), dict(word.split("=") for word in words[1:])
    options = topoform.Options(time_limit=seconds, threads=CORES, explain=False)
    result = timed(lambda: spec.solve(options, **inputs))[0]
    sign = -1 if spec._checked.all(Objective)[0].maximize else 1

    def state(step):
        return (
            math.inf if step.objective is None else sign * step.objective,
            -math.inf if step.bound is None else sign * step.bound,
        )

    run = Run(*state(result), sum(result.seconds.values()))
    run.bound = math.inf if result.status == "infeasible" else run.bound
    history = [
        (step.seconds, gap(*state(step)))
        for step in result._history
        if step.goal in ("", result.objective_name)
    ]
    return run, sign, [*history, (run.seconds, run.gap)], peak_megabytes()


def _export(folder, words, path):
    from topoform.console.main import main

    os.chdir(folder)
    return main(["export", *words, "--out", str(path)])


def _other(solver, path, seconds):
    """In a process of its own: OR-Tools carries a HiGHS that cannot be loaded beside highspy's."""
    command = [sys.executable, Path(__file__).with_name("compact.py"), solver, path, str(seconds), str(CORES)]
    try:
        done = subprocess.run(command, capture_output=True, text=True, timeout=3 * seconds + 20, check=True)
    except subprocess.SubprocessError:
        return Run()
    return Run(*json.loads(done.stdout.splitlines()[-1]))


def rows(folder, seconds, only):
    """Yield a row for each case, or group of cases, in `only`, and then one that sums them up."""
    with (folder / "suite.csv").open() as table:
        cases = [case for case in csv.DictReader(table) if {case["name"], case["group"]} & set(only)]
    speedups, no_worse, peak = [], 0, 0
    for case in cases:
        words = shlex.split(case["arguments"])
        ours, sign, history, megabytes = measure_alone(_ours, folder, words, seconds)
        with tempfile.TemporaryDirectory() as scratch:
            try:
                refused = measure_alone(_export, folder, words, path := Path(scratch, "model.mps"))
            except BrokenProcessPool:  # the compact model did not fit in memory
                refused = True
            others = [Run() if refused else _other(solver, path, seconds) for solver in ("highs", "cpsat")]
        value, bound = min(run.value for run in others), max(run.bound for run in others)
        slack = 1e-5 * abs(ours.value) if math.isfinite(ours.value) else 0
        assert bound <= ours.value + slack and ours.bound <= value + slack, (
            f"{case['name']}: a plan beats a bound"
        )
        no_worse += ours.value <= value + slack and ours.bound >= bound - slack
        best = min(others, key=lambda run: (max(run.gap, 1e-6), run.seconds))
        reached = next(
            (at for at, ours_then in history if ours_then <= max(best.gap, 1e-6) and ours_then < math.inf),
            math.inf,
        )
        peak, sooner = max(peak, megabytes), ""
        if best.gap < math.inf:  # or else there is no gap to reach
            speedups.append(min(best.seconds, seconds) / min(reached, seconds))
            sooner = f"{speedups[-1]:.2g} times" if speedups[-1] < 10 else f"{speedups[-1]:.0f} times"
            sooner = sooner if reached < math.inf else "not reached"
        yield case["name"], *(run.shown(sign) for run in (ours, *others)), sooner
    yield (
        f"all {len(cases)}",
        f"plan and bound no worse in {no_worse}; at most {peak:.0f} MB",
        "",
        "",
        f"{geometric_mean(speedups):.0f} times (geometric mean of {len(speedups)})" if speedups else "",
    )
