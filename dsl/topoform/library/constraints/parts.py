"""The parts that the handlers of `connected`, `flow` and `path` can bring, for `topoform parts`."""

from topoform.library.constraints.connected.directed_cuts import ArborescenceSeparator
from topoform.library.constraints.connected.disjoint_paths import PathCuts
from topoform.library.constraints.connected.forest_cuts import ForestCuts
from topoform.library.constraints.connected.hops import LayeredCuts
from topoform.library.constraints.connected.node_separators import SeparatorCuts
from topoform.library.constraints.connected.powered_paths import PoweredPathCuts
from topoform.library.constraints.connected.steiner_forest import SteinerForestCuts
from topoform.library.constraints.connected.trees import TreeHeuristic
from topoform.library.constraints.flow.cut_sets import CutSets
from topoform.library.constraints.path.cycles import CycleCuts
from topoform.library.constraints.path.rounding import ShortestPaths

PARTS = [
    ArborescenceSeparator,
    ForestCuts,
    SteinerForestCuts,
    SeparatorCuts,
    LayeredCuts,
    PathCuts,
    PoweredPathCuts,
    CutSets,
    CycleCuts,
    TreeHeuristic,
    ShortestPaths,
]
