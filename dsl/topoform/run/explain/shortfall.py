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
from topoform.run.explain.evident import described
from topoform.run.explain.sides import apart, is_from_library, written_sign
from topoform.run.explain.trials import Trials
from topoform.run.explain.words import series

_COUNT_DECIMALS = 5  # a bound on a count is rounded to so many, as it errs a little on the safe side


def shortfall(
    trials: Trials, rest: Callable[[], Model], block: RowBlock, row: int, others: list[str], ties: list[str]
) -> str | None:
    """Optimise one row's terms under the other rules, and word by how much they miss its limit.

    An example is `covered and joined need 9 sites, and budget allows 4`. `rest` lowers the model without this
    row. `others` are the rules that ask for amounts, and `ties` those that only relate variables. Returns
    None if no shortfall is proven.
    """
    if block.is_linearised:
        return None
    terms, statement = block.matrix[[row]], trials.statement(block.owner)
    flip = -1.0 if (terms.data < 0).all() else 1.0  # so that a sum is worded with positive terms
    # Whether the spec, too, has the row as a sum of positive terms against a number.
    is_total = (flip * terms.data > 0).all() and (
        is_from_library(statement, block) or written_sign(trials.checked, statement, block) == flip
    )
    side, name = flip * block.side[row], block.name_at(row)
    # Minimise the terms under an upper limit (sign 1), and maximise them over a lower one (sign -1).
    for sign in {"<=": [1.0], ">=": [-1.0], "==": [1.0, -1.0]}[block.sense]:
        model = rest()
        objective = Linear(np.zeros(terms.nnz, dtype=np.int64), terms.indices, sign * terms.data, np.zeros(1))
        best, bound = trials.least(model, objective)
        if not sign * block.side[row] < bound < math.inf:
            continue
        reached = sign * flip * bound
        counted = _counted_noun(model, terms.indices) if (flip * terms.data == 1).all() else None
        if counted:
            reached = round(reached, _COUNT_DECIMALS) + 0.0  # adding 0.0 turns -0.0 into 0.0
            amount = f"{number(reached)} {counted}{'s' * (reached != 1)}"
        else:
            amount = f"a total of {number(reached)}"
        if counted and not reached and (asked := _described(trials.lower(), block, row)):
            return f"{asked}, but {_subject(others, 'allow')} no {counted} for it"
        if not is_total:
            causes, miss = [*others, *ties], number(bound - sign * block.side[row])
            if comparison := block.comparison:
                return f"{_subject(causes, 'keep')} {apart(comparison, miss, sign > 0)}, which {name} forbids"
            return f"{_subject(causes, 'make')} {name} miss by at least {miss}"
        if sign * flip > 0:
            hedge = "at least " if best != bound else ""
            return f"{_subject(others, 'need')} {hedge}{amount}, and {name} allows {number(side)}"
        return f"{_subject(others, 'allow')} at most {amount}, and {name} needs {number(side)}"
    return None


def _subject(names: list[str], verb: str) -> str:
    """Join names with a verb that agrees with them, as in `a needs` and `a and b need`."""
    return f"{series(names)} {verb}{'s' * (len(names) == 1)}"


def _described(model: Model, block: RowBlock, row: int) -> str | None:
    """Return a handler's words for a row of a block that comes from another model of the spec."""
    alike = (each for each in model.row_blocks if (each.owner, each.name) == (block.owner, block.name))
    return next((described(model, each, row) for each in alike), None)


def _counted_noun(model: Model, columns: Array) -> str | None:
    """Return the noun for what a sum of these columns counts, if they are binaries of one family."""
    block = block_at(model.column_blocks, int(columns[0]))
    is_one_family = block.keys and np.isin(columns, block.positions).all()
    if not is_one_family or not model.is_switch(Linear.variables(columns)):
        return None
    keys = joined(block.keys)
    if len(keys.slots) == 1 and isinstance(keys.slots[0], Ids):
        return noun(keys.slots[0])
    return "link" if keys.edges == (0,) and len(keys.slots) == 2 else None
