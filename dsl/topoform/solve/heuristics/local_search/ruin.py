"""The first half of a move: take out part of the solution, and perhaps force something in."""

from __future__ import annotations

from topoform.solve.heuristics.local_search.facilities import close_some, facility_of, fill
from topoform.solve.heuristics.local_search.graph import drop_arc, drop_node, is_on
from topoform.solve.heuristics.local_search.state import FAR, NONE, State, below, new_stamp, uniform
from topoform.solve.heuristics.local_search.values import assign

_LARGEST_REGION = 14


def ruin(s: State) -> None:
    """Needs a current `survey`."""
    totals, forced = s.totals[0], NONE
    if totals.has_levels and uniform(s) < 0.15 and _widen(s):
        return
    if totals.has_facilities and uniform(s) < 0.4 and close_some(s, 1 + below(s, 4)):
        return
    if len(s.profitable) and uniform(s) < 0.5:
        forced = s.profitable[below(s, len(s.profitable))]
    centre = _centre(s, forced)
    size = _gather_region(s, centre, 1 + int(_LARGEST_REGION * uniform(s) * uniform(s)))
    whole_nodes, clears = uniform(s) < 0.6, forced == NONE or uniform(s) < 0.5
    for place in range(size if clears else 0):
        node = s.nodes[s.region[place]]
        if node.usable and (whole_nodes or node.parent == NONE or s.arcs[node.parent].column == NONE):
            drop_node(s, s.region[place], True)
        elif node.usable:
            drop_arc(s, node.parent)
    if totals.journal and uniform(s) < 0.6:  # so that the same solution is not built again
        s.columns[s.journal[below(s, totals.journal)].at].tabu = totals.move
    if forced != NONE:
        facility = facility_of(s, forced, False)
        _force(s, forced, s.columns[forced].value + 1)
        if facility != NONE:
            fill(s, facility)
        for place in range(size if uniform(s) < 0.3 else 0):  # some nodes only pay together
            column = s.nodes[s.region[place]].column
            if column != NONE and s.columns[column].cost < 0:
                _force(s, column, 1.0)
    elif uniform(s) < 0.4:
        _force_near(s, centre, s.region[below(s, size)])


def _widen(s: State) -> bool:
    """Raise a column that switches on many arcs, and take away the arcs out of the nodes that it reaches."""
    node = s.nodes[below(s, len(s.nodes))]
    if node.first == node.end:
        return False
    arc = s.arcs[node.first + int((node.end - node.first) ** uniform(s)) - 1]
    if is_on(s, arc) or arc.below == 0 or s.nodes[arc.tail].depth == FAR:
        return False
    stamp, number = new_stamp(s), s.nodes[arc.tail].parent
    while number != NONE:  # the way to the sender must stay
        above = s.nodes[s.arcs[number].tail]
        above.seen, number = stamp, above.parent
    _force(s, arc.column, arc.threshold)
    column, share = s.columns[arc.column], 0.5 + uniform(s)
    for entry in range(column.arcs, column.nodes):
        if s.entries[entry].amount > column.value:
            break
        head = s.nodes[s.arcs[s.entries[entry].at].head]
        number = head.on_out if head.seen != stamp and uniform(s) < share else head.fixed_out
        while number != head.fixed_out:
            drop_arc(s, number)
            number = s.arcs[number].next_out
    return True


def _force(s: State, column: int, value: float) -> None:
    if s.columns[column].tabu != s.totals[0].move:
        assign(s, column, value)
        s.columns[column].tabu = s.totals[0].move


def _force_near(s: State, centre: int, other: int) -> None:
    """Switch on a node next to the region, or a short arc into it: that from the centre, if there is one."""
    node = s.nodes[other]
    if node.first == node.end:
        return
    choices = node.end - node.first
    number = node.first + below(s, choices if node.fixed_in != NONE else min(choices, 8))
    for each in range(node.first, min(node.end, node.first + 2 * _LARGEST_REGION)):
        if s.arcs[each].tail == centre and not is_on(s, s.arcs[each]):
            number = each
    arc = s.arcs[number]
    tail = s.nodes[arc.tail]
    if tail.column != NONE and not tail.usable:
        _force(s, tail.column, 1.0)
    elif not is_on(s, arc) and node.column == NONE and tail.must:
        _force(s, arc.column, arc.threshold)


def _centre(s: State, column: int) -> int:
    """A node near this column, or else near a violated row, or else any that is reached."""
    totals = s.totals[0]
    if column == NONE and totals.violated and uniform(s) < 0.7:
        row = s.rows[s.violated[below(s, totals.violated)]]
        column = s.entries[row.first + below(s, row.end - row.first)].at
    for _ in range(0 if column == NONE else 4):
        own = s.columns[column]
        if own.nodes < own.end:
            return int(s.entries[own.nodes].at)
        if own.arcs < own.nodes:
            return int(s.arcs[s.entries[own.arcs].at].tail)
        if own.rows < own.implies:
            row = s.rows[s.entries[own.rows + below(s, own.implies - own.rows)].at]
            column = s.entries[row.first + below(s, row.end - row.first)].at
    return int(s.reached[below(s, totals.reached)]) if totals.reached else below(s, len(s.nodes))


def _gather_region(s: State, centre: int, wanted: int) -> int:
    """Put in `region` the nodes near the centre, by the links in use or the cheapest. Gives how many."""
    stamp, size, head, along_links = new_stamp(s), 1, 0, uniform(s) < 0.4
    s.region[0], s.nodes[centre].seen = centre, stamp
    found = 1  # nodes that are on
    while head < size and found < wanted and size < 8 * wanted:
        node = s.nodes[s.region[head]]
        head += 1
        number = node.on_in if along_links else node.first if node.first < node.end else NONE
        while number != NONE and found < wanted:
            tail = s.nodes[s.arcs[number].tail]
            if (
                tail.seen != stamp
                and not tail.is_root
                and (tail.usable or not along_links)
                and uniform(s) < 0.8
            ):
                tail.seen, s.region[size] = stamp, s.arcs[number].tail
                size, found = size + 1, found + (1 if tail.depth < len(s.nodes) else 0)
            number = s.arcs[number].next_in if along_links else number + 1 if number + 1 < node.end else NONE
    return size
