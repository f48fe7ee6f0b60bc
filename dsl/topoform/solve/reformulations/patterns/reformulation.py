"""Solve a problem of facilities and clients by its master problem over patterns."""

from __future__ import annotations

import logging
import math
from dataclasses import replace

from topoform.model.problem import Problem
from topoform.plugin.backend import Capability, Stop
from topoform.solve.engine import solve_problem
from topoform.solve.incumbent import DualBound, Incumbent
from topoform.solve.presolve.propagation import Infeasible
from topoform.solve.presolve.scaling import cost_unit
from topoform.solve.reformulations.patterns.master import Master, PatternParameters, master_problem
from topoform.solve.search.scheduler import Reformulation, Scheduler
from topoform.solve.search.subproblem import NotApplicable, Subproblem

_log = logging.getLogger("topoform.solve")


class PatternReformulation(Reformulation):
    """Replaces facilities and their clients by a column for each set of clients that fits a facility."""

    name = "patterns"
    parameters = PatternParameters()

    def why_not(self, problem: Problem) -> str | None:
        return "a rule is kept by cuts" if problem.lazy else None

    def reformulate(self, root: Subproblem, scheduler: Scheduler) -> Stop:
        """Build the master problem over patterns, and solve it in place of the root."""
        solver, incumbent = root.solver, root.incumbent
        if not solver.can(Capability.LIVE):
            raise NotApplicable("the backend keeps no LP live")
        root = replace(root, unit=cost_unit(root.matrices.cost, incumbent.best and incumbent.value))
        if (master := master_problem(root, self)) is None:
            return Stop.OPTIMAL
        _log.info("facilities gave way to %d patterns", len(master.patterns.owners))
        stop = self._solve_master(master, root)
        if stop is Stop.INFEASIBLE:
            raise Infeasible
        if not root.proven and stop is not Stop.LIMIT:
            raise NotApplicable("the master problem's answer proved nothing")
        return Stop.OPTIMAL if root.proven else Stop.LIMIT

    def _solve_master(self, master: Master, root: Subproblem) -> Stop:
        """Solve the master problem, and map each of its plans and bounds back as it comes."""
        incumbent, bound, last_bound = Incumbent(master.problem), DualBound(), -math.inf
        if master.start is not None:
            incumbent.offer(master.start)

        def on_plan() -> None:
            assert incumbent.best is not None
            root.incumbent.offer(root.candidate(master.invert(incumbent.best[1])))

        def on_bound() -> None:
            nonlocal last_bound
            if bound.value < last_bound:  # the search began again, in a finer unit of cost
                root.bound.value = -math.inf
            root.raise_bound(last_bound := bound.value)
            root.bound.report(self.name, bound.reported * root.unit)

        incumbent.on_plan, bound.on_change = on_plan, on_bound
        # The master's LP is nearly exact, so other backends would only take time from its cuts.
        solver = replace(root.solver.without(self), warm_ups=(), concurrent=())
        return solve_problem(incumbent, bound, solver, root.gap, root.note)
