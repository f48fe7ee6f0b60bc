"""Solve a spec over a complete graph of many points on ever larger cores of that graph."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from topoform.compile.evaluate.context import Context
from topoform.compile.lazy_sets import WorkingSet
from topoform.compile.lower import reductions
from topoform.compile.near_pairs import judge
from topoform.compile.near_pairs.all_pairs import AllPairs
from topoform.compile.near_pairs.parameters import CoreParameters
from topoform.compile.near_pairs.subgraph import Subgraph
from topoform.compile.near_pairs.uses import Refusal
from topoform.compile.prepare import Prepared, prepare
from topoform.compile.values.graph import Core, Graph
from topoform.errors import DataError
from topoform.language.syntax import tree as t
from topoform.model.plans import Plan
from topoform.plugin.backend import Capability, Stop
from topoform.run.goals import Goal
from topoform.run.job import Job, starting_from
from topoform.solve.bounds.spanning_tree import SpanningTreeBound
from topoform.solve.clock import Clock, OutOfTime
from topoform.solve.incumbent import DualBound
from topoform.solve.search.subproblem import NeedsColumns, NotApplicable
from topoform.solve.selection import Step
from topoform.solve.solver import Solver
from topoform.solve.spanning_bound import spanning_bound, spanning_networks

CORE_BOUND = Step("core bound", "bound", "Bounds a complete graph by a core's LP, with surrogates.", None)


class CoreReformulation:
    """Solves a complete graph of many points on the links between near neighbours.

    It rewrites the spec before it is lowered, so it takes a job where the others take a subproblem.
    """

    name = "core"
    parameters = CoreParameters()

    def reformulate(self, job: Job, context: Context) -> None:
        """Solve a job's goals from cores. Raises `NotApplicable` to leave them to the complete graph."""
        if context.checked.only(t.Search) or job.findings.goals[0].statement not in context.checked.uses:
            raise NotApplicable("the spec has a `search`, or no goal")
        if job.extend or job.solver.can(Capability.HEURISTIC):
            raise NotApplicable("the model has additions, or the backend is a heuristic")
        with job.solver.clock.timing("compile"):
            pairs = _complete_graph(job, context, job.hints)
        _CoreSearch(job, pairs, job.required_rules(context), job.solver.parameters(self)).solve()


CORE = CoreReformulation()


def around_plans(job: Job, context: Context, plans: Sequence[Plan]) -> Context:
    """Return the spec on a working set or a core that has all that some plans use, or else as it is."""
    if (working := WorkingSet.of_plans(context, plans)) is not None:
        return working.context(context)
    if (
        isinstance(context, Subgraph)
        or context.checked.only(t.Search)
        or not job.solver.selection.is_on(CORE)
    ):
        return context
    with suppress(NotApplicable):
        pairs = _complete_graph(job, replace(context, notes=[]), plans)
        core = next(pairs.cores(job.solver.parameters(CORE)), None)
        if core is not None and all(var.name in plan for var in pairs.uses.variables for plan in plans):
            return Subgraph.of(context, pairs, Graph(core.edges))
    return context


def _complete_graph(job: Job, context: Context, plans: Sequence[Plan]) -> AllPairs:
    """Return the first complete graph that is large enough for a core, and on which a core gives plans.

    Each of its cores has the links of the `plans`.
    """
    parameters, checked, rules = job.solver.parameters(CORE), context.checked, job.required_rules(context)
    if any(checked.scope.calls(node, "was") for each in checked.program.statements for node in each.walk()):
        raise NotApplicable("the spec uses `was`")
    min_links = max(parameters.min_links_unbounded if job.findings.goals[1:] else parameters.min_links, 1)
    statements = [*checked.all(t.Var), *checked.all(t.Built), *rules, *checked.all(t.Objective)]
    reason = NotApplicable(f"no graph over all pairs of points has variables for {min_links:,} links or more")
    for pairs in (each for each in AllPairs.all_of(context, statements) if each.pair_count >= min_links):
        try:
            judge.require_exact(pairs, statements)
            if pairs.size >= min_links:
                judge.require_rules_hold_when_off(pairs, rules, _time_for_tests(job.solver))
                return replace(pairs, plans=plans)
        except Refusal as refusal:
            reason, size = refusal, pairs.pair_count
            with suppress(DataError):  # such as a graph past the limit of size
                size = len(context.value(pairs.uses.graph).edges)
            if size >= max(min_links, parameters.note_links):
                context.note(
                    f"all {size:,} links of `{pairs.uses.graph}` were built, with no core: {refusal}"
                )
    raise reason


def _time_for_tests(solver: Solver) -> Clock:
    """Return a clock with the share of the remaining time that tests on all links may take."""
    return solver.within(solver.parameters(CORE).test_share * solver.clock.remaining).clock


@dataclass
class _CoreSearch:
    """The solve of one job's goals on the cores of one graph."""

    job: Job
    pairs: AllPairs
    rules: Sequence[t.Rule]
    parameters: CoreParameters
    no_bound: Refusal | None = None  # why the latest core's LP gives no bound

    def solve(self) -> None:
        """Solve the first goal on growing cores, and the later goals on the last of them."""
        job, context, link_count = self.job, self.pairs.uses.context, self.pairs.size
        (first, *later), clock = job.findings.goals, job.solver.clock
        solver = job.solver_for(first)
        try:
            core = self._solve_first_goal(solver)
        finally:
            if self.no_bound and not first.proven and link_count >= self.parameters.note_links:
                context.note(f"the LP of a core of `{self.pairs.uses.graph}` gives no bound: {self.no_bound}")
        first.ran_out_of_time = solver.clock.over()
        # Without a limit, the user waits for a proof, and only the complete graph may give one.
        if first.proven and clock.remaining == math.inf and link_count <= self.parameters.max_links:
            job.optimise_goals(context, 1)
            return
        job.optimise_goals(
            self._without_surrogates(core), 1, lambda goal, model: self._later_goal_bound(core, goal, model)
        )
        if job.findings.plan is not None and not clock.over():
            for goal in (goal for goal in (first, *later) if not (goal.proven or goal.ran_out_of_time)):
                context.note(
                    f"for the goal `{goal.name}`, a proof needs more of the {link_count:,.0f} or so links "
                    "than were built; give them a range"
                )

    def _solve_first_goal(self, solver: Solver) -> Core:
        """Solve the first goal on ever larger cores, until it is proven or time is up. Returns the last core.

        Raises `NotApplicable` if the complete graph must be solved after all.
        """
        findings, pairs, core = self.job.findings, self.pairs, None
        goal = findings.goals[0]
        for core in pairs.cores(self.parameters):
            checks, relaxed = self._checks_and_relaxation(core)
            prepared = self._lowered(relaxed or self._without_surrogates(core))
            problem, dual_bound = prepared.incumbent.problem, self._tree_bound(checks, core, prepared)
            has_lp_bound = len(problem.surrogates) > 0
            # With a start, the spec's own `reduce` may make the complete graph small enough.
            can_reduce = prepared.incumbent.best and reductions(pairs.uses.context, self.job.dropped)
            if not has_lp_bound and (can_reduce or pairs.size < self.parameters.min_links_unbounded):
                self._seek_plan(prepared, dual_bound, solver)
                if goal.proven or (findings.plan is not None and solver.clock.over()):
                    return core
                raise NotApplicable("it gives no bound")
            # Without lazy rows the backend gets the search, and its plans would all have stubs.
            if has_lp_bound and findings.plan is None and not problem.lazy:
                self._seek_plan(self._lowered(self._without_surrogates(core)), dual_bound, solver)
            stop = self._search(prepared, dual_bound, solver, solver.options.gap)
            if goal.proven or solver.clock.over():
                return core
            if stop is Stop.INFEASIBLE_OR_UNBOUNDED or (stop is Stop.INFEASIBLE and has_lp_bound):
                raise NotApplicable("the spec has no optimum, and the complete graph shows why")
        if core is None or findings.plan is None or pairs.size <= self.parameters.max_links:
            raise NotApplicable("the near pairs are too large a share of all links")
        return core

    def _without_surrogates(self, core: Core) -> Context:
        """Return the spec on a core with no surrogates, which gives plans alone."""
        return Subgraph.of(self.pairs.uses.context, self.pairs, Graph(core.edges))

    def _bound_checks(self, core: Core, goal: Goal) -> judge.Bounds:
        """Return the checks of whether a core bounds `goal`, with the earlier goals held to their values."""
        goals = self.job.findings.goals
        statements = [each.statement for each in goals[: goals.index(goal) + 1] if each.statement]
        return judge.Bounds(self.pairs, core, self.rules, statements, _time_for_tests(self.job.solver))

    def _checks_and_relaxation(self, core: Core) -> tuple[judge.Bounds | Refusal, Context | None]:
        """Return the checks of a core's bounds, or the refusal to make them, and the core's relaxation.

        The relaxation is the spec on the core with surrogates. It is None if it would give no bound.
        """
        solver, checks, relaxed = self.job.solver, None, None
        solver.clock.phase("compiling near pairs")
        with solver.clock.timing("compile"), solver.running(CORE):
            try:
                checks = self._bound_checks(core, self.job.findings.goals[0])
                stubs, self.no_bound = checks.require_lp_bound(), None
            except Refusal as refusal:
                self.no_bound = refusal
                solver.uses(CORE_BOUND, str(refusal))
                return checks or refusal, None
        if solver.uses(CORE_BOUND):
            with solver.running(CORE_BOUND):
                relaxed = Subgraph.of(self.pairs.uses.context, self.pairs, core, stubs=stubs)
        return checks, relaxed

    def _tree_bound(self, checks: judge.Bounds | Refusal, core: Core, prepared: Prepared) -> DualBound:
        """Return the bound on the complete graph that the points' shortest tree gives, if it gives one."""
        solver, problem, bound = self.job.solver, prepared.incumbent.problem, DualBound()
        try:
            if isinstance(checks, Refusal):
                raise checks
            checks.require_tree_bound()
        except Refusal as refusal:
            solver.uses(SpanningTreeBound, str(refusal))
            return bound
        if spanning_networks(problem) and solver.uses(SpanningTreeBound):
            with solver.running(SpanningTreeBound):
                bound.raise_to(spanning_bound(problem, core.spanning))
        return bound

    def _later_goal_bound(self, core: Core, goal: Goal, prepared: Prepared) -> DualBound:
        """Return the spanning tree's bound on a later goal, or no bound if the tree gives none."""
        with suppress(Refusal):
            if goal.measure is None:
                return self._tree_bound(self._bound_checks(core, goal), core, prepared)
        return DualBound()

    def _lowered(self, context: Context) -> Prepared:
        """Lower the spec with no shortcut, as one is known to be right only for the complete graph."""
        solver = self.job.solver
        with solver.clock.timing("compile"), solver.running(CORE):
            prepared = prepare(context, solver, self.job.dropped_and_shortcuts(context.checked))
        self.job.offer_hints(prepared)
        return prepared

    def _seek_plan(self, prepared: Prepared, dual_bound: DualBound, solver: Solver) -> None:
        """Search a core for a short while, so that the next model starts from a good plan."""
        briefly = solver.within_share(self.parameters.plan_share, self.parameters.plan_seconds)
        self._search(prepared, dual_bound, briefly, max(solver.options.gap, self.parameters.plan_gap))

    def _search(self, prepared: Prepared, known: DualBound, solver: Solver, gap: float) -> Stop:
        """Search a core from the best plan so far.

        `known` is the dual bound on the complete graph. Only a model with surrogates raises it. Any other
        model raises a bound of its own, which holds for the core alone.
        """
        job, stop = self.job, Stop.LIMIT
        job.carry_plan_into(prepared)
        job.findings.follow(job.findings.goals[0], prepared, known)
        job.findings.take_model(prepared)
        bound, solver = starting_from(known, solver)
        with suppress(OutOfTime, NeedsColumns):
            stop = job.solve(
                prepared, known if len(prepared.incumbent.problem.surrogates) else bound, solver, gap
            )
        prepared.incumbent.on_plan = known.on_change = lambda: None
        return stop
