"""Join a node by a cheapest path: Dijkstra's search, backwards from the node, in which what is on is free."""

from __future__ import annotations

import math

from topoform.solve.heuristics.local_search.graph import is_on, is_root, is_wanted, survey
from topoform.solve.heuristics.local_search.state import FAR, NONE, TINY, State, new_stamp, uniform
from topoform.solve.heuristics.local_search.values import assign, price

_LEAST_LOSS = 1e-4  # in typical costs of a node, so that a free arc or node is not switched on needlessly
MAY_ADD, CHECK_ONLY = True, False  # the values of `may_add`


def arc_length(s: State, arc_index: int) -> float:
    """Return the price of switching on an arc and its tail, as its length in a path search.

    Gains shorten it, but never to 0. Noise lengthens it, and use in the LP solution shortens it.
    """
    totals, arc = s.totals[0], s.arcs[arc_index]
    tail, loss, gain, lp_share = s.nodes[arc.tail], 0.0, 0.0, 1.0
    if not is_on(s, arc):
        column = s.columns[arc.column]
        if column.tabu == totals.move or arc.threshold > column.upper:
            return math.inf
        loss, gain = price(s, arc.column, arc.threshold)
        loss += _LEAST_LOSS * totals.node_cost
        lp_share = 1.0 if column.guide >= arc.threshold else column.guide / arc.threshold
    if not tail.usable:
        if not tail.present or s.columns[tail.column].tabu == totals.move or s.columns[tail.column].upper < 1:
            return math.inf
        more_loss, more_gain = price(s, tail.column, 1.0)
        loss, gain = loss + more_loss + _LEAST_LOSS * totals.node_cost, gain + more_gain
        lp_share = min(lp_share, s.columns[tail.column].guide)
    if loss == 0 or loss == math.inf:
        return loss
    discounted = loss * loss / (loss + gain)
    return float(discounted * (1 + totals.noise * uniform(s)) * (1 - totals.guidance * lp_share))


def _push(s: State, distance: float, node: int, arc: int, previous: int) -> int:
    """Add a label to the heap and return its number. The last label takes any overflow, and is ignored."""
    totals = s.totals[0]
    label_index = min(totals.labels, len(s.labels) - 1)
    label = s.labels[label_index]
    label.node, label.arc, label.previous, label.at_exit = node, arc, previous, False
    if label_index < len(s.labels) - 1:
        place = totals.heap
        totals.labels, totals.heap = label_index + 1, place + 1
        while place > 0 and s.heap[(place - 1) // 2].amount > distance:
            parent = s.heap[(place - 1) // 2]
            s.heap[place].index, s.heap[place].amount = parent.index, parent.amount
            place = (place - 1) // 2
        s.heap[place].index, s.heap[place].amount = label_index, distance
    totals.work += 4
    return int(label_index)


def _pop(s: State) -> tuple[int, float]:
    """Take the nearest label off the binary heap, and return its number and distance."""
    totals = s.totals[0]
    nearest, distance, place = s.heap[0].index, s.heap[0].amount, 0
    totals.heap -= 1
    last, key = s.heap[totals.heap].index, s.heap[totals.heap].amount
    while 2 * place + 1 < totals.heap:
        child = 2 * place + 1
        if child + 1 < totals.heap and s.heap[child + 1].amount < s.heap[child].amount:
            child += 1
        if s.heap[child].amount >= key:
            break
        s.heap[place].index, s.heap[place].amount = s.heap[child].index, s.heap[child].amount
        place = child
    s.heap[place].index, s.heap[place].amount = last, key
    return nearest, distance


def next_arc(s: State, head: int, arc_index: int, off_count: int) -> tuple[int, int]:
    """Step through the arcs into `head`: first those that are on, then the cheapest few that are off.

    Pass `NONE, NONE` to start, and then the last result. That is the next arc, or `NONE` at the end, and the
    count of arcs so far that are off, which is `NONE` while the arcs are on. Arcs from roots are not counted.
    """
    node = s.nodes[head]
    if off_count == NONE:
        arc_index = node.on_in if arc_index == NONE else s.arcs[arc_index].next_in
        if arc_index != NONE:
            return arc_index, NONE
        arc_index, off_count = node.first - 1, 0
    arc_index += 1
    while arc_index < node.end and is_on(s, s.arcs[arc_index]):
        arc_index += 1
    if arc_index >= node.end or off_count >= s.totals[0].breadth:
        return NONE, off_count
    return arc_index, off_count + (0 if s.nodes[s.arcs[arc_index].tail].is_root else 1)


def _switch_on(s: State, arc_index: int) -> None:
    """Switch on an arc and its tail."""
    arc = s.arcs[arc_index]
    if not is_on(s, arc):
        assign(s, arc.column, arc.threshold)
    if s.nodes[arc.tail].column != NONE:
        assign(s, s.nodes[arc.tail].column, 1.0)


def join(s: State, target: int) -> bool:
    """Switch on a cheapest path from the reached nodes to `target`, and return whether there is one.

    The path keeps the target's hop limit and the arcs' capacities. With a hop limit, a node may get several
    labels, as in a resource-constrained shortest path search.
    """
    totals, stamp, hop_limit = s.totals[0], new_stamp(s), s.nodes[target].hops
    # With no hop limit, all labels have 0 hops, so each node is expanded once.
    hops_per_arc = 1 if hop_limit < FAR - 1 else 0
    totals.labels, totals.heap, best_distance = 0, 0, math.inf
    first = s.labels[_push(s, 0.0, target, NONE, NONE)]
    first.hops, first.load = 0, s.nodes[target].load
    s.nodes[target].seen, s.nodes[target].distance = stamp, 0.0
    s.nodes[target].distance_hops, s.nodes[target].fewest_hops = 0, FAR
    while totals.heap:
        label_index, distance = _pop(s)
        label = s.labels[label_index]
        node = s.nodes[label.node]
        if label.hops >= node.fewest_hops:  # a label that costs no more has been here with no more hops
            continue
        node.fewest_hops = label.hops
        if is_root(s, label.node) or node.depth + label.hops <= hop_limit:
            while s.labels[label_index].arc != NONE:
                _switch_on(s, s.labels[label_index].arc)
                label_index = s.labels[label_index].previous
            return True
        arc_index, off_count = next_arc(s, label.node, NONE, NONE) if label.hops < hop_limit else (NONE, NONE)
        while arc_index != NONE:
            arc, hops, load = s.arcs[arc_index], label.hops + hops_per_arc, label.load
            tail, fits = s.nodes[arc.tail], True
            # A new arc must carry the load, which grows by that of each cut-off fragment on the way.
            if totals.has_capacities and off_count != NONE:
                fits = min(arc.capacity, tail.spare) >= load - TINY
                load += tail.load if tail.depth == FAR and tail.fragment != node.fragment else 0.0
            if tail.seen != stamp:
                tail.seen, tail.distance, tail.distance_hops, tail.fewest_hops = stamp, math.inf, FAR, FAR
            if fits and hops < tail.fewest_hops:
                new_distance = distance + arc_length(s, arc_index)
                if new_distance < best_distance and (
                    new_distance < tail.distance or hops < tail.distance_hops
                ):
                    if new_distance < tail.distance:
                        tail.distance, tail.distance_hops = new_distance, hops
                    new_label = s.labels[_push(s, new_distance, arc.tail, arc_index, label_index)]
                    new_label.hops, new_label.load = hops, load
                    best_distance = new_distance if tail.depth + hops <= hop_limit else best_distance
            arc_index, off_count = next_arc(s, label.node, arc_index, off_count)
    return False


def has_all_paths(s: State, may_add: bool) -> bool:
    """Tell whether each wanted node has its disjoint paths. With `may_add`, add the missing ones.

    A verified node is as good as a root for those that need no more paths, so searches stay short.
    """
    verified_stamp, place = new_stamp(s), 0
    while place < s.totals[0].reached:
        target = s.reached[place]
        node, group = s.nodes[target], s.groups[s.nodes[target].group]
        place += 1
        needed = node.paths if group.root == NONE else min(node.paths, s.nodes[group.root].paths)
        if needed < 2 or node.verified == verified_stamp or not is_wanted(node) or is_root(s, target):
            continue
        flow_stamp = new_stamp(s)
        for _ in range(needed):
            if not _augment(s, target, flow_stamp, verified_stamp, CHECK_ONLY):
                if not (may_add and _augment(s, target, flow_stamp, verified_stamp, MAY_ADD)):
                    return False
                survey(s)
                place = 0
        node.verified = verified_stamp
    return True


def _augment(s: State, target: int, flow_stamp: int, verified_stamp: int, may_add: bool) -> bool:
    """Find a cheapest augmenting path from `target` back to a root, and return whether there is one.

    The paths so far are marked with `flow_stamp`, and the nodes that have all their paths with
    `verified_stamp`. Each node is split into an entry and an exit, so that paths can be kept node-disjoint.
    With `may_add`, the path may switch on arcs and nodes.
    """
    totals, stamp = s.totals[0], new_stamp(s)
    node_disjoint, tie_break = s.groups[s.nodes[target].group].node_disjoint, TINY * totals.node_cost
    totals.labels, totals.heap = 0, 0
    _push(s, 0.0, target, NONE, NONE)
    s.nodes[target].seen_exit = stamp
    while totals.heap:
        label_index, distance = _pop(s)
        label = s.labels[label_index]
        node = s.nodes[label.node]
        if (node.seen_exit if label.at_exit else node.seen) == stamp:
            continue
        is_full = node_disjoint and node.flow == flow_stamp
        if label.at_exit:
            node.seen_exit = stamp
            is_verified = node.verified == verified_stamp and node.paths >= s.nodes[target].paths
            if is_root(s, label.node) or (is_verified and not is_full):
                node.flow = flow_stamp
                _mark_path(s, label_index, flow_stamp)
                return True
            if not is_full:
                _push(s, distance, label.node, NONE, label_index)
            arc_index = node.on_out
            while arc_index != NONE:  # take back a unit that leaves this node
                if s.arcs[arc_index].flow == flow_stamp:
                    _push(s, distance + tie_break, s.arcs[arc_index].head, arc_index, label_index)
                arc_index = s.arcs[arc_index].next_out
            continue
        node.seen = stamp
        if is_full:
            s.labels[_push(s, distance, label.node, NONE, label_index)].at_exit = True
        arc_index, off_count = next_arc(s, label.node, NONE, NONE)
        while arc_index != NONE and (may_add or off_count == NONE):
            tail = s.nodes[s.arcs[arc_index].tail]
            if s.arcs[arc_index].flow != flow_stamp and tail.seen_exit != stamp and (may_add or tail.usable):
                new_distance = distance + tie_break + (arc_length(s, arc_index) if may_add else 0.0)
                if new_distance < math.inf:
                    new_label = _push(s, new_distance, s.arcs[arc_index].tail, arc_index, label_index)
                    s.labels[new_label].at_exit = True
            arc_index, off_count = next_arc(s, label.node, arc_index, off_count)
    return False


def _mark_path(s: State, label_index: int, flow_stamp: int) -> None:
    """Send a unit of flow along the labels from this one to the target, and switch on what it needs."""
    while s.labels[label_index].previous != NONE:
        label = s.labels[label_index]
        if label.arc == NONE:  # through a node, or back through it
            s.nodes[label.node].flow = 0 if label.at_exit else flow_stamp
        elif label.at_exit:
            s.arcs[label.arc].flow = flow_stamp
            _switch_on(s, label.arc)
        else:
            s.arcs[label.arc].flow = 0
        label_index = label.previous


def networks_hold(s: State) -> bool:
    """Tell whether every network keeps its requirement: reach, hop limits, capacities and paths."""
    return survey(s) and (not s.totals[0].has_paths or has_all_paths(s, CHECK_ONLY))
