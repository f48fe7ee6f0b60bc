"""The search on routes as a `Heuristic`: cycles of simulated annealing, in short turns."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from topoform.arrays import Array
from topoform.model.facts import Tour
from topoform.model.problem import Problem
from topoform.model.routes import Routes
from topoform.plugin.parameters import parameter
from topoform.plugin.parts import Heuristic, Search, Timing
from topoform.solve.heuristics.routes.instance import Instance, instance_of
from topoform.solve.heuristics.routes.moves import State, anneal, new_state

_DRAWS = 100_003  # random numbers for each turn; a prime, so that no move repeats another's
_UNCOMPILED_SHARE = 0.005  # of a turn's moves, while the kernel is not compiled
_LONGEST_CYCLE = 16  # times a shortest one


@dataclass(frozen=True)
class RouteParameters:
    least_nodes: int = parameter(15, "nodes below which the LP finds the routes sooner", 3)
    most_nodes: int = parameter(2000, "nodes past which its tables would be too large")
    work: float = parameter(1e6, "moves in one turn, times the nodes; the default takes about 0.05 s", 1)
    turns: int = parameter(6, "turns of a shortest cycle, for each 100 nodes", 1)
    temperature: float = parameter(1.0, "at which a cycle starts, in typical links")
    cooling: float = parameter(30.0, "factor by which the temperature falls over a cycle", 1)


class RouteSearch(Heuristic):
    """Removes strings of stops from tours or vehicle routes, and inserts them again."""

    name = "route search"
    timing = (Timing.START, Timing.BACKGROUND)
    wants_lp = False
    parameters = RouteParameters()

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._cycles = self._turn = self._turns = 0

    def why_not(self, problem: Problem) -> str | None:
        if problem.facts(Tour):
            return "the plans are plain tours, which `short tours` finds"
        if len(problem.facts(Routes)) != 1:
            return "the links of no single network must form routes"
        least, most = self.parameters.least_nodes, self.parameters.most_nodes
        return None if least <= self._routes.network.order <= most else f"it takes {least} to {most:,} nodes"

    @property
    def _routes(self) -> Routes:
        return self._problem.facts(Routes)[0]

    @cached_property
    def _tables(self) -> tuple[Instance, Array]:
        return instance_of(self._routes, self._problem.matrices)

    @cached_property
    def _state(self) -> State:
        return new_state(self._tables[0])

    def run(self, search: Search) -> bool:
        """Anneal for one turn at the cycle's next temperature, and offer the best routes if they are new."""
        parameters, instance, state = self.parameters, self._tables[0], self._state
        count, before = len(instance.loads), state.best_cost[0]
        if self._turn == self._turns:
            self._cycles += 1
            multiple = min(
                self._cycles & -self._cycles, _LONGEST_CYCLE
            )  # 1, 2, 1, 4: no one length suits all
            self._turn, self._turns = 0, parameters.turns * (1 + count // 100) * multiple
        self._turn += 1
        temperature = parameters.temperature / parameters.cooling ** (self._turn / self._turns)
        moves, draws = 1 + int(parameters.work / count), search.random.random(_DRAWS)
        if anneal.is_ready(instance, state, moves, temperature, draws):
            anneal(instance, state, moves, temperature, draws)
        else:
            anneal.plain(instance, state, 1 + int(_UNCOMPILED_SHARE * moves), temperature, draws)
        if state.best_cost[0] < before:
            search.offer(self._plan(state.best[1 : state.best[0] + 1]))
        return True

    def _plan(self, tour: Array) -> Array:
        """Return the partial plan that has the links and the stops of a tour."""
        routes, plan = self._routes, np.full(self._problem.width, np.nan)
        plan[routes.network.links.columns] = plan[routes.visited.columns] = 0
        for columns in (self._tables[1][tour[:-1], tour[1:]], routes.visited.single[tour]):
            plan[columns[columns >= 0]] = 1
        return plan
