"""Running a backend as the core does, and judging what it says."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from topoform.arrays import Array
from topoform.errors import UsageError
from topoform.plugin.backend import Backend, Capability, Matrices, Outcome, Rows, Stop, Task
from topoform.plugin.kit.models import Case

PATIENCE = 30.0  # seconds; far above what any check needs, so that a busy machine fails nothing
_TOLERANCE = 1e-5

T = TypeVar("T")
Checks = dict[str, Callable[[Backend], object]]  # by name


class Failure(AssertionError):
    """A plugin broke its contract."""


def require(holds: object, complaint: str) -> None:
    if not holds:
        raise Failure(complaint)


def in_worker(call: Callable[[], T]) -> T:
    answer: Future[T] = Future()

    def work() -> None:
        try:
            answer.set_result(call())
        except BaseException as error:
            answer.set_exception(error)

    worker = threading.Thread(target=work, daemon=True)
    worker.start()
    worker.join(PATIENCE)
    require(answer.done(), f"it was still running after {PATIENCE:g} s")
    return answer.result()


def solve(backend: Backend, task: Task) -> Outcome:
    before = _contents(task.matrices)
    outcome = in_worker(lambda: backend.solve(task))
    require(isinstance(outcome, Outcome) and isinstance(outcome.stop, Stop), "it must return an Outcome")
    require(before == _contents(task.matrices), "it changed the task's arrays, which the core reuses")
    return outcome


def _contents(matrices: Matrices) -> list[Any]:
    rows = matrices.rows
    arrays = matrices.cost, matrices.lower, matrices.upper, matrices.integer, rows.lower, rows.upper
    return [array.tolist() for array in (*arrays, rows.matrix.toarray())]


def attempt(backend: Backend, case: Case, **settings: Any) -> Outcome | None:
    """Solve a case with these `Task` settings, and judge the outcome and every progress report.

    The solve need not finish. Returns None where a heuristic refuses the model, as it may.
    """
    reports: list[tuple[Array | None, float | None]] = []
    listener = settings.pop("report", None)

    def report(x: Array | None = None, bound: float | None = None) -> None:
        reports.append((x, bound))  # not copied: a backend must not reuse an array that it hands over
        if listener is not None:
            listener(x=x, bound=bound)

    task = Task(case.matrices, report=report, **settings)
    try:
        outcome = solve(backend, task)
    except UsageError:
        if Capability.HEURISTIC in backend.capabilities:
            return None
        raise
    judge(case, outcome, task.gap)
    reported = replace(case, title=f"{case.title}, in a progress report")
    for x, bound in reports:
        judge_bound(reported, bound)
        if x is not None:
            judge_plan(reported, x)
    return outcome


def solve_and_judge(backend: Backend, case: Case, **settings: Any) -> None:
    """Solve a case with no limit. The backend must finish, and be right."""
    outcome = attempt(backend, case, **settings)
    finished = outcome is not None and outcome.stop is not Stop.LIMIT
    require(finished, f"{case.title}: it stopped at a limit, though none was set")


def judge(case: Case, outcome: Outcome, gap: float = 1e-6) -> None:
    """All that the outcome claims must be true."""
    if case.optimum == math.inf:
        truth, allowed = "infeasible", {Stop.INFEASIBLE, Stop.INFEASIBLE_OR_UNBOUNDED}
    elif case.optimum == -math.inf:
        truth, allowed = "unbounded", {Stop.UNBOUNDED, Stop.INFEASIBLE_OR_UNBOUNDED}
    else:
        truth, allowed = f"solved at {case.optimum:.12g}", {Stop.OPTIMAL}
    require(outcome.stop in {*allowed, Stop.LIMIT}, f"{case.title}: it said {outcome.stop}; it is {truth}")
    if outcome.stop not in (Stop.OPTIMAL, Stop.LIMIT):
        return
    judge_bound(case, outcome.bound)
    if outcome.x is None:
        require(outcome.stop is Stop.LIMIT, f"{case.title}: it said optimal, and gave no plan")
        return
    value = judge_plan(case, outcome.x)
    if outcome.stop is Stop.OPTIMAL:
        room = gap * max(abs(value), abs(case.optimum)) + _noise(case)
        require(value - case.optimum <= room, f"{case.title}: it called {value:.12g} optimal; it is {truth}")
        if outcome.bound is None:  # the core then takes the gap for a bound
            judge_bound(case, value - gap * abs(value))
        else:
            complaint = f"{case.title}: it called {value:.12g} optimal with a bound of {outcome.bound:.12g}"
            require(value - outcome.bound <= room + gap * abs(outcome.bound - case.optimum), complaint)


def judge_bound(case: Case, bound: float | None) -> None:
    if bound is not None:
        complaint = f"{case.title}: its bound {bound:.12g} is past the optimum {case.optimum:.12g}"
        require(bound <= case.optimum + _noise(case), complaint)


def judge_plan(case: Case, x: Array) -> float:
    """The value of a plan, which must be feasible."""
    matrices = case.matrices
    is_vector = isinstance(x, np.ndarray) and x.shape == matrices.cost.shape and np.isfinite(x).all()
    require(is_vector, f"{case.title}: a plan must be an array with a finite number for each column")
    rounded = np.where(matrices.integer, np.round(x), x)
    require(np.abs(x - rounded).max() <= _TOLERANCE, f"{case.title}: its plan has a fractional integer")
    inside = (rounded >= matrices.lower - _TOLERANCE) & (rounded <= matrices.upper + _TOLERANCE)
    require(inside.all(), f"{case.title}: its plan is outside the bounds of column {inside.argmin()}")
    broken = broken_rows(matrices.rows, x, room=np.abs(matrices.rows.matrix) @ np.abs(x - rounded))
    require(not len(broken), f"{case.title}: its plan breaks rows {broken.tolist()}")
    return float(matrices.cost @ rounded + matrices.offset)


def broken_rows(rows: Rows, x: Array, room: Array | float = 0.0) -> Array:
    activity = rows.matrix @ x
    return np.flatnonzero(np.maximum(rows.lower - activity, activity - rows.upper) > _TOLERANCE + room)


def _noise(case: Case) -> float:
    return _TOLERANCE + 1e-8 * float(np.abs(case.matrices.cost).max())
