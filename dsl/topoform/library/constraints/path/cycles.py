"""Three ways to forbid a cycle beside a path, which flow conservation alone would allow.

Cuts: for a set S of nodes and any v in it, the arcs into S and the source in S sum to at least the arcs
into v. These are the generalised cut-set inequalities (Taccari, 2016).

Layers: under a hop limit, each arc has a copy for each position that it can have in the path (Gouveia, 1998).
The layered graph has no cycle, and its LP knows the hop limit far better than one row does.

Node positions: the rows of Miller, Tucker and Zemlin, which are few and weak. They serve the compact model.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from topoform.algorithms.indexing import positions_in_sorted
from topoform.arrays import Array
from topoform.compile.values.base import ragged
from topoform.library.constraints.connected.cut_network import CutNetwork, cut_rows
from topoform.library.constraints.path.network import PathNetwork, Trace
from topoform.model.linear import stacked
from topoform.plugin.backend import Rows
from topoform.plugin.parts import CutGenerator, Formulation, Search

_MOST_COPIES = 4  # of an arc, on average. With more, the layered LP costs more than its bound gains


class CycleCuts(CutGenerator):
    """Adds cuts that join each node which a `path` enters to that path's source."""

    name = "cycle cuts"
    required = True

    def __init__(self, paths: PathNetwork, width: int) -> None:
        """Build one network of all entries, with a last node that has an arc to each possible source."""
        copies, arcs = paths.copies, paths.open_arcs
        sources = np.flatnonzero(paths.source.varies | (paths.source.constant > 0))
        tails = np.append(copies.tails[arcs], np.full(len(sources), copies.order))
        self._network = CutNetwork(copies.order + 1, tails, np.append(copies.heads[arcs], sources))
        self._origin, self._nodes = np.array([copies.order]), np.arange(copies.order)
        self._capacity = stacked([paths.taken, paths.source.take(sources)])
        self._matrix, self._demand = self._capacity.matrix(width), paths.entering

    def separate(self, x: Array, search: Search) -> Iterator[Rows]:
        capacity, demands = self._capacity, self._demand.at(x)
        is_open = capacity.extent(search.lower, search.upper)[1] > 0
        crossing, nodes = self._network.cuts(capacity.at(x), is_open, self._origin, self._nodes, demands)
        yield cut_rows(crossing, self._matrix, capacity.constant, self._demand.take(nodes))


@dataclass(frozen=True)
class ArcLayers:
    """A continuous column for each arc and each position that it can have in its path, counted from 0."""

    arcs: Array  # for each column
    tails: Array  # of those arcs
    positions: Array
    columns: Array

    @staticmethod
    def suits(paths: PathNetwork) -> bool:
        """Tell whether every entry has a hop limit, and the limits leave the arcs few positions."""
        if np.isinf(paths.hops).any():
            return False
        return bool(_position_ranges(paths)[1].sum() <= _MOST_COPIES * len(paths.open_arcs))

    @classmethod
    def add(cls, model: Formulation, paths: PathNetwork) -> ArcLayers:
        """Add the columns. An arc leaves a node at some position only if the path is at that node then."""
        copies = paths.copies
        which, positions = ragged(*_position_ranges(paths))
        arcs = paths.open_arcs[which]
        layered = model.add_columns("step", [copies.arc_keys(arcs), positions + 1.0], integer=False)
        excess = layered.summed(which, len(paths.open_arcs)) - paths.taken
        model.add_rows("steps", [copies.arc_keys(paths.open_arcs)], excess, "==")
        # A visit is a node at a position, encoded as `position * copies.order + node`.
        visits, left = np.unique(positions * copies.order + copies.tails[arcs], return_inverse=True)
        entered = positions_in_sorted(visits, (positions + 1) * copies.order + copies.heads[arcs])
        goes_on = np.flatnonzero(entered >= 0)
        visit_positions, nodes = np.divmod(visits, max(copies.order, 1))
        arriving = layered.take(goes_on).summed(entered[goes_on], len(visits))
        arriving += paths.source.take(nodes) * (visit_positions == 0)
        keys = [copies.node_keys(nodes), visit_positions.astype(float)]
        model.add_rows("onward", keys, layered.summed(left, len(visits)) - arriving, "<=")
        return cls(arcs, copies.tails[arcs], positions, layered.columns)

    def complete(self, x: Array, trace: Trace) -> None:
        x[self.columns] = trace.is_followed[self.arcs] & (trace.position[self.tails] == self.positions)


def _position_ranges(paths: PathNetwork) -> tuple[Array, Array]:
    """Return the first position that each open arc can have in its path, and the number of positions."""
    copies, arcs = paths.copies, paths.open_arcs
    first = paths.from_source[copies.tails[arcs]]
    most_arcs = np.minimum(paths.hops, copies.graph.order - 1)[copies.entry_of_arc[arcs]]
    counts = most_arcs - first - paths.to_target[copies.heads[arcs]]
    return first.astype(np.int64), counts.astype(np.int64)


@dataclass(frozen=True)
class NodePositions:
    """A continuous column for each node, which rises along each arc that is taken."""

    columns: Array

    @classmethod
    def add(cls, model: Formulation, paths: PathNetwork) -> NodePositions:
        copies, arcs, count = paths.copies, paths.open_arcs, paths.copies.graph.order
        keys = copies.node_keys(np.arange(copies.order))
        position = model.add_columns("position", [keys], 0.0, count - 1.0, integer=False)
        rise = position.take(copies.heads[arcs]) - position.take(copies.tails[arcs])
        model.add_rows("rises", [copies.arc_keys(arcs)], rise - 1 + (1 - paths.taken) * count, ">=")
        return cls(position.columns)

    def complete(self, x: Array, trace: Trace) -> None:
        x[self.columns] = np.maximum(trace.position, 0)
