"""Branch-and-cut on a live LP, for a backend that cannot take rows while it branches.

Columns are chosen by reliability branching (Achterberg, Koch and Martin, 2005): by pseudocosts, which
strong branching sets up.
"""

from __future__ import annotations

import logging
import math

import numpy as np

from topoform.arrays import Array
from topoform.model.rows import some_rows, stack_rows
from topoform.plugin.backend import Rows
from topoform.solve.search.lp.relaxation import LP, Unsolved
from topoform.solve.search.row_generation import BACKEND_MIP
from topoform.solve.search.scheduler import Scheduler
from topoform.solve.search.subproblem import LPSolution, Subproblem
from topoform.solve.search.tree import Branching, Node, Tree

_log = logging.getLogger("topoform.solve")
# Pseudocosts: the rise of the bound for each unit by which branching moves a column.
_LEAST_PRIOR = 0.1  # what a free column is expected to gain, where one of average cost gains 1 more
_PRIOR_WEIGHT = 0.3  # the branchings that this expectation counts for
_LEAST_DISTANCE = 0.1  # a column that moved less counts as having moved this far
_LARGEST_GAIN = 0.1  # share of its parent's bound, beyond which a child's gain does not count
_LEAST_RATE = 1e-6  # so that a branch that gains nothing does not hide the other
_TINY = 1e-9  # against dividing by 0 before the first branching


class BranchAndCut(Tree):
    """A tree whose nodes are solved by the LP, with a few rounds of cuts each."""

    def __init__(self, subproblem: Subproblem, scheduler: Scheduler) -> None:
        """Load the LP, and start the pseudocosts: the gains and their count, by direction and column."""
        super().__init__(subproblem)
        self._scheduler = scheduler
        self._lp = LP(subproblem, scheduler)
        self._bound_gains, self._branchings = np.zeros((2, 2, subproblem.width))  # for branching down and up
        declared = subproblem.incumbent.problem.declared[subproblem.presolved.sources]
        self._preferred = declared | (subproblem.matrices.cost != 0)
        self._prior = np.ones(subproblem.width)  # what a column with no history is expected to gain
        if self._lp.chains is not None and (price := subproblem.implied_costs).any():
            self._prior = price / price.mean() + _LEAST_PRIOR
        self._checkpoint, self._gap = self.parameters.first_nodes, math.inf

    def is_worthwhile(self, bound: float) -> bool:
        """Tell whether the gap closes fast enough not to hand over. It is judged as the nodes double."""
        if self.nodes < self._checkpoint or not self.subproblem.solver.selection.is_on(BACKEND_MIP):
            return True
        gap, unit = self.subproblem.cutoff - bound, self.subproblem.unit
        if not self._scheduler.in_sub_mip:
            _log.debug("%d nodes, %d open, bound %.9g", self.nodes, len(self.open), bound * unit)
        closing = gap < self.parameters.gap_closing * self._gap
        self._checkpoint, self._gap = 2 * self._checkpoint, gap
        return closing or self._lp.chains is not None  # the backend would solve the chains' slow LP

    def useful_cuts(self) -> Rows:
        """Return the root's cuts, and those that the tree used most."""
        pool, root = self._lp.pool, self.subproblem.cuts
        used = some_rows(pool.rows, pool.most_used(self.parameters.spare_cuts + 2 * len(root or ())))
        return stack_rows([used] if root is None else [root, used], self.subproblem.width)

    def branch(self, node: Node, lower: Array, upper: Array) -> list[Node]:
        """Solve a node's LP. Offer an integral solution, or fix columns and split on a fractional one."""
        subproblem = self.subproblem
        self._lp.set_bounds(lower, upper)
        if (solution := self._solve(node)) is None:
            return []
        self._scheduler.after_lp(subproblem, solution)
        if self.prune(solution.bound):
            return []
        if not len(candidates := self._fractional(solution.y)):
            subproblem.require_no_surrogates(solution.y)
            subproblem.incumbent.offer(subproblem.candidate(solution.y))
            if not self.prune(solution.bound):
                raise Unsolved  # the point is a plan only within the LP's tolerance
            return []
        column, bounds = self._choose(candidates, solution, lower, upper)
        value = solution.y[column]
        new_lower, new_upper = self._scheduler.tightened(subproblem, solution, lower, upper, at_root=False)
        new_lower[column], new_upper[column] = lower[column], upper[column]
        if (new_lower > new_upper).any():
            return []
        children = self.children(solution.bound, new_lower, new_upper, column, value)
        for child, bound in zip(children, bounds, strict=False):
            child.bound = max(child.bound, bound)
        return children

    def _solve(self, node: Node) -> LPSolution | None:
        """Solve a node's LP with its rounds of cuts. Returns None if the node is pruned."""
        rounds = 0
        while True:
            solution = self._lp.solve()
            if solution is None or self.prune(solution.bound):
                self._update_pseudocost(node.origin, solution.bound if solution else math.inf)
                return None
            rounds += 1
            enough = rounds >= self.parameters.cut_rounds and len(self._fractional(solution.y)) > 0
            if (enough and not len(solution.entering)) or not self._lp.tighten(solution, not enough):
                self._update_pseudocost(node.origin, solution.bound)
                return solution

    def _fractional(self, y: Array) -> Array:
        """Return the fractional columns to choose from. The spec's own variables are branched on first."""
        fractional = self.subproblem.fractional(y)
        preferred = fractional & self._preferred
        chosen = preferred if preferred.any() else fractional
        return np.flatnonzero(chosen if self._lp.chains is None else self._lp.chains.middles(chosen, y))

    def _update_pseudocost(self, origin: Branching | None, child_bound: float) -> None:
        """Add the rise of the dual bound in one branching to the pseudocost of its column."""
        if origin is not None:
            column, direction, distance, parent_bound = origin
            highest_counted = parent_bound + _LARGEST_GAIN * abs(parent_bound)
            gain = max(min(child_bound, self.subproblem.cutoff, highest_counted) - parent_bound, 0)
            self._bound_gains[direction, column] += gain / max(distance, _LEAST_DISTANCE)
            self._branchings[direction, column] += 1

    def _scores(self, columns: Array, y: Array) -> Array:
        """Score columns by the product of the gains that pseudocosts expect of their two branches."""
        average_rates = (self._bound_gains.sum(axis=1) + _TINY) / (
            (self._branchings * self._prior).sum(axis=1) + _TINY
        )
        expected = average_rates[:, None] * self._prior[columns]
        rates = (self._bound_gains[:, columns] + _PRIOR_WEIGHT * expected) / (
            self._branchings[:, columns] + _PRIOR_WEIGHT
        )
        fraction = y[columns] % 1
        return np.asarray((rates[0] + _LEAST_RATE) * fraction * (rates[1] + _LEAST_RATE) * (1 - fraction))

    def _choose(
        self, columns: Array, solution: LPSolution, lower: Array, upper: Array
    ) -> tuple[int, list[float]]:
        """Choose the column to branch on. Also returns its children's dual bounds from strong branching."""
        y, bounds = solution.y, {}
        promising = columns[
            np.argsort(-self._scores(columns, y), kind="stable")[: self.parameters.strong_candidates]
        ]
        untried = promising[self._branchings[:, promising].min(axis=0) < self.parameters.reliability]
        for column in () if self._scheduler.in_sub_mip else untried.tolist():
            children = self.children(solution.bound, lower, upper, column, y[column])
            bounds[column] = [self._strong_branch(child, lower, upper) for child in children]
        column = int(columns[np.argmax(self._scores(columns, y))])
        return column, [] if self._lp.is_priced else bounds.get(column, [])

    def _strong_branch(self, child: Node, lower: Array, upper: Array) -> float:
        """Solve a child's LP with no new rows or columns, and return its value."""
        self._lp.set_bounds(*child.bounds(lower, upper))
        self._update_pseudocost(child.origin, value := self._lp.estimate())
        return value
