"""The first half of a move: take out part of the solution, and perhaps force something in."""

from __future__ import annotations

from topoform.solve.heuristics.local_search.facilities import CLOSED, add_clients, close_some, facility_of
from topoform.solve.heuristics.local_search.graph import drop_arc, drop_node, is_on
from topoform.solve.heuristics.local_search.state import FAR, NONE, State, new_stamp, random_below, uniform
from topoform.solve.heuristics.local_search.values import assign

_LARGEST_REGION = 14  # nodes in use that one move takes out
_REGION_SPREAD = 8  # a region holds at most so many times the nodes that were asked for, in use or not
_MOST_CLOSED = 4  # facilities that one move closes
_SHORT_ARCS = 8  # cheapest arcs into a node, of which one may be forced in
_CENTRE_STEPS = 4  # of the random walk over rows, from a column to a node

# The chance of each random choice in a move.
_RAISE_LEVEL = 0.15  # raise one power level, and ruin no region
_CLOSE_FACILITIES = 0.4  # close a few facilities, and ruin no region
_FORCE_PROFITABLE = 0.5  # force in a column that lowers the cost
_CLEAR_AROUND_FORCED = 0.5  # clear the region around that column too
_FORCE_NEIGHBOURS = 0.3  # force in the profitable nodes around it, as some only pay together
_DROP_NODES = 0.6  # drop the region's nodes, and not just their parent arcs
_FORBID_ONE = 0.6  # make one dropped column tabu, so that the same solution is not built again
_FORCE_NEAR = 0.4  # force in a node or an arc at the region
_NEAR_VIOLATION = 0.7  # centre the region near a violated row
_ALONG_LINKS = 0.4  # grow the region along the links in use, and not the cheapest
_TAKE_NEIGHBOUR = 0.8  # add a neighbour to the growing region
_LEAST_DROP_CHANCE = 0.5  # drop the arcs out of a node that a raised level reaches


def ruin(s: State) -> None:
    """Take a random part out of the solution, and perhaps force a column in. Needs a current `survey`."""
    totals, forced = s.totals[0], NONE
    if totals.has_levels and uniform(s) < _RAISE_LEVEL and _raise_level(s):
        return
    if (
        totals.has_facilities
        and uniform(s) < _CLOSE_FACILITIES
        and close_some(s, 1 + random_below(s, _MOST_CLOSED))
    ):
        return
    if len(s.profitable) and uniform(s) < _FORCE_PROFITABLE:
        forced = s.profitable[random_below(s, len(s.profitable))]
    centre = _centre(s, forced)
    size = _gather_region(s, centre, 1 + int(_LARGEST_REGION * uniform(s) * uniform(s)))
    drops_nodes = uniform(s) < _DROP_NODES
    if forced == NONE or uniform(s) < _CLEAR_AROUND_FORCED:
        _clear_region(s, size, drops_nodes)
    if totals.journal and uniform(s) < _FORBID_ONE:
        s.columns[s.journal[random_below(s, totals.journal)].index].tabu = totals.move
    if forced != NONE:
        _force_profitable(s, forced, size)
    elif uniform(s) < _FORCE_NEAR:
        _force_near(s, centre, s.region[random_below(s, size)])


def _clear_region(s: State, size: int, drops_nodes: bool) -> None:
    """Switch off the first `size` nodes of `region` or, unless `drops_nodes`, only their parent arcs."""
    for place in range(size):
        node = s.nodes[s.region[place]]
        if node.usable and (drops_nodes or node.parent == NONE or s.arcs[node.parent].column == NONE):
            drop_node(s, s.region[place])
        elif node.usable:
            drop_arc(s, node.parent)


def _force_profitable(s: State, forced: int, size: int) -> None:
    """Raise column `forced` by 1, and perhaps force in the profitable nodes among `size` of `region`."""
    facility = facility_of(s, forced, CLOSED)
    _force(s, forced, s.columns[forced].value + 1)
    if facility != NONE:
        add_clients(s, facility)
    if uniform(s) < _FORCE_NEIGHBOURS:
        for place in range(size):
            column = s.nodes[s.region[place]].column
            if column != NONE and s.columns[column].cost < 0:
                _force(s, column, 1.0)


def _raise_level(s: State) -> bool:
    """Raise a random power level, and drop arcs out of the nodes that it reaches. Returns whether it did."""
    node = s.nodes[random_below(s, len(s.nodes))]
    if node.first == node.end:
        return False
    # A log-uniform draw, which prefers the cheap arcs.
    arc = s.arcs[node.first + int((node.end - node.first) ** uniform(s)) - 1]
    if is_on(s, arc) or arc.below == 0 or s.nodes[arc.tail].depth == FAR:
        return False
    stamp, arc_index = new_stamp(s), s.nodes[arc.tail].parent
    while arc_index != NONE:  # the way to the sender must stay
        ancestor = s.nodes[s.arcs[arc_index].tail]
        ancestor.seen, arc_index = stamp, ancestor.parent
    _force(s, arc.column, arc.threshold)
    column, drop_chance = s.columns[arc.column], _LEAST_DROP_CHANCE + uniform(s)
    for entry in range(column.arcs, column.nodes):
        if s.entries[entry].amount > column.value:
            break
        head = s.nodes[s.arcs[s.entries[entry].index].head]
        arc_index = head.on_out if head.seen != stamp and uniform(s) < drop_chance else head.fixed_out
        while arc_index != head.fixed_out:
            drop_arc(s, arc_index)
            arc_index = s.arcs[arc_index].next_out
    return True


def _force(s: State, column: int, value: float) -> None:
    """Assign a column and make it tabu, unless it is tabu already."""
    if s.columns[column].tabu != s.totals[0].move:
        assign(s, column, value)
        s.columns[column].tabu = s.totals[0].move


def _force_near(s: State, centre: int, other: int) -> None:
    """Force in a short arc into node `other`, or that arc's tail. An arc from `centre` is preferred."""
    node = s.nodes[other]
    if node.first == node.end:
        return
    choices = node.end - node.first
    arc_index = node.first + random_below(s, choices if node.fixed_in != NONE else min(choices, _SHORT_ARCS))
    for each in range(node.first, min(node.end, node.first + 2 * _LARGEST_REGION)):
        if s.arcs[each].tail == centre and not is_on(s, s.arcs[each]):
            arc_index = each
    arc = s.arcs[arc_index]
    tail = s.nodes[arc.tail]
    if tail.column != NONE and not tail.usable:
        _force(s, tail.column, 1.0)
    elif not is_on(s, arc) and node.column == NONE and tail.mandatory:
        _force(s, arc.column, arc.threshold)


def _centre(s: State, column: int) -> int:
    """Choose a region's centre: near `column` if one is given, else near a violated row or anywhere."""
    totals = s.totals[0]
    if column == NONE and totals.violated and uniform(s) < _NEAR_VIOLATION:
        row = s.rows[s.violated[random_below(s, totals.violated)]]
        column = s.entries[row.first + random_below(s, row.end - row.first)].index
    for _ in range(_CENTRE_STEPS):
        if column == NONE:
            break
        record = s.columns[column]
        if record.nodes < record.end:
            return int(s.entries[record.nodes].index)
        if record.arcs < record.nodes:
            return int(s.arcs[s.entries[record.arcs].index].tail)
        if record.rows < record.implies:
            row = s.rows[s.entries[record.rows + random_below(s, record.implies - record.rows)].index]
            column = s.entries[row.first + random_below(s, row.end - row.first)].index
    return (
        int(s.reached[random_below(s, totals.reached)]) if totals.reached else random_below(s, len(s.nodes))
    )


def _gather_region(s: State, centre: int, target_count: int) -> int:
    """Fill `region` breadth first from `centre`, up to `target_count` nodes in use. Returns its size."""
    stamp, size, visited, along_links = new_stamp(s), 1, 0, uniform(s) < _ALONG_LINKS
    s.region[0], s.nodes[centre].seen = centre, stamp
    in_use = 1
    while visited < size and in_use < target_count and size < _REGION_SPREAD * target_count:
        node = s.nodes[s.region[visited]]
        visited += 1
        cheapest = node.first if node.first < node.end else NONE
        arc_index = node.on_in if along_links else cheapest
        while arc_index != NONE and in_use < target_count:
            tail = s.nodes[s.arcs[arc_index].tail]
            is_eligible = tail.seen != stamp and not tail.is_root and (tail.usable or not along_links)
            if is_eligible and uniform(s) < _TAKE_NEIGHBOUR:
                tail.seen, s.region[size] = stamp, s.arcs[arc_index].tail
                size, in_use = size + 1, in_use + (1 if tail.depth < len(s.nodes) else 0)
            next_cheapest = arc_index + 1 if arc_index + 1 < node.end else NONE
            arc_index = s.arcs[arc_index].next_in if along_links else next_cheapest
    return size
