"""Run `for` and `if` clauses: each `for` is a join, and each test is applied as early as it can be."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from topoform.algorithms.indexing import all_pairs
from topoform.arrays import Array
from topoform.compile.evaluate.context import Context
from topoform.compile.evaluate.frame import Frame
from topoform.compile.evaluate.joins import Step, candidates, held_fixed
from topoform.compile.values.base import Ids, Value, is_absent, refuse_past_limit, slots, take
from topoform.compile.values.sets import as_key
from topoform.errors import DataError
from topoform.language.syntax import tree as t
from topoform.limits import MAX_ITEMS, MAX_TRIED

_CHUNK = 2_000_000  # combinations tested at a time
_SURE_EXCESS = 4  # a loop is refused early if it is on course for so many times the limit on items


@dataclass(frozen=True)
class Loop:
    """The rows that some clauses produce inside an outer loop."""

    frame: Frame
    parent: Array  # the outer row of each row, rising
    keys: list[Value]  # what each `for` bound


def run_loop(context: Context, clauses: t.Clauses, outer: Frame, keyed: bool = False) -> Loop:
    """Run `for` and `if` clauses for each row of `outer`. With `keyed`, the loop's keys are kept too."""
    frame, parent = outer, np.arange(outer.size)
    key_names: list[str] = []
    waiting = [
        (at, test) for at, c in enumerate(clauses) if isinstance(c, t.If) for test in t.conjuncts(c.condition)
    ]
    for position, clause in enumerate(clauses):
        if isinstance(clause, t.If):
            for _, test in [entry for entry in waiting if entry[0] == position]:
                kept = np.flatnonzero(context.truth(test, frame)) if frame.size else parent
                frame, parent = frame.take(kept), parent[kept]
            continue
        later = {n.name for c in clauses[position + 1 :] if isinstance(c, t.For) for n in c.targets}
        later -= frame.names | {target.name for target in clause.targets}
        ready = [test for at, test in waiting if at > position and not test.names & later]
        step = Step(context, clause, frame, f"#{position}" if keyed else None)
        rows, frame, applied = _extend(step, ready)
        parent = parent[rows]
        waiting = [entry for entry in waiting if entry[1] not in applied]
        key_names += step.key_names
    return Loop(frame, parent, [as_key(frame[name]) for name in key_names] if keyed else [])


def ordered_loop(context: Context, node: t.Comprehension, outer: Frame) -> Loop:
    """Run a comprehension's loop. With `by`, its rows rise by that key, and ties keep their order."""
    loop = run_loop(context, node.clauses, outer)
    if node.order is None:
        return loop
    columns = slots(context.number(node.order, loop.frame))
    ranks = [_ranks(column) for column in columns]
    order = np.lexsort([*ranks[::-1], loop.parent])
    return Loop(loop.frame.take(order), loop.parent[order], [])


def _ranks(column: Value) -> Array:
    """Return each row's rank in rising order, with `none` last."""
    known = np.flatnonzero(~is_absent(column))
    values = column.index if isinstance(column, Ids) else column
    ranks = np.full(len(column), len(column))
    ranks[known] = np.unique(values[known], return_inverse=True)[1]
    return ranks


def _extend(step: Step, tests: list[t.Node]) -> tuple[Array, Frame, list[t.Node]]:
    """Add one `for`. Returns the old row of each new one, the new frame, and the tests applied."""
    context, clause, frame = step.context, step.clause, step.frame
    if step.fixed:
        return _filtered(step, *held_fixed(step), tests)
    if clause.source.names & frame.names or frame.size <= 1:
        rows, members = context.evaluate(clause.source, frame).spread(clause.span)
        return _filtered(step, rows, members, tests)
    items = context.evaluate(clause.source).members
    found = candidates(step, items, tests)
    if found is not None:
        return _filtered(step, found[0], take(items, found[1]), tests)
    total = frame.size * len(items)
    if not tests or total > MAX_TRIED:
        refuse_past_limit(total, clause.span)
    if not tests or total <= _CHUNK:
        rows, positions = all_pairs(frame.size, len(items))
        return _filtered(step, rows, take(items, positions), tests)
    return _in_chunks(step, items, tests)


def _in_chunks(step: Step, items: Value, tests: list[t.Node]) -> tuple[Array, Frame, list[t.Node]]:
    """Extend a loop by a product that is too large to hold, testing one chunk of it at a time.

    Returns the old row of each new one, the new frame, and the tests applied.
    """
    parts, total, applied = [], 0, tests
    stride = max(1, _CHUNK // len(items))
    for first in range(0, step.frame.size, stride):
        rows, positions = all_pairs(min(stride, step.frame.size - first), len(items))
        rows += first
        kept, _, applied = _passing(step.context, step.bind(rows, take(items, positions)), applied)
        parts.append((rows[kept], positions[kept]))
        total += len(kept)
        expected = total * step.frame.size / min(first + stride, step.frame.size)
        refuse_past_limit(expected if expected > _SURE_EXCESS * MAX_ITEMS else total, step.clause.span)
    rows, positions = (np.concatenate(column) for column in zip(*parts, strict=True))
    return rows, step.bind(rows, take(items, positions)), applied


def _filtered(
    step: Step, rows: Array, items: Value, tests: list[t.Node]
) -> tuple[Array, Frame, list[t.Node]]:
    """Extend old `rows` by their `items`, and keep the pairs that pass the tests.

    Returns the old row of each new one, the new frame, and the tests applied.
    """
    kept, frame, applied = _passing(step.context, step.bind(rows, items), tests)
    return rows[kept], frame, applied


def _passing(context: Context, frame: Frame, tests: list[t.Node]) -> tuple[Array, Frame, list[t.Node]]:
    """Apply the tests that can be evaluated yet. Returns the rows kept, their frame, and those tests."""
    kept, applied = np.arange(frame.size), []
    for test in tests:
        try:
            passed = np.flatnonzero(context.truth(test, frame))
        except DataError:
            continue  # an earlier clause may guard it, so it waits for its own turn
        applied.append(test)
        if len(passed) < frame.size:
            kept, frame = kept[passed], frame.take(passed)
    return kept, frame, applied
