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
    return bool(node.mandatory or (node.can_be_wanted and node.usable))


def is_root(s: State, node_index: int) -> bool:
    """Tell whether a node is a given root, or was chosen as the root of its group."""
    return bool(s.nodes[node_index].is_root or s.groups[s.nodes[node_index].group].root == node_index)


def survey(s: State) -> bool:
    """Search the networks breadth first from their roots, and update every node's depth and load.

    Returns whether every wanted node is reached within its hop limit, and no arc is overloaded.
    """
    totals = s.totals[0]
    _start_survey(s)
    _search_from(s, 0)
    totals.lost = 0
    for node_index in range(len(s.nodes)):
        if s.nodes[node_index].depth > s.nodes[node_index].hops and is_wanted(s.nodes[node_index]):
            s.lost[totals.lost] = node_index
            totals.lost += 1
    if totals.has_capacities:
        _compute_loads(s)
    return bool(totals.lost == 0 and not totals.overloaded)


def extend_survey(s: State, mark: int) -> bool:
    """Update the last `survey` for the changes since journal position `mark`, if they only add.

    Returns whether it did so, and some nodes are still cut off. Depths may then be too large. So this does
    not suit hop limits, and a full `survey` must follow in the end.
    """
    totals, reached_before = s.totals[0], s.totals[0].reached
    if totals.has_capacities or totals.has_hops:
        return False
    stamp = new_stamp(s)
    # List the new arcs and nodes. Give up if a column that switches any has fallen, or changed twice.
    for step in range(mark, totals.journal):
        column, old_value = s.columns[s.journal[step].index], s.journal[step].amount
        if column.arcs < column.end and (column.value < old_value or column.seen == stamp):
            return False
        column.seen = stamp
        for entry in range(column.nodes, column.end):
            s.nodes[s.entries[entry].index].usable = s.nodes[s.entries[entry].index].present
        for entry in range(column.arcs, column.nodes):
            if s.entries[entry].amount > column.value:
                break
            if s.entries[entry].amount > old_value:
                _list_arc(s, s.entries[entry].index)
    # Give a parent to each new node, and to each head of a new arc, that a reached node now leads to.
    for step in range(mark, totals.journal):
        column = s.columns[s.journal[step].index]
        for entry in range(column.arcs, column.end):
            if entry < column.nodes and s.entries[entry].amount > column.value:
                break
            head = s.arcs[s.entries[entry].index].head if entry < column.nodes else s.entries[entry].index
            arc_index = s.nodes[head].on_in
            while arc_index != NONE and s.nodes[head].depth == FAR and s.nodes[head].usable:
                if s.nodes[s.arcs[arc_index].tail].depth < FAR:
                    _make_parent(s, arc_index)
                arc_index = s.arcs[arc_index].next_in
    _search_from(s, reached_before)
    for place in range(totals.lost - 1, -1, -1):
        if s.nodes[s.lost[place]].depth < FAR:
            totals.lost -= 1
            s.lost[place] = s.lost[totals.lost]
    return bool(totals.lost and totals.reached > reached_before)


def _search_from(s: State, place: int) -> None:
    """Continue the breadth-first search from position `place` of the queue `reached`."""
    totals = s.totals[0]
    while place < totals.reached:
        tail = s.nodes[s.reached[place]]
        parent_node = NONE if tail.parent == NONE else s.arcs[tail.parent].tail
        place, arc_index = place + 1, tail.on_out
        while arc_index != NONE:
            arc = s.arcs[arc_index]
            head = s.nodes[arc.head]
            if head.usable:
                head.degree += 1
                if head.depth == FAR:
                    _make_parent(s, arc_index)
                elif arc.head != parent_node:
                    totals.cycles += 1
            arc_index = arc.next_out
            totals.work += 1


def _make_parent(s: State, arc_index: int) -> None:
    """Add an arc to the search tree as the parent of its head, and queue that head."""
    totals, arc = s.totals[0], s.arcs[arc_index]
    tail, head = s.nodes[arc.tail], s.nodes[arc.head]
    head.depth, head.parent, s.reached[totals.reached] = tail.depth + 1, arc_index, arc.head
    tail.children += 1
    totals.reached += 1


def _list_arc(s: State, arc_index: int) -> None:
    """Put an arc on its ends' lists of the arcs that are on."""
    arc = s.arcs[arc_index]
    arc.next_in, arc.next_out = s.nodes[arc.head].on_in, s.nodes[arc.tail].on_out
    s.nodes[arc.head].on_in, s.nodes[arc.tail].on_out = arc_index, arc_index


def _start_survey(s: State) -> None:
    """Reset the nodes, queue the usable roots, and list the arcs that are on at each node."""
    totals = s.totals[0]
    totals.reached, totals.cycles, totals.overloaded = 0, 0, False
    totals.work += len(s.nodes) + totals.on
    for group_index in range(len(s.groups)):
        group, rank = s.groups[group_index], 0
        group.root = NONE
        for node_index in range(group.first, group.end):
            node = s.nodes[node_index]
            node.usable = node.present and (node.column == NONE or s.columns[node.column].value > 0)
            node.on_in, node.on_out, node.degree, node.children = node.fixed_in, node.fixed_out, 0, 0
            node.depth, node.parent = FAR, NONE
            if node.row != NONE:
                node.mandatory = node.demand + s.rows[node.row].activity > ROW_TOLERANCE
            # The wanted node number `group.rank` becomes the root. That is NONE if roots are given.
            if rank <= group.rank and is_wanted(node):
                group.root, rank = node_index, rank + 1
            elif node.is_root and node.usable:
                node.depth, s.reached[totals.reached] = 0, node_index
                totals.reached += 1
        if group.root != NONE:
            s.nodes[group.root].depth, s.reached[totals.reached] = 0, group.root
            totals.reached += 1
    for place in range(totals.on):
        column = s.columns[s.on[place]]
        for entry in range(column.arcs, column.nodes):
            if s.entries[entry].amount > column.value:
                break
            _list_arc(s, s.entries[entry].index)


def _compute_loads(s: State) -> None:
    """Send each demand along the search tree. A part that is cut off gets its total demand as its load."""
    totals = s.totals[0]
    for node_index in range(len(s.nodes)):
        node = s.nodes[node_index]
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
    stamp, size, visited = new_stamp(s), 1, 0
    s.region[0], s.nodes[start].seen = start, stamp
    while visited < size:
        arc_index = s.nodes[s.region[visited]].on_out
        visited += 1
        while arc_index != NONE:
            node = s.nodes[s.arcs[arc_index].head]
            if node.usable and node.depth == FAR and node.seen != stamp:
                node.seen, s.region[size] = stamp, s.arcs[arc_index].head
                size += 1
            arc_index = s.arcs[arc_index].next_out
    s.totals[0].work += size
    return size


def drop_arc(s: State, arc_index: int) -> None:
    """Switch off an arc, unless it is always on."""
    arc = s.arcs[arc_index]
    if arc.column != NONE and is_on(s, arc):
        assign(s, arc.column, arc.below)


def drop_node(s: State, node_index: int) -> None:
    """Switch off a node's arcs, and the node itself unless it is mandatory."""
    node = s.nodes[node_index]
    if node.column != NONE and not node.mandatory:
        assign(s, node.column, 0.0)
    arc = node.on_in
    while arc != node.fixed_in:
        drop_arc(s, arc)
        arc = s.arcs[arc].next_in
    arc = node.on_out
    while arc != node.fixed_out:
        drop_arc(s, arc)
        arc = s.arcs[arc].next_out
