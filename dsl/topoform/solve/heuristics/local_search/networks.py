"""The facts of a problem as one graph for the local search, with a copy of the nodes for each requirement."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from topoform.arrays import Array
from topoform.model.facts import Connectivity, Flow
from topoform.model.linear import Linear
from topoform.model.problem import Problem
from topoform.solve.heuristics.local_search.columns import SearchColumns
from topoform.solve.heuristics.local_search.state import ARC, FAR, GROUP, NODE, NONE

_MOST_ARCS = 3_000_000


@dataclass(frozen=True)
class Requirement:
    """A `Connectivity` from given roots, or from its wanted node number `rank`."""

    fact: Connectivity
    rank: int = NONE
    demand: Linear | None = None  # for each node. With it, a link's coefficients are its capacities


def requirements(problem: Problem) -> list[Requirement]:
    """Those whose links are sums of columns, and whose nodes are constants or columns."""
    found = [each for flow in problem.facts(Flow) for each in _of_flow(flow, problem)]
    carried = [each.fact for each in found]
    for fact in problem.facts(Connectivity):
        is_plain = ((fact.usable.single >= 0) | ~fact.usable.varies).all() and (
            fact.links.coefficients >= 0
        ).all()
        if not is_plain or not fact.can_be_wanted.any() or any(_implies(other, fact) for other in carried):
            continue
        if fact.roots is not None:
            found.append(Requirement(fact))
            continue
        ways = [fact, fact.reversed()] if fact.directed else [fact]
        found += [Requirement(way, rank) for way in ways for rank in range(fact.sources_needed)]
    return found if sum(len(each.fact.tails) for each in found) <= _MOST_ARCS else []


def _of_flow(flow: Flow, problem: Problem) -> Iterator[Requirement]:
    """One commodity, over links that binaries switch on, is searched as a forest with capacities."""
    capacity, plain = flow.capacity, problem.matrices
    is_binary = plain.integer & (plain.lower >= 0) & (plain.upper <= 1)
    switched = is_binary[capacity.columns].all() and (capacity.coefficients >= 0).all()
    if flow.demand.shape[0] == 1 and (flow.demand.nnz or flow.amounts) and len(capacity.rows) and switched:
        demand, everyone = flow.amounts or Linear.of(flow.demand.toarray()[0]), np.ones(flow.order)
        wanted, roots = Linear.of(flow.demand.toarray()[0] > 0), flow.sources.indices.astype(np.int64)
        arcs = flow.tails, flow.heads, flow.shares, len(capacity) == len(flow.tails), capacity
        fact = Connectivity(
            *arcs, Linear.of(everyone), wanted, roots, everyone.astype(int), False, everyone * np.inf
        )
        yield Requirement(fact, demand=demand)


def _implies(tree: Connectivity, fact: Connectivity) -> bool:
    """Whether a flow's forest already joins all nodes over the same links."""
    assert tree.roots is not None
    same_links = np.array_equal(tree.tails, fact.tails) and np.array_equal(
        tree.links.columns, fact.links.columns
    )
    plain = fact.roots is None and not fact.directed and fact.paths.max() == 1 and fact.must.all()
    return bool(same_links and plain and len(tree.roots) == 1 and tree.must.sum() == tree.order - 1)


def build_networks(found: list[Requirement], columns: SearchColumns) -> tuple[Array, Array, Array]:
    """The records of the groups, the nodes and the arcs."""
    groups, nodes, arcs, first = np.zeros(len(found), GROUP), [], [], 0
    for number, requirement in enumerate(found):
        fact = requirement.fact
        order = np.lexsort([~fact.must, -fact.paths])  # the first wanted nodes can stand for all roots
        place = first + np.argsort(order)
        nodes.append(_nodes(requirement, columns, number)[order])
        arcs.append(
            _arcs(
                replace(requirement, fact=replace(fact, tails=place[fact.tails], heads=place[fact.heads])),
                columns,
            )
        )
        groups[number] = first, first + fact.order, requirement.rank, NONE, fact.node_disjoint, fact.directed
        first += fact.order
    every_node, every_arc = np.concatenate(nodes), np.concatenate(arcs)
    return groups, every_node, _sorted_and_linked(every_node, every_arc, columns)


def _nodes(requirement: Requirement, columns: SearchColumns, group: int) -> Array:
    fact = requirement.fact
    nodes, single = np.zeros(fact.order, NODE), fact.usable.single
    nodes["column"] = np.where(single >= 0, columns.place[single], NONE)
    nodes["present"] = (single >= 0) | (fact.usable.constant > 0.5)
    nodes["must"], nodes["joins"], nodes["paths"] = fact.must, fact.can_be_wanted, fact.paths
    nodes["hops"], nodes["group"] = np.minimum(fact.hops, FAR - 1), group
    nodes["is_root"][[] if fact.roots is None else fact.roots] = True
    nodes["row"] = NONE
    if (demand := requirement.demand) is not None:
        nodes["demand"] = demand.constant
        if demand.varies.any():
            nodes["row"] = columns.watch(demand)
    return nodes


def _arcs(requirement: Requirement, columns: SearchColumns) -> Array:
    """An arc for each column that can switch a link on, or one with no column if the link is always on."""
    fact = requirement.fact
    links = fact.links.take(fact.edges)
    has_capacity = requirement.demand is not None
    always = np.flatnonzero(links.constant > (0 if has_capacity else 0.5))
    terms = np.flatnonzero((links.coefficients > 0) & ~np.isin(links.rows, always))
    which, switches = np.append(links.rows[terms], always), links.columns[terms]
    arcs = np.zeros(len(which), ARC)
    arcs["tail"], arcs["head"] = fact.tails[which], fact.heads[which]
    arcs["threshold"][: len(terms)], arcs["column"][: len(terms)] = (
        columns.threshold[switches],
        columns.place[switches],
    )
    arcs["column"][arcs["threshold"] == 0] = NONE
    arcs["capacity"] = (
        np.append(links.coefficients[terms], links.constant[always]) if has_capacity else np.inf
    )
    return arcs


def _sorted_and_linked(nodes: Array, arcs: Array, columns: SearchColumns) -> Array:
    """Sort the arcs by head and price, with those from roots first, and list those that are always on."""
    cost, implied = np.maximum(columns.matrices.cost, 0), columns.implied
    implied_cost = np.bincount(implied.tails, cost[implied.heads] * implied.least, len(cost))
    price = (
        np.append(cost, 0)[arcs["column"]] * arcs["threshold"] + np.append(implied_cost, 0)[arcs["column"]]
    )
    if not price.any():  # links that only a budget row prices
        price = np.append(abs(columns.matrices.rows.matrix).sum(axis=0), 0)[arcs["column"]]
    arcs = arcs[np.lexsort([price, ~nodes["is_root"][arcs["tail"]], arcs["head"]])]
    ends = np.searchsorted(arcs["head"], np.arange(len(nodes) + 1))
    nodes["first"], nodes["end"] = ends[:-1], ends[1:]
    fixed = np.flatnonzero(arcs["column"] == NONE)
    for end, following, start in (("head", "next_in", "fixed_in"), ("tail", "next_out", "fixed_out")):
        order = fixed[np.argsort(arcs[end][fixed], kind="stable")]
        at = arcs[end][order]
        arcs[following][order] = np.where(np.diff(at, append=-1) == 0, np.roll(order, -1), NONE)
        nodes[start] = NONE
        nodes[start][at[::-1]] = order[::-1]
    return arcs
