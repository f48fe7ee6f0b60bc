"""Lower `require` and `strengthen` to rows."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import cast

import numpy as np

from topoform.algorithms.indexing import first_true
from topoform.arrays import Array
from topoform.compile.evaluate.aggregates import require_convex
from topoform.compile.evaluate.calls import call_library
from topoform.compile.evaluate.context import Context
from topoform.compile.evaluate.frame import UNIT, Frame
from topoform.compile.evaluate.loops import run_loop
from topoform.compile.model import Model, Owner
from topoform.compile.values.base import Value, label, take
from topoform.errors import SpecError
from topoform.language.check.switches import Switch, cases
from topoform.language.syntax import tree as t
from topoform.model import decimals
from topoform.model.linear import Linear
from topoform.model.rows import Sense

_LOST_SHARE = 1e-5  # of a row's constant, that adding a big-M to it may round away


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

    The rule is repeated for each row of the loop `outer`, and `outer_names` stand for those in the names of
    its rows. `index` replaces the rule's own index.
    """
    assert context.model is not None
    owner = owner_of(rule)
    loop = run_loop(context, rule.index if index is None else index, outer, keyed=True)
    keys = [*([] if outer_names is None else [outer_names[loop.parent]]), *loop.keys]
    if not loop.frame.size:
        return
    for part in t.conjuncts(rule.body):
        if is_constraint(context, part):
            for row in np.arange(loop.frame.size)[:, None]:
                here = tuple(take(key, row) for key in keys)
                call_library(context, cast(t.Call, part), loop.frame.take(row), owner, here)
    for number, (excess, sense) in enumerate(rows_of(context, rule, loop.frame, keys)):
        require_convex(context.model, excess, sense, owner)
        name = f"{rule.name}.{number + 1}" if number else rule.name
        context.model.add_rows(name, owner, keys, excess, sense)


def is_constraint(context: Context, node: t.Node) -> bool:
    """Tell whether a node calls a constraint such as `connected`, which has a handler in place of rows."""
    scope = context.checked.scope
    if not isinstance(node, t.Call) or isinstance(scope.definitions.get(node.name), t.Formula):
        return False
    signature = scope.signatures.get(node.name)
    return signature is not None and signature.constraint


def rows_of(
    context: Context, rule: t.Rule, frame: Frame, keys: Sequence[Value]
) -> Iterator[tuple[Linear, Sense]]:
    """Yield the rows `excess SENSE 0` of each part of a rule that is no library constraint.

    Under a `when`, a part gives big-M rows for each case of the condition and each direction.
    """
    assert context.model is not None
    for part in t.conjuncts(rule.body):
        if is_constraint(context, part):
            continue
        excess, sense = _row(context, part, frame)
        if rule.when is None:
            yield excess, sense
            continue
        for case in cases(rule.when):
            first, *rest = (_off(context, switch, frame) for switch in case)
            for sign in {"<=": [1.0], ">=": [-1.0], "==": [1.0, -1.0]}[sense]:
                yield _switched(context.model, excess * sign, sum(rest, first), part, keys), "<="


def _row(context: Context, part: t.Node, frame: Frame) -> tuple[Linear, Sense]:
    """Return one part of a rule as `excess SENSE 0`. A test of data has the excess 1 where it fails."""
    if isinstance(part, t.Compare) and part.operator in ("<=", ">=", "=="):
        left, right = context.number(part.left, frame), context.number(part.right, frame)
        if isinstance(left, Linear) or isinstance(right, Linear):
            with np.errstate(invalid="ignore"):
                return Linear.of(left) - right, cast(Sense, part.operator)
        if all(isinstance(side, np.ndarray) and side.dtype == float for side in (left, right)):
            with np.errstate(invalid="ignore"):  # two infinities
                is_tie = decimals.subtract(left, right) == 0
            return Linear.of(~(is_tie | context.truth(part, frame))), "<="
    return Linear.of(~context.truth(part, frame)), "<="


def _off(context: Context, switch: Switch, frame: Frame) -> Linear:
    """Return an expression that is 0 where a switch of a `when` is as wanted, and 1 elsewhere."""
    assert context.model is not None
    value = Linear.of(context.number(switch.value, frame))
    if not context.model.is_switch(value):
        fix = f"switch by a binary `b`, tied by a rule such as `{switch.value.span.text} <= 0 when not b`"
        raise SpecError("`when` needs a value that is always 0 or 1", switch.value.span, fix)
    return 1 - value if switch.on else value


def _switched(model: Model, excess: Linear, off: Linear, part: t.Node, keys: Sequence[Value]) -> Linear:
    """Return the excess of the big-M row `excess <= M * off`, where M is the most that `excess` can be."""
    lower, upper, _ = model.bounds()
    most = excess.extent(lower, upper)[1]
    if (row := first_true(most == np.inf)) is not None:
        terms = excess.take(np.array([row]))
        open_ended = np.isinf(np.where(terms.coefficients > 0, upper[terms.columns], lower[terms.columns]))
        unbounded = terms.columns[open_ended]
        culprit = model.column_name(int(unbounded[0])) if len(unbounded) else label(keys, row)
        message = f"`when` needs to know how far this row can be broken, but `{culprit}` has no bound"
        raise SpecError(message, part.span, "give the variable bounds, as in `real in 0..100`")
    most, constant = np.maximum(most, 0), excess.constant
    with np.errstate(invalid="ignore"):
        lost = np.abs(constant - most + most - constant) > _LOST_SHARE * np.abs(constant)
    if (row := first_true(lost)) is not None:
        message = f"the bounds of this row are so wide ({most[row]:.3g}) that `when` would round its constant"
        raise SpecError(message, part.span, "give its variables narrower bounds")
    return excess - off * most
