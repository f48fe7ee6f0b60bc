"""How far the other rules of a conflict push one row past its limit."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from topoform.arrays import Array
from topoform.compile.model import Model, RowBlock, block_at
from topoform.compile.values.base import Ids, joined
from topoform.library.constraints.covers import noun
from topoform.model.linear import Linear
from topoform.report.text import number
from topoform.run.explain.facts import described, row_name
from topoform.run.explain.sides import apart, comparison_of, is_from_library, written_sign
from topoform.run.explain.trials import Trials
from topoform.run.explain.words import series


def shortfall(
    trials: Trials, rest: Callable[[], Model], block: RowBlock, row: int, others: list[str], ties: list[str]
) -> str | None:
    """Such as `covered and joined need 9 sites, and budget allows 4`. `rest` is the model less this row.

    `others` are the rules that ask for amounts, and `ties` those that only relate variables.
    """
    terms, statement = block.matrix[[row]], trials.statement(block.owner)
    flip = -1.0 if (terms.data < 0).all() else 1.0
    is_total = (flip * terms.data > 0).all() and (
        is_from_library(statement) or written_sign(trials.checked, statement, block) == flip
    )
    side, name, s = flip * block.side[row], row_name(block, row), "s" * (len(others) == 1)
    for sign in {"<=": [1.0], ">=": [-1.0], "==": [1.0, -1.0]}[block.sense]:
        model = rest()
        left = Linear(np.zeros(terms.nnz, dtype=np.int64), terms.indices, sign * terms.data, np.zeros(1))
        best, bound = trials.least(model, left)
        if not sign * block.side[row] < bound < math.inf:
            continue
        reached = sign * flip * bound
        thing = _counted(model, terms.indices) if (flip * terms.data == 1).all() else None
        if thing:  # a bound is a little on the safe side of the count
            reached = round(reached, 5) + 0.0
        amount = (
            f"{number(reached)} {thing}{'s' * (reached != 1)}" if thing else f"a total of {number(reached)}"
        )
        if thing and not reached and (asked := _described(trials.lower(), block, row)):
            return f"{asked}, but {series(others)} allow{s} no {thing} for it"
        if not is_total:
            causes, miss = [*others, *ties], number(bound - sign * block.side[row])
            s = "s" * (len(causes) == 1)
            if part := comparison_of(statement, block):
                return f"{series(causes)} keep{s} {apart(part, miss, sign > 0)}, which {name} forbids"
            return f"{series(causes)} make{s} {name} miss by at least {miss}"
        if sign * flip > 0:
            hedge = "at least " * (best != bound)
            return f"{series(others)} need{s} {hedge}{amount}, and {name} allows {number(side)}"
        return f"{series(others)} allow{s} at most {amount}, and {name} needs {number(side)}"
    return None


def _described(model: Model, block: RowBlock, row: int) -> str | None:
    """In a model of all the rules, where the block has other row numbers."""
    alike = (each for each in model.row_blocks if (each.owner, each.name) == (block.owner, block.name))
    return next((described(model, each, row) for each in alike), None)


def _counted(model: Model, columns: Array) -> str | None:
    """What a sum of these columns counts, if they are switches of one family."""
    block = block_at(model.column_blocks, int(columns[0]))
    if not block.keys or not np.isin(columns, block.positions).all():
        return None
    lower, upper, integer = (part[columns] for part in model.bounds())
    if not (integer & (lower >= 0) & (upper <= 1)).all():
        return None
    keys = joined(block.keys)
    if len(keys.slots) == 1 and isinstance(keys.slots[0], Ids):
        return noun(keys.slots[0])
    return "link" if keys.edges == (0,) and len(keys.slots) == 2 else None
