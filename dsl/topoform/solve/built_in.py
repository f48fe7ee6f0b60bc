"""The parts that Topoform offers to every problem. They come through the same hook as a plugin's."""

from __future__ import annotations

from collections.abc import Callable

from topoform.model.problem import Problem
from topoform.plugin.hooks import hookimpl
from topoform.plugin.parts import Part
from topoform.solve.bounds.first_order import FirstOrderBound
from topoform.solve.bounds.spanning_tree import SpanningTreeBound
from topoform.solve.cuts.capacities import CapacityCuts
from topoform.solve.cuts.failures import FailureCuts
from topoform.solve.cuts.zero_half import ZeroHalfCuts
from topoform.solve.heuristics.copies import StandingStill
from topoform.solve.heuristics.dive import PropagationDive
from topoform.solve.heuristics.local_search.heuristic import LocalSearch
from topoform.solve.heuristics.local_search.windows import WindowSearch
from topoform.solve.heuristics.neighbourhoods import RINS, FewFacilities, FewItems
from topoform.solve.heuristics.recombination import Recombination
from topoform.solve.heuristics.routes.heuristic import RouteSearch
from topoform.solve.heuristics.spanning_trees import SpanningTrees
from topoform.solve.heuristics.tours import ShortTours
from topoform.solve.heuristics.trivial import Rounding, TrivialPlans
from topoform.solve.labels.ordering import LabelOrdering
from topoform.solve.labels.shrinking import OrbitalShrinking
from topoform.solve.presolvers.conflict_pairs import ConflictPairs
from topoform.solve.presolvers.steiner import SpecialDistances
from topoform.solve.presolvers.total_capacity import TotalCapacity
from topoform.solve.reformulations.big_m import BigMReformulation
from topoform.solve.reformulations.continuous import ContinuousReformulation
from topoform.solve.reformulations.patterns.reformulation import PatternReformulation
from topoform.solve.search.tangents import TangentCuts

# Parts of one kind are tried in this order. Those of the second list are built from the problem.
_PLAIN_PARTS: list[Callable[[], Part]] = [
    ContinuousReformulation,
    BigMReformulation,
    PatternReformulation,
    LabelOrdering,
    SpecialDistances,
    TotalCapacity,
    ConflictPairs,
    SpanningTreeBound,
    OrbitalShrinking,
    FirstOrderBound,
    CapacityCuts,
    ZeroHalfCuts,
    SpanningTrees,
    PropagationDive,
    TrivialPlans,
    StandingStill,
    Rounding,
]
_PROBLEM_PARTS: list[Callable[[Problem], Part]] = [
    TangentCuts,
    FailureCuts,
    ShortTours,
    RouteSearch,
    Recombination,
    LocalSearch,
    WindowSearch,
    RINS,
    FewFacilities,
    FewItems,
]
PARTS = [*_PLAIN_PARTS, *_PROBLEM_PARTS]


@hookimpl
def topoform_parts(problem: Problem) -> list[Part]:
    """Return a new one of each built-in part. Its `why_not` tells whether it suits the problem."""
    return [*(part() for part in _PLAIN_PARTS), *(part(problem) for part in _PROBLEM_PARTS)]
