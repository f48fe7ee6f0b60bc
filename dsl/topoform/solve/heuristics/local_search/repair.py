"""Repair one violated row, by the column that does so at the least price."""

from __future__ import annotations

import math

from topoform.solve.heuristics.local_search.facilities import facility_of, fill, is_shut_out
from topoform.solve.heuristics.local_search.graph import drop_node
from topoform.solve.heuristics.local_search.paths import length, next_arc
from topoform.solve.heuristics.local_search.state import NONE, TINY, State, random_below, uniform
from topoform.solve.heuristics.local_search.values import assign, price, undo

_SAMPLE = 60  # columns of a row that a repair prices
_LONG_ROW = 4 * _SAMPLE  # entries past which a sample may miss the few columns that suit the move
_STEPS_PER_SAMPLE = 8  # entries that a repair looks at for each column that it wants to price
_TIE_BREAK = 1e-3  # the most that is added to a price at random, in typical costs of a node
_LONE_NODE_PRICE = 1.5  # of joining a node that has no reached neighbour, in the same unit
_RELATED = 4  # changes of the move, whose related columns a repair looks at too
_STRIDE = 7919  # a prime, so that the steps meet every entry
_TRIALS = 6  # facilities that are opened on trial, before one is chosen


def repair(s: State, number: int) -> bool:
    """Move the column that best repairs row `number`, and return whether there was one."""
    totals = s.totals[0]
    _choose(s, number, _SAMPLE)
    if totals.chosen == NONE:
        return False
    if _facility_to_open(s) != NONE:
        _choose_by_trial(s, number)
    _apply(s)
    s.columns[totals.chosen].tabu = totals.move
    return True


def _facility_to_open(s: State) -> int:
    """Return the closed facility that the chosen repair would open, or `NONE`."""
    totals = s.totals[0]
    rises = totals.chosen != NONE and totals.chosen_value > s.columns[totals.chosen].value
    return facility_of(s, totals.chosen, False) if rises else NONE


def _apply(s: State) -> None:
    """Make the chosen repair. If it opens a facility, add the clients that gain by that."""
    facility = _facility_to_open(s)
    move(s, s.totals[0].chosen, s.totals[0].chosen_value)
    if facility != NONE:
        fill(s, facility)


def _choose_by_trial(s: State, number: int) -> None:
    """Try the chosen repair and a few others, and choose the one that repairs most for its cost."""
    totals, mark = s.totals[0], s.totals[0].journal
    best, best_value, least = totals.chosen, totals.chosen_value, math.inf
    for trial in range(_TRIALS):
        if trial:  # a small sample is less likely to hold the nearest, which is not always the best
            _choose(s, number, 1 + random_below(s, _SAMPLE // 2))
        if totals.chosen == NONE:
            continue
        cost, penalty = totals.cost, totals.penalty
        _apply(s)
        spent, mended = totals.cost - cost + _new_nodes(s, mark) * totals.scale, penalty - totals.penalty
        undo(s, mark)
        if mended > 0 and spent / mended < least:
            best, best_value, least = totals.chosen, totals.chosen_value, spent / mended
    totals.chosen, totals.chosen_value = best, best_value


def _new_nodes(s: State, mark: int) -> int:
    """Count the nodes switched on since journal position `mark`. Each will need a link."""
    count = 0
    for step in range(mark, s.totals[0].journal):
        column = s.columns[s.journal[step].at]
        count += column.nodes < column.end and s.journal[step].amount <= 0
    return count


def _choose(s: State, number: int, sample: int) -> None:
    """Set `chosen` to the best repair of row `number`, among about `sample` of its columns."""
    totals, row = s.totals[0], s.rows[number]
    size, totals.ratio, totals.chosen = row.end - row.first, math.inf, NONE
    start, tried = random_below(s, size), 0
    stride = _STRIDE if size > _LONG_ROW and size % _STRIDE else 1  # neighbours in a long row are alike
    for step in range(size):
        entry = s.entries[row.first + (start + step * stride) % size]
        tried += _consider(s, number, entry.at, entry.amount)
        totals.work += 1
        if tried == sample or (tried and step > _STEPS_PER_SAMPLE * sample):
            break
    if size > _LONG_ROW and totals.journal:
        for _ in range(_RELATED * sample // _SAMPLE + (sample < _SAMPLE)):
            _consider_related(s, number)


def _consider_related(s: State, number: int) -> None:
    """Consider, as repairs of row `number`, the columns related to a random change of this move."""
    change = s.journal[random_below(s, s.totals[0].journal)]
    column = s.columns[change.at]
    if column.value > change.amount:  # it rose, so try the columns that need it
        _consider_entries(s, number, column.supports, min(column.arcs, column.supports + _SAMPLE))
    elif column.value < change.amount:  # it fell, so try those that can take its place
        for place in range(column.rows, column.implies):
            other = s.rows[s.entries[place].at]
            if other.end - other.first <= _LONG_ROW and other.activity < TINY:
                _consider_entries(s, number, other.first, other.end)


def _consider_entries(s: State, number: int, first: int, end: int) -> None:
    """Consider, as repairs of row `number`, those columns of `entries[first:end]` that are in it."""
    for place in range(first, end):
        column = s.columns[s.entries[place].at]
        for own in range(column.rows, column.implies):
            if s.entries[own].at == number:
                _consider(s, number, s.entries[place].at, s.entries[own].amount)


def _consider(s: State, number: int, at: int, amount: float) -> bool:
    """Choose column `at` as the repair of row `number`, if its loss per gain is the least so far.

    `amount` is its entry in the row. Returns whether the column can move at all.
    """
    totals, row, column = s.totals[0], s.rows[number], s.columns[at]
    change = (row.lower - row.activity if row.activity < row.lower else row.upper - row.activity) / amount
    if column.integer:
        change = float(math.ceil(change - TINY) if change > 0 else math.floor(change + TINY))
    value = min(max(column.value + change, column.lower), column.upper)
    if value == column.value or column.tabu == totals.move or (column.passive and change > 0):
        return False
    if change > 0 and row.end - row.first > _LONG_ROW and is_shut_out(s, at):
        return False  # a long row has other clients, which would not just move the violation
    loss, gain = price(s, at, value)
    loss += _network_price(s, at, change > 0) + (_deeper_price(s, at) if change > 0 else 0.0)
    loss *= (1 + totals.noise * uniform(s)) * (1 - totals.guidance * min(column.guide, 1.0) * (change > 0))
    ratio = (loss + _TIE_BREAK * totals.scale * uniform(s)) / (gain + TINY * totals.scale)
    if ratio < totals.ratio:
        totals.ratio, totals.chosen, totals.chosen_value = ratio, at, value
    return True


def _deeper_price(s: State, at: int) -> float:
    """Price the columns that column `at` implies at second hand, as a client's sector needs its site."""
    total, column = 0.0, s.columns[at]
    for entry in range(column.implies, column.supports):
        needed = s.columns[s.entries[entry].at]
        if needed.value > 0:
            continue
        for deeper in range(needed.implies, needed.supports):
            last = s.columns[s.entries[deeper].at]
            if last.value <= 0:
                if last.tabu == s.totals[0].move:
                    return math.inf
                total += max(last.cost, 0.0) + s.totals[0].scale * (last.nodes < last.end)
    return total


def move(s: State, at: int, value: float) -> None:
    """Assign a column. A node that goes takes its links along, and a level takes the links that need it."""
    column = s.columns[at]
    if value <= 0 and column.nodes < column.end:
        drop_node(s, s.entries[column.nodes].at, True)
    if not column.passive:
        assign(s, at, value)
        return
    for entry in range(column.supports, column.arcs):
        if s.entries[entry].amount > value:
            assign(s, s.entries[entry].at, 0.0)


def _network_price(s: State, at: int, rises: bool) -> float:
    """Estimate the cost of joining the node of column `at` if it `rises`, or else of doing without it."""
    column, scale = s.columns[at], s.totals[0].scale
    if column.nodes == column.end:
        return 0.0
    head = s.entries[column.nodes].at
    if not rises:
        return float(scale) if s.nodes[head].children else 0.0
    least = 0.0 if s.nodes[head].is_root else _LONE_NODE_PRICE * scale
    number, offered = next_arc(s, head, NONE, NONE)
    while number != NONE and least > 0:
        if s.nodes[s.arcs[number].tail].depth < s.nodes[head].hops:
            least = min(least, length(s, number))
        number, offered = next_arc(s, head, number, offered)
    return float(least)
