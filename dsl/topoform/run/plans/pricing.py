"""`why`: what it costs to insist on one more rule.

The price is the difference between two optima, with the rule and without it. Where time allows no proof, two
runs differ by luck as well. So each side also gets the other's improvements, by a crossover: a solve in
which the entries that two plans agree on are fixed.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from topoform.errors import Source, UsageError
from topoform.language.syntax import tree as t
from topoform.language.syntax.parser import parse
from topoform.model.plans import Plan
from topoform.report.text import number
from topoform.result import Result
from topoform.run import typed
from topoform.run.goals import Goal, goals_of
from topoform.run.hints import holding
from topoform.run.judging.starting import changes_goal, misfit_note
from topoform.run.plans.inquiry import Inquiry, inquiring
from topoform.run.plans.replanning import with_changes
from topoform.run.session import Session
from topoform.solve.clock import relative_gap
from topoform.solve.options import Options

_SOURCE = "<why>"
# Each solve's share of the time that is then left.
_WITH_RULE, _CROSSOVER, _WITHOUT_RULE = 0.45, 0.25, 0.7


@dataclass(frozen=True)
class _Side:
    """The best plan with the rule, or without it, and each of the spec's goals with its value and bound."""

    result: Result
    goals: list[Goal]

    @property
    def plan(self) -> Plan:
        assert self.result.plan is not None
        return self.result.plan

    @property
    def values(self) -> list[float]:
        return [math.nan if goal.value is None else goal.value for goal in self.goals]

    def first_loss(self, values: list[float]) -> tuple[int, float] | None:
        """Return the first goal in which some other values differ, and by how much those are worse."""
        losses = (goal.loss(*pair) for goal, *pair in zip(self.goals, values, self.values, strict=False))
        return next(((at, loss) for at, loss in enumerate(losses) if abs(loss) > 0), None)

    def improved_by(self, other: _Side) -> _Side:
        """Return this side with another's plan, if that is better. The bounds stay this side's own."""
        first = self.first_loss(other.values) if other.result.verified else None
        if first is None or first[1] > 0:
            return self
        # A later goal's bound was proven for the earlier goals' old values.
        goals = [
            replace(
                own,
                value=new.value,
                bound=own.bound if at <= first[0] else None,
                proven=own.proven and at < first[0],
            )
            for at, (own, new) in enumerate(zip(self.goals, other.goals, strict=True))
        ]
        rows = [
            {
                "name": goal.name,
                "value": row["value"],
                "bound": goal.bound,
                "gap": relative_gap(row["value"], goal.bound),
            }
            for goal, row in zip(goals, other.result.objectives, strict=False)
        ]
        best = replace(
            other.result, status="feasible", objectives=rows, bound=rows[0]["bound"], gap=rows[0]["gap"]
        )
        return _Side(best, goals)


def price_of(session: Session, rule: str, options: Options) -> Result:
    """Return the best plan that also keeps `rule`, with its price and its changes from the given plan."""
    if options.keep or options.fewest_changes or options.alternatives or options.from_plan is None:
        raise UsageError("`why` takes a plan and a rule, and no other option about plans", help="use `solve`")
    asked = Session(typed.extended(session.spec, [_statement(session, rule)], _SOURCE), session.given)
    with inquiring(session, replace(options, shortcuts=False, without=())) as inquiry:
        given = session.earlier
        asked.inputs, asked.off, asked.earlier, asked.known = (
            session.inputs,
            session.off,
            given,
            session.known,
        )
        with_rule = _solve(inquiry, asked, _WITH_RULE, given, is_near=True)
        answer, session.plan = with_rule.result, asked.plan
        if not answer.verified:
            answer.price_goal = answer.objective_name
            return inquiry.finished(with_changes(inquiry, answer))
        without_rule = _best_without_rule(inquiry, with_rule)
        if with_rule.result.status != "optimal" and without_rule.plan != given and inquiry.remaining:
            crossed = _solve(inquiry, asked, 1.0, with_rule.plan, without_rule.plan)
            with_rule = with_rule.improved_by(crossed)
        answer = with_rule.result
        _set_price(answer, with_rule, without_rule.improved_by(with_rule))
        inquiry.notes += (note for note in without_rule.result.notes if not note.startswith("the goal "))
        return inquiry.finished(with_changes(inquiry, answer))


def _statement(session: Session, rule: str) -> t.Statement:
    """Make a `require` of the rule's text, under a name that the spec does not use."""
    name, taken = "asked", {each.name for each in session.spec._checked.program.statements}
    while name in taken:
        name += "_"
    statement, *others = parse(Source(_SOURCE, f"require {name}: {rule.strip()}"))
    if others:
        raise UsageError("`why` takes one rule", others[0].span, "join its parts with `and`")
    return statement


def _solve(
    inquiry: Inquiry,
    session: Session,
    share: float,
    start: Plan,
    partner: Plan | None = None,
    is_near: bool = False,
) -> _Side:
    """Solve from a plan. With a `partner`, it is a crossover. `is_near` ends with the fewest changes."""
    goals = goals_of(session.spec._checked)
    integers = [name for name in start if inquiry.shapes[name].is_integer]
    extend = None if partner is None else holding("crossover", [start, partner], integers)
    options = inquiry.share(share, explain=inquiry.options.explain and is_near)
    result = session.solve(
        options, extend, [*goals, *[changes_goal(start)] * is_near], start, [partner] if partner else []
    )
    for goal, row in zip(goals, result.objectives, strict=False):
        # A goal that a `within` gave way in counts by the value that it reached first.
        if row["value"] is not None and (goal.value is None or goal.loss(row["value"], goal.value) < 0):
            goal.value = row["value"]
    return _Side(result, goals)


def _best_without_rule(inquiry: Inquiry, with_rule: _Side) -> _Side:
    """Improve the given plan: first where the plan with the rule differs from it, and then anywhere."""
    session, given = inquiry.session, inquiry.session.earlier
    near = _solve(inquiry, session, _CROSSOVER, given, with_rule.plan)
    assert session.findings is not None
    start, violations = session.findings.start, session.findings.violations
    best = _solve(inquiry, session, _WITHOUT_RULE, near.plan if near.result.verified else with_rule.plan)
    if violations:
        inquiry.notes.append(f"{misfit_note(violations)}; the price is against the best plan that does fit")
    elif start and (first := best.first_loss(start.values)) and first[1] > 0:
        at = first[0]
        values = f"{number(best.values[at])}, and not {number(start.values[at])}"
        inquiry.notes.append(
            f"the given plan can be improved without the rule: `{best.goals[at].name}` can be {values}; "
            "the price is against that better plan"
        )
    return best


def _set_price(answer: Result, with_rule: _Side, without_rule: _Side) -> None:
    """Set the loss in the first goal that changes, and the range that the bounds of both sides leave it."""
    answer.price_goal, answer.price, answer.price_low, answer.price_high = "", 0.0, 0.0, 0.0
    if not with_rule.goals:
        return
    sides = list(zip(with_rule.goals, without_rule.goals, strict=True))
    unproven = [at for at, pair in enumerate(sides) if not all(goal.proven for goal in pair)]
    at, answer.price = without_rule.first_loss(with_rule.values) or (min(unproven, default=0), 0.0)
    (dearer, cheaper), answer.price_goal = sides[at], sides[at][0].name
    if min(unproven, default=at) < at:  # the true price may lie in an earlier goal
        answer.price_low = answer.price_high = None
        return
    low, high = (
        None if one is None or other is None else max(dearer.loss(one, other), 0.0)
        for one, other in ((dearer.bound, cheaper.value), (dearer.value, cheaper.bound))
    )
    answer.price_low, answer.price_high = low or 0.0, high
