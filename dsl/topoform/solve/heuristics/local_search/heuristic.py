"""The local search as a `Heuristic`: cycles of simulated annealing, in short turns."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from topoform.arrays import Array
from topoform.model.problem import Problem
from topoform.plugin.parameters import parameter
from topoform.plugin.parts import Heuristic, Search, Timing
from topoform.solve.heuristics.local_search import moves
from topoform.solve.heuristics.local_search.building import as_objects, build_state
from topoform.solve.heuristics.local_search.columns import SearchColumns, search_columns
from topoform.solve.heuristics.local_search.networks import requirements
from topoform.solve.heuristics.local_search.state import State, new_seed
from topoform.solve.per_problem import once_per_problem

_WORK_PER_ENTRY = 10.0  # checking a plan takes time by the problem's size, so a large one has longer turns
_UNCOMPILED_SHARE = 0.025  # of a turn's work, while the kernel is not compiled
_FIRST_SHARE = 0.1  # of a turn's work, while there is no plan, so that the first is offered soon
_TEMPERATURES = (0.15, 0.5, 1.5, 3.0)  # at which a cycle may start, in typical costs of a node
_GUIDANCE = 0.3, 0.95  # the range of the share by which the LP solution's columns look cheaper
_NODES_PER_TURN, _MOST_BASE_TURNS = 60, 6  # a shortest cycle has a turn for so many nodes, up to this limit
_LONGEST_CYCLE = 32  # times a shortest one
_ROUNDING_RANGE = 0.05, 0.95  # of the random offsets with which the LP solution is rounded down
_DENSE_START = 5  # nonzeros for each node, past which building afresh is quicker than thinning a start

network_requirements = once_per_problem(requirements)


@dataclass(frozen=True)
class LocalSearchParameters:
    work: float = parameter(4e6, "steps in one turn; the default takes about 0.05 s", 1)
    cooling: float = parameter(15.0, "factor by which the temperature falls over a cycle", 1)
    incumbent_chance: float = parameter(0.4, "chance that a cycle starts from the incumbent", most=1)
    rounding_chance: float = parameter(0.6, "chance that another starts from the rounded LP solution", most=1)
    near_miss_nodes: int = parameter(400, "nodes from which the first cycle repairs an infeasible start")
    incumbent_nodes: int = parameter(1500, "nodes from which every cycle starts from the incumbent")


class LocalSearch(Heuristic):
    """Ruins and recreates parts of a network, in cycles of simulated annealing."""

    name = "local search"
    timing = (Timing.BACKGROUND,)
    wants_lp = False
    parameters = LocalSearchParameters()

    def __init__(self, problem: Problem) -> None:
        self._requirements = network_requirements(problem)
        self._state: State | None = None
        self._compiled = False
        self._arguments: tuple[Any, ...] = ()  # samples, of the types that the kernel is called with
        self._first_temperature, self._has_improved = _TEMPERATURES[1], True  # both of the present cycle
        self._cycles = self._turn = self._turns = 0

    def why_not(self, problem: Problem) -> str | None:
        return None if self._requirements else "there is no network whose links it can switch on"

    def run(self, search: Search) -> bool:
        """Anneal for one turn at the cycle's next temperature, and offer the best plan that was seen."""
        columns = search_columns(search.problem)
        state = self._current_state(search, columns)
        if not self._compiled and search.best is not None and self._cycles > 1:
            return False  # plain Python would only hold up the other thread
        if restart := self._turn == self._turns:
            self._begin_cycle(search, state)
            _write_field(state.columns, "best", self._start(search, columns, state))
        self._turn += 1
        temperature = self._first_temperature / self.parameters.cooling ** (self._turn / self._turns)
        guidance = 0.0
        if search.point is not None:
            _write_field(state.columns, "guide", columns.from_problem(search.point, is_integral=False))
            guidance = float(search.random.uniform(*_GUIDANCE))
        _write_field(state.totals, "best", np.array([math.inf]))
        anneal = moves.search.compiled if self._compiled else moves.search.plain
        if not anneal(state, restart, temperature, self._work(search, state), guidance):
            self._turn = self._turns
            return True
        is_better = _read_field(state.totals, "best")[0] + columns.matrices.offset < search.best_value
        if is_better and search.offer(columns.to_problem(_read_field(state.columns, "best"))):
            self._has_improved = True
            self._turns = max(self._turns, self._turn + 1)  # a cycle goes on while it gains
        return True

    def _work(self, search: Search, state: State) -> float:
        """Return the number of steps for the next turn."""
        work = self.parameters.work
        work = max(work, _WORK_PER_ENTRY * len(state.entries)) if self._compiled else _UNCOMPILED_SHARE * work
        return work if search.best is not None or self._cycles > 1 else _FIRST_SHARE * work

    def _current_state(self, search: Search, columns: SearchColumns) -> State:
        """Return the state: as Python objects until the kernel is compiled, and from then on as arrays."""
        if self._state is None or (not self._compiled and moves.search.is_ready(*self._arguments)):
            state = build_state(columns, self._requirements, new_seed(search.random))
            self._arguments = state, True, 0.0, 0.0, 0.0
            self._compiled = moves.search.is_ready(*self._arguments)
            self._state, self._turn = state if self._compiled else as_objects(state), self._turns
        return self._state

    def _begin_cycle(self, search: Search, state: State) -> None:
        """Choose the length of the next cycle and, unless the last one found a plan, a new temperature."""
        self._cycles += 1
        shortest = min(1 + len(state.nodes) // _NODES_PER_TURN, _MOST_BASE_TURNS)
        multiple = self._cycles & -self._cycles  # 1, 2, 1, 4, 1, 2, 1, 8: no one length suits every problem
        self._turn, self._turns = 0, shortest * min(multiple, _LONGEST_CYCLE)
        if not self._has_improved:
            self._first_temperature = float(search.random.choice(_TEMPERATURES))
        self._has_improved = False

    def _start(self, search: Search, columns: SearchColumns, state: State) -> Array:
        """Choose a cycle's start: a near miss, the incumbent, the rounded LP solution, or only some nodes."""
        matrices, parameters, point, random = columns.matrices, self.parameters, search.point, search.random
        mandatory_count = _read_field(state.nodes, "mandatory").sum()
        if self._cycles == 1 and mandatory_count >= parameters.near_miss_nodes:
            near_miss = _if_sparse(search.near_miss, columns, state)
            if near_miss is not None and matrices.cost @ near_miss + matrices.offset < search.best_value:
                return near_miss
        best = _if_sparse(search.best, columns, state)
        is_large = mandatory_count >= parameters.incumbent_nodes  # building afresh takes quadratic time
        if best is not None and (is_large or random.random() < parameters.incumbent_chance):
            return best
        if point is not None and random.random() < parameters.rounding_chance:
            # One draw for all the indicators of a level keeps them in order.
            draws = random.uniform(*_ROUNDING_RANGE, len(matrices.cost))[columns.place]
            is_integer = search.problem.matrices.integer
            return columns.from_problem(np.where(is_integer, np.floor(point + draws), point))
        start = np.asarray(np.clip(0, matrices.lower, matrices.upper))
        is_node = np.isin(np.arange(len(start)), _read_field(state.nodes, "column"))
        if point is not None:
            start[is_node & (columns.from_problem(point, is_integral=False) > 0.5)] = 1
        elif self._cycles % 2 == 1:
            start[is_node & (matrices.cost < 0)] = 1
        return start


def _if_sparse(x: Array | None, columns: SearchColumns, state: State) -> Array | None:
    """Map a point to the search's columns. Returns None if there is none, or too much of it is on."""
    values = None if x is None else columns.from_problem(x)
    return (
        values if values is not None and np.count_nonzero(values) <= _DENSE_START * len(state.nodes) else None
    )


def _read_field(records: Any, name: str) -> Array:
    """Read one field of all records, which are either an array or a list of objects."""
    if isinstance(records, list):
        return np.array([getattr(each, name) for each in records])
    return np.array(records[name])


def _write_field(records: Any, name: str, values: Array) -> None:
    """Write one field of all records, which are either an array or a list of objects."""
    if isinstance(records, list):
        for each, value in zip(records, values.tolist(), strict=True):
            setattr(each, name, value)
    else:
        records[name] = values
