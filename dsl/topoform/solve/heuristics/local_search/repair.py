"""Mend one violated row, by the column that does so at the least price."""

from __future__ import annotations

import math

from topoform.solve.heuristics.local_search.facilities import facility_of, fill, is_shut_out
from topoform.solve.heuristics.local_search.graph import drop_node
from topoform.solve.heuristics.local_search.paths import length, next_arc
from topoform.solve.heuristics.local_search.state import NONE, TINY, State, below, uniform
from topoform.solve.heuristics.local_search.values import assign, price, undo

_SAMPLE = 60  # entries of a long row that a repair looks at
_RELATED = 4  # changes of the move, whose related columns a repair looks at too
_STRIDE = 7919  # a prime, so that the steps meet every entry
_TRIALS = 6  # facilities that are opened on trial, before one is chosen


def repair(s: State, number: int) -> bool:
    """Gives whether there was a column to move."""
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
    totals = s.totals[0]
    rises = totals.chosen != NONE and totals.chosen_value > s.columns[totals.chosen].value
    return facility_of(s, totals.chosen, False) if rises else NONE


def _apply(s: State) -> None:
    facility = _facility_to_open(s)
    move(s, s.totals[0].chosen, s.totals[0].chosen_value)
    if facility != NONE:
        fill(s, facility)


def _choose_by_trial(s: State, number: int) -> None:
    """Of the chosen column and a few others, keep the one whose facility mends most for its cost."""
    totals, mark = s.totals[0], s.totals[0].journal
    best, best_value, least = totals.chosen, totals.chosen_value, math.inf
    for trial in range(_TRIALS):
        if trial:  # a small sample is less likely to hold the nearest, which is not always the best
            _choose(s, number, 1 + below(s, _SAMPLE // 2))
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
    """How many have been switched on since the journal had this length. Each will need a link."""
    count = 0
    for step in range(mark, s.totals[0].journal):
        column = s.columns[s.journal[step].at]
        count += column.nodes < column.end and s.journal[step].amount <= 0
    return count


def _choose(s: State, number: int, sample: int) -> None:
    """Set `chosen` to the best of so many columns of a row, and of those that suit the move so far."""
    totals, row = s.totals[0], s.rows[number]
    size, totals.ratio, totals.chosen = row.end - row.first, math.inf, NONE
    start, tried = below(s, size), 0
    stride = _STRIDE if size > 4 * _SAMPLE and size % _STRIDE else 1  # neighbours in a long row are alike
    for step in range(size):
        entry = s.entries[row.first + (start + step * stride) % size]
        tried += _consider(s, number, entry.at, entry.amount)
        totals.work += 1
        if tried == sample or (tried and step > 8 * sample):
            break
    # A sample of a long row would miss the few columns that suit what this move has changed.
    for _ in range(
        _RELATED * sample // _SAMPLE + (sample < _SAMPLE) if size > 4 * _SAMPLE and totals.journal else 0
    ):
        change = s.journal[below(s, totals.journal)]
        column = s.columns[change.at]
        if column.value > change.amount:  # those that need it
            _consider_entries(s, number, column.supports, min(column.arcs, column.supports + _SAMPLE))
        for place in range(column.rows, column.implies if column.value < change.amount else column.rows):
            other = s.rows[s.entries[place].at]  # those that can take its place
            if other.end - other.first <= 4 * _SAMPLE and other.activity < TINY:
                _consider_entries(s, number, other.first, other.end)


def _consider_entries(s: State, number: int, first: int, end: int) -> None:
    """Consider the columns that these entries name, if they are in the row."""
    for place in range(first, end):
        column = s.columns[s.entries[place].at]
        for own in range(column.rows, column.implies):
            if s.entries[own].at == number:
                _consider(s, number, s.entries[place].at, s.entries[own].amount)


def _consider(s: State, number: int, at: int, amount: float) -> bool:
    """Keep this column as the repair of a row, if it is the best yet. Gives whether it can move at all."""
    totals, row, column = s.totals[0], s.rows[number], s.columns[at]
    change = (row.lower - row.activity if row.activity < row.lower else row.upper - row.activity) / amount
    if column.integer:
        change = float(math.ceil(change - TINY) if change > 0 else math.floor(change + TINY))
    value = min(max(column.value + change, column.lower), column.upper)
    if value == column.value or column.tabu == totals.move or (column.passive and change > 0):
        return False
    if change > 0 and row.end - row.first > 4 * _SAMPLE and is_shut_out(s, at):
        return False  # a long row has other clients, which would not just move the violation
    loss, gain = price(s, at, value)
    loss += _network_price(s, at, change > 0) + (_deeper_price(s, at) if change > 0 else 0.0)
    loss *= (1 + totals.noise * uniform(s)) * (1 - totals.guidance * min(column.guide, 1.0) * (change > 0))
    ratio = (loss + 1e-3 * totals.scale * uniform(s)) / (gain + TINY * totals.scale)
    if ratio < totals.ratio:
        totals.ratio, totals.chosen, totals.chosen_value = ratio, at, value
    return True


def _deeper_price(s: State, at: int) -> float:
    """What the columns that this one implies need in turn, as a client's sector needs its site."""
    total, column = 0.0, s.columns[at]
    for entry in range(column.implies, column.supports):
        needed = s.columns[s.entries[entry].at]
        for deeper in range(needed.implies, needed.supports if needed.value <= 0 else needed.implies):
            last = s.columns[s.entries[deeper].at]
            if last.value <= 0:
                total += (
                    math.inf
                    if last.tabu == s.totals[0].move
                    else max(last.cost, 0.0) + s.totals[0].scale * (last.nodes < last.end)
                )
    return total


def move(s: State, at: int, value: float) -> None:
    """Assign a column. A node that goes takes its links along, and a level the links that need it."""
    column = s.columns[at]
    if value <= 0 and column.nodes < column.end:
        drop_node(s, s.entries[column.nodes].at, True)
    for entry in range(column.supports, column.arcs if column.passive else column.supports):
        if s.entries[entry].amount > value:
            assign(s, s.entries[entry].at, 0.0)
    if not column.passive:
        assign(s, at, value)


def _network_price(s: State, at: int, rises: bool) -> float:
    """A guess at what joining a new node would cost, or mending the network without an old one."""
    column, scale = s.columns[at], s.totals[0].scale
    if column.nodes == column.end:
        return 0.0
    head = s.entries[column.nodes].at
    if not rises:
        return float(scale) if s.nodes[head].children else 0.0
    least = 0.0 if s.nodes[head].is_root else 1.5 * scale
    number, offered = next_arc(s, head, NONE, NONE)
    while number != NONE and least > 0:
        if s.nodes[s.arcs[number].tail].depth < s.nodes[head].hops:
            least = min(least, length(s, number))
        number, offered = next_arc(s, head, number, offered)
    return float(least)
