"""Join a node by a cheapest path: Dijkstra's search, backwards from the node, in which what is on is free."""

from __future__ import annotations

import math

from topoform.solve.heuristics.local_search.graph import is_on, is_root, is_wanted, survey
from topoform.solve.heuristics.local_search.state import FAR, NONE, TINY, State, new_stamp, uniform
from topoform.solve.heuristics.local_search.values import assign, price

_LEAST_LOSS = 1e-4  # in typical costs of a node, so that a free arc or node is not switched on needlessly


def length(s: State, number: int) -> float:
    """Return the price of switching on an arc and its tail, as its length in a path search.

    Gains shorten it, but never to 0. Noise lengthens it, and use in the LP solution shortens it.
    """
    totals, arc = s.totals[0], s.arcs[number]
    tail, loss, gain, lp_share = s.nodes[arc.tail], 0.0, 0.0, 1.0
    if not is_on(s, arc):
        column = s.columns[arc.column]
        if column.tabu == totals.move or arc.threshold > column.upper:
            return math.inf
        loss, gain = price(s, arc.column, arc.threshold)
        loss += _LEAST_LOSS * totals.scale
        lp_share = 1.0 if column.guide >= arc.threshold else column.guide / arc.threshold
    if not tail.usable:
        if not tail.present or s.columns[tail.column].tabu == totals.move or s.columns[tail.column].upper < 1:
            return math.inf
        more_loss, more_gain = price(s, tail.column, 1.0)
        loss, gain = loss + more_loss + _LEAST_LOSS * totals.scale, gain + more_gain
        lp_share = min(lp_share, s.columns[tail.column].guide)
    if loss == 0 or loss == math.inf:
        return loss
    discounted = loss * loss / (loss + gain)
    return float(discounted * (1 + totals.noise * uniform(s)) * (1 - totals.guidance * lp_share))


def _push(s: State, distance: float, node: int, arc: int, previous: int) -> int:
    """Add a label to the heap and return its number. The last label takes any overflow, and is ignored."""
    totals = s.totals[0]
    number = min(totals.labels, len(s.labels) - 1)
    label = s.labels[number]
    label.node, label.arc, label.previous, label.at_exit = node, arc, previous, False
    if number < len(s.labels) - 1:
        place = totals.heap
        totals.labels, totals.heap = number + 1, place + 1
        while place > 0 and s.heap[(place - 1) // 2].amount > distance:
            above = s.heap[(place - 1) // 2]
            s.heap[place].at, s.heap[place].amount = above.at, above.amount
            place = (place - 1) // 2
        s.heap[place].at, s.heap[place].amount = number, distance
    totals.work += 4
    return int(number)


def _pop(s: State) -> tuple[int, float]:
    """Take the nearest label off the binary heap, and return its number and distance."""
    totals = s.totals[0]
    nearest, distance, place = s.heap[0].at, s.heap[0].amount, 0
    totals.heap -= 1
    last, key = s.heap[totals.heap].at, s.heap[totals.heap].amount
    while 2 * place + 1 < totals.heap:
        child = 2 * place + 1
        if child + 1 < totals.heap and s.heap[child + 1].amount < s.heap[child].amount:
            child += 1
        if s.heap[child].amount >= key:
            break
        s.heap[place].at, s.heap[place].amount = s.heap[child].at, s.heap[child].amount
        place = child
    s.heap[place].at, s.heap[place].amount = last, key
    return nearest, distance


def next_arc(s: State, head: int, number: int, offered: int) -> tuple[int, int]:
    """Step through the arcs into `head`: first those that are on, then the cheapest few that are off.

    Pass `NONE, NONE` to start, and then the last result. That is the arc's number, or `NONE` at the end, and
    how many arcs that are off have been offered, or `NONE` while the arcs that are on last.
    """
    node = s.nodes[head]
    if offered == NONE:
        number = node.on_in if number == NONE else s.arcs[number].next_in
        if number != NONE:
            return number, NONE
        number, offered = node.first - 1, 0
    number += 1
    while number < node.end and is_on(s, s.arcs[number]):
        number += 1
    if number >= node.end or offered >= s.totals[0].breadth:
        return NONE, offered
    return number, offered + (0 if s.nodes[s.arcs[number].tail].is_root else 1)


def _buy(s: State, number: int) -> None:
    """Switch on an arc and its tail."""
    arc = s.arcs[number]
    if not is_on(s, arc):
        assign(s, arc.column, arc.threshold)
    if s.nodes[arc.tail].column != NONE:
        assign(s, s.nodes[arc.tail].column, 1.0)


def join(s: State, target: int) -> bool:
    """Switch on a cheapest path from the reached nodes to `target`, and return whether there is one.

    The path keeps the target's hop limit and the arcs' capacities. With a hop limit, a node may get several
    labels, as in a resource-constrained shortest path search.
    """
    totals, stamp, limit = s.totals[0], new_stamp(s), s.nodes[target].hops
    step = 1 if limit < FAR - 1 else 0
    totals.labels, totals.heap, found = 0, 0, math.inf
    first = s.labels[_push(s, 0.0, target, NONE, NONE)]
    first.hops, first.load = 0, s.nodes[target].load
    s.nodes[target].seen, s.nodes[target].distance = stamp, 0.0
    s.nodes[target].label, s.nodes[target].fewest_hops = 0, FAR
    while totals.heap:
        at, distance = _pop(s)
        label = s.labels[at]
        node = s.nodes[label.node]
        if label.hops >= node.fewest_hops:  # a label that costs no more has been here with no more hops
            continue
        node.fewest_hops = label.hops
        if is_root(s, label.node) or node.depth + label.hops <= limit:
            while s.labels[at].arc != NONE:
                _buy(s, s.labels[at].arc)
                at = s.labels[at].previous
            return True
        number, offered = next_arc(s, label.node, NONE, NONE) if label.hops < limit else (NONE, NONE)
        while number != NONE:
            arc, hops, load = s.arcs[number], label.hops + step, label.load
            tail, fits = s.nodes[arc.tail], True
            if totals.has_capacities and offered != NONE:
                fits = min(arc.capacity, tail.spare) >= load - TINY
                load += tail.load if tail.depth == FAR and tail.fragment != node.fragment else 0.0
            if tail.seen != stamp:
                tail.seen, tail.distance, tail.label, tail.fewest_hops = stamp, math.inf, FAR, FAR
            if fits and hops < tail.fewest_hops:
                further = distance + length(s, number)
                if further < found and (further < tail.distance or hops < tail.label):
                    if further < tail.distance:
                        tail.distance, tail.label = further, hops
                    new = s.labels[_push(s, further, arc.tail, number, at)]
                    new.hops, new.load = hops, load
                    found = further if tail.depth + hops <= limit else found
            number, offered = next_arc(s, label.node, number, offered)
    return False


def has_all_paths(s: State, may_buy: bool) -> bool:
    """Tell whether each wanted node has its disjoint paths. With `may_buy`, add the missing ones.

    A node that has passed is as good as a root for those that need no more paths, so searches stay short.
    """
    passed, place = new_stamp(s), 0
    while place < s.totals[0].reached:
        target = s.reached[place]
        node, group = s.nodes[target], s.groups[s.nodes[target].group]
        place += 1
        needed = node.paths if group.root == NONE else min(node.paths, s.nodes[group.root].paths)
        if needed < 2 or node.verified == passed or not is_wanted(node) or is_root(s, target):
            continue
        flow = new_stamp(s)
        for _ in range(needed):
            if not _augment(s, target, flow, passed, False):
                if not (may_buy and _augment(s, target, flow, passed, True)):
                    return False
                survey(s)
                place = 0
        node.verified = passed
    return True


def _augment(s: State, target: int, flow: int, passed: int, may_buy: bool) -> bool:
    """Find a cheapest augmenting path from `target` back to a root, and return whether there is one.

    The paths so far are marked with the stamp `flow`, and the nodes that have all their paths with `passed`.
    Each node is split into an entry and an exit, so that paths can be kept node-disjoint. With `may_buy`, the
    path may switch on arcs and nodes.
    """
    totals, stamp = s.totals[0], new_stamp(s)
    node_disjoint, step = s.groups[s.nodes[target].group].node_disjoint, TINY * totals.scale
    totals.labels, totals.heap = 0, 0
    _push(s, 0.0, target, NONE, NONE)
    s.nodes[target].seen_exit = stamp
    while totals.heap:
        at, distance = _pop(s)
        label = s.labels[at]
        node = s.nodes[label.node]
        if (node.seen_exit if label.at_exit else node.seen) == stamp:
            continue
        is_full = node_disjoint and node.flow == flow
        if label.at_exit:
            node.seen_exit = stamp
            has_passed = node.verified == passed and node.paths >= s.nodes[target].paths
            if is_root(s, label.node) or (has_passed and not is_full):
                node.flow = flow
                _mark_path(s, at, flow)
                return True
            if not is_full:
                _push(s, distance, label.node, NONE, at)
            number = node.on_out
            while number != NONE:  # take back a unit that leaves this node
                if s.arcs[number].flow == flow:
                    _push(s, distance + step, s.arcs[number].head, number, at)
                number = s.arcs[number].next_out
            continue
        node.seen = stamp
        if is_full:
            s.labels[_push(s, distance, label.node, NONE, at)].at_exit = True
        number, offered = next_arc(s, label.node, NONE, NONE)
        while number != NONE and (may_buy or offered == NONE):
            tail = s.nodes[s.arcs[number].tail]
            if s.arcs[number].flow != flow and tail.seen_exit != stamp and (may_buy or tail.usable):
                further = distance + step + (length(s, number) if may_buy else 0.0)
                if further < math.inf:
                    s.labels[_push(s, further, s.arcs[number].tail, number, at)].at_exit = True
            number, offered = next_arc(s, label.node, number, offered)
    return False


def _mark_path(s: State, at: int, flow: int) -> None:
    """Send a unit of flow along the labels from `at` to the target, and switch on what it needs."""
    while s.labels[at].previous != NONE:
        label = s.labels[at]
        if label.arc == NONE:  # through a node, or back through it
            s.nodes[label.node].flow = 0 if label.at_exit else flow
        elif label.at_exit:
            s.arcs[label.arc].flow = flow
            _buy(s, label.arc)
        else:
            s.arcs[label.arc].flow = 0
        at = label.previous


def holds(s: State) -> bool:
    """Tell whether every network keeps its requirement: reach, hop limits, capacities and paths."""
    return survey(s) and (not s.totals[0].has_paths or has_all_paths(s, False))
