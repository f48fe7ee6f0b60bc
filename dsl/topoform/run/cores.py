"""Solve a spec over all pairs of many points on ever larger cores of its graph."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import TYPE_CHECKING

from topoform.compile.evaluate.context import Context
from topoform.compile.lower import reductions
from topoform.compile.near_pairs.cores import AllPairs
from topoform.compile.prepare import Prepared, prepare
from topoform.language.syntax import tree as t
from topoform.plugin.backend import Capability, Stop
from topoform.solve.clock import OutOfTime
from topoform.solve.incumbent import DualBound
from topoform.solve.search.subproblem import NeedsColumns
from topoform.solve.solver import Solver
from topoform.solve.spanning_bound import spanning_bound

if TYPE_CHECKING:
    from topoform.run.job import Job


def ends_on_a_core(job: Job, context: Context) -> bool:
    """Solve the job's one goal on cores, if the spec allows. Gives whether the whole graph is not needed."""
    solver, checked, goal, settings = job.solver, context.checked, job.goals[0], job.solver.settings
    if len(job.goals) > 1 or goal.statement is None or job.extend or solver.can(Capability.HEURISTIC):
        return False
    rules = [rule for rule in checked.all(t.Rule) if rule.required and rule.name not in job.dropped]
    with solver.clock.timing("compile"):
        whole = AllPairs.find(context, rules, settings.core_links)
    if whole is None:
        return False
    # A shortcut is known to be right only for the whole graph.
    dropped = {*job.dropped, *(each.name for each in checked.program.statements if t.is_shortcut(each))}

    def lowered(core: Context) -> Prepared:
        solver.clock.phase("compiling near pairs")
        with solver.clock.timing("compile"):
            return prepare(core, solver, dropped)

    least = -math.inf  # a bound on the whole graph that needs no surrogates
    for core in whole.cores(rules, goal.statement, settings):
        prepared = lowered(core.context)
        problem = prepared.incumbent.problem
        has_bound = len(problem.surrogates) > 0
        if core.shortest is not None:
            with solver.stats.call("search", "spanning tree"):
                least = spanning_bound(problem, core.shortest)
        thins_itself = prepared.incumbent.best is not None and reductions(context, job.dropped)
        if not has_bound and (thins_itself or whole.size < settings.unbounded_core_links):
            _seek_plan(job, prepared, least)
            return goal.proven or (job.plan is not None and solver.clock.over())
        if has_bound and job.plan is None and not problem.lazy:  # the backend's plans would all have stubs
            _seek_plan(job, lowered(core.plain), least)
        stop = _solve_core(job, prepared, least, solver, solver.options.gap)
        if goal.proven or solver.clock.over():
            return True
        if stop is Stop.INFEASIBLE_OR_UNBOUNDED or (stop is Stop.INFEASIBLE and has_bound):
            return False  # the reason is sought in the whole model
    if job.plan is None or whole.size <= settings.most_core_links:
        return False
    context.note(
        f"a proof needs more of the {whole.size:,.0f} or so links than can be built; give them a range"
    )
    return True


def _seek_plan(job: Job, prepared: Prepared, least: float) -> None:
    """Search a core for a short while, so that the next model starts from a good plan."""
    solver, settings = job.solver, job.solver.settings
    seconds = min(settings.core_plan_seconds, settings.core_plan_share * solver.clock.remaining)
    _solve_core(job, prepared, least, solver.within(seconds), max(solver.options.gap, settings.core_plan_gap))


def _solve_core(job: Job, prepared: Prepared, least: float, solver: Solver, gap: float) -> Stop:
    """From the plan of the core before. Without surrogates, only `least` bounds the whole graph."""
    bound = DualBound()
    shown = bound if len(prepared.incumbent.problem.surrogates) else DualBound()
    shown.raise_to(least)
    job.carry_plan_into(prepared)
    job.follow(job.goals[0], prepared, shown)
    job.size, job.started, stop = prepared.size, True, Stop.LIMIT
    with suppress(OutOfTime, NeedsColumns):
        stop = job.solve(prepared, bound, solver, gap)
    prepared.incumbent.on_plan = bound.on_change = lambda: None
    return stop
