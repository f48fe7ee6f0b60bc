"""Search the links and nodes that are on: what the roots reach, how deep, and with what load."""

from __future__ import annotations

import math
from typing import Any

from topoform.solve.heuristics.local_search.state import FAR, NONE, ROW_TOLERANCE, TINY, State, new_stamp
from topoform.solve.heuristics.local_search.values import assign


def is_on(s: State, arc: Any) -> bool:
    return bool(arc.column == NONE or s.columns[arc.column].value >= arc.threshold)


def is_wanted(node: Any) -> bool:
    """Tell whether a node must be joined to a root in the present solution."""
    return bool(node.must or (node.joins and node.usable))


def is_root(s: State, number: int) -> bool:
    """Tell whether a node is a given root, or was chosen as the root of its group."""
    return bool(s.nodes[number].is_root or s.groups[s.nodes[number].group].root == number)


def survey(s: State) -> bool:
    """Search the networks breadth first from their roots, and update every node's depth and load.

    Returns whether every wanted node is reached within its hop limit, and no arc is overloaded.
    """
    totals = s.totals[0]
    _link_arcs(s)
    _search_from(s, 0)
    totals.lost = 0
    for number in range(len(s.nodes)):
        if s.nodes[number].depth > s.nodes[number].hops and is_wanted(s.nodes[number]):
            s.lost[totals.lost] = number
            totals.lost += 1
    if totals.has_capacities:
        _carry_loads(s)
    return bool(totals.lost == 0 and not totals.overloaded)


def extend_survey(s: State, mark: int) -> bool:
    """Update the last `survey` for the changes since journal position `mark`, if they only add.

    Returns whether it did so, and some nodes are still cut off. Depths may then be too large. So this does
    not suit hop limits, and a full `survey` must follow in the end.
    """
    totals, start = s.totals[0], s.totals[0].reached
    if totals.has_capacities or totals.has_hops:
        return False
    stamp = new_stamp(s)
    for step in range(mark, totals.journal):
        column, old = s.columns[s.journal[step].at], s.journal[step].amount
        if column.arcs < column.end and (column.value < old or column.seen == stamp):
            return False
        column.seen = stamp
        for entry in range(column.nodes, column.end):
            s.nodes[s.entries[entry].at].usable = s.nodes[s.entries[entry].at].present
        for entry in range(column.arcs, column.nodes):
            if s.entries[entry].amount > column.value:
                break
            if s.entries[entry].amount > old:
                _link(s, s.entries[entry].at)
    for step in range(mark, totals.journal):
        column = s.columns[s.journal[step].at]
        for entry in range(column.arcs, column.end):
            if entry < column.nodes and s.entries[entry].amount > column.value:
                break
            head = s.arcs[s.entries[entry].at].head if entry < column.nodes else s.entries[entry].at
            number = s.nodes[head].on_in
            while number != NONE and s.nodes[head].depth == FAR and s.nodes[head].usable:
                if s.nodes[s.arcs[number].tail].depth < FAR:
                    _reach(s, number)
                number = s.arcs[number].next_in
    _search_from(s, start)
    for place in range(totals.lost - 1, -1, -1):
        if s.nodes[s.lost[place]].depth < FAR:
            totals.lost -= 1
            s.lost[place] = s.lost[totals.lost]
    return bool(totals.lost and totals.reached > start)


def _search_from(s: State, place: int) -> None:
    """Go on with the breadth-first search, from this place in `reached`."""
    totals = s.totals[0]
    while place < totals.reached:
        tail = s.nodes[s.reached[place]]
        way_back = NONE if tail.parent == NONE else s.arcs[tail.parent].tail
        place, number = place + 1, tail.on_out
        while number != NONE:
            arc = s.arcs[number]
            node = s.nodes[arc.head]
            if node.usable:
                node.degree += 1
                if node.depth == FAR:
                    _reach(s, number)
                elif arc.head != way_back:
                    totals.cycles += 1
            number = arc.next_out
            totals.work += 1


def _reach(s: State, number: int) -> None:
    """Make an arc the parent of its head."""
    totals, arc = s.totals[0], s.arcs[number]
    tail, node = s.nodes[arc.tail], s.nodes[arc.head]
    node.depth, node.parent, s.reached[totals.reached] = tail.depth + 1, number, arc.head
    tail.children += 1
    totals.reached += 1


def _link(s: State, number: int) -> None:
    """Put an arc on its ends' lists of the arcs that are on."""
    arc = s.arcs[number]
    arc.next_in, arc.next_out = s.nodes[arc.head].on_in, s.nodes[arc.tail].on_out
    s.nodes[arc.head].on_in, s.nodes[arc.tail].on_out = number, number


def _link_arcs(s: State) -> None:
    """List the arcs that are on at each node, and start the search from the usable roots."""
    totals = s.totals[0]
    totals.reached, totals.cycles, totals.overloaded = 0, 0, False
    totals.work += len(s.nodes) + totals.on
    for which in range(len(s.groups)):
        group, rank = s.groups[which], 0
        group.root = NONE
        for number in range(group.first, group.end):
            node = s.nodes[number]
            node.usable = node.present and (node.column == NONE or s.columns[node.column].value > 0)
            node.on_in, node.on_out, node.degree, node.children = node.fixed_in, node.fixed_out, 0, 0
            node.depth, node.parent = FAR, NONE
            if node.row != NONE:
                node.must = node.demand + s.rows[node.row].activity > ROW_TOLERANCE
            if rank <= group.rank and is_wanted(node):
                group.root, rank = number, rank + 1
            elif node.is_root and node.usable:
                node.depth, s.reached[totals.reached] = 0, number
                totals.reached += 1
        if group.root != NONE:
            s.nodes[group.root].depth, s.reached[totals.reached] = 0, group.root
            totals.reached += 1
    for place in range(totals.on):
        column = s.columns[s.on[place]]
        for entry in range(column.arcs, column.nodes):
            if s.entries[entry].amount > column.value:
                break
            _link(s, s.entries[entry].at)


def _carry_loads(s: State) -> None:
    """Send each demand along the search tree. A part that is cut off gets its total demand as its load."""
    totals = s.totals[0]
    for number in range(len(s.nodes)):
        node = s.nodes[number]
        demand = node.demand + (0.0 if node.row == NONE else s.rows[node.row].activity)
        node.load, node.spare, node.fragment = demand if is_wanted(node) else 0.0, math.inf, NONE
    for place in range(totals.reached - 1, -1, -1):
        node = s.nodes[s.reached[place]]
        if node.parent != NONE:
            s.nodes[s.arcs[node.parent].tail].load += node.load
    for place in range(totals.reached):
        node = s.nodes[s.reached[place]]
        if node.parent != NONE:
            arc = s.arcs[node.parent]
            node.spare = min(s.nodes[arc.tail].spare, arc.capacity - node.load)
            totals.overloaded |= node.spare < -TINY
    for place in range(totals.lost):
        if s.nodes[s.lost[place]].fragment == NONE:
            size, load = gather_fragment(s, s.lost[place]), 0.0
            for member in range(size):
                load += s.nodes[s.region[member]].load
            for member in range(size):
                s.nodes[s.region[member]].load, s.nodes[s.region[member]].fragment = load, s.lost[place]


def gather_fragment(s: State, start: int) -> int:
    """Put in `region` the nodes that are cut off and that `start` reaches, and return their number."""
    stamp, size, head = new_stamp(s), 1, 0
    s.region[0], s.nodes[start].seen = start, stamp
    while head < size:
        number = s.nodes[s.region[head]].on_out
        head += 1
        while number != NONE:
            node = s.nodes[s.arcs[number].head]
            if node.usable and node.depth == FAR and node.seen != stamp:
                node.seen, s.region[size] = stamp, s.arcs[number].head
                size += 1
            number = s.arcs[number].next_out
    s.totals[0].work += size
    return size


def drop_arc(s: State, number: int) -> None:
    """Switch off an arc, unless it is always on."""
    arc = s.arcs[number]
    if arc.column != NONE and is_on(s, arc):
        assign(s, arc.column, arc.below)


def drop_node(s: State, number: int, itself: bool) -> None:
    """Switch off the arcs at a node, and perhaps the node `itself`."""
    node = s.nodes[number]
    if itself and node.column != NONE and not node.must:
        assign(s, node.column, 0.0)
    arc = node.on_in
    while arc != node.fixed_in:
        drop_arc(s, arc)
        arc = s.arcs[arc].next_in
    arc = node.on_out
    while arc != node.fixed_out:
        drop_arc(s, arc)
        arc = s.arcs[arc].next_out
