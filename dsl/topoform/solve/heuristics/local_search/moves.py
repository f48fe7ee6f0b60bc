"""The loop of the local search, as the one kernel that is called from outside."""

from __future__ import annotations

import math

from topoform.algorithms.kernels import by_reference, kernel_without_allocation
from topoform.solve.heuristics.local_search.graph import survey
from topoform.solve.heuristics.local_search.recreate import recreate
from topoform.solve.heuristics.local_search.ruin import ruin
from topoform.solve.heuristics.local_search.state import TINY, UNBOUNDED, State, random_below, uniform
from topoform.solve.heuristics.local_search.values import assign, reweigh, score, undo, write

_MOST_NOISE = 0.6  # the largest share by which a move may raise prices at random
_LEAST_BREADTH, _BREADTH_RANGE = 5, 15  # of the number of cheapest arcs that a move tries at each node
_GUIDED_CHANCE = 0.5  # that a move prefers the columns of the LP solution
_WEIGHT_GROWTH = 1.05  # of a violated row, after each move
_WEIGHT_DECAY, _MOVES_BETWEEN_DECAYS = 0.9, 200  # of all rows
_LEAST_WEIGHT, _MOST_WEIGHT = 0.5, 1e6  # of a row, in typical costs of a node


@kernel_without_allocation
def search(state: State, restart: bool, temperature: float, work: float, guidance: float) -> bool:
    """Make ruin-and-recreate moves until `work` is done, and leave the best plan in the columns' `best`.

    A worse solution is accepted as in simulated annealing at this `temperature`. With `restart`, the search
    first builds a solution from the columns' `best`, and returns False if that fails. `guidance`, from 0 to
    1, is how much cheaper the columns of the LP solution may look.
    """
    s = by_reference(state)
    totals = s.totals[0]
    totals.work = 0.0
    if restart:
        _load(s)
    is_undone = True  # so the last survey is out of date
    while restart or totals.work < work:
        totals.move, totals.journal, totals.overflowed = totals.move + 1, 0, False
        totals.noise = _MOST_NOISE * uniform(s) * uniform(s)
        totals.breadth = _LEAST_BREADTH + random_below(s, _BREADTH_RANGE)
        totals.guidance = guidance if restart or uniform(s) < _GUIDED_CHANCE else 0.0
        score_before = math.inf if restart else score(s)
        if is_undone:
            survey(s)
        if not restart:
            ruin(s)
        networks_hold = recreate(s, restart)
        if restart and not networks_hold:
            return False
        if networks_hold and not totals.violated and totals.cost < totals.best - TINY * totals.node_cost:
            totals.best = totals.cost
            for place in range(totals.changed):
                column = s.columns[s.changed[place]]
                column.best, column.changed = column.value, False
            totals.changed = 0
        restart = False
        # Simulated annealing: a loss is accepted with the chance exp(-loss / usual_loss).
        usual_loss = temperature * totals.node_cost
        is_undone = not networks_hold or score(s) > score_before - usual_loss * math.log(uniform(s))
        if is_undone:
            undo(s, 0)
        _adapt_weights(s)
    return True


def _load(s: State) -> None:
    """Take the columns' `best` as their values, with all that those imply."""
    totals = s.totals[0]
    for column_index in range(len(s.columns)):
        totals.journal = 0
        lower = s.columns[column_index].lower
        write(s, column_index, min(lower, 0.0) if lower > -UNBOUNDED else 0.0)
    for column_index in range(len(s.columns)):
        column = s.columns[column_index]
        totals.journal = 0
        # A column that others have raised above its `best` stays there.
        if column.best != column.value and not (column.best < column.value and column.lower >= 0):
            assign(s, column_index, column.best)
    for column_index in range(len(s.columns)):
        s.columns[column_index].best = s.columns[column_index].value


def _adapt_weights(s: State) -> None:
    """Raise the weights of the violated rows, and now and then let all weights decay."""
    totals = s.totals[0]
    for place in range(totals.violated):
        row_index = s.violated[place]
        reweigh(s, row_index, min(s.rows[row_index].weight * _WEIGHT_GROWTH, _MOST_WEIGHT * totals.node_cost))
    if totals.move % _MOVES_BETWEEN_DECAYS == 0:
        totals.work += len(s.rows)
        for row_index in range(len(s.rows)):
            decayed = s.rows[row_index].weight * _WEIGHT_DECAY
            reweigh(s, row_index, max(decayed, _LEAST_WEIGHT * totals.node_cost))
