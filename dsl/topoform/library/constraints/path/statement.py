"""`path`: one simple path for each entry of the statement's index, with a binary for each arc.

    arcs out of v - arcs into v = source[v] - target[v],    arcs into v <= 1 - source[v],    all arcs <= hops

These rows still allow cycles beside the path, which the handler forbids.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from topoform.arrays import Array
from topoform.compile.evaluate.context import Site
from topoform.compile.model import Owner
from topoform.compile.values.base import Ids, Planned, Value, joined, refuse_past_limit, take
from topoform.compile.values.chosen import Chosen
from topoform.compile.values.families import Family
from topoform.compile.values.graph import Graph
from topoform.compile.values.sets import Sets
from topoform.library.constraints.arguments import node_options, require_counts
from topoform.library.constraints.path.handler import PathDemands, SimplePaths
from topoform.library.constraints.path.network import Copies, PathNetwork
from topoform.model.linear import Linear


def path_statement(
    site: Site, graph: Graph, source: Ids | Chosen, target: Ids | Chosen, hops: Array | None = None
) -> Family:
    """Lower a `path` statement, and return the family of its binaries on the arcs."""
    model, owner = site.model, site.owner
    assert owner is not None
    refuse_past_limit(site.size * max(len(graph.arcs), graph.order), site.span)
    copies = Copies(graph, site.keys, site.size)
    limits = np.full(site.size, np.inf) if hops is None else np.asarray(hops, dtype=float)
    require_counts(site, "hops", limits, "links", site.keys)
    ends = node_options(site, graph, source), node_options(site, graph, target)
    keys = copies.arc_keys(np.arange(len(copies.tails)))
    paths = _add_columns(site, copies, keys, *ends, limits)
    defining_owner, demand_rows = owner, np.zeros(0, dtype=np.int64)
    if not model.is_final:
        defining_owner, paths, demand_rows = _with_a_row_for_each_entry(site, paths)
    _add_rows(site, defining_owner, paths)
    model.handle(defining_owner, SimplePaths(owner.name, paths))
    model.handle(owner, PathDemands(owner.name, copies, *ends, limits, demand_rows))
    in_order: Value = _NodesInOrder(paths, np.arange(site.size))
    nodes = Family(f"{owner.name}.nodes", joined(site.keys), in_order) if site.keys else in_order
    return Family(owner.name, keys, Linear.variables(paths.columns), {"nodes": nodes})


def _add_columns(
    site: Site, copies: Copies, keys: Value, source: Linear, target: Linear, hops: Array
) -> PathNetwork:
    """Add a binary for each arc of each entry. It is fixed to 0 if no path within the limit takes it."""
    assert site.owner is not None
    is_fixed_source, is_fixed_target = (~end.varies & (end.constant > 0) for end in (source, target))
    arcs = np.flatnonzero(~is_fixed_source[copies.heads] & ~is_fixed_target[copies.tails])
    from_source = copies.distances(is_fixed_source | source.varies, arcs)
    to_target = copies.distances(is_fixed_target | target.varies, arcs, backwards=True)
    shortest = (
        from_source[copies.tails[arcs]] + 1 + to_target[copies.heads[arcs]]
    )  # of the paths through each
    open_arcs = arcs[shortest <= np.minimum(hops, copies.graph.order - 1)[copies.entry_of_arc[arcs]]]
    upper = np.zeros(len(copies.tails))
    upper[open_arcs] = 1
    columns = site.model.add_columns(site.owner.name, site.owner, [keys], 0.0, upper).columns
    return PathNetwork(copies, columns, open_arcs, source, target, hops, from_source, to_target)


def _add_rows(site: Site, owner: Owner, paths: PathNetwork) -> None:
    """Add the rows of flow conservation, of one visit to each node, and of the hop limits."""
    model, copies, arcs = site.model, paths.copies, paths.open_arcs
    nodes = np.arange(copies.order)
    leaving = paths.taken.summed(copies.tails[arcs], copies.order)
    balance = leaving - paths.entering - paths.source + paths.target
    model.add_rows(f"{owner.name}.balance", owner, [copies.node_keys(nodes)], balance, "==")
    visits = paths.entering + paths.source
    model.add_rows(f"{owner.name}.once", owner, [copies.node_keys(nodes)], visits - 1, "<=")
    limits = np.where(paths.hops < copies.graph.order - 1, paths.hops, np.inf)
    lengths = paths.taken.summed(copies.entry_of_arc[arcs], copies.size)
    model.add_rows(f"{owner.name}.hops", owner, site.keys, lengths - limits, "<=")


def _with_a_row_for_each_entry(site: Site, paths: PathNetwork) -> tuple[Owner, PathNetwork, Array]:
    """Let each path be absent, and then ask for it by one row, so that an explanation can name entries.

    An explanation drops the rows that a statement owns, one by one. The rows that only say what a path is get
    another owner, and stay. Returns that owner, the paths with their optional ends, and each entry's row.
    """
    assert site.owner is not None
    model, copies, name = site.model, paths.copies, site.owner.name
    defining_owner = replace(site.owner, span=site.call.arguments[0].span)
    optional_ends = []
    for word, end in (("source", paths.source), ("target", paths.target)):
        nodes = np.flatnonzero(end.varies | (end.constant > 0))
        is_end = model.add_columns(f"{name}.{word}", defining_owner, [copies.node_keys(nodes)])
        model.add_rows(
            f"{name}.{word}", defining_owner, [copies.node_keys(nodes)], is_end - end.take(nodes), "<="
        )
        optional_ends.append(is_end.summed(nodes, copies.order))
    source, target = optional_ends
    rows = model.add_rows(
        name, site.owner, site.keys, source.summed(copies.entry_of_node, copies.size) - 1, ">="
    )
    return defining_owner, replace(paths, source=source, target=target), rows


@dataclass(frozen=True, eq=False)
class _NodesInOrder(Planned):
    """The nodes of some entries' paths, from source to target. A path with no arc has its one node."""

    paths: PathNetwork
    entries: Array  # for each row

    def __len__(self) -> int:
        return len(self.entries)

    def take(self, rows: Array) -> _NodesInOrder:
        return _NodesInOrder(self.paths, take(self.entries, rows))

    def at(self, x: Array) -> Sets:
        copies, position = self.paths.copies, self.paths.trace(x).position
        nodes = np.flatnonzero(position >= 0)
        nodes = nodes[np.lexsort([position[nodes], copies.entry_of_node[nodes]])]
        return Sets.grouped(copies.ids(nodes), copies.entry_of_node[nodes], copies.size).take(self.entries)
