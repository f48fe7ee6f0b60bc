"""A spec with its data: what `run`, `check`, `export` and the shell all work on."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np

from topoform.algorithms.loading import kernel_account
from topoform.compile.drawing import drawing_without_plan
from topoform.compile.evaluate.context import Context
from topoform.compile.evaluate.evaluator import Evaluator
from topoform.compile.evaluate.guards import check_guards
from topoform.compile.plans.storing import stored_plan
from topoform.compile.prepare import Prepared, prepare
from topoform.compile.values.base import Value
from topoform.data.binding.bind import bind
from topoform.data.values import Inputs
from topoform.errors import DataError, UsageError, suggestion
from topoform.language.syntax import tree as t
from topoform.model.plans import Plan
from topoform.plugin.backend import Capability
from topoform.result import Result
from topoform.run.checked_spec import CheckedSpec
from topoform.run.compiled import Compiled, SessionCalls
from topoform.run.course import run_job
from topoform.run.findings import Findings
from topoform.run.goals import Goal, at_value, goals_of, search_rules
from topoform.run.job import Job
from topoform.run.outputs import Outputs
from topoform.run.parts import check_selection, unmet_names
from topoform.run.provenance import recorded
from topoform.run.results import result_of, why_unproven
from topoform.run.supervision import Supervisor, supervised
from topoform.solve import built_in
from topoform.solve.clock import Clock
from topoform.solve.options import Options
from topoform.solve.selection import Selection
from topoform.solve.solver import Solver

_DEFAULT_BACKEND = "highs"
_GRACE_SECONDS = 1.0  # after the time limit, for a solver to notice and to hand over its best plan
_START_GRACE_SECONDS = 2.0  # the same, while a `start` is still being verified


class Session:
    """Reads the inputs once, and compiles or solves the spec with them."""

    def __init__(self, spec: CheckedSpec, given: Mapping[str, object]) -> None:
        self.spec, self.given = spec, dict(given)
        self.inputs: Inputs | None = None  # once read; a caller may keep it for another session
        self.on_read: Callable[[Inputs], None] = lambda inputs: None
        self.off: Collection[str] = ()  # `require` rules to leave out, which changes the problem
        self.plan: Context | None = None  # of the last solve
        self.prepared: Prepared | None = None
        self.findings: Findings | None = None
        self.earlier: Plan = {}  # the plan that `was` reads
        self.known: dict[str, Value] | None = None  # the data computed so far, if several solves share it

    def read(self) -> Inputs:
        """Read the inputs, unless that has been done."""
        search = self.spec._checked.only(t.Search)
        if self.inputs is None:
            if search and search.name in self.given:
                raise UsageError(
                    f"`{search.name}` is what this spec searches for", search.span, "leave it out"
                )
            given = {name: value for name, value in self.given.items() if value is not None}
            self.inputs = bind(self.spec.inputs, given, self.spec._registry.readers())
            self.on_read(self.inputs)
        return self.inputs

    def context(self) -> Context:
        """Read the inputs if need be, check their guards, and return the spec with its data."""
        inputs, functions = self.read(), {name: entry.run for name, entry in self.spec._library.items()}
        context = Evaluator(self.spec._checked, inputs, functions, list(inputs.notes), earlier=self.earlier)
        if self.known is not None:
            context.known = self.known
        check_guards(context)
        return context

    def dropped(self, without: Collection[str], keep_shortcuts: bool = True) -> set[str]:
        """Return the names of the statements to leave out. Each of `without` must be a shortcut."""
        program = self.spec._checked.program
        shortcuts = [statement.name for statement in program.statements if t.is_shortcut(statement)]
        for name in set(without) - {*shortcuts, *program.left_behind}:
            listed = f"the spec has {', '.join(shortcuts)}" if shortcuts else "this spec has none"
            if any(rule.name == name for rule in self.spec._checked.all(t.Rule)):
                message = f"`{name}` is a `require`, and dropping it would change the problem"
                raise UsageError(message, help=f"`--without` takes a `strengthen` or `reduce`; {listed}")
            raise UsageError(
                f"there is no `strengthen` or `reduce` named `{name}`",
                help=suggestion(name, shortcuts) or listed,
            )
        # A shortcut is known to be right only with all of the rules.
        return {*self.off, *shortcuts} if self.off or not keep_shortcuts else set(without)

    def solver(self, options: Options, clock: Clock | None = None) -> Solver:
        """Make the solver that the options describe. With no clock, it serves only to complete starts."""
        registry = self.spec._registry
        backend = registry.backend((clock and options.backend) or _DEFAULT_BACKEND)
        exact_backend = (
            registry.backend(_DEFAULT_BACKEND) if Capability.HEURISTIC in backend.capabilities else None
        )
        registry.add_built_in(built_in)
        return Solver(
            backend,
            registry.origin(backend),
            options,
            clock or Clock(None),
            registry.parts,
            Selection.of(options),
            registry.warm_ups(),
            exact_backend,
            registry.concurrent(),
        )

    def compile(self, options: Options) -> Compiled:
        """Lower the spec without solving it. Of a `search`, lower the model of its middle value."""
        dropped, search = self.dropped(options.without, options.shortcuts), self.spec._checked.only(t.Search)
        clock, solver = Clock(None), self.solver(options)
        with clock.timing("read"):
            context = self.context()
        with clock.timing("compile"):
            if search:  # one of the models that it would solve
                values = np.unique(context.evaluate(search.values).members)
                context = at_value(context, search, values[len(values) // 2] if len(values) else 0.0)
            self.prepared = prepared = prepare(
                context, solver, dropped, search_rules(search) if search else ()
            )

        def refuse_search() -> None:
            if search:
                raise UsageError(
                    "a `search` solves a model for each value that it tries, so there is no single model",
                    help="take the spec without its `search`, and give that input a value",
                )

        def compact() -> Prepared:
            """Return the model with every row written out."""
            refuse_search()
            problem = prepared.incumbent.problem
            return (
                prepare(context, solver, dropped, compact=True)
                if problem.lazy or problem.derived.any()
                else prepared
            )

        def solve(
            new_options: Options | None, extend: Callable[[Context], None] | None, has_objective: bool
        ) -> tuple[Result, Context | None]:
            """Solve the compiled spec, with the rows or the objective that `extend` adds."""
            if extend:
                refuse_search()
            chosen = replace(
                self.spec._options(new_options or options),
                without=options.without,
                shortcuts=options.shortcuts,
            )
            return self.solve(
                chosen, extend, [Goal("objective", False)] if has_objective else None
            ), self.plan

        kept_shortcuts = [
            s.name
            for s in self.spec._checked.program.statements
            if t.is_shortcut(s) and s.name not in dropped
        ]
        return Compiled(
            prepared, SessionCalls(compact, solve, kept_shortcuts), {**clock.seconds(), "solve": 0.0}
        )

    def solve(
        self,
        options: Options,
        extend: Callable[[Context], None] | None = None,
        goals: list[Goal] | None = None,
        start: Plan | None = None,
        hints: Sequence[Plan] = (),
        course: Callable[[Job, Context], None] = run_job,
    ) -> Result:
        """Solve the spec within the options' time limit, and evaluate its outputs.

        `goals` replace the spec's own. If the first is not the spec's first and has no measure, `extend`
        must pose it. `extend`, `start` and `hints` are the fields of `Job`, and `course` does the job.
        """
        goals = (goals_of(self.spec._checked) if goals is None else goals) or [Goal("", False)]
        dropped = self.dropped(options.without, options.shortcuts)
        with ExitStack() as backends, supervised() as supervisor:
            interrupts = supervisor.interrupts
            clock = Clock(options.time_limit, options.progress, lambda: interrupts.count > 0)
            solver = self.solver(options, clock)
            for backend in (solver.backend, *solver.concurrent):
                backends.callback(backend.close)
            check_selection(solver.selection, self.spec._registry, self.spec._checked)
            with solver.blamed():
                solver.backend.check_options({key: str(v) for key, v in options.solver_options.items()})
            findings = self.findings = Findings(solver, goals)
            job = Job(solver, findings, dropped, extend, start, list(hints))
            with kernel_account(lambda: clock.remaining, is_repeatable=options.threads == 1) as kernels:
                data, inputs = self._run(job, course, supervisor)
            result = self._result(findings, data, supervisor)
            result.inputs = inputs
            result.notes += [*kernels.notes(), *unmet_names(solver, self.spec._registry, self.spec._checked)]
        return result

    def _run(
        self, job: Job, course: Callable[[Job, Context], None], supervisor: Supervisor
    ) -> tuple[Context | None, list[dict[str, Any]]]:
        """Read the data and run the job until it ends or its time is up.

        Returns the data and the record of the inputs, if there was time to read them.
        """
        clock = job.solver.clock
        read: list[tuple[Context, list[dict[str, Any]]]] = []  # the worker thread leaves the data here

        def work() -> None:
            with clock.timing("read"):
                read.append((self.context(), recorded(self.given)))
            course(job, read[0][0])

        def grace() -> float:
            if job.start is not None and not (job.findings.has_judged_start or supervisor.interrupts.count):
                return math.inf  # whatever the limit, a sound plan is not lost
            awaits_start = self.spec._checked.all(t.Start) and not job.findings.has_started
            return _START_GRACE_SECONDS if awaits_start else _GRACE_SECONDS

        try:
            supervisor.run(work, clock.over, grace)
        except MemoryError:
            if job.findings.plan is None:
                fix = "thin its sets with `if` or `reduce`"
                raise DataError("the model does not fit in memory", help=fix) from None
            read[0][0].note("stopped for want of memory")
        job.findings.close()
        return read[0] if read else (None, [])

    def _result(self, findings: Findings, data: Context | None, supervisor: Supervisor) -> Result:
        """Make the result of a run that has ended, with its plan's tables and drawing."""
        self.prepared, self.plan = findings.prepared, None
        if findings.prepared and findings.plan is not None:
            self.plan = findings.prepared.context.at_plan(findings.plan)
        stop_notes = why_unproven(findings, supervisor.interrupts.cause)
        result = result_of(self.spec.name, findings, self.plan)
        result._tables, result._writers = self.spec._tables, self.spec._registry.writers()
        if self.plan:
            result.plan = stored_plan(self.plan)
            Outputs(self.plan, findings.solver.clock.is_past_deadline).add_to(result, supervisor)
        notes = data.notes if data else []
        if data and result.status == "infeasible":
            reasons = (result.explanation or {}).get("reasons", [])
            result._drawing = drawing_without_plan(data, reasons)
            notes = [note for note in notes if not note.startswith("the start `")]  # no start could be a plan
        result.notes = [*self.spec._registry.warnings, *notes, *stop_notes]
        result.seconds = findings.solver.clock.seconds()
        return result
