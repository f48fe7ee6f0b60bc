"""Large neighbourhood search: sub-MIPs in which most variables keep the incumbent's values.

Each kind of neighbourhood grows while its sub-MIPs are solved and shrinks while they are not, and the
scheduler gives each its share by the plans that it finds, as in Hendel's adaptive search (2022).
"""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from topoform.arrays import Array
from topoform.model.facts import WorkingItems
from topoform.model.problem import Problem
from topoform.plugin.parameters import parameter
from topoform.plugin.parts import Heuristic, Search, Timing
from topoform.solve.heuristics.local_search.facilities import FEWEST_CLIENTS
from topoform.solve.presolve.reduced_costs import Implications

_LEAST_SIZE = 2  # of any neighbourhood
_FIRST_SHARE = 1 / 3  # of all that could be freed, which the first neighbourhood does not exceed
_DIFFERENT = 6  # decimal places in which an LP value must differ from the incumbent's
_DISTANCE_NOISE, _PRICE_NOISE = (0.2, 1), (1, 3)  # ranges of random factors
_LEAST_PRICE = 1e-3  # share of the mean reduced cost, so that columns without one are freed at random


@dataclass(frozen=True)
class NeighbourhoodParameters:
    first_size: int = parameter(100, "variables that the first sub-MIP frees", 1)
    growth: float = parameter(1.25, "factor on the size after a solved sub-MIP; a failure undoes two", 1, 100)
    most_share: float = parameter(0.8, "share of all that could be freed, at the most", most=1)


class _Neighbourhood(Heuristic):
    """Solves sub-MIPs of an adaptive size. A subclass chooses which variables to fix."""

    timing = (Timing.BACKGROUND,)
    wants_lp = False
    parameters = NeighbourhoodParameters()

    def __init__(self, problem: Problem) -> None:
        self._problem, self._candidates = problem, problem.decisions  # the columns that it may fix
        self._full_size = int(self._candidates.sum())  # that would free everything
        self._size = 0.0  # set on the first run, when the user's parameters are known

    def why_not(self, problem: Problem) -> str | None:
        return None if self._full_size else "there is no integer variable"

    @abstractmethod
    def fixings(self, search: Search) -> tuple[Array, Array] | None:
        """Choose the columns to fix in the next sub-MIP, and a point with their values; or return None."""

    def run(self, search: Search) -> bool:
        """Solve one sub-MIP. Free more variables next time if it was solved, and fewer if not."""
        parameters = self.parameters
        self._size = self._size or min(parameters.first_size, _FIRST_SHARE * self._full_size)
        if (fixings := self.fixings(search)) is None or not len(fixings[0]):
            return False
        (columns, values), lower, upper = fixings, search.lower.copy(), search.upper.copy()
        lower[columns] = upper[columns] = values[columns]
        self._size *= parameters.growth if search.solve_within(lower, upper) else parameters.growth**-2
        self._size = max(min(self._size, parameters.most_share * self._full_size), _LEAST_SIZE)
        return True


class RINS(_Neighbourhood):
    """Frees the variables in which the LP solution and the incumbent differ, and some with low reduced costs.

    With an incumbent this is RINS (Danna, Rothberg and Le Pape, 2005); without one, RENS (Berthold, 2014).
    """

    name = "RINS"

    def fixings(self, search: Search) -> tuple[Array, Array] | None:
        """Fix the columns that agree most with the LP solution, and of those the highest reduced costs."""
        point, best, reduced, random = search.point, search.best, search.reduced_costs, search.random
        columns = np.flatnonzero(self._candidates & (search.lower < search.upper))
        if point is None or not len(columns):
            return None
        anchor = np.round(point) if best is None else best
        distance = np.abs(point - anchor)[columns] * random.uniform(*_DISTANCE_NOISE, len(columns))
        distance = np.round(distance, _DIFFERENT)
        price = np.zeros(len(columns)) if reduced is None else np.abs(reduced[columns])
        price = (price + (_LEAST_PRICE * price.mean() or 1)) * random.uniform(*_PRICE_NOISE, len(columns))
        freed = int(self._size) + (np.count_nonzero(distance) if best is None else 0)
        freed = min(freed, int(self.parameters.most_share * len(columns)))
        # The first in this order stay free: the farthest from the anchor, and then the cheapest.
        return columns[np.lexsort([price, -distance])[freed:]], anchor


class FewFacilities(_Neighbourhood):
    """Frees the open facilities and a few others. A facility is a variable that many others imply."""

    name = "sub-MIP on few facilities"
    parameters = NeighbourhoodParameters(first_size=6)

    @cached_property
    def _is_facility(self) -> Array:
        """For each column, whether it is an integer variable of the spec that many others imply."""
        problem, implications = self._problem, Implications.of(self._problem.matrices)
        clients = np.repeat(problem.declared, np.diff(implications.first))
        counts = np.bincount(implications.implied[clients], minlength=problem.width)
        return np.asarray(self._candidates & problem.declared & (counts >= FEWEST_CLIENTS))

    def fixings(self, search: Search) -> tuple[Array, Array] | None:
        """Fix all but a few closed facilities at 0. The few are drawn at random, by their reduced costs."""
        point, best, reduced, random = search.point, search.best, search.reduced_costs, search.random
        if point is None or best is None or reduced is None:
            return None
        closed = np.flatnonzero(self._is_facility & (best == 0) & (search.upper > 0))
        rank = np.argsort(np.lexsort([random.random(len(closed)), -point[closed], reduced[closed]]))
        # A weighted draw without replacement, in which a facility's weight is 1 / (rank + size).
        draw = np.argsort((rank + self._size) * random.exponential(size=len(rank)))
        return closed[draw[int(self._size) :]], best


class FewItems(_Neighbourhood):
    """Frees a few items of a working set. The others keep their variables, which settles most logic."""

    name = "sub-MIP on few items"
    parameters = NeighbourhoodParameters(first_size=6)

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        facts, none = problem.facts(WorkingItems), np.zeros(0, dtype=np.int64)
        self._columns = np.concatenate([none, *(fact.columns for fact in facts)])
        items = np.concatenate([none, *(fact.items * len(facts) + at for at, fact in enumerate(facts))])
        distinct, self._items = np.unique(items, return_inverse=True)
        self._full_size = len(distinct)

    def why_not(self, problem: Problem) -> str | None:
        return None if self._full_size else "no variable is indexed by a working set"

    def fixings(self, search: Search) -> tuple[Array, Array] | None:
        """Fix the columns of all but a few items, which are drawn at random."""
        if (best := search.best) is None:
            return None
        freed = search.random.permutation(self._full_size)[: int(self._size)]
        return self._columns[~np.isin(self._items, freed)], best
