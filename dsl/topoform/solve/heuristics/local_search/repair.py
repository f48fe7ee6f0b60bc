"""Repair one violated row, by the column that does so at the least price."""

from __future__ import annotations

import math

from topoform.solve.heuristics.local_search.facilities import CLOSED, add_clients, facility_of, is_shut_out
from topoform.solve.heuristics.local_search.graph import drop_node
from topoform.solve.heuristics.local_search.paths import arc_length, next_arc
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


def repair(s: State, row_index: int) -> bool:
    """Move the column that best repairs a violated row, and return whether there was one."""
    totals = s.totals[0]
    _choose(s, row_index, _SAMPLE)
    if totals.chosen == NONE:
        return False
    if _facility_to_open(s) != NONE:
        _choose_by_trial(s, row_index)
    _apply(s)
    s.columns[totals.chosen].tabu = totals.move
    return True


def _facility_to_open(s: State) -> int:
    """Return the closed facility that the chosen repair would open, or `NONE`."""
    totals = s.totals[0]
    rises = totals.chosen != NONE and totals.chosen_value > s.columns[totals.chosen].value
    return facility_of(s, totals.chosen, CLOSED) if rises else NONE


def _apply(s: State) -> None:
    """Make the chosen repair. If it opens a facility, add the clients that gain by that."""
    facility = _facility_to_open(s)
    move_column(s, s.totals[0].chosen, s.totals[0].chosen_value)
    if facility != NONE:
        add_clients(s, facility)


def _choose_by_trial(s: State, row_index: int) -> None:
    """Make and undo a few repairs of a row, and set `totals.chosen` to the best of them.

    The best adds the least cost for the penalty that it removes. The first trial is the repair that is chosen
    already. Trials are needed because `price` misses the other clients of a facility that opens.
    """
    totals, mark = s.totals[0], s.totals[0].journal
    best_column, best_value, least_ratio = totals.chosen, totals.chosen_value, math.inf
    for trial in range(_TRIALS):
        if trial:  # a small sample is less likely to hold the nearest, which is not always the best
            _choose(s, row_index, 1 + random_below(s, _SAMPLE // 2))
        if totals.chosen == NONE:
            continue
        cost, penalty = totals.cost, totals.penalty
        _apply(s)
        added_cost = totals.cost - cost + _count_new_nodes(s, mark) * totals.node_cost
        penalty_removed = penalty - totals.penalty
        undo(s, mark)
        if penalty_removed > 0 and added_cost / penalty_removed < least_ratio:
            best_column, best_value = totals.chosen, totals.chosen_value
            least_ratio = added_cost / penalty_removed
    totals.chosen, totals.chosen_value = best_column, best_value


def _count_new_nodes(s: State, mark: int) -> int:
    """Count the nodes switched on since journal position `mark`. Each will need a link."""
    count = 0
    for step in range(mark, s.totals[0].journal):
        column = s.columns[s.journal[step].index]
        # The column has a node, and its old value was off.
        count += column.nodes < column.end and s.journal[step].amount <= 0
    return count


def _choose(s: State, row_index: int, sample: int) -> None:
    """Set `totals.chosen` to the column that best repairs a row, among about `sample` of its columns."""
    totals, row = s.totals[0], s.rows[row_index]
    size, totals.chosen_ratio, totals.chosen = row.end - row.first, math.inf, NONE
    start, tried = random_below(s, size), 0
    stride = _STRIDE if size > _LONG_ROW and size % _STRIDE else 1  # neighbours in a long row are alike
    for step in range(size):
        entry = s.entries[row.first + (start + step * stride) % size]
        tried += _consider(s, row_index, entry.index, entry.amount)
        totals.work += 1
        if tried == sample or (tried and step > _STEPS_PER_SAMPLE * sample):
            break
    if size > _LONG_ROW and totals.journal:
        # In proportion to the sample, and at least once.
        for _ in range(_RELATED * sample // _SAMPLE + (sample < _SAMPLE)):
            _consider_related(s, row_index)


def _consider_related(s: State, row_index: int) -> None:
    """Consider, as repairs of a row, the columns related to a random change of this move."""
    change = s.journal[random_below(s, s.totals[0].journal)]
    column = s.columns[change.index]
    if column.value > change.amount:  # it rose, so try the columns that need it
        _consider_entries(s, row_index, column.supports, min(column.arcs, column.supports + _SAMPLE))
    elif column.value < change.amount:  # it fell, so try those that can take its place
        for place in range(column.rows, column.implies):
            other = s.rows[s.entries[place].index]
            if other.end - other.first <= _LONG_ROW and other.activity < TINY:
                _consider_entries(s, row_index, other.first, other.end)


def _consider_entries(s: State, row_index: int, first: int, end: int) -> None:
    """Consider, as repairs of a row, those columns of `entries[first:end]` that are in it."""
    for place in range(first, end):
        column = s.columns[s.entries[place].index]
        for own in range(column.rows, column.implies):
            if s.entries[own].index == row_index:
                _consider(s, row_index, s.entries[place].index, s.entries[own].amount)


def _consider(s: State, row_index: int, column_index: int, coefficient: float) -> bool:
    """Make a column `totals.chosen`, the repair of a row, if its loss per gain is the least so far.

    `coefficient` is its entry in the row. Returns whether the column can move at all.
    """
    totals, row, column = s.totals[0], s.rows[row_index], s.columns[column_index]
    violated_side = row.lower if row.activity < row.lower else row.upper
    change = (violated_side - row.activity) / coefficient
    if column.integer:
        change = float(math.ceil(change - TINY) if change > 0 else math.floor(change + TINY))
    value = min(max(column.value + change, column.lower), column.upper)
    if value == column.value or column.tabu == totals.move or (column.passive and change > 0):
        return False
    if change > 0 and row.end - row.first > _LONG_ROW and is_shut_out(s, column_index):
        return False  # a long row has other clients, which would not just move the violation
    loss, gain = price(s, column_index, value)
    rises = change > 0
    loss += _network_price(s, column_index, rises) + (_indirect_price(s, column_index) if rises else 0.0)
    # Noise raises the loss. Use in the LP solution lowers it, but only for a column that rises.
    loss *= (1 + totals.noise * uniform(s)) * (1 - totals.guidance * min(column.guide, 1.0) * rises)
    ratio = (loss + _TIE_BREAK * totals.node_cost * uniform(s)) / (gain + TINY * totals.node_cost)
    if ratio < totals.chosen_ratio:
        totals.chosen_ratio, totals.chosen, totals.chosen_value = ratio, column_index, value
    return True


def _indirect_price(s: State, column_index: int) -> float:
    """Price the columns that a column implies in two steps, as a client's sector needs its site."""
    total, column = 0.0, s.columns[column_index]
    for entry in range(column.implies, column.supports):
        implied = s.columns[s.entries[entry].index]
        if implied.value > 0:
            continue
        for its_entry in range(implied.implies, implied.supports):
            indirect = s.columns[s.entries[its_entry].index]
            if indirect.value <= 0:
                if indirect.tabu == s.totals[0].move:
                    return math.inf
                # A column that switches on a node will need a link too.
                total += max(indirect.cost, 0.0) + s.totals[0].node_cost * (indirect.nodes < indirect.end)
    return total


def move_column(s: State, column_index: int, value: float) -> None:
    """Assign a column, and switch off the links of a node that goes, or that a lowered level cannot serve."""
    column = s.columns[column_index]
    if value <= 0 and column.nodes < column.end:
        drop_node(s, s.entries[column.nodes].index)
    if not column.passive:
        assign(s, column_index, value)
        return
    for entry in range(column.supports, column.arcs):
        if s.entries[entry].amount > value:
            assign(s, s.entries[entry].index, 0.0)


def _network_price(s: State, column_index: int, is_switched_on: bool) -> float:
    """Estimate what the links will cost after a node's column is switched on or off; 0 for other columns.

    A new node needs its cheapest arc from a reached node. A node that goes leaves its children to be joined
    again, at the typical cost of a node.
    """
    column, node_cost = s.columns[column_index], s.totals[0].node_cost
    if column.nodes == column.end:
        return 0.0
    node_index = s.entries[column.nodes].index
    if not is_switched_on:
        return float(node_cost) if s.nodes[node_index].children else 0.0
    cheapest = 0.0 if s.nodes[node_index].is_root else _LONE_NODE_PRICE * node_cost
    arc_index, off_count = next_arc(s, node_index, NONE, NONE)
    while arc_index != NONE and cheapest > 0:
        if s.nodes[s.arcs[arc_index].tail].depth < s.nodes[node_index].hops:
            cheapest = min(cheapest, arc_length(s, arc_index))
        arc_index, off_count = next_arc(s, node_index, arc_index, off_count)
    return float(cheapest)
