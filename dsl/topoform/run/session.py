"""A spec with its data: what `run`, `check`, `export` and the shell all work on."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from topoform.compile import tables
from topoform.compile.drawing import drawing
from topoform.compile.evaluate.context import Context
from topoform.compile.evaluate.evaluator import Evaluator
from topoform.compile.evaluate.inputs import check_guards
from topoform.compile.prepare import Prepared, prepare
from topoform.data.binding.bind import bind
from topoform.data.values import Inputs
from topoform.errors import UsageError, suggestion
from topoform.language.syntax import tree as t
from topoform.result import Result
from topoform.run.job import Job, at_value, search_rules
from topoform.run.worker_thread import supervise
from topoform.solve.imports import compiling_seconds, import_heavy_modules
from topoform.solve.options import Options
from topoform.solve.solver import Solver
from topoform.solve.watch import Watch, relative_gap

if TYPE_CHECKING:
    from topoform.run.spec import Spec

_NOTICED_SECONDS = 2.0


class Compiled:
    """A model that has not been solved."""

    def __init__(
        self, prepared: Prepared, complete: Callable[[], Prepared], seconds: dict[str, float]
    ) -> None:
        self._prepared, self._make_complete = prepared, complete
        self.size = prepared.size
        self.seconds = seconds

    @cached_property
    def _complete(self) -> Prepared:
        return self._make_complete()

    @property
    def problem(self) -> Any:
        """The whole model as a `cvxpy.Problem`. Rules that a solve would add as cuts are written as flows."""
        return self._complete.stated.problem

    @property
    def objective_unit(self) -> float:
        """The spec's objective is `problem.value` times this. It is 1 unless the costs are extreme."""
        return self._complete.stated.unit

    def outputs(self) -> dict[str, list[dict[str, Any]]]:
        """After solving `problem` yourself: verify what its variables hold, and give the output tables."""
        prepared = self._complete
        values = [variable.value for _, variable in prepared.stated.variables]
        if any(value is None for value in values):
            raise UsageError("the variables of `problem` have no values", help="call `problem.solve()` first")
        x = prepared.plans.rounded(
            np.concatenate([np.zeros(0), *values]) * prepared.plans.scaled.column_units
        )
        if fault := prepared.plans.fault(x):
            raise UsageError(
                f"the variables of `problem` hold no plan: {fault}", help="check the solver's status"
            )
        return {
            name: tables.as_rows(table) for name, table in tables.outputs(prepared.context.at_plan(x)).items()
        }


class Session:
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

    def dropped(self, without: Collection[str]) -> set[str]:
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
        return {*self.off, *shortcuts} if self.off else set(without)

    def compile(self, options: Options) -> Compiled:
        dropped, search = self.dropped(options.without), self.spec._checked.only(t.Search)
        watch = _start_clock(Options())
        with watch.timing("read"):
            context = self.context()
        with watch.timing("compile"):
            if search:  # one of the models that it would solve
                values = np.unique(context.evaluate(search.values).members)
                context = at_value(context, search, values[len(values) // 2] if len(values) else 0.0)
            self.prepared = prepared = prepare(context, dropped, search_rules(search) if search else ())
            _ = prepared.matrices

        def complete() -> Prepared:
            if search:
                raise UsageError(
                    "a `search` solves a model for each value that it tries, so there is no single model",
                    help="take the spec without its `search`, and give that input a value",
                )
            lazy = any(structure.lazy for structure in prepared.model.structures)
            return prepare(context, dropped, compact=True) if lazy else prepared

        return Compiled(prepared, complete, {**watch.seconds(), "solve": 0.0})

    def solve(self, options: Options) -> Result:
        registry, checked = self.spec._registry, self.spec._checked
        backend = registry.backend(options.backend or "highs")
        dropped, helpers = self.dropped(options.without), registry.warm_ups()
        watch = _start_clock(options)
        job = Job(Solver(backend, registry.origin(backend), options, watch, helpers), dropped)
        with job.solver.blamed():
            backend.check_options({key: str(value) for key, value in options.solver_options.items()})
        notes: list[list[str]] = [registry.warnings]

        def work() -> None:
            with watch.timing("read"):
                context = self.context()
            notes.append(context.notes)
            job.run(context)

        loaded = compiling_seconds()
        supervise(work, watch, may_leave=lambda: job.started or not checked.all(t.Start))
        result = self._result(job, watch)
        result.notes = [note for part in notes for note in part] + result.notes
        if (loading := compiling_seconds() - loaded) > _NOTICED_SECONDS:
            result.notes.append(f"a further {loading:.0f} s went on compiling inner loops, to keep on disk")
        if result.status == "infeasible":  # of course no start was a plan
            result.notes = [note for note in result.notes if not note.startswith("the start `")]
        return result

    def _result(self, job: Job, watch: Watch) -> Result:
        goal = self.spec._checked.only(t.Search) or self.spec._checked.only(t.Objective)
        prepared = self.prepared = job.prepared
        if prepared:
            prepared.plans.changed = lambda: None
        status, objective, bound, best = (
            job.status,
            job.objective,
            job.bound,
            prepared and prepared.plans.best,
        )
        result = Result(
            self.spec.name, job.solver.backend.name, status, size=job.size, explanation=job.explanation
        )
        result.objective_name, result.bound, self.plan = goal.name if goal else "", bound, None
        if prepared and best and (objective is not None or isinstance(goal, t.Search)):
            if isinstance(goal, t.Objective):
                objective = (-best[0] if goal.maximize else best[0]) + 0.0
            result.objective, result.gap, result.verified = objective, relative_gap(objective, bound), True
            self.plan = prepared.context.at_plan(best[1])
            columns = tables.outputs(self.plan)
            result.outputs = {name: tables.as_rows(table) for name, table in columns.items()}
            result._columns = {name: list(table) for name, table in columns.items()}
            result._drawing = drawing(self.plan)
        if goal is None:
            result.objective = result.bound = result.gap = None
        if status in ("feasible", "unknown") and watch.over():
            result.notes.append("stopped by Ctrl-C" if watch.interrupted else "stopped at the time limit")
        result._history, result._writers = list(watch.history), self.spec._registry.writers()
        result._tables, result.seconds = self.spec._tables, watch.seconds()
        return result


def _start_clock(options: Options) -> Watch:
    import_heavy_modules()
    return Watch(options.time_limit, options.progress)
