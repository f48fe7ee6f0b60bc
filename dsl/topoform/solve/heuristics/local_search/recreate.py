"""The second half of a move: join what was cut off, repair the violated rows, and drop what is not needed."""

from __future__ import annotations

import math

from topoform.solve.heuristics.local_search.graph import (
    drop_node,
    extend_survey,
    gather_fragment,
    is_root,
    is_wanted,
    survey,
)
from topoform.solve.heuristics.local_search.paths import has_all_paths, holds, join, length, next_arc
from topoform.solve.heuristics.local_search.state import FAR, NONE, TINY, State, below, uniform
from topoform.solve.heuristics.local_search.values import assign, lowest, price, score, undo

_SAMPLE = 60  # entries of a long row that a repair looks at
_RELATED = 4  # changes of the move, whose related columns a repair looks at too
_MOST_GAINS = 100  # repairs that lower the violation, which do not count against a move's limit
_LARGEST_DROP = 40  # nodes


def recreate(s: State, repairs: int) -> bool:
    """Gives whether the networks hold. Rows may still be violated after so many `repairs`."""
    totals = s.totals[0]
    if not _join_all(s):
        return False
    left = repairs + 2 * totals.violated
    for _ in range(left + _MOST_GAINS):
        if not totals.violated or left == 0:
            break
        penalty = totals.penalty
        if _repair(s, s.violated[below(s, totals.violated)]) and not _join_all(s):
            return False
        left -= totals.penalty >= penalty
    _drop_unneeded(s)
    _drop_redundant(s)
    return holds(s) and not totals.overflowed


def _join_all(s: State) -> bool:
    totals, mark = s.totals[0], NONE
    for _ in range(2 * len(s.nodes) + 2):
        if (mark == NONE or not extend_survey(s, mark)) and survey(s):
            return not totals.has_paths or has_all_paths(s, True)
        mark = totals.journal
        if totals.overloaded or totals.overflowed or not _join_or_drop(s, s.lost[below(s, totals.lost)]):
            return False
    return False


def _join_or_drop(s: State, target: int) -> bool:
    """Join a node that is cut off, or switch off its part of the network if that is better."""
    totals, mark, dropped = s.totals[0], s.totals[0].journal, math.inf
    if not s.nodes[target].must and _drop_fragment(s, target):
        dropped = score(s)
    undo(s, mark)
    joined, breadth = join(s, target), totals.breadth
    if not joined and dropped == math.inf:
        totals.breadth = len(s.arcs)
        joined, totals.breadth = join(s, target), breadth
    if (
        joined
        and totals.journal > mark
        and score(s) <= dropped + 0.5 * totals.scale * totals.noise * uniform(s)
    ):
        return True
    undo(s, mark)
    return dropped < math.inf and _drop_fragment(s, target)


def _drop_fragment(s: State, target: int) -> bool:
    """Gives whether all of it could be switched off."""
    size = gather_fragment(s, target)
    for place in range(size):
        node = s.nodes[s.region[place]]
        if node.must or (node.column != NONE and s.columns[node.column].tabu == s.totals[0].move):
            return False
    for place in range(min(size, _LARGEST_DROP)):
        drop_node(s, s.region[place], True)
    return bool(size <= _LARGEST_DROP and s.columns[s.nodes[target].column].value <= 0)


def _repair(s: State, number: int) -> bool:
    """Move the column that mends a violated row at the least price. Gives whether there was one to move."""
    totals, row = s.totals[0], s.rows[number]
    size, totals.ratio, totals.chosen = row.end - row.first, math.inf, NONE
    start, tried = below(s, size), 0
    for step in range(size):
        entry = s.entries[row.first + (start + step) % size]
        tried += _consider(s, number, entry.at, entry.amount)
        totals.work += 1
        if tried == _SAMPLE:
            break
    # A sample of a long row would miss the few columns that suit what this move has changed.
    for _ in range(_RELATED if size > 4 * _SAMPLE and totals.journal else 0):
        change = s.journal[below(s, totals.journal)]
        column = s.columns[change.at]
        if column.value > change.amount:  # those that need it
            _consider_entries(s, number, column.supports, min(column.arcs, column.supports + _SAMPLE))
        for place in range(column.rows, column.implies if column.value < change.amount else column.rows):
            other = s.rows[s.entries[place].at]  # those that can take its place
            if other.end - other.first <= 4 * _SAMPLE and other.activity < TINY:
                _consider_entries(s, number, other.first, other.end)
    if totals.chosen == NONE:
        return False
    _move(s, totals.chosen, totals.chosen_value)
    s.columns[totals.chosen].tabu = totals.move
    return True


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


def _move(s: State, at: int, value: float) -> None:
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


def _drop_unneeded(s: State) -> None:
    """Lower each column to what the search trees and the rows need of it, where that costs nothing."""
    totals = s.totals[0]
    for place in range(totals.on):
        s.columns[s.on[place]].needed = 0.0
    for place in range(totals.reached):
        s.nodes[s.reached[place]].needed = is_wanted(s.nodes[s.reached[place]])
    for place in range(totals.reached - 1, -1, -1):
        node = s.nodes[s.reached[place]]
        if node.needed and node.column != NONE:
            s.columns[node.column].needed = 1.0
        if node.needed and node.parent != NONE:
            arc = s.arcs[node.parent]
            s.nodes[arc.tail].needed = True
            if arc.column != NONE:
                s.columns[arc.column].needed = max(s.columns[arc.column].needed, arc.threshold)
    totals.work += totals.on + totals.reached
    for place in range(totals.on - 1, -1, -1):
        at = s.on[min(place, max(totals.on - 1, 0))]
        column = s.columns[at]
        is_switch = column.arcs < column.end
        if column.value > column.needed and not column.passive and not (is_switch and totals.has_paths):
            mark, before = totals.journal, score(s)
            assign(s, at, column.needed if is_switch else max(lowest(s, at), 0.0))
            if score(s) > before - (0.0 if is_switch else TINY * totals.scale):
                undo(s, mark)


def _drop_redundant(s: State) -> None:
    """Try the networks without each link or node near the move's changes, wherever that would gain."""
    totals = s.totals[0]
    survey(s)
    _mark_near(s)
    place, start = totals.on, below(s, totals.on)
    while place > 0 and totals.on:
        place -= 1
        at = s.on[(place + start) % totals.on]
        value = _next_lower(s, at)
        if value >= s.columns[at].value:
            continue
        mark, before = totals.journal, score(s)
        _move(s, at, value)
        if score(s) >= before - TINY * totals.scale:
            undo(s, mark)
        elif holds(s):
            place += 1
        else:
            undo(s, mark)
            survey(s)


def _mark_near(s: State) -> None:
    """Mark the nodes and the heads of the arcs that the move switched on, with their neighbours."""
    totals = s.totals[0]
    for step in range(totals.journal):
        column = s.columns[s.journal[step].at]
        for entry in range(column.arcs, column.nodes):
            if s.entries[entry].amount > column.value:
                break
            if s.entries[entry].amount > s.journal[step].amount:
                _mark_around(s, s.arcs[s.entries[entry].at].head)
        for entry in range(column.nodes, column.end):
            _mark_around(s, s.entries[entry].at)


def _mark_around(s: State, head: int) -> None:
    s.nodes[head].near, number = s.totals[0].move, s.nodes[head].on_in
    while number != NONE:
        s.nodes[s.arcs[number].tail].near = s.totals[0].move
        number = s.arcs[number].next_in
        s.totals[0].work += 1


def _next_lower(s: State, at: int) -> float:
    """The value at which a column's node or highest arc is off, or its own if that is not worth a try."""
    totals, column = s.totals[0], s.columns[at]
    if column.nodes < column.end:
        number = s.entries[column.nodes].at
        node = s.nodes[number]
        may_go = node.children == 0 or (node.children == 1 and not node.is_root and is_root(s, number))
        may_go = may_go or (totals.cycles > 0 and (node.near == totals.move or uniform(s) < 0.2))
        return 0.0 if may_go and not node.must else float(column.value)
    value, is_near = float(column.value), uniform(s) < 0.05
    for entry in range(column.arcs, column.nodes if totals.cycles else column.arcs):
        if s.entries[entry].amount > column.value:
            break
        arc = s.arcs[s.entries[entry].at]
        head = s.nodes[arc.head]
        if arc.threshold == column.value or column.integer:
            counts = s.nodes[arc.tail].depth < FAR and is_wanted(head) and not is_root(s, arc.head)
            if counts and head.degree <= head.paths:
                return float(column.value)
            value, is_near = arc.below, is_near or head.near == totals.move
    return value if is_near else float(column.value)
