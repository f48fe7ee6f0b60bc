"""Lower `require` and `strengthen` to rows."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from topoform.arrays import Array
from topoform.compile.convex.switching import in_perspective
from topoform.compile.evaluate import truths
from topoform.compile.evaluate.calls import call_library
from topoform.compile.evaluate.context import Context
from topoform.compile.evaluate.frame import UNIT, Frame
from topoform.compile.evaluate.loops import run_loop
from topoform.compile.logic.big_m import BigM
from topoform.compile.logic.linearise import require
from topoform.compile.model import Owner
from topoform.compile.rule_logic import requirements_of
from topoform.compile.values.base import Value, take
from topoform.language.syntax import tree as t
from topoform.model.linear import Linear
from topoform.model.rows import Sense


def owner_of(rule: t.Rule) -> Owner:
    return Owner(rule.name, rule.span, "require" if rule.required else "strengthen")


def lower_rule(
    context: Context,
    rule: t.Rule,
    outer: Frame = UNIT,
    index: t.Clauses | None = None,
    outer_names: Array | None = None,
) -> None:
    """Add a rule's rows to the model, and call its library constraints.

    A rule over subsets is lowered inside a loop over them, `outer`, with `index` as the rest of its index.
    `outer_names` has a name for each subset, which the names of the rows begin with.
    """
    assert context.model is not None
    loop = run_loop(context, rule.index if index is None else index, outer, keyed=True)
    keys = [*([] if outer_names is None else [outer_names[loop.parent]]), *loop.keys]
    if not loop.frame.size:
        return
    for part in t.conjuncts(rule.body):
        if isinstance(part, t.Call) and context.checked.scope.is_constraint(part):
            _call_constraint(context, rule, part, loop.frame, keys)
    filled = (each for each in requirements_of(context, rule, loop.frame) if len(each.entries))
    for number, requirement in enumerate(filled):
        name = f"{rule.name}.{number + 1}" if number else rule.name
        require(context.model, name, owner_of(rule), keys, in_perspective(context.model, requirement))


def _call_constraint(context: Context, rule: t.Rule, call: t.Call, frame: Frame, keys: list[Value]) -> None:
    """Call a library constraint for each entry of a rule. Under `when`, it gets the condition as a switch."""
    assert context.model is not None
    switches = (
        truths.literal(context, rule.when, frame, True) if rule.when else Linear.of(np.ones(frame.size))
    )
    context.model.locks.add(switches, "==")
    for row in truths.may_be(switches, 1)[:, None]:
        switch = switches.take(row) if switches.varies[row[0]] else None
        own = tuple(take(key, row) for key in keys)
        call_library(context, call, frame.take(row), replace(owner_of(rule), keys=own), own, switch)


def rows_of(context: Context, rule: t.Rule, frame: Frame) -> Iterator[tuple[Linear, Sense]]:
    """Yield a rule's rows `excess SENSE 0` without adding them. Each M comes from the declared bounds."""
    assert context.model is not None
    for requirement in requirements_of(context, rule, frame):
        excess = requirement.excess
        if requirement.off is not None:
            excess = BigM(context.model, propagates=False).excess(requirement)
        yield excess, requirement.sense
