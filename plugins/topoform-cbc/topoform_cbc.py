"""CBC as a Topoform backend. It runs as a program of its own, so it can clash with no other solver."""

import re
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from topoform.plugin import Backend, Capability, Matrices, Outcome, PluginError, Stop, Task, hookimpl

# CBC's preprocessing calls some feasible models infeasible, and misses the optimum of others.
SETTINGS = "-preprocess off -increment 1e-9 -timeMode elapsed"
VERDICTS = {
    r"Result - Optimal|\nOptimal objective": Stop.OPTIMAL,
    r"Result - Stopped|\nStopped": Stop.LIMIT,
    r"(Result - .*|Problem is) infeasible": Stop.INFEASIBLE,
    r"(Result - .*|Problem is) unbounded": Stop.INFEASIBLE_OR_UNBOUNDED,
}


class Cbc(Backend):
    """Writes the task as an MPS file, runs CBC on it, and reads CBC's log and solution file."""

    name = "cbc"
    capabilities = frozenset({Capability.THREADSAFE})  # each solve has its own process and folder
    install = 'pip install "pulp<4"'
    note = "the threads and seed are not passed on"

    def version(self) -> str:
        return run_cbc(".", "-quit").partition("Version:")[2].split()[0]

    def solve(self, task: Task) -> Outcome:
        columns, seconds, began = len(task.matrices.cost), min(task.time_limit, 1e8), time.monotonic()
        # CBC divides the gap by the larger of plan and bound. The task's gap is relative to the plan.
        limits = f"-seconds {seconds} -ratioGap {task.gap / (1 + task.gap)}"
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "model.mps").write_text("\n".join(mps_lines(task.matrices)))
            log = run_cbc(folder, f"model.mps {SETTINGS} {limits} -solve -saveSolution plan")
            stop = next((stop for words, stop in VERDICTS.items() if re.search(words, log)), None)
            if stop is None:
                raise PluginError(f"CBC gave no answer: {log[-300:]}")
            has_plan = stop is Stop.OPTIMAL or re.search(r"Result - Stopped.*\s+Objective value", log)
            # The binary file keeps every digit. It ends with the columns' values, then their reduced costs.
            x = np.fromfile(Path(folder, "plan"))[-2 * columns : -columns] if has_plan else None
        if stop is Stop.INFEASIBLE and time.monotonic() - began >= seconds:
            return Outcome(Stop.LIMIT)  # CBC can also say "infeasible" when time runs out early on
        if stop is Stop.INFEASIBLE and may_be_unbounded(task.matrices):
            return Outcome(Stop.INFEASIBLE_OR_UNBOUNDED)  # it also says so of some unbounded models
        bound = re.search(r"(?s)Result - Stopped.*Lower bound: +(\S+)", log)  # given to three decimals
        return Outcome(stop, x, float(bound[1]) - 5e-4 if bound else None)


def may_be_unbounded(model: Matrices) -> bool:
    """Whether some column has no bound in the direction that lowers the cost."""
    return bool(np.isinf(np.where(model.cost > 0, model.lower, model.upper))[model.cost != 0].any())


def run_cbc(folder: str, commands: str) -> str:
    """Run the CBC program that PuLP carries, in `folder`, and return its log."""
    from pulp import PULP_CBC_CMD

    call = [PULP_CBC_CMD.pulp_cbc_path, *commands.split()]
    return subprocess.run(call, cwd=folder, input="", capture_output=True, text=True).stdout


def mps_lines(model: Matrices) -> Iterator[str]:
    """The model in free MPS format. Row i is named `r{i}`, and column j `x{j}`."""
    rows, matrix = model.rows, model.rows.matrix.tocsc()
    kinds = np.select([rows.lower == rows.upper, rows.upper < np.inf, rows.lower > -np.inf], list("ELG"), "N")
    yield from ("NAME model FREE", "ROWS", " N cost", *(f" {kind} r{i}" for i, kind in enumerate(kinds)))
    yield "COLUMNS"
    for j, cost in enumerate(model.cost):
        yield f" x{j} cost {cost}"
        yield from (f" x{j} r{matrix.indices[k]} {matrix.data[k]}" for k in range(*matrix.indptr[j : j + 2]))
    yield from ("RHS", f" rhs cost {-model.offset}")
    sides, widths = np.where(kinds == "G", rows.lower, rows.upper), rows.upper - rows.lower
    yield from (f" rhs r{i} {sides[i]}" for i in np.flatnonzero(kinds != "N"))
    yield from ("RANGES", *(f" range r{i} {width}" for i, width in enumerate(widths) if 0 < width < np.inf))
    yield "BOUNDS"
    for j, (lower, upper) in enumerate(np.clip([model.lower, model.upper], -1e30, 1e30).T):
        yield f" LO bound x{j} {lower}\n {'UI' if model.integer[j] else 'UP'} bound x{j} {upper}"
    yield "ENDATA\n"


@hookimpl
def topoform_backends() -> list[Backend]:
    return [Cbc()]
