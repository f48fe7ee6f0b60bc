"""The local search as a `Heuristic`: cycles of simulated annealing, in short turns."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from topoform.arrays import Array
from topoform.model.problem import Problem
from topoform.plugin.parts import Heuristic, Search, Timing
from topoform.solve.heuristics.local_search import moves
from topoform.solve.heuristics.local_search.building import as_objects, build_state
from topoform.solve.heuristics.local_search.columns import SearchColumns
from topoform.solve.heuristics.local_search.networks import requirements
from topoform.solve.heuristics.local_search.state import State

_WORK = 4e6  # steps in a turn, which is about 0.05 s
_PLAIN_SHARE = 0.025  # of that work, while the kernel is not compiled
_HEATS = (0.15, 0.5, 1.5, 3.0)  # temperatures at which a cycle may start, in typical costs of a node
_COOLING = 15  # the factor by which it cools
_NODES_PER_TURN = 60  # a shortest cycle has a turn for so many nodes
_MANY_NODES = 400  # from which repairing a near miss is quicker than finding its like
_SLOW_NODES = 1500  # from which building a solution afresh takes too long, as that is quadratic


class LocalSearch(Heuristic):
    """Each cycle cools from a new start: the incumbent, a near miss, or a solution built near the LP's."""

    name = "local search"
    timing = (Timing.BACKGROUND,)
    wants_lp = False

    def __init__(self, problem: Problem) -> None:
        self._problem, self._requirements = problem, requirements(problem)
        self._columns: SearchColumns | None = None
        self._state: State | None = None
        self._compiled = False
        self._arguments: tuple[Any, ...] = ()  # samples, of the types that the kernel is called with
        self._heat, self._has_paid = _HEATS[1], True  # whether the cycle has found a better plan
        self._cycles = self._turn = self._turns = 0

    def why_not(self, problem: Problem) -> str | None:
        return None if self._requirements else "there is no network whose links it can switch on"

    def run(self, search: Search) -> bool:
        columns = self._columns = self._columns or SearchColumns(self._problem)
        state = self._current_state(search, columns)
        if not self._compiled and search.best is not None and self._cycles > 1:
            return False  # plain Python would only hold up the other thread
        if restart := self._turn == self._turns:
            self._begin_cycle(search, columns, state)
        if search.point is not None:
            _put(state.columns, "guide", columns.from_problem(search.point, whole=False))
        self._turn += 1
        temperature = self._heat / _COOLING ** (self._turn / self._turns)
        guidance = 0.0 if search.point is None else float(search.random.uniform(0.3, 0.95))
        _put(state.totals, "best", np.array([math.inf]))
        # Checking a plan takes time by the size of the problem, so a large one has longer turns.
        full = max(_WORK, 10.0 * len(state.entries))
        run, work = (
            (moves.search.compiled, full) if self._compiled else (moves.search.plain, _WORK * _PLAIN_SHARE)
        )
        if not run(
            state,
            restart,
            temperature,
            work if search.best is not None or self._cycles > 1 else work / 10,
            guidance,
        ):
            self._turn = self._turns
        else:
            is_better = _get(state.totals, "best")[0] + columns.matrices.offset < search.best_value
            if is_better and search.offer(columns.to_problem(_get(state.columns, "best"))):
                self._has_paid = True
                self._turns = max(self._turns, self._turn + 1)  # a cycle goes on while it gains
        return True

    def _current_state(self, search: Search, columns: SearchColumns) -> State:
        """As Python objects until the kernel has been compiled, and from then on as arrays."""
        if self._state is None or (not self._compiled and moves.search.is_ready(*self._arguments)):
            state = build_state(columns, self._requirements, int(search.random.integers(1, 2**31 - 1)))
            self._arguments = state, True, 0.0, 0.0, 0.0
            self._compiled = moves.search.is_ready(*self._arguments)
            self._state, self._turn = state if self._compiled else as_objects(state), self._turns
        return self._state

    def _begin_cycle(self, search: Search, columns: SearchColumns, state: State) -> None:
        matrices = columns.matrices
        self._cycles += 1
        # Most cycles are short and a few are long, as neither suits every problem.
        shortest = min(1 + len(state.nodes) // _NODES_PER_TURN, 6)
        self._turn, self._turns = 0, shortest * min(self._cycles & -self._cycles, 32)
        self._heat = self._heat if self._has_paid else float(search.random.choice(_HEATS))
        self._has_paid = False
        joined = _get(state.nodes, "must").sum()
        is_first_of_many = self._cycles == 1 and joined >= _MANY_NODES
        near_miss = _if_sparse(search.near_miss if is_first_of_many else None, columns, state)
        best = _if_sparse(search.best, columns, state)
        if near_miss is not None and matrices.cost @ near_miss + matrices.offset < search.best_value:
            start = near_miss
        elif best is not None and (joined >= _SLOW_NODES or search.random.random() < 0.4):
            start = best
        elif search.point is not None and search.random.random() < 0.6:
            # One draw for all the indicators of a level keeps them in order.
            draws = search.random.uniform(0.05, 0.95, len(matrices.cost))[columns.place]
            rounded = np.where(search.problem.matrices.integer, np.floor(search.point + draws), search.point)
            start = columns.from_problem(rounded)
        else:
            start = np.clip(0, matrices.lower, matrices.upper)
            liked = (
                matrices.cost < 0 if search.point is None else columns.from_problem(search.point, False) > 0.5
            )
            is_node = np.isin(np.arange(len(start)), _get(state.nodes, "column"))
            start[liked & is_node & (search.point is not None or self._cycles % 2 == 1)] = 1
        _put(state.columns, "best", start)


def _if_sparse(x: Array | None, columns: SearchColumns, state: State) -> Array | None:
    """A point as a start, unless so much is on that building afresh is quicker than taking it out."""
    values = None if x is None else columns.from_problem(x)
    return values if values is not None and np.count_nonzero(values) <= 5 * len(state.nodes) else None


def _get(records: Any, name: str) -> Array:
    return (
        np.array([getattr(each, name) for each in records])
        if isinstance(records, list)
        else records[name].copy()
    )


def _put(records: Any, name: str, values: Array) -> None:
    if isinstance(records, list):
        for each, value in zip(records, values.tolist(), strict=True):
            setattr(each, name, value)
    else:
        records[name] = values
