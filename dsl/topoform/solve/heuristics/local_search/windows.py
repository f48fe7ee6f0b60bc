"""The local search on one window of a large network at a time, as a move's time grows with its graph.

Outside the window the plan stays as it is. That part is contracted to arcs that are always on: each outside
node is merged into its nearest ancestor in the window, by a search tree of the plan.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csgraph

from topoform.algorithms import csr
from topoform.algorithms.breadth_first import breadth_first_forest
from topoform.algorithms.indexing import as_mask
from topoform.arrays import Array, Sparse
from topoform.model.facts import Connectivity
from topoform.model.linear import Linear, stacked
from topoform.model.problem import Problem
from topoform.plugin.parameters import parameter
from topoform.plugin.parts import Heuristic, Search, Timing
from topoform.solve.heuristics.local_search import moves
from topoform.solve.heuristics.local_search.building import build_state
from topoform.solve.heuristics.local_search.columns import SearchColumns, search_columns
from topoform.solve.heuristics.local_search.heuristic import network_requirements
from topoform.solve.heuristics.local_search.networks import Requirement
from topoform.solve.heuristics.local_search.state import TINY, new_seed

_WORK, _MOST_WORK = 2e5, 2e6  # steps at each temperature. They grow with each sweep of the network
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
        self._requirements = network_requirements(problem)
        self._facts = [each.fact for each in self._requirements]
        self._visits = np.zeros(self._facts[0].order if self._facts else 0)  # of each node, by windows

    def why_not(self, problem: Problem) -> str | None:
        """Return why windows do not suit, or None for a large graph whose networks only ask to be spanned."""
        fewest_nodes = self.parameters.fewest_windows * self.parameters.nodes
        node_count = len(self._visits)
        if node_count < max(fewest_nodes, 1):
            return f"there is no network of {fewest_nodes} nodes"
        if all(_only_spans(each, node_count) for each in self._requirements):
            return None
        return "a network asks for more than one path to every node of one graph"

    @cached_property
    def _graph(self) -> Sparse:
        fact = self._facts[0]
        return csr.from_entries(np.ones(len(fact.tails)), fact.tails, fact.heads, (fact.order, fact.order))

    def run(self, search: Search) -> bool:
        """Anneal the incumbent in a few windows, each with the rest fixed, and offer the result."""
        if (best := search.best) is None:
            return False
        columns, random, has_gained = search_columns(search.problem), search.random, False
        values, work = columns.from_problem(best), min(_WORK * (1 + self._visits.min()), _MOST_WORK)
        for _ in range(1 + len(self._visits) // _NODES_PER_WINDOW):
            free = self._free_columns(columns, self._next_window(random))
            if not len(kept := np.flatnonzero(free)):
                continue
            window = columns.within(free, values)
            contracted = [Requirement(_contracted(fact, columns, free, values)) for fact in self._facts]
            state = build_state(window, contracted, new_seed(random))
            if search.should_stop() or not moves.search.is_ready(state, True, 0.0, 0.0, 0.0):
                break
            state.columns["best"] = values[kept]
            cost_before = float(window.matrices.cost @ values[kept])
            for turn, temperature in enumerate(_TEMPERATURES):
                restart = turn == 0
                if not moves.search.compiled(state, restart, temperature, float(work), 0.0):
                    break
            if state.totals["best"][0] < cost_before - TINY * abs(cost_before):
                values[kept], has_gained = state.columns["best"], True
        if has_gained:
            search.offer(columns.to_problem(values))
        return True

    def _next_window(self, random: np.random.Generator) -> Array:
        """Mark the nodes nearest to one that has been in the fewest windows, and count their visit."""
        centre = np.argmin(self._visits + random.random(len(self._visits)))
        nearest = csgraph.breadth_first_order(self._graph, centre, return_predecessors=False)
        inside = as_mask(nearest[: self.parameters.nodes], len(self._visits))
        self._visits += inside
        return inside

    def _free_columns(self, columns: SearchColumns, inside: Array) -> Array:
        """Mark the columns that switch on an arc between nodes `inside`, and all that those imply."""
        free = np.zeros(len(columns.matrices.cost), dtype=bool)
        for fact in self._facts:
            arcs = np.flatnonzero(inside[fact.tails] & inside[fact.heads])
            free[columns.place[fact.links.columns[fact.edges[arcs]]]] = True
        while not free[implied := columns.implied.heads[free[columns.implied.tails]]].all():
            free[implied] = True
        return free


def _only_spans(requirement: Requirement, node_count: int) -> bool:
    """Tell whether a requirement asks only for one path to each of `node_count` nodes, with no capacities."""
    fact = requirement.fact
    return bool(
        requirement.demand is None
        and fact.order == node_count
        and fact.links.plain is not None  # each link is one column
        and fact.must.all()  # every plan joins every node
        and (fact.paths == 1).all()
        and np.isinf(fact.hops).all()
    )


def _contracted(fact: Connectivity, columns: SearchColumns, free: Array, values: Array) -> Connectivity:
    """Contract a network to the ends of its free arcs and one root, keeping the rest of the plan.

    Any choice of free arcs that joins the contracted network joins the original one too.
    """
    switches, count = fact.links.columns[fact.edges], fact.order
    is_free = free[columns.place[switches]]
    is_on = values[columns.place[switches]] >= columns.threshold[switches]
    roots = np.zeros(1, dtype=np.int64) if fact.roots is None else fact.roots
    owners = breadth_first_forest(count, fact.tails[is_on], fact.heads[is_on], roots)[1]
    # The arcs of the plan that may stay as fixed arcs, with one from the extra node `count` to each root.
    tails = np.append(fact.tails[is_on & ~is_free], np.full(len(roots), count))
    heads = np.append(fact.heads[is_on & ~is_free], roots)
    kept = np.unique(np.concatenate([fact.tails[is_free], fact.heads[is_free], [count]]))
    # A node's owner is its nearest kept ancestor, which pointer jumping finds.
    owners[kept] = kept
    while (owners != (further := owners[owners])).any():
        owners = further
    # A node is reached once its owner is. Over two-way links, it reaches its owner too.
    stays = (owners[tails] != owners[heads]) & (owners[heads] != count)
    if fact.directed:
        stays &= owners[heads] == heads
    fixed = np.unique(owners[np.array([tails[stays], heads[stays]])], axis=1)
    ends = np.searchsorted(kept, np.hstack([[fact.tails[is_free], fact.heads[is_free]], fixed]))
    links = stacked([Linear.variables(switches[is_free]), np.ones(fixed.shape[1])])
    everyone = np.ones(len(kept))
    return Connectivity(
        tails=ends[0],
        heads=ends[1],
        edges=np.arange(len(links)),
        directed=fact.directed,
        links=links,
        usable=Linear.of(everyone),
        wanted=Linear.of(everyone),
        roots=np.array([len(kept) - 1]),
        paths=everyone.astype(np.int64),
        node_disjoint=False,
        hops=everyone * np.inf,
    )
