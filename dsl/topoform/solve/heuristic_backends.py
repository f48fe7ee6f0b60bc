"""Backends that give plans and no proof, as the user's choice or for the first plan of an exact solve."""

from __future__ import annotations

from dataclasses import dataclass, replace

from topoform.errors import PluginError, UsageError
from topoform.model.rows import TOLERANCE
from topoform.plugin.backend import Backend, Stop
from topoform.plugin.parameters import parameter
from topoform.plugin.parts import Heuristic, Search, Timing
from topoform.solve.search.subproblem import Subproblem
from topoform.solve.selection import Step


@dataclass(frozen=True)
class WarmUpParameters:
    seconds: float = parameter(15.0, "the most that the backend may take for its first plan")
    share: float = parameter(0.5, "the most that it may take of the time that is left", 0.001, 1)


def warm_up_step(backend: Backend) -> Step[WarmUpParameters]:
    """Return the name and the parameters by which users know a backend's first plan."""
    summary = f"Asks the backend `{backend.name}` for a first plan."
    return Step(f"backend {backend.name}", "heuristic", summary, WarmUpParameters())


class WarmUp(Heuristic):
    """Asks a heuristic backend for a first plan. Its bound is ignored, so that it cannot spoil a proof."""

    timing = (Timing.START,)

    def __init__(self, backend: Backend, root: Subproblem) -> None:
        step = warm_up_step(backend)
        self._backend, self._root, self.name, self.parameters = backend, root, step.name, step.parameters
        self._has_start = root.incumbent.best is not None

    def run(self, search: Search) -> bool:
        """Offer the backend's plan, unless the search has a start or the model is not of its kind."""
        root, solver = self._root, self._root.solver
        # The backend sees no lazy row, so it cannot match a heuristic that has kept them.
        is_outdone = root.incumbent.problem.lazy and root.incumbent.best is not None
        if self._has_start or is_outdone or root.ignores_cost:
            return False
        seconds = min(self.parameters.share * solver.clock.remaining, self.parameters.seconds)
        task = solver.task(root.matrices, options={}, time_limit=seconds)
        try:
            y = replace(solver, backend=self._backend).solve(task).x
        except UsageError:  # not its kind of model
            return False
        except PluginError as error:
            root.note(f"no first plan was had, as {error.diagnostics[0].message}")
            return False
        if y is not None:
            root.incumbent.offer(root.candidate(y))
        return True


def solve_heuristically(root: Subproblem) -> Stop:
    """Give a problem to the user's heuristic backend, and verify what it returns."""
    solver, incumbent = root.solver, root.incumbent
    outcome = solver.solve(solver.task(root.matrices))
    if outcome.x is not None and (fault := incumbent.offer(root.candidate(outcome.x))):
        raise solver.failure(f"gave a plan that failed verification: {fault}")
    if outcome.bound is not None:
        if outcome.bound > incumbent.value + TOLERANCE * abs(incumbent.value):
            raise solver.failure("gave a bound that a verified plan beats")
        root.raise_bound(outcome.bound)
    return Stop.INFEASIBLE if outcome.stop is Stop.INFEASIBLE and incumbent.best is None else Stop.LIMIT
