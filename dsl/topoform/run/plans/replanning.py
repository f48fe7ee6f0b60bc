"""`run --from`: solve from a plan, keep parts of it, and change as little of it as the goals allow."""

from __future__ import annotations

from collections.abc import Callable

from topoform.compile.evaluate.context import Context
from topoform.errors import UsageError
from topoform.language.syntax import tree as t
from topoform.model.plans import changes_between
from topoform.result import Result
from topoform.run.goals import goals_of
from topoform.run.hints import holding
from topoform.run.judging.starting import changes_goal, misfit_note
from topoform.run.plans.inquiry import Inquiry, allowance, inquiring
from topoform.run.session import Session
from topoform.solve.options import Options


def replan(session: Session, options: Options) -> Result:
    """Solve from the plan of the options, and list what has changed."""
    with inquiring(session, options) as inquiry:
        return inquiry.finished(with_changes(inquiry, solve_from_plan(inquiry, 1.0)))


def solve_from_plan(inquiry: Inquiry, share: float) -> Result:
    """Solve in a share of the inquiry's time, from its plan if it has one."""
    session, options = inquiry.session, inquiry.options
    if options.from_plan is None:
        return session.solve(inquiry.share(share))
    goals = goals_of(session.spec._checked)
    if options.fewest_changes:
        within = None if options.within is None else allowance(options.within)
        if within and not session.spec._checked.all(t.Objective):
            raise UsageError("`--within` gives up part of a goal, and the spec has none", help="leave it out")
        goals.append(changes_goal(session.earlier, within))
    # A shortcut is known to be right only for the spec's own problem, and for its own first goal.
    shortcuts = options.shortcuts and not options.keep and not (goals and goals[0].measure)
    result = session.solve(
        inquiry.share(share, shortcuts=shortcuts), keeping(inquiry), goals, session.earlier
    )
    assert session.findings is not None
    if session.findings.violations:
        inquiry.notes.append(misfit_note(session.findings.violations))
    if options.keep and result.status == "infeasible":
        kept = " and ".join(f"`{name}`" for name in options.keep)
        inquiry.notes.append(
            f"this holds with {kept} kept as in the given plan; without `--keep`, it may not"
        )
    return result


def keeping(inquiry: Inquiry) -> Callable[[Context], None] | None:
    """Return what adds the rule of `--keep` to a model, if there is one."""
    names, plan = inquiry.options.keep, inquiry.session.earlier
    inquiry.variables(names, "--keep", plan, "the plan does not give this variable")
    return holding("keep", [plan], names, only_on=True) if names else None


def with_changes(inquiry: Inquiry, result: Result) -> Result:
    """List in a result how its plan differs from the given one: the integer variables first."""
    if inquiry.options.from_plan is not None:
        changes, shapes = changes_between(inquiry.session.earlier, result.plan or {}), inquiry.shapes
        result.changes = sorted(changes, key=lambda change: not shapes[change["variable"]].is_integer)
    return result
