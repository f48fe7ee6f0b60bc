"""The handler of `flow`. Where no rule tells commodities apart, those with the same sources move as one."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from topoform.algorithms.indexing import all_pairs
from topoform.arrays import Array
from topoform.compile.values.base import Ids
from topoform.compile.values.graph import Graph
from topoform.library.constraints.flow.cut_sets import CutSets
from topoform.model.facts import Flow, LoneCommodity
from topoform.model.linear import Linear
from topoform.model.problem import Problem
from topoform.plugin.parts import ConstraintHandler, Formulation, Part

_NEGLIGIBLE = 1e-9  # a flow of less than this share of its source's total demand counts as none


@dataclass(frozen=True)
class Commodities:
    """The columns and rows of commodities that each have one source, with no limit, and given demands."""

    graph: Graph
    along: Array  # a row for each commodity, and a column for each arc
    sent: Array  # for each commodity
    sources: Array  # for each commodity
    most: Array  # for each commodity: the most that there can be of it
    received: Array
    owners: Array  # for each of `received`: its commodity
    sinks: Array  # for each of `received`
    amounts: Linear  # for each of `received`
    rows: Array


@dataclass
class Flows(ConstraintHandler):
    """States the facts of one `flow`, and aggregates its commodities by source if no rule forbids that."""

    name: str
    fact: Flow
    commodities: Commodities | None  # None if they cannot be aggregated
    lone: LoneCommodity | None
    _merged: Array | None = None  # columns: a row for each source, and a column for each arc

    def formulate(self, model: Formulation) -> None:
        """Add one flow for each source, and take the commodities' own columns and rows out of the search."""
        fact, commodities = self.fact, self.commodities
        if commodities is None:
            return
        starts, group = np.unique(commodities.sources, return_inverse=True)
        own = np.concatenate([commodities.along.ravel(), commodities.sent, commodities.received])
        if (
            len(starts) == len(group)
            or np.isin(np.append(fact.capacity.columns, commodities.amounts.columns), own).any()
        ):
            return
        if not model.is_free(own, apart_from=commodities.rows):
            return
        model.derive(own, commodities.rows)
        graph, count, size = commodities.graph, fact.order, len(starts) * fact.order
        source, arc = all_pairs(len(starts), len(fact.tails))
        keys = [Ids(graph.domain, starts[source]), graph.arcs.take(arc)]
        most = np.bincount(group, commodities.most)[source]
        along = model.add_columns("merged", keys, 0.0, most, integer=False)
        into, out = (along.summed(source * count + end[arc], size) for end in (fact.heads, fact.tails))
        received, sent = (
            commodities.amounts.summed(group[commodities.owners] * count + end, size)
            for end in (commodities.sinks, commodities.sources[commodities.owners])
        )
        keys = [Ids(graph.domain, np.repeat(starts, count)), Ids(graph.domain, np.arange(size) % count)]
        model.add_rows("merged_balance", keys, into - out - received + sent, "==")
        load: Linear = along.summed(fact.shares[arc], len(fact.capacity))
        first_arcs = graph.arcs.take(np.unique(fact.shares, return_index=True)[1])  # one for each capacity
        model.add_rows("merged_capacity", [first_arcs], load - fact.capacity, "<=")
        self._merged = along.columns.reshape(len(starts), -1)

    def complete(self, x: Array) -> None:
        """Split each source's flow into paths, and give each commodity those to its sinks."""
        commodities = self.commodities
        if self._merged is None or commodities is None or not np.isnan(x[commodities.sent]).any():
            return
        along, amounts, owners = (
            np.zeros(commodities.along.shape),
            commodities.amounts.at(x),
            commodities.owners,
        )
        if np.isnan(x[self._merged]).any() or np.isnan(amounts).any():
            return
        for start, columns in zip(np.unique(commodities.sources).tolist(), self._merged, strict=True):
            own = np.flatnonzero(commodities.sources[owners] == start)
            paths = _PathDecomposition(self.fact, x[columns], start, _NEGLIGIBLE * amounts[own].sum())
            for entry in own:
                along[owners[entry]] += paths.take(int(commodities.sinks[entry]), amounts[entry])
        x[commodities.along], x[commodities.received] = along, amounts
        x[commodities.sent] = np.bincount(owners, amounts, len(along))

    def facts(self) -> Iterator[Flow | LoneCommodity]:
        yield self.fact
        if self.lone:
            yield self.lone

    def parts(self, problem: Problem) -> Iterator[Part]:
        yield CutSets(self.fact, problem)


class _PathDecomposition:
    """Decomposes the flow from one source into paths, and keeps what no commodity has been given yet."""

    def __init__(self, fact: Flow, flow: Array, start: int, negligible: float) -> None:
        self._left = flow.copy()  # for each arc, the flow that no path has taken yet
        self._start, self._negligible, self._tails = start, negligible, fact.tails.tolist()
        self._entering: dict[int, list[int]] = {}
        for arc in np.flatnonzero(flow > negligible).tolist():
            self._entering.setdefault(int(fact.heads[arc]), []).append(arc)

    def take(self, sink: int, amount: float) -> Array:
        """Remove paths that carry `amount` to a sink, and return their flow on each arc.

        If rounding has left too little, the paths that were found are scaled up.
        """
        taken, missing = np.zeros(len(self._left)), amount
        while missing > self._negligible and (path := self._path_to(sink)):
            step = min(missing, self._left[path].min())
            self._left[path] -= step
            taken[path] += step
            missing -= step
        return taken * amount / (amount - missing) if missing < amount else taken

    def _path_to(self, sink: int) -> list[int]:
        """Return the arcs of a shortest path from the source to a sink over what is left, or no arcs."""
        # Search back from the sink. `onward` holds each node's next node and arc towards it.
        onward, waiting = {sink: (sink, -1)}, [sink]
        for node in waiting:
            for arc in self._entering.get(node, ()):
                if self._left[arc] > self._negligible and self._tails[arc] not in onward:
                    onward[self._tails[arc]] = node, arc
                    waiting.append(self._tails[arc])
        path, node = [], self._start
        while node in onward and node != sink:
            node, arc = onward[node]
            path.append(arc)
        return path
