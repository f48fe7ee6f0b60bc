"""The second half of a move: join what was cut off, repair the violated rows, and drop what is not needed."""

from __future__ import annotations

import math

from topoform.solve.heuristics.local_search.graph import (
    drop_arc,
    drop_node,
    extend_survey,
    gather_fragment,
    is_root,
    is_wanted,
    survey,
)
from topoform.solve.heuristics.local_search.paths import MAY_ADD, has_all_paths, join, networks_hold
from topoform.solve.heuristics.local_search.repair import move_column, repair
from topoform.solve.heuristics.local_search.state import FAR, NONE, TINY, State, random_below, uniform
from topoform.solve.heuristics.local_search.values import assign, lowest_allowed, score, undo

_REPAIRS, _FIRST_REPAIRS = 6, 300  # fruitless repairs that a move may make, and that a first move may
_MOST_GAINS = 100  # repairs that lower the violation, which do not count against a move's limit
_FAILED_JOIN = 20  # repairs that it counts for in a first move, as it searches the entire graph
_LARGEST_DROP = 40  # nodes of a fragment that may be switched off in place of being joined
_COLUMNS_PER_REROUTING = 100  # a move may cut one more overloaded arc for so many columns that are on
_JOIN_BIAS = 0.5  # the most by which joining may cost more than dropping, in noise times a node's cost
_FAR_NODE_CHANCE, _FAR_ARC_CHANCE = 0.2, 0.05  # of trying to drop one that is far from the move's changes


def recreate(s: State, is_first: bool) -> bool:
    """Rejoin the networks, repair violated rows and drop what is spare. Returns whether the networks hold.

    Rows may still be violated, as a move has only so many repairs. The move that `is_first` builds a solution
    from nothing, so it has more repairs and goes on past one that fails.
    """
    totals = s.totals[0]
    if not _join_all(s):
        return False
    repairs_left = (_FIRST_REPAIRS if is_first else _REPAIRS) + 2 * totals.violated
    for _ in range(repairs_left + _MOST_GAINS + is_first * len(s.rows)):
        if not totals.violated or repairs_left == 0:
            break
        penalty, mark = totals.penalty, totals.journal
        if repair(s, s.violated[random_below(s, totals.violated)]) and not _join_all(s):
            if totals.overflowed or not (is_first or totals.has_capacities):
                return False
            undo(s, mark)  # the network has no room for this one, but it may for another
            survey(s)
            repairs_left = max(repairs_left - _FAILED_JOIN * is_first, 1)
        repairs_left -= totals.penalty >= penalty  # only a fruitless repair counts
    _drop_unneeded(s)
    _drop_redundant(s)
    return networks_hold(s) and not totals.overflowed


def _join_all(s: State) -> bool:
    """Join or drop each node that is cut off, and add missing paths. Returns whether that succeeded."""
    totals, mark, reroutings = s.totals[0], NONE, 1 + s.totals[0].on // _COLUMNS_PER_REROUTING
    for _ in range(2 * len(s.nodes) + 2):
        if (mark == NONE or not extend_survey(s, mark)) and survey(s):
            return not totals.has_paths or has_all_paths(s, MAY_ADD)
        mark = totals.journal
        if totals.overloaded and reroutings:
            reroutings -= 1
            _cut_overload(s)
        elif (
            totals.overloaded
            or totals.overflowed
            or not _join_or_drop(s, s.lost[random_below(s, totals.lost)])
        ):
            return False
    return False


def _cut_overload(s: State) -> None:
    """Switch off the deepest arc that carries too much, so that its subtree is joined anew."""
    for place in range(s.totals[0].reached - 1, -1, -1):
        node = s.nodes[s.reached[place]]
        if node.parent != NONE and s.arcs[node.parent].capacity < node.load - TINY:
            drop_arc(s, node.parent)
            return


def _join_or_drop(s: State, target: int) -> bool:
    """Join a node that is cut off, or drop its fragment if that is better. Returns False if both fail."""
    totals, mark, score_if_dropped = s.totals[0], s.totals[0].journal, math.inf
    if not s.nodes[target].mandatory and _drop_fragment(s, target):
        score_if_dropped = score(s)
    undo(s, mark)
    joined, breadth = join(s, target), totals.breadth
    if not joined and score_if_dropped == math.inf:
        totals.breadth = len(s.arcs)  # as a last resort, try every arc
        joined, totals.breadth = join(s, target), breadth
    if (
        joined
        and totals.journal > mark
        and score(s) <= score_if_dropped + _JOIN_BIAS * totals.node_cost * totals.noise * uniform(s)
    ):
        return True
    undo(s, mark)
    return score_if_dropped < math.inf and _drop_fragment(s, target)


def _drop_fragment(s: State, target: int) -> bool:
    """Switch off the cut-off nodes that `target` reaches, and return whether all of them could go."""
    size = gather_fragment(s, target)
    for place in range(size):
        node = s.nodes[s.region[place]]
        if node.mandatory or (node.column != NONE and s.columns[node.column].tabu == s.totals[0].move):
            return False
    for place in range(min(size, _LARGEST_DROP)):
        drop_node(s, s.region[place])
    return bool(size <= _LARGEST_DROP and s.columns[s.nodes[target].column].value <= 0)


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
        # The list `on` may shrink by several columns in one step.
        column_index = s.on[min(place, max(totals.on - 1, 0))]
        column = s.columns[column_index]
        is_switch = column.arcs < column.end
        if column.value > column.needed and not column.passive and not (is_switch and totals.has_paths):
            mark, score_before = totals.journal, score(s)
            assign(s, column_index, column.needed if is_switch else max(lowest_allowed(s, column_index), 0.0))
            if score(s) > score_before - (0.0 if is_switch else TINY * totals.node_cost):
                undo(s, mark)


def _drop_redundant(s: State) -> None:
    """Drop each link or node near the move's changes, if that gains and the networks still hold."""
    totals = s.totals[0]
    survey(s)
    _mark_near(s)
    place, start = totals.on, random_below(s, totals.on)
    while place > 0 and totals.on:
        place -= 1
        column_index = s.on[(place + start) % totals.on]
        value = _next_lower(s, column_index)
        if value >= s.columns[column_index].value:
            continue
        mark, score_before = totals.journal, score(s)
        move_column(s, column_index, value)
        if score(s) >= score_before - TINY * totals.node_cost:
            undo(s, mark)
        elif networks_hold(s):
            place += 1
        else:
            undo(s, mark)
            survey(s)


def _mark_near(s: State) -> None:
    """Mark the nodes and the heads of the arcs that the move switched on, with their neighbours."""
    totals = s.totals[0]
    for step in range(totals.journal):
        column = s.columns[s.journal[step].index]
        for entry in range(column.arcs, column.nodes):
            if s.entries[entry].amount > column.value:
                break
            if s.entries[entry].amount > s.journal[step].amount:
                _mark_around(s, s.arcs[s.entries[entry].index].head)
        for entry in range(column.nodes, column.end):
            _mark_around(s, s.entries[entry].index)


def _mark_around(s: State, head: int) -> None:
    """Mark a node, and the tails of its arcs that are on, as near the present move."""
    s.nodes[head].near, arc_index = s.totals[0].move, s.nodes[head].on_in
    while arc_index != NONE:
        s.nodes[s.arcs[arc_index].tail].near = s.totals[0].move
        arc_index = s.arcs[arc_index].next_in
        s.totals[0].work += 1


def _next_lower(s: State, column_index: int) -> float:
    """Return the value that switches off a column's node, or its arc with the highest threshold.

    Returns the column's present value if that is not worth a try.
    """
    totals, column = s.totals[0], s.columns[column_index]
    if column.nodes < column.end:
        node_index = s.entries[column.nodes].index
        node = s.nodes[node_index]
        # A leaf can go, as can a chosen root with one child. Any other node needs a cycle around it.
        may_go = node.children == 0 or (node.children == 1 and not node.is_root and is_root(s, node_index))
        may_go = may_go or (totals.cycles > 0 and (node.near == totals.move or uniform(s) < _FAR_NODE_CHANCE))
        return 0.0 if may_go and not node.mandatory else float(column.value)
    value, is_near = float(column.value), uniform(s) < _FAR_ARC_CHANCE
    if not totals.cycles:  # every arc of a forest is needed
        return value
    for entry in range(column.arcs, column.nodes):
        if s.entries[entry].amount > column.value:
            break
        arc = s.arcs[s.entries[entry].index]
        head = s.nodes[arc.head]
        if arc.threshold == column.value or column.integer:
            needs_paths = s.nodes[arc.tail].depth < FAR and is_wanted(head) and not is_root(s, arc.head)
            if needs_paths and head.degree <= head.paths:
                return float(column.value)
            value, is_near = arc.below, is_near or head.near == totals.move
    return value if is_near else float(column.value)
