"""One run of SCIP: the model, its limits and its progress."""

from __future__ import annotations

import math
import time
from typing import Any

import numpy as np
from pyscipopt import SCIP_EVENTTYPE, SCIP_STAGE

from topoform.plugin import Outcome, PluginError, Stop
from topoform_backends.scip.lazy import LazyRows
from topoform_backends.scip.loaded import INFINITY, LoadedTask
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
    return bound if abs(bound) < INFINITY else None


class Search(LoadedTask):
    """A task loaded into SCIP, for a single call of `run`."""

    _bound = -math.inf  # the last that was reported
    _has_ended = False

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

    def _configure(self) -> None:
        """Install the callbacks, the starting plan and the parameters."""
        task, model = self.task, self.model
        if task.separate is not None:
            LazyRows(self, task.separate).install()
        model.attachEventHandlerCallback(self._on_event, _EVENTS, name="progress")
        if task.start is not None:
            # SCIP completes the start in the columns that the cones have added.
            start = model.createPartialSol() if task.convex else model.createSol()
            for column in np.flatnonzero((task.start != 0) | bool(task.convex)).tolist():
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
