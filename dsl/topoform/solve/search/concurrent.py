"""Run another backend, such as CP-SAT, beside the search. Both share their plans and bounds."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass, replace
from functools import partial

from topoform.algorithms.loading import working_clock
from topoform.errors import PluginError
from topoform.model.facts import Connectivity
from topoform.model.routes import Routes
from topoform.model.rows import bound_from_bounds, cost_at_most
from topoform.plugin.backend import Backend, Stop
from topoform.plugin.parameters import parameter
from topoform.solve.clock import OutOfTime, TimeSlice
from topoform.solve.presolve.propagation import Infeasible
from topoform.solve.search.background import beside, rest
from topoform.solve.search.row_generation import RowGeneration
from topoform.solve.search.scheduler import Scheduler
from topoform.solve.search.subproblem import Subproblem
from topoform.solve.selection import Step
from topoform.solve.solver import Solver

_OWN_THREADS = 2  # of the search and of its heuristics
_LEAST_THREADS = 2  # with one, CP-SAT has no local search and no neighbourhoods


@dataclass(frozen=True)
class ConcurrentParameters:
    delay: float = parameter(0.4, "seconds of search after which the backend starts")
    most_nonzeros: int = parameter(1_000_000, "nonzeros of the largest problem that it gets")
    seconds: float = parameter(
        3.0, "the least length of its first round; each later one has twice that", 0.01
    )
    lag: float = parameter(0.1, "share of its own gap by which its bound may trail the best", most=1)
    rest: float = parameter(
        3.0, "times a round's least length that it rests, if it trailed in plan and bound"
    )


def concurrent_step(backend: Backend) -> Step[ConcurrentParameters]:
    """Return the name and the parameters by which users know a backend that runs beside the search."""
    summary = f"Runs the backend `{backend.name}` beside the search."
    return Step(f"backend {backend.name}", "search", summary, ConcurrentParameters())


class ConcurrentBackend:
    """One backend's rounds on a subproblem. A round ends once the other threads are ahead of it."""

    def __init__(self, backend: Backend, subproblem: Subproblem, cores: int) -> None:
        self._backend, self._subproblem, self._cores = backend, subproblem, cores
        self._step = concurrent_step(backend)
        self._parameters = subproblem.solver.parameters(self._step)
        self.takes_core = False  # it is at work on a core that the other threads need too

    def running(self, own: Callable[[], Scheduler]) -> AbstractContextManager[None]:
        """Run the backend for the length of the block, if it suits. `own()` makes its scheduler."""
        solver = self._subproblem.solver
        if not solver.uses(self._step, _why_not_worthwhile(self._subproblem, self._parameters)):
            return nullcontext()
        return beside(solver, self._parameters.delay, partial(self._work, own), self._backend.name)

    def _work(self, own: Callable[[], Scheduler], solver: Solver) -> None:
        """Solve round after round. The search goes on without a backend that fails."""
        subproblem, threads = self._subproblem, max(self._cores - _OWN_THREADS, _LEAST_THREADS)
        if (with_backend := solver_with(self._backend, replace(subproblem, solver=solver), threads)) is None:
            return
        subproblem, scheduler, seconds = (
            replace(subproblem, solver=with_backend),
            own(),
            self._parameters.seconds,
        )
        try:
            while not subproblem.proven and not solver.clock.over():
                self.takes_core = is_crowded = threads + _OWN_THREADS > self._cores
                if (has_earned := self._round(subproblem, scheduler, seconds)) is None:
                    return
                self.takes_core = False
                rest(solver.clock, self._parameters.rest * seconds * (is_crowded and not has_earned))
                seconds *= 2
        except Infeasible:
            subproblem.raise_bound(math.inf)
        except PluginError as error:
            subproblem.note(
                f"the search went on without `{self._backend.name}`, as {error.diagnostics[0].message}"
            )
        finally:
            self.takes_core = False

    def _round(self, subproblem: Subproblem, scheduler: Scheduler, seconds: float) -> bool | None:
        """Solve for at least so many seconds, and then until another thread has a better plan or bound.

        Returns whether the backend has earned its time, by its bound or a recent plan. Returns None if it
        ended by itself.
        """
        solver, incumbent, first_value = subproblem.solver, subproblem.incumbent, subproblem.incumbent.value
        patience = TimeSlice(solver.clock, seconds)

        def has_best_plan() -> bool:
            return generation.found_value <= incumbent.value

        def has_best_bound() -> bool:
            best = max(subproblem.bound.value, subproblem.bound.reported)
            own = max(generation.reported_bound, bound_from_bounds(subproblem.matrices) * subproblem.unit)
            return best - own <= self._parameters.lag * (incumbent.value - own) or incumbent.best is None

        def is_behind() -> bool:
            return (
                patience.over()
                and not has_best_plan()
                and (incumbent.value < first_value or not has_best_bound())
            )

        clock = TimeSlice(solver.clock, math.inf, is_behind)
        own = replace(_no_worse_than_incumbent(subproblem), solver=replace(solver, clock=clock))
        generation = RowGeneration(own, scheduler, self._step)
        with suppress(OutOfTime):
            if generation.run() is Stop.INFEASIBLE:
                raise Infeasible
        has_recent_plan = generation.found_at >= working_clock() - seconds / 2
        return has_recent_plan or has_best_bound() if is_behind() else None


def solver_with(backend: Backend, subproblem: Subproblem, threads: int | None) -> Solver | None:
    """Return the subproblem's solver with a concurrent backend as its own, or None if that cannot be."""
    solver = subproblem.solver
    if solver.options.backend is not None:
        reason: str | None = "another backend was named"
    else:
        try:
            backend.version()
            reason = backend.why_not(subproblem.matrices)
        except ImportError:
            reason = f"it is not installed; `{backend.install}` adds it"
    if not solver.uses(concurrent_step(backend), reason):
        return None
    options = replace(solver.options, threads=threads, solver_options={})
    return replace(solver, backend=backend, options=options)


def _why_not_worthwhile(subproblem: Subproblem, parameters: ConcurrentParameters) -> str | None:
    """Return why the other parts will do better with the time that a concurrent backend would take."""
    problem = subproblem.incumbent.problem
    if not subproblem.matrices.integer.any():
        return "there is no integer variable"
    if subproblem.matrices.rows.matrix.nnz > parameters.most_nonzeros or len(problem.surrogates):
        return "the problem is too large"
    if len(problem.facts(Connectivity)) == 1 and not problem.facts(Routes):
        return "on one network, the cuts and the local search are stronger"
    return None


def _no_worse_than_incumbent(subproblem: Subproblem) -> Subproblem:
    """Add the row that a plan is no worse than the incumbent, unless the backend can start from that."""
    matrices = subproblem.matrices
    if subproblem.incumbent.best is None or subproblem.start() is not None:
        return subproblem
    most = subproblem.incumbent.value / subproblem.unit
    cutoff = cost_at_most(matrices.cost, most - matrices.offset)
    return replace(subproblem, cuts=cutoff)
