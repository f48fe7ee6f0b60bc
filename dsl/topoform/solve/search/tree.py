"""A branch-and-bound tree. Each plunge starts from the node of least bound, and follows its children."""

from __future__ import annotations

import heapq
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from topoform.arrays import Array
from topoform.plugin.parameters import parameter
from topoform.solve.presolve.propagation import Infeasible
from topoform.solve.search.subproblem import Subproblem
from topoform.solve.selection import Step


@dataclass(frozen=True)
class TreeParameters:
    cut_rounds: int = parameter(3, "rounds of cuts at a node whose LP solution is fractional")
    strong_candidates: int = parameter(5, "columns that strong branching may try at a node")
    reliability: int = parameter(1, "branchings each way after which a pseudocost is trusted")
    plunge_share: float = parameter(0.25, "share of the gap by which a plunge may rise above its start")
    first_nodes: int = parameter(100, "nodes after which the tree's progress is first judged", 1)
    gap_closing: float = parameter(0.8, "share of the gap left as the nodes double, past which it hands over")
    spare_cuts: int = parameter(200, "cuts of the tree that the backend gets, beyond twice the root's")


TREE = Step("tree", "search", "Branches on the live LP, with cuts at each node.", TreeParameters())


class Branching(NamedTuple):
    """How a node came from its parent."""

    column: int
    way: int  # 0 for down and 1 for up
    distance: float  # from the column's value in the parent's LP
    before: float  # the parent's bound


@dataclass(order=True)
class Node:
    """A part of the subproblem, given by the variable bounds in which it differs from the root."""

    bound: float  # the dual bound; `lower` and `upper` are the variable bounds of `columns`
    age: int  # negative, so that the newest of equal nodes goes first
    columns: Array = field(compare=False)
    lower: Array = field(compare=False)
    upper: Array = field(compare=False)
    origin: Branching | None = field(compare=False, default=None)

    def bounds(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        """Return the bounds of all columns at this node, given those at an ancestor."""
        lower, upper = lower.copy(), upper.copy()
        lower[self.columns], upper[self.columns] = self.lower, self.upper
        return lower, upper


class Tree(ABC):
    """The open nodes of a subproblem and their bound. A subclass says how a node is solved and split."""

    def __init__(self, subproblem: Subproblem) -> None:
        self.subproblem, self.parameters = subproblem, subproblem.solver.parameters(TREE)
        nothing = np.zeros(0, dtype=np.int64)
        self.open = [Node(subproblem.bound.value / subproblem.unit, 0, nothing, nothing, nothing)]
        self.nodes = 0  # solved so far
        self._closed = math.inf  # the least bound of the nodes that were left unsplit

    @abstractmethod
    def branch(self, node: Node, lower: Array, upper: Array) -> list[Node]:
        """Solve a node, and return its children with the one to follow last.

        A node that has no children, and is not infeasible, must be passed to `close` or `prune`.
        """

    def is_worthwhile(self, bound: float) -> bool:
        """Tell whether to go on, given the tree's bound after a plunge."""
        return True

    def search(self) -> None:
        """Branch until the incumbent is proven, no node is open, or going on is not worthwhile."""
        subproblem = self.subproblem
        while self.open and not subproblem.proven:
            self._plunge(heapq.heappop(self.open))
            bound = min(self._closed, self.open[0].bound if self.open else math.inf)
            if bound == math.inf:
                raise Infeasible
            subproblem.raise_bound(bound)
            if not self.is_worthwhile(bound):
                return

    def _plunge(self, node: Node) -> None:
        """Follow a node's children depth first, while their bounds stay near the least of the tree."""
        subproblem, matrices, least = self.subproblem, self.subproblem.matrices, node.bound
        while not self.prune(node.bound):
            if node.bound - least > self.parameters.plunge_share * (subproblem.cutoff - least):
                heapq.heappush(self.open, node)
                return
            self.nodes += 1
            if not (children := self.branch(node, *node.bounds(matrices.lower, matrices.upper))):
                return
            node = children.pop()
            for child in children:
                heapq.heappush(self.open, child)

    def close(self, bound: float) -> None:
        """Leave a node with this bound unsplit."""
        self._closed = min(self._closed, bound)

    def prune(self, bound: float) -> bool:
        """Close a node if its bound is past the cutoff, and return whether it was."""
        if pruned := bound >= self.subproblem.cutoff:
            self.close(bound)
        return pruned

    def children(self, bound: float, lower: Array, upper: Array, column: int, value: float) -> list[Node]:
        """Make the nodes that have `column` below and above a fractional `value`, with the dual `bound`."""
        root = self.subproblem.matrices
        differs = (lower != root.lower) | (upper != root.upper)
        differs[column] = True
        columns = np.flatnonzero(differs).astype(np.int32)
        lower, upper, is_split = lower[columns], upper[columns], columns == column
        below = np.where(is_split, math.floor(value), upper)
        above = np.where(is_split, math.ceil(value), lower)
        return [
            Node(bound, -self.nodes, columns, lower, below, Branching(column, 0, value % 1, bound)),
            Node(bound, -self.nodes, columns, above, upper, Branching(column, 1, 1 - value % 1, bound)),
        ]
