"""A check for each thing that a backend says it can do."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from topoform.arrays import Array
from topoform.plugin.backend import Backend, Capability, Relaxation, Rows, Stop, Task
from topoform.plugin.kit import judge, models
from topoform.plugin.kit.judge import Checks, Failure, attempt, require
from topoform.plugin.kit.models import INF, Case, model, rows


def _start(backend: Backend) -> None:
    case, planted = models.market_split(slack=False)
    outcome = attempt(backend, case, start=planted, time_limit=5.0)
    require(not outcome or outcome.x is not None, "it gave no plan, though it was started from one")
    if Capability.HEURISTIC not in backend.capabilities:
        poor = models.choose_then_flow()
        judge.solve_and_judge(backend, poor, start=np.zeros(len(poor.matrices.cost)))


def _progress(backend: Backend) -> None:
    heuristic = Capability.HEURISTIC in backend.capabilities
    case = models.choose_then_flow() if heuristic else models.knapsack(0, offset=-5000)
    plans: list[Array | None] = []
    if attempt(backend, case, report=lambda x=None, bound=None: plans.append(x)):
        require(any(x is not None for x in plans), "it reported no plan")


def _lazy_cases() -> list[tuple[Case, int]]:
    """Models, each with the number of leading rows that the backend is shown."""
    pairs = np.eye(8) + np.roll(np.eye(8), 1, axis=1)
    # What is shown is symmetric, or lets presolve fix each column; what is hidden is neither.
    lopsided = rows([np.ones(8), *np.eye(8)[[0, 1, 2, 5, 6, 7]]], [2] + [-INF] * 6, [2] + [0] * 6)
    return [
        *((replace(models.knapsack(seed), title="hidden knapsack rows"), 1) for seed in range(2)),
        (models.by_trial("hidden rows alone", model(np.arange(1, 9), rows(pairs, 1))), 0),
        (models.by_trial("hidden rows that break symmetry", model(np.ones(8), lopsided)), 1),
        (
            Case(
                "a hidden row on a real column", model([-1, -1], rows([[1, 2]], -INF, 2), 0, 1, [1, 0]), -1.5
            ),
            0,
        ),
        (Case("hidden rows that leave no plan", model([1, 1], rows([[1, 1], [2, 2]], [1, 3], 3)), INF), 1),
    ]


def _select(limits: Rows, chosen: Array) -> Rows:
    return Rows(limits.matrix[chosen], limits.lower[chosen], limits.upper[chosen])


def _solve_lazily(backend: Backend, case: Case, shown: int, cuts: bool) -> None:
    matrices, miscalled = case.matrices, []

    def separate(x: Array, integral: bool) -> Rows:
        if integral and np.abs(x - np.round(x))[matrices.integer].max() > 1e-4:
            miscalled.append(x)
        broken = judge.broken_rows(matrices.rows, x)
        return _select(matrices.rows, broken[: 1 if integral or cuts else 0])

    task = Task(replace(matrices, rows=_select(matrices.rows, np.arange(shown))), separate=separate)
    outcome = judge.solve(backend, task)
    require(not miscalled, f"{case.title}: it called a fractional point integral")
    require(outcome.stop is not Stop.LIMIT, f"{case.title}: it stopped at a limit, though none was set")
    judge.judge(case, outcome)


def _lazy_rows(backend: Backend, cuts: bool = False) -> None:
    for case, shown in _lazy_cases():
        _solve_lazily(backend, case, shown, cuts)


class _Planted(Exception):
    pass


def _failing_separator(backend: Backend) -> None:
    def separate(x: Array, integral: bool) -> Rows:
        raise _Planted

    try:
        judge.solve(backend, Task(models.knapsack(0).matrices, separate=separate))
    except _Planted:
        return
    raise Failure("an exception in `separate` must come out of `solve`")


def live_relaxation(backend: Backend) -> None:
    judge.in_worker(lambda: _change_and_solve(backend))


def _change_and_solve(backend: Backend) -> None:
    every = rows([[1, 1, 0], [0, 1, 1], [1, 0, 1], [-1, -1, -1]], [1, 1, 1, -INF], [INF, INF, INF, -2])
    matrices = model([2, 3, 4], _select(every, np.arange(1)), offset=10)
    live = backend.relax(Task(matrices))

    def expect(title: str, kept: list[int], optimum: float, upper: list[int] | int = 1) -> None:
        now = model(matrices.cost, _select(every, np.array(kept)), upper=upper, integer=False, offset=10)
        _judge_relaxation(live, Case(title, now, optimum))

    judge.judge(
        Case("a relaxation with no time", replace(matrices, integer=matrices.integer & False), 12),
        live.solve(0.0),
    )
    expect("the first relaxation", [0], 12)
    live.add_rows(_select(every, np.array([1, 2])))
    expect("after adding rows", [0, 1, 2], 14.5)
    live.add_rows(_select(every, np.array([3])))
    expect("after adding an upper limit", [0, 1, 2, 3], 15)
    live.set_bounds(np.array([0, 2]), np.zeros(2), np.zeros(2))
    expect("after fixing columns", [0, 1, 2, 3], INF, upper=[0, 1, 0])
    live.set_bounds(np.array([2]), np.zeros(1), np.ones(1))
    expect("after freeing a column", [0, 1, 2, 3], 17, upper=[0, 1, 1])
    live.delete_rows(np.array([0, 3]))
    expect("after deleting rows", [1, 2], 14, upper=[0, 1, 1])


def _judge_relaxation(live: Relaxation, case: Case) -> None:
    outcome, matrices = live.solve(INF), case.matrices
    require(outcome.stop is not Stop.LIMIT, f"{case.title}: it stopped at a limit, though none was set")
    judge.judge(case, outcome)
    if outcome.stop is not Stop.OPTIMAL:
        return
    duals, limits = outcome.duals, matrices.rows
    if outcome.bound is None or duals is None or duals.shape != limits.lower.shape:
        raise Failure(f"{case.title}: an optimal relaxation needs a bound, and a dual for each row")
    proven = _least_value(duals, limits.lower, limits.upper) + matrices.offset
    proven += _least_value(matrices.cost - limits.matrix.T @ duals, matrices.lower, matrices.upper)
    require(
        abs(proven - case.optimum) < 1e-5, f"{case.title}: its duals prove {proven:g}, not {case.optimum:g}"
    )


def _least_value(prices: Array, lower: Array, upper: Array) -> float:
    return float(prices @ np.select([prices > 1e-9, prices < -1e-9], [lower, upper], 0.0))


CHECKS: dict[Capability, Checks] = {
    Capability.START: {"start": _start},
    Capability.PROGRESS: {"progress": _progress},
    Capability.LAZY: {
        "lazy rows": _lazy_rows,
        "cuts at fractional points": lambda backend: _lazy_rows(backend, cuts=True),
        "exception in a separator": _failing_separator,
    },
    Capability.LIVE: {"live relaxation": live_relaxation},
}
