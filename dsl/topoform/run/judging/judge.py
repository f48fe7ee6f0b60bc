"""Judge a plan on the spec's own rules, with no shortcut, and complete the variables that it leaves open."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from topoform.arrays import Array
from topoform.compile.evaluate.context import Context
from topoform.compile.lower import lower
from topoform.compile.plans.violations import Violation
from topoform.compile.prepare import Prepared
from topoform.compile.values.base import Value
from topoform.errors import DataError, SpecError
from topoform.language.syntax import tree as t
from topoform.model.plans import Plan
from topoform.run.goals import Goal, at_value, goals_of, search_rules
from topoform.run.job import Job
from topoform.run.judging.pinning import Leeway, Pinned, pin
from topoform.solve.clock import OutOfTime
from topoform.solve.completion import completed

_TIME_SHARE = 0.8  # of the time that is left, for one attempt at a completion
_NO_COMPLETION = "no values of the variables that the plan leaves open keep all rules together"


@dataclass(frozen=True)
class Judgement:
    """A plan as a full point of a model, and what it breaks, the worst first."""

    prepared: Prepared
    x: Array
    violations: list[Violation]
    is_complete: bool = True  # otherwise no completion was found in time, and open columns are at 0

    @property
    def is_sound(self) -> bool:
        return self.is_complete and not self.violations


def at_searched_value(context: Context, plan: Plan) -> Context:
    """Return the data with the input that a `search` finds at its value in the plan."""
    if (search := context.checked.only(t.Search)) is None:
        return context
    if search.name not in plan:
        message = f"the plan does not say at which `{search.name}` it holds"
        raise DataError(message, search.span, f"add `{search.name}=NUMBER` to the plan")
    return at_value(context, search, float(plan[search.name][0][0]) if plan[search.name] else 0.0)


@dataclass
class Judge:
    """Judges one plan, for one job. With `share`, its attempts take only so much of the job's time."""

    job: Job
    context: Context
    plan: Plan
    share: float = _TIME_SHARE
    _models: list[Pinned] = field(default_factory=list)

    def judgement(self, completes_broken: bool = True) -> Judgement:
        """Complete the plan as well as the goals allow or, if it is broken, so that it breaks the least."""
        prepared = self._lowered()
        pinned, incumbent = self._models[0], prepared.incumbent
        given = self._with_given(pinned, np.full(prepared.model.width, np.nan))
        is_broken = bool(pinned.plan.misfits or pinned.rules.broken_rows(given, incumbent.units))
        if pinned.is_whole:
            x = completed(incumbent, self.job.solver, given)
            judged = self._judged(prepared, x)
            if judged.violations or (not np.isnan(x).any() and incumbent.fault(x) is None):
                return judged
        if not is_broken:
            found, is_broken = self._completion(Leeway.NONE)
            if found is not None:
                return found
        for leeway in (Leeway.ROWS, Leeway.ALL) if is_broken and completes_broken else ():
            with suppress(SpecError):  # a big-M took its bound from a row that is now elastic
                if (found := self._completion(leeway)[0]) is not None:
                    return found if found.violations else self._with_unnamed_violation(found)
        violations = [*pinned.plan.misfits, *pinned.rules.broken_rows(given, incumbent.units)]
        partial = Judgement(prepared, self._at_zero(prepared, given), _worst_first(violations), False)
        return self._with_unnamed_violation(partial) if is_broken and not violations else partial

    def _lowered(self) -> Prepared:
        search = self.context.checked.only(t.Search)
        rules = [*self.job.required_rules(self.context), *(search_rules(search) if search else ())]
        with self.job.solver.clock.timing("compile"):
            return Prepared.of(lower(self.context, rules, extend=lambda each: self._pin(each, Leeway.NONE)))

    def _pin(self, context: Context, leeway: Leeway) -> None:
        if self.job.extend:
            self.job.extend(context)
        self._models.append(pin(context, self.plan, leeway))

    def _pinned(self, context: Context) -> Pinned:
        return next(each for each in self._models if each.rules.model is context.model)

    def _completion(self, leeway: Leeway) -> tuple[Judgement | None, bool]:
        """Solve for the open columns. Returns the judgement of the best point, and whether there is none."""

        def slack(context: Context) -> Value:
            if context.plan is None:
                return self._pinned(context).slack
            return self._pinned(context.plan[0]).slack.at(context.plan[1])

        checked = self.context.checked
        goals = [Goal.added("slack", False, slack)] * (leeway is not Leeway.NONE)
        goals += [goal for goal in goals_of(checked) if goal.statement]
        for own_goals in (goals, goals[: leeway is not Leeway.NONE]):  # a goal may have no limit
            seconds = self.share * self.job.solver.clock.remaining
            job = self.job.aside(checked, seconds, own_goals, lambda each: self._pin(each, leeway))
            with suppress(OutOfTime):
                job.optimise_goals(self.context, 0)
            if job.findings.verdict != "unbounded":
                break
        found = job.findings
        if found.prepared is None or found.plan is None:
            return None, found.verdict == "infeasible"
        return self._judged(found.prepared, found.plan), False

    def _judged(self, prepared: Prepared, x: Array) -> Judgement:
        pinned = self._pinned(prepared.context)
        point = self._with_given(pinned, self._at_zero(prepared, x))
        violations = [*pinned.plan.misfits, *pinned.rules.violations(point, prepared.incumbent.units)]
        return Judgement(prepared, point, _worst_first(violations))

    @staticmethod
    def _with_given(pinned: Pinned, x: Array) -> Array:
        """Return a point with the plan's own values, also those that a variable cannot take."""
        point, given = x.copy(), np.flatnonzero(~np.isnan(pinned.plan.x))
        point[given] = pinned.plan.x[given]
        return pinned.rules.with_true_helpers(point)

    @staticmethod
    def _at_zero(prepared: Prepared, x: Array) -> Array:
        """Return a point whose open columns are as near to 0 as their bounds allow."""
        return np.where(np.isnan(x), np.clip(0.0, *prepared.model.bounds()[:2]), x)

    @staticmethod
    def _with_unnamed_violation(found: Judgement) -> Judgement:
        """Report a plan that is known to be broken, though no single rule shows it."""
        return Judgement(found.prepared, found.x, [Violation("", [], 1.0, _NO_COMPLETION)], found.is_complete)


def _worst_first(violations: list[Violation]) -> list[Violation]:
    return sorted(violations, key=lambda each: -each.amount)
