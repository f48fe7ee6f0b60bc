"""One run of the greedy backend: read the model, search it, and turn the result back."""

from __future__ import annotations

import math
import time
from dataclasses import replace

import numpy as np

from topoform.plugin import Array, Matrices, Outcome, Stop, Task, UsageError
from topoform_backends.greedy import shape
from topoform_backends.greedy.arcs import Arcs, read_arcs
from topoform_backends.greedy.network import build
from topoform_backends.greedy.search import Search

_TOLERANCE = 1e-7
_OUTBID = 1e4


def solve(task: Task, swaps: int | None) -> Outcome:
    deadline = time.monotonic() + task.time_limit
    if task.separate is not None:
        raise shape.refusal("it has rows that are found on demand, such as those of `connected`")
    if not len(task.matrices.cost):
        return Outcome(Stop.LIMIT, np.zeros(0) if _is_plan(task.matrices, np.zeros(0)) else None)
    model, refusals = shape.tidy(task.matrices), []
    for budget in shape.budgets(model):
        try:
            reading = _Reading(model, budget)
        except UsageError as refusal:
            refusals.append(refusal)
        else:
            return reading.solve(task, deadline, swaps)
    raise refusals[0]


class _Reading:
    """A model as a network, on which the choices that are forced have been made."""

    def __init__(self, model: Matrices, budget: shape.Budget) -> None:
        self._model, self._budget = model, budget
        self._enough, self._own_objective = math.inf, True
        rest = _without_row(model, budget.row)
        try:
            arcs = read_arcs(rest, budget.choices)
        except UsageError:
            demand = shape.lone_demand(rest.rows)
            if demand is None or demand[1][budget.choices].any():
                raise
            arcs = read_arcs(self._aimed(rest, *demand), budget.choices)
        self._scale = float(np.abs(arcs.cost).max(initial=0)) or 1.0
        forced = model.lower[budget.choices]
        arcs = replace(arcs, cost=arcs.cost / self._scale, base=arcs.base + arcs.gates @ forced)
        self._whole = _are_whole(arcs.lower, arcs.upper, arcs.base, arcs.gates.data)
        if not self._whole and model.integer[arcs.column[arcs.sign != 0]].any():
            raise shape.refusal("integer flows have fractional capacities")
        most = np.clip(model.upper[budget.choices] - forced, 0, max(budget.most - forced.sum(), 0))
        self._count = int(max(min(budget.most - forced.sum(), most.sum()), 0))
        self._network = build(arcs, most.astype(int))

    def _aimed(self, model: Matrices, row: int, weights: Array, least: float) -> Matrices:
        """A row such as `served >= n` is no part of the network, so aim for it and check it afterwards."""
        cost, unit = model.cost, np.abs(weights).max()
        largest = np.abs(cost).max()
        if largest and np.allclose(cost / largest, -weights / unit, rtol=1e-12, atol=0):
            return _without_row(model, row)
        self._own_objective = False
        if not largest:
            self._enough = least / unit
        return replace(_without_row(model, row), cost=cost / (_OUTBID * (largest or 1)) - weights / unit)

    def solve(self, task: Task, deadline: float, swaps: int | None) -> Outcome:
        search = Search(self._network, task, deadline, self._step(self._network.arcs))
        search.greedy(self._count, self._enough)
        if (first := self._plan(task, search)) is not None:
            task.report(x=first, bound=self._bound(search))
        search.improve(swaps, self._enough)
        search.drop_idle()
        x, bound = self._plan(task, search), self._bound(search)
        x = first if x is None else x
        if x is not None and bound is not None:
            bound = min(bound, float(task.matrices.cost @ x + task.matrices.offset))
        return Outcome(Stop.LIMIT, x, bound)

    def _step(self, arcs: Arcs) -> float:
        """A number of which every profit is a multiple, or 0."""
        costs = np.unique(np.abs(arcs.cost[arcs.cost != 0]))
        for step in costs.min(initial=1) / np.arange(1, 11):
            if self._whole and _are_whole(costs / step):
                return float(step)
        return 0.0

    def _bound(self, search: Search) -> float | None:
        if not self._own_objective or search.bound == math.inf:
            return None
        return self._model.offset - (search.bound - self._network.reward) * self._scale

    def _plan(self, task: Task, search: Search) -> Array | None:
        model, arcs, choices = self._model, self._network.arcs, self._budget.choices
        x = np.bincount(arcs.column, arcs.sign * search.flows(), minlength=len(model.cost)).astype(float)
        made = model.lower[choices] + search.times_made()
        if (short := self._budget.least - made.sum()) > 0:  # "exactly K" is met with idle choices
            spare = np.minimum(model.upper[choices] - made, short)
            made += np.clip(short - (np.cumsum(spare) - spare), 0, spare)
        x[choices] = made
        x = np.where(model.integer, np.round(x), x)
        return x if _is_plan(task.matrices, x) else None


def _without_row(model: Matrices, row: int | None) -> Matrices:
    return replace(model, rows=shape.select(model.rows, np.flatnonzero(np.arange(len(model.rows)) != row)))


def _are_whole(*arrays: Array) -> bool:
    return all(np.allclose(each, np.round(each), rtol=0, atol=1e-9) for each in arrays)


def _is_plan(model: Matrices, x: Array) -> bool:
    values = np.append(x, model.rows.matrix @ x)
    lower, upper = np.append(model.lower, model.rows.lower), np.append(model.upper, model.rows.upper)
    return bool(((values >= lower - _TOLERANCE) & (values <= upper + _TOLERANCE)).all())
