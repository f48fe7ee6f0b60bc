"""The work of one run. Another thread may take its findings at any moment."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from topoform.compile.evaluate.context import Context
from topoform.compile.prepare import Prepared, prepare
from topoform.errors import DataError
from topoform.language.syntax import tree as t
from topoform.model.result import Status
from topoform.plugin.backend import Capability
from topoform.solve.engine import solve_model
from topoform.solve.exact import Ending
from topoform.solve.solver import Solver
from topoform.solve.watch import relative_gap

_NOISE = 2e-9  # a relative gap below this is the solver's arithmetic


@dataclass
class Job:
    solver: Solver
    dropped: Collection[str]
    prepared: Prepared | None = None  # the model that holds the best plan, or else the latest
    objective: float | None = None  # these two are in the user's units and sense
    bound: float | None = None
    verdict: Status | None = None  # where there is no optimum
    started: bool = False  # any start has had its chance
    explanation: dict[str, Any] | None = None
    size: dict[str, int] = field(
        default_factory=lambda: dict.fromkeys(("variables", "constraints", "nonzeros"), 0)
    )

    @property
    def status(self) -> Status:
        if self.verdict or self.objective is None:
            return self.verdict or "unknown"
        gap = relative_gap(self.objective, self.bound)
        proven = (
            gap is not None and gap <= self.solver.options.gap and not self.solver.can(Capability.HEURISTIC)
        )
        return "optimal" if proven else "feasible"

    def run(self, context: Context) -> None:
        search = context.checked.only(t.Search)
        if search:
            self._search(context, search)
        else:
            self._optimise(context)
        if self.verdict and self.solver.options.explain:
            from topoform.run.explain import explain

            self.solver.watch.phase("explaining")
            explain(self, context)

    def prepare(self, context: Context, extra: Sequence[t.Rule] = (), compact: bool = False) -> Prepared:
        self.solver.watch.phase("compiling")
        with self.solver.watch.timing("compile"):
            return prepare(context, self.dropped, extra, compact)

    def _publish(self, objective: float | None, bound: float | None) -> None:
        gap = relative_gap(objective, bound)
        self.objective, self.bound = objective, objective if gap is not None and gap <= _NOISE else bound
        self.solver.watch.show(self.objective, self.bound)

    def _optimise(self, context: Context, compact: bool = False) -> None:
        prepared = self.prepared = self.prepare(context, compact=compact)
        plans, sign = prepared.plans, -1.0 if prepared.model.maximize else 1.0

        def publish() -> None:
            bound = min(plans.bound, plans.value)
            if plans.value == 0 and bound >= -plans.noise:
                bound = 0.0
            self._publish(
                plans.best and sign * plans.value + 0.0, sign * bound + 0.0 if math.isfinite(bound) else None
            )

        plans.changed = publish
        publish()
        self.size, self.started = prepared.size, True
        ending = solve_model(prepared, self.solver, self.solver.options.gap)
        if ending == "no bound" and any(structure.lazy for structure in prepared.model.structures):
            return self._optimise(context, compact=True)  # the missing rows may be what bounds it
        if ending == "no bound":
            plans.changed = lambda: None
            ending = self._any_plan(prepared, ignore_cost=True)
            self.verdict = "unbounded" if plans.best else None
        if ending == "infeasible":
            self.verdict = "infeasible"
        if self.verdict:
            self._publish(None, None)
        return None

    def _any_plan(self, prepared: Prepared, ignore_cost: bool = False) -> Ending:
        ending = solve_model(prepared, self.solver, math.inf, ignore_cost)
        return self._any_plan(prepared, True) if ending == "no bound" and not ignore_cost else ending

    def _search(self, context: Context, search: t.Search) -> None:
        """Bisection. A value is taken to be possible whenever a more demanding one is."""
        with self.solver.watch.timing("compile"):
            values = np.unique(context.evaluate(search.values).members)[:: 1 if search.largest else -1]
        if not len(values):
            raise DataError("there is no value to try", search.values.span, "check the data behind this set")
        self.started = True
        possible, impossible, proven = -1, len(values), len(values)
        while impossible - possible > 1:
            middle = (possible + impossible) // 2
            tried = at_value(context, search, values[middle])
            prepared = self.prepare(tried, search_rules(search))
            self.solver.watch.phase(f"trying {search.name} = {values[middle]:.6g}")
            ending = self._any_plan(prepared)
            if prepared.plans.best or possible < 0:
                self.prepared, self.size = prepared, prepared.size
            if prepared.plans.best:
                possible = middle
            else:
                impossible, proven = middle, middle if ending == "infeasible" else proven
            self._publish(
                *(
                    float(values[at]) if at >= 0 and np.isfinite(values[at]) else None
                    for at in (possible, proven - 1)
                )
            )
        if proven == 0 or (possible >= 0 and np.isinf(values[possible])):
            self.verdict = "infeasible" if proven == 0 else "unbounded"
            self._publish(None, None)


def at_value(context: Context, search: t.Search, value: float) -> Context:
    return context.fixing({search.name: np.array([value])})


def search_rules(search: t.Search) -> list[t.Rule]:
    return [t.Rule(search.span, "search", True, (), search.condition or t.Constant(search.span, True), None)]
