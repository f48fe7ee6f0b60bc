"""The local search on one window of a large network at a time, as each move surveys all that it is given.

Outside the window the plan stays as it is. It shrinks to arcs that are always on: each node out there is
merged into its nearest ancestor in the window, by a search tree of the plan.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csgraph

from topoform.algorithms import csr
from topoform.arrays import Array, Sparse
from topoform.model.facts import Connectivity
from topoform.model.linear import Linear, stacked
from topoform.model.problem import Problem
from topoform.plugin.parameters import parameter
from topoform.plugin.parts import Heuristic, Search, Timing
from topoform.solve.heuristics.local_search import moves
from topoform.solve.heuristics.local_search.building import build_state
from topoform.solve.heuristics.local_search.columns import SearchColumns
from topoform.solve.heuristics.local_search.networks import Requirement, requirements

_WORK, _MOST_WORK = 2e5, 2e6  # at each temperature. It grows with each sweep
_TEMPERATURES = 0.3, 0.1, 0.03  # in typical costs of a node
_NODES_PER_WINDOW = 1500  # of the network, for each window of a turn, as checking a plan takes time too


@dataclass(frozen=True)
class WindowParameters:
    nodes: int = parameter(120, "nodes in a window", 2)
    fewest_windows: int = parameter(4, "windows that a network must fill for this search to be used")


class WindowSearch(Heuristic):
    """Sweeps the network with windows, and anneals the incumbent in each."""

    name = "local search in windows"
    timing = (Timing.BACKGROUND,)
    wants_lp = False
    parameters = WindowParameters()

    def __init__(self, problem: Problem) -> None:
        self._problem, self._requirements = problem, requirements(problem)
        self._facts = [each.fact for each in self._requirements]
        self._visits = np.zeros(self._facts[0].order if self._facts else 0)  # of each node, by windows

    def why_not(self, problem: Problem) -> str | None:
        fewest = self.parameters.fewest_windows * self.parameters.nodes
        if len(self._visits) < max(fewest, 1):
            return f"there is no network of {fewest} nodes"
        is_plain = all(
            each.demand is None
            and (fact := each.fact).order == len(self._visits)
            and fact.links.plain is not None
            and fact.must.all()
            and (fact.paths == 1).all()
            and np.isinf(fact.hops).all()
            for each in self._requirements
        )
        return None if is_plain else "a network asks for more than one path to every node of one graph"

    @cached_property
    def _columns(self) -> SearchColumns:
        return SearchColumns(self._problem)

    @cached_property
    def _graph(self) -> Sparse:
        fact = self._facts[0]
        return csr.from_entries(np.ones(len(fact.tails)), fact.tails, fact.heads, (fact.order, fact.order))

    def run(self, search: Search) -> bool:
        if (best := search.best) is None:
            return False
        columns, random, has_gained = self._columns, search.random, False
        values, work = columns.from_problem(best), min(_WORK * (1 + self._visits.min()), _MOST_WORK)
        for _ in range(1 + len(self._visits) // _NODES_PER_WINDOW):
            free = self._free_columns(self._next_window(random))
            if not len(kept := np.flatnonzero(free)):
                continue
            part = columns.within(free, values)
            shrunk = [Requirement(_shrunk(fact, columns, free, values)) for fact in self._facts]
            state = build_state(part, shrunk, int(random.integers(1, 2**31 - 1)))
            if search.should_stop() or not moves.search.is_ready(state, True, 0.0, 0.0, 0.0):
                break
            state.columns["best"], state.totals["best"] = values[kept], math.inf
            before = float(part.matrices.cost @ values[kept])
            for turn, temperature in enumerate(_TEMPERATURES):
                if not moves.search.compiled(state, not turn, temperature, float(work), 0.0):
                    break
            if state.totals["best"][0] < before - 1e-9 * abs(before):
                values[kept], has_gained = state.columns["best"], True
        if has_gained:
            search.offer(columns.to_problem(values))
        return True

    def _next_window(self, random: np.random.Generator) -> Array:
        """The nodes nearest to one that has been in few windows, as a mask."""
        centre = np.argmin(self._visits + random.random(len(self._visits)))
        inside = np.zeros(len(self._visits), dtype=bool)
        nearest = csgraph.breadth_first_order(self._graph, centre, return_predecessors=False)
        inside[nearest[: self.parameters.nodes]] = True
        self._visits += inside
        return inside

    def _free_columns(self, inside: Array) -> Array:
        """Those that switch on an arc of the window, and all that they imply, as a mask."""
        columns = self._columns
        free = np.zeros(len(columns.matrices.cost), dtype=bool)
        for fact in self._facts:
            arcs = np.flatnonzero(inside[fact.tails] & inside[fact.heads])
            free[columns.place[fact.links.columns[fact.edges[arcs]]]] = True
        while not free[implied := columns.implied.heads[free[columns.implied.tails]]].all():
            free[implied] = True
        return free


def _shrunk(fact: Connectivity, columns: SearchColumns, free: Array, values: Array) -> Connectivity:
    """Over the ends of the free arcs and one root. Whatever joins these joins all nodes."""
    switches, count = fact.links.columns[fact.edges], fact.order
    is_free = free[columns.place[switches]]
    is_on = values[columns.place[switches]] >= columns.threshold[switches]
    roots = np.zeros(1, dtype=np.int64) if fact.roots is None else fact.roots
    tails = np.append(fact.tails[is_on], np.full(len(roots), count))
    heads, stays = np.append(fact.heads[is_on], roots), np.append(~is_free[is_on], roots >= 0)
    plan = csr.from_entries(np.ones(len(tails)), tails, heads, (count + 1, count + 1))
    owners = csgraph.breadth_first_order(plan, count)[1]
    kept = np.unique(np.concatenate([fact.tails[is_free], fact.heads[is_free], [count]]))
    owners[kept] = kept
    while (owners != (further := owners[owners])).any():
        owners = further
    # A node is reached once its owner is. Over two-way links, it reaches its owner too.
    stays &= (owners[tails] != owners[heads]) & (owners[heads] != count)
    if fact.directed:
        stays &= owners[heads] == heads
    fixed = np.unique(owners[np.array([tails[stays], heads[stays]])], axis=1)
    ends = np.searchsorted(kept, np.hstack([[fact.tails[is_free], fact.heads[is_free]], fixed]))
    links = stacked([Linear.variables(switches[is_free]), np.ones(fixed.shape[1])])
    everyone = np.ones(len(kept))
    return Connectivity(
        ends[0],
        ends[1],
        np.arange(len(links)),
        fact.directed,
        links,
        Linear.of(everyone),
        Linear.of(everyone),
        np.array([len(kept) - 1]),
        everyone.astype(np.int64),
        False,
        everyone * np.inf,
    )
