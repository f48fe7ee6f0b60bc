"""Solve a spec over all pairs of many points on ever larger cores of its graph."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass

from topoform.compile.evaluate.context import Context
from topoform.compile.lower import reductions
from topoform.compile.near_pairs.cores import AllPairs, CoreData
from topoform.compile.near_pairs.parameters import CORE
from topoform.compile.prepare import Prepared, prepare
from topoform.language.syntax import tree as t
from topoform.plugin.backend import Capability, Stop
from topoform.run.goals import Goal
from topoform.run.job import Job
from topoform.solve.clock import OutOfTime
from topoform.solve.incumbent import DualBound
from topoform.solve.search.subproblem import NeedsColumns
from topoform.solve.solver import Solver
from topoform.solve.spanning_bound import spanning_bound


def ends_on_a_core(job: Job, context: Context) -> bool:
    """Solve the job's goals from cores, if the spec allows. Gives whether that has ended the job."""
    solver, settings, later = job.solver, job.solver.parameters(CORE), job.findings.goals[1:]
    if (
        job.findings.goals[0].statement is None
        or job.extend
        or solver.can(Capability.HEURISTIC)
        or not solver.selection.is_on(CORE)
    ):
        return False
    rules = [rule for rule in context.checked.all(t.Rule) if rule.required and rule.name not in job.dropped]
    with solver.clock.timing("compile"):
        whole = AllPairs.find(context, rules, settings.unbounded_core_links if later else settings.core_links)
    first = job.solver_for(job.findings.goals[0])
    if whole is None or (core := _FirstGoal(job, whole, first).solve(rules)) is None:
        return False
    job.findings.goals[0].ran_out_of_time = first.clock.over()
    # Without a limit, the user waits for a proof, and only the whole graph may give one.
    waits = job.findings.goals[0].proven and solver.clock.remaining == math.inf
    unproven = job.findings.goals[:1]
    if later and waits and whole.size <= settings.most_core_links:
        job.optimise_goals(context, 1)
    elif later:
        job.optimise_goals(core.plain, 1, lambda goal, prepared: _tree_bound(job, core, goal, prepared))
        unproven += later
    if job.findings.plan is not None and not solver.clock.over():
        for goal in (goal for goal in unproven if not (goal.proven or goal.ran_out_of_time)):
            context.note(
                f"for the goal `{goal.name}`, a proof needs more of the {whole.size:,.0f} or so links than "
                "were built; give them a range"
            )
    return True


def _tree_bound(job: Job, core: CoreData, goal: Goal, prepared: Prepared) -> DualBound:
    """A bound on the whole graph that needs no surrogates."""
    bound = DualBound()
    if goal.statement and core.trends.prices_rise(goal.statement):
        with job.solver.stats.call("bound", "spanning tree"):
            bound.raise_to(spanning_bound(prepared.incumbent.problem, core.shortest))
    return bound


@dataclass(frozen=True)
class _FirstGoal:
    """The search for a job's first goal, within the time of `solver`."""

    job: Job
    whole: AllPairs
    solver: Solver

    def solve(self, rules: list[t.Rule]) -> CoreData | None:
        """Gives the last core, or None if the whole graph must be solved."""
        job, whole, clock, settings = self.job, self.whole, self.solver.clock, self.solver.parameters(CORE)
        goal, core = job.findings.goals[0], None
        assert goal.statement is not None
        for core in whole.cores(rules, goal.statement, settings):
            prepared = self._lowered(core.context)
            problem, least = prepared.incumbent.problem, _tree_bound(job, core, goal, prepared)
            has_bound = len(problem.surrogates) > 0
            thins_itself = prepared.incumbent.best is not None and reductions(whole.context, job.dropped)
            if not has_bound and (thins_itself or whole.size < settings.unbounded_core_links):
                self._seek_plan(prepared, least)
                return core if goal.proven or (job.findings.plan is not None and clock.over()) else None
            # Without lazy rows the backend gets the search, and its plans would all have stubs.
            if has_bound and job.findings.plan is None and not problem.lazy:
                self._seek_plan(self._lowered(core.plain), least)
            stop = self._search(prepared, least, self.solver, self.solver.options.gap)
            if goal.proven or clock.over():
                return core
            if stop is Stop.INFEASIBLE_OR_UNBOUNDED or (stop is Stop.INFEASIBLE and has_bound):
                return None  # the reason is sought in the whole model
        return None if job.findings.plan is None or whole.size <= settings.most_core_links else core

    def _lowered(self, core: Context) -> Prepared:
        """With no shortcut, as one is known to be right only for the whole graph."""
        shortcuts = (each.name for each in core.checked.program.statements if t.is_shortcut(each))
        self.job.solver.clock.phase("compiling near pairs")
        with self.job.solver.clock.timing("compile"):
            return prepare(core, self.job.solver, {*self.job.dropped, *shortcuts})

    def _seek_plan(self, prepared: Prepared, least: DualBound) -> None:
        """Search a core for a short while, so that the next model starts from a good plan."""
        solver, settings = self.solver, self.solver.parameters(CORE)
        seconds = min(settings.core_plan_seconds, settings.core_plan_share * solver.clock.remaining)
        self._search(prepared, least, solver.within(seconds), max(solver.options.gap, settings.core_plan_gap))

    def _search(self, prepared: Prepared, least: DualBound, solver: Solver, gap: float) -> Stop:
        """From the plan of the core before. Without surrogates, only `least` bounds the whole graph."""
        job, bound = self.job, least if len(prepared.incumbent.problem.surrogates) else DualBound()
        job.carry_plan_into(prepared)
        job.findings.follow(job.findings.goals[0], prepared, least)
        job.findings.take_model(prepared)
        stop = Stop.LIMIT
        with suppress(OutOfTime, NeedsColumns):
            stop = job.solve(prepared, bound, solver, gap)
        prepared.incumbent.on_plan = least.on_change = lambda: None
        return stop
