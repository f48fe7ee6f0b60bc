"""Specs as users write them, beside plain solvers on the compact model that `export` writes."""

import csv
import io
import json
import math
import os
import re
import resource
import shlex
import subprocess
import sys
import tempfile
from concurrent.futures.process import BrokenProcessPool
from contextlib import redirect_stderr
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from statistics import geometric_mean

from tests.bench import by_hand
from tests.bench.harness import measure_alone, peak_megabytes, timed, wait_for_kernels

CORES = 2
TOLERANCE = 1e-5  # relative, within which two values agree
SOLVERS = {"highs": "HiGHS", "scip": "SCIP", "cpsat": "CP-SAT"}
HEADINGS = ["case", "Topoform", *SOLVERS.values(), "their gap, sooner"]
BY_HAND_HEADINGS = ["case", "Topoform", "a CP-SAT model written for the case"]
# The groups of cases in each table, and the limit for each case.
TABLES = {("today",): 5.0, ("wide", "natural"): 20.0}


@dataclass
class Run:
    """As a minimisation. With no plan the value is infinite, and so is the bound if there can be none."""

    value: float = math.inf
    bound: float = -math.inf
    seconds: float = math.inf
    is_wrong: bool = False  # it gave a bound that a verified plan beats

    @property
    def gap(self):
        return gap(self.value, self.bound)

    def shown(self, sign):
        if math.isinf(self.seconds):
            return "a false bound" if self.is_wrong else "failed"
        if self.bound == math.inf:
            return f"infeasible, {self.seconds:.1f} s"
        plan = "no plan" if math.isinf(self.value) else f"{sign * self.value + 0:.7g}"
        bound = "" if math.isinf(self.bound) else f", bound {sign * self.bound + 0:.7g}"
        return f"{plan}{', proven' if self.gap <= 1e-6 else bound}, {self.seconds:.1f} s"


def gap(value, bound):
    return (
        0.0 if value == bound else math.inf if math.isinf(value) else (value - bound) / max(abs(value), 1e-9)
    )


def _ours(folder, words, seconds):
    """Return the run, the goal's sign, the gap over time, and the peak memory with that of CP-SAT."""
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
    megabytes = peak_megabytes() + resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
    return run, sign, [*history, (run.seconds, run.gap)], megabytes


def _export(folder, words, path):
    """Write the compact model, scaled if the command advises that. Return its unit of cost, or None."""
    from topoform.console.main import main

    os.chdir(folder)
    command = ["export", *words, "--out", str(path)]
    with redirect_stderr(io.StringIO()) as notes:
        if main(command) or ("--scaled" in notes.getvalue() and main([*command, "--scaled"])):
            return None
    text = path.read_text()
    objective = re.search(r"^ N +(\S+)", text, re.MULTILINE)[1]
    factor = re.search(rf"multiply {re.escape(objective)} by (\S+)", text)
    return float(factor[1]) if factor else 1.0


def _other(script, name, path, seconds):
    """In a process of its own: OR-Tools carries a HiGHS that cannot be loaded beside highspy's."""
    command = [sys.executable, Path(__file__).with_name(script), name, path, str(seconds), str(CORES)]
    try:
        done = subprocess.run(command, capture_output=True, text=True, timeout=3 * seconds + 20, check=True)
    except subprocess.SubprocessError:
        return Run()
    return Run(*json.loads(done.stdout.splitlines()[-1]))


@cache
def _measured(folder, arguments, seconds):
    return measure_alone(_ours, folder, shlex.split(arguments), seconds)


def _plain_runs(folder, arguments, seconds):
    """Return a run of each plain solver on the case's export."""
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "model.mps")
        try:
            unit = measure_alone(_export, folder, shlex.split(arguments), path)
        except BrokenProcessPool:  # the compact model did not fit in memory
            unit = None
        if unit is None:
            return [Run() for _ in SOLVERS]
        runs = [_other("compact.py", solver, path, seconds) for solver in SOLVERS]
    return [Run(run.value * unit, run.bound * unit, run.seconds) for run in runs]


def _cases(folder, only):
    with (folder / "suite.csv").open() as table:
        return [case for case in csv.DictReader(table) if {case["name"], case["group"]} & set(only)]


def by_hand_rows(folder, seconds, only):
    """Yield a row for each of the cases in `only` that has a CP-SAT model of its own."""
    for case in _cases(folder, only):
        if case["name"] in by_hand.MODELS:
            ours, sign, _, _ = _measured(folder, case["arguments"], seconds)
            theirs = _other("by_hand.py", case["name"], folder / "inputs", seconds)
            assert theirs.bound <= ours.value and ours.bound <= theirs.value, "a plan beats a bound"
            yield case["name"], ours.shown(sign), theirs.shown(sign)


def rows(folder, seconds, only):
    """Yield a row for each case, or group of cases, in `only`, and then one that sums them up."""
    cases = _cases(folder, only)
    speedups, no_worse, peak = [], 0, 0
    for case in cases:
        ours, sign, history, megabytes = _measured(folder, case["arguments"], seconds)
        others = _plain_runs(folder, case["arguments"], seconds)
        slack = TOLERANCE * abs(ours.value) if math.isfinite(ours.value) else 0
        # Our plan is verified, so a bound beyond it is false.
        others = [Run(is_wrong=True) if run.bound > ours.value + slack else run for run in others]
        value, bound = min(run.value for run in others), max(run.bound for run in others)
        assert ours.bound <= value + slack, f"{case['name']}: a plan beats our bound"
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
        *[""] * len(SOLVERS),
        f"{geometric_mean(speedups):.0f} times (geometric mean of {len(speedups)})" if speedups else "",
    )
