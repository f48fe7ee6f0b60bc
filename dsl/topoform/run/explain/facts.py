"""Reasons that need no solver: a row that its variables cannot meet, or a handler's own conflict."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from topoform.compile.model import Model, Owner, RowBlock
from topoform.model.rows import TOLERANCE
from topoform.report.text import number
from topoform.run.explain.words import MOST_LISTED, series


def plain_facts(model: Model, within: Callable[[Owner], str] = lambda owner: "") -> list[tuple[Owner, str]]:
    """Each is enough to rule out every plan. `within` gives the limits that a statement is under."""
    lower, upper, _ = model.bounds()
    facts = [
        (owner, conflict + within(owner))
        for owner, handler in model.handlers
        if (conflict := handler.conflict(lower, upper))
    ]
    told = {owner for owner, _ in facts}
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
        if all(words):
            message = "; ".join(filter(None, words)) + f"; and {rest:,} more like them" * (rest > 0) + limits
        else:
            whose = "it" if len(broken) == 1 else row_name(block, first)
            terms_of = "its terms" if len(broken) == 1 else f"the terms of {whose}"
            reach = f"least {number(least[first])}" if over[first] else f"most {number(most[first])}"
            why = (
                f"{terms_of} come to at {reach}, against {number(block.side[first])}"
                if block.matrix[[first]].nnz
                else f"with this data, {whose} has no variable that could meet it"
            )
            message = f"{series(block.names(np.array(broken)))} cannot hold{limits}: {why}"
        facts.append((block.owner, message))
    return facts


def described(model: Model, block: RowBlock, row: int) -> str | None:
    own = model.handlers_of(block.owner.span)
    return next(filter(None, (handler.describe(block.first + row) for handler in own)), None)


def row_name(block: RowBlock, row: int) -> str:
    return block.names(np.array([row]))[0]
