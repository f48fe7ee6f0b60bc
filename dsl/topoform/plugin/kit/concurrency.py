"""Checks for `Capability.THREADSAFE`."""

from __future__ import annotations

import threading
import time
from concurrent.futures import ThreadPoolExecutor, wait

from topoform.plugin.backend import Backend, Capability
from topoform.plugin.kit import capabilities, models
from topoform.plugin.kit.judge import Checks, Failure, attempt, solve_and_judge

_THREADS = 3
_SOLVE_SECONDS = (0.3, 1.0, 3.0)  # a busy machine only moves the check on to the next


def _concurrent_solves(backend: Backend) -> None:
    """Threads solve different models at the same moment, and each must get its own model's answer."""
    together = threading.Barrier(_THREADS)
    solve = attempt if Capability.HEURISTIC in backend.capabilities else solve_and_judge

    def work(number: int) -> None:
        cases = [models.knapsack(number, offset=1000 * number), models.choose_then_flow()]
        together.wait()
        for case in cases:
            solve(backend, case)
            if Capability.LIVE in backend.capabilities:
                capabilities.live_relaxation(backend)

    with ThreadPoolExecutor(_THREADS) as pool:
        list(pool.map(work, range(_THREADS)))


def _releases_the_gil(backend: Backend) -> None:
    """While a long solve runs, this thread must not be kept waiting for most of that time."""
    case = models.market_split(slack=True)[0]
    for seconds in _SOLVE_SECONDS:
        with ThreadPoolExecutor(1) as pool:
            longest_pause, last_turn = 0.0, time.monotonic()
            solving, done = pool.submit(attempt, backend, case, time_limit=seconds), False
            while not done:
                done = bool(wait([solving], timeout=0.005).done)
                now = time.monotonic()
                longest_pause, last_turn = max(longest_pause, now - last_turn), now
        solving.result()
        if longest_pause < seconds / 2:
            return
    raise Failure(f"it held the GIL for {longest_pause:.1f} s, so no other thread could run")


CHECKS: Checks = {"solves in several threads": _concurrent_solves, "releasing the GIL": _releases_the_gil}
