"""Reasons that need no solver: a row that its variables cannot meet, or a handler's own conflict."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from topoform.compile.model import Model, Owner, RowBlock
from topoform.language.check.statements import Checked
from topoform.language.syntax import tree as t
from topoform.model.rows import TOLERANCE, entry_terms, row_sums
from topoform.report.text import number
from topoform.run.explain.sides import apart, written_sign
from topoform.run.explain.words import MOST_LISTED, series


class Fault(NamedTuple):
    """A reason that is enough alone to rule out every plan."""

    statement: t.Statement
    message: str
    rows: list[str]  # the names of the rows that cannot hold, if it is about rows


def evident_faults(
    model: Model,
    checked: Checked,
    statement_of: Callable[[Owner], t.Statement],
    within: Callable[[t.Statement], str],
) -> list[Fault]:
    """Find the statements that cannot hold within the variables' bounds, whatever the other rules say.

    `within` words the limits that bear on a statement, such as ` within max_power = 500`.
    """
    lower, upper, _ = model.bounds()
    faults, explained_owners = [], set()
    for owner, handler in model.handlers:
        if conflict := handler.conflict(lower, upper):
            statement = statement_of(owner)
            faults.append(Fault(statement, conflict + within(statement), []))
            explained_owners.add(owner)
    for block in model.row_blocks:
        if block.owner in explained_owners:
            continue
        least = row_sums(block.matrix, entry_terms(block.matrix, lower, upper))
        most = row_sums(block.matrix, entry_terms(block.matrix, upper, lower))
        slack = TOLERANCE * np.abs(block.side)
        over = (least > block.side + slack) & (block.sense != ">=")
        under = (most < block.side - slack) & (block.sense != "<=")
        broken = np.flatnonzero(over | under).tolist()
        if not broken:
            continue
        statement, names = statement_of(block.owner), list(dict.fromkeys(block.names(np.array(broken))))
        first, limits, unlisted = broken[0], within(statement), len(broken) - MOST_LISTED
        descriptions = [described(model, block, row) for row in broken[:MOST_LISTED]]
        if all(descriptions):
            more = f"; and {unlisted:,} more like them" if unlisted > 0 else ""
            message = "; ".join(filter(None, descriptions)) + more + limits
        elif isinstance(statement, t.Var):
            message = _crossed_bounds(model, block, broken, statement) + limits
        else:
            whose = "it" if len(broken) == 1 else names[0]
            reach = least[first] if over[first] else most[first]
            why = _out_of_reach(checked, statement, block, first, reach, whose)
            message = f"{series(names)} cannot hold{limits}: {why}"
        faults.append(Fault(statement, message, names))
    return faults


def _crossed_bounds(model: Model, block: RowBlock, rows: list[int], variable: t.Var) -> str:
    """Name the variables whose upper bound is below their lower one. Each of the `rows` holds one."""
    names = [model.column_name(int(block.matrix[[row]].indices[0])) for row in rows]
    number_kind = "number" if variable.kind == "real" else "whole number"
    return f"no {number_kind} lies within the bounds of {series(names)}"


def _out_of_reach(
    checked: Checked, statement: t.Statement, block: RowBlock, row: int, reach: float, whose: str
) -> str:
    """Say why one row cannot hold. `reach` is the nearest that its terms can come to its side.

    `whose` is the word that stands for the row in the message.
    """
    side = block.side[row]
    if not block.matrix[[row]].nnz:
        return f"with this data, {whose} has no variable that could meet it"
    if block.is_linearised:
        return f"{whose} is false for all values within the variables' bounds"
    if sign := written_sign(checked, statement, block):
        terms = "its terms" if whose == "it" else f"the terms of {whose}"
        end = "least" if sign * reach > sign * side else "most"
        return f"{terms} come to at {end} {number(sign * reach)}, against {number(sign * side)}"
    miss = number(abs(reach - side))
    if part := block.comparison:
        where = "" if whose == "it" else f"in {whose}, "
        return f"{where}the variables' bounds keep {apart(part, miss, reach > side)}"
    return f"within the variables' bounds, {whose} misses by at least {miss}"


def described(model: Model, block: RowBlock, row: int) -> str | None:
    """Return a handler's own words for one row of a block, or None if no handler has any."""
    own = model.handlers_of(block.owner.span)
    return next(filter(None, (handler.describe(block.first + row) for handler in own)), None)
