"""The scheduler: it calls the solver's parts, and gives fewer turns to those that keep failing."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, replace
from typing import Any, Generic, Protocol, TypeVar

import numpy as np

from topoform.algorithms.loading import working_clock
from topoform.arrays import Array
from topoform.plugin.backend import Rows, Stop
from topoform.plugin.parameters import parameter
from topoform.plugin.parts import CutGenerator, Heuristic, Part, Propagator, Timing
from topoform.solve.clock import OutOfTime
from topoform.solve.presolve.reduced_costs import fixed_by_reduced_costs
from topoform.solve.search.parts import calling
from topoform.solve.search.subproblem import LPSolution, NotApplicable, Subproblem
from topoform.solve.search.view import SearchView
from topoform.solve.selection import Step
from topoform.solve.solver import Solver

P = TypeVar("P")
_FLAT = 1e-9  # a bound that moves by less than this share stands still


@dataclass(frozen=True)
class SchedulerParameters:
    failures_per_wait: int = parameter(3, "failures in a row for which a part passes up one more chance", 1)
    longest_wait: int = parameter(40, "the most chances in a row that a failing part passes up")
    memory: float = parameter(0.85, "the weight that a heuristic's past successes keep at each turn", most=1)
    least_credit: float = parameter(0.3, "successes that even a failing heuristic is credited with", 0.01)
    solves_per_turn: int = parameter(25, "with one thread, LP solves between two background turns")
    flat_solves: int = parameter(5, "LP solves that a root solve counts for when the bound stands still")
    patience: int = parameter(3, "with one thread, failed background turns in a row that end a series")
    thread_delay: float = parameter(0.3, "seconds of search after which the second thread starts")
    resting_seconds: float = parameter(
        0.5, "seconds of failure after which that thread rests half the time", 0.01
    )
    longest_rest: float = parameter(4.0, "its longest rest, as a multiple of the turn before")
    racing_seconds: float = parameter(2.0, "seconds for which its own tree may trail the backend's bound")
    sub_mip_solves: int = parameter(300, "LP solves that one sub-MIP may take")
    sub_mip_seconds: float = parameter(1.2, "seconds that one sub-MIP may take")
    sub_mip_share: float = parameter(0.5, "share of the time left that one sub-MIP may take", 0.001, 1)


SCHEDULER = Step(
    "scheduler", "search", "Shares time between the parts.", SchedulerParameters(), is_optional=False
)
REDUCED_COSTS = Step("reduced costs", "propagator", "Fixes columns that no better plan can afford.", None)


class Relaxator(Part, Protocol):
    """Gives a bound without the search's own LP, as SCIP's relaxators do."""

    timing: Sequence[Timing]  # START is before any heuristic, and LP is before the first LP

    def relax(self, subproblem: Subproblem, scheduler: Scheduler) -> tuple[Subproblem, Array | None]:
        """Raise the bound of a subproblem, or raise `NotApplicable`.

        Returns what is left of the subproblem and, if there is one, a point near its LP's optimum.
        """


class Reformulation(Part, Protocol):
    """Solves a problem by way of another that is easier, and maps that one's plans and bounds back."""

    def reformulate(self, root: Subproblem, scheduler: Scheduler) -> Stop:
        """Solve the root subproblem in another form, and return why that ended.

        Raises `NotApplicable` to leave it to the search, and `Infeasible` if no plan beats the incumbent.
        """


class Presolver(Part, Protocol):
    """Shrinks the root problem by what the facts and the first plans show, and keeps an optimum in it."""

    def presolve_root(self, root: Subproblem) -> Subproblem:
        """Return what is left of the root subproblem, or raise `NotApplicable`."""


@dataclass
class _Record(Generic[P]):
    """A part, and how it has done. Only `spent` depends on the clock, and only in a second thread."""

    part: P
    parameters: SchedulerParameters
    failures: int = 0  # in a row
    waited: int = 0  # chances passed up since its last call
    spent: float = 0.0  # seconds or turns, discounted by its recent successes
    successes: float = 1.0  # recent ones count most

    def is_due(self) -> bool:
        """Take a chance or pass it up: the longer a part has failed, the more chances it passes up."""
        self.waited += 1
        wait = min(self.failures // self.parameters.failures_per_wait, self.parameters.longest_wait)
        return self.waited > wait

    def record(self, success: bool, cost: float = 1.0) -> None:
        """Record the outcome of one call, and what it cost."""
        self.waited, self.failures = 0, 0 if success else self.failures + 1
        self.successes = self.parameters.memory * self.successes + success
        self.spent += cost / (self.parameters.least_credit + self.successes)


class Scheduler:
    """The parts of one thread.

    `sub_mip` solves a neighbourhood for a heuristic. With `inline`, there is no second thread, so the
    background heuristics take turns between LP solves.
    """

    def __init__(
        self,
        parts: Sequence[Any],
        solver: Solver,
        random: np.random.Generator,
        sub_mip: Callable[[Subproblem, Scheduler], bool] | None,
        inline: bool,
    ) -> None:
        self.parts, self.parameters, self.inline = parts, solver.parameters(SCHEDULER), inline
        self._random, self._sub_mip, self._selection = random, sub_mip, solver.selection
        self._generators: list[_Record[CutGenerator]] = self._records("separate")
        self._heuristics: list[_Record[Heuristic]] = self._records("run")
        self._propagators: list[Propagator] = self._parts_with("propagate")
        self._solves = 0  # LP solves since the last background turn
        self._sub_mips = 0  # so far
        self._bound = -math.inf  # of the last LP
        self.solves_left = math.inf  # LP solves; a sub-MIP has few
        self.latest: tuple[Subproblem, LPSolution | None] | None = None  # for another thread to work from
        self.handed_over: Subproblem | None = None  # to the backend, for another thread to branch on too
        # Starts the threads that work beside the search of a subproblem. None where there is one core.
        self.other_threads: Callable[[Subproblem], AbstractContextManager[None]] | None = None

    def _parts_with(self, method: str) -> list[Any]:
        """Return the parts that have a method, which tells their kind."""
        return [part for part in self.parts if hasattr(part, method)]

    def _records(self, method: str) -> list[_Record[Any]]:
        return [_Record(part, self.parameters) for part in self._parts_with(method)]

    @property
    def in_sub_mip(self) -> bool:
        """Whether this scheduler serves a heuristic's sub-MIP."""
        return self._sub_mip is None

    @property
    def has_cuts(self) -> bool:
        """Whether any cut generator is a reason to run a cut loop."""
        return any(_wants_lp(record.part) for record in self._generators)

    @property
    def wants_lp(self) -> bool:
        """Whether any part is a reason to solve the root LP, and not to leave all to the backend."""
        heuristics = [record.part for record in self._heuristics if set(record.part.timing) != {Timing.START}]
        return self.has_cuts or any(map(_wants_lp, [*heuristics, *self._propagators]))

    @property
    def lazy_generators(self) -> int:
        """The number of cut generators that hold lazy rows."""
        return sum(record.part.required for record in self._generators)

    @property
    def has_lazy_rows(self) -> bool:
        return self.lazy_generators > 0

    @property
    def has_background_work(self) -> bool:
        return bool(self._heuristics_at(Timing.BACKGROUND))

    def view(self, subproblem: Subproblem, solution: LPSolution | None = None) -> SearchView:
        """Return the `Search` that a part sees at an LP solution of a subproblem."""
        return SearchView(subproblem, self._random, self._solve_sub_mip, solution)

    def reformulate(self, root: Subproblem) -> Stop | None:
        """Solve the root by the first reformulation that suits it. Returns None if none does."""
        reformulations: list[Reformulation] = self._parts_with("reformulate")
        for reformulation in reformulations:
            try:
                return reformulation.reformulate(root, self)
            except NotApplicable as reason:
                root.solver.uses(reformulation, str(reason))
            if root.proven:
                return Stop.OPTIMAL
        return None

    def presolved_root(self, root: Subproblem) -> Subproblem:
        """Apply each presolver that suits the root, and return what they leave."""
        presolvers: list[Presolver] = self._parts_with("presolve_root")
        for presolver in presolvers:
            try:
                root = root if root.proven else presolver.presolve_root(root)
            except NotApplicable as reason:
                root.solver.uses(presolver, str(reason))
        return root

    def relax(self, subproblem: Subproblem, timing: Timing) -> tuple[Subproblem, Array | None]:
        """Run the relaxators of one timing. Returns what they leave, and any point near the LP's optimum."""
        relaxators: list[Relaxator] = self._parts_with("relax")
        hint = None
        for relaxator in relaxators:
            if timing in relaxator.timing and subproblem.width and not subproblem.proven:
                try:
                    subproblem, hint = relaxator.relax(subproblem, self)
                except NotApplicable as reason:
                    subproblem.solver.uses(relaxator, str(reason))
        return subproblem, hint

    def first_cuts(self, subproblem: Subproblem) -> Rows:
        """Collect the rows that the generators want in the first LP."""
        view, found = self.view(subproblem), []
        for record in self._generators:
            if self._selection.is_on(record.part):
                with calling(subproblem.solver, "cuts", record.part):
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
        """Return rows that `y` violates. For an `integral` point, only lazy rows are sought.

        `rows` gives the LP's rows. The delayed generators run only if the others find nothing, or if the
        search is to be `thorough`. They never run on an inexact point, which has a `tolerance`.
        """
        view = replace(self.view(subproblem, LPSolution(y, -math.inf)), rows=rows, tolerance=tolerance)
        found = list(self._separate(view, y, integral, delayed=False))
        if not tolerance and (thorough or not found):
            found += self._separate(view, y, integral, delayed=True)
        return subproblem.rows_from_user(found)

    def _separate(self, view: SearchView, y: Array, integral: bool, delayed: bool) -> Iterator[Rows]:
        """Yield the cuts of the generators whose turn it is, of either the prompt or the `delayed` ones."""
        subproblem = view.subproblem
        for record in self._generators:
            generator = record.part
            if generator.delayed != delayed:
                continue
            if not generator.required:
                is_called = not integral and record.is_due()
            else:  # one that was switched off must still cut off the integral points that are no plans
                is_called = integral or self._selection.is_on(generator) or subproblem.is_integral(y)
            if is_called:
                with calling(subproblem.solver, "cuts", generator):
                    new = [each for each in generator.separate(subproblem.to_user(y), view) if len(each)]
                    subproblem.solver.stats.count(cuts=sum(map(len, new)))
                record.record(bool(new))
                yield from new

    def tightened(
        self, subproblem: Subproblem, solution: LPSolution, lower: Array, upper: Array, at_root: bool
    ) -> tuple[Array, Array]:
        """Tighten column bounds to those that every better plan keeps, by reduced costs and propagators."""
        solver, room = subproblem.solver, subproblem.room(solution.bound)
        view = replace(self.view(subproblem, solution), node_bounds=None if at_root else (lower, upper))

        def take(new_lower: Array, new_upper: Array) -> tuple[Array, Array]:
            """Intersect the present bounds with new ones, and count the columns that gain."""
            solver.stats.count(fixings=int(((new_lower > lower) | (new_upper < upper)).sum()))
            return np.maximum(lower, new_lower), np.minimum(upper, new_upper)

        if solution.reduced is not None and room < math.inf and solver.uses(REDUCED_COSTS):
            with solver.running(REDUCED_COSTS):
                box = replace(subproblem.matrices, lower=lower, upper=upper)
                fixed = fixed_by_reduced_costs(box, subproblem.implications, solution.reduced, room)
                lower, upper = take(*fixed)
        for propagator in self._propagators:
            with calling(solver, "propagator", propagator):
                if (found := propagator.propagate(view)) is not None:
                    sources, units = subproblem.presolved.sources, subproblem.incumbent.units
                    lower, upper = take(*((np.asarray(bounds) / units)[sources] for bounds in found))
        return lower, upper

    def tightened_root(self, subproblem: Subproblem, solution: LPSolution) -> tuple[Array, Array]:
        """Tighten the root's bounds, but keep the incumbent in them, as a backend is faster with a start."""
        matrices = subproblem.matrices
        lower, upper = self.tightened(subproblem, solution, matrices.lower, matrices.upper, at_root=True)
        if (best := subproblem.incumbent.best) is None:
            return lower, upper
        y = subproblem.from_user(best[1])
        return np.minimum(lower, y), np.maximum(upper, y)

    def at_start(self, subproblem: Subproblem) -> None:
        """Run the relaxators and then the heuristics that need no LP."""
        self.latest = subproblem, None
        self.relax(subproblem, Timing.START)
        for record in self._heuristics_at(Timing.START):
            if not subproblem.proven:
                self._run(record.part, self.view(subproblem))

    def after_lp(self, subproblem: Subproblem, solution: LPSolution, at_root: bool = False) -> None:
        """Run the heuristics that are due after an LP solve."""
        if at_root:
            self.latest = subproblem, solution
        view, parameters = self.view(subproblem, solution), self.parameters
        self._run_due(view)
        is_flat = abs(solution.bound - self._bound) < _FLAT * abs(solution.bound)
        self._bound = solution.bound
        # With no plan yet, or a bound that stands still, a plan is what the search lacks most.
        if view.best_value == math.inf:
            self._solves += parameters.solves_per_turn
        else:
            self._solves += parameters.flat_solves if is_flat and at_root else 1
        if self.inline and self._solves >= parameters.solves_per_turn and not subproblem.proven:
            self._solves = 0
            self.background_turn(view)

    def after_mip(self, subproblem: Subproblem, y: Array) -> None:
        """Let the LP heuristics repair an answer of the backend that violates a lazy row."""
        with suppress(OutOfTime):  # this may be inside the backend's callback
            self._run_due(self.view(subproblem, LPSolution(y, -math.inf)))

    def _run_due(self, view: SearchView) -> None:
        """Run each heuristic that follows LP solves, unless it passes up this chance."""
        for record in self._heuristics_at(Timing.LP):
            if not view.subproblem.proven and record.is_due():
                record.record(bool(self._run(record.part, view)))

    def background_turns(self, subproblem: Subproblem, solution: LPSolution, patience: int = 0) -> None:
        """Run the background heuristics until `patience` turns in a row fail, unless they have a thread."""
        failures, patience = 0, patience or self.parameters.patience
        while self.inline and failures < patience and not subproblem.proven:
            failures = 0 if self.background_turn(self.view(subproblem, solution)) else failures + 1

    def background_turn(self, view: SearchView) -> bool | None:
        """Run the background heuristic that has had the least time for its successes.

        Returns whether it found a plan, or None if no heuristic had anything to do.
        """
        records = sorted(self._heuristics_at(Timing.BACKGROUND), key=lambda record: record.spent)
        for position, record in enumerate(records):
            began, sub_mips = working_clock(), self._sub_mips
            if (found := self._run(record.part, view)) is not None:
                for idle in records[:position]:  # time with nothing to do is not saved up
                    idle.spent = record.spent
                cost = 1.0 if self.inline else working_clock() - began
                # A sub-MIP holds the interpreter's lock for much of its time, which slows the first thread.
                surcharge = record.failures if self._sub_mips > sub_mips else 0
                record.record(found, cost * (1 + surcharge))
                return found
        return None

    def _heuristics_at(self, timing: Timing) -> list[_Record[Heuristic]]:
        """Return the records of the heuristics that run at this timing."""
        return [record for record in self._heuristics if timing in record.part.timing]

    def _run(self, heuristic: Heuristic, view: SearchView) -> bool | None:
        """Run a heuristic. Returns whether it found a better plan, or None if it had nothing to do."""
        solver, before = view.subproblem.solver, view.best_value
        solver.clock.check()
        with calling(solver, "heuristic", heuristic):
            worked = heuristic.run(view) is not False
        return view.best_value < before if worked else None

    def _solve_sub_mip(self, subproblem: Subproblem) -> bool:
        """Search a heuristic's neighbourhood with the cheap parts. Returns whether it was finished."""
        if self._sub_mip is None:
            return False
        self._sub_mips += 1
        cheap = [
            part
            for part in self.parts
            if Timing.BACKGROUND not in getattr(part, "timing", ()) and not hasattr(part, "relax")
        ]
        solver = subproblem.solver
        nested = Scheduler(cheap, solver, self._random, sub_mip=None, inline=self.inline)
        nested.solves_left = self.parameters.sub_mip_solves
        briefly = solver.within_share(self.parameters.sub_mip_share, self.parameters.sub_mip_seconds)
        return self._sub_mip(replace(subproblem, solver=briefly), nested)


def _wants_lp(part: Part) -> bool:
    return getattr(part, "wants_lp", True)  # a plugin's part need not derive from `Part`
