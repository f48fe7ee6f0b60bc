"""Branch on the integer variables of big-M rows by their bounds, so that no backend sees a large M."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from topoform.arrays import Array
from topoform.model.rows import stack_rows, value_of, violation
from topoform.plugin.backend import Outcome, Stop
from topoform.solve.clock import OutOfTime
from topoform.solve.completion import polish
from topoform.solve.presolve.big_m import BigM
from topoform.solve.search.scheduler import Scheduler
from topoform.solve.search.subproblem import Subproblem
from topoform.solve.search.tree import Node, Tree
from topoform.solve.selection import Step

_POLISH_EVERY = 8  # nodes, between two tries to turn a leaking answer into a plan
_NODE_GAP = 1e-8  # to which a node's MIP is solved
_LEAK = 1e-9  # a row that is missed by less than this share of its scale holds
_VIOLATED = 1e-5  # a lazy row that is missed by less is within the backend's tolerance

BIG_M_BRANCHING = Step("big-M branching", "search", "Branches on the switches of big-M rows.", None)


class BigMBranching(Tree):
    """A tree whose nodes are MIPs with each big-M row as open as the node's bounds allow."""

    def __init__(self, subproblem: Subproblem, scheduler: Scheduler, rows: BigM) -> None:
        super().__init__(subproblem)
        self._scheduler = scheduler
        self._rows = replace(rows, rest=replace(subproblem.matrices, rows=rows.rest.rows))
        self._cuts = stack_rows([], subproblem.width)

    def branch(self, node: Node, lower: Array, upper: Array) -> list[Node]:
        """Solve a node's MIP, and split on the switch of the big-M row that its answer violates most."""
        subproblem, rows = self.subproblem, self._rows
        outcome = self._solve(lower, upper)
        if outcome.stop is Stop.INFEASIBLE:
            return []
        if outcome.stop is not Stop.OPTIMAL or outcome.x is None:
            self.close(node.bound)
            return []
        bound = value_of(rows.rest, outcome.x) if outcome.bound is None else outcome.bound
        y = subproblem.rounded(outcome.x)
        x = subproblem.candidate(y)
        if subproblem.incumbent.offer(x) and self.nodes % _POLISH_EVERY == 1:
            polish(subproblem.incumbent, subproblem.solver, x)
        if self.prune(bound):
            return []
        big = rows.big.tocoo()
        can_open = np.where(big.data < 0, (y < upper)[big.col], (y > lower)[big.col])
        # For each big entry: its row's violation, or 0 if its column cannot open the row any further.
        missed = ((rows.small @ y - (rows.side - rows.big @ y)) / rows.scale)[big.row] * can_open
        if missed.max() <= _LEAK:
            polish(subproblem.incumbent, subproblem.solver, x)
            self.close(bound)
            return []
        column, opens_upward = int(big.col[missed.argmax()]), big.data[missed.argmax()] < 0
        # One child keeps the column's present value, and the other opens the row further.
        return self.children(bound, lower, upper, column, y[column] + (0.5 if opens_upward else -0.5))

    def _solve(self, lower: Array, upper: Array) -> Outcome:
        """Solve a node's MIP, again with the lazy rows that its answers violate."""
        solver, matrices = self.subproblem.solver, self._rows.within(lower, upper)
        while True:
            rows = stack_rows([matrices.rows, self._cuts], len(lower))
            outcome = solver.solve(solver.task(replace(matrices, rows=rows), gap=_NODE_GAP))
            if outcome.stop is Stop.LIMIT:
                raise OutOfTime
            if outcome.x is None or not self._scheduler.has_lazy_rows:
                return outcome
            found = self._scheduler.cuts(self.subproblem, self.subproblem.rounded(outcome.x), integral=True)
            if not (violation(found, outcome.x) > _VIOLATED).any():
                return outcome
            self._cuts = stack_rows([self._cuts, found], len(lower))
