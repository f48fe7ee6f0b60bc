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
from topoform.solve.search.scheduler import Scheduler
from topoform.solve.search.subproblem import LPSolution, Subproblem
from topoform.solve.search.tree import Branching, Node, Tree

_log = logging.getLogger("topoform.solve")
_WHOLE = 1e-6


class BranchAndCut(Tree):
    """A tree whose nodes are solved by the LP, with a few rounds of cuts each."""

    def __init__(self, subproblem: Subproblem, scheduler: Scheduler) -> None:
        super().__init__(subproblem)
        self._scheduler, self._settings = scheduler, subproblem.solver.settings
        self._lp = LP(subproblem, scheduler)
        self._gains, self._tries = np.zeros((2, 2, subproblem.width))  # for branching down and up
        declared = subproblem.incumbent.problem.declared[subproblem.presolved.sources]
        self._preferred = declared | (subproblem.matrices.cost != 0)
        # A column with no history is expected to gain by what it costs, with all that it implies.
        price = subproblem.implications.totals(np.abs(subproblem.matrices.cost), math.inf)
        self._prior = price / price.mean() + 0.1 if self._lp.chains and price.any() else np.ones(len(price))
        self._checkpoint, self._gap = self._settings.first_nodes, math.inf

    def is_worthwhile(self, bound: float) -> bool:
        """Whether the gap closes fast enough, judged each time that the nodes double."""
        if self.nodes < self._checkpoint:
            return True
        gap, unit = self.subproblem.cutoff - bound, self.subproblem.unit
        if not self._scheduler.in_sub_mip:
            _log.debug("%d nodes, %d open, bound %.9g", self.nodes, len(self.open), bound * unit)
        closing = gap < self._settings.gap_closing * self._gap
        self._checkpoint, self._gap = 2 * self._checkpoint, gap
        return closing or self._lp.chains is not None  # the backend would solve the chains' slow LP

    def useful_cuts(self) -> Rows:
        """The root's cuts, and as many again of those that the tree used most."""
        pool, root = self._lp.pool, self.subproblem.cuts
        used = some_rows(pool.rows, pool.most_used(200 + 2 * len(root or ())))
        return stack_rows([used] if root is None else [root, used], self.subproblem.width)

    def branch(self, node: Node, lower: Array, upper: Array) -> list[Node]:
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
        at = solution.y[column]
        new_lower, new_upper = self._scheduler.tightened(subproblem, solution, lower, upper, at_root=False)
        new_lower[column], new_upper[column] = lower[column], upper[column]
        if (new_lower > new_upper).any():
            return []
        children = self.children(solution.bound, new_lower, new_upper, column, at)
        for child, bound in zip(children, bounds, strict=False):
            child.bound = max(child.bound, bound)
        return children

    def _solve(self, node: Node) -> LPSolution | None:
        """The node's LP after its rounds of cuts, or None if the node is pruned."""
        rounds = 0
        while True:
            solution = self._lp.solve()
            if solution is None or self.prune(solution.bound):
                self._learn(node.origin, solution.bound if solution else math.inf)
                return None
            rounds += 1
            enough = rounds >= self._settings.node_cut_rounds and len(self._fractional(solution.y)) > 0
            if (enough and not len(solution.entering)) or not self._lp.tighten(solution, not enough):
                self._learn(node.origin, solution.bound)
                return solution

    def _fractional(self, y: Array) -> Array:
        """The whole columns that are fractional. The spec's own variables are branched on first."""
        fractional = self.subproblem.matrices.integer & (np.abs(y - np.round(y)) > _WHOLE)
        preferred = fractional & self._preferred
        chosen = preferred if preferred.any() else fractional
        return np.flatnonzero(chosen if self._lp.chains is None else self._lp.chains.middles(chosen, y))

    def _learn(self, origin: Branching | None, after: float) -> None:
        """Add what one branching gained to its column's pseudocost."""
        if origin is not None:
            column, way, distance, before = origin
            after = min(after, self.subproblem.cutoff, before + 0.1 * abs(before))
            self._gains[way, column] += max(after - before, 0) / max(distance, 0.1)
            self._tries[way, column] += 1

    def _scores(self, columns: Array, y: Array) -> Array:
        """The product of the gains that pseudocosts expect of each column's two branches."""
        usual = (self._gains.sum(axis=1) + 1e-9) / ((self._tries * self._prior).sum(axis=1) + 1e-9)
        expected = usual[:, None] * self._prior[columns]
        rates = (self._gains[:, columns] + 0.3 * expected) / (self._tries[:, columns] + 0.3)
        part = y[columns] % 1
        return np.asarray((rates[0] + 1e-6) * part * (rates[1] + 1e-6) * (1 - part))

    def _choose(
        self, columns: Array, solution: LPSolution, lower: Array, upper: Array
    ) -> tuple[int, list[float]]:
        """The column to branch on, and bounds on its two branches if strong branching has proven any."""
        y, bounds = solution.y, {}
        promising = columns[
            np.argsort(-self._scores(columns, y), kind="stable")[: self._settings.strong_candidates]
        ]
        untried = promising[self._tries[:, promising].min(axis=0) < self._settings.reliable_tries]
        for column in () if self._scheduler.in_sub_mip else untried.tolist():
            children = self.children(solution.bound, lower, upper, column, y[column])
            bounds[column] = [self._try(child, lower, upper) for child in children]
        column = int(columns[np.argmax(self._scores(columns, y))])
        return column, [] if self._lp.is_priced else bounds.get(column, [])

    def _try(self, child: Node, lower: Array, upper: Array) -> float:
        """The value of a child's LP, with no new rows or columns."""
        self._lp.set_bounds(*child.bounds(lower, upper))
        self._learn(child.origin, value := self._lp.estimate())
        return value
