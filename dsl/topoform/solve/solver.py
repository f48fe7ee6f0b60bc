"""Call the backend, and name it when it fails or answers nonsense."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from topoform.arrays import Array
from topoform.errors import PluginError, TopoformError
from topoform.model.problem import Problem
from topoform.model.rows import some_rows, stack_rows
from topoform.plugin.backend import Backend, Capability, Matrices, Outcome, Relaxation, Rows, Stop, Task
from topoform.plugin.loading import FAILURES, describe
from topoform.solve.clock import Clock, OutOfTime, TimeSlice
from topoform.solve.options import Options
from topoform.solve.selection import Named, Selection, Tunable, kind_of
from topoform.solve.stats import Stats

P = TypeVar("P")
_ASIDE_GAP = 1e-9  # to which an auxiliary problem is solved


@dataclass(frozen=True)
class Solver:
    """The backend that the user chose, with what all solves of a run share: options, clock and statistics."""

    backend: Backend
    origin: str  # the plugin that brought the backend
    options: Options
    clock: Clock
    offered_parts: Callable[[Problem], list[Any]]  # asks every plugin's `topoform_parts`
    selection: Selection
    warm_ups: Sequence[Backend] = ()  # heuristic backends that are asked for a first plan
    exact: Backend | None = None  # stands in for a heuristic backend where an LP or a MIP must be solved
    concurrent: Sequence[Backend] = ()  # backends that may run beside the search
    stats: Stats = field(default_factory=Stats)

    def can(self, capability: Capability) -> bool:
        """Tell whether the backend has a capability."""
        return capability in self.backend.capabilities

    def uses(self, part: Named, why_not: str | None = None) -> bool:
        """Tell whether to use a part: it is switched on, and there is no reason `why_not`.

        `--stats` shows the reason if the part is never used.
        """
        reason = why_not if self.selection.is_on(part) else "it was switched off"
        self.stats.consider(kind_of(part), part.name, reason)
        return reason is None

    def parameters(self, part: Tunable[P]) -> P:
        """Return a part's parameters, with those that the user has set."""
        return self.selection.parameters(part)

    def running(self, part: Named) -> AbstractContextManager[None]:
        """Charge a block's time, cuts and plans to a part."""
        return self.stats.call(kind_of(part), part.name)

    def without(self, part: Named) -> Solver:
        """Return this solver with one more part switched off."""
        return replace(self, selection=self.selection.without(part))

    def within(self, seconds: float) -> Solver:
        """Return this solver with at most so many seconds of its time."""
        return replace(self, clock=TimeSlice(self.clock, seconds))

    def within_share(self, share: float, most_seconds: float) -> Solver:
        """Return this solver with a share of the time that is left, and at most so many seconds."""
        return self.within(min(share * self.clock.remaining, most_seconds))

    def failure(self, what: str) -> PluginError:
        """Make the error that says what the backend did wrong."""
        plugin = "" if self.origin == "topoform" else f" of plugin `{self.origin}`"
        return PluginError(f"backend `{self.backend.name}`{plugin} {what}", help="try another backend")

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Turn whatever the block raises into an error that names the backend."""
        try:
            yield
        except (TopoformError, OutOfTime, MemoryError):
            raise
        except FAILURES as error:
            raise self.failure(f"failed: {describe(error)}") from error

    def task(self, matrices: Matrices, **changes: Any) -> Task:
        """Make a backend's task with the user's options and the time that is left, apart from `changes`."""
        options = self.options
        own = {key: str(value) for key, value in options.solver_options.items()}
        task = Task(matrices, self.clock.remaining, options.gap, options.threads, options.seed, own)
        return replace(task, **{"should_stop": self.clock.over, **changes})

    def solve(self, task: Task) -> Outcome:
        """Have the backend solve a task, and check the form of its answer."""
        self.clock.check()
        with self.blamed():
            return self.checked(self.backend.solve(task), len(task.matrices.cost))

    def solve_aside(self, matrices: Matrices, seconds: float) -> Outcome:
        """Solve a small auxiliary problem in a time of its own, and without the user's solver options."""
        clock = Clock(seconds)
        task = Task(
            matrices, seconds, _ASIDE_GAP, self.options.threads, self.options.seed, should_stop=clock.over
        )
        return replace(self, backend=self.exact or self.backend, clock=Clock(None)).solve(task)

    def checked(self, outcome: Outcome, width: int) -> Outcome:
        """Convert a backend's outcome to its proper types. Raises `PluginError` if it is malformed."""
        if not isinstance(outcome, Outcome) or outcome.stop not in list(Stop):
            raise self.failure("gave no `Outcome` with a `Stop`")
        x = None if outcome.x is None else np.asarray(outcome.x, dtype=float)
        if x is not None and (x.shape != (width,) or not np.isfinite(x).all()):
            raise self.failure(f"gave a plan that is not {width} finite numbers")
        if x is None and outcome.stop == Stop.OPTIMAL:
            raise self.failure("said `optimal`, but gave no plan")
        bound = None if outcome.bound is None or not np.isfinite(outcome.bound) else float(outcome.bound)
        return Outcome(Stop(outcome.stop), x, bound, outcome.duals)

    def relax(self, matrices: Matrices) -> Relaxation:
        """Load the LP relaxation of a problem."""
        task = self.task(replace(matrices, integer=np.zeros(len(matrices.cost), dtype=bool)))
        with self.blamed():
            return self.backend.relax(task) if self.can(Capability.LIVE) else _Reloaded(self, task)


class _Reloaded:
    """A `Relaxation` for a backend that keeps nothing between solves."""

    def __init__(self, solver: Solver, task: Task) -> None:
        self._solver, self._task, self._matrices = solver, task, task.matrices

    def add_rows(self, rows: Rows) -> None:
        stacked = stack_rows([self._matrices.rows, rows], rows.matrix.shape[1])
        self._matrices = replace(self._matrices, rows=stacked)

    def delete_rows(self, positions: Array) -> None:
        kept = np.delete(np.arange(len(self._matrices.rows)), positions)
        self._matrices = replace(self._matrices, rows=some_rows(self._matrices.rows, kept))

    def set_bounds(self, columns: Array, lower: Array, upper: Array) -> None:
        old = self._matrices
        self._matrices = replace(old, lower=old.lower.copy(), upper=old.upper.copy())
        self._matrices.lower[columns], self._matrices.upper[columns] = lower, upper

    def solve(self, time_limit: float) -> Outcome:
        return self._solver.solve(replace(self._task, matrices=self._matrices, time_limit=time_limit))
