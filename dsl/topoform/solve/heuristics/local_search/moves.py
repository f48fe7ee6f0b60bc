"""The loop of the local search, as the one kernel that is called from outside."""

from __future__ import annotations

import math

from topoform.algorithms.kernels import by_reference, kernel_without_allocation
from topoform.solve.heuristics.local_search.graph import survey
from topoform.solve.heuristics.local_search.recreate import recreate
from topoform.solve.heuristics.local_search.ruin import ruin
from topoform.solve.heuristics.local_search.state import TINY, State, below, uniform
from topoform.solve.heuristics.local_search.values import assign, reweigh, score, undo, write

_HEAVIER, _LIGHTER = 1.05, 0.9
_MOVES_BETWEEN_DECAYS = 200


@kernel_without_allocation
def search(state: State, restart: bool, temperature: float, work: float, guidance: float) -> bool:
    """Make moves until so much work is done. The cheapest plan is left in the columns' `best`.

    With `restart`, begin by building a solution from those values. Gives False if that fails. `guidance`,
    from 0 to 1, is how much cheaper the columns of the LP solution may look.
    """
    s = by_reference(state)
    totals = s.totals[0]
    totals.work = 0.0
    if restart:
        _load(s)
    is_stale = True
    while restart or totals.work < work:
        totals.move, totals.journal, totals.overflowed = totals.move + 1, 0, False
        totals.noise, totals.breadth = 0.6 * uniform(s) * uniform(s), 5 + below(s, 15)
        totals.guidance = guidance if restart or uniform(s) < 0.5 else 0.0
        before = math.inf if restart else score(s)
        if is_stale:
            survey(s)
        if not restart:
            ruin(s)
        is_whole = recreate(s, restart)
        if restart and not is_whole:
            return False
        if is_whole and not totals.violated and totals.cost < totals.best - TINY * totals.scale:
            totals.best = totals.cost
            for place in range(totals.changed):
                column = s.columns[s.changed[place]]
                column.best, column.changed = column.value, False
            totals.changed = 0
        restart = False
        is_stale = not is_whole or score(s) > before - temperature * totals.scale * math.log(uniform(s))
        if is_stale:
            undo(s, 0)
        _adapt_weights(s)
    return True


def _load(s: State) -> None:
    """Take the columns' `best` as their values, with all that those imply."""
    totals = s.totals[0]
    for at in range(len(s.columns)):
        totals.journal = 0
        write(s, at, min(s.columns[at].lower, 0.0) if s.columns[at].lower > -1e18 else 0.0)
    for at in range(len(s.columns)):
        column = s.columns[at]
        totals.journal = 0
        if column.best != column.value and not (column.best < column.value and column.lower >= 0):
            assign(s, at, column.best)
    for at in range(len(s.columns)):
        s.columns[at].best = s.columns[at].value


def _adapt_weights(s: State) -> None:
    """Rows that stay violated weigh more and more, and all weights slowly fall back."""
    totals = s.totals[0]
    for place in range(totals.violated):
        number = s.violated[place]
        reweigh(s, number, min(s.rows[number].weight * _HEAVIER, 1e6 * totals.scale))
    if totals.move % _MOVES_BETWEEN_DECAYS == 0:
        totals.work += len(s.rows)
        for number in range(len(s.rows)):
            reweigh(s, number, max(s.rows[number].weight * _LIGHTER, 0.5 * totals.scale))
