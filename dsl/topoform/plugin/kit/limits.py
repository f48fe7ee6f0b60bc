"""Checks that stop a backend early, by each kind of limit. All that it then claims must be true."""

from __future__ import annotations

import itertools
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from topoform.arrays import Array
from topoform.plugin.backend import Backend, Capability
from topoform.plugin.kit import judge, models
from topoform.plugin.kit.judge import Checks, Failure, attempt, solve_and_judge
from topoform.plugin.kit.models import Case

_TIME_LIMITS = (0.3, 2.0, 10.0)  # a slow start only moves a check on to the next
_HARD_MODEL_SECONDS = 0.15  # ends the hard model's solve where the limit under test does not


def _loose_gap(backend: Backend) -> None:
    """Where the plan is not the best, its value must not be passed off as the bound."""
    for seed, gap in enumerate((0.3, 0.3, 0.3, 0.3, 0.1, 0.03)):
        solve_and_judge(backend, models.knapsack(seed), gap=gap)


def _time_limit_without_a_plan(backend: Backend) -> None:
    for seconds in (0.0, 1e-3, _TIME_LIMITS[0]):
        attempt(backend, models.market_split(slack=False)[0], time_limit=seconds)


def _time_limit_with_a_plan(backend: Backend) -> None:
    for seconds in _TIME_LIMITS:
        outcome = attempt(backend, models.market_split(slack=True)[0], time_limit=seconds)
        if outcome and outcome.x is not None:
            return
    raise Failure(f"it gave no plan after {seconds:g} s, though any choice of the binaries makes one")


def _short_time_limits(backend: Backend) -> None:
    """The optimum is below 0 here, so a solver's unset bound of 0 is a false one."""
    for seconds in (0.0, 1e-3, 1e-2):
        attempt(backend, models.knapsack(0), time_limit=seconds)


def _option_trials(kind: str) -> Iterator[tuple[Case, float]]:
    """Models, each with a value at which an option of this kind should cut its solve short."""
    easy, hard = models.knapsack(1), models.market_split(slack=True)[0]
    if kind == "count":
        yield from ((easy, 1), (hard, 2))
    elif kind == "seconds":
        yield from ((easy, 0), (hard, 0.05))
    elif kind == "gap":  # relative or absolute
        yield from ((easy, 0.5), (easy, 500))
    elif kind == "objective":  # one that no plan reaches, and one that many do
        yield from ((easy, easy.optimum - 5), (easy, easy.optimum + 150))
    else:
        raise Failure(f"`{kind}` is no kind of limit: choose from count, seconds, gap and objective")


def _limit_option(key: str, kind: str, backend: Backend) -> None:
    for case, value in _option_trials(kind):
        options = {key: f"{value:g}"}
        backend.check_options(options)
        limited = replace(case, title=f"{case.title}, with {key}={value:g}")
        attempt(backend, limited, options=options, time_limit=_HARD_MODEL_SECONDS)


def _interruption(backend: Backend) -> None:
    """Ask it to stop after some time, after some polls, and when it reports its first plan."""
    heuristic = Capability.HEURISTIC in backend.capabilities
    easy = models.choose_then_flow() if heuristic else models.knapsack(1)
    hard = easy if heuristic else models.market_split(slack=True)[0]
    # The time limit only ends a backend that has already failed, by outlasting the kit's patience.
    for delay in (0.0, 0.2):
        attempt(backend, hard, should_stop=_true_after(delay), time_limit=1.5 * judge.PATIENCE)
    for polls in (1, 3, 10, 30):
        attempt(backend, easy, should_stop=_true_after_polls(polls))
    has_plan = threading.Event()

    def report(x: Array | None = None, bound: float | None = None) -> None:
        if x is not None:
            has_plan.set()

    attempt(backend, easy, report=report, should_stop=has_plan.is_set)


def _true_after(seconds: float) -> Callable[[], bool]:
    moment = time.monotonic() + seconds
    return lambda: time.monotonic() >= moment


def _true_after_polls(count: int) -> Callable[[], bool]:
    polls = itertools.count()
    return lambda: next(polls) >= count


def checks(backend: Backend) -> Checks:
    """A check for each limit that `backend` can be stopped by."""
    chosen: Checks = {}
    if Capability.HEURISTIC not in backend.capabilities:
        chosen["bound at a loose gap"] = _loose_gap
        chosen["limit without a plan"] = _time_limit_without_a_plan
        chosen["limit with a plan"] = _time_limit_with_a_plan
        chosen["bound at a short time limit"] = _short_time_limits
    if Capability.INTERRUPT in backend.capabilities:
        chosen["interruption"] = _interruption
    for key, kind in backend.limit_options.items():
        chosen[f"bound with the option {key}"] = partial(_limit_option, key, kind)
    return chosen
