"""The arrays that the local search works on. Records keep the number of arguments of each kernel small."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

NONE = -1
FAR = 1 << 30  # the depth of a node that no root reaches
TINY = 1e-9  # a smaller difference is rounding
ROW_TOLERANCE = 1e-7  # by which a row may be missed
UNBOUNDED = 1e18  # a bound of this size counts as infinite
_MULTIPLIER, _MODULUS = 48271, 2**31 - 1  # of Park and Miller's random generator


def _record(integer: str = "", continuous: str = "", truths: str = "") -> np.dtype[Any]:
    """Make a record type from the names of its fields, which are separated by spaces."""
    kinds = (continuous, np.float64), (integer, np.int64), (truths, np.bool_)
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)


# An index and a number: an entry of the matrix, an implication, a step of the journal or an item of the heap.
ENTRY = _record(integer="index", continuous="amount")

# A column's lists stand one after another in `entries`, each from its own field up to the next:
#   rows      its entries in the matrix
#   implies   (column, least value) that hold whenever it is above 0
#   supports  (column, least value) that it must have whenever that column is above 0, the highest first
#   arcs      (arc, threshold) that it switches on, the lowest first
#   nodes     the nodes that it makes usable
# `place` is its position in the list `on`, `tabu` the move in which it may not change, `guide` its value in
# the LP solution, and `needed` the least value that the search trees need of it.
COLUMN = _record(
    integer="rows implies supports arcs nodes end place tabu seen",
    continuous="value cost lower upper guide needed best",
    truths="integer passive changed",  # a passive column is always as low as its supports allow
)

# A row's entries are `first` to `end`, and `place` is its position in the list `violated`.
# A follower is a column that takes the best value which this one row allows.
ROW = _record(
    integer="first end follower place",
    continuous="activity lower upper weight follower_entry",
    truths="follower_rises",
)

# An arc is on while its column, if it has one, is at least `threshold`. At `below` it is off.
ARC = _record(integer="tail head column next_in next_out flow", continuous="threshold below capacity")

# A node's demand is `demand` and the activity of its `row`, if it has one.
# Each requirement has its own copy of the graph. The arcs into a node are `first` to `end`, cheapest first.
#   present         some plan can use it
#   mandatory       it must be joined to a root. One that only `can_be_wanted` must be joined while `usable`
#   on_in, on_out   start the linked lists of its arcs that are on; from `fixed_in`, `fixed_out` they stay on
#   depth, parent   in the search tree from the roots. The parent is an arc
#   load, spare     the demand of its subtree, and the least capacity left on its path from the root
#   distance        of its cheapest label in a path search, which has `distance_hops` arcs
#   seen, seen_exit, flow, verified   stamps of the searches (see `new_stamp`)
NODE = _record(
    integer="column group first end hops paths fixed_in fixed_out on_in on_out degree children depth parent "
    "row fragment seen distance_hops fewest_hops seen_exit flow verified near",
    continuous="demand load spare distance",
    truths="present mandatory can_be_wanted is_root usable needed",
)

# A copy of the graph: nodes `first` to `end`. Without given roots, its wanted node number `rank` is the root.
GROUP = _record(integer="first end rank root", truths="node_disjoint directed")

# A partial path of the backward search from a node.
LABEL = _record(integer="node arc previous hops", continuous="load", truths="at_exit")

# The scalars of the search. `on` to `lost` are the lengths of the state's lists of those names.
#   cycles    arcs that are on and close a cycle
#   breadth   how many of a node's cheapest arcs a path search tries
#   chosen    the best column so far for repairing a row, with its `chosen_value` and `chosen_ratio`
#   node_cost the typical cost of a node, in which temperatures and weights are measured
#   noise     the largest share by which a price is raised at random
#   guidance  the share by which a column that the LP solution uses looks cheaper
#   work      steps so far, which stand in for time so that runs repeat
TOTALS = _record(
    integer="on violated changed journal heap labels reached lost cycles stamp move breadth chosen",
    continuous="cost penalty best node_cost noise guidance work seed chosen_ratio chosen_value",
    truths="overloaded overflowed has_paths has_capacities has_levels has_hops has_facilities",
)


class State(NamedTuple):
    """One solution of the local search, and its scratch space. The lists' lengths are in `totals[0]`."""

    totals: Any
    columns: Any
    rows: Any
    entries: Any
    arcs: Any
    nodes: Any
    groups: Any
    on: Any  # the columns above 0
    violated: Any  # rows
    changed: Any  # the columns that may differ from their `best`
    journal: Any  # (column, old value) for each change of this move
    reached: Any  # nodes, parents first
    lost: Any  # wanted nodes that are not reached, or too far
    region: Any  # nodes
    heap: Any
    labels: Any
    profitable: Any  # the columns whose rise lowers the cost


def new_seed(random: np.random.Generator) -> int:
    """Draw a seed for `uniform`."""
    return int(random.integers(1, _MODULUS))


def uniform(s: State) -> float:
    """Draw a random number between 0 and 1, both excluded."""
    totals = s.totals[0]
    totals.seed = float(int(totals.seed) * _MULTIPLIER % _MODULUS)
    return float(totals.seed / _MODULUS)


def random_below(s: State, count: int) -> int:
    """Draw a random integer from 0 to `count - 1`."""
    return int(uniform(s) * count)


def new_stamp(s: State) -> int:
    """Return a number that no mark has yet, so that marks need no clearing."""
    s.totals[0].stamp += 1
    return int(s.totals[0].stamp)
