"""The contract between Topoform and a solver."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from typing import TYPE_CHECKING, Any, Protocol

from topoform.model.cones import Cone as Cone
from topoform.model.cones import ConicForm as ConicForm
from topoform.model.matrices import Matrices as Matrices
from topoform.model.matrices import Rows as Rows

if TYPE_CHECKING:
    from topoform.arrays import Array
    from topoform.model.convex import ConvexRows
    from topoform.model.cvxpy_model import CvxpyModel


class Capability(StrEnum):
    """What a backend can do beyond `solve`. Topoform supplies or does without the rest."""

    LIVE = "live"  # `relax` keeps a linear programme loaded while rows and bounds change
    START = "start"  # uses `Task.start`
    LAZY = "lazy"  # calls `Task.separate` while it branches
    PROGRESS = "progress"  # calls `Task.report`
    INTERRUPT = "interrupt"  # polls `Task.should_stop`
    HEURISTIC = "heuristic"  # proves no optimum, and gets the model as the spec wrote it
    THREADSAFE = "threadsafe"  # solves may run in several threads at once, and release the GIL
    CONES = "cones"  # keeps the convex rows that reduce to its `Backend.cones`


class Stop(StrEnum):
    """Why a solver stopped. Whether it has a plan is a separate matter."""

    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    INFEASIBLE_OR_UNBOUNDED = "infeasible or unbounded"
    LIMIT = "limit"  # time, an interruption, a solver's own limit, or the end of a heuristic


@dataclass(frozen=True)
class Outcome:
    """Why the solver stopped, its best plan if it has one, and its proven bound if it has one."""

    stop: Stop
    x: Array | None = None
    bound: float | None = None  # on `cost @ x + offset`; if OPTIMAL has none, `gap` stands for it
    duals: Array | None = None  # of a linear programme's rows: reduced costs are `cost - matrix.T @ duals`


def _ignore(x: Array | None = None, bound: float | None = None) -> None:
    """The default for `Task.report`."""


class Report(Protocol):
    def __call__(self, x: Array | None = None, bound: float | None = None) -> None: ...


@dataclass(frozen=True)
class Task:
    """One problem to solve, as `matrices` or as the CVXPY `problem`: take whichever suits the solver."""

    matrices: Matrices
    time_limit: float = math.inf  # seconds
    gap: float = 1e-6  # relative; no absolute gap may end the search
    threads: int | None = None
    seed: int = 0
    options: Mapping[str, str] = field(default_factory=dict)  # the solver's own settings
    start: Array | None = None  # a feasible plan
    # Gives rows that the point breaks; none means that an integral point is a plan.
    # The flag says whether the point is integral. None where `matrices` is the entire problem.
    separate: Callable[[Array, bool], Rows] | None = None
    report: Report = _ignore  # takes each new plan and bound
    should_stop: Callable[[], bool] = bool
    # For a backend that `takes_facts`: `Connectivity` and `Routes` that every plan keeps, in these columns.
    facts: Sequence[object] = ()
    better_plan: Callable[[], Array | None] = lambda: None  # one that another solver has found meanwhile
    note: Callable[[str], None] = lambda text: None  # adds a note to the user's result
    # Rows beyond `matrices`, for a backend that has `cones`. Read them through `problem` or `conic`.
    convex: Sequence[ConvexRows] = ()

    @cached_property
    def conic(self) -> ConicForm:
        """The task as linear rows and cones, which CVXPY's reductions make of its convex rows."""
        if not self.convex:
            return ConicForm(self.matrices)
        from topoform.model.cvxpy_atoms import conic_form

        return conic_form(self.matrices, self.convex)

    @cached_property
    def problem(self) -> Any:
        """The task as a `cvxpy.Problem`. After solving it, read the plan with `values`."""
        return self._cvxpy.problem

    def values(self) -> Array | None:
        """What CVXPY holds for the variables of `problem`, in the order of `matrices`."""
        return self._cvxpy.values()

    @cached_property
    def _cvxpy(self) -> CvxpyModel:
        from topoform.model.cvxpy_model import build

        return build(self.matrices, convex=self.convex)


class Relaxation(Protocol):
    """A linear programme that stays loaded, so that each solve starts from the last basis.

    It may also have `add_columns(cost, lower, upper, entries)`, where `entries` is a CSC matrix with a row
    for each loaded row. Without that, Topoform loads the programme anew when it prices columns in.
    """

    def add_rows(self, rows: Rows) -> None: ...

    def delete_rows(self, positions: Array) -> None:
        """Remove rows, given in rising order; the rest keep their order."""

    def set_bounds(self, columns: Array, lower: Array, upper: Array) -> None: ...

    def solve(self, time_limit: float) -> Outcome:
        """An optimal outcome has `x`, `bound` and `duals`."""


class Backend:
    """A solver. Give it a `name` and a `solve`; the rest is optional."""

    name: str = ""
    capabilities: frozenset[Capability] = frozenset()
    install: str = ""  # the command that installs the solver, shown when it is missing
    note: str = ""  # a limitation that users should know of
    # On a heuristic: ask it for a first plan before an exact solve. It refuses with a UsageError.
    warm_up: bool = False
    # The options that can end a solve early, each with its kind: "count" (of nodes, plans or
    # iterations), "seconds", "gap" or "objective". The conformance kit stops the backend by each.
    limit_options: Mapping[str, str] = {}
    cones: frozenset[Cone] = frozenset()  # with `Capability.CONES`: the kinds that it takes
    takes_facts: bool = False  # it enforces `Task.facts` itself, so it is left to do the branching
    is_concurrent: bool = False  # unless the user names a backend, it runs beside the search

    def solve(self, task: Task) -> Outcome:
        raise NotImplementedError

    def version(self) -> str:
        """The solver's version. Raise ImportError if it is not installed."""
        return "unknown"

    def check_options(self, options: Mapping[str, str]) -> None:
        """Raise UsageError for a key or value that the solver does not know."""
        from topoform.errors import UsageError

        if options:
            raise UsageError(
                f"backend `{self.name}` has no option `{next(iter(options))}`", help="leave it out"
            )

    def why_not(self, matrices: Matrices) -> str | None:
        """With `is_concurrent`: the reason why it should not run on this problem, or None."""
        return None

    def close(self) -> None:
        """Free what is kept between solves, such as a process. A run calls this as it ends."""

    def relax(self, task: Task) -> Relaxation:
        """With `Capability.LIVE`: load the task without its integrality."""
        raise NotImplementedError

    def members(self) -> list[Backend]:
        """For a front end to several solvers: a backend for each, named `NAME:SOLVER`."""
        return []
