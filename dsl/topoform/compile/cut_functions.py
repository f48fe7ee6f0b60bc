"""Minimise a cut function over subsets, or state by flows that its minimum is not negative."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from topoform.algorithms.indexing import all_pairs
from topoform.algorithms.mincut import FREE, SINK, SOURCE, cuts_below
from topoform.arrays import Array
from topoform.compile.model import Model, Owner
from topoform.compile.shapes import CutShape
from topoform.compile.values.base import refuse_many_flows
from topoform.model.facts import Connectivity, plain_connectivity
from topoform.model.linear import Linear
from topoform.model.rows import TOLERANCE, as_rows
from topoform.plugin.backend import Rows

INSIDE, OUTSIDE = SOURCE, SINK  # the sides of a subset, as the roles of nodes in a minimum cut
_ROUNDING = 1e-9  # a right-hand side this little above an integer asks for no further path


def _settled_sides(shape: CutShape, ground: Array) -> Iterator[tuple[int, Array]]:
    """Yield each case of a rule with the side of each node: INSIDE, OUTSIDE or FREE.

    At least one member of the ground set is settled. A case that settles none is yielded twice, with the
    first member on each side.
    """
    for case in range(len(shape.constant)):
        sides = np.full(len(shape.weight), OUTSIDE)
        sides[ground] = FREE
        forced = [(nodes[case], INSIDE if inside else OUTSIDE) for nodes, inside in shape.forced]
        for node, side in forced:
            sides[node] = sides[node] or side  # FREE is 0, so only a free node takes the side
        if any(sides[node] != side for node, side in forced):
            continue  # no subset fits this case
        if sides[ground].any():
            yield case, sides
            continue
        for side in (INSIDE, OUTSIDE):
            yield case, np.where(np.arange(len(sides)) == ground[0], side, sides)


def broken_subsets(shape: CutShape, ground: Array, x: Array) -> tuple[Array, Array]:
    """Find subsets whose row `x` violates, by minimum cuts. If there is any such subset, one is found.

    Returns a mask of the members of each subset, and the case of its row.
    """
    node_count = len(shape.weight)
    capacity, weight, constant = shape.capacity.at(x), shape.all_weight.at(x), shape.constant.at(x)
    source, sink, nodes = node_count, node_count + 1, np.arange(node_count)
    # A positive weight is an arc to the sink, and a negative one an arc from the source. A cut then
    # costs the subset's value, less the constant and the sum of the negative weights.
    tails = np.concatenate([shape.tails, nodes, np.full(node_count, source)])
    heads = np.concatenate([shape.heads, np.full(node_count, sink), nodes])
    capacities = np.concatenate([capacity, np.maximum(weight, 0), np.maximum(-weight, 0)])
    found, cases = [np.zeros((0, node_count), dtype=bool)], []
    for case, sides in _settled_sides(shape, ground):
        limit = -constant[case] - np.minimum(weight, 0).sum()
        if limit <= 0:
            continue
        unit = max(abs(constant[case]), np.abs(weight).max())
        roles = np.append(sides, [SOURCE, SINK])
        # With no member inside yet, search the complement: the same cut with every arc turned.
        is_reversed = not (sides == INSIDE).any()
        roles = np.where(roles == FREE, FREE, SOURCE + SINK - roles) if is_reversed else roles
        has_sink_member = (roles[ground] == SINK).any()
        # With no member on the sink side, each free one is tried there, so that the subset is proper.
        sinks = (
            np.array([source if is_reversed else sink]) if has_sink_member else ground[roles[ground] == FREE]
        )
        ends = (heads, tails) if is_reversed else (tails, heads)
        cuts = cuts_below(
            *ends, capacities / unit, roles, sinks, np.full(len(sinks), limit / unit - TOLERANCE)
        )
        sink_side = np.zeros((len(cuts.turns), node_count + 2), dtype=bool)
        sink_side[cuts.owners, cuts.nodes] = True
        found.append(sink_side[:, :node_count] == is_reversed)  # the source side, unless reversed
        cases += [case] * len(sink_side)
    members = np.concatenate(found)
    members[:, np.setdiff1d(nodes, ground)] = False
    return members, np.array(cases, dtype=np.int64)


def broken_rows(shape: CutShape, ground: Array, x: Array, lower: Array, upper: Array) -> Rows:
    """Return the rows of subsets that `x` violates, less the arcs that have no capacity within the bounds."""
    members, cases = broken_subsets(shape, ground, x)
    sizes = members.sum(axis=1)
    # A subset needs more than one member if `skips_singles`, and otherwise more than none.
    is_proper = (sizes > shape.skips_singles) & (sizes < len(ground))
    members, cases, capacity = members[is_proper], cases[is_proper], shape.capacity
    can_be_nonzero = (lower != 0) | (upper != 0) | (x != 0)
    is_open = capacity.constant != 0
    is_open[capacity.rows[can_be_nonzero[capacity.columns]]] = True
    arcs = np.flatnonzero(is_open)
    tails, heads = shape.tails[arcs], shape.heads[arcs]
    crossing = [arcs[inside[tails] & ~inside[heads]] for inside in members]
    owners, nodes = np.nonzero(members)
    rows = np.repeat(np.arange(len(cases)), [len(each) for each in crossing]).astype(np.int64)
    total = (
        capacity.take(np.concatenate([arcs[:0], *crossing])).summed(rows, len(cases))
        + shape.all_weight.take(nodes).summed(owners, len(cases))
        + shape.constant.take(cases)
    )
    return as_rows(total.matrix(len(x)), ">=", -total.constant)


def connectivity(shape: CutShape, ground: Array) -> Connectivity | None:
    """Return the `Connectivity` that a rule states if it asks for links across every undirected cut."""
    node_count, unit = len(shape.weight), shape.capacity.coefficients.max(initial=0) or 1.0
    in_units = replace(shape.capacity, coefficients=shape.capacity.coefficients / unit)
    columns, needs = in_units.single, -shape.constant.constant / unit
    if shape.forced or shape.skips_singles or len(ground) < node_count:  # some cuts have no row
        return None
    if shape.weight.varies.any() or shape.weight.constant.any() or shape.constant.varies.any():
        return None
    if needs.max(initial=0) <= 0 or (columns < 0).any():
        return None
    # The graph is undirected if each arc has an opposite one with the same column.
    forward, backward = np.flatnonzero(shape.tails < shape.heads), np.flatnonzero(shape.tails > shape.heads)
    forward, backward = forward[np.argsort(columns[forward])], backward[np.argsort(columns[backward])]
    pairs = (
        (columns[forward], columns[backward]),
        (shape.tails[forward], shape.heads[backward]),
        (shape.heads[forward], shape.tails[backward]),
    )
    if not all(np.array_equal(*pair) for pair in pairs):
        return None
    arcs, paths = np.append(forward, backward), math.ceil(needs.max() - _ROUNDING)
    graph = shape.tails[arcs], shape.heads[arcs], np.tile(np.arange(len(forward)), 2)
    return plain_connectivity(graph, Linear.variables(columns[forward]), np.ones(node_count), None, paths)


def write_as_flows(model: Model, owner: Owner, shape: CutShape, ground: Array) -> None:
    """Write a rule over subsets in compact form, with a flow for each way to settle both sides.

    By max-flow min-cut duality, the least value of a subset between two settled sides is the most of a flow.
    With 0 <= flow <= capacity, let gain[u] = weight[u] + out[u] - in[u]. Every subset's value is at least
    the gains of the nodes settled inside, plus the negative gains of the free nodes, plus the constant.
    """
    cases, sides_by_flow = [], []
    for case, sides in _settled_sides(shape, ground):
        empty_sides = {INSIDE, OUTSIDE} - set(sides[ground].tolist())
        if not empty_sides:
            cases.append(case)
            sides_by_flow.append(sides)
        for side in empty_sides:
            for node in ground[sides[ground] == FREE]:
                cases.append(case)
                sides_by_flow.append(np.where(np.arange(len(sides)) == node, side, sides))
        refuse_many_flows(len(cases) * (len(shape.tails) + len(sides)), owner.span)
    if not cases:
        return
    flow_count, node_count, arc_count = len(cases), len(shape.weight), len(shape.tails)
    flow_of_column, arc_of_column = all_pairs(flow_count, arc_count)
    keys: list[Array] = [flow_of_column + 1.0, arc_of_column + 1.0]
    flow = model.add_columns(f"{owner.name}.flow", owner, keys, 0.0, np.inf, integer=False)
    model.add_rows(f"{owner.name}.capacity", owner, keys, flow - shape.capacity.take(arc_of_column), "<=")
    # Entry f * node_count + u belongs to flow f and node u.
    gain: Linear = (
        shape.weight.take(np.tile(np.arange(node_count), flow_count))
        + flow.summed(flow_of_column * node_count + shape.tails[arc_of_column], flow_count * node_count)
        - flow.summed(flow_of_column * node_count + shape.heads[arc_of_column], flow_count * node_count)
    )
    free, inside = (np.flatnonzero(np.concatenate(sides_by_flow) == side) for side in (FREE, INSIDE))
    keys = [free // node_count + 1.0, free % node_count + 1.0]
    # loss <= min(gain, 0), for each free node.
    loss = model.add_columns(f"{owner.name}.loss", owner, keys, -np.inf, 0.0, integer=False)
    model.add_rows(f"{owner.name}.balance", owner, keys, loss - gain.take(free), "<=")
    least = gain.take(inside).summed(inside // node_count, flow_count)
    least += loss.summed(free // node_count, flow_count)
    least += shape.constant.take(np.array(cases))
    model.add_rows(owner.name, owner, [np.arange(1.0, flow_count + 1)], least, ">=")
