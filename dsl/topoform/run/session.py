"""A spec with its data: what `run`, `check`, `export` and the shell all work on."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from topoform.algorithms.loading import kernel_account
from topoform.compile import tables
from topoform.compile.drawing import drawing, drawing_without_plan
from topoform.compile.evaluate.context import Context
from topoform.compile.evaluate.evaluator import Evaluator
from topoform.compile.evaluate.guards import check_guards
from topoform.compile.prepare import Prepared, prepare
from topoform.data.binding.bind import bind
from topoform.data.values import Inputs
from topoform.errors import UsageError, suggestion
from topoform.language.syntax import tree as t
from topoform.plugin.backend import Capability
from topoform.result import Result
from topoform.run.compiled import Compiled, Sequel
from topoform.run.goals import at_value, search_rules
from topoform.run.job import Job
from topoform.run.parts import check_selection, unmet_names
from topoform.run.provenance import recorded
from topoform.run.worker_thread import supervise
from topoform.solve import built_in
from topoform.solve.clock import Clock, relative_gap
from topoform.solve.options import Options
from topoform.solve.selection import Selection
from topoform.solve.solver import Solver

if TYPE_CHECKING:
    from topoform.run.spec import Spec

_DEFAULT_BACKEND = "highs"
_SAME = 2e-9  # a relative gap below this is rounding


class Session:
    """Reads the inputs once, and compiles or solves the spec with them."""

    def __init__(self, spec: Spec, given: Mapping[str, object]) -> None:
        self.spec, self.given = spec, dict(given)
        self.inputs: Inputs | None = None  # once read; a caller may keep it for another session
        self.on_read: Callable[[Inputs], None] = lambda inputs: None
        self.off: Collection[str] = ()  # `require` rules to leave out, which changes the problem
        self.plan: Context | None = None  # of the last solve
        self.prepared: Prepared | None = None

    def context(self) -> Context:
        checked, search = self.spec._checked, self.spec._checked.only(t.Search)
        if self.inputs is None:
            if search and search.name in self.given:
                raise UsageError(
                    f"`{search.name}` is what this spec searches for", search.span, "leave it out"
                )
            given = {name: value for name, value in self.given.items() if value is not None}
            self.inputs = bind(self.spec.inputs, given, self.spec._registry.readers())
            self.on_read(self.inputs)
        context = Evaluator(
            checked, self.inputs, {name: entry.run for name, entry in self.spec._library.items()}
        )
        context.notes += self.inputs.notes
        check_guards(context)
        return context

    def dropped(self, without: Collection[str], keep_shortcuts: bool = True) -> set[str]:
        """The names of the statements to leave out. Refuses a name that is no shortcut."""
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
        # A shortcut is known to be right only for the whole problem.
        return {*self.off, *shortcuts} if self.off or not keep_shortcuts else set(without)

    def solver(self, options: Options, clock: Clock | None = None) -> Solver:
        """The backend that the options name. With no clock, one that serves to complete starts."""
        registry = self.spec._registry
        backend = registry.backend((clock and options.backend) or _DEFAULT_BACKEND)
        exact = registry.backend(_DEFAULT_BACKEND) if Capability.HEURISTIC in backend.capabilities else None
        registry.add_built_in(built_in)
        return Solver(
            backend,
            registry.origin(backend),
            options,
            clock or Clock(None),
            registry.parts,
            Selection.of(options),
            registry.warm_ups(),
            exact,
        )

    def compile(self, options: Options) -> Compiled:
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
            refuse_search()
            problem = prepared.incumbent.problem
            return (
                prepare(context, solver, dropped, compact=True)
                if problem.lazy or problem.derived.any()
                else prepared
            )

        def solve(
            own: Options | None, extend: Callable[[Context], None] | None, has_objective: bool
        ) -> tuple[Result, Context | None]:
            if extend:
                refuse_search()
            chosen = replace(
                self.spec._options(own or options), without=options.without, shortcuts=options.shortcuts
            )
            return self.solve(chosen, extend, has_objective), self.plan

        kept = [
            s.name
            for s in self.spec._checked.program.statements
            if t.is_shortcut(s) and s.name not in dropped
        ]
        return Compiled(prepared, Sequel(compact, solve, kept), {**clock.seconds(), "solve": 0.0})

    def solve(
        self,
        options: Options,
        extend: Callable[[Context], None] | None = None,
        has_objective: bool = False,
        order: Sequence[t.Objective] = (),
    ) -> Result:
        """`extend` adds to the model before it is solved. With `has_objective`, it replaces the goals."""
        registry, checked = self.spec._registry, self.spec._checked
        dropped = self.dropped(options.without, options.shortcuts)
        solver = self.solver(options, clock := Clock(options.time_limit, options.progress))
        check_selection(solver.selection, registry, checked)
        job = Job(solver, dropped, extend, has_objective, order)
        with solver.blamed():
            solver.backend.check_options({key: str(value) for key, value in options.solver_options.items()})
        notes: list[list[str]] = [registry.warnings]
        read: list[Context] = []

        def work() -> None:
            with clock.timing("read"):
                context = self.context()
            notes.append(context.notes)
            read.append(context)
            job.run(context)

        with kernel_account(lambda: clock.remaining, is_repeatable=options.threads == 1) as kernels:
            supervise(work, clock, has_started=lambda: job.started or not checked.all(t.Start))
        with job.lock:
            job.closed = True
        result = self._result(job)
        if read:
            result.inputs = recorded(self.given)
            if result.status == "infeasible":
                reasons = (result.explanation or {}).get("reasons", [])
                rows = [row for reason in reasons for row in reason.get("rows", [])]
                result._drawing = drawing_without_plan(read[0], rows)
        result.notes = [note for part in notes for note in part] + result.notes
        result.notes += [*kernels.notes(), *unmet_names(solver, registry, checked)]
        if result.status == "infeasible":  # of course no start was a plan
            result.notes = [note for note in result.notes if not note.startswith("the start `")]
        return result

    def _result(self, job: Job) -> Result:
        checked, clock = self.spec._checked, job.solver.clock
        result = Result(
            self.spec.name, job.solver.backend.name, job.status, size=job.size, explanation=job.explanation
        )
        self.prepared, self.plan = job.prepared, None
        if job.prepared and job.plan is not None:
            self.plan, result.verified = job.prepared.context.at_plan(job.plan), True
            columns = tables.outputs(self.plan)
            result.outputs = {name: tables.as_rows(table) for name, table in columns.items()}
            result._columns = {name: list(table) for name, table in columns.items()}
            result._drawing = drawing(self.plan)
        named = [*checked.all(t.Search), *(job.order or checked.all(t.Objective))]
        for position, name in enumerate(
            ["objective"] if job.has_own_objective else [goal.name for goal in named]
        ):
            value, bound = (
                (job.goals[position].value, job.goals[position].bound) if job.goals else (None, None)
            )
            if (
                self.plan and len(job.goals) > 1 and job.goals[position].statement
            ):  # a later goal's plan has other values for the earlier ones
                value = float(self.plan.value(name)[0]) + 0.0
                bound = value if (relative_gap(value, bound) or 1) <= _SAME else bound
            result.objectives.append(
                {"name": name, "value": value, "bound": bound, "gap": relative_gap(value, bound)}
            )
        for first in result.objectives[:1]:
            result.objective_name, result.objective, result.bound, result.gap = first.values()
        if result.status in ("feasible", "unknown") and clock.over():
            result.notes.append("stopped by Ctrl-C" if clock.interrupted else "stopped at the time limit")
        result._history, result._writers = list(clock.history), self.spec._registry.writers()
        result._tables, result.seconds, result.stats = (
            self.spec._tables,
            clock.seconds(),
            job.solver.stats.table(),
        )
        result.unused_parts = job.solver.stats.unused()
        return result
