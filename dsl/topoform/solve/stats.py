"""What each part of the solver cost and gained, for `--stats`."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from topoform.algorithms.loading import working_clock


@dataclass
class Tally:
    """The totals of one part. Its seconds leave out those of the parts that it calls."""

    part: str
    kind: str  # "search", "cuts", "heuristic", "propagator", "bound" or "reformulation"
    calls: int = 0
    seconds: float = 0.0
    cuts: int = 0
    plans: int = 0  # that became the incumbent
    fixings: int = 0  # bounds that it tightened


class _Running(threading.local):
    def __init__(self) -> None:
        self.tallies: list[Tally] = []  # of the calls that this thread is in, from the outermost


class Stats:
    """The tallies of one run. Two threads may add to them."""

    def __init__(self) -> None:
        self._tallies: dict[tuple[str, str], Tally] = {}
        self._reasons: dict[tuple[str, str], str | None] = {}  # why each considered part was not used
        self._lock = threading.Lock()
        self._running = _Running()

    @contextmanager
    def call(self, kind: str, part: str) -> Iterator[None]:
        """Charge the block to a part. All that a heuristic sets off, such as a sub-MIP, is charged to it."""
        running = self._running.tallies
        if self._is_in_heuristic():
            yield
            return
        with self._lock:
            tally = self._tallies.setdefault((kind, part), Tally(part, kind))
            tally.calls += 1
        running.append(tally)
        began = working_clock()
        try:
            yield
        finally:
            spent = working_clock() - began
            with self._lock:
                running.pop().seconds += spent
                if running:
                    running[-1].seconds -= spent

    def consider(self, kind: str, part: str, why_not: str | None = None) -> None:
        """Record that a part was considered and, if it is left out, why. The first reason stands."""
        if not self._is_in_heuristic():
            with self._lock:
                self._reasons[kind, part] = self._reasons.get((kind, part)) or why_not

    def _is_in_heuristic(self) -> bool:
        return any(tally.kind == "heuristic" for tally in self._running.tallies[-1:])

    def count(self, cuts: int = 0, plans: int = 0, fixings: int = 0) -> None:
        """Credit cuts, plans and fixings to the part that this thread is running."""
        with self._lock:
            for tally in self._running.tallies[-1:]:
                tally.cuts += cuts
                tally.plans += plans
                tally.fixings += fixings

    def running_part(self) -> str:
        """Return the name of the part that this thread is running."""
        return self._running.tallies[-1].part if self._running.tallies else "the search"

    def table(self) -> list[dict[str, Any]]:
        """Return a row for each part that ran, the costliest first."""
        with self._lock:
            tallies = sorted(self._tallies.values(), key=lambda tally: -tally.seconds)
            return [{**vars(tally), "seconds": max(tally.seconds, 0.0)} for tally in tallies]

    def unused(self) -> list[dict[str, str]]:
        """Return a row for each part that was considered and never ran, with the reason."""
        with self._lock:
            return [
                {"part": part, "kind": kind, "reason": reason or "the search ended without it"}
                for (kind, part), reason in sorted(self._reasons.items())
                if (kind, part) not in self._tallies
            ]
