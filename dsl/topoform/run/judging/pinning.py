"""Turn a model that is being lowered into that of completing one plan, with its rules held or elastic."""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np
from scipy import sparse

from topoform.arrays import Array
from topoform.compile.evaluate.context import Context
from topoform.compile.model import Deferred, Handled, Model, Owner, RowBlock
from topoform.compile.plans.placing import Placed, placed
from topoform.compile.plans.violations import ListsFaults
from topoform.compile.values.base import take
from topoform.language.syntax import tree as t
from topoform.library.constraints.covers import Cover
from topoform.library.constraints.distinct import Distinct
from topoform.library.constraints.flow.handler import Flows
from topoform.model.linear import Linear
from topoform.model.plans import Plan
from topoform.model.rows import per_row
from topoform.run.goals import span_of
from topoform.run.judging.written_rules import WrittenRules

_SLACK = Owner("slack", span_of("slack"), "definition")
_WORDED_ROWS = (Cover, Distinct, Flows)  # handlers that only word, check or strengthen written rows
_ASKING_PARTS = ("demand", "supply")  # of a flow. Its other rows say what a flow is
_DEFINING_WEIGHT = 1e3  # of the slack of those, so that a rule or a demand gives way first


class Leeway(IntEnum):
    """What a completion may break, besides the rows that the plan itself settles."""

    NONE = 0
    ROWS = 1  # any written row, and a handler's statement if it cannot hold at all
    ALL = 2


@dataclass(frozen=True)
class Pinned:
    """A model whose columns are fixed where a plan gives them. `rules` are the rules before that."""

    rules: WrittenRules
    plan: Placed
    is_whole: bool  # the plan leaves no variable open
    slack: Linear  # the weighted sum of what the elastic rows are missed by


def pin(context: Context, plan: Plan, leeway: Leeway) -> Pinned:
    """Fix a plan's columns, and leave out the rows and handlers that are judged on the plan alone."""
    model, rules, point = context.model, WrittenRules.of(context), placed(context, plan)
    assert model is not None
    model.is_final = False  # so that no formulation takes a fixed column out of the search
    for at, columns in enumerate(model.column_blocks):
        own = point.admissible[columns.positions]
        lower, upper = (np.where(np.isnan(own), end, own) for end in (columns.lower, columns.upper))
        model.column_blocks[at] = replace(columns, lower=lower, upper=upper)
    is_open = np.isnan(rules.with_true_helpers(point.admissible))
    variables = (*context.checked.all(t.Var), *context.checked.all(t.Built))
    is_whole = all(each.name in plan for each in variables)
    is_whole &= not is_open[model.column_mask(lambda block: block.declared)].any()
    model.handlers[:] = [each for each in rules.handlers if _stays(rules, each, plan, is_whole, leeway)]
    held = {owner.span for owner, _ in model.handlers}

    def is_elastic(owner: Owner) -> bool:
        return leeway is not Leeway.NONE and owner.span not in held

    slacks = [Linear.of(np.zeros(1))]
    for at, block in enumerate(model.row_blocks):
        if rules.can_be_broken(block.owner):
            block = _unsettled(block, is_open)
            model.row_blocks[at] = _elastic(model, block, slacks) if is_elastic(block.owner) else block
    for at, rows in enumerate(model.deferred):
        if rules.can_be_broken(rows.owner):
            rows = _unsettled_conditional(rows, is_open)
            model.deferred[at] = _elastic_conditional(model, rows, slacks) if is_elastic(rows.owner) else rows
    return Pinned(rules, point, is_whole, sum(slacks[1:], slacks[0]))


def _stays(rules: WrittenRules, handled: Handled, plan: Plan, is_whole: bool, leeway: Leeway) -> bool:
    """Tell whether a completion must satisfy a handler."""
    owner, handler = handled
    if not rules.can_be_broken(owner):
        return True
    if owner.role == "definition" and owner.name in plan:
        return False
    if leeway is Leeway.NONE:
        return not (is_whole and isinstance(handler, ListsFaults))
    if leeway is Leeway.ALL or is_whole or isinstance(handler, _WORDED_ROWS):
        return False
    bounds = rules.model.bounds()[:2]
    siblings = [each for other, each in rules.handlers if other == owner and other.keys is owner.keys]
    return not any(each.conflict(*bounds) for each in siblings)


def _unsettled(block: RowBlock, is_open: Array) -> RowBlock:
    """Empty the rows that have no open column. They keep their places, as handlers know rows by number."""
    is_kept = abs(block.matrix) @ (is_open[: block.matrix.shape[1]] * 1.0) > 0
    matrix = sparse.csr_array(sparse.diags_array(is_kept * 1.0) @ block.matrix)
    matrix.eliminate_zeros()
    return replace(block, matrix=matrix, side=block.side * is_kept)


def _unsettled_conditional(rows: Deferred, is_open: Array) -> Deferred:
    """Keep the conditional rows that have an open column, in their terms or in their condition."""
    old = rows.requirement
    assert old.off is not None
    kept = np.unique(np.concatenate([part.rows[is_open[part.columns]] for part in (old.excess, old.off)]))
    new = replace(
        old, entries=old.entries[kept], excess=old.excess.take(kept), off=old.off.take(kept), when_off=None
    )
    return rows._replace(keys=[take(key, kept) for key in rows.keys], requirement=new)


def _elastic(model: Model, block: RowBlock, slacks: list[Linear]) -> RowBlock:
    """Give each row that is not empty a slack for each side on which it can be missed."""
    rows = np.flatnonzero(np.diff(block.matrix.indptr))
    is_asking = block.owner.role == "require" or block.name.rpartition(".")[2] in _ASKING_PARTS
    weights = (1.0 if is_asking else _DEFINING_WEIGHT) / per_row(
        np.maximum, block.matrix, np.abs(block.matrix.data), 1.0
    )[rows].clip(max=1.0)
    matrix = block.matrix
    for sign in {"<=": [-1.0], ">=": [1.0], "==": [-1.0, 1.0]}[block.sense] if len(rows) else ():
        slack = (_new_slacks(model, weights, slacks) * sign).summed(rows, block.size).matrix(model.width)
        matrix = sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), slack.shape) + slack
    return replace(block, matrix=matrix)


def _elastic_conditional(model: Model, rows: Deferred, slacks: list[Linear]) -> Deferred:
    """Give each conditional row a slack. All of them are of the form `excess <= 0`."""
    old = rows.requirement
    slack = _new_slacks(model, np.ones(len(old.entries)), slacks)
    return rows._replace(requirement=replace(old, excess=old.excess - slack))


def _new_slacks(model: Model, weights: Array, slacks: list[Linear]) -> Linear:
    """Add a slack column for each weight, and list their weighted sum."""
    keys = [np.arange(1.0, len(weights) + 1)]
    columns = model.add_columns(f"slack.{len(slacks)}", _SLACK, keys, 0.0, np.inf, integer=False)
    slacks.append((columns * weights).summed(np.zeros(len(weights), dtype=np.int64), 1))
    return columns
