"""Turn a rule's logic into requirements, with as few binaries as it allows.

A conjunction needs none: each part is required. In a disjunction, the last part is required unless one of the
others holds, and only those get binaries. A negation is passed down to the comparisons.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import cast

import numpy as np

from topoform.arrays import Array
from topoform.compile.evaluate import truths
from topoform.compile.evaluate.by_choice import looked_up
from topoform.compile.evaluate.calls import formula_frame
from topoform.compile.evaluate.context import Context
from topoform.compile.evaluate.frame import Frame
from topoform.compile.evaluate.loops import run_loop
from topoform.compile.evaluate.operators import compared, sides_of
from topoform.compile.logic.equalities import require_nonzero, same_ids
from topoform.compile.logic.inequalities import strictly_below_zero
from topoform.compile.logic.ratios import Ratio, difference
from topoform.compile.logic.relations import Relation
from topoform.compile.requirement import Requirement
from topoform.compile.values.chosen import Chosen
from topoform.language.syntax import tree as t
from topoform.model import decimals
from topoform.model.linear import Linear
from topoform.model.rows import Sense

_MOST_CASES = 64  # of a `when`, each a copy of the rule's rows; a condition with more gets a binary
_OPPOSITE = {"<=": ">", ">=": "<", "<": ">=", ">": "<=", "==": "!=", "!=": "=="}


def requirements_of(context: Context, rule: t.Rule, frame: Frame) -> Iterator[Requirement]:
    """Yield what each part of a rule requires in each row of `frame`, but for its library constraints."""
    parts = [part for part in t.conjuncts(rule.body) if not context.checked.scope.is_constraint(part)]
    cases = _cases(context, rule.when, frame, True) if rule.when and parts else []
    for part in parts:
        if rule.when is None:
            yield from _required(context, part, frame, True)
        for rows, off in cases:
            yield from _required_unless(context, part, frame, True, rows, off)


def _required_unless(
    context: Context, node: t.Node, frame: Frame, wanted: bool, rows: Array, off: Linear | None
) -> Iterator[Requirement]:
    """Require a test in some `rows` of a frame, except in those where `off` is positive."""
    for requirement in _required(context, node, frame.only(rows), wanted) if len(rows) else ():
        for switched in requirement.unless(off):
            yield switched.within(rows)


def _required(context: Context, node: t.Node, frame: Frame, wanted: bool) -> Iterator[Requirement]:
    """Yield rows by which a test comes out as `wanted` in every row of `frame`."""
    scope = context.checked.scope
    if isinstance(found := looked_up(context, node, frame), Relation):
        return (found if wanted else found.negated()).requirements(node.span)
    if found is None and isinstance(node, t.Compare) and node.operator in _OPPOSITE:
        return _comparison(context, node, frame, wanted)
    match node if found is None and node in scope.with_variables else None:
        case t.Unary(operator="not", operand=operand):
            return _required(context, operand, frame, not wanted)
        case t.Binary(operator="and" | "or" as word):
            join = _conjunction if (word == "and") == wanted else _disjunction
            return join(context, list(node.children()), frame, wanted)
        case t.Call(name=name) as call if isinstance(formula := scope.definitions.get(name), t.Formula):
            return _required(context, formula.value, formula_frame(context, formula, call, frame), wanted)
        case t.Call(name="any" | "all" as word, arguments=(t.Comprehension() as loop,)):
            return _quantified(context, loop, frame, wanted, (word == "all") == wanted)
        case t.Conditional() as conditional:
            return _branches(context, conditional, frame, wanted)
    return iter([_literal_is_one(node, truths.literal(context, node, frame, wanted))])


def _literal_is_one(node: t.Node, literal: Linear) -> Requirement:
    return Requirement(node.span, np.arange(len(literal)), 1 - literal)


def _conjunction(
    context: Context, operands: list[t.Node], frame: Frame, wanted: bool
) -> Iterator[Requirement]:
    """Require every operand. One that is data guards those after it."""
    rows = np.arange(frame.size)
    for operand in operands:
        yield from _required_unless(context, operand, frame, wanted, rows, None)
        if operand not in context.checked.scope.with_variables and len(rows):
            rows = rows[context.truth(operand, frame.only(rows)) == wanted]


def _disjunction(
    context: Context, operands: list[t.Node], frame: Frame, wanted: bool
) -> Iterator[Requirement]:
    """Require the last operand, unless one of the others holds."""
    rows, count = truths.count_literals(context, operands[:-1], frame, wanted)
    return _required_unless(context, operands[-1], frame, wanted, rows, count if len(count.columns) else None)


def _quantified(
    context: Context, node: t.Comprehension, frame: Frame, wanted: bool, is_for_all: bool
) -> Iterator[Requirement]:
    """Require the element of a loop in all of the loop's rows, or in at least one."""
    loop = run_loop(context, node.clauses, frame)
    if not is_for_all:
        count = truths.literal(context, node.element, loop.frame, wanted).summed(loop.parent, frame.size)
        yield _literal_is_one(node, count)
    elif loop.frame.size:
        for requirement in _required(context, node.element, loop.frame, wanted):
            yield replace(requirement.within(loop.parent), comparison=None)


def _branches(context: Context, node: t.Conditional, frame: Frame, wanted: bool) -> Iterator[Requirement]:
    """Require each branch of a conditional where it is taken."""
    truth = truths.literal(context, node.condition, frame, True)
    for branch, is_taken in ((node.then, truth), (node.otherwise, 1 - truth)):
        rows = truths.may_be(is_taken, 1)
        off = 1 - is_taken.take(rows) if len(truth.columns) else None
        yield from _required_unless(context, branch, frame, wanted, rows, off)


def _comparison(context: Context, node: t.Compare, frame: Frame, wanted: bool) -> Iterator[Requirement]:
    """Require a comparison, or its opposite."""
    assert context.model is not None
    model, span, entries = context.model, node.span, np.arange(frame.size)
    left, right = sides_of(context, node, frame)
    operator = node.operator if wanted else _OPPOSITE[node.operator]
    if not truths.has_variables(left, right):
        holds = compared(context, node, left, right)
        are_numbers = all(isinstance(side, np.ndarray) and side.dtype == float for side in (left, right))
        if are_numbers and node.operator in ("<=", ">=", "=="):  # a residue of rounding counts as a tie
            with np.errstate(invalid="ignore"):  # two infinities
                holds = holds | (decimals.subtract(left, right) == 0)
        yield Requirement(span, entries, Linear.of(holds != wanted), comparison=node)
    elif isinstance(left, Chosen) or isinstance(right, Chosen):
        if isinstance(same := same_ids(left, right, span), Relation):
            yield from (same if operator == "==" else same.negated()).requirements(span)
        else:
            yield _literal_is_one(node, same if operator == "==" else 1 - same)
    elif operator == "!=":
        yield from require_nonzero(model, difference(model, left, right), span)
    elif operator in ("<", ">"):
        excess = difference(model, left, right) * (1.0 if operator == "<" else -1.0)
        yield Requirement(span, entries, strictly_below_zero(model, excess, span))
    else:
        is_as_written = wanted and not isinstance(left, Ratio) and not isinstance(right, Ratio)
        excess = difference(model, left, right)
        yield Requirement(
            span, entries, excess, cast(Sense, operator), comparison=node if is_as_written else None
        )


def _cases(context: Context, node: t.Node, frame: Frame, wanted: bool) -> list[tuple[Array, Linear]]:
    """Split a condition into the cases of its disjunctive normal form, so that it needs no new binary.

    A case is the rows in which it can be met, and for each of those a count that is 0 where it is met.
    """
    if isinstance(node, t.Unary) and node.operator == "not":
        return _cases(context, node.operand, frame, not wanted)
    is_split = (
        isinstance(node, t.Binary)
        and node.operator in ("and", "or")
        and _case_count(node, wanted) <= _MOST_CASES
    )
    if not frame.size:
        return []
    if not (is_split and isinstance(node, t.Binary)):
        literal = truths.literal(context, node, frame, wanted)
        rows = truths.may_be(literal, 1)
        return [(rows, 1 - literal.take(rows))]
    rows, found = np.arange(frame.size), list[tuple[Array, Linear]]()
    if (node.operator == "or") == wanted:
        for operand in node.children():
            more = [(rows[own], off) for own, off in _cases(context, operand, frame.only(rows), wanted)]
            for own, off in more:  # where data alone meets a case, the later ones are not needed
                rows = np.setdiff1d(rows, own[~off.varies & (off.constant == 0)])
            found += more
        return found
    found = [(rows, Linear.of(np.zeros(frame.size)))]
    for operand in node.children():
        found = [
            (rows[own], off.take(own) + more)
            for rows, off in found
            for own, more in _cases(context, operand, frame.only(rows), wanted)
        ]
    return found


def _case_count(node: t.Node, wanted: bool) -> int:
    """Count the cases of a condition's disjunctive normal form."""
    if isinstance(node, t.Unary) and node.operator == "not":
        return _case_count(node.operand, not wanted)
    if not (isinstance(node, t.Binary) and node.operator in ("and", "or")):
        return 1
    counts = [_case_count(operand, wanted) for operand in node.children()]
    return sum(counts) if (node.operator == "or") == wanted else math.prod(counts)
