"""The scheduler: it calls the solver's parts, gives each a share by what it has earned, and keeps count."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

import numpy as np

from topoform.algorithms.loading import working_clock
from topoform.arrays import Array
from topoform.errors import PluginError, TopoformError
from topoform.plugin.backend import Rows
from topoform.plugin.loading import FAILURES, describe
from topoform.plugin.parts import CutGenerator, Heuristic, Part, Propagator, Timing
from topoform.solve.clock import OutOfTime
from topoform.solve.presolve.propagation import Infeasible
from topoform.solve.presolve.reduced_costs import fixed_by_reduced_costs
from topoform.solve.search.subproblem import LPSolution, Subproblem
from topoform.solve.search.view import SearchView

_log = logging.getLogger("topoform.solve")
_LONGEST_WAIT = 40  # chances that a failing part passes up
_SOLVES_PER_TURN = 25  # with one thread: the LP solves between two turns of a background heuristic

P = TypeVar("P")


@dataclass
class _Record(Generic[P]):
    """A part, and how it has done. Only `spent` depends on the clock, and only in a second thread."""

    part: P
    failures: int = 0  # in a row
    waited: int = 0  # chances passed up since its last call
    spent: float = 0.0  # seconds or turns, discounted by its recent successes
    successes: float = 1.0  # recent ones count most

    def is_due(self) -> bool:
        """Take a chance or pass it up: the longer a part has failed, the more chances it passes up."""
        self.waited += 1
        return self.waited > min(self.failures // 3, _LONGEST_WAIT)

    def note(self, success: bool, cost: float = 1.0) -> None:
        self.waited, self.failures = 0, 0 if success else self.failures + 1
        self.successes = 0.85 * self.successes + success
        self.spent += cost / (0.3 + self.successes)


class Scheduler:
    """The parts of one thread.

    `sub_mip` solves a neighbourhood for a heuristic. With `inline`, there is no second thread, so the
    background heuristics take turns between LP solves.
    """

    def __init__(
        self,
        parts: Iterable[Part],
        random: np.random.Generator,
        sub_mip: Callable[[Subproblem, Scheduler], bool] | None,
        inline: bool,
    ) -> None:
        every: list[Any] = list(parts)
        self._generators: list[_Record[CutGenerator]] = [_Record(p) for p in every if hasattr(p, "separate")]
        self._heuristics: list[_Record[Heuristic]] = [_Record(p) for p in every if hasattr(p, "run")]
        self._propagators: list[Propagator] = [p for p in every if hasattr(p, "propagate")]
        self._parts, self._random, self._sub_mip, self.inline = every, random, sub_mip, inline
        self._solves = self._sub_mips = 0
        self._bound = -math.inf  # of the last LP
        self.solves_left = math.inf  # LP solves; a sub-MIP has few
        self.latest: tuple[Subproblem, LPSolution | None] | None = None  # for another thread to work from

    @property
    def in_sub_mip(self) -> bool:
        return self._sub_mip is None

    @property
    def has_cuts(self) -> bool:
        """Whether there is a reason to run a cut loop. Delayed generators alone are none."""
        return any(not record.part.delayed or record.part.required for record in self._generators)

    @property
    def has_lazy_rows(self) -> bool:
        return any(record.part.required for record in self._generators)

    @property
    def has_background_work(self) -> bool:
        return bool(self._timed(Timing.BACKGROUND))

    def view(self, subproblem: Subproblem, solution: LPSolution | None = None) -> SearchView:
        return SearchView(subproblem, self._random, self._solve_sub_mip, solution)

    def first_cuts(self, subproblem: Subproblem) -> Rows:
        """The rows that the generators want in the first LP."""
        view, found = self.view(subproblem), []
        for record in self._generators:
            with self._call("cuts", record.part, subproblem):
                rows = list(record.part.first_cuts(view))
                subproblem.solver.stats.count(cuts=sum(map(len, rows)))
            found += rows
        return subproblem.rows_from_user(found)

    def cuts(
        self,
        subproblem: Subproblem,
        y: Array,
        integral: bool = False,
        rows: Callable[[], Rows] | None = None,
        thorough: bool = False,
        tolerance: float = 0.0,
    ) -> Rows:
        """Rows that `y` violates. For an `integral` point only lazy rows are sought. `rows` are the LP's.

        The delayed generators run only if the others find nothing, or if the search is to be `thorough`. They
        never run on an inexact point, which has a `tolerance`.
        """
        view = replace(self.view(subproblem, LPSolution(y, -math.inf)), rows=rows, tolerance=tolerance)
        found: list[Rows] = []
        for delayed in (False,) if tolerance else (False, True):
            for record in () if found and not thorough else self._generators:
                generator = record.part
                if generator.delayed == delayed and (
                    generator.required or (not integral and record.is_due())
                ):
                    with self._call("cuts", generator, subproblem):
                        new = [each for each in generator.separate(subproblem.to_user(y), view) if len(each)]
                        subproblem.solver.stats.count(cuts=sum(map(len, new)))
                    record.note(bool(new))
                    found += new
        return subproblem.rows_from_user(found)

    def tightened(
        self, subproblem: Subproblem, solution: LPSolution, lower: Array, upper: Array, at_root: bool
    ) -> tuple[Array, Array]:
        """Bounds within these that every better plan keeps, by reduced costs and then by the propagators."""
        stats, room = subproblem.solver.stats, subproblem.room(solution.bound)
        view = replace(self.view(subproblem, solution), node_bounds=None if at_root else (lower, upper))

        def take(new_lower: Array, new_upper: Array) -> tuple[Array, Array]:
            stats.count(fixings=int(((new_lower > lower) | (new_upper < upper)).sum()))
            return np.maximum(lower, new_lower), np.minimum(upper, new_upper)

        if solution.reduced is not None and room < math.inf:
            with stats.call("propagator", "reduced costs"):
                box = replace(subproblem.matrices, lower=lower, upper=upper)
                lower, upper = take(
                    *fixed_by_reduced_costs(box, subproblem.implications, solution.reduced, room)
                )
        for propagator in self._propagators:
            with self._call("propagator", propagator, subproblem):
                if (found := propagator.propagate(view)) is not None:
                    sources, units = subproblem.presolved.sources, subproblem.incumbent.units
                    lower, upper = take(*((np.asarray(ends) / units)[sources] for ends in found))
        return lower, upper

    def at_start(self, subproblem: Subproblem) -> None:
        """Run the heuristics that need no LP."""
        self.latest = subproblem, None
        for record in self._timed(Timing.START):
            if not subproblem.proven:
                self._run(record.part, self.view(subproblem))

    def after_lp(self, subproblem: Subproblem, solution: LPSolution, at_root: bool = False) -> None:
        """Run the heuristics that are due after an LP solve."""
        if at_root:
            self.latest = subproblem, solution
        view = self.view(subproblem, solution)
        self._run_due(view)
        # With no plan yet, or a bound that stands still, a plan is what the search lacks most.
        is_flat, self._bound = abs(solution.bound - self._bound) < 1e-9 * abs(solution.bound), solution.bound
        self._solves += _SOLVES_PER_TURN if view.best_value == math.inf else 5 if is_flat and at_root else 1
        if self.inline and self._solves >= _SOLVES_PER_TURN and not subproblem.proven:
            self._solves = 0
            self.background_turn(view)

    def after_mip(self, subproblem: Subproblem, y: Array) -> None:
        """Let the LP heuristics repair an answer of the backend that violates a lazy row."""
        with suppress(OutOfTime):  # this may be inside the backend's callback
            self._run_due(self.view(subproblem, LPSolution(y, -math.inf)))

    def _run_due(self, view: SearchView) -> None:
        for record in self._timed(Timing.LP):
            if not view.subproblem.proven and record.is_due():
                record.note(bool(self._run(record.part, view)))

    def background_turns(self, subproblem: Subproblem, solution: LPSolution | None, patience: int) -> None:
        """With one thread: run the background heuristics until this many turns in a row have failed."""
        failures = 0
        while self.inline and failures < patience and not subproblem.proven:
            failures = 0 if self.background_turn(self.view(subproblem, solution)) else failures + 1

    def background_turn(self, view: SearchView) -> bool | None:
        """Run the most deserving background heuristic. Gives whether it found a plan, or None if all idle."""
        records = sorted(self._timed(Timing.BACKGROUND), key=lambda record: record.spent)
        for position, record in enumerate(records):
            began, sub_mips = working_clock(), self._sub_mips
            if (found := self._run(record.part, view)) is not None:
                for idle in records[:position]:  # time with nothing to do is not saved up
                    idle.spent = record.spent
                cost = 1.0 if self.inline else working_clock() - began
                # A sub-MIP holds the interpreter's lock for much of its time, which slows the first thread.
                record.note(found, cost * (1 + record.failures * (self._sub_mips > sub_mips)))
                return found
        return None

    def _timed(self, timing: Timing) -> list[_Record[Heuristic]]:
        return [record for record in self._heuristics if timing in record.part.timing]

    def _run(self, heuristic: Heuristic, view: SearchView) -> bool | None:
        """Whether the heuristic found a better plan, or None if it had nothing to do."""
        subproblem, before = view.subproblem, view.best_value
        subproblem.solver.clock.check()
        with self._call("heuristic", heuristic, subproblem):
            worked = heuristic.run(view) is not False
        return view.best_value < before if worked else None

    def _solve_sub_mip(self, subproblem: Subproblem) -> bool:
        if self._sub_mip is None:
            return False
        self._sub_mips += 1
        cheap = [p for p in self._parts if Timing.BACKGROUND not in getattr(p, "timing", ())]
        nested = Scheduler(cheap, self._random, None, self.inline)
        nested.solves_left = subproblem.solver.settings.sub_mip_solves
        return self._sub_mip(subproblem, nested)

    @contextmanager
    def _call(self, kind: str, part: Part, subproblem: Subproblem) -> Iterator[None]:
        """Charge the block to a part, and name the part if it is a plugin's and fails."""
        try:
            with subproblem.solver.stats.call(kind, part.name):
                yield
        except (TopoformError, OutOfTime, Infeasible, MemoryError):
            raise
        except FAILURES as error:
            if type(part).__module__.startswith("topoform."):
                raise
            _log.debug("%s failed", part.name, exc_info=True)
            message = f"the solver part `{part.name}` of a plugin failed: {describe(error)}"
            raise PluginError(message, help="fix the plugin") from error
