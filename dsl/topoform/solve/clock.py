"""The clock of a run: its deadline, its interruption, and the progress that it shows."""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from topoform.algorithms.loading import working_clock
from topoform.model.result import Progress

_log = logging.getLogger("topoform.solve")
_OUTPUT_COST = 0.25  # outputs are expected to take this share of the time that reading or lowering took
_MOST_RESERVED = 0.1  # share of a time limit that is kept for them
_HISTORY_SPACING = 1.01  # ratio of the times of two entries of the history, below which one is overwritten


class OutOfTime(Exception):
    """The deadline passed, or the user interrupted."""


def relative_gap(objective: float | None, bound: float | None) -> float | None:
    """Return the distance between a plan's value and a bound, as a share of the plan's value."""
    if objective is None or bound is None or not math.isfinite(bound):
        return None
    if objective == bound:
        return 0.0
    return abs(objective - bound) / (abs(objective) or abs(bound))


class Clock:
    """The time that a run has used and has left, and the history of its plan and bound."""

    def __init__(
        self,
        limit: float | None,
        listener: Callable[[Progress], None] | None = None,
        is_cancelled: Callable[[], bool] = bool,  # `bool()` is False
    ) -> None:
        self.began = working_clock()
        self.deadline = math.inf if limit is None else time.perf_counter() + limit
        self._is_cancelled = is_cancelled
        self._reserved = 0.0  # the last seconds before the deadline, which are for the plan's outputs
        self._most_reserved = _MOST_RESERVED * (limit or 0.0)
        self.goal = ""  # the one being solved, where a spec has several
        self.history: list[Progress] = []
        self.latest = Progress(0.0, "reading")
        self._listener = listener
        self._spent: dict[str, float] = {"read": 0.0, "compile": 0.0}
        self._open: tuple[str, float] | None = None  # the running `timing` block, and when it began

    @property
    def elapsed(self) -> float:
        return working_clock() - self.began

    @property
    def remaining(self) -> float:
        """The seconds that are left for solving."""
        return 0.0 if self._is_cancelled() else max(self.deadline - self._reserved - time.perf_counter(), 0.0)

    def over(self) -> bool:
        """Tell whether the time for solving is up."""
        return self.remaining <= 0

    def is_past_deadline(self) -> bool:
        """Tell whether the time for the outputs is up as well."""
        return self._is_cancelled() or time.perf_counter() >= self.deadline

    def check(self) -> None:
        """Raise `OutOfTime` if the time is up."""
        if self.over():
            raise OutOfTime

    def phase(self, name: str) -> None:
        """Tell the user what the run is doing now."""
        _log.info("%s", name)
        self.show(self.latest.objective, self.latest.bound, name)

    def show(self, objective: float | None, bound: float | None, phase: str | None = None) -> None:
        """Record the present plan and bound, and pass them to the listener."""
        before = self.latest
        bound = bound if bound is not None and math.isfinite(bound) else None
        self.latest = Progress(
            self.elapsed, phase or before.phase, objective, bound, relative_gap(objective, bound), self.goal
        )
        if (objective, bound) != (before.objective, before.bound):
            if len(self.history) > 1 and self.latest.seconds < _HISTORY_SPACING * self.history[-2].seconds:
                self.history[-1] = self.latest
            else:
                self.history.append(self.latest)
        if self._listener:
            self._listener(self.latest)

    @contextmanager
    def timing(self, part: str) -> Iterator[None]:
        """Count the block as `read` or `compile`. All other time is `solve`."""
        self._open = part, working_clock()
        try:
            yield
        finally:
            seconds = working_clock() - self._open[1]
            self._spent[part] += seconds
            self._reserved = min(max(self._reserved, _OUTPUT_COST * seconds), self._most_reserved)
            self._open = None

    def seconds(self) -> dict[str, float]:
        """Return the time spent so far on reading, compiling and solving."""
        spent = dict(self._spent)
        if (running := self._open) is not None:
            spent[running[0]] += working_clock() - running[1]
        return {**spent, "solve": max(self.elapsed - sum(spent.values()), 0.0)}


class TimeSlice(Clock):
    """A part of another clock's time, which `cancelled` can also end. Unless `quiet`, it shows its phases."""

    def __init__(
        self, parent: Clock, seconds: float, cancelled: Callable[[], bool] = bool, quiet: bool = True
    ) -> None:
        super().__init__(seconds, is_cancelled=cancelled)
        self._parent, self._quiet = parent, quiet
        self._loading_before = time.perf_counter() - working_clock()

    def phase(self, name: str) -> None:
        if not self._quiet:
            self._parent.phase(name)

    @property
    def remaining(self) -> float:
        """The seconds that are left of this slice, and of its parent's time."""
        if self._is_cancelled():
            return 0.0
        # Time spent on loading kernels is not charged, or a cold cache would cut a sub-MIP short.
        own = self.deadline - self._loading_before - working_clock()
        return min(max(own, 0.0), self._parent.remaining)
