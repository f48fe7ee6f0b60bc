"""Reasons that need no solver: a row that its variables cannot meet, or a handler's own conflict."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from topoform.compile.model import Model, Owner, RowBlock
from topoform.language.check.statements import Checked
from topoform.language.syntax import tree as t
from topoform.model.rows import TOLERANCE
from topoform.report.text import number
from topoform.run.explain.sides import apart, comparison_of, written_sign
from topoform.run.explain.words import MOST_LISTED, series


def plain_facts(
    model: Model,
    checked: Checked,
    statement_of: Callable[[Owner], t.Statement],
    within: Callable[[Owner], str],
) -> list[tuple[Owner, str, list[str]]]:
    """Each is enough to rule out every plan, and names its rows. `within` gives a statement's limits."""
    lower, upper, _ = model.bounds()
    facts: list[tuple[Owner, str, list[str]]] = [
        (owner, conflict + within(owner), [])
        for owner, handler in model.handlers
        if (conflict := handler.conflict(lower, upper))
    ]
    told = {owner for owner, _, _ in facts}
    for block in model.row_blocks:
        if block.owner in told:
            continue
        terms = block.matrix.tocoo()
        ends = terms.data * lower[terms.col], terms.data * upper[terms.col]
        least = np.bincount(terms.row, np.minimum(*ends), block.size)
        most = np.bincount(terms.row, np.maximum(*ends), block.size)
        slack = TOLERANCE * np.abs(block.side)
        over = (least > block.side + slack) & (block.sense != ">=")
        under = (most < block.side - slack) & (block.sense != "<=")
        broken = np.flatnonzero(over | under).tolist()
        if not broken:
            continue
        first, limits, rest = broken[0], within(block.owner), len(broken) - MOST_LISTED
        words = [described(model, block, row) for row in broken[:MOST_LISTED]]
        statement = statement_of(block.owner)
        if all(words):
            message = "; ".join(filter(None, words)) + f"; and {rest:,} more like them" * (rest > 0) + limits
        elif isinstance(statement, t.Var):
            message = _crossed_bounds(model, block, broken, statement) + limits
        else:
            whose = "it" if len(broken) == 1 else row_name(block, first)
            reach = least[first] if over[first] else most[first]
            why = _out_of_reach(checked, statement, block, first, reach, whose)
            message = f"{series(block.names(np.array(broken)))} cannot hold{limits}: {why}"
        facts.append((block.owner, message, list(block.names(np.array(broken)))))
    return facts


def _crossed_bounds(model: Model, block: RowBlock, rows: list[int], variable: t.Var) -> str:
    """Each row holds one variable below its upper bound, which is less than its lower one."""
    names = [model.column_name(int(block.matrix[[row]].indices[0])) for row in rows]
    number_kind = "number" if variable.kind == "real" else "whole number"
    return f"no {number_kind} lies within the bounds of {series(names)}"


def _out_of_reach(
    checked: Checked, statement: t.Statement, block: RowBlock, row: int, reach: float, whose: str
) -> str:
    """Why a row fails, where `reach` is the nearest that its terms come to its side."""
    side = block.side[row]
    if not block.matrix[[row]].nnz:
        return f"with this data, {whose} has no variable that could meet it"
    if sign := written_sign(checked, statement, block):
        terms = "its terms" if whose == "it" else f"the terms of {whose}"
        end = "least" if sign * reach > sign * side else "most"
        return f"{terms} come to at {end} {number(sign * reach)}, against {number(sign * side)}"
    miss = number(abs(reach - side))
    if part := comparison_of(statement, block):
        where = "" if whose == "it" else f"in {whose}, "
        return f"{where}the variables' bounds keep {apart(part, miss, reach > side)}"
    return f"within the variables' bounds, {whose} misses by at least {miss}"


def described(model: Model, block: RowBlock, row: int) -> str | None:
    own = model.handlers_of(block.owner.span)
    return next(filter(None, (handler.describe(block.first + row) for handler in own)), None)


def row_name(block: RowBlock, row: int) -> str:
    return block.names(np.array([row]))[0]
