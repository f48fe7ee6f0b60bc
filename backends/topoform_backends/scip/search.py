"""One run of SCIP: the model, its limits and its progress."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pyscipopt
from pyscipopt import SCIP_EVENTTYPE, SCIP_STAGE
from pyscipopt.scip import Expr, ExprCons, Term

from topoform.plugin import Array, Outcome, PluginError, Rows, Stop, Task
from topoform_backends.scip.lazy import LazyRows
from topoform_backends.scip.options import settings

STOPS = {
    "optimal": Stop.OPTIMAL,
    "gaplimit": Stop.OPTIMAL,
    "infeasible": Stop.INFEASIBLE,
    "unbounded": Stop.UNBOUNDED,
    "inforunbd": Stop.INFEASIBLE_OR_UNBOUNDED,
    "userinterrupt": Stop.LIMIT,
}
_EVENTS = (
    SCIP_EVENTTYPE.BESTSOLFOUND,
    SCIP_EVENTTYPE.DUALBOUNDIMPROVED,
    SCIP_EVENTTYPE.PRESOLVEROUND,
    SCIP_EVENTTYPE.LPEVENT,
    SCIP_EVENTTYPE.NODESOLVED,
)
_INFINITY = 1e20
_ROWS_BETWEEN_CLOCK_CHECKS = 4096


def _stop_of(status: str) -> Stop:
    """Translate SCIP's status. Raises PluginError for one that is neither an answer nor a limit."""
    if status in STOPS:
        return STOPS[status]
    if status.endswith("limit"):
        return Stop.LIMIT
    raise PluginError(f"SCIP gave up with the status `{status}`", help="try another backend")


def _dual_bound(model: Any) -> float | None:
    """The bound that SCIP has proven, if it has a finite one."""
    if model.getStage() < SCIP_STAGE.TRANSFORMED:
        return None
    bound = float(model.getDualbound())
    return bound if abs(bound) < _INFINITY else None


class Search:
    """A task loaded into SCIP, for a single call of `run`."""

    def __init__(self, task: Task) -> None:
        self.task = task
        self._deadline = time.monotonic() + task.time_limit
        self._error: BaseException | None = None
        self._bound = -math.inf  # the last that was reported
        self._has_ended = False
        self.model: Any = pyscipopt.Model()
        self.model.hideOutput()
        self.variables: list[Any] = []

    def run(self) -> Outcome:
        """Load the task, solve it with the GIL released, and free the model."""
        try:
            if not self._load():
                return Outcome(Stop.LIMIT)
            self._configure()
            self.model.optimizeNogil()
            if self._error is not None:
                raise self._error
            stop = _stop_of(self.model.getStatus())
            if stop not in (Stop.OPTIMAL, Stop.LIMIT):
                return Outcome(stop)
            x = self.values(self.model.getBestSol()) if self.model.getNSols() else None
            return Outcome(stop, x, _dual_bound(self.model))
        finally:
            self._has_ended = True
            self.model.free()  # the model and its handlers refer to each other

    def values(self, solution: Any) -> Array:
        """A solution as a vector; None stands for the current node's."""
        return np.asarray(self.model.getSolVal(solution, self._vector), dtype=float)

    @staticmethod
    def unpack_rows(rows: Rows) -> Iterator[tuple[list[int], list[float], float, float]]:
        """Each row's columns, coefficients and limits, as the plain numbers that PySCIPOpt is quick with."""
        matrix = rows.matrix
        if not matrix.has_canonical_format:
            matrix = matrix.copy()
            matrix.sum_duplicates()
        starts = matrix.indptr.tolist()
        limits = np.clip([rows.lower, rows.upper], -_INFINITY, _INFINITY).tolist()
        for first, last, lower, upper in zip(starts[:-1], starts[1:], *limits, strict=True):
            yield matrix.indices[first:last].tolist(), matrix.data[first:last].tolist(), lower, upper

    def add_row(self, columns: list[int], entries: list[float], lower: float, upper: float) -> None:
        """Add a linear constraint, before the search or during it."""
        terms = dict(zip(map(self._terms.__getitem__, columns), entries, strict=True))
        self.model.addCons(ExprCons(Expr(terms), lower, upper), name="row")

    def run_callback(self, step: Callable[[], Any], otherwise: Any = None) -> Any:
        """Run the body of a callback, and interrupt SCIP if the task says to stop.

        An exception cannot cross SCIP's C code. It ends the search, the callback gives `otherwise`, and
        `run` raises it afterwards.
        """
        try:
            if self._error is None:
                otherwise = step()
                if not self.task.should_stop():
                    return otherwise
        except BaseException as error:
            self._error = error
        if self.model.getStage() != SCIP_STAGE.INITSOLVE:  # the one stage that refuses an interruption
            self.model.interruptSolve()
        return otherwise

    def _load(self) -> bool:
        """Give SCIP the columns and rows. Returns False if the time ran out first."""
        matrices, model = self.task.matrices, self.model
        lower = np.where(matrices.integer, np.ceil(matrices.lower), matrices.lower)
        upper = np.where(matrices.integer, np.floor(matrices.upper), matrices.upper)
        kinds = np.where(matrices.integer, np.where((lower >= 0) & (upper <= 1), "B", "I"), "C")
        crossed = lower > upper
        bounds = np.clip([lower, np.maximum(lower, upper)], -_INFINITY, _INFINITY).tolist()
        columns = zip(np.where(crossed, "C", kinds).tolist(), *bounds, matrices.cost.tolist(), strict=True)
        self.variables = [model.addVar("", *column) for column in columns]
        self._terms = [Term(variable) for variable in self.variables]
        vector = np.fromiter(self.variables, dtype=object, count=len(self.variables))
        self._vector = vector.view(pyscipopt.MatrixVariable)
        model.addObjoffset(matrices.offset)
        if crossed.any():
            self.add_row([], [], 1.0, 1.0)
        for count, row in enumerate(self.unpack_rows(matrices.rows)):
            if count % _ROWS_BETWEEN_CLOCK_CHECKS == 0 and count and self._out_of_time():
                return False
            self.add_row(*row)
        return True

    def _out_of_time(self) -> bool:
        return self.task.should_stop() or time.monotonic() > self._deadline

    def _configure(self) -> None:
        """Install the callbacks, the starting plan and the parameters."""
        task, model = self.task, self.model
        if task.separate is not None:
            LazyRows(self, task.separate).install()
        model.attachEventHandlerCallback(self._on_event, _EVENTS, name="progress")
        if task.start is not None:
            start = model.createSol()
            for column in np.flatnonzero(task.start).tolist():
                start[self.variables[column]] = task.start[column]
            model.addSol(start)
        model.setParams(settings(task))
        left = max(self._deadline - time.monotonic(), 0.0)
        model.setParam("limits/time", min(left, model.getParam("limits/time")))

    def _on_event(self, model: Any, event: Any) -> None:
        if not self._has_ended:  # freeing the model fires events too
            self.run_callback(lambda: self._report(event.getType()))

    def _report(self, event: int) -> None:
        """Pass a new plan or a better bound on to the task."""
        model = self.model
        if event == SCIP_EVENTTYPE.BESTSOLFOUND:
            self.task.report(x=self.values(model.getBestSol()))
        elif model.getStage() == SCIP_STAGE.SOLVING:
            bound = _dual_bound(model)
            # SCIP's bound is the least over its open nodes and its best plan. When it discards the tree,
            # as at a restart, only the plan is left. So a bound that meets the plan waits for the outcome.
            if bound is not None and bound > self._bound and model.isLT(bound, model.getPrimalbound()):
                self._bound = bound
                self.task.report(bound=bound)
