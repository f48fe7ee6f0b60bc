"""The facts of a problem as one graph for the local search, with a copy of the nodes for each requirement."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from topoform.algorithms.indexing import as_mask
from topoform.arrays import Array
from topoform.model.facts import Connectivity, Flow, implies, plain_connectivity
from topoform.model.linear import Linear
from topoform.model.partitions import binaries
from topoform.model.problem import Problem
from topoform.solve.heuristics.local_search.columns import SearchColumns
from topoform.solve.heuristics.local_search.state import ARC, FAR, GROUP, NODE, NONE

_MOST_ARCS = 3_000_000  # in all copies together. With more, the graph takes too much memory


@dataclass(frozen=True)
class Requirement:
    """A `Connectivity` for the local search to keep.

    If the fact has no roots, its wanted node number `rank` acts as the root.
    """

    fact: Connectivity
    rank: int = NONE
    demand: Linear | None = None  # for each node. With it, a link's coefficients are its capacities


def requirements(problem: Problem) -> list[Requirement]:
    """Return a requirement for each flow and each `Connectivity` that the local search can keep.

    A `Connectivity` that a flow implies is left out, as the flow's forest keeps it already.
    """
    forests = [_capacitated_forest(flow) for flow in problem.facts(Flow) if _is_switched(flow, problem)]
    found = list(forests)
    for fact in problem.facts(Connectivity):
        # Each node is usable by one column, or by a constant.
        has_simple_nodes = ((fact.usable.single >= 0) | ~fact.usable.varies).all()
        if not has_simple_nodes or (fact.links.coefficients < 0).any() or not fact.can_be_wanted.any():
            continue
        if any(implies(forest.fact, fact) for forest in forests):
            continue
        if fact.roots is not None:
            found.append(Requirement(fact))
        else:
            directions = [fact, fact.reversed()] if fact.directed else [fact]
            found += [Requirement(each, rank) for each in directions for rank in range(fact.sources_needed)]
    return found if sum(len(each.fact.tails) for each in found) <= _MOST_ARCS else []


def _is_switched(flow: Flow, problem: Problem) -> bool:
    """Tell whether a flow has one commodity with a demand, and capacities that binaries switch on."""
    capacity, matrices = flow.capacity, problem.matrices
    is_binary = binaries(matrices)
    has_switches = len(capacity.rows) and is_binary[capacity.columns].all()
    has_one_demand = flow.demand.shape[0] == 1 and (flow.demand.nnz or flow.amounts)
    return bool(has_one_demand and has_switches and (capacity.coefficients >= 0).all())


def _capacitated_forest(flow: Flow) -> Requirement:
    """Restate a flow of one commodity as a forest that joins its sinks to its sources, within capacities."""
    least_demand, sources = flow.demand.toarray()[0], flow.sources.indices.astype(np.int64)
    fact = plain_connectivity((flow.tails, flow.heads, flow.shares), flow.capacity, least_demand > 0, sources)
    return Requirement(fact, demand=flow.amounts or Linear.of(least_demand))


def build_networks(found: list[Requirement], columns: SearchColumns) -> tuple[Array, Array, Array]:
    """Return the records of the groups, the nodes and the arcs. Each requirement is one group."""
    groups, nodes, arcs, first = np.zeros(len(found), GROUP), [], [], 0
    for number, requirement in enumerate(found):
        fact = requirement.fact
        order = np.lexsort([~fact.must, -fact.paths])  # the first wanted nodes can stand for all roots
        new_index = first + np.argsort(order)
        nodes.append(_nodes(requirement, columns, number)[order])
        renumbered = replace(fact, tails=new_index[fact.tails], heads=new_index[fact.heads])
        arcs.append(_arcs(renumbered, columns, has_capacity=requirement.demand is not None))
        groups[number] = first, first + fact.order, requirement.rank, NONE, fact.node_disjoint, fact.directed
        first += fact.order
    every_node, every_arc = np.concatenate(nodes), np.concatenate(arcs)
    return groups, every_node, _sorted_and_linked(every_node, every_arc, columns)


def _nodes(requirement: Requirement, columns: SearchColumns, group: int) -> Array:
    """Return the record of each node of a requirement."""
    fact = requirement.fact
    nodes, node_column = np.zeros(fact.order, NODE), fact.usable.single
    nodes["column"] = np.where(node_column >= 0, columns.place[node_column], NONE)
    nodes["present"] = (node_column >= 0) | (fact.usable.constant > 0.5)
    nodes["mandatory"], nodes["can_be_wanted"], nodes["paths"] = fact.must, fact.can_be_wanted, fact.paths
    nodes["hops"], nodes["group"] = np.minimum(fact.hops, FAR - 1), group
    nodes["is_root"] = as_mask(fact.roots, fact.order)
    nodes["row"] = NONE
    if (demand := requirement.demand) is not None:
        nodes["demand"] = demand.constant
        if demand.varies.any():
            nodes["row"] = columns.add_tracking_rows(demand)
    return nodes


def _arcs(fact: Connectivity, columns: SearchColumns, has_capacity: bool) -> Array:
    """Return a record for each pair of an arc and a column that can switch it on.

    An arc that is always on gets one record, with no column.
    """
    links = fact.links.take(fact.edges)
    always = np.flatnonzero(links.constant > (0 if has_capacity else 0.5))
    terms = np.flatnonzero((links.coefficients > 0) & ~np.isin(links.rows, always))
    fact_arcs, switches = np.append(links.rows[terms], always), links.columns[terms]
    arcs = np.zeros(len(fact_arcs), ARC)
    arcs["tail"], arcs["head"] = fact.tails[fact_arcs], fact.heads[fact_arcs]
    arcs["threshold"][: len(terms)] = columns.threshold[switches]
    arcs["column"][: len(terms)] = columns.place[switches]
    arcs["column"][arcs["threshold"] == 0] = NONE
    arcs["capacity"] = (
        np.append(links.coefficients[terms], links.constant[always]) if has_capacity else np.inf
    )
    return arcs


def _sorted_and_linked(nodes: Array, arcs: Array, columns: SearchColumns) -> Array:
    """Return the arcs sorted by head and price, with those from roots first, and point the nodes to them.

    The arcs that are always on are also chained into a linked list at each of their two ends.
    """
    cost, implied = np.maximum(columns.matrices.cost, 0), columns.implied
    implied_cost = np.bincount(implied.tails, cost[implied.heads] * implied.least, len(cost))
    # The appended 0 is the cost at the index NONE, of an arc that is always on.
    price = (
        np.append(cost, 0)[arcs["column"]] * arcs["threshold"] + np.append(implied_cost, 0)[arcs["column"]]
    )
    if not price.any():  # links that only a budget row prices
        price = np.append(abs(columns.matrices.rows.matrix).sum(axis=0), 0)[arcs["column"]]
    arcs = arcs[np.lexsort([price, ~nodes["is_root"][arcs["tail"]], arcs["head"]])]
    ends = np.searchsorted(arcs["head"], np.arange(len(nodes) + 1))
    nodes["first"], nodes["end"] = ends[:-1], ends[1:]
    fixed = np.flatnonzero(arcs["column"] == NONE)
    for end_field, next_field, start_field in (
        ("head", "next_in", "fixed_in"),
        ("tail", "next_out", "fixed_out"),
    ):
        order = fixed[np.argsort(arcs[end_field][fixed], kind="stable")]
        owners = arcs[end_field][order]
        arcs[next_field][order] = np.where(np.diff(owners, append=-1) == 0, np.roll(order, -1), NONE)
        nodes[start_field] = NONE
        nodes[start_field][owners[::-1]] = order[::-1]  # reversed, so that each node's first arc wins
    return arcs
