"""Detect that the links of a network must form closed routes, as in tours and in vehicle routing."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from topoform.algorithms import csr
from topoform.algorithms.indexing import as_mask
from topoform.arrays import Array
from topoform.model.facts import Connectivity, Flow, plain_connectivity, surrogate_columns
from topoform.model.linear import Linear
from topoform.model.matrices import Matrices
from topoform.model.partitions import binaries
from topoform.model.rows import entry_rows, per_row, row_sums, some_rows
from topoform.model.terms import merged

_FEWEST_NODES = 3


@dataclass(frozen=True, eq=False)
class Routes:
    """The binary links of a network form cycles, and each visited node but the depot is on just one.

    Every cycle passes the depot. Where there is no depot, there is one cycle at the most.
    """

    network: Connectivity
    visited: Linear  # for each node: 1, or a binary column
    depot: int | None
    fleet: tuple[float, float]  # the least and the most cycles
    rows: Array  # those that give the nodes their degrees
    loads: Array  # for each node
    capacity: float = np.inf  # a cycle whose loads add up to no more can be served


class _Degrees(NamedTuple):
    """What the rows say of a sum of links at each node."""

    least: Array
    most: Array
    switches: Array  # the binary column that the sum equals `most` times, or else -1
    rows: Array


def detect_routes(matrices: Matrices, stated: Sequence[object]) -> list[Routes]:
    """Find the networks, joined by a `Connectivity` or a `Flow`, whose degree rows leave only cycles."""
    networks = [fact for fact in stated if isinstance(fact, Connectivity | Flow)]
    equations = np.count_nonzero(matrices.rows.lower == matrices.rows.upper)
    if len(surrogate_columns(stated)):
        return []
    found = (
        _of_connectivity(matrices, fact) if isinstance(fact, Connectivity) else _of_flow(matrices, fact)
        for fact in networks
        if _FEWEST_NODES <= fact.order <= equations + 1
    )
    return [routes for each in found for routes in each]


def _of_connectivity(matrices: Matrices, fact: Connectivity) -> Iterator[Routes]:
    """Yield the routes of a network in which every visited node must be joined to the others."""
    has_one_root = fact.roots is None or len(fact.roots) == 1
    if has_one_root and (routes := _with_degrees(matrices, fact)) is not None:
        differences = merged(fact.wanted - routes.visited)
        is_joined = fact.must | (~differences.varies & (differences.constant == 0))
        if is_joined.all():
            yield routes


def _of_flow(matrices: Matrices, flow: Flow) -> Iterator[Routes]:
    """Yield the routes of a flow from one source to all other nodes, whose links each have one binary."""
    capacity, count = flow.capacity, flow.order
    if flow.sources.shape[0] != 1 or flow.sources.nnz != 1 or flow.demand.nnz != count - 1:
        return
    is_plain = len(capacity.rows) == len(capacity) and (capacity.rows == np.arange(len(capacity))).all()
    if not is_plain or not len(capacity) or capacity.constant.any():
        return
    arcs, source = (flow.tails, flow.heads, flow.shares), flow.sources.indices.astype(np.int64)
    network = plain_connectivity(arcs, Linear.variables(capacity.columns), np.ones(count), source)
    is_two_way = (np.bincount(flow.shares, flow.tails - flow.heads) == 0).all()
    routes = _with_degrees(matrices, network) if network.directed or is_two_way else None
    if routes is not None and routes.depot in (None, source[0]) and not routes.visited.varies.any():
        yield replace(routes, loads=flow.demand.toarray()[0], capacity=float(capacity.coefficients.max()))


def _with_degrees(matrices: Matrices, fact: Connectivity) -> Routes | None:
    """Return a network's routes, if the rows give every visited node but one exactly two links."""
    columns, count = fact.links.plain, fact.order
    is_binary = binaries(matrices)
    if columns is None or not len(columns) or not is_binary[columns].all():
        return None
    if len(np.unique(columns)) < len(columns) or (fact.tails == fact.heads).any():
        return None
    arriving, leaving = (fact.links.take(fact.edges).summed(end, count) for end in (fact.heads, fact.tails))
    degrees, per_visit = _degrees(matrices, columns, arriving, is_binary), 1 if fact.directed else 2
    if fact.directed:
        others = (_degrees(matrices, columns, sums, is_binary) for sums in (leaving, arriving - leaving))
        degrees = _of_both_directions(degrees, *others)
    is_plain = (degrees.least == per_visit) & (degrees.most == per_visit)
    if len(depots := np.flatnonzero(~is_plain)) > 1:
        return None
    optional = np.flatnonzero(is_plain & (degrees.switches >= 0))
    visited = (
        Linear.variables(degrees.switches[optional]).summed(optional, count) + ~as_mask(optional, count) * 1.0
    )
    if not len(depots):
        return Routes(fact, visited, None, (0, 1), degrees.rows, np.zeros(count))
    depot = int(depots[0])
    if degrees.switches[depot] >= 0:
        return None
    fleet = np.ceil(degrees.least[depot] / per_visit), np.floor(degrees.most[depot] / per_visit)
    return Routes(fact, visited, depot, fleet, degrees.rows, np.zeros(count))


def _of_both_directions(arriving: _Degrees, leaving: _Degrees, balance: _Degrees) -> _Degrees:
    """Return the degrees that hold in both directions. Where the two may differ, they are unknown."""
    is_balanced = (balance.least == 0) & (balance.most == 0) & (balance.switches < 0)
    is_fixed = (arriving.least == arriving.most) & (leaving.least == leaving.most)
    is_balanced |= is_fixed & (arriving.most == leaving.most) & (arriving.switches == leaving.switches)
    if np.count_nonzero(~is_balanced) <= 1:  # all other nodes are, so this one is too
        is_balanced[:] = True
    # One direction says it all where it has a switch.
    switches = np.where(arriving.switches >= 0, arriving.switches, leaving.switches)
    own = np.where(arriving.switches >= 0, arriving.most, leaving.most)
    least = np.where(switches >= 0, own, np.maximum(arriving.least, leaving.least))
    most = np.where(switches >= 0, own, np.minimum(arriving.most, leaving.most))
    rows = np.concatenate([arriving.rows, leaving.rows, balance.rows])
    return _Degrees(np.where(is_balanced, least, 0), np.where(is_balanced, most, np.inf), switches, rows)


def _degrees(matrices: Matrices, links: Array, sums: Linear, is_binary: Array) -> _Degrees:
    """Read the rows that are a multiple of one node's sum of links, against a number or one other binary."""
    rows, width, count = matrices.rows, len(matrices.cost), len(sums)
    is_link = as_mask(links, width)[rows.matrix.indices]
    sizes = np.abs(rows.matrix.data)
    factors = per_row(np.maximum, rows.matrix, sizes * is_link, 0.0)
    link_counts = row_sums(rows.matrix, is_link)
    is_even = row_sums(rows.matrix, is_link & (sizes == factors[entry_rows(rows.matrix)])) == link_counts
    candidates = np.flatnonzero((link_counts > 0) & is_even & (csr.lengths(rows.matrix) <= link_counts + 1))
    matrix, incidence = some_rows(rows, candidates).matrix, sums.matrix(width)
    shared = (incidence @ matrix.sign().T).tocoo()  # links of a node and a row, with their signs
    is_match = np.abs(shared.data) == np.maximum(
        csr.lengths(incidence)[shared.row], link_counts[candidates][shared.col]
    )
    nodes, found = shared.row[is_match], candidates[shared.col[is_match]]
    signed = factors[found] * np.sign(shared.data[is_match])
    sides = np.sort([rows.lower[found] / signed, rows.upper[found] / signed], axis=0)
    switch = per_row(np.maximum, rows.matrix, np.where(is_link, -1, rows.matrix.indices), -1)[found]
    multiple = -row_sums(rows.matrix, rows.matrix.data * ~is_link)[found] / signed

    is_plain = switch < 0
    is_switched = ~is_plain & is_binary[switch] & (sides == 0).all(axis=0)
    least, most = sums.extent(np.zeros(width), np.ones(width))
    np.maximum.at(least, nodes[is_plain], sides[0, is_plain])
    np.minimum.at(most, nodes[is_plain], sides[1, is_plain])
    switches, switched = np.full(count, -1), nodes[is_switched]
    switches[switched], least[switched] = switch[is_switched], multiple[is_switched]
    most[switched] = multiple[is_switched]
    return _Degrees(least, most, switches, found[is_plain | is_switched])
