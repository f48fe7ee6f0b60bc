"""The handlers of `path`: one keeps the paths simple, and one words what each entry asks for."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from topoform.algorithms.indexing import first_true
from topoform.arrays import Array
from topoform.compile.values.base import texts
from topoform.library.constraints.arguments import link_count
from topoform.library.constraints.path.cycles import ArcLayers, CycleCuts, NodePositions
from topoform.library.constraints.path.network import Copies, PathNetwork
from topoform.library.constraints.path.rounding import ShortestPaths
from topoform.model.linear import Linear
from topoform.model.problem import Problem
from topoform.plugin.parts import ConstraintHandler, Formulation, Part

_LISTED = 3  # the most entries, or possible ends, that a message names


@dataclass(eq=False)
class SimplePaths(ConstraintHandler):
    """Keeps each entry of a `path` to one simple path, with no cycle beside it."""

    name: str
    paths: PathNetwork
    _form: ArcLayers | NodePositions | None = None
    tightens = True

    def formulate(self, model: Formulation) -> None:
        if ArcLayers.suits(self.paths):
            self._form = ArcLayers.add(model, self.paths)
        elif model.compact:
            self._form = NodePositions.add(model, self.paths)
        self.lazy = self._form is None

    def check(self, x: Array) -> str | None:
        paths, copies, trace = self.paths, self.paths.copies, self.paths.trace(x)
        if (entry := first_true(~trace.arrives)) is not None:
            return f"`{copies.entry_name(self.name, entry)}` does not lead from its source to its target"
        if (arc := first_true((x[paths.columns] > 0.5) & ~trace.is_followed)) is not None:
            name = copies.entry_name(self.name, copies.entry_of_arc[arc])
            ends = texts(copies.ids(np.array([copies.tails[arc], copies.heads[arc]])))
            return f"`{name}` takes {' -> '.join(ends)}, which is not on its way"
        lengths = np.bincount(copies.entry_of_arc[trace.is_followed], minlength=copies.size)
        if (entry := first_true(lengths > paths.hops)) is not None:
            name = copies.entry_name(self.name, entry)
            return f"`{name}` takes {link_count(lengths[entry])}, and `hops` allows {paths.hops[entry]:g}"
        return None

    def complete(self, x: Array) -> None:
        """Remove any cycle beside a path, and fill in the formulation's columns.

        Most rules and goals gain nothing by a cycle, so a backend's answer that has one still gives a plan.
        """
        paths = self.paths
        if any(
            np.isnan(values).any() for values in (x[paths.columns], paths.source.at(x), paths.target.at(x))
        ):
            return
        trace = paths.trace(x)
        x[paths.columns[~trace.is_followed & trace.arrives[paths.copies.entry_of_arc]]] = 0
        if self._form is not None:
            self._form.complete(x, trace)

    def locks(self) -> tuple[Array, Array]:
        columns = np.append(self.paths.taken.columns, self.paths.source.columns)
        return (columns, columns) if self.lazy else (columns[:0], columns[:0])

    def parts(self, problem: Problem) -> Iterator[Part]:
        if self.lazy:
            yield CycleCuts(self.paths, problem.width)
        yield ShortestPaths(self.paths)


@dataclass(eq=False)
class PathDemands(ConstraintHandler):
    """Words what the entries of a `path` ask for, when there is no plan."""

    name: str
    copies: Copies
    source: Linear  # for each node: 1 where its entry's path starts
    target: Linear  # for each node: 1 where its entry's path ends
    hops: Array  # for each entry
    rows: Array  # for each entry: the row that asks for its path, if the model has such rows

    def conflict(self, lower: Array, upper: Array) -> str | None:
        """Name the entries whose target is out of reach, or too many links away, in the entire graph."""
        copies = self.copies
        can_start, can_end = (end.extent(lower, upper)[1] > 0.5 for end in (self.source, self.target))
        distances = np.where(can_end, copies.distances(can_start, slice(None)), np.inf)
        fewest = distances.reshape(copies.size, copies.graph.order).min(axis=1, initial=np.inf)
        entries = np.flatnonzero(np.isinf(fewest) | (fewest > self.hops))
        reasons = [self._obstacle(entry, fewest[entry]) for entry in entries[:_LISTED]]
        if len(entries) > _LISTED:
            reasons.append(f"and {len(entries) - _LISTED:,} more like them")
        return "; ".join(reasons) or None

    def _obstacle(self, entry: int, fewest: float) -> str:
        """Say why an entry has no path, given the fewest links between its ends."""
        name, ends = self.copies.entry_name(self.name, entry), self._ends(entry)
        if np.isinf(fewest):
            return f"{name} must lead {ends}, but the graph has no such path"
        return f"{name} needs {link_count(fewest)} to lead {ends}, and `hops` allows {self.hops[entry]:g}"

    def describe(self, row: int) -> str | None:
        if (entry := first_true(self.rows == row)) is None:
            return None
        limit = f" within {link_count(self.hops[entry])}" if np.isfinite(self.hops[entry]) else ""
        return f"{self.copies.entry_name(self.name, entry)} must lead {self._ends(entry)}{limit}"

    def _ends(self, entry: int) -> str:
        """Word an entry's ends, as in `from a to b or c`."""
        words = []
        for end in (self.source, self.target):
            is_possible = (end.varies | (end.constant > 0)) & (self.copies.entry_of_node == entry)
            ids = texts(self.copies.ids(np.flatnonzero(is_possible)))
            words.append(" or ".join(ids) if 0 < len(ids) <= _LISTED else f"one of {len(ids)} nodes")
        return f"from {words[0]} to {words[1]}"
