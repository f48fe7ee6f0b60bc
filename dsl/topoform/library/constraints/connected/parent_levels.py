"""Under `power`, a node's own parent arcs at or above a level sum to at most that level's indicator."""

from __future__ import annotations

import numpy as np

from topoform.algorithms import csr
from topoform.arrays import Array
from topoform.compile.values.base import ragged
from topoform.library.constraints.connected.arborescence import Arborescence
from topoform.library.constraints.connected.cut_network import VIOLATED
from topoform.model.rows import as_rows
from topoform.plugin.backend import Rows


class ParentLevels:
    """Separates the rows: a node's parent arcs that need a level or more <= that level's indicator."""

    def __init__(self, tree: Arborescence) -> None:
        """Sort the parent arcs by the indicator that they need at their head, and so by head and level."""
        arcs = np.flatnonzero(tree.at_head >= 0)
        arcs = arcs[np.argsort(tree.at_head[arcs], kind="stable")]
        self._columns, self._levels = tree.columns[arcs], tree.at_head[arcs]
        last = np.flatnonzero(np.diff(tree.heads[arcs], append=-1)) + 1
        self._ends = np.repeat(last, np.diff(last, prepend=0))  # for each arc, where its head's arcs end

    def rows(self, x: Array, upper: Array) -> Rows:
        """Return the rows that `x` violates, without the columns whose `upper` bound is 0."""
        columns, levels, ends = self._columns, self._levels, self._ends
        running = np.append(0, np.cumsum(x[columns]))
        # A row is named by the first arc of its level, and sums from there to the head's last arc.
        firsts = np.unique(np.searchsorted(levels, levels[x[columns] > VIOLATED]))
        violated = firsts[running[ends[firsts]] - running[firsts] > x[levels[firsts]] + VIOLATED]
        rows, arcs = ragged(violated, ends[violated] - violated)
        is_open, count = upper[columns[arcs]] > 0, len(violated)
        entries = np.append(np.ones(is_open.sum()), np.full(count, -1.0))
        in_rows = np.append(rows[is_open], np.arange(count))
        in_columns = np.append(columns[arcs[is_open]], levels[violated])
        return as_rows(csr.from_entries(entries, in_rows, in_columns, (count, len(x))), "<=", np.zeros(count))
